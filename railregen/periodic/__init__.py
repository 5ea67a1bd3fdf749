"""Handles timetables that repeat: a TimPassLib instance, or a pattern of a GTFS day.

Either becomes the usual `Problem`, with `period_s` set. Each trip keeps rising times, however many periods it runs
for, and an activity that crosses the end of a period carries that in its `offset_s`.
"""
