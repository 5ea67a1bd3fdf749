"""Writes out the studied trips of frequencies.txt in every file but stop_times.txt.

The first departure keeps the template's identifier. Each later one gets a copy of the rows that name the template.
"""

import polars as pl

from railregen.problem.record import Problem
from railregen.rules.connections import NAMED_WAIT_S
from schemas.findings import Findings, InputError
from schemas.inputs import gtfs
from schemas.table import Column, Table
from tasks.formats.archive import Archive
from tasks.formats.cells import Cells, read_cells
from tasks.formats.patch import Patch

ATTRIBUTIONS = Table(
    "attributions",
    "Who runs a trip (attributions.txt)",
    (gtfs.TRIP_ID, Column("attribution_id", "text", "GTFS attribution").optional()),
)
TRANSLATIONS = Table(
    "translations",
    "Texts in other languages (translations.txt)",
    (
        Column("table_name", "text", "Table of the text"),
        Column("field_name", "text", "Column of the text").optional(),
        Column("translation", "text", "The text in the other language").optional(),
        Column("record_id", "text", "Row of the text").optional(),
        Column("field_value", "text", "The text itself, for every row that has it").optional(),
    ),
)
IN_SEAT = ("4", "5")

# For each template, what its later departures add to its identifier.
Suffixes = dict[str, list[str]]


def id_suffix() -> pl.Expr:
    return pl.col("trip_id").str.strip_prefix(pl.col("template_id"))


def explicit_trips(archive: Archive, cells: dict[str, Cells], problem: Problem) -> dict[str, Patch]:
    """Returns the changes to each file, by its name, that write out the studied trips of frequencies.txt."""
    later = _later_departures(problem)
    if not later:
        return {}
    further = {
        table.name: further_cells(archive, table, problem.study.encoding) for table in (ATTRIBUTIONS, TRANSLATIONS)
    }
    cells = cells | {name: found for name, found in further.items() if found}
    patches = {}
    for table, write in (
        ("frequencies", _patch_frequencies),
        ("trips", _patch_trips),
        ("attributions", _patch_attributions),
        ("translations", lambda patch, rows, later: _patch_translations(patch, rows, later, cells)),
        ("transfers", lambda patch, rows, later: _patch_transfers(patch, rows, later, problem.service.calls)),
    ):
        if table in cells:
            found = cells[table]
            patches[found.file] = Patch(archive.files[found.file], found)
            write(patches[found.file], found.rows, later)
    return patches


def warn_other_references(archive: Archive, problem: Problem, findings: Findings) -> None:
    """Warns of files outside the GTFS reference that name a template: whether their rows suit its copies is unknown."""
    later = _later_departures(problem)
    known = {archive.find(table.name) for table in (*gtfs.REQUIRED, *gtfs.OPTIONAL, ATTRIBUTIONS, TRANSLATIONS)}
    for name in archive.files if later else ():
        if name in known or b"trip_id" not in archive.files[name][:1000]:
            continue
        cells = _read(
            archive, name, Table("other", "Any file that names trips", (gtfs.TRIP_ID,)), problem.study.encoding
        )
        if cells:
            findings.each(
                "warning",
                name,
                _rows_naming(cells.rows, "trip_id", later).head(1),
                "in the export, {trip_id} is only the first of its departures, so such rows apply to no later one.",
                "Copy them for the trips whose identifiers end in @ and a time.",
            )


def further_cells(archive: Archive, table: Table, encoding: str | None) -> Cells | None:
    """Returns the cells of a file that only the export reads, or None if the feed lacks it."""
    name = archive.find(table.name)
    return _read(archive, name, table, encoding) if name else None


def _read(archive: Archive, name: str, table: Table, encoding: str | None) -> Cells | None:
    """Returns the cells of a file, or None if it lacks the table's columns."""
    try:
        return read_cells(archive.files[name], name, table, Findings(), encoding)
    except InputError:
        return None


def _later_departures(problem: Problem) -> Suffixes:
    trains = problem.calls.filter("studied", "is_repeated", "is_first")
    return dict(trains.group_by("template_id").agg(id_suffix().filter(id_suffix() != "")).rows())


def _rows_naming(rows: pl.DataFrame, column: str, later: Suffixes) -> pl.DataFrame:
    return rows.filter(pl.col(column).is_in(list(later)))


def _patch_frequencies(patch: Patch, rows: pl.DataFrame, later: Suffixes) -> None:
    for line in _rows_naming(rows, "trip_id", later)["line"]:
        patch.remove(line)


def _patch_trips(patch: Patch, rows: pl.DataFrame, later: Suffixes) -> None:
    """Adds a row to trips.txt for each later departure of a template.

    The template and its copies lose their block_id, which would say that one train runs every departure. A
    trip_short_name must be unique in the day, so a copy's ends as its identifier does.
    """
    rows = _rows_naming(rows, "trip_id", later).with_columns(is_new=pl.col("trip_id").is_first_distinct())
    for line, template, block, name, is_new in rows.select(
        "line", "trip_id", "block_id", "trip_short_name", "is_new"
    ).rows():
        values = {"block_id": ""} if block else {}
        patch.change(line, values)
        for suffix in later[template] if is_new else ():
            patch.add(line, values, {"trip_id": suffix} | ({"trip_short_name": suffix} if name else {}))


def _patch_attributions(patch: Patch, rows: pl.DataFrame, later: Suffixes) -> None:
    for line, template, key in _rows_naming(rows, "trip_id", later).select("line", "trip_id", "attribution_id").rows():
        for suffix in later[template]:
            patch.add(line, {}, {"trip_id": suffix} | ({"attribution_id": suffix} if key else {}))


def _patch_translations(patch: Patch, rows: pl.DataFrame, later: Suffixes, cells: dict[str, Cells]) -> None:
    """Copies the translations of each template for its later departures.

    A translation finds its text by the record's identifier, or by the text itself.
    """
    table, is_name = pl.col("table_name"), pl.col("field_name").eq_missing("trip_short_name")
    trips = _rows_naming(cells["trips"].rows, "trip_id", later)
    owners = [
        (table.is_in(["trips", "stop_times"]), "record_id", trips.select("trip_id", key="trip_id")),
        ((table == "trips") & is_name, "field_value", trips.select("trip_id", key="trip_short_name")),
    ]
    if "attributions" in cells:
        attributions = _rows_naming(cells["attributions"].rows, "trip_id", later)
        owners.append((table == "attributions", "record_id", attributions.select("trip_id", key="attribution_id")))
    for applies, column, keys in owners:
        found = rows.filter(applies).join(
            keys.unique(maintain_order=True), left_on=column, right_on="key", maintain_order="left_right"
        )
        names = found.select("line", "trip_id", is_name & pl.col("translation").is_not_null()).rows()
        for line, suffix, is_named in dict.fromkeys((n, s, named) for n, trip, named in names for s in later[trip]):
            patch.add(line, {}, {column: suffix} | ({"translation": suffix} if is_named else {}))


def _patch_transfers(patch: Patch, rows: pl.DataFrame, later: Suffixes, calls: pl.DataFrame) -> None:
    sides = ("from_trip_id", "to_trip_id")
    for row in rows.filter(pl.any_horizontal(pl.col(sides).is_in(list(later)))).iter_rows(named=True):
        if all(row[side] for side in sides):
            copies = [dict(zip(sides, pair, strict=True)) for pair in _joined_departures(row, later, calls)]
            if copies:
                patch.remove(row["line"])
        else:
            copies = [{side: suffix} for side in sides for suffix in later.get(row[side], ())]
        for suffixes in copies:
            patch.add(row["line"], {}, suffixes)


def _joined_departures(transfer: dict[str, str], later: Suffixes, calls: pl.DataFrame) -> list[tuple[str, str]]:
    """Returns the suffixes of each pair of departures that a transfer between two trips joins.

    An in-seat transfer joins a train to one other train only.
    """

    def visits(side: str, time: str, end: str) -> pl.DataFrame:
        template, stop = transfer[f"{side}_trip_id"], transfer[f"{side}_stop_id"]
        there = pl.any_horizontal(pl.col("stop_id", "parent_station") == stop) if stop else pl.col(end)
        suffix = id_suffix() if template in later else pl.lit("")
        return calls.filter(there, template_id=template).select(suffix.alias(side), time)

    pairs = visits("from", "arrival_s", "is_last").join(visits("to", "departure_s", "is_first"), how="cross")
    wait_s = pl.col("departure_s") - pl.col("arrival_s")
    pairs = pairs.filter(wait_s.is_between(0, NAMED_WAIT_S))
    if transfer["transfer_type"] in IN_SEAT:
        pairs = pairs.filter(wait_s == wait_s.min().over("from")).filter(wait_s == wait_s.min().over("to"))
    return pairs.sort("arrival_s", "departure_s").select("from", "to").unique(maintain_order=True).rows()
