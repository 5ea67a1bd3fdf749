"""Finds the tables in a sheet, if its stations are taken to run down and its trains across.

Panels stand side by side, each with its column of stations. A panel's blocks are stacked, each with its own trains.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from tasks.ingest.sheets import words
from tasks.ingest.sheets.blocks import (
    GOES_ON_S,
    USUAL_DWELL_S,
    Block,
    Stop,
    View,
    filled_down,
    is_label,
    median,
    nearest_above,
    step_s,
)
from tasks.ingest.sheets.grid import Times
from tasks.ingest.sheets.other_times import leave_out_named_durations, leave_out_other_rows, train_columns
from tasks.ingest.sheets.station_labels import name_and_event, without_events
from tasks.ingest.sheets.words import Event, are_names, event_of, has, plain

DITTO = {'"', "''", "〃", "„", "”"}


def find_blocks(view: View) -> list[Block]:
    return [block for panel in _panels(view) for block in panel.blocks()]


def _panels(view: View) -> list["Panel"]:
    is_timed = ~np.isnan(view.times)
    rows = np.flatnonzero(is_timed.any(1))
    is_train = [_holds_times(view, rows, column) for column in range(is_timed.shape[1])]
    runs = [(kind, list(run)) for kind, run in groupby(range(len(is_train)), is_train.__getitem__)]
    panels: list[Panel] = []
    for index, (has_times, columns) in enumerate(runs):
        if not has_times:
            continue
        left, right = runs[index - 1][1] if index else [], runs[index + 1][1] if runs[index + 1 :] else []
        timed = np.flatnonzero(is_timed[:, columns].any(1))
        station = _station_column(view, timed, left)
        if panels and (station is None or not _starts_panel(view, timed, station, left, panels[-1])):
            panels[-1].columns += columns
        elif station is not None:
            panels.append(Panel(view, station, left, columns))
        elif (station := _station_column(view, timed, right)) is not None:
            # Trains that are read down stand on one side of the stations, and those that are read up on the other.
            panels.append(Panel(view, station, right, columns))
    return panels


def _holds_times(view: View, rows: Sequence[int] | np.ndarray, column: int) -> bool:
    is_timed = ~np.isnan(view.times[rows, column])
    if not (count := is_timed.sum()):
        return False
    others = {text for text in view.text[rows, column][~is_timed] if is_label(text)}
    numbers = sum(text[0].isdigit() for text in others)
    above = view.text[: np.asarray(rows)[is_timed][0], column]
    is_distance = any(has(words.DISTANCE, text) and len(text) > 1 and not re.search(r"\d", text) for text in above)
    return bool(
        4 * count > len(others)
        and count >= numbers
        and not (is_distance and ":" not in view.text[rows, column][is_timed][0])
    )


def _station_column(view: View, rows: np.ndarray, candidates: Sequence[int]) -> int | None:
    """Returns the column with the most names, among those that change as often as stations do."""
    ranked = []
    for column in candidates:
        names = [text for text in view.text[rows, column] if is_label(text)]
        changes = 1 + sum(one != other for one, other in pairwise(names))
        distinct = set(names)
        lettered = 2 * sum(not re.fullmatch(r"[\d\W]+", name) for name in distinct) > len(distinct)
        is_measure = not lettered and not all(name.isdecimal() for name in distinct)
        if len(distinct) > 1 and changes >= 0.3 * len(rows) and not is_measure:
            is_pair_of_words = len(distinct) == 2 and changes > 3
            # What follows the table before, such as its remarks, is an empty column away.
            gaps = sum(not any(view.text[:, other]) for other in candidates if other > column)
            ranked.append(((not is_pair_of_words, lettered, are_names(distinct), -gaps, len(distinct)), -column))
    return -max(ranked)[1] if ranked else None


def _starts_panel(view: View, rows: np.ndarray, station: int, gap: Sequence[int], last: "Panel") -> bool:
    """Tells whether a column of names has trains of its own, which a note between two trains has not."""
    names = [plain(text) for text in view.text[rows, station] if is_label(text)]
    is_note = any(has(words.REPEATS, name) for name in names)
    is_known = bool(set(names) & set(map(plain, view.text[:, last.station_column])))
    return is_known or (not is_note and (len(gap) > 1 or 2 * len(names) >= len(rows)))


@dataclass(eq=False)
class Panel:
    view: View
    station_column: int
    label_columns: list[int]
    columns: list[int]

    def blocks(self) -> Iterator[Block]:
        leave_out_named_durations(self.view, self.columns)
        leave_out_other_rows(self.view, self.columns, self.station_column, self.label_columns)
        self._times = self.view.times[:, self.columns]
        self._is_timed = np.asarray((~np.isnan(self._times)).any(1))
        self._names, self._events = self._stations()
        rows = list(self._names)
        self._labels = {
            column: dict(zip(rows, filled_down(self.view.text[rows, column]), strict=True))
            for column in self.label_columns
            if column != self.station_column
        }
        headers: list[int] = []
        before = -1
        for part in self._stacked(rows):
            own = [row for row in range(before + 1, part[0]) if self._is_header(row)]
            headers = own or headers
            if block := self._block(part, headers, before < 0 or self._is_set_apart(before, part[0])):
                yield block
            before = part[-1]

    def _is_header(self, row: int) -> bool:
        return not self._is_timed[row] and any(map(_is_heading, self.view.text[row, self.columns]))

    def _stations(self) -> tuple[dict[int, str], dict[int, Event | None]]:
        """Returns the station and event of each row with times. A name may stand in either row of its pair."""
        text, rows = self.view.text, np.flatnonzero(self._is_timed).tolist()
        written = {
            row: "" if name in DITTO or not is_label(name) else " ".join(name.split())
            for row, name in enumerate(text[:, self.station_column])
            if not self._is_header(row) or self._lacks_times_only(row)
        }
        names, events = without_events(written, rows)
        nearest = sorted(self.label_columns, key=lambda column: abs(column - self.columns[0]))
        for row in rows:
            labels = (text[row, column] for column in nearest if column != self.station_column or not names[row])
            events[row] = events.get(row) or next(filter(None, map(event_of, labels)), None)
        # A row without a name belongs to the station whose times are a dwell away, and not a run.
        steps_s, blank = abs(step_s(self._times[rows[:-1]], self._times[rows[1:]])), [not names[row] for row in rows]
        up_s, down_s = median(steps_s[blank[1:]]), median(steps_s[blank[:-1]])
        is_below = any(blank) and (
            (blank[0] and not names.get(rows[0] - 1)) or (any(blank[:-1]) and 1.5 * down_s < up_s)
        )
        found = {}
        for row in rows:
            near = (row, row + 1, row + 2) if is_below else (row, row - 1, row - 2)
            if name := next(filter(None, map(names.get, near)), None):
                found[row] = name
        return found, events

    def _lacks_times_only(self, row: int) -> bool:
        return not any(map(is_label, self.view.text[row, self.columns]))

    def _stacked(self, rows: list[int]) -> list[list[int]]:
        """Returns the rows of each block: one ends where trains stop, stations turn back or its label changes."""
        cuts, block = set(), list[list[int]]()
        for _, same in groupby(rows, lambda row: plain(self._names[row])):
            stop = list(same)
            cut = self._cut(block, stop) if block else None
            block.append(stop)
            if cut is not None:
                cuts.add(cut)
                block = [kept for one in block[-2:] if (kept := [row for row in one if row >= cut])]
        for labels in self._labels.values():
            changes = {row for before, row in pairwise(rows) if labels[before] != labels[row]}
            if 2 * len(changes & cuts) > len(changes):
                cuts |= changes
        starts = [index for index, row in enumerate(rows) if not index or row in cuts]
        return [rows[start:end] for start, end in pairwise([*starts, len(rows)])] if rows else []

    def _cut(self, block: list[list[int]], stop: list[int]) -> int | None:
        """Returns the first row of any new block: this station's, or the last one's, which may be in both."""
        names, name, last = [plain(self._names[one[0]]) for one in block], plain(self._names[stop[0]]), block[-1]
        if len(block) > 1 and len(last) > 1:
            steps_s = {row: abs(step_s(self._times[before], self._times[row])) for before, row in pairwise(last)}
            splits = [
                row
                for before, row in pairwise(last)
                if row - before > 2
                or (self._is_set_apart(before, row, by_headers=False) and not _are_dwells(steps_s[row]))
            ]
            turns_back, starts_again = name == names[-2], (names[-1], name) == (names[0], names[1])
            if splits or turns_back or starts_again:
                return splits[0] if splits else max(steps_s, key=lambda row: median(steps_s[row]))
        share = self._share_going_on(block, stop)
        is_apart = self._is_set_apart(last[-1], stop[0])
        between = range(last[-1] + 1, stop[0])
        is_new_table = any(map(self._is_header, between)) and any(not any(self.view.text[row]) for row in between)
        if name in names:
            return stop[0] if is_apart or share != 1 else None
        return stop[0] if is_new_table or (is_apart and (share is not None and share < 0.5)) else None

    def _is_set_apart(self, before: int, row: int, by_headers: bool = True) -> bool:
        """Tells whether other rows or a lasting change of label part two rows. A row of platforms does not."""
        for labels in self._labels.values():
            old, new = labels[before], labels[row]
            lasts = labels.get(before - 1, old) == old and labels.get(row + 1, new) == new
            if old != new and lasts and not event_of(new):
                return True
        between = range(before + 1, row)
        return len(between) > 0 if by_headers else any(not any(self.view.text[r]) for r in between)

    def _share_going_on(self, block: list[list[int]], stop: list[int]) -> float | None:
        """Returns the share of trains that go on to this stop, among those with times on both sides, if any."""
        # The station may stand again at the top of the next block.
        stop = stop[: next((at for at, row in enumerate(stop) if at and row - stop[at - 1] > 2), None)]
        times = self._times[[one[0] for one in block[-30:]]]
        steps = step_s(nearest_above(times), times)
        latest = nearest_above(np.vstack([times, times[:1]]))[-1]
        step = step_s(latest, nearest_above(np.vstack([self._times[stop][::-1], times[:1]]))[-1])
        way = np.sign(np.nansum(np.sign(steps), 0))
        ahead_s = np.where(way == 0, abs(step), step * way)[~np.isnan(step)]
        most_s = max(GOES_ON_S, 3 * float(np.nan_to_num(abs(steps)).max()))
        return float(np.mean((ahead_s >= 0) & (ahead_s <= most_s))) if len(ahead_s) else None

    def _block(self, rows: list[int], headers: list[int], is_set_apart: bool) -> Block | None:
        columns = train_columns(
            self.view, {row: self._names[row] for row in rows}, self.station_column, self.columns, headers
        )
        # A run time may have had a row to itself.
        rows = [row for row in rows if not np.isnan(self.view.times[row, columns]).all()]
        stops = [tuple(same) for _, same in groupby(rows, lambda row: plain(self._names[row]))]
        if len(stops) < 2 or not columns:
            return None
        events = self._events
        trains: list[tuple[int, ...]] = [(column,) for column in columns]
        if len(stops) == len(rows) and (pairs := self._pairs(rows, columns, headers)):
            trains, events = pairs, {column: self._column_event(column, headers) for column in columns}
        labels = {c: texts[rows[0]] for c, texts in self._labels.items() if len({texts[row] for row in rows}) == 1}
        return Block(
            self.view,
            [Stop(self._names[same[0]], same) for same in stops],
            trains,
            self.station_column,
            self.label_columns,
            headers,
            events,
            {column: label for column, label in labels.items() if is_label(label)},
            is_set_apart,
        )

    def _column_event(self, column: int, headers: list[int]) -> Event | None:
        texts = [self.view.text[row, column] for row in reversed(headers)]
        return next(filter(None, (event_of(text) or name_and_event(text)[1] for text in texts)), None)

    def _pairs(self, rows: list[int], columns: list[int], headers: list[int]) -> list[tuple[int, ...]] | None:
        """Returns the pairs of columns if each train has two: the labels say so, or the times interlock."""
        left, right = columns[::2], columns[1::2]
        if len(left) != len(right):
            return None
        pairs: list[tuple[int, ...]] = list(zip(left, right, strict=True))
        if all({self._column_event(column, headers) for column in pair} == {"arrival", "departure"} for pair in pairs):
            return pairs
        text = self.view.text
        numbers = ([re.sub(r"\D", "", cell) for cell in text[row, columns]] for row in headers)
        if any(all(own) and all(a != b for a, b in zip(own[::2], own[1::2], strict=True)) for own in numbers):
            return None
        one, other = (self.view.times[np.ix_(rows, side)] for side in (left, right))
        dwell_s, run_s = abs(step_s(one, other)), abs(step_s(np.fmin(one, other)[:-1], np.fmin(one, other)[1:]))
        if (dwell_s[1:] > run_s).sum() > 0.1 * (~np.isnan(dwell_s)).sum():
            return None
        is_staggered = np.mean([_has_lone_ends(*pair) for pair in zip(one.T, other.T, strict=True)]) > 0.8
        has_paired_headers = len(pairs) > 1 and any(
            (len(set(text[row, left])) == len(set(text[row, right])) == 1 and text[row, left[0]] != text[row, right[0]])
            or (len(set(text[row, left])) > 1 and all(text[row, b] in ("", text[row, a]) for a, b in pairs))
            for row in headers
        )
        # A lone pair without any dwell may as well be two coupled trains.
        is_close = median(dwell_s) <= USUAL_DWELL_S / 2 and (len(pairs) > 1 or median(dwell_s) > 0)
        return pairs if (has_paired_headers and median(dwell_s) < USUAL_DWELL_S) or is_staggered or is_close else None


def _are_dwells(steps_s: Times) -> bool:
    return not np.isnan(steps_s).all() and median(steps_s) <= USUAL_DWELL_S


def _has_lone_ends(one: Times, other: Times) -> bool:
    """Tells whether two columns begin with a time in only one of them, and end with a time in only the other."""
    sides = np.isnan(one).astype(int) - np.isnan(other)
    sides = sides[~np.isnan(np.fmin(one, other))]
    return bool(len(sides) > 1 and sides[0] * sides[-1] == -1)


def _is_heading(text: str) -> bool:
    return is_label(text) or bool(event_of(text))
