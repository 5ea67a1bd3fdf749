"""Reads each train of a block, call by call: which way it runs, which time is its arrival, and where it passes."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from schemas.clock import DAY_S, HOUR_S
from schemas.findings import Finding, Findings, Severity, note, some
from tasks.ingest.sheets import words
from tasks.ingest.sheets.blocks import Block, Stop
from tasks.ingest.sheets.grid import Cell
from tasks.ingest.sheets.notation import COLON, FOOTNOTE
from tasks.ingest.sheets.words import has
from tasks.ingest.trains import Call

IGNORE = "Correct the cell, or leave it out with timetable.ignore."


class Written(NamedTuple):
    """One time of a train at a station. `line` is the row or column whose label says what it is."""

    line: int
    row: int
    column: int
    time_s: int


# A letter that would move its time by twelve hours if it stood for the half of the day.
HALF_DAY_MARK = re.compile(r"(?<![\d:])(?:(?:0?[1-9]|1[01]):[\d:]+\s?[pP]|12:[\d:]+\s?[aA])$")
MARKED_PASS = re.compile(rf"(?!{FOOTNOTE})[(\[]|\d\d?/\d\d")
Visits = list[tuple[Stop, list[Written]]]
# Two rows or columns of a station, and the way that trains run through the block: 1 is down.
Pair = tuple[int, int, int]


def read_calls(
    block: Block, stop_ids: Mapping[str, str], findings: Findings
) -> dict[tuple[int, ...], list[Call[Cell]]]:
    """Returns the calls of each train, by its columns. Times go on past 24:00, from a day that is still open."""
    trains = {}
    for columns in block.trains:
        visits = _visits(block, columns, findings)
        if len(visits) > 1:
            steps = [_step(one[0], other[0]) for (_, one), (_, other) in pairwise(visits)]
            way = 1 if (int(np.sign(steps).sum()) or sum(steps)) >= 0 else -1
            trains[columns] = way, visits[::way]
    arrives_first = _order_of_pairs(block, list(trains.values()), findings)
    paired = {stop for _, visits in trains.values() for stop, times in visits if len(times) == 2}
    found = {
        columns: _calls(block, columns, way, visits, arrives_first, paired, stop_ids)
        for columns, (way, visits) in trains.items()
    }
    findings.items += _unclear_letters(block, [*found.values()]) or _unmarked_afternoon(block, [*found.values()])
    if passes := [call.place for calls in found.values() for call in calls if call.passes]:
        message = "a time in brackets, with a slash, or alone where other trains have two, is taken to be a pass"
        _say_once(note("assumption", passes[0], f"{message}.", kind=message), findings)
    return found


def _say_once(finding: Finding, findings: Findings) -> None:
    """Adds a finding unless its file has one of that kind."""
    if not any((said.kind, said.file) == (finding.kind, finding.file) for said in findings.items):
        findings.items.append(finding)


def _unclear_letters(block: Block, trains: list[list[Call[Cell]]]) -> list[Finding]:
    """Returns an error if the footnote a or p could be meant for half of the day, and so be twelve hours out.

    It cannot in a sheet that has hours past 12, nor where the rest of the train's times lack it and still fit.
    """
    grid = block.view.grid
    for calls in trains if grid.notation is COLON else ():
        cells = [cell for call in calls for cell in call.arrivals + call.departures]
        texts = [grid.text[cell.row, cell.column] for cell in cells]
        would_move = [bool(HALF_DAY_MARK.search(text)) for text in texts]
        is_meant = all(would_move) or (would_move[0] and texts[0][-1] in "pP")
        if is_meant and not (grid.times >= 13 * HOUR_S).any():
            message = f"the letter in {texts[0]!r} may be a footnote, or stand for the half of the day."
            return [note("error", grid.place(*cells[0][1:]), message, "Add AM and PM, or use the 24-hour clock.")]
    return []


def _unmarked_afternoon(block: Block, trains: list[list[Call[Cell]]]) -> list[Finding]:
    """Returns an error if the hours start again at 1. Print shows the afternoon in bold, which is lost here."""
    late = (later for one, later in pairwise(trains) if one[0].left_s - later[0].left_s > 8 * HOUR_S)
    if not (first := next(late, None)) or (block.view.times >= 13 * HOUR_S).any() or first[0].left_s < HOUR_S:
        return []
    message = "the times seem to start again after noon, without a PM."
    return [note("error", first[0].place, message, "Add AM and PM, or use the 24-hour clock.")]


def _step(one: Written, other: Written) -> int:
    return (other.time_s - one.time_s + DAY_S // 2) % DAY_S - DAY_S // 2


def _visits(block: Block, columns: tuple[int, ...], findings: Findings) -> Visits:
    """Returns a train's times from top to bottom. Text without a digit marks a station that it does not serve."""
    view, visits = block.view, Visits()
    for stop in block.stops:
        times = []
        for row, column in ((row, column) for row in stop.rows for column in columns):
            if not np.isnan(time_s := view.times[row, column]):
                times.append(Written(column if columns[1:] else row, row, column, int(time_s)))
            elif re.search(r"\d|^#[A-Z]|formula", text := view.text[row, column]):
                findings.items.append(
                    note("error", view.place(row, column), f"{text!r} is not a time.", IGNORE, "time")
                )
        if len(times) > 2:
            message = f"the train has {len(times)} times at {stop.name}."
            findings.items.append(note("error", view.place(*times[2][1:3]), message, IGNORE, "three times"))
        if len(times) == 1 and visits and visits[-1][0].name == stop.name and len(visits[-1][1]) == 1:
            # A junction stands again where its branch begins.
            visits[-1][1].extend(times)
        elif times:
            visits.append((stop, times[:2]))
    return visits


def _order_of_pairs(block: Block, trains: list[tuple[int, Visits]], findings: Findings) -> dict[Pair, bool]:
    """Returns, for each pair of rows or columns, whether the first has the arrivals.

    Most trains decide, so that one mistyped time is reported, and not taken for a swap. Where no train has a dwell,
    the labels decide; failing those, the block's other stations, or the order of travel.
    """
    votes: dict[Pair, Counter[bool]] = defaultdict(Counter)
    example: dict[Pair, tuple[Stop, Written]] = {}
    for way, visits in trains:
        for stop, times in visits:
            if len(times) == 2:
                pair = (times[0].line, times[1].line, way)
                example.setdefault(pair, (stop, times[0]))
                votes[pair].update([step > 0] if (step := _step(*times)) else [])
    # Trains that have two columns each agree among themselves.
    usual = {way: sum((v for pair, v in votes.items() if pair[2] == way), Counter[bool]()) for way in (1, -1)}
    order, wrong, unlabelled = {}, [], []
    for pair, counted in votes.items():
        first, second = block.events.get(pair[0]), block.events.get(pair[1])
        said = None if first == second else first == "arrival" or second == "departure"
        if counted[True] != counted[False]:
            order[pair] = counted[True] > counted[False]
        elif said is None:
            order[pair] = usual[pair[2]].most_common(1)[0][0] if usual[pair[2]] else pair[2] > 0
        else:
            order[pair] = said
        if said is None:
            unlabelled.append(example[pair])
        elif said != order[pair]:
            wrong.append(example[pair])
    told = _told_by_times(block, "warning", wrong, "the labels have arrivals and departures the wrong way round")
    told += _told_by_times(block, "assumption", unlabelled, "no known label tells arrivals from departures")
    for finding in told:
        _say_once(finding, findings)
    return order


def _told_by_times(block: Block, severity: Severity, cases: list[tuple[Stop, Written]], cause: str) -> list[Finding]:
    if not cases:
        return []
    stations = some(list(dict.fromkeys(stop.name for stop, _ in cases)), 3)
    message = f"{cause} at {stations}; the earlier time is taken to be the arrival."
    return [note(severity, block.view.place(*cases[0][1][1:3]), message, kind=cause)]


def _calls(
    block: Block,
    columns: tuple[int, ...],
    way: int,
    visits: Visits,
    arrives_first: Mapping[Pair, bool],
    paired: set[Stop],
    stop_ids: Mapping[str, str],
) -> list[Call[Cell]]:
    view, calls = block.view, []
    last, last_s = visits[0][1][0], None
    for index, (stop, times) in enumerate(visits):
        if len(times) == 2 and not arrives_first[times[0].line, times[1].line, way]:
            times = times[::-1]
        times_s = []
        for written in times:
            last_s = written.time_s if last_s is None else last_s + _step(last, written)
            last = written
            times_s.append(last_s)
        cells = [view.cell(written.row, written.column) for written in times]
        call = Call(stop_ids[stop.name], view.place(*times[-1][1:3]), None, times_s[-1], [], cells[-1:])
        if len(times) == 2 or index == len(visits) - 1:
            call.arrival_s, call.arrivals = times_s[0], cells[:1]
        if len(times) == 1 and index == len(visits) - 1:
            call.departure_s, call.departures = None, []
        elif len(times) == 1 and index:
            texts = [view.text[row, column] for row in stop.rows for column in columns]
            call.passes = stop in paired or any(MARKED_PASS.match(text) or has(words.PASS, text) for text in texts)
        calls.append(call)
    return calls
