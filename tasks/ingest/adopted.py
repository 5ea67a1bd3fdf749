"""Looks in the warehouse for the exported timetables that a study's own may stem from."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from railregen.timetable.earlier import EXPORTS
from schemas.findings import Finding, RailregenError
from schemas.inputs import gtfs
from tasks.ingest.collect import Inputs

if TYPE_CHECKING:
    from warehouse.exports import Stored

MARK = {"stop_id": pl.String, "arrival_time": pl.Int64, "departure_time": pl.Int64}
# One feed can hold the exports of several studies, such as one for each day type. At most this many are followed.
MOST_TIMETABLES = 8
# Fewer of a timetable's marks than this share are there by chance.
LEAST_SHARE = 0.02


def with_exports(read: Inputs, warehouse: Path) -> Inputs:
    """Returns validated inputs with the `exports` that share changed times with their timetable."""
    if not warehouse.is_file():
        return read
    # DuckDB is loaded only where there is a warehouse.
    from warehouse import exports

    try:
        schema = {"run_id": pl.String, "is_input": pl.Boolean, **MARK}
        likely = _likely(pl.DataFrame(exports.marks(warehouse), schema, orient="row"), read)
        return (
            replace(read, exports=pl.DataFrame(exports.calls(warehouse, likely), EXPORTS, orient="row"))
            if likely
            else read
        )
    except RailregenError as error:
        message = (
            "the warehouse could not be read, so it is not known whether railregen exported this timetable. If it did, "
            "the same seconds are taken from its dwells again."
        )
        unknown = Finding("warning", message, warehouse.name, remedy=error.findings[0].remedy)
        return read if read.study.timetable.start_afresh else replace(read, findings=[*read.findings, unknown])


def _likely(marks: pl.DataFrame, read: Inputs) -> list["Stored"]:
    """Returns the timetables that have most in common with the study's, each with something that the others lack."""
    from warehouse.exports import Stored

    timetable = list(Stored._fields)
    if (stop_times := (read.tables or {}).get(gtfs.STOP_TIMES.name)) is None:
        # A periodic instance has no times of day to compare, so the newest runs are tried.
        return [
            Stored(*row) for row in marks.select(timetable).unique(maintain_order=True).head(MOST_TIMETABLES).rows()
        ]
    times = stop_times.rows.select(
        "stop_id",
        arrival_time=pl.coalesce("arrival_time", "departure_time"),
        departure_time=pl.coalesce("departure_time", "arrival_time"),
    )
    found = marks.with_columns(marks=pl.len().over(timetable)).join(
        times, on=list(MARK), how="semi", maintain_order="left"
    )
    likely: list[Stored] = []
    while len(likely) < MOST_TIMETABLES and found.height:
        shares = found.group_by(timetable, maintain_order=True).agg(share=pl.len() / pl.col("marks").first())
        best = shares.sort("share", descending=True, maintain_order=True).row(0, named=True)
        if best.pop("share") < LEAST_SHARE:
            break
        likely.append(Stored(**best))
        found = found.join(found.filter(**best), on=list(MARK), how="anti", maintain_order="left")
    return likely
