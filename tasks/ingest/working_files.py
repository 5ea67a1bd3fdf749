"""Lists and names the files of a working timetable. A run that reuses a stored result needs this, so it stays light."""

from collections.abc import Mapping
from pathlib import Path

from schemas.study import Study
from schemas.study.keys import paths_in

ROLES = SHEETS, RAILML, POSITIONS = "sheets", "railml", "positions"
# Where a run leaves the retimed files, in its folder of results.
FOLDER = "timetable"
# By role and name.
Contents = Mapping[tuple[str, str], bytes]


def working_files(study: Study) -> list[tuple[str, str, Path]]:
    """Returns the role, name and path of each file of a working timetable, or nothing for any other form.

    A name includes its folder's if another input shares it.
    """
    keys, named = study.timetable, {path for key, path in paths_in(study) if not key.startswith("stress.")}
    files = [(SHEETS, path) for path in dict.fromkeys(keys.sheets or ())]
    files += [(role, path) for role, path in ((RAILML, keys.railml), (POSITIONS, keys.positions)) if path]
    return [
        (role, f"{path.parent.name}/" * any(one.name == path.name for one in named - {path}) + path.name, path)
        for role, path in files
    ]


def exported_names(study: Study) -> list[str]:
    """Returns the names that the retimed files have in the output folder."""
    return [exported_name(name) for role, name, _ in working_files(study) if role != POSITIONS]


def exported_name(name: str) -> str:
    return f"{FOLDER}/{name.removeprefix('../')}"
