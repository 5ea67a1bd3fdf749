"""Implements `periodic`, the method of Wang, Bešinović, Goverde and Corman.

Their paper is "Improving the Utilization of Regenerative Energy and Shaving Power Peaks by Railway Timetable
Adjustment".
"""
