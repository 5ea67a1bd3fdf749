"""Chooses how to read a sheet: with trains as columns, as rows, or as a list of calls.

Each reading is scored by whether it makes a railway. One is taken only if it is clearly ahead and plausible in itself.
Otherwise the sheet is refused, and the message names the key that settles it.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from schemas.clock import HOUR_S
from schemas.findings import Finding, InputError, Place, note
from schemas.study.timetable import Timetable
from tasks.ingest.sheets import words
from tasks.ingest.sheets.blocks import DURATION_S, Block, View, is_label, median, step_s
from tasks.ingest.sheets.call_lists import CallList, guessed_list, named_list
from tasks.ingest.sheets.grid import Grid, Times
from tasks.ingest.sheets.other_times import forget_run_times, forget_serial_numbers
from tasks.ingest.sheets.panels import find_blocks
from tasks.ingest.sheets.positions import has_fitting_distances
from tasks.ingest.sheets.words import are_names, has, stems_of

# One reading must be ahead by this many points, so that no single weak sign decides.
LEAD = 2
# A sheet of run times and dwells has most of its times below this.
DURATIONS_S = 600
# The median run of any railway lies in this range.
USUAL_RUN_S = (35, 4 * HOUR_S)


@dataclass(eq=False)
class Reading:
    """The blocks that a sheet has if it lies one way. `setting` is the key of `[timetable]` that says so."""

    blocks: list[Block]
    setting: str

    @cached_property
    def largest(self) -> Block:
        return max(self.blocks, key=_count_times)

    @cached_property
    def stations(self) -> list[str]:
        return list(dict.fromkeys(stop.name for block in self.blocks for stop in block.stops))

    @cached_property
    def times_used(self) -> int:
        return sum(map(_count_times, self.blocks))

    @property
    def times_unexplained(self) -> int:
        """How many times are neither in a train nor left out for a reason."""
        return int((~np.isnan(self.largest.view.times)).sum()) - self.times_used

    @cached_property
    def trains(self) -> list[tuple[Block, int, Times]]:
        """Each train with two calls or more: its block, its index there, and its steps from station to station."""
        return [
            (block, index, step_s(known[:-1], known[1:]))
            for block in self.blocks
            for index, times in enumerate(block.stop_times.T)
            if len(known := times[~np.isnan(times)]) > 1
        ]

    @cached_property
    def out_of_order(self) -> list[tuple[Block, int, Times]]:
        """The trains whose times both rise and fall."""
        return [train for train in self.trains if train[2].min() < 0 < train[2].max()]

    @cached_property
    def journey_s(self) -> float:
        return median(np.array([abs(steps).sum() for block, _, steps in self.trains if block is self.largest]))

    @property
    def restarts(self) -> int:
        """How many blocks follow the one before without a heading or a gap."""
        return sum(not block.is_set_apart for block in self.blocks)

    @property
    def corner(self) -> list[str]:
        """The texts above the stations."""
        return list(self.largest.view.text[: min(self.largest.rows), self.largest.station_column])

    @cached_property
    def calls(self) -> set[frozenset[tuple[str, float]]]:
        """Each train as its stations and times, by which two readings can be compared."""
        return {
            frozenset((stop.name, at_s) for stop, at_s in zip(block.stops, times, strict=True) if at_s >= 0)
            for block in self.blocks
            for times in block.stop_times.T
        }

    def in_words(self) -> str:
        trains = f"{len(self.trains):,} train{'s' * (len(self.trains) != 1)}"
        return f"{trains} {self.largest.layout} through {', '.join(self.stations[:3])}"


def read_blocks(grid: Grid, keys: Timetable | None = None) -> list[Block]:
    """Returns a sheet's blocks, or none if it holds no timetable. Raises `InputError` if its reading is in doubt."""
    notes, times_s = forget_serial_numbers(grid), grid.times[grid.times > 0]
    if median(times_s) < DURATIONS_S and 5 * (times_s >= DURATION_S).sum() <= len(times_s):
        return []
    zero = grid.blank_zeros()
    notes += forget_run_times(grid)
    if keys and keys.columns:
        blocks = named_list(grid, keys.columns)
    elif keys and keys.trains_in:
        blocks = find_blocks(View(grid, keys.trains_in == "rows"))
    else:
        blocks = _best_blocks(grid)
    if zero:
        message = "midnight is taken to stand for no time, here and wherever no train is near it."
        notes.append(note("assumption", zero, message))
    if blocks:
        blocks[0].view.notes += notes
    return blocks


def _best_blocks(grid: Grid) -> list[Block]:
    listed = guessed_list(grid)
    best = Reading(listed.blocks, listed.setting) if listed and listed.lead >= LEAD else _best_table(grid, listed)
    if best is None:
        return []
    if doubt := _doubt_of_names(best):
        raise InputError([note("error", *doubt, f"If they are stations, set {best.setting}.")])
    if doubt := _doubt_of_times(best):
        message = f"read as {best.in_words()}, the sheet makes no plausible railway: {doubt[1]}."
        remedy = f"Correct it, or leave out what is no timetable with timetable.ignore{' or tabs' * bool(grid.tab)}."
        raise InputError([note("error", doubt[0], message, f"{remedy} If the reading is right, set {best.setting}.")])
    return best.blocks


def _best_table(grid: Grid, listed: CallList | None) -> Reading | None:
    """Returns the better of the two ways round. A list that is nearly as good must give the same trains."""
    both = {"columns": find_blocks(View(grid, False)), "rows": find_blocks(View(grid, True))}
    tables = [Reading(blocks, f'timetable.trains_in = "{way}"') for way, blocks in both.items() if blocks]
    tables = [table for table in tables if not _doubt_of_names(table)] or tables[:1]
    if len(tables) == 2:
        lead = _points(tables[0], tables[1]) - _points(tables[1], tables[0])
        tables = tables if abs(lead) < LEAD else [tables[lead < 0]]
    if listed and listed.lead > 0:
        rival = Reading(listed.blocks, listed.setting)
        if not tables:
            return rival
        if rival.calls != tables[0].calls:
            tables.append(rival)
    if len(tables) > 1:
        raise InputError([_too_close(tables)])
    return tables[0] if tables else None


def _too_close(readings: Sequence[Reading]) -> Finding:
    message = f"nothing tells whether the sheet has {', or '.join(one.in_words() for one in readings)}."
    tabs = " Or name the sheets to read in timetable.tabs." * bool(readings[0].largest.view.grid.tab)
    remedy = f"Set {', or '.join(one.setting for one in readings)}.{tabs}"
    return note("error", readings[0].blocks[0].place, message, remedy)


def _doubt_of_names(reading: Reading) -> tuple[Place, str] | None:
    """Returns where and why the stations look like trains or like the headings of a list, if those of a block do."""
    for block in [reading.largest] if reading.largest.is_listed else reading.blocks:
        names = reading.stations if block.is_listed else list(dict.fromkeys(stop.name for stop in block.stops))
        place, listed = block.view.place(block.rows[0], block.station_column), ", ".join(names[:3])
        if all(map(words.event_in, names)) and len(names) <= 2:
            return place, f"nothing tells whether {listed} are stations or the headings of a list of calls."
        if _are_trains(block, names):
            return place, f"nothing tells whether {listed} are stations or trains."
    return None


def _are_trains(block: Block, names: Sequence[str]) -> bool:
    """Numbers are stations only under a heading that says so. Codes are, unless the trains would then have names."""
    if are_names(names):
        return False
    above, stems = block.view.text[: min(block.rows), block.station_column], stems_of(names)
    is_headed = any(has(words.STATION, text) for text in above)
    if len(stems) == 1 and has(words.TRAIN, min(stems)):
        return True
    if 2 * sum(not re.search(r"[^\W\d_]", name) for name in names) > len(names):
        return not is_headed or _has_named_trains(block)
    return not is_headed and _has_named_trains(block)


def _has_named_trains(block: Block, fewest: int = 3) -> bool:
    """Tells whether a header gives nearly every train a name of its own, as a row of stations would."""
    for row in block.header_rows:
        texts = [text for text, _ in groupby(filter(is_label, block.view.text[row, block.columns]))]
        if len(texts) == len(set(texts)) >= max(0.5 * len(block.trains), fewest) and are_names(texts):
            return True
    return False


def _doubt_of_times(reading: Reading) -> tuple[Place, str] | None:
    """Returns where and why the times are not those of trains, if most of them are not."""
    first, trains = reading.blocks[0], reading.trains
    if len(reading.out_of_order) > len(trains) / 2:
        block, index, steps = reading.out_of_order[0]
        turn = int(np.argmax(steps * (np.sign(np.sign(steps).sum()) or 1) < 0))
        stop = block.stops[np.flatnonzero(~np.isnan(block.stop_times[:, index]))[turn + 1]]
        place = block.view.place(stop.rows[0], block.trains[index][0])
        return place, f"the times of {len(reading.out_of_order):,} of them run backwards, as here at {stop.name}"
    run_s = median(abs(np.concatenate([np.empty(0), *(steps for *_, steps in trains)])))
    # Two stations that are a dwell apart are likely two words for arriving and departing.
    if trains and not (USUAL_RUN_S[0] if len(reading.stations) > 2 else 60) <= run_s <= USUAL_RUN_S[1]:
        return first.place, f"the usual run from one station to the next takes {run_s:,.0f} s"
    links = {frozenset((one.name, other.name)) for block in reading.blocks for one, other in pairwise(block.stops)}
    if not first.is_listed and reading.restarts > 2 and len(links) > 1.2 * len(reading.stations):
        return first.place, f"its stations start again {reading.restarts:,} times, and in no one order"
    if reading.times_unexplained > reading.times_used:
        return (
            first.place,
            f"{reading.times_unexplained:,} times belong to no train, and only {reading.times_used:,} do",
        )
    return None


def _points(reading: Reading, rival: Reading) -> int:
    """Returns how much speaks for a table lying this way. Times rise both ways, so it takes more than that to tell."""
    block = reading.largest
    names, sizes = {stop.name for stop in block.stops}, [len(stop.rows) for stop in block.stops]
    stems, is_transposed = stems_of(names), block.view.is_transposed
    heading = list(filter(None, block.view.text[block.header_rows, block.station_column]))
    signs = (
        # The stations are names.
        (any(stems), 1),
        (are_names(names) and 2 * len(names) > len(sizes), 3),
        (len(stems) == 1 and has(words.STATION, min(stems)), 2),
        (not is_transposed and any(has(words.STATION, text) for text in reading.corner), 1),
        (is_transposed and any(stems) and any(has(words.TRAIN, text) for text in reading.corner), 1),
        (_has_named_trains(block, fewest=2), -3),
        (all(words.days_of(name) or words.coded_days(name) for name in names), -4),
        (bool(heading) and all(map(words.describes_trains, heading)), -3),
        # Only a line has ends, where trains do not both arrive and depart.
        (len(sizes) > 2 and sizes[0] == sizes[-1] == 1 and set(sizes[1:-1]) == {2}, 3),
        (max(sizes) > 3, -3),
        # A table seldom starts again without a heading or a gap.
        (reading.restarts > 0, -1),
        (reading.restarts > 2, -1),
        # The trains account for the sheet's times, and those rise.
        (4 * rival.times_unexplained > rival.times_used + 4 * reading.times_unexplained, 1),
        (reading.times_used > 1.3 * rival.times_used, 1),
        (4 * len(reading.out_of_order) > len(reading.trains) or not reading.trains, -2),
        # A train is under way for less time than a station is open.
        (rival.journey_s > max(2 * reading.journey_s, HOUR_S / 2), 1),
        (rival.journey_s > max(2 * reading.journey_s, 4 * HOUR_S), 3),
        # The sheet's own distances give a train's speeds.
        (has_fitting_distances(block.view, _runs_s(block)), 3),
    )
    return sum(points for holds, points in signs if holds)


def _count_times(block: Block) -> int:
    return int((~np.isnan(block.view.times[np.ix_(block.rows, block.columns)])).sum())


def _runs_s(block: Block) -> dict[tuple[str, str], float]:
    steps_s = abs(step_s(block.stop_times[:-1], block.stop_times[1:]))
    runs_s = zip(pairwise(stop.name for stop in block.stops), map(median, steps_s), strict=True)
    return {segment: run_s for segment, run_s in runs_s if run_s}
