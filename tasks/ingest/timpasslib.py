"""Reads the files of a TimPassLib instance, and writes its timetable back.

They are delimited text like any other, but for the header: that is a comment, or absent.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.periodic.instance import Instance, event_times_s
from railregen.periodic.rules import event_numbers, modulo_period
from railregen.periodic.wrap import nearest_s
from railregen.problem.record import Problem
from schemas.findings import Findings, InputError
from schemas.inputs import timpasslib
from schemas.table import Table
from tasks.formats.cells import HEADER_WITHIN_LINES, SEPARATORS, Cells, read_cells, split_lines
from tasks.formats.patch import Patch
from tasks.formats.text import decode, read_bytes
from tasks.ingest.collect import find_files
from tasks.ingest.validation import validate_table

TIMETABLE = timpasslib.TIMETABLE_FILE
DECIMALS = 6


def read_table(data: bytes, file: str, table: Table, findings: Findings, code_page: str | None) -> Cells:
    """Returns the text cells of one file of an instance.

    Without a header, the columns are in the format's order. Raises `InputError` if no table can be made out.
    """
    text, encoding = decode(data, file, code_page=code_page)
    lines = split_lines(text)
    header = next((number for number, line in enumerate(lines[:HEADER_WITHIN_LINES]) if _is_header(line, table)), None)
    lines = ["\n" if _is_comment(line) and number != header else line for number, line in enumerate(lines)]
    added = [] if header is not None else [_separator(lines).join(table.names) + "\n"]
    found = Findings()
    try:
        cells = read_cells("".join(added + lines).encode(), file, table, found)
    except InputError as error:
        raise InputError([replace(one, line=one.line and one.line - len(added)) for one in error.findings]) from None
    findings.items += [replace(one, line=one.line and one.line - len(added)) for one in found.items]
    if not encoding.startswith("utf") and not code_page:
        findings.warn(f"the file is not Unicode and was read as {encoding}.", file, None, "If not, set `encoding`.")
    layout = replace(cells.layout, encoding=encoding, header_line=cells.layout.header_line - len(added))
    # A spreadsheet takes the quotes after a separator's space for part of the value, and saves them so.
    bare = pl.col(table.names).str.strip_chars(' "').replace("", None)
    return replace(cells, rows=cells.rows.with_columns(bare, pl.col("line") - len(added)), layout=layout)


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(("#", "sep="))


def _is_header(line: str, table: Table) -> bool:
    """Returns whether a line has the names of at least half the columns, each in a field of its own."""
    fields = {re.sub(r"[\W_]+", "", field.lower()) for field in re.split(f"[{SEPARATORS}]", line)}
    return sum(name.replace("_", "") in fields for name in table.names) >= max(2, len(table.names) / 2)


def _separator(lines: list[str]) -> str:
    """Returns the separator of the lines.

    It is a comma only where there is no other, since that may be a decimal mark.
    """
    opening = "".join([line for line in lines if line.strip()][:HEADER_WITHIN_LINES])
    return next((mark for mark in ";\t|," if mark in opening), ";")


def written_timetable(content: bytes, cells: Cells, problem: Problem, instance: Instance, times: Ints) -> bytes:
    """Returns the instance's own file with the new times in it. Every other byte is as it came."""
    patch, number = Patch(content, cells), dict(event_numbers(problem.calls).rows())
    for line, event_id, text in cells.rows.select("line", "event_id", "time").iter_rows():
        event = number[event_id]
        # One decimal mark throughout, and none that could be taken for a thousands mark.
        if times[event] != problem.original[event] or "," in text or re.search(r"\.\d{3}$", text):
            patch.change(line, {"time": _spelled(int(times[event]) % instance.period_s / instance.unit_s)})
    return patch.content()


def _spelled(time: float) -> str:
    text = f"{time:.{DECIMALS}f}".rstrip("0").rstrip(".")
    return text + "0" * bool(re.search(r"\.\d{3}$", text))


def timetable_file(path: Path) -> tuple[bytes, str]:
    """Returns the content and name of a timetable, given as its file or as the folder that holds it."""
    if path.is_dir():
        path = find_files(path).get(TIMETABLE.lower(), path / TIMETABLE)
    return read_bytes(path), str(Path(path.parent.name, path.name))


def instance_as_read(problem: Problem, instance: Instance, content: bytes, file: str) -> tuple[Problem, Ints]:
    """Returns the problem to `verify` another timetable by, and its times, each in the period nearest the original's.

    That problem has the instance's activities modulo the period, and points into this file.
    """
    findings, period_s = Findings(), instance.period_s
    table = validate_table(read_table(content, file, timpasslib.TIMETABLE, findings, problem.study.encoding), findings)
    given = event_times_s(table, instance.tables.events, instance.unit_s, findings)
    findings.raise_errors()
    # A trip's first arrival and last departure are no events of the instance, and go with their call's other one.
    ids = problem.calls.select(pl.coalesce("arrival_id", "departure_id"), pl.coalesce("departure_id", "arrival_id"))
    rows = pl.DataFrame({"event_id": ids.to_numpy().ravel().tolist()}).join(given, on="event_id", maintain_order="left")
    times = problem.original + nearest_s(rows["time_s"].to_numpy() - problem.original, period_s)
    lines, feed = rows["time_line"].to_numpy(), problem.service.feed
    as_read = replace(
        problem,
        source=None,
        calls=problem.calls.with_columns(arrival_line=lines[::2], line=lines[1::2]),
        network=modulo_period(problem.network, times, period_s),
        service=replace(problem.service, feed=replace(feed, stop_times=replace(feed.stop_times, file=file))),
    )
    return as_read, np.asarray(times)
