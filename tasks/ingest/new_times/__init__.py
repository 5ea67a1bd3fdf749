"""This package reads new times for a problem that is already built: from our own export, or from anybody's timetable.

A problem and a timetable of the same trips come in, as a GTFS `feed`, as `working` sheets or railML, or as the
`workbook` that a run writes. The times of the problem's events go on to be verified and evaluated.
"""
