"""Derives the timetable of one service day.

A feed's validated tables come in; the day's trips, calls, stations and distances go on to the rules and profiles.
"""
