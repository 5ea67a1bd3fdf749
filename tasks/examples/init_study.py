"""Makes a study that runs as it is from a timetable alone."""

import datetime as dt
import io
import os
import re
import tempfile
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from railregen.builders.supply import assumed_tables
from railregen.problem.record import Problem
from railregen.profiles.tracks import Tracks
from railregen.profiles.train_choice import Choice, choose_trains
from railregen.timetable.day import Service, select_service
from railregen.timetable.feed import check_feed
from railregen.timetable.rounding import is_in_minutes, whole_minute_routes
from schemas.findings import Finding, Findings, InputError, RailregenError, fault, some
from schemas.inputs import gtfs as gtfs_tables
from schemas.study import Study
from schemas.study.timetable import Timetable
from tasks.examples.reading_keys import HOW_TO_SET, reading_keys
from tasks.examples.study_text import UNKNOWABLE, Draft, study_text
from tasks.examples.supplies import LIKELIEST, SUPPLIES
from tasks.examples.usual_date import usual_date
from tasks.export.as_read import AsRead, as_read
from tasks.export.as_read_picture import PICTURE, picture_of
from tasks.export.folder import write_together
from tasks.formats.spreadsheet import write_csv
from tasks.ingest.forms import timetable_keys
from tasks.ingest.inputs import Inputs, read_inputs, timetable_feed, validate_inputs, validate_tables
from tasks.ingest.trains import STAND_IN_MONDAY, WEEK
from tasks.study.file import parse_study

STUDY = "study.toml"
# By their keys in `[supply]`.
TABLES = {"sections": "sections.csv", "substations": "substations.csv"}
OBSERVED = "stop_visits"
MAIN_LINE = ("regional", "intercity")
# File names that say nothing of the railway; the folder's name then does better.
NAMELESS = {"gtfs", "feed", "google_transit", "data", "latest"}


@dataclass(frozen=True)
class Started:
    """The files that were written, what was assumed for them, and the warnings that the study will give.

    Sheets and railML also give what was read of them, and a `picture` of it.
    """

    study: Path
    tables: list[Path]
    findings: list[Finding]
    as_read: AsRead | None = None
    picture: Path | None = None

    @property
    def sections(self) -> Path:
        return self.study.with_name(TABLES["sections"])


def init_study(
    gtfs: Path,
    folder: Path,
    date: dt.date | None,
    routes: Sequence[str],
    force: bool = False,
    supply: str | None = None,
    observed: Path | None = None,
    settings: Sequence[str] = (),
) -> Started:
    """Writes a first study into `folder`, and returns what was written and assumed.

    If it raises `InputError`, it has written nothing. The study is loaded as a run would before it is written.

    `gtfs` is a timetable in any form, `supply` one of `SUPPLIES` for all routes, and `observed` has stop visits.
    `settings` are keys of `[timetable]` that say how sheets are read, each as KEY=VALUE.
    """
    _check_room(folder, [STUDY, TABLES["sections"]], force)
    found = Findings()
    read, draft = _inputs_and_draft(gtfs, reading_keys(settings), folder, date, routes, supply, found)
    placed = validate_inputs(replace(read, study=parse_study(study_text(draft), folder / STUDY)))
    tables = {key: _csv(rows) for key, rows in zip(TABLES, assumed_tables(placed), strict=True) if rows is not None}
    _check_room(folder, [TABLES[key] for key in tables], force)
    draft = replace(
        draft,
        tables={key: TABLES[key] for key in tables},
        observed=_path_from(folder, observed) if observed else None,
    )
    problem = _problem_of_draft(draft, tables, folder, read.study, observed)
    _note_assumptions(draft, supply, found)
    if not observed and (beside := _observed_beside(gtfs)):
        found.assume("these observed days are not used.", beside.name, "Name them by --observed to fit how trains run.")
    files = {TABLES[key]: content for key, content in tables.items()} | {STUDY: study_text(draft).encode()}
    findings = list(dict.fromkeys([*found.items, *problem.findings]))
    started = Started(folder / STUDY, [folder / name for name in draft.tables.values()], findings)
    if read.working:
        _check_room(folder, [PICTURE], force)
        shown = as_read(read.working, problem, findings)
        started = replace(started, as_read=shown, picture=folder / PICTURE)
        files[PICTURE] = picture_of(shown)
    _write(folder, files)
    return started


def _inputs_and_draft(
    path: Path,
    given: Mapping[str, Any],
    folder: Path,
    date: dt.date | None,
    routes: Sequence[str],
    supply: str | None,
    found: Findings,
) -> tuple[Inputs, Draft]:
    """Returns the timetable's files, and all that can be chosen before the supply is laid out."""
    routes = [unicodedata.normalize("NFC", route) for route in routes]
    keys: dict[str, Any] = _timetable_keys(path, given, found)
    timetable = Timetable(**keys, date=date, routes=tuple(routes) or None, skip_bad_trips=True)
    read = validate_tables(read_inputs(Study(name=_name(path, routes), timetable=timetable)))
    service = _service(read)
    date_note = ""
    if date is None and not (timetable.is_working and 0 <= (service.date - STAND_IN_MONDAY).days < WEEK):
        date = usual_date(service, found)
        date_note = ": the busiest day" if date == service.date else ": the busiest regular day"
        if date != service.date:
            service = _service(replace(read, study=read.study.changed("timetable", date=date)))
    calls = service.day()
    studied = calls.filter("studied")
    trains = choose_trains(calls, Tracks(studied, None, service.feed, read.study, Findings()), service.feed)
    return read, Draft(
        name=read.study.name,
        source={key: _as_written(value, folder) for key, value in keys.items()},
        date=date,
        date_note=date_note,
        routes=routes or [route for choice in trains for route in choice.routes],
        routes_are_chosen=bool(routes),
        skipped=len(service.skipped),
        trains=trains,
        supplies=_supplies(trains, supply),
        cannot_hurry=_cannot_hurry(calls, trains),
        single_tracks=read.working.single_tracks if read.working else [],
    )


def _cannot_hurry(calls: pl.DataFrame, trains: Sequence[Choice]) -> str | None:
    """Returns why drivers would not make up seconds: they are given only minutes, or no system regulates their runs."""
    if is_in_minutes(calls) or whole_minute_routes(calls):
        return "the timetable is in whole minutes"
    return "this is a main line" if any(choice.candidate.preset in MAIN_LINE for choice in trains) else None


def _timetable_keys(path: Path, given: Mapping[str, Any], found: Findings) -> dict[str, Any]:
    """Returns the keys that read the timetable. A refusal that names a key also says how to give it to `init`."""
    try:
        return timetable_keys(path, found, given)
    except InputError as error:
        if not given and any("timetable." in one.remedy for one in error.findings if one.severity == "error"):
            raise InputError([*error.findings, Finding("error", HOW_TO_SET)]) from None
        raise


def _supplies(trains: Sequence[Choice], supply: str | None) -> dict[str, list[str]]:
    """Returns the routes of each supply."""
    routes: dict[str, list[str]] = defaultdict(list)
    for choice in trains:
        routes[supply or LIKELIEST[choice.candidate.preset]] += choice.routes
    return dict(routes)


def _observed_beside(timetable: Path) -> Path | None:
    beside = (timetable.absolute().parent / (OBSERVED + suffix) for suffix in (".csv", ".parquet", ".xlsx"))
    return next((file for file in beside if file.is_file()), None)


def _problem_of_draft(
    draft: Draft, tables: Mapping[str, bytes], folder: Path, given: Study, observed: Path | None
) -> Problem:
    """Returns the problem of the drafted study.

    Its folder may not be there yet, so it takes its files from where they were `given`.
    """
    study = parse_study(study_text(draft), folder / STUDY)
    study = study.changed("timetable", **{key: getattr(given.timetable, key) for key in draft.source})
    with tempfile.TemporaryDirectory(prefix="railregen-") as staging:
        paths = {key: Path(staging, TABLES[key]) for key in tables}
        for key, path in paths.items():
            path.write_bytes(tables[key])
        return validate_inputs(read_inputs(study.changed("supply", **paths).changed("operation", observed=observed)))


def _check_room(folder: Path, names: Sequence[str], force: bool) -> None:
    findings = Findings()
    try:
        if folder.exists() and not folder.is_dir():
            findings.error("this is a file, where a folder is expected.", str(folder))
        for path in (folder / name for name in names):
            if path.is_dir():
                findings.error("this is a folder, where a file is to be written.", str(path))
            elif os.path.lexists(path) and not force:
                remedy = "Name another folder, or give --force to replace it."
                findings.error("the file is already there.", str(path), None, remedy)
    except OSError as error:
        findings.error(f"the folder cannot be used: {error.strerror}.", str(folder))
    findings.raise_errors()


def _service(read: Inputs) -> Service:
    """Returns the studied day's service, or raises `InputError`.

    Faults in rows that the study does not depend on are no reason to stop, so only `select_service` judges them.
    """
    findings = Findings(list(read.findings))
    if gtfs_tables.STOP_TIMES.name not in (read.tables or {}):
        raise InputError(findings.items)
    feed = timetable_feed(read)
    check_feed(feed, findings)
    service = select_service(feed, read.study, findings)
    if service is None or findings.errors:
        raise InputError(findings.items)
    return service


def _name(file: Path, routes: Sequence[str]) -> str:
    """Returns a name for the study, made of the timetable's and the routes', that can name a folder of results."""
    path = file.resolve()
    feed = path.parent.name if path.stem.lower() in NAMELESS else path.stem
    return re.sub(r"[\W_]+", "-", " ".join([feed, *routes]).lower())[:60].strip("-") or "study"


def _as_written(value: object, folder: Path) -> object:
    if isinstance(value, tuple):
        return [_as_written(item, folder) for item in value]
    return _path_from(folder, value) if isinstance(value, Path) else value


def _path_from(folder: Path, file: Path) -> str:
    """Returns the file's path for a study in `folder`.

    It is relative where the two lie near each other, so that they can be moved together.
    """
    start, end = folder.resolve(), file.absolute().parent.resolve() / file.name
    near = any(end.is_relative_to(above) for above in (start, *start.parents[:2]) if above.name)
    relative = Path(os.path.relpath(end, start)) if near else end
    # A study takes a leading ~ for the home folder.
    text = (end if str(relative).startswith("~") else relative).as_posix()
    if re.search("[\ud800-\udfff]", text):
        raise fault(f"the path {text!r} is not Unicode, so a study cannot name it.", remedy="Rename it.")
    return text


def _csv(rows: pl.DataFrame) -> bytes:
    text = io.StringIO()
    # On one line each: a field of several lines can pass for a quote left open.
    one_line = pl.col("stop_name").str.replace_all(r"\s+", " ").str.strip_chars()
    write_csv(text, rows.columns, rows.with_columns(one_line).rows())
    return text.getvalue().encode()


def _note_assumptions(draft: Draft, supply: str | None, findings: Findings) -> None:
    """Adds the assumptions that the study's own findings will not have, since it has these choices in writing."""
    if supply is None:
        each = [f"{SUPPLIES[name].words} for {some(routes)}" for name, routes in draft.supplies.items()]
        remedy = "If that is wrong, give --supply, or edit [supply]."
        findings.assume(f"the supply is guessed from the kind of route: {'; '.join(each)}. {UNKNOWABLE}", STUDY, remedy)
    if draft.cannot_hurry and not draft.observed:
        message = f"late trains are assumed not to hurry, since {draft.cannot_hurry}."
        findings.assume(message, STUDY, "Set operation.recovery, or take it out and give observed days to fit it.")
    trains = draft.trains
    if unlike_type := [route for choice in trains for route in choice.unlike_type]:
        findings.assume(
            f"runs of {some(unlike_type)} are a tramway's in length and speed, despite the route_type.", STUDY
        )
    for choice in trains:
        candidate = choice.candidate
        faster = f", made {candidate.uprating - 1:.0%} faster" if candidate.changed_keys() else ""
        where = f" of routes {some(choice.routes)}" if len(trains) > 1 else ""
        message = f"the train{where} is assumed: the {candidate.preset} preset{faster}."
        if runs := choice.runs - choice.unmeasured:
            makes = f"{runs - choice.missed:,} of {runs:,}" if choice.missed else f"all {runs:,}"
            message += f" It makes {makes} runs{' of known length' if choice.unmeasured else ''} in time."
        findings.assume(message, STUDY)


def _write(folder: Path, files: dict[str, bytes]) -> None:
    """Writes the files. The folder is the user's choice, so failing to write there raises `InputError`."""
    try:
        write_together(folder, files)
    except RailregenError as error:
        raise InputError(error.findings) from None
