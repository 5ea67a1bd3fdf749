"""Reads a study's sheets into its trains and stations."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from itertools import pairwise

from schemas.findings import Finding, Findings, InputError, Place, note, some, suggest
from schemas.study import Study
from schemas.study.timetable import Timetable
from tasks.formats import xls, xlsx
from tasks.formats.workbook import is_workbook
from tasks.ingest.left_out import left_out
from tasks.ingest.sheets.accounting import account_for
from tasks.ingest.sheets.blocks import Block
from tasks.ingest.sheets.calls import read_calls
from tasks.ingest.sheets.grid import Cell, Grid, read_grids
from tasks.ingest.sheets.positions import bare
from tasks.ingest.sheets.readings import read_blocks
from tasks.ingest.sheets.routes import route_names
from tasks.ingest.sheets.services import Headers, Listed, place_in_the_day
from tasks.ingest.sheets.versions import in_words, settle_days
from tasks.ingest.sheets.words import plain
from tasks.ingest.trains import STAND_IN_MONDAY, Days, Station, Train

NO_TIMETABLE = "no timetable is found: that takes two or more stations by name, and times of day in line with them."


def open_sheets(contents: Mapping[str, bytes], study: Study, code_page: str | None, findings: Findings) -> list[Grid]:
    """Returns every sheet, without the ignored cells. A workbook that could not be written back is refused now."""
    grids = []
    for file, content in contents.items():
        try:
            grids += read_grids(file, content, code_page)
            if is_workbook(content):
                (xls if content.startswith(xls.MAGIC) else xlsx).check_writable(content, file)
        except InputError as error:
            findings.items += error.findings
    findings.raise_errors()
    tabs = [grid.tab for grid in grids if grid.tab]
    for tab in study.timetable.tabs or ():
        if tab not in tabs:
            near = suggest(tab, tabs) or (f" There are {some(tabs, 10)}." if tabs else "")
            findings.error(f"no workbook has a sheet {tab!r}.{near}", *study.place("timetable", "tabs"))
    for cells in study.timetable.ignore or ():
        if not [grid for grid in grids if grid.blank(cells)]:
            findings.error(f"{cells} names no sheet or file of the study.", *study.place("timetable", "ignore"))
    findings.raise_errors()
    return grids


def read_trains(
    grids: Sequence[Grid], study: Study, findings: Findings
) -> tuple[list[Train[Cell]], dict[str, Station]]:
    """Returns the trains, and the stations that they serve. Raises `InputError` with every fault."""
    blocks = _blocks(grids, study, findings)
    stop_ids, stations = _stations([block for found in blocks.values() for block in found])
    listed: list[Listed] = []
    for found in blocks.values():
        headers = Headers(found)
        own = [one for block in found for one in headers.listed(block, read_calls(block, stop_ids, findings))]
        findings.items += account_for(found, own)
        listed += own
    if day_types := study.timetable.day_type:
        listed = _of_day_type(listed, day_types, study, findings)
    if not listed:
        findings.raise_errors()
        raise InputError([Finding("error", NO_TIMETABLE, grids[0].file)])
    place_in_the_day(listed)
    findings.raise_errors()
    settle_days(listed, day_types or (), findings)
    _report_days(listed, findings)
    _report_near_names(listed, stations, findings)
    served = {call.stop_id for one in listed for call in one.calls}
    return _trains(listed), {stop: station for stop, station in stations.items() if stop in served}


def _blocks(grids: Sequence[Grid], study: Study, findings: Findings) -> dict[Grid, list[Block]]:
    keys, blocks = study.timetable, {}
    for file in dict.fromkeys(grid.file for grid in grids):
        own = [grid for grid in grids if grid.file == file]
        wanted = [g for g in own if not g.tab or (g.tab in keys.tabs if keys.tabs else not g.is_hidden)]
        errors = findings.errors
        for grid in wanted:
            try:
                if found := read_blocks(grid, keys):
                    blocks[grid] = found
                elif keys.tabs and grid.tab:
                    findings.error(f"in sheet {grid.tab!r}, {NO_TIMETABLE}", file)
            except InputError as error:
                findings.items += error.findings
        others = [grid for grid in own if grid not in blocks]
        if len(others) == len(own) and wanted and findings.errors == errors:
            findings.error(NO_TIMETABLE, file)
        elif findings.errors == errors:
            findings.items += [_unread_sheet(grid, keys) for grid in others if grid.text.size]
    findings.raise_errors()
    return blocks


def _unread_sheet(grid: Grid, keys: Timetable) -> Finding:
    """Returns the note on a sheet that is not read. For a hidden one, it says how many trains that leaves out."""
    what, why = f"sheet {grid.tab!r}", "timetable.tabs does not name it" if keys.tabs else "it holds no timetable"
    if grid.is_hidden and not keys.tabs:
        why = "it is hidden, and timetable.tabs does not name it"
        with suppress(InputError):
            count = sum(len(block.trains) for block in read_blocks(grid, keys))
            what += f", with {count:,} train{'s' * (count > 1)}," * bool(count)
    return left_out("assumption", Place(grid.file, None), what, why)


def _stations(blocks: Sequence[Block]) -> tuple[dict[str, str], dict[str, Station]]:
    """Returns each label's stop, and the stations. 橋本 and 橋本(福岡県) are one, unless a block has both."""
    labels = {
        stop.name: block.view.place(stop.rows[0], block.station_column)
        for block in reversed(blocks)
        for stop in reversed(block.stops)
    }
    apart = set()
    for block in blocks:
        counted = Counter(bare(name) for name in {plain(stop.name) for stop in block.stops})
        apart |= {name for name, count in counted.items() if count > 1}
    unqualified = {bare(label) for label in labels if "(" not in plain(label)} - apart
    spellings = defaultdict(list)
    for label in reversed(labels):
        spellings[bare(label) if bare(label) in unqualified else plain(label)].append(label)
    stop_ids = {label: min(same, key=len) for same in spellings.values() for label in same}
    return stop_ids, {stop: Station(stop, labels[stop]) for stop in stop_ids.values()}


def _of_day_type(listed: list[Listed], day_types: Sequence[str], study: Study, findings: Findings) -> list[Listed]:
    for day_type in day_types:
        if not any(one.is_of(day_type) for one in listed):
            labels = list(dict.fromkeys(repr(label) for one in listed for label in one.labels))
            findings.error(
                f"no train is labelled {day_type!r}; there are {some(labels, 10)}.",
                *study.place("timetable", "day_type"),
            )
    kept = [one for one in listed if any(map(one.is_of, day_types))]
    if others := [one for one in listed if not any(map(one.is_of, day_types))]:
        what = f"each of {len(others):,} of the sheets' {len(listed):,} trains, from this one on,"
        why = f"it is not of the day type {some(day_types)}"
        findings.items.append(left_out("assumption", others[0].calls[0].place, what, why))
    return kept


def _report_days(listed: Sequence[Listed], findings: Findings) -> None:
    """Adds the one line by which the reader of any result can see that the sheets were understood."""
    counts = Counter(one.days for one in listed)
    days = ", ".join(f"{count:,} on {in_words(days)}" for days, count in counts.items())
    lies = " and ".join(dict.fromkeys(one.block.layout for one in listed))
    stations = len({call.stop_id for one in listed for call in one.calls})
    findings.assume(
        f"The sheets are read as {stations:,} stations, with trains {lies}: {days}. They have no dates, so only "
        f"the weekday of timetable.date counts; without it, the week of {STAND_IN_MONDAY} stands for any."
    )


def _report_near_names(listed: Sequence[Listed], stations: Mapping[str, Station], findings: Findings) -> None:
    """Warns of two like names with the same neighbours, and never in one train: one is likely misspelt."""
    neighbours = defaultdict(set)
    for one, other in {(a.stop_id, b.stop_id) for train in listed for a, b in pairwise(train.calls)}:
        neighbours[one].add(other)
        neighbours[other].add(one)
    trains = {frozenset(call.stop_id for call in train.calls) for train in listed}
    for name in filter(neighbours.__contains__, stations):
        rivals = {rival for near in neighbours[name] for rival in neighbours[near] if rival < name}
        rivals = {rival for rival in rivals if not any({name, rival} <= stops for stops in trains)}
        for rival in get_close_matches(name, sorted(rivals), n=1, cutoff=0.8):
            message = f"{name} and {rival} are taken to be two stations."
            findings.items.append(
                note("warning", stations[name].place, message, "If they are one, spell them alike.", "near")
            )


def _trains(listed: Sequence[Listed]) -> list[Train[Cell]]:
    """Returns the trains. One without a number is named by its ends and its turn, which retiming keeps."""
    routes, trains = route_names(listed), []
    turns: Counter[tuple[object, ...]] = Counter()
    for one in listed:
        ends = (one.calls[0].stop_id, one.calls[-1].stop_id)
        turns[ends, one.days] += 1
        name = one.number or f"{ends[0]}-{ends[1]}-{turns[ends, one.days]}"
        train = Train(name, one.calls, Days(one.days), one.route or routes[one.block])
        trains.append(replace(train, block_id=one.vehicle or None))
    return trains
