"""Finds the studies in a folder."""

import os
from contextlib import suppress
from pathlib import Path

from schemas import limits
from schemas.findings import InputError, fault
from tasks.formats.text import decode, read_bytes
from tasks.study import toml

ONLY_IN_STUDIES = {"timetable", "simulator", "rules"}


def study_files(folder: Path) -> list[Path]:
    """Returns the TOML files in the folder and one level below it, except those that are plainly no studies."""
    if not os.path.isdir(folder):  # noqa: PTH112
        raise fault("there is no such folder.", str(folder), None, "Give the folder that holds the study files.")
    found = sorted(file for pattern in ("*.toml", "*/*.toml") for file in folder.glob(pattern) if file.is_file())
    in_sight = (file for file in found if not any(part.startswith(".") for part in file.relative_to(folder).parts))
    if studies := [file for file in in_sight if _may_be_study(file)]:
        return studies
    raise fault("there is no study file in it.", str(folder), None, "Write one with `railregen init`.")


def _may_be_study(file: Path) -> bool:
    with suppress(InputError, ValueError, RecursionError):
        keys = toml.loads(decode(read_bytes(file, limits.STUDY_BYTES), file.name)[0], file.name)
        return not keys or bool(ONLY_IN_STUDIES & keys.keys())
    return True
