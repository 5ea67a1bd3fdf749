"""Accounts for a sheet once it is read: every time is in a train or in a message, and so is every doubt of its look."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np

from schemas.clock import HOUR_S
from schemas.findings import Finding, note, some
from tasks.ingest.left_out import left_out
from tasks.ingest.sheets import words
from tasks.ingest.sheets.blocks import Block, View, is_label, step_s, with_heading
from tasks.ingest.sheets.calls import IGNORE
from tasks.ingest.sheets.grid import Times
from tasks.ingest.sheets.notation import DOTTED, Digits
from tasks.ingest.sheets.services import Listed
from tasks.ingest.sheets.words import has, plain

MOST_RANGES = 10
# The row and column of a cell in a view.
At = tuple[int, int]


def account_for(blocks: Sequence[Block], trains: Sequence[Listed]) -> list[Finding]:
    """Returns the findings on one sheet, which has these blocks and trains."""
    view, survey = blocks[0].view, blocks[0].view.grid.survey
    tables = [block for block in blocks if not block.is_listed]

    def is_hidden(row: int, column: int) -> bool:
        return row in survey.hidden_rows or column in survey.hidden_columns

    found = [*view.notes, *_unused_times(view, blocks, trains), *_repeats(view)]
    for block in tables:
        found += [*_unread_stations(block), *_unread_trains(block, tables), *_without_times(block)]
        found += _connections(block, [train for train in trains if train.block is block])
    if survey.hidden_rows or survey.hidden_columns:
        found += _marked(view, trains, is_hidden, "hidden")
    if survey.struck_out:
        found += _marked(view, trains, lambda *at: at in survey.struck_out, "struck out")
    return found


def _cells(train: Listed) -> list[At]:
    cells = (cell for call in train.calls for cell in call.arrivals + call.departures)
    return [(one.column, one.row) if train.block.view.is_transposed else (one.row, one.column) for one in cells]


def _unused_times(view: View, blocks: Sequence[Block], trains: Sequence[Listed]) -> Iterator[Finding]:
    """Yields a warning for each train that has one call only, and for each row with times but no station."""
    unused = ~np.isnan(view.times)
    for at in (at for train in trains for at in _cells(train)):
        unused[at] = False
    remedy = "Such times stay as they are; timetable.ignore silences this."
    for block in blocks if unused.any() else ():
        for columns in block.trains:
            for row, column in np.argwhere(unused[np.ix_(block.rows, columns)])[:1].tolist():
                name = view.row_name(block.rows[row]) if block.is_listed else view.column_name(columns[0])
                place, why = view.place(block.rows[row], columns[column]), "it has no second call"
                yield left_out("warning", place, f"the train in {name}", why, remedy)
            unused[np.ix_(block.rows, columns)] = False
    # Whichever way takes fewer lines to list.
    by_rows = unused.any(1).sum() <= unused.any(0).sum()
    for line, own in enumerate(unused if by_rows else unused.T):
        if count := int(own.sum()):
            place = view.place(*(line, int(own.argmax()))[:: 1 if by_rows else -1])
            what = "the time" if count == 1 else f"each of {count:,} times"
            what += f" in {view.row_name(line) if by_rows else view.column_name(line)}"
            yield left_out("warning", place, what, "it belongs to no train, for lack of a station's name", remedy)


def _repeats(view: View) -> Iterator[Finding]:
    grid = view.grid
    for row, column in np.argwhere(np.isnan(grid.times) & (grid.text != "")).tolist():
        if has(words.REPEATS, text := grid.text[row, column]):
            why = "it seems to stand for trains that are not written out, and they are not studied"
            yield left_out("warning", grid.place(row, column), repr(text), why)


def _is_unread(view: View, row: int, column: int, near_s: Times) -> bool:
    """Tells whether a cell that was not read as a time looks like one. 1.25 does only if trains run at that hour."""
    text = view.text[row, column]
    if not text or not np.isnan(view.grid.times[view.cell(row, column)[1:]]):
        return False
    if re.search(r"\d:\d\d|^#[A-Z]|never calculated", text):
        return True
    time_s = DOTTED.seconds(text) or (Digits(len(text) > 4).seconds(text) if len(text) > 3 else None)
    return time_s is not None and bool((abs(step_s(near_s, np.array(time_s))) < HOUR_S / 2).any())


def _not_a_time(view: View, row: int, column: int) -> Finding:
    return note("error", view.place(row, column), f"{view.text[row, column]!r} is not one time.", IGNORE, "time")


def _unread_stations(block: Block) -> Iterator[Finding]:
    """Yields errors for a station none of whose times can be read: it is no row of the block, and would be missed."""
    view, rows = block.view, block.rows
    for row in sorted(set(range(max(rows[0] - 1, 0), min(rows[-1] + 2, len(view.text)))) - set(rows)):
        unread = [column for column in block.columns if _is_unread(view, row, column, view.times[rows, column])]
        name = view.text[row, block.station_column]
        is_end = (
            2 * len(unread) > len(block.columns)
            and is_label(name)
            and not any(has(kind, name) for kind in (words.TRAIN, words.STATION, words.DURATION, words.FOLLOWS))
            and not view.text[row, unread[0]].isdecimal()
        )
        if rows[0] < row < rows[-1] or is_end:
            yield from (_not_a_time(view, row, column) for column in unread)


def _unread_trains(block: Block, blocks: Sequence[Block]) -> Iterator[Finding]:
    """Yields errors for a train few of whose times can be read: it is no column of the block, and would be missed."""
    view, columns = block.view, block.columns
    taken = {
        column
        for one in blocks
        if one.rows[0] <= block.rows[-1] >= block.rows[0] <= one.rows[-1]
        for column in one.columns
    }
    for column in sorted(set(range(max(columns[0] - 1, 0), min(columns[-1] + 2, view.text.shape[1]))) - taken):
        heading = " ".join(view.text[block.header_rows, column])
        if not has(words.DISTANCE, heading) and not has(words.DURATION, heading):
            unread = [row for row in block.rows if _is_unread(view, row, column, view.times[row, columns])]
            if len(unread) >= max(2, len(block.stops) / 3):
                yield from (_not_a_time(view, row, column) for row in unread)


def _without_times(block: Block) -> Iterator[Finding]:
    """Yields a note for each numbered train, and each station within the block, that has no time at all."""
    view, rows, columns = block.view, block.rows, block.columns
    written = view.grid.times.T if view.is_transposed else view.grid.times
    numbered = (r for r in block.header_rows if all(re.search(r"\d", view.text[r, one[0]]) for one in block.trains))
    if (header := next(numbered, None)) is not None:
        for column in sorted(set(range(columns[0], min(columns[-1] + 2, view.text.shape[1]))) - set(columns)):
            if re.search(r"\d", number := view.text[header, column]) and np.isnan(written[header + 1 :, column]).all():
                what = with_heading(view.column_name(column), number)
                yield left_out("assumption", view.place(header, column), what, "it has no times")
    names = {plain(stop.name) for stop in block.stops}
    for row in sorted(set(range(rows[0], rows[-1])) - set(rows)):
        name = view.text[row, block.station_column]
        is_blank = np.isnan(written[row, columns]).all() and not any(map(is_label, view.text[row, columns]))
        if is_blank and is_label(name) and not name[0].isdigit() and not any(known in plain(name) for known in names):
            what = with_heading(view.row_name(row), name)
            yield left_out("assumption", view.place(row, block.station_column), what, "it has no times")


def _connections(block: Block, trains: Sequence[Listed]) -> Iterator[Finding]:
    """Yields a warning for each station that may rather be a bus or another train, which meets those here."""
    if len(block.stops) < 3 or not trains:
        return
    view, cells = block.view, _cells(max(trains, key=lambda train: len(train.calls)))
    stops = block.stops[:: 1 if cells[0][0] <= cells[-1][0] else -1]
    said = [{block.events.get(row) for row in stop.rows} if len(block.trains[0]) == 1 else set() for stop in stops]
    arrives, departs = {"arrival"}, {"departure"}
    causes = {stop: "its name is a road vehicle's" for stop in stops if has(words.ROAD_VEHICLE, stop.name)}
    if said[-2:] == [arrives, departs] and said[0] != arrives:
        causes[stops[-1]] = "it departs after the trains have arrived"
    if said[:2] == [arrives, departs] and said[-1] == arrives:
        causes[stops[0]] = "it arrives before the trains depart"
    for column in block.label_columns:
        if any(has(words.DISTANCE, text) for text in view.text[block.header_rows, column]):
            texts = ["".join(view.text[list(stop.rows), column][:1]).replace(",", ".") for stop in block.stops]
            at = [float(text) for text in texts if re.fullmatch(r"\d+\.?\d*", text)]
            # The distance from the station before is blank at one end too, but does not start from 0 and rise.
            if len(at) == len(texts) - 1 > 2 and min(at) == 0 and sorted(set(at)) in (at, at[::-1]):
                causes |= {block.stops[end]: "it alone has no position" for end in (0, -1) if not texts[end]}
    for stop, cause in causes.items():
        message = (
            f"{with_heading(view.row_name(stop.rows[0]), stop.name)} is read as a station, but may be a connection"
        )
        remedy = f"If it is one, set timetable.ignore = {_listed([view.range_of(stop.rows, block.columns)])}."
        yield note("warning", view.place(stop.rows[0], block.station_column), f"{message}: {cause}.", remedy)


def _marked(view: View, trains: Sequence[Listed], is_marked: Callable[[int, int], bool], mark: str) -> list[Finding]:
    """Returns a warning for the trains, and for other rows of times, that are hidden or struck out but are studied.

    A filter or a print layout hides trains that do run, and only the planner knows what a stroke means.
    """

    def has_mark(at: At) -> bool:
        return is_marked(*view.cell(*at).address[1:])

    found: list[tuple[str, list[At]]] = []
    rows: dict[int, list[At]] = defaultdict(list)
    for train in trains:
        cells = _cells(train)
        marked, column = list(filter(has_mark, cells)), min(column for _, column in cells)
        numbers = [(row, column) for row in train.block.header_rows if view.text[row, column] == train.number != ""]
        is_number_struck = mark != "hidden" and any(map(has_mark, numbers))
        if not train.block.is_listed and (marked == cells or is_number_struck):
            found.append((with_heading(view.column_name(column), train.number and f"train {train.number}"), cells))
        else:
            for at in marked:
                rows[at[0]].append(at)
    for _, run in groupby(enumerate(sorted(rows)), lambda pair: pair[1] - pair[0]):
        first, *others = (row for _, row in run)
        cells = [at for row in (first, *others) for at in rows[row]]
        lines = view.row_name(first) + (f" to {view.row_name(others[-1])}" if others else "")
        found.append((f"the time in {lines}" if len(cells) == 1 else f"each of {len(cells):,} times in {lines}", cells))
    ranges = [view.range_of([row for row, _ in cells], [column for _, column in cells]) for _, cells in found]
    remedy = f"To leave such times out, set timetable.ignore = {_listed(ranges)}."
    return [
        note("warning", view.place(*cells[0]), f"{what} is {mark}, but is studied.", remedy, f"{mark} {view.grid.tab}")
        for what, cells in found
    ]


def _listed(ranges: Sequence[str]) -> str:
    return f"[{some([json.dumps(one, ensure_ascii=False) for one in ranges], MOST_RANGES)}]"
