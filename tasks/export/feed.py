"""Writes the new times into a GTFS feed, and leaves everything else byte for byte as it came."""

import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import Problem
from railregen.timetable.trips import clock_text
from schemas.findings import Finding, Findings
from schemas.table import Column, Table
from tasks.export.frequencies import explicit_trips, further_cells, id_suffix, warn_other_references
from tasks.formats.archive import Archive
from tasks.formats.patch import Patch
from tasks.ingest.inputs import Inputs

TIMES = ("arrival_time", "departure_time")
FEED_INFO = Table("feed_info", "The feed itself (feed_info.txt)", (Column("feed_version", "text", "Its version"),))


def export_feed(inputs: Inputs, problem: Problem, times: Ints) -> Archive:
    """Returns the feed with `times` for the studied trips, of which those in frequencies.txt become explicit trips.

    A time that was blank rests on our interpolation, and is marked as approximate. That may take a new column.
    """
    archive, cells = inputs.archive, inputs.cells["stop_times"]
    assert archive is not None, "a problem is only built from a feed that could be read"
    patch = Patch(archive.files[cells.file], cells)
    rows = _rows_to_write(problem, times)
    if rows["timepoint"].count() and "timepoint" not in cells.layout.position:
        has_time = pl.any_horizontal(pl.col(TIMES).is_not_null())
        patch.add_column("timepoint", cells.rows.select("line", pl.when(has_time).then(pl.lit("1"))).iter_rows())
    for line, suffix, *texts in rows.iter_rows():
        values = {name: text for name, text in zip((*TIMES, "timepoint"), texts, strict=True) if text}
        if suffix:
            patch.add(line, values, {"trip_id": suffix})
        else:
            patch.change(line, values)
    patches = {cells.file: patch} | explicit_trips(archive, inputs.cells, problem)
    return Archive(archive.name, archive.files | {name: patch.content() for name, patch in patches.items()})


def export_findings(inputs: Inputs, exported: Archive, problem: Problem) -> list[Finding]:
    """Returns warnings of what whoever publishes the exported feed has still to do."""
    archive, findings = inputs.archive, Findings()
    if archive is None or archive.files == exported.files:
        return []
    info = further_cells(archive, FEED_INFO, problem.study.encoding)
    if info:
        findings.each(
            "warning",
            info.file,
            info.rows.drop_nulls("feed_version").head(1),
            "feed_version is still {feed_version} in the export, though its times differ.",
            "Change it before publishing, or those who hold the old feed may never load the new one.",
        )
    warn_other_references(archive, problem, findings)
    return findings.items


def _rows_to_write(problem: Problem, times: Ints) -> pl.DataFrame:
    """Returns a row for each call that has to be written.

    It has the `line`, the `suffix` of a trip that is new to the file, and the two times and `timepoint`, which are null
    where they stay.
    """
    written = problem.service.feed.stop_times.rows.select("line", *TIMES)
    calls = problem.calls.with_columns(arrival_time_s=times[::2], departure_time_s=times[1::2]).filter("studied")
    texts = {
        name: pl.when(pl.col(f"{name}_s").ne_missing(pl.col(name))).then(clock_text(pl.col(f"{name}_s")))
        for name in TIMES
    }
    return (
        calls.join(written, on="line", maintain_order="left")
        .select("line", suffix=id_suffix(), **texts, timepoint=pl.when("is_interpolated").then(pl.lit("0")))
        .filter((pl.col("suffix") != "") | pl.any_horizontal(pl.col(TIMES).is_not_null()))
    )
