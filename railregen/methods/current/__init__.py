"""Implements `current`, the method of Sun, Zhang, Jin, Wang and Geng.

Their paper is "Timetable optimization for maximization of regenerative braking energy utilization in traction network
of urban rail transit". Equation numbers are the paper's.
"""
