"""Knows a run's output folder: where it is, what its files are called, and how they get there."""

import json
import os
import re
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from schemas.findings import fault
from schemas.inputs import timpasslib
from schemas.study import Study
from schemas.study.keys import SettingsFile, paths_in
from schemas.writing import writing_to
from tasks.ingest.working_files import exported_names

TIMETABLE = timpasslib.TIMETABLE_FILE
FEED, CHANGES, SUMMARY = "gtfs.zip", "changes.csv", "summary.json"
REPORT, WORKBOOK, DRIVING = "report.html", "timetable.xlsx", "driving.csv"
# The folder in which a whole week keeps the files of each day type.
DAY_TYPES = "day-types"
DRIVING_HEADING = b"from_stop_id,to_stop_id,train,run_time_s,mode,"
BRIEF = "brief.html"
FILES = (FEED, WORKBOOK, CHANGES, SUMMARY, REPORT, BRIEF)


def files_of(study: Study) -> tuple[str, ...]:
    own = exported_names(study) or [TIMETABLE if study.timetable.periodic else FEED]
    if study.timetable.is_week:
        return (*own, *FILES[1:], DAY_TYPES)
    is_simulated = not study.simulator.power or study.simulator.fill_missing
    return (*own, *FILES[1:], *[DRIVING] * is_simulated)


def default_out(study: SettingsFile) -> Path:
    """Returns results/<study name>, without the characters by which a name could lead elsewhere."""
    return Path("results", re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", study.name).strip(". ") or "study")


def check_out(out: Path, study: SettingsFile) -> None:
    """Raises `InputError` if the folder cannot be written, or a result would replace an input.

    Call it before any work.
    """
    names = files_of(study) if isinstance(study, Study) else FILES
    written = {out.resolve(), *((out / name).resolve() for name in names)}
    for _, path in paths_in(study):
        if path.resolve() in written:
            raise fault(f"the results would overwrite the input {path.name}.", str(out), None, "Give another --out.")
    nearest = next(path for path in (out.absolute(), *out.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise fault("this is no folder that can be written to.", str(nearest), None, "Give another --out.")


def as_json(content: Mapping[str, Any]) -> bytes:
    return (json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode()


def write_results(out: Path, files: Mapping[str, bytes]) -> None:
    """Writes a run's files. An earlier run's instructions for drivers are not left beside a timetable without any."""
    write_together(out, files)
    for summary in out.glob(f"{DAY_TYPES}/*/{SUMMARY}"):
        if summary.relative_to(out).as_posix() not in files:
            _remove_results(summary.parent)
    with suppress(OSError):
        if DRIVING not in files and (out / DRIVING).read_bytes().startswith(DRIVING_HEADING):
            (out / DRIVING).unlink()


def _remove_results(folder: Path) -> None:
    """Removes what an earlier run wrote of a day type that is gone. Any other file stays, and so does its folder."""
    with suppress(OSError):
        for name in (*FILES, DRIVING):
            (folder / name).unlink(missing_ok=True)
        folder.rmdir()
        folder.parent.rmdir()


def write_together(folder: Path, files: Mapping[str, bytes]) -> None:
    """Writes the files into the folder. All of them are on the disk before the first replaces an older one."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".railregen-", dir=folder) as draft:
            for number, content in enumerate(files.values()):
                Path(draft, str(number)).write_bytes(content)
            for number, name in enumerate(files):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                Path(draft, str(number)).replace(folder / name)
