"""The DuckDB warehouse: its format, and the one way in which it is read and written."""
