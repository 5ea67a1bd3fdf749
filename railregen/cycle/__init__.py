"""Chooses fleet size, run times and dwells for a line that has no timetable yet (see docs/methods/cycle.md)."""
