"""Finds the supply section of each stop."""

from dataclasses import replace

import polars as pl

from railregen.common.checked import Checked
from railregen.timetable.feed import Feed, unknown
from railregen.timetable.spelling import warn_similar
from schemas.findings import Findings


def given_sections(calls: pl.DataFrame, table: Checked, feed: Feed, findings: Findings) -> dict[str, str]:
    """Returns the section of each stop, by the user's table. A stop's own row comes before its parent station's."""
    stops = feed.stops.mentioned("stop_id", "parent_station")
    known = pl.concat([stops["stop_id"], stops["parent_station"]]).drop_nulls()
    # An apostrophe keeps a spreadsheet from taking an identifier such as -12 for a formula.
    written, bare = pl.col("stop_id"), pl.col("stop_id").str.strip_prefix("'")
    is_marked = ~written.is_in(known.implode()) & bare.is_in(known.implode())
    table = replace(table, rows=table.rows.with_columns(pl.when(is_marked).then(bare).otherwise(written)))
    not_found = unknown(table, "stop_id", known)
    findings.each("warning", table.file, not_found, f"stop {{stop_id}} is not in {feed.stops.file}.")
    _warn_similar_sections(table, calls, findings)
    given = dict(table.faulty.select("stop_id", "section_id").rows()) | dict(
        table.rows.select("stop_id", "section_id").rows()
    )
    used = calls.sort("line").unique("stop_id", keep="first", maintain_order=True)
    listed = pl.col("stop_id", "parent_station").is_in([stop for stop in given if stop]).fill_null(False)
    findings.each(
        "error",
        feed.stop_times.file,
        used.filter(~pl.any_horizontal(listed)).with_columns(table=pl.lit(table.file)),
        "stop {stop_id} has no section in {table}.",
        "Add a row for each stop, or for its parent station.",
    )
    return {
        stop: given.get(stop) or given.get(parent, "")
        for stop, parent in used.select("stop_id", "parent_station").rows()
    }


def is_as_proposed(calls: pl.DataFrame, table: Checked) -> bool:
    """Returns whether a table still has the proposed sections, as `init` wrote them."""
    if "stop_name" not in table.header:
        return False
    given = dict(table.rows.select("stop_id", "section_id").rows())
    return all(given.get(stop, given.get(f"'{stop}")) == name for stop, name in proposed_sections(calls).items())


def _warn_similar_sections(table: Checked, calls: pl.DataFrame, findings: Findings) -> None:
    served = pl.concat([calls["stop_id"], calls["parent_station"]]).unique().implode()
    used = table.rows.filter(pl.col("stop_id").is_in(served))["section_id"]
    warn_similar(table.rows, "section_id", used, table.file, "they are two sections, which share no power", findings)


def proposed_sections(calls: pl.DataFrame) -> dict[str, str]:
    """Returns each stop's section: one per two neighbouring stations, counted off along the trips that stop most."""
    lines = calls.group_by("trip", maintain_order=True).agg("station")["station"].to_list()
    number: dict[str, int] = {}
    count = 0
    for line in sorted(dict.fromkeys(map(tuple, lines)), key=len, reverse=True):
        for station, neighbour in zip(line, (*line[1:], line[-1]), strict=True):
            if station not in number:
                count += 1
                number[station] = count
                number.setdefault(neighbour, count)
    width = max(2, len(str(count)))
    stops = calls.select("stop_id", "station").unique(maintain_order=True).rows()
    return {stop: f"E{number[station]:0{width}}" for stop, station in sorted(stops, key=lambda row: number[row[1]])}
