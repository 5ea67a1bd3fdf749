"""Brings a file of readings, in any layout, to text cells with one value in each row."""

import re
from collections.abc import Collection
from dataclasses import replace

import polars as pl

from schemas.findings import Findings, fault, some
from schemas.inputs.readings import ENERGY_UNITS, EXPORT, POWER_UNITS, READINGS
from tasks.formats.any_columns import AnyColumns, read_any_columns
from tasks.formats.cells import Cells, no_cells
from tasks.formats.memory import check_memory
from tasks.formats.values import NO_VALUE
from tasks.ingest.readings import headings
from tasks.ingest.readings.headings import Value
from tasks.ingest.readings.stamps import heading_stamps, row_stamps

NO_READING = [*NO_VALUE, "-", "--", "\u2013", "?", "#N/A"]
NUMBER = r"^[-+\u2212]?[\d.,' \u2019\u00a0\u202f]*\d[.,]?([eE][-+]?\d+)?$"
# A figure in a title, such as the contracted power, says nothing of the readings' unit.
AMOUNT = r"(?i)\d ?[kmg]?wh?\b"
# Reading a timestamp takes many times its text.
BYTES_PER_READING = 500
FORM = "It needs a header with start or end, and kwh, kw or register_kwh."


def reading_cells(content: bytes, name: str, findings: Findings, encoding: str | None = None) -> Cells:
    """Returns the cells of a file, with those of each sheet in `tabs` if it has several. Raises `InputError`."""
    tables = read_any_columns(content, name, headings.find_header, findings, encoding)
    if not tables:
        raise fault("there is no table of readings in it.", name, 1, FORM)
    each = [_cells(table, findings) for table in tables]
    rows = pl.concat(cells.rows for cells in each)
    return Cells(name, READINGS, rows, each[0].layout, tuple(each) if len(each) > 1 else ())


def _cells(table: AnyColumns, findings: Findings) -> Cells:
    empty = no_cells(table.file, READINGS).rows
    is_total = pl.col("0").str.to_lowercase().str.strip_chars(":").is_in(sorted(headings.TOTAL)).fill_null(False)
    table = replace(table, rows=table.rows.filter(~is_total), title=re.sub(AMOUNT, "", table.title))
    if table.rows.is_empty():
        findings.warn("the table has no rows.", table.file, table.layout.header_line)
        return Cells(table.file, READINGS, empty, table.layout)
    labels = _label_columns(table)
    if by_column := heading_stamps(table):
        said = headings.value_of(table.layout.header[next(iter(by_column))])
        columns = {index: (times, said._replace(meter_id=None)) for index, times in by_column.items()}
    else:
        times, used = row_stamps(table)
        values = _value_columns(table, used | set(labels.values()), "meter_id" in labels, findings)
        columns = {index: (times, value) for index, value in values.items()}
    if (
        "unit" not in labels
        and (unit := headings.unit_in(table.title))
        and not any(one.unit for _, one in columns.values())
    ):
        findings.assume(f"the readings are taken to be in {unit}, as the title says.", table.file)
    count = table.rows.height * len(columns)
    check_memory(count * BYTES_PER_READING, f"the file has {count:,} readings", table.file)
    rows = pl.concat(
        (
            table.rows.select("line", **times, **_described(table, index, value, labels))
            for index, (times, value) in columns.items()
        ),
        how="diagonal",
    )
    rows = pl.concat([empty, rows], how="diagonal").filter(~pl.col("value").is_in(NO_READING))
    return Cells(table.file, READINGS, _of_active_energy(rows, table.file, findings), table.layout)


def _label_columns(table: AnyColumns) -> dict[str, int]:
    """Returns the position of the columns that give each row's `meter_id`, `unit` and `direction`."""
    patterns = {"meter_id": headings.METER, "unit": headings.UNIT, "direction": headings.DIRECTION}
    header = list(enumerate(table.layout.header))
    # A meter's identifier says more than its site or name.
    header.sort(key=lambda column: not headings.names(column[1], "meterid"))
    found = {
        name: [at for at, heading in header if headings.names(heading, pattern)] for name, pattern in patterns.items()
    }
    # A column headed Meter that differs in nearly every row holds the readings themselves.
    is_label = {at: table.rows[str(at)].n_unique() <= max(table.rows.height / 2, 2) for at, _ in header}
    return {name: places[0] for name, places in found.items() if places and is_label[places[0]]}


def _described(table: AnyColumns, index: int, value: Value, labels: dict[str, int]) -> dict[str, pl.Expr]:
    """Returns a column's values with what is known of them: from its heading, the row's labels, or the title."""
    label = {name: pl.col(str(at)) for name, at in labels.items()}
    blank = pl.lit(None, pl.String)
    unit = label.get("unit", blank).str.to_lowercase().str.replace_all(r"[\s\[\]()]", "")
    is_export = label.get("direction", blank).str.to_lowercase().str.contains_any(sorted(headings.EXPORTS))
    return {
        "meter_id": label["meter_id"].str.normalize("NFC")
        if "meter_id" in label
        else pl.lit(value.meter_id, pl.String),
        "value": pl.col(str(index)),
        "unit": pl.coalesce(pl.lit(value.unit, pl.String), unit, pl.lit(headings.unit_in(table.title), pl.String)),
        "kind": pl.lit(value.kind, pl.String),
        "direction": pl.when(is_export).then(pl.lit(EXPORT)).otherwise(pl.lit(value.direction, pl.String)),
    }


def _value_columns(table: AnyColumns, taken: Collection[int], has_meters: bool, findings: Findings) -> dict[int, Value]:
    """Returns the columns of readings: one for each meter and direction. Raises `InputError` if that is not clear."""
    header, place = table.layout.header, (table.file, table.layout.header_line)
    others = {index: heading for index, heading in enumerate(header) if index not in taken and heading.strip()}
    found = {
        index: value
        for index, heading in others.items()
        if not headings.NO_ACTIVE_ENERGY.intersection(headings.words_of(heading))
        and ((value := headings.value_of(heading)).unit or _holds_numbers(table.rows[str(index)]))
    }
    candidates = len(found)
    found = {index: value for index, value in found.items() if value.unit} or found
    is_total = {index: headings.TOTAL.intersection(headings.words_of(header[index])) for index in found}
    found = {index: value for index, value in found.items() if not is_total[index]} or found
    # A column that names no meter has them all, and any others beside it are its parts.
    found = {index: value for index, value in found.items() if value.meter_id is None} or found
    if not found:
        raise fault(f"none of its columns ({some(header, 8)}) holds active energy or power.", *place, FORM)
    best: dict[tuple[str | None, str | None], int] = {}
    for index in sorted(found, key=lambda index: _rank(found[index])):
        value = found[index]
        first = best.setdefault((None if has_meters else value.meter_id, value.direction), index)
        if first != index and _rank(found[first]) == _rank(value):
            raise fault(f"columns {header[first]} and {header[index]} may both be the reading.", *place, "Keep one.")
    if unread := [heading for index, heading in others.items() if index not in best.values()]:
        read = some([header[index] for index in sorted(best.values())])
        say = findings.warn if candidates > len(best) else findings.assume
        say(f"the readings are taken from {read}, and not from {some(unread)}.", table.file)
    if blank := [header[index] for index in sorted(best.values()) if not table.rows[str(index)].count()]:
        findings.warn(f"there is no reading in the column {some(blank)}.", *place)
    return {index: found[index] for index in sorted(best.values())}


def _rank(value: Value) -> int:
    """Returns 0 for the best kind of reading, energy by interval, up to 2 for power, which may have been sampled."""
    return 2 if value.unit in POWER_UNITS else 1 if value.kind else 0


def _holds_numbers(column: pl.Series) -> bool:
    filled = column.drop_nulls().replace(NO_READING, None).drop_nulls().head(1000)
    return 2 * filled.str.contains(NUMBER).sum() > len(filled)


def _of_active_energy(rows: pl.DataFrame, file: str, findings: Findings) -> pl.DataFrame:
    """Returns the rows in a unit of active energy or power, in the order of the file."""
    is_other = pl.col("unit").is_in(sorted(headings.NO_ACTIVE_ENERGY | {"v", "a"})).fill_null(False)
    if units := rows.filter(is_other)["unit"].unique().sort().to_list():
        findings.assume(f"the rows in {some(units)} are left out.", file)
    rows = rows.filter(~is_other).sort("line", maintain_order=True)
    unknown = rows.filter(~pl.col("unit").is_in([*ENERGY_UNITS, *POWER_UNITS])).unique("unit", keep="first")
    for line, unit in unknown.select("line", "unit").sort("line").head(1).rows():
        raise fault(f"the unit is {unit!r}, which is none of kWh, MWh, Wh, kW, MW and W.", file, line)
    return rows
