"""Turns a study's files into its problem, in four steps that each add to `Inputs`.

    collect_files → parse_files → validate_tables → problem_of

The warehouse keeps what the first three give as a version, so that for unchanged files only the last does much.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from railregen.builders.assembly import Tables
from railregen.builders.day import build_problem
from railregen.builders.instance import build_periodic_problem
from railregen.common.checked import Checked
from railregen.periodic.instance import InstanceTables
from railregen.problem.record import Problem
from railregen.timetable.feed import Feed
from schemas.findings import Findings, InputError, RailregenError
from schemas.inputs import gtfs, own, timpasslib, visits
from schemas.study import Study
from tasks.formats.archive import Archive
from tasks.formats.cells import Cells, no_cells, read_cells
from tasks.ingest.adopted import with_exports
from tasks.ingest.collect import (
    FEED_KEY,
    INSTANCE_KEY,
    OBSERVED_KEY,
    READINGS_KEY,
    TABLE_OF_KEY,
    collect_files,
    noting_faults,
)
from tasks.ingest.collect import InputFile as InputFile
from tasks.ingest.collect import Inputs as Inputs
from tasks.ingest.metered import calibrated
from tasks.ingest.observed import validate_observed
from tasks.ingest.observed_cells import observed_cells
from tasks.ingest.readings.files import validate_readings
from tasks.ingest.readings.layouts import reading_cells
from tasks.ingest.timpasslib import read_table
from tasks.ingest.ttobench.files import read_lines, with_train_files
from tasks.ingest.validation import validate_table
from tasks.ingest.working_files import ROLES
from tasks.ingest.working_timetable import Converted, convert
from warehouse.place import warehouse_path

FEED_TABLES = (*gtfs.REQUIRED, *gtfs.OPTIONAL)
OWN_TABLES = (*own.OWN, *visits.INPUTS)


def read_inputs(study: Study) -> Inputs:
    """Returns the study's files, parsed but not yet validated.

    Raises `InputError` if a URL cannot be fetched, and no earlier copy of it can stand in. Timetables that we exported
    will be looked for in the default warehouse.
    """
    return replace(parse_files(collect_files(study)), warehouse=warehouse_path(None))


def validate_inputs(read: Inputs) -> Problem:
    """Returns the problem of the inputs, whose tables are validated first if they have not been.

    Raises `InputError` with every fault: those of each table, and those between the tables that could be read.
    """
    return problem_of(validate_tables(read) if read.tables is None else read)


def parse_files(collected: Inputs) -> Inputs:
    """Parses every input file into a table of text cells, ready for validation."""
    read = parse_timetable(collected)
    findings, files = Findings(list(read.findings)), []
    places = (cells for cells in read.cells.values() if cells.table in (gtfs.STOPS, timpasslib.EVENTS))
    known = {name for cells in places for name in cells.rows["stop_id"].drop_nulls()}
    known |= set(read.working.feed.stops.rows["stop_id"] if read.working else ())
    headings = read.study.operation.columns if read.study.operation else None
    for file in read.files:
        cells = file.cells
        if (table := TABLE_OF_KEY.get(file.key or "")) and file.role == table.name:
            with noting_faults(findings):
                cells = read_cells(file.content, file.name, table, findings, read.study.encoding, known)
        elif file.key == OBSERVED_KEY:
            with noting_faults(findings):
                cells = observed_cells(file.content, file.name, findings, read.study.encoding, known, headings)
        elif file.key == READINGS_KEY:
            with noting_faults(findings):
                cells = reading_cells(file.content, file.name, findings, read.study.encoding)
        files.append(replace(file, cells=cells))
    return replace(read, files=files, findings=findings.items)


def parse_timetable(collected: Inputs) -> Inputs:
    """Returns the inputs with only the timetable's own files parsed. Every export writes the new times into those."""
    findings, encoding = Findings(list(collected.findings)), collected.study.encoding
    if collected.study.timetable.is_working:
        return replace(collected, working=_converted(collected, findings), findings=list(dict.fromkeys(findings.items)))
    cells: dict[str, Cells | None] = {}
    if collected.archive:
        cells = {file.name: file.cells for file in read_feed_files(collected.archive, encoding, findings)}
    instance_tables = {table.name: table for table in timpasslib.FILES.values()}
    for file in collected.files:
        if file.key == INSTANCE_KEY:
            with noting_faults(findings):
                cells[file.name] = read_table(file.content, file.name, instance_tables[file.role], findings, encoding)
    files = [replace(f, cells=cells.get(f.name)) if f.key in (FEED_KEY, INSTANCE_KEY) else f for f in collected.files]
    return replace(collected, files=files, findings=findings.items)


def with_parsed_timetable(inputs: Inputs) -> Inputs:
    """Returns the inputs with the timetable's own files parsed, which those of a stored version are not yet."""
    return inputs if inputs.cells or inputs.working else parse_timetable(inputs)


def _converted(read: Inputs, findings: Findings) -> Converted | None:
    """Returns the feed that the sheets or railML file make, or None if a file has faults or could not be opened."""
    keys, contents = read.study.timetable, read.working_files
    given = [file for file in read.files if file.role in ROLES]
    if len(contents) < len(given):
        findings.error("two sheets have one name, in folders of one name.", *read.study.place("timetable", "sheets"))
    elif len(given) == len({*(keys.sheets or ())}) + bool(keys.railml) + bool(keys.positions):
        with noting_faults(findings):
            return convert(read.study, contents, findings)
    return None


def read_feed_files(archive: Archive, encoding: str | None, findings: Findings) -> list[InputFile]:
    cells: dict[str, Cells] = {}
    for table in FEED_TABLES:
        name = archive.find(table.name)
        with noting_faults(findings):
            # Feeds often carry the optional files that they do not use, empty.
            if name and (table in gtfs.REQUIRED or archive.files[name].strip(b"\xef\xbb\xbf\xff\xfe\0 \r\n")):
                cells[name] = read_cells(archive.files[name], name, table, findings, encoding)
            elif table in gtfs.REQUIRED:
                findings.error(f"the feed has no {table.name}.txt.", archive.name)
    if (name := archive.find(gtfs.AGENCY.name)) and name not in cells:
        lines = {found.line for found in findings.items if found.file == name}
        findings.downgrade_to_warning(name, lines, "The file goes unused, so the clocks are taken never to change.")
    if not (archive.find("calendar") or archive.find("calendar_dates")):
        findings.error("the feed has neither calendar.txt nor calendar_dates.txt.", archive.name)
    return [InputFile("gtfs", name, content, cells.get(name)) for name, content in archive.files.items()]


def validate_feed(cells: dict[str, Cells], findings: Findings) -> Feed:
    return _feed(_feed_tables(cells, findings))


def _feed_tables(cells: Mapping[str, Cells], findings: Findings) -> dict[str, Checked]:
    """Returns each table of a feed, validated. A table that the feed lacks is empty."""
    return {t.name: validate_table(cells.get(t.name) or no_cells(f"{t.name}.txt", t), findings) for t in FEED_TABLES}


def _feed(tables: Mapping[str, Checked]) -> Feed:
    given: dict[str, Any] = {table.name: tables[table.name] for table in FEED_TABLES}
    return Feed(**given)


def validate_tables(read: Inputs) -> Inputs:
    """Returns the inputs with every table typed and checked by itself. Faults are added to the findings, not raised."""
    findings, cells = Findings(list(read.findings)), read.cells
    with _with_earlier_findings(findings):
        tables = _feed_tables(cells, findings) if read.study.timetable.gtfs else {}
        tables |= {table.name: getattr(read.working.feed, table.name) for table in FEED_TABLES} if read.working else {}
        tables |= validate_observed([file.cells for file in read.files if file.cells], findings)
        tables |= validate_readings([file.cells for file in read.files if file.cells], findings)
        tables |= {name: validate_table(one, findings) for name, one in cells.items() if name not in tables}
    validated = replace(read, tables=tables, findings=findings.items)
    validated = with_exports(validated, read.warehouse) if read.warehouse else validated
    # Without its times, nothing is built of a timetable that could be read only in part.
    return validated if _has_whole_timetable(validated) else replace(validated, tables=_without_times(tables))


def _without_times(tables: Mapping[str, Checked]) -> dict[str, Checked]:
    return {
        name: rows for name, rows in tables.items() if name not in (gtfs.STOP_TIMES.name, timpasslib.TIMETABLE.name)
    }


def problem_of(read: Inputs) -> Problem:
    """Returns the problem of the validated tables, calibrated if the study has meters. Raises `InputError`."""
    return calibrated(uncalibrated_problem(read), read)


def with_own_calibration(read: Inputs) -> Inputs:
    """Returns the inputs with the calibration of their study, so that variants of it need not be fitted anew."""
    return replace(read, calibration=validate_inputs(read).calibration) if read.study.meters else read


def uncalibrated_problem(read: Inputs) -> Problem:
    """Returns the problem of the validated tables. Raises `InputError` with their faults, and those between them."""
    findings, tables = Findings([*read.study.unsuited_methods(), *read.findings]), read.tables or {}
    with _with_earlier_findings(findings):
        contents = {(file.role, file.path): (file.name, file.content) for file in read.files if file.path}
        study, lines = with_train_files(read.study, contents, findings), read_lines(read.study, contents, findings)
        # Several entries may name one file.
        findings.items[:] = dict.fromkeys(findings.items)
        given: dict[str, Any] = {table.name: tables[table.name] for table in OWN_TABLES if table.name in tables}
        own = Tables(**given, lines=lines, exports=None if study.timetable.start_afresh else read.exports)
        if len(_without_times(tables)) == len(tables):
            raise InputError(findings.items)
        if study.timetable.periodic:
            instance = InstanceTables(*(tables[table.name] for table in timpasslib.FILES.values()))
            return build_periodic_problem(study, instance, own, findings)
        return build_problem(study, timetable_feed(read), own, findings)


def timetable_feed(read: Inputs) -> Feed:
    """Returns the feed of validated inputs that have no errors.

    Stored tables lack the cell of each time, so sheets and railML are read anew.
    """
    if read.study.timetable.is_working:
        return (read.working or convert(read.study, read.working_files, Findings())).feed
    return _feed(read.tables or {})


def _has_whole_timetable(read: Inputs) -> bool:
    if read.study.timetable.periodic:
        return all(table.name in read.cells for table in timpasslib.FILES.values())
    if read.study.timetable.is_working:
        return gtfs.STOP_TIMES.name in (read.tables or {})
    unread = {file.name for file in read.files if file.role == "gtfs" and not file.cells}
    refused = {found.file for found in read.findings if found.severity == "error"}
    return all(table.name in read.cells for table in gtfs.REQUIRED) and not unread & refused


@contextmanager
def _with_earlier_findings(findings: Findings) -> Iterator[None]:
    """Adds the findings to any error of the block, so that a fault that stops the work hides none found before it."""
    try:
        yield
    except RailregenError as error:
        raise type(error)(list(dict.fromkeys([*findings.items, *error.findings]))) from None
