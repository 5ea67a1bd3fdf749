"""Reads timetable sheets: CSV files and workbooks, laid out as planners lay them out.

The files' bytes come in. `code_pages` and `grid` make cells of them, and `notation` finds the times. A sheet is then
tried as `blocks` of stations and trains: `panels` finds tables, without the `other_times` in them, and `call_lists`
finds a row for each call, which `journeys` gathers into trains. `readings` takes the reading that makes a railway, or
refuses the sheet. `calls` reads each train, `services` its name and days, `routes` its route, and `positions` its
lengths. `versions` settles tables that claim one day, and `accounting` says what was left out. Trains go on to
`tasks.ingest.trains`, each time with its cell, so that it can be written back.
"""
