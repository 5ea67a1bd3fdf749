"""This package has every writer of a timetable or a table.

A problem, its new times and the files as they were read come in. `outputs` picks the writer for the timetable's form
and verifies what it wrote, and `folder` puts the files in the output folder.
"""
