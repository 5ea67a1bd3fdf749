"""Derives the track that a timetable implies.

A problem's runs come in; lines, the links between their stations and each run's way over them go on, to the DC
circuit and to the assumed AC feeder sections.
"""
