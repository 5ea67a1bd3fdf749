"""Reads a study and its files from the warehouse alone: those of a version, or of a past run."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from schemas.findings import Finding, fault
from schemas.inputs import own, timpasslib, ttobench
from schemas.results.core import EXPORTED_FEED, EXPORTED_FILE, STUDY_FILE
from schemas.study import Study
from schemas.study.keys import paths_in
from tasks.formats.archive import Archive
from tasks.ingest.collect import FEED_KEY, INSTANCE_KEY, InputFile, Inputs, role_of
from tasks.study import toml
from tasks.study.file import parse_study
from tasks.study.sources import URL
from warehouse.extract import Extract, RunFile


@dataclass(frozen=True)
class Stored:
    """A study's files as the warehouse has them.

    `settings` has the keys as they applied, and `findings` what was found as the files were opened.
    """

    study_file: RunFile
    files: Sequence[RunFile]
    settings: Mapping[str, Any]
    findings: Sequence[Finding] = ()

    def resolved(self) -> dict[str, Any]:
        """Returns, by dotted key, the value that stood for each URL and for a date in words."""
        changes: dict[str, Any] = {}
        for table, keys in toml.loads(self.study_file.content.decode(), self.study_file.name).items():
            for key, value in keys.items() if isinstance(keys, dict) else ():
                applied: Any = (self.settings.get(table) or {}).get(key)
                if isinstance(value, list) and any(map(_is_url, value)):
                    changes[f"{table}.{key}"] = [b if _is_url(a) else a for a, b in zip(value, applied, strict=True)]
                elif _is_url(value) or ((table, key) == ("timetable", "date") and not str(value).strip()[0].isdigit()):
                    changes[f"{table}.{key}"] = applied
        return changes

    def inputs(self, folder: Path) -> Inputs:
        """Returns the inputs as `collect_files` gave them, for a study that stands in `folder`. No file is opened."""
        changes = self.resolved()
        study = parse_study(self.study_file.content.decode(), folder / self.study_file.name, changes)
        named, findings = dict(paths_in(study)), [*study.notes, *self.findings]
        if (date := changes.get("timetable.date")) and not study.timetable.is_week:
            findings.append(Finding("assumption", f"The date is {date}, as it was when these inputs were stored."))
        files: dict[tuple[str | None, str], InputFile] = {}
        for file in self.files:
            key = file.key or _key_of(file, study)
            path = named.get(key or "") if key not in (FEED_KEY, INSTANCE_KEY) else None
            if key and not key.startswith("stress."):
                path = path if path and Path(file.name).name == path.name else None
                files.setdefault((key, file.name), InputFile(file.role, file.name, file.content, None, path, key))
        feed = {file.name: file.content for file in files.values() if file.key == FEED_KEY}
        archive = Archive(named[FEED_KEY].name, feed) if FEED_KEY in named else None
        return Inputs(study, archive, list(files.values()), findings)


def stored_version(extract: Extract, version_id: str) -> Stored:
    row, (study_file, *files) = extract.version(version_id)
    findings = [Finding(**found) for found in json.loads(row["findings"])["files"]]
    return Stored(study_file, files, json.loads(row["settings"]), findings)


def stored_for_run(extract: Extract, run: Mapping[str, Any]) -> Stored:
    """Returns the study and files of a past run. Raises `InputError` if the warehouse does not have them."""
    name = f"Run {run['run_id']}"
    if run["pruned_at"] and not extract.has_version(run["version_id"]):
        raise fault(f"{name} was pruned, so its inputs are gone.")
    if extract.has_version(run["version_id"]):
        return stored_version(extract, run["version_id"])
    # Format 1 had no versions, but a run's own list of files serves as one.
    files = [file for file in extract.files(run["run_id"]) if file.role not in (EXPORTED_FEED, EXPORTED_FILE)]
    if run["command"] == "cycle" or not (study_file := next((f for f in files if f.role == STUDY_FILE), None)):
        cause = f"it is one of `{run['command']}`" if run["status"] == "finished" else "it did not finish"
        raise fault(f"{name} has no stored study: {cause}.", remedy='`railregen sql "from kpi.savings"` lists others.')
    return Stored(study_file, [file for file in files if file is not study_file], json.loads(run["settings"]))


def _is_url(value: object) -> bool:
    """Returns whether a value is a URL as the warehouse keeps one: cut to its host or, if it had none, to nothing."""
    return isinstance(value, str) and value.endswith("/…") and (value == "/…" or bool(URL.match(value)))


def _key_of(file: RunFile, study: Study) -> str | None:
    """Returns the study key that names a file, since format 1 kept only the file's role."""
    if file.role == "gtfs":
        return FEED_KEY
    if file.role in (table.name for table in timpasslib.FILES.values()):
        return INSTANCE_KEY
    roles = (file.role, own.TRACK.name if file.role == ttobench.TRACK_ROLE else None)
    for key, path in paths_in(study):
        if role_of(key) in roles and file.name in (path.name, f"{path.parent.name}/{path.name}"):
            return key
    return None
