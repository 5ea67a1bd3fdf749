"""`current`: Sun, Zhang, Jin, Wang and Geng, "Timetable optimization for maximization of regenerative braking energy
utilization in traction network of urban rail transit". Equation numbers are the paper's.
"""
