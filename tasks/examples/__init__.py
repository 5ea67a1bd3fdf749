"""This package writes what users start from: the examples of `demo` and `cycle`, and studies for `init` and `cycle`.

A timetable comes in, or nothing; a folder that runs as it is goes on to `tasks.study`.
"""
