"""Checks a table against its Pandera schema, and turns each failure into a finding with file and line."""

import polars as pl

from railregen.common.checked import Checked
from schemas.findings import Findings
from schemas.inputs import own, visits
from tasks.formats.cells import Cells
from tasks.formats.headings import report_headings
from tasks.formats.values import parse

# In a standard format, such as GTFS, further columns are the rule.
OURS = {table.name for table in (*own.OWN, own.DELAYS, *visits.INPUTS)}


def validate_table(cells: Cells, findings: Findings) -> Checked:
    # Slow to load, and not needed for a stored version.
    from pandera.errors import SchemaErrors

    rows, reported = parse(cells, findings)
    if cells.table.name in OURS and (header := cells.layout.header):
        report_headings(header, cells.layout.header_line, cells.file, cells.table, findings)
        if rows.is_empty() and cells.table in own.OWN:
            findings.warn("the table has no rows.", cells.file, cells.layout.header_line)
    faulty = {line for line, _ in reported}
    try:
        if rows.height:
            cells.table.pandera().validate(rows, lazy=True)
    except SchemaErrors as errors:
        for (column, check), cases in errors.failure_cases.group_by("column", "check", maintain_order=True):
            failed = cases["index"].sort()
            if check == "multiple_fields_uniqueness":
                found = _repeats(cells, rows[failed], findings)
            elif check == "not_nullable":
                unread = [line for line, name in reported if name == column]
                found = rows[failed].filter(~pl.col("line").is_in(unread))
                findings.each("error", cells.file, found, f"{column} is blank.")
            else:
                found = rows[failed].select("line", value=column)
                findings.each("error", cells.file, found, f"{column} is {{value:,.10g}}, but {check}.")
            faulty.update(found["line"])
    is_faulty = pl.col("line").is_in(list(faulty))
    sound = rows.filter(~is_faulty)
    if cells.table.key:
        sound = sound.unique(cells.table.key, keep="first", maintain_order=True)
    return Checked(cells.file, sound, rows.filter(is_faulty), tuple(cells.layout.header))


def _repeats(cells: Cells, rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Reports the rows that repeat an earlier row's key, and returns those that differ from it.

    Where the whole row is the same nothing can be misread, so that is only a warning.
    """
    key = list(cells.table.key)
    repeats = (
        rows.drop_nulls(key)
        .with_columns(first=pl.col("line").min().over(key), same=pl.struct(cells.table.names).n_unique().over(key) == 1)
        .filter(pl.col("line") != pl.col("first"))
    )
    if "stop_sequence" in key:
        # Each call is patched in place on export, so a second copy would keep its old times.
        repeats = repeats.with_columns(same=False)
    named = " with ".join(f"{name} {{{name}}}" for name in key)
    findings.each("warning", cells.file, repeats.filter("same"), "the row is a duplicate of line {first}.")
    findings.each("error", cells.file, repeats.filter(~pl.col("same")), named + " is a duplicate of line {first}.")
    return repeats.filter(~pl.col("same"))
