"""Reads a sheet with a row for each call: finds the columns of the train, the station and the times."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from schemas.findings import InputError, note, some, suggest
from schemas.study.timetable import CallColumns
from tasks.formats.time_cells import column_of, letters
from tasks.ingest.sheets import words
from tasks.ingest.sheets.blocks import (
    DURATION_S,
    GOES_ON_S,
    USUAL_DWELL_S,
    Block,
    Stop,
    View,
    filled_down,
    is_label,
    median,
    step_s,
    with_heading,
)
from tasks.ingest.sheets.grid import Grid
from tasks.ingest.sheets.journeys import MOST_KINDS, Calls
from tasks.ingest.sheets.list_labels import ColumnTexts, train_and_station
from tasks.ingest.sheets.notation import Digits
from tasks.ingest.sheets.words import Event, event_in, has, plain

FEWEST_CALLS = 4


class CallList(NamedTuple):
    """A sheet read as a list. `lead` is how far that is ahead of any table, and `setting` the key that says so."""

    blocks: list[Block]
    lead: int
    setting: str


@dataclass(frozen=True)
class Columns:
    """`train` ends with the column of the number. `times` has what each column of times is called, if that is known."""

    train: tuple[int, ...]
    station: int
    times: Mapping[int, Event | None]
    order: int | None


def named_list(grid: Grid, keys: CallColumns) -> list[Block]:
    """Returns a block for each train, by the columns that the study names. Raises `InputError` if one is not there."""
    view = View(grid, is_transposed=False)
    names = [name for name in (*keys.train, keys.station, keys.arrival, keys.departure, keys.order) if name]
    wanted = set(map(plain, names))
    top = max(range(len(view.text)), key=lambda row: len(wanted.intersection(map(plain, view.text[row]))))
    headings = [plain(text) for text in view.text[top]]

    def column(name: str) -> int:
        if headings.count(plain(name)) == 1:
            return headings.index(plain(name))
        if re.fullmatch("[A-Z]{1,3}", name) and column_of(name) in grid.survey.used_columns:
            return grid.survey.columns[column_of(name)]
        known = [text for text in view.text[top] if text]
        cause = "more than one column" if plain(name) in headings else "no column"
        hint = "" if plain(name) in headings else suggest(name, known) or f" This row has {some(known, 10)}."
        remedy = "Give its letter instead" + ", or name the sheets to read in timetable.tabs" * bool(grid.tab) + "."
        message = f"timetable.columns names {name!r}, but {cause} is headed so.{hint}"
        raise InputError([note("error", view.place(top, 0), message, remedy)])

    events: dict[Event, str | None] = {"arrival": keys.arrival, "departure": keys.departure}
    times: dict[int, Event | None] = {column(name): event for event, name in events.items() if name}
    order = column(keys.order) if keys.order else None
    columns = Columns(tuple(map(column, keys.train)), column(keys.station), times, order)
    rows = _timed_rows(view, times)
    return _blocks(view, columns, _headings(view, rows[0], times)) if rows else []


def guessed_list(grid: Grid) -> CallList | None:
    """Returns the sheet as a list of calls, or None if it cannot be one.

    Raises `InputError` if it is one, but its columns are in doubt.
    """
    view = View(grid, is_transposed=False)
    counts = (~np.isnan(view.times)).sum(0)
    timed = np.flatnonzero(2 * counts >= max(counts.max(initial=0), 1)).tolist()
    if len(timed) > MOST_KINDS or len(rows := _timed_rows(view, timed)) < FEWEST_CALLS:
        return None
    headings = _headings(view, rows[0], timed)
    times = {column: event_in(headings[column]) for column in _clock_columns(view, rows, timed, headings)}
    if sorted(filter(None, times.values())) == ["arrival", "departure"]:
        times = {column: event for column, event in times.items() if event}
    rows = _timed_rows(view, times)
    texts = {column: view.text[rows, column].tolist() for column in range(len(headings)) if column not in times}
    if not times or not (labels := train_and_station(texts, headings)):
        return None
    train, station, has_rival = labels
    order = next((c for c, own in texts.items() if has(words.ORDER, headings[c]) and "".join(own).isdecimal()), None)
    columns = Columns((train,), station, times, order)
    if len(times) > 2:
        _refuse_if_listed(view, rows, columns, headings)
        return None
    if (lead := _lead(view, rows, columns, headings, texts)) <= 0:
        return None
    if has_rival and lead > 1:
        message = "this seems to be a list of calls, but nothing tells which columns have the trains and stations."
        remedy = f"Name them, as in {_setting(view, columns, headings)}. If it is a table, set timetable.trains_in."
        raise InputError([note("error", view.place(rows[0], train), message, remedy)])
    blocks = _blocks(view, columns, headings)
    return CallList(blocks, lead - 4 * (not _rows_are_calls(blocks)), _setting(view, columns, headings))


def _lead(view: View, rows: Sequence[int], columns: Columns, headings: Sequence[str], texts: ColumnTexts) -> int:
    """Returns by how many points the headings and labels speak for a list, and not for a table of one or two trains."""
    train, events = columns.train[-1], list(columns.times.values())
    numbers, is_dwell = set(filter(None, texts[train])), _spread_s(view, rows, columns) <= USUAL_DWELL_S
    signs = (
        (has(words.TRAIN, headings[train]), 2),
        (all(events), 2),
        (len(numbers) > MOST_KINDS or all(re.search(r"\d", number) for number in numbers), 1),
        (is_dwell, 1),
        # Two trains in two columns, under a day type or a direction, have their numbers there.
        (_are_numbered(columns, headings), -5),
        (all(map(words.days_of, numbers)), -2),
        # A row that is labelled arrive or depart has one time for each station.
        (len(events) == 2 and any(all(map(words.event_of, own)) for own in texts.values()), -5),
        # A row that departs and later arrives is a whole trip.
        (events == ["departure", "arrival"] and not is_dwell, -5),
    )
    return sum(points for holds, points in signs if holds)


def _refuse_if_listed(view: View, rows: Sequence[int], columns: Columns, headings: Sequence[str]) -> None:
    """Raises `InputError` if a sheet with more than two columns of times is a list of calls all the same."""
    is_headed = has(words.TRAIN, headings[columns.train[-1]]) and has(words.STATION, headings[columns.station])
    is_listed = _spread_s(view, rows, columns) <= USUAL_DWELL_S or (is_headed and any(columns.times.values()))
    if is_listed and not _are_numbered(columns, headings):
        found = some([with_heading(view.column_name(column), headings[column]) for column in columns.times], 6)
        message = f"this is a list of calls, but nothing tells which times to retime: {found}."
        remedy = f"Name them, as in {_setting(view, replace(columns, times=_first_pair(columns.times)), headings)}."
        raise InputError([note("error", view.place(rows[0], min(columns.times)), message, remedy)])


def _are_numbered(columns: Columns, headings: Sequence[str]) -> bool:
    """Tells whether the columns of times are headed as trains are."""
    return all(re.search(r"\d", headings[column]) and not event for column, event in columns.times.items())


def _spread_s(view: View, rows: Sequence[int], columns: Columns) -> float:
    """Returns how far apart the times of a row usually are, and infinity if no row has the two that it could have."""
    times = view.times[np.ix_(rows, list(columns.times))]
    times = times[(~np.isnan(times)).sum(1) >= min(len(columns.times), 2)]
    return median(np.nanmax(abs(step_s(np.nanmin(times, 1, keepdims=True), times)), 1)) if len(times) else np.inf


def _timed_rows(view: View, columns: Iterable[int]) -> list[int]:
    return list(np.flatnonzero((~np.isnan(view.times[:, list(columns)])).any(1)).tolist())


def _headings(view: View, first_row: int, times: Iterable[int]) -> list[str]:
    """Returns the heading of each column, from the two rows above the calls. A list may have none, or only a title."""
    above = [view.text[row] for row in range(first_row) if (view.text[row] != "").sum() > 1][-2:]
    if not any(row[column] for row in above for column in times):
        return [""] * view.text.shape[1]
    return [last or first for first, last in zip(above[0], above[-1], strict=True)]


def _clock_columns(view: View, rows: Sequence[int], timed: Sequence[int], headings: Sequence[str]) -> list[int]:
    """Returns the columns with times of day, and not durations or numbers that can be read as times."""
    times = {column: view.times[rows, column] for column in timed}
    distinct = {column: len(np.unique(own)) for column, own in times.items()}
    if isinstance(notation := view.grid.notation, Digits):
        timed = [c for c in timed if not all(notation.is_short(text) for text in view.text[rows, c] if text)] or timed
    main = max(timed, key=lambda column: (bool(event_in(headings[column])), distinct[column]))

    def is_clock(column: int) -> bool:
        if any(has(kind, headings[column]) for kind in (words.DURATION, words.ORDER, words.DISTANCE)):
            return bool(np.nanmax(times[column]) >= DURATION_S and 2 * distinct[column] >= distinct[main])
        if np.nanmax(times[column]) < GOES_ON_S / 3 < np.nanmax(times[main]) and not event_in(headings[column]):
            return False
        is_near = median(abs(step_s(times[main], times[column]))) <= GOES_ON_S
        may_be = 2 * distinct[column] >= distinct[main] and (is_near or np.nanmax(times[column]) >= DURATION_S)
        return bool(event_in(headings[column]) or may_be)

    return list(filter(is_clock, timed))


def _first_pair(times: Mapping[int, Event | None]) -> dict[int, Event | None]:
    by_event = {event: column for column, event in reversed(list(times.items())) if event}
    return {column: times[column] for column in (sorted(by_event.values()) or list(times)[:2])}


def _setting(view: View, columns: Columns, headings: Sequence[str]) -> str:
    """Returns the key that names these columns, as it is written in a study."""

    def name(column: int) -> str:
        is_unique = headings[column] and headings.count(headings[column]) == 1
        return json.dumps(headings[column] if is_unique else letters(view.grid.columns[column]), ensure_ascii=False)

    usual = ("arrival", "departure")[-len(columns.times) :]
    events = columns.times.values() if set(columns.times.values()) == {"arrival", "departure"} else usual
    keys = {"train": columns.train[-1], "station": columns.station} | dict(zip(events, columns.times, strict=True))
    return f"timetable.columns = {{ {', '.join(f'{key} = {name(column)}' for key, column in keys.items())} }}"


def _rows_are_calls(blocks: Sequence[Block]) -> bool:
    """Tells whether nearly every row with two times is a stop on a train's way: over before the next, and elsewhere."""
    fits = []
    for block in (block for block in blocks if len(block.columns) == 2):
        times = block.view.times[np.ix_(block.rows, block.columns)]
        dwells_s, runs_s = step_s(times[:, 0], times[:, 1]), abs(step_s(times[:-1], times[1:]))
        overlaps = abs(dwells_s[:-1]) > np.fmax.reduce(runs_s, axis=1)
        stays = np.array([one.name == other.name for one, other in pairwise(block.stops)], bool) & (dwells_s[1:] > 0)
        fits += list(~(overlaps | stays))
    return 5 * sum(fits) >= 4 * len(fits)


def _blocks(view: View, columns: Columns, headings: Sequence[str]) -> list[Block]:
    """Returns a block for each train. A call whose times cannot be read is kept, so that its fault is reported."""
    timed = set(_timed_rows(view, columns.times))
    rows = [
        row
        for row in range(len(view.text))
        if view.text[row, columns.station]
        and (row in timed or (view.text[row, columns.train[-1]] and _has_failed_time(view, row, columns, min(timed))))
    ]
    others = [column for column in range(len(headings)) if column not in columns.times]
    texts = {column: view.text[rows, column].tolist() for column in others}
    texts |= {column: filled_down(view.text[rows, column]) for column in columns.train}
    for column in others if rows else ():
        if column in (*columns.train, columns.station, columns.order):
            view.times[:, column] = np.nan
        elif 2 * (~np.isnan(view.times[rows, column])).sum() >= len(rows):
            name = with_heading(view.column_name(column), headings[column])
            view.leave_out(rows, [column], name, "it is taken for neither the arrival nor the departure")
    calls, blocks = Calls(view, rows, list(columns.times), texts, columns.station, columns.order), []
    times, number = dict(columns.times), columns.train[-1]
    shared = Block(view, [], [tuple(times)], columns.station, others, [], times, {}, True, number, headings)
    for own in calls.journeys(columns.train, _setting(view, columns, headings)) if rows else ():
        stops = [Stop(" ".join(texts[columns.station][call].split()), (rows[call],)) for call in own]
        same = {column: text[own[0]] for column, text in texts.items() if len({plain(text[call]) for call in own}) == 1}
        labels = {column: text for column, text in same.items() if is_label(text)}
        blocks.append(replace(shared, stops=stops, labels=labels))
    return blocks


def _has_failed_time(view: View, row: int, columns: Columns, first_row: int) -> bool:
    pattern = r"\d|^#[A-Z]|formula" if row > first_row else r"\d[:.]\d|^#[A-Z]|formula"
    return any(re.search(pattern, view.text[row, column]) for column in columns.times)
