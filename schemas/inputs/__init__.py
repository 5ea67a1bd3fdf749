"""The tables that users give: a timetable in its various forms, our own tables, and observed days."""
