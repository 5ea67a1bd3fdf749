"""Writes a past run's files again, from the warehouse alone."""

import io
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from schemas.findings import InputError
from schemas.results.core import EXPORTED_FEED, EXPORTED_FILE
from schemas.study.keys import paths_in
from tasks.export.folder import CHANGES, FEED, SUMMARY, as_json
from tasks.formats.archive import Archive
from tasks.formats.spreadsheet import write_csv
from tasks.ingest.collect import FEED_KEY, InputFile
from tasks.ingest.stored import Stored, stored_for_run
from warehouse.extract import Extract, RunFile

INPUTS = PurePosixPath("inputs")
# Stands for the study's folder. A path that is not below it is absolute in the study file.
ANCHOR = Path("/railregen-inputs")


def outputs_of_run(extract: Extract, run_id: str) -> dict[str, bytes]:
    """Returns the files that a run left in `--out`, except the summary and the report."""
    stored = extract.exported_files(run_id)
    feed = {file.name: file.content for file in stored if file.role == EXPORTED_FEED}
    files = {FEED: Archive(FEED, feed).zipped()} if feed else {}
    files |= {_inside(file.name): file.content for file in stored if file.role == EXPORTED_FILE}
    if extract.has_rows("kpi.changes", run_id):
        changes, text = extract.view("kpi.changes", run_id), io.StringIO()
        write_csv(text, changes.columns[1:], (row[1:] for row in changes))
        files[CHANGES] = text.getvalue().encode()
    return files


def files_of_run(extract: Extract, run: Mapping[str, Any]) -> dict[str, bytes]:
    """Returns a run's outputs and summary, and its inputs.

    Those lie under inputs/ as a study that runs, with the settings that applied.
    """
    files = {f"{INPUTS}/settings.json": as_json(json.loads(run["settings"]))} if run["settings"] else {}
    if run["summary"]:
        files[SUMMARY] = as_json(json.loads(run["summary"]))
    if run["pruned_at"]:
        return files
    files |= outputs_of_run(extract, run["run_id"])
    for file in extract.files(run["run_id"]):
        if file.role not in (EXPORTED_FEED, EXPORTED_FILE):
            files[_place(file, files)] = file.content
    with suppress(InputError):
        _add_study(stored_for_run(extract, run), files)
    return files


def _add_study(stored: Stored, files: dict[str, bytes]) -> None:
    """Adds the study file to `files`, and each input where the study looks for it.

    Only a key that leads out of the folder is rewritten.
    """
    read, changes = stored.inputs(ANCHOR), stored.resolved()
    named = dict(paths_in(read.study))
    for key, path in named.items():
        if held := [file for file in read.files if named[file.key or ""] == path]:
            written = path.relative_to(ANCHOR) if path.is_relative_to(ANCHOR) and ".." not in path.parts else None
            name = _inside(path.name) or "files"
            choices = [*filter(None, [written]), Path(name), *(Path(f"{key}-{n}", name) for n in range(len(files) + 1))]
            place = next(one for one in choices if _fits(_laid_out(held, one), files))
            files |= _laid_out(held, place)
            changes |= {} if place == written else {key: place.as_posix()}
    text = stored.study_file.content
    files[f"{INPUTS}/{_inside(stored.study_file.name)}"] = _with_keys(text, changes) if changes else text


def _laid_out(held: Sequence[InputFile], place: Path) -> dict[str, bytes]:
    """Returns the content of one key by its path: a single file or, if the key names several, a zip or a folder."""
    if held[0].path:
        return {str(INPUTS / place): held[0].content}
    within = "" if held[0].key == FEED_KEY else f"{place.name}/"
    members = {_inside(file.name.removeprefix(within)): file.content for file in held}
    if place.suffix.lower() == ".zip":
        return {str(INPUTS / place): Archive(place.name, members).zipped()}
    return {str(INPUTS / place / name): content for name, content in members.items()}


def _fits(new: Mapping[str, bytes], taken: Mapping[str, bytes]) -> bool:
    """Returns whether `new` fits beside `taken`: no name has two contents, and none is both a file and a folder."""
    folders = {str(parent) for name in (*new, *taken) for parent in PurePosixPath(name).parents}
    return not folders & {*new, *taken} and all(taken.get(name, content) == content for name, content in new.items())


def _with_keys(text: bytes, changes: Mapping[str, Any]) -> bytes:
    """Returns the TOML with these keys changed, and with its comments and layout as they were."""
    import tomlkit

    document: Any = tomlkit.parse(text)
    for dotted, value in changes.items():
        *outer, last = (int(part) if part.isdecimal() else part for part in dotted.split("."))
        table = document
        # A list of one may be written as that one alone.
        while outer:
            name = outer.pop(0)
            if not outer and isinstance(last, int) and not isinstance(table[name], list):
                last = name
            else:
                table = table[name]
        table[last] = value
    return tomlkit.dumps(document).encode()


def _inside(name: str) -> str:
    return "/".join(part for part in PurePosixPath(name).parts if part not in ("/", ".."))


def _place(file: RunFile, taken: Mapping[str, bytes]) -> str:
    """Returns a path for an input that is inside the folder whatever its name, and that no other input has."""
    name = _inside(file.name)
    place, count = f"inputs/gtfs/{name}" if file.role == "gtfs" else f"inputs/{name}", 1
    while place in taken:
        count += 1
        place = f"inputs/{file.role}-{count}/{name}"
    return place
