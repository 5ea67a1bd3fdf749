"""Reads the times that other sheets, another railML file or a timetable.xlsx give a problem's calls."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import Problem
from schemas.findings import Findings, InputError, Origin, Place, fault, some
from schemas.study import Study
from schemas.study.timetable import Timetable
from tasks.formats.text import read_bytes
from tasks.formats.workbook import is_workbook
from tasks.ingest.forms import form_of, only_railml, timetable_sheets
from tasks.ingest.new_times.feed import problem_in_feed, with_file
from tasks.ingest.new_times.workbook import own_sheets, workbook_times
from tasks.ingest.sheets.grid import read_grids
from tasks.ingest.working_files import FOLDER, POSITIONS, Contents, working_files
from tasks.ingest.working_timetable import convert


def is_working(problem: Problem, path: Path) -> bool:
    """Returns whether `problem_at` is the one to read this path. A run's folder of results stands for its timetable."""
    if problem.study.timetable.periodic:
        return path.suffix.lower() == ".xlsx"
    return form_of(_timetable_in(path)) != "gtfs"


def problem_at(problem: Problem, contents: Contents, path: Path, day_type: str = "") -> tuple[Problem, Ints]:
    """Returns the problem with the places in the timetable at `path`, and its times. Raises `InputError`.

    `contents` are the study's own files. Files of the same names take their places. One of several sheets stands for
    its folder: half of a retimed timetable says nothing of its rules or its energy.
    """
    path, study = _timetable_in(path), problem.study
    content = b"" if path.is_dir() else read_bytes(path)
    if is_workbook(content) and (grids := own_sheets(read_grids(path.name, content, None), day_type)):
        times, places = workbook_times(problem, grids)
        return _with_places(problem, path.name, places), times
    given = _in_place_of(contents, path)
    if not given:
        study = _with_files(study, path, problem)
        contents, given = {}, {(role, name): file for role, name, file in working_files(study)}
    elif lacking := [name for role, name in contents if role != POSITIONS and (role, name) not in given]:
        remedy = "Put all of the study's sheets in one folder, changed or not."
        raise fault(f"the timetable lacks {some(lacking)}.", str(path), None, remedy)
    theirs = {**contents, **{key: read_bytes(file) for key, file in given.items()}}
    return problem_in_files(problem, study, theirs, {name: str(file) for (_, name), file in given.items()})


def problem_in_files(
    problem: Problem, study: Study, contents: Contents, shown: Mapping[str, str]
) -> tuple[Problem, Ints]:
    """Returns the problem with the places in these files, and their times.

    The files are read by the keys of `study`. `shown` has what messages are to call them.
    """
    findings = Findings()
    try:
        feed = convert(study, contents, findings).feed
        as_read, times = problem_in_feed(problem, feed, findings)
    except InputError as error:
        errors = (one for one in error.findings if one.severity == "error")
        raise InputError([replace(one, file=shown.get(one.file or "", one.file)) for one in errors]) from None
    origin = feed.stop_times.file
    assert isinstance(origin, Origin)
    places = [place._replace(file=shown.get(place.file, place.file)) for place in origin.places]
    return with_file(as_read, origin.at(places)), times


def _timetable_in(path: Path) -> Path:
    return path / FOLDER if (path / FOLDER).is_dir() and (path / "summary.json").is_file() else path


def _in_place_of(contents: Contents, path: Path) -> dict[tuple[str, str], Path]:
    """Returns the files at `path` that replace the study's, by the role and name of the study's file.

    A name can say which days a sheet is for, so the study's is kept.
    """
    own = [(role, name) for role, name in contents if role != POSITIONS]
    if path.is_dir():
        return {(role, name): path / name for role, name in own if (path / name).is_file()}
    named = [key for key in own if path.absolute().as_posix().endswith(f"/{key[1]}")]
    if named and len(own) > 1:
        return _in_place_of(contents, path.absolute().parents[named[0][1].count("/")])
    return dict.fromkeys(own if len(own) == 1 and own[0][0] == form_of(path) else (), path)


def _with_files(study: Study, path: Path, problem: Problem) -> Study:
    """Returns the study with the files at `path` as its timetable.

    They replace no single file of the study's, and so must have all of its trains.
    """
    keys = study.timetable
    if form_of(path) == "railml":
        timetable = Timetable(railml=only_railml(path), date=problem.date)
    else:
        sheets = tuple(timetable_sheets(path)[0])
        layout = {key: getattr(keys, key) for key in ("day_type", "trains_in", "columns")}
        timetable = Timetable(sheets=sheets, date=problem.date, **layout)
    return study.model_copy(update={"timetable": timetable})


def _with_places(problem: Problem, file: str, places: Mapping[int, Place]) -> Problem:
    listed = [places.get(call, Place(file, None)) for call in range(problem.calls.height)]
    return with_file(
        replace(problem, calls=problem.calls.with_columns(line=pl.col("call") + 1)), Origin(file).at(listed)
    )
