"""Writes the new times into the user's sheets or railML file, and leaves everything else as it came."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from railregen.common.arrays import Ints
from railregen.problem.record import Problem
from schemas.clock import DAY_S
from schemas.findings import Finding, Findings, note
from tasks.export.railml import retimed_railml
from tasks.export.splices import spliced
from tasks.formats import xls, xlsx
from tasks.formats.time_cells import Address, NewTime
from tasks.ingest.inputs import Inputs
from tasks.ingest.new_times.working import problem_in_files
from tasks.ingest.sheets.grid import Cell, Grid
from tasks.ingest.working_files import POSITIONS, Contents, exported_name
from tasks.ingest.working_timetable import Converted, convert


def retimed_and_read_back(
    inputs: Inputs, problem: Problem, times: Ints
) -> tuple[dict[str, bytes], Ints, list[Finding]]:
    """Returns the files by their names in the output folder, the times that a reader finds in them, and warnings."""
    files, findings = retimed(inputs, problem, times)
    return files, read_back(inputs, problem, files)[1], findings


def retimed(inputs: Inputs, problem: Problem, times: Ints) -> tuple[dict[str, bytes], list[Finding]]:
    """Returns the files with the new times, by their names in the folder of results, and any warnings."""
    contents, findings = inputs.working_files, Findings()
    converted = inputs.working or convert(inputs.study, contents, Findings())
    files = _retimed_files(contents, converted, problem, times, findings)
    return {exported_name(name): content for (_, name), content in files.items()}, findings.items


def read_back(inputs: Inputs, problem: Problem, files: Mapping[str, bytes]) -> tuple[Problem, Ints]:
    """Returns the problem with its places in the files of `retimed`, and the times that a reader finds there."""
    names = {name: exported_name(name) for role, name in inputs.working_files if role != POSITIONS}
    contents = {key: files.get(names.get(key[1], ""), content) for key, content in inputs.working_files.items()}
    return problem_in_files(problem, problem.study, contents, names)


def _retimed_files(
    contents: Contents, converted: Converted, problem: Problem, times: Ints, findings: Findings
) -> dict[tuple[str, str], bytes]:
    """Returns those files of `contents` that hold trains, with the new times in them, by their role and name."""
    moved_s = _moves(converted, problem, times)
    files = {}
    for (role, name), content in contents.items():
        if converted.document and role != POSITIONS:
            files[role, name] = retimed_railml(content, converted.document, converted.trains, moved_s, findings)
        elif role != POSITIONS:
            own = {cell: by_s for cell, by_s in moved_s.items() if cell.grid.file == name}
            files[role, name] = _sheets(content, own, findings)
    if not converted.document and not (problem.original % 60).any() and (times % 60).any():
        message = "The sheets had whole minutes, and come back with seconds."
        findings.warn(message, remedy="rules.grid_s = 60 keeps to whole minutes, with windows to match.")
    return files


def _moves(converted: Converted, problem: Problem, times: Ints) -> dict[Any, int]:
    """Returns by how many seconds each written time moves. Those of other days and routes are there too, with 0."""
    is_studied = problem.calls["studied"].to_numpy()
    by_s = (times - problem.original).reshape(-1, 2)[is_studied].tolist()
    by_line = dict(zip(problem.calls["line"].filter(is_studied), by_s, strict=True))
    moves: dict[Any, int] = {}
    calls = enumerate((call for train in converted.trains for call in train.calls), start=1)
    # A railML time may also be that of another day's trip.
    for line, call in sorted(calls, key=lambda pair: pair[0] in by_line):
        arrival_s, departure_s = by_line.get(line, (0, 0))
        moves |= dict.fromkeys(call.arrivals, arrival_s) | dict.fromkeys(call.departures, departure_s)
    return moves


def _sheets(content: bytes, moved_s: Mapping[Cell, int], findings: Findings) -> bytes:
    new: dict[Cell, NewTime | None] = {}
    by_grid: dict[Grid, dict[Cell, int]] = defaultdict(dict)
    for cell, by_s in moved_s.items():
        by_grid[cell.grid][cell] = by_s
    for grid, moves in by_grid.items():
        new |= _new_times(grid, moves)
    if not any(new.values()):
        return content
    if csv := next(iter(by_grid)).csv:
        splices = []
        for cell, time in new.items():
            start, end = csv.spans[cell.row][cell.column]
            if time:
                splices.append((start, end, csv.text[start:end].replace(csv.text[start:end].strip(), time.text)))
        return spliced(content, csv.text, csv.encoding, splices)
    grids = {grid.tab: grid for grid in by_grid}
    cells: dict[Address, NewTime | None] = {cell.address: time for cell, time in new.items()}
    is_xls = content.startswith(xls.MAGIC)
    content, formulas = (xls.retimed if is_xls else xlsx.retimed)(content, cells)
    findings.items += [_changed_formulas(grids, formulas, is_xls)] if formulas else []
    return content


def _new_times(grid: Grid, moved_s: Mapping[Cell, int]) -> dict[Cell, NewTime | None]:
    lengthened = grid.notation.with_seconds() if any(by_s % 60 for by_s in moved_s.values()) else None
    new: dict[Cell, NewTime | None] = dict.fromkeys(moved_s)
    for cell, by_s in moved_s.items():
        if by_s or lengthened:
            text, was_s = grid.text[cell.row, cell.column], int(grid.times[cell.row, cell.column])
            if not grid.notation.is_dated(text) and (grid.wraps or was_s + by_s < 0):
                by_s = (was_s + by_s) % DAY_S - was_s
            moved = (lengthened or grid.notation).moved(text, by_s)
            new[cell] = NewTime(moved, by_s if grid.notation.is_number(text) else None, text)
    return new


def _changed_formulas(grids: Mapping[str, Grid], cells: list[Address], is_xls: bool) -> Finding:
    tab, row, column = cells[0]
    how = "its value" if is_xls else "the same with the difference added or, if it is no plain arithmetic, by its value"
    message = f"so that it gives the verified time, this formula is replaced by {how} ({len(cells):,} like it)."
    return note("warning", grids[tab].place_in_sheet(row, column), message)
