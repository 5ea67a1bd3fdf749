"""This package keeps the DuckDB warehouse: its format, and the one way in which it is read and written.

A run's rows come in from `tasks.records`. `pending` stages them on disk and commits them through `file`, which alone
opens the warehouse, after `format` has migrated it. `queries`, `history`, `run_rows`, `versions`, `exports` and
`extract` read it. The tables and views are declared in `schemas.results`.
"""
