"""Writes timetable.xlsx, which has the new working timetable of any study and its timing patterns."""

import datetime as dt
import io
import re
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import xlsxwriter

from railregen.common.arrays import Ints
from railregen.details.timings import timed_calls, timing_patterns
from railregen.problem.record import Problem
from railregen.rules.band_cuts import WAY
from schemas.clock import DAY_S, clock
from tasks.ingest.new_times.workbook import CORNER, EVENTS, FIRST_ROW, LABELS, PATTERN_ROW, TRIP_ROW, title_opening

PATTERNS = "Patterns"
MOST_COLUMNS, NAME_LENGTH = 16_384, 31
# Without bands nearly every trip has a pattern of its own, and the list would repeat the timetable.
MOST_UNBANDED = 20
# Unchanged, earlier or shorter, later or longer: indexed by the sign of the change.
FILLS: tuple[dict[str, str], ...] = ({}, {"bg_color": "#FBE0C3"}, {"bg_color": "#CFE3F7"})
KEY = "Blue is earlier than before, and orange later. Times in italics are passes."
# The same timetable gives the same bytes, which the warehouse then stores once.
CREATED = dt.datetime(2000, 1, 1)


class Line(NamedTuple):
    """One direction of a route. `rows` has, for each of its trips' lists of stations, their places in `stations`."""

    title: str
    calls: pl.DataFrame
    stations: list[str]
    names: dict[str, str]
    rows: dict[tuple[str, ...], list[int]]


def timetable_workbook(problem: Problem, times: Ints) -> bytes:
    """Returns a workbook with a sheet for each route and direction, its changed times marked, and one of patterns."""
    return days_workbook({"": (problem, times)})


def days_workbook(days: Mapping[str, tuple[Problem, Ints]]) -> bytes:
    """Returns one workbook of several day types, in which the title of each sheet starts with the name of its own."""
    lines, buffer = [], io.BytesIO()
    for name, (problem, times) in days.items():
        routes = problem.service.feed.routes.rows
        short = dict(routes.select("route_id", pl.coalesce("route_short_name", "route_id").alias("name")).rows())
        for (route, _), ours in sorted(timed_calls(problem, times).partition_by(WAY, as_dict=True).items()):
            lines.append(_line(title_opening(name) + short.get(route, route), ours))
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": CREATED})
        styles = Styles(book)
        for line in lines:
            _timetable_sheets(book, styles, line)
        _patterns_sheet(book.add_worksheet(PATTERNS), styles, lines, problem.study.rules.bands is not None)
    return buffer.getvalue()


class Styles:
    def __init__(self, book: Any) -> None:
        self.bold = book.add_format({"bold": True})
        self.heading = book.add_format({"bold": True, "align": "right"})
        self.durations = [book.add_format(fill) for fill in FILLS]
        self.times = {
            passes: [book.add_format({"num_format": "[hh]:mm:ss", "italic": passes} | fill) for fill in FILLS]
            for passes in (False, True)
        }


def _line(route: str, calls: pl.DataFrame) -> Line:
    listed = calls.group_by("trip", maintain_order=True).agg("station")["station"].unique(maintain_order=True)
    ways = sorted(map(tuple, listed.to_list()), key=len, reverse=True)
    stations: list[str] = []
    for way in ways:
        stations = _merged(stations, way)
    names = dict(calls.select("station", "stop_name").unique("station", keep="first", maintain_order=True).rows())
    title = f"{route} to {names[ways[0][-1]]}"
    return Line(title, calls, stations, names, {way: _places(way, stations) for way in ways})


def _merged(stations: list[str], way: Sequence[str]) -> list[str]:
    """Returns a list that has both, each in its order. A station may stand twice, as on a ring."""
    if len(_places(way, stations)) == len(way):
        return stations
    merged: list[str] = []
    for kind, start, end, first, last in SequenceMatcher(None, stations, way, autojunk=False).get_opcodes():
        merged += [*stations[start:end], *(way[first:last] if kind != "equal" else ())]
    return merged


def _places(way: Sequence[str], stations: Sequence[str]) -> list[int]:
    """Returns where each station of a way stands in `stations`; too few places if that does not have the way."""
    rest = enumerate(stations)
    found = (next((at for at, station in rest if station == wanted), None) for wanted in way)
    return [at for at in found if at is not None]


def _sheet_name(book: Any, title: str) -> str:
    """Returns a name for a sheet that keeps to Excel's rules, and is unlike any other."""
    taken = {name.lower() for name in (*book.sheetnames, PATTERNS, "History")}
    legal = re.sub(r"[\x00-\x1f\[\]:*?/\\']", " ", title)
    ends = (f" ({count})" * (count > 1) for count in range(1, len(taken) + 2))
    # Excel counts a character beyond the basic plane twice.
    cut = (
        legal.encode("utf-16-le")[: 2 * (NAME_LENGTH - len(end))].decode("utf-16-le", "ignore") + end for end in ends
    )
    return next(name for name in cut if name.lower() not in taken)


def _timetable_sheets(book: Any, styles: Styles, line: Line) -> None:
    """Adds the line's sheet. Trains that exceed a sheet go on in the next."""
    column = pl.col("is_first").cum_sum().cast(pl.Int64) - 1
    calls = line.calls.with_columns(part=column // (MOST_COLUMNS - LABELS), column=column % (MOST_COLUMNS - LABELS))
    for part in calls.partition_by("part"):
        sheet = book.add_worksheet(_sheet_name(book, line.title))
        trips = part.group_by("trip", maintain_order=True).agg("station", pl.col("trip_id", "pattern").first())
        sheet.write_string(0, 0, line.title, styles.bold)
        sheet.write_string(1, 0, KEY)
        for index, text in enumerate(CORNER):
            sheet.write_string(TRIP_ROW, index, text, styles.bold)
        sheet.write_string(PATTERN_ROW, LABELS - 1, "Pattern", styles.bold)
        for index, (trip_id, pattern) in enumerate(trips.select("trip_id", "pattern").iter_rows(), start=LABELS):
            sheet.write_string(TRIP_ROW, index, trip_id, styles.heading)
            sheet.write_number(PATTERN_ROW, index, pattern)
        for index, (station, event) in enumerate((station, event) for station in line.stations for event in EVENTS):
            for at, text in enumerate((line.names[station], station, event)):
                sheet.write_string(FIRST_ROW + index, at, text)
        sheet.set_column(0, 0, _width(line.names.values()))
        sheet.set_column(LABELS, LABELS + trips.height - 1, _width(["00:00:00", *trips["trip_id"]]))
        sheet.freeze_panes(FIRST_ROW, LABELS)
        sheet.set_landscape()
        sheet.repeat_columns(0, LABELS - 1)
        place = np.concatenate([line.rows[tuple(way)] for way in trips["station"].to_list()])
        _write_times(sheet, styles, part, place)


def _write_times(sheet: Any, styles: Styles, calls: pl.DataFrame, place: Ints) -> None:
    """Writes each call's times. A trip's first arrival and last departure stand there only if they say something."""
    for below, (event, is_end) in enumerate((("arrival", "is_first"), ("departure", "is_last"))):
        time_s = pl.col(f"{event}_after_s")
        cells = (
            calls.with_columns(row=pl.Series(FIRST_ROW + len(EVENTS) * place + below))
            .filter(~pl.col(is_end) | (pl.col("arrival_after_s") != pl.col("departure_after_s")))
            .select("row", "column", time_s, "passes", change=(time_s - pl.col(f"{event}_before_s")).sign())
        )
        for row, column, at_s, passes, change in cells.iter_rows():
            sheet.write_number(row, LABELS + column, at_s / DAY_S, styles.times[passes][change])


def _width(texts: Any) -> int:
    """Returns the column width that these texts need. East Asian characters are twice as wide."""
    return min(40, 2 + max(sum(1 + (letter >= "\u1100") for letter in text) for text in texts))


def _patterns_sheet(sheet: Any, styles: Styles, lines: Sequence[Line], has_bands: bool) -> None:
    sheet.write_string(0, 0, "Timing patterns", styles.bold)
    key = "Seconds: the run to each station, and the dwell there. Blue is shorter than before, and orange longer."
    sheet.write_string(1, 0, key)
    sheet.set_column(0, 0, _width(["Original departure", *(name for line in lines for name in line.names.values())]))
    sheet.freeze_panes(0, 1)
    top = 3
    for line in lines:
        rows = timing_patterns(line.calls)
        used = rows.group_by("pattern", maintain_order=True).agg(pl.col("trips").first())
        most = (MOST_COLUMNS - 1) // len(STEPS) if has_bands else MOST_UNBANDED
        shown = used.sort("trips", descending=True, maintain_order=True)["pattern"].head(most)
        title = f"{line.title}: {used.height:,} pattern" + "s" * (used.height > 1)
        if used.height > most:
            title += f", of which the {most:,} most used are listed. With [rules] bands, trips stay alike."
        sheet.write_string(top, 0, title, styles.bold)
        labels = ("Pattern", "Original departure", "Trips", "", *map(line.names.__getitem__, line.stations))
        for row, text in enumerate(labels, start=top + 1):
            sheet.write_string(row, 0, text)
        for index, calls in enumerate(rows.filter(pl.col("pattern").is_in(shown.implode())).partition_by("pattern")):
            _pattern(sheet, styles, top + 1, 1 + len(STEPS) * index, calls, line.rows[tuple(calls["station"])])
        top += len(labels) + 2


STEPS = {"run_before_s": "run was", "run_after_s": "run", "dwell_before_s": "dwell was", "dwell_after_s": "dwell"}


def _pattern(sheet: Any, styles: Styles, top: int, left: int, calls: pl.DataFrame, places: Sequence[int]) -> None:
    pattern, starts_s, ends_s, trips = calls.select("pattern", "starts_s", "ends_s", "trips").row(0)
    limits = [f"{word} {clock(at_s)}" for word, at_s in (("from", starts_s), ("before", ends_s)) if at_s is not None]
    sheet.write_number(top, left, pattern, styles.bold)
    sheet.write_string(top + 1, left, ", ".join(limits) or "all day")
    sheet.write_number(top + 2, left, trips)
    for index, heading in enumerate(STEPS.values()):
        sheet.write_string(top + 3, left + index, heading, styles.heading)
    for place, steps_s in zip(places, calls.select(*STEPS).iter_rows(), strict=True):
        for index in (0, 2):
            if (was_s := steps_s[index]) is not None:
                now_s = steps_s[index + 1]
                sheet.write_number(top + 4 + place, left + index, was_s)
                marked = styles.durations[(now_s > was_s) - (now_s < was_s)]
                sheet.write_number(top + 4 + place, left + index + 1, now_s, marked)
