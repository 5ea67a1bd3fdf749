"""This package reads railML 2.0 to 2.5 timetables.

A file's bytes come in. `document` parses them, `periods` reads the operating days and `parts` each train part. `trips`
chains the parts of each train, and `reader` makes trains of them. `rosters` joins those into blocks, and `bounds` reads
what else limits their times; `network` and `single_track` read the line, and `unread` names what is not obeyed. Trains
go on to `tasks.ingest.trains`, each time with its place in the file, so that it can be written back.
"""
