"""`periodic`: Wang, Bešinović, Goverde and Corman, "Improving the Utilization of Regenerative Energy and Shaving Power
Peaks by Railway Timetable Adjustment".
"""
