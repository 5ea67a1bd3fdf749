"""Validates a sound table once. Hundreds of tests have the same stops, calendar and power curves."""

import hashlib
from dataclasses import replace

from schemas.findings import Findings
from tasks.ingest import validation

MOST_ROWS = 20_000
validate_table, known = validation.validate_table, {}


def validate_once(cells, findings):
    """A table with any finding is validated every time."""
    if cells.tabs or cells.rows.height > MOST_ROWS:
        return validate_table(cells, findings)
    key = (cells.file, cells.table, repr(cells.layout), hashlib.sha256(cells.rows.write_csv().encode()).digest())
    if key not in known:
        checked = validate_table(cells, found := Findings())
        if found.items:
            return validate_table(cells, findings)
        known[key] = checked
    return replace(known[key], rows=known[key].rows.clone())


def share():
    """Call this before the readers are imported."""
    validation.validate_table = validate_once
