"""Collects the bytes of a study's files.

They tell whether a stored result will do, so nothing here loads Numba or Pandera.
"""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from railregen.common.checked import Checked
from schemas.findings import Finding, Findings, InputError, fault
from schemas.inputs import own, timpasslib, ttobench
from schemas.inputs.substations import SUBSTATIONS
from schemas.study import Study
from schemas.study.keys import paths_in
from tasks.formats.archive import Archive, open_archive
from tasks.formats.cells import Cells
from tasks.formats.quantities import is_json
from tasks.formats.text import read_bytes
from tasks.ingest.observed import observed_files
from tasks.ingest.readings.files import reading_files
from tasks.ingest.working_files import ROLES, Contents
from tasks.study.sources import fetch_sources

if TYPE_CHECKING:
    import polars as pl

    from railregen.problem.calibration import Calibration
    from tasks.ingest.working_timetable import Converted

# The table that each key's file holds. Any other key's file is kept as bytes, in the role of the key's last word.
TABLE_OF_KEY = {
    "simulator.power": own.POWER,
    "supply.sections": own.SECTIONS,
    "simulator.track": own.TRACK,
    "simulator.energy_records": own.ENERGY_RECORDS,
    "rules.connections": own.CONNECTIONS,
    "rules.windows": own.WINDOWS,
    "optimize.platform_pairs": own.PLATFORM_PAIRS,
    "supply.substations": SUBSTATIONS,
}
FEED_KEY, INSTANCE_KEY, OBSERVED_KEY = "timetable.gtfs", "timetable.periodic", "operation.observed"
READINGS_KEY = "meters.readings"


@dataclass(frozen=True, eq=False)
class InputFile:
    """One file that a study reads.

    `role` is 'gtfs' for a file of the feed, and otherwise says what it holds. `key` is the study key that names it.

    A file that is named by itself, and not as part of a feed or an instance, has a `path`.
    """

    role: str
    name: str
    content: bytes = field(repr=False)
    cells: Cells | None = field(repr=False, default=None)
    path: Path | None = field(repr=False, default=None)
    key: str | None = None

    @cached_property
    def content_hash(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True, eq=False)
class Inputs:
    """A study with its files, which each step of `tasks.ingest.inputs` adds to.

    `findings` has an error for each file that could not be read. `tables` is None until they are validated.

    `working` is the feed that sheets or a railML file make, once they are parsed. `exports` has the calls of the
    exported timetables that this one may stem from. Validation looks for them in the `warehouse`, if there is one. A
    `calibration` is used in place of a new one: the readings are of the railway as it is, and not of an option.
    """

    study: Study
    archive: Archive | None
    files: list[InputFile]
    findings: list[Finding]
    tables: Mapping[str, Checked] | None = field(repr=False, default=None)
    working: "Converted | None" = field(repr=False, default=None)
    calibration: "Calibration | None" = field(repr=False, default=None)
    warehouse: Path | None = None
    exports: "pl.DataFrame | None" = field(repr=False, default=None)

    @property
    def cells(self) -> dict[str, Cells]:
        return {file.cells.table.name: file.cells for file in self.files if file.cells}

    @property
    def working_files(self) -> Contents:
        return {(file.role, file.name): file.content for file in self.files if file.role in ROLES}


def collect_files(study: Study, or_cached: bool = True) -> Inputs:
    """Returns the bytes of every file that a key of the study names. No later step opens a file."""
    findings = Findings(list(study.notes))
    fetch_sources(study, findings, or_cached)
    findings.raise_errors()
    archive, files = None, []
    named = {key: path for key, path in paths_in(study) if not key.startswith("stress.")}
    for key, path in named.items():
        with noting_faults(findings):
            if key == FEED_KEY:
                archive = open_archive(path)
                findings.items += archive.notes
                files += [InputFile("gtfs", name, content, key=key) for name, content in archive.files.items()]
            elif key == INSTANCE_KEY:
                files += _instance_files(path, findings)
            elif key == OBSERVED_KEY:
                files += [InputFile(role_of(key), *day, key=key) for day in observed_files(path, findings).items()]
            elif key == READINGS_KEY:
                files += [InputFile(role_of(key), *one, key=key) for one in reading_files(path, findings).items()]
            else:
                file = _single_file(key, path, named)
                files += [] if any((one.role, one.path) == (file.role, path) for one in files) else [file]
    return Inputs(study, archive, files, list(dict.fromkeys(findings.items)))


def role_of(key: str) -> str:
    """Returns the role of the file that a key names.

    If `simulator.track` is JSON, its role is a TTOBench track's instead.
    """
    if key in TABLE_OF_KEY:
        return TABLE_OF_KEY[key].name
    if key.endswith(".file"):
        return ttobench.TRAIN_ROLE if key.startswith("train.") else ttobench.TRACK_ROLE
    return key.rstrip(".0123456789").rpartition(".")[2]


def _single_file(key: str, path: Path, named: Mapping[str, Path]) -> InputFile:
    role = role_of(key)
    is_ttobench = role in (ttobench.TRAIN_ROLE, ttobench.TRACK_ROLE)
    content = read_bytes(path, ttobench.FILE_BYTES) if is_ttobench else read_bytes(path)
    if role == own.TRACK.name and is_json(path.name, content):
        role = ttobench.TRACK_ROLE
    is_ambiguous = key not in TABLE_OF_KEY and any(one.name == path.name and one != path for one in named.values())
    return InputFile(role, f"{path.parent.name}/{path.name}" if is_ambiguous else path.name, content, None, path, key)


def _instance_files(folder: Path, findings: Findings) -> list[InputFile]:
    found, files = find_files(folder), []
    for name, table in timpasslib.FILES.items():
        with noting_faults(findings):
            if path := found.get(name.lower()):
                files.append(InputFile(table.name, path.name, read_bytes(path), key=INSTANCE_KEY))
            else:
                findings.error(f"the instance has no {name}.", folder.name)
    return files


def find_files(folder: Path) -> Mapping[str, Path]:
    """Returns the files of a folder by their names in lower case, since Windows keeps no case."""
    try:
        return {path.name.lower(): path for path in sorted(folder.iterdir())}
    except (OSError, ValueError):
        remedy = f"Give the folder that holds {', '.join(timpasslib.FILES)}."
        raise fault("this is no folder that can be read.", str(folder), None, remedy) from None


@contextmanager
def noting_faults(findings: Findings) -> Iterator[None]:
    """Adds an `InputError` of the block to the findings, so that one file's fault does not hide those of others."""
    try:
        yield
    except InputError as error:
        findings.items += error.findings
