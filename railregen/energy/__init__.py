"""Holds the supplies, the evaluator and the tariff.

A problem and a timetable come in; the load on the supply and every published KPI go on.
"""
