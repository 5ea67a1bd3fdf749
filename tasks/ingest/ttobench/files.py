"""Applies the TTOBench files that a study names to its tracks and trains."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from railregen.profiles.lines import NamedLine
from schemas.findings import Findings, InputError
from schemas.inputs.ttobench import TRACK_ROLE, TRAIN_ROLE
from schemas.study import Study
from schemas.study.simulator import TrackFile, TrainKeys
from schemas.study.train import Train
from tasks.ingest.ttobench.track import read_track
from tasks.ingest.ttobench.train import read_train
from tasks.study.file import explain

# Name and content, by role and path. A file that could not be read is absent, and has its finding already.
Contents = Mapping[tuple[str, Path], tuple[str, bytes]]


def read_lines(study: Study, contents: Contents, findings: Findings) -> tuple[NamedLine, ...]:
    simulator = study.simulator
    entries = [(entry, study.place("simulator", "tracks", number)) for number, entry in enumerate(simulator.tracks)]
    if simulator.track and (TRACK_ROLE, simulator.track) in contents:
        entries.append((TrackFile(file=simulator.track), study.place("simulator", "track")))
    lines = []
    for entry, place in entries:
        try:
            name, content = _content(contents, TRACK_ROLE, entry.file, findings)
            lines.append(NamedLine(read_track(content, name, findings), entry, place))
        except InputError as error:
            findings.items += error.findings
    return tuple(lines)


def with_train_files(study: Study, contents: Contents, findings: Findings) -> Study:
    """Returns the study as if each train file's values were written in it, or unchanged if a file has a fault."""
    if not any(keys.file for keys in (study.train, *study.train.override)):
        return study
    errors, unread = findings.errors, []

    def values(keys: TrainKeys) -> dict[str, Any]:
        if not keys.file:
            return {}
        try:
            name, content = _content(contents, TRAIN_ROLE, keys.file, findings)
            on_top = {key: getattr(keys, key) for key in keys.model_fields_set & set(Train.model_fields)}
            return read_train(content, name, on_top, findings).model_dump()
        except InputError as error:
            findings.items += error.findings
            unread.append(keys)
            return {}

    default = values(study.train)
    overrides = tuple(entry.model_copy(update=values(entry)) for entry in study.train.override)
    try:
        return study if unread or findings.errors > errors else study.changed("train", **default, override=overrides)
    except ValidationError as error:
        for cause in error.errors():
            findings.error(explain({**cause, "loc": ("train", *cause["loc"])}), *study.place("train"))
        return study


def _content(contents: Contents, role: str, path: Path, findings: Findings) -> tuple[str, bytes]:
    if (role, path) in contents:
        return contents[role, path]
    if findings.errors:
        raise InputError([])
    raise InputError(f"{path.name} is not among the files that were read for this study.")
