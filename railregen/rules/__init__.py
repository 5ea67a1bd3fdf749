"""Builds the event-activity network, and verifies timetables against it.

The day's calls and the study's `[rules]` come in; one table of bounds between events goes on to the methods.
"""
