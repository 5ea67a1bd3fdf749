"""These modules declare the tables that users give: timetables, our own tables, observed days and meter readings."""
