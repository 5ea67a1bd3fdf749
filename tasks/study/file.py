"""Reads a study file, and names the line of every fault in it."""

import datetime as dt
import os
import re
import tomllib
import unicodedata
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from schemas import limits
from schemas.dates import date_in_words
from schemas.findings import Finding, Findings, InputError, fault, suggest
from schemas.study import Study
from schemas.study.keys import SettingsFile, nearest_line, paths_in, with_paths
from tasks.formats.text import decode, read_bytes
from tasks.study import toml
from tasks.study.sources import take_urls, without_urls

Key = tuple[str | int, ...]
S = TypeVar("S", bound=SettingsFile)
Changes = Mapping[str, Any]
NO_CHANGES: Changes = {}

# What people commonly type that TOML refuses.
SLIPS = {
    r"\\": "In paths, write / for \\.",
    "[\u2018\u2019\u201c\u201d\u201e]": 'Write straight quotes: ".',
    "[\u00a0\u200b\u2013\u2212]": "The line has a special space or dash; type it again.",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "Write true or false.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point.",
    r"=\s*\d+[./-]\d+[./-]\d": "Write a date as 2026-03-02.",
    r"=\s*\[?\s*([^\W\d]|[./~]|\d+:\d)": "Text, paths and times of day need quotes.",
}


def read_study(path: str | PathLike[str], changes: Changes = NO_CHANGES) -> Study:
    """Returns the study in a TOML file, with its paths made absolute. Raises `InputError` with every fault.

    `changes`, such as {"rules.shift_s": 20}, count as if they were written in the file.
    """
    path = Path(path)
    if _is_file(path / "study.toml"):
        raise fault("this is a folder.", str(path), None, f"Give its study file, {path / 'study.toml'}.")
    if (_is_file(path) and zipfile.is_zipfile(path)) or _is_file(path / "stop_times.txt"):
        raise fault("this is no study file.", str(path), None, "For a GTFS feed, `railregen init` writes one.")
    text, _ = decode(read_bytes(path, limits.STUDY_BYTES), path.name, legacy=False)
    return parse_study(text, path, changes)


def _is_file(path: Path) -> bool:
    """Returns whether the path is a file, and never raises: what is wrong with a path is said when it is read."""
    return os.path.isfile(path)  # noqa: PTH113


def parse_study(text: str, path: Path, changes: Changes = NO_CHANGES) -> Study:
    """Returns the study that `text` would be if it stood at `path`."""
    urls, notes = {}, []

    def resolve(written: dict[str, Any]) -> None:
        urls.update(take_urls(written, _path_keys(Study)))
        notes.extend(_take_date_in_words(written.get("timetable")))

    study = parse_settings(Study, text, path, {"name": path.stem, "timetable": {}}, changes, resolve)
    anchored: Study = with_paths(study, lambda named: _resolved(named, path.absolute().parent))
    return anchored.resolved(urls, tuple(notes))


def _take_date_in_words(timetable: object) -> list[Finding]:
    """Puts the date in place of its words, so that a run which lasts past midnight keeps to one date."""
    today = dt.date.today()
    if not isinstance(timetable, dict) or not (date := date_in_words(words := str(timetable.get("date")), today)):
        return []
    timetable["date"] = date
    return [Finding("assumption", f'The date is {date}, a {date:%A}: "{words}", as of {today}.')]


def parse_settings(
    root: type[S],
    text: str,
    path: Path,
    defaults: dict[str, Any],
    changes: Changes = NO_CHANGES,
    resolve: Callable[[dict[str, Any]], None] = lambda written: None,
) -> S:
    """Returns the validated settings of a study file, or of another TOML file of ours.

    `resolve` may change what is written before it is validated.
    """
    text = re.sub(r"\r\n?", "\n", text)
    try:
        written = _in_nfc(toml.loads(text, path.name), _path_keys(root))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        cause, line = (str(error)[: place.start()], int(place[1])) if place else (str(error), text.count("\n") + 1)
        raise fault(f"this is not valid TOML: {cause}.", path.name, line, _hint(text.split("\n")[line - 1])) from None
    except (RecursionError, ValueError):
        raise fault("a value is far too long or too deeply nested.", path.name) from None
    lines = _lines_of_keys(text)
    for dotted, value in changes.items():
        key = tuple(dotted.split("."))
        set_key(written, key, _in_nfc({key[-1]: value}, _path_keys(root))[key[-1]])
        lines[key] = 0
    resolve(written)
    try:
        settings = root.model_validate(defaults | written)
    except ValidationError as error:
        found = [Finding("error", explain(e, root), path.name, nearest_line(lines, e["loc"])) for e in _causes(error)]
        found = [replace(finding, file="--set") if finding.line == 0 else finding for finding in found]
        raise InputError(sorted(dict.fromkeys(found), key=lambda finding: finding.line or 0)) from None
    settings = settings.written_in(path.name, lines, text)
    _check_names(settings)
    return settings


def _check_names(settings: SettingsFile) -> None:
    """Raises `InputError` for a name or a path that no file system would take.

    The study's name becomes that of a folder, and file systems count a name's length in bytes.
    """
    findings, limit = Findings(), f"the limit is {limits.NAME_BYTES}."
    if (length := _bytes(settings.name)) > limits.NAME_BYTES:
        findings.error(f"name takes {length} bytes in UTF-8, and names a folder; {limit}", *settings.place("name"))
    for key, path in paths_in(settings):
        place = settings.place(*(int(part) if part.isdecimal() else part for part in key.split(".")))
        if (length := max(map(_bytes, path.parts), default=0)) > limits.NAME_BYTES:
            findings.error(f"{key} has a file or folder name of {length:,} bytes; {limit}", *place)
        elif (length := _bytes(str(path))) > limits.PATH_BYTES:
            findings.error(f"{key} is a path of {length:,} bytes; the limit is {limits.PATH_BYTES:,}.", *place)
        elif "\0" in str(path):
            findings.error(f"{key} holds a NUL character, which no path can.", *place)
    findings.raise_errors()


def _bytes(name: str) -> int:
    return len(name.encode(errors="replace"))


def set_key(table: dict[str, Any], key: tuple[str, ...], value: Any) -> None:
    """Writes a value into the tables of a TOML file, and opens those that lead to it."""
    for name in key[:-1]:
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise fault(f"{name} is no table, so {'.'.join(key)} cannot be set.", "--set")
    table[key[-1]] = value


def _in_nfc(value: Any, paths: frozenset[str]) -> Any:
    """Returns the value with accents joined to their letters, as the names in the tables have them.

    A path must stay as it is spelled.
    """
    if isinstance(value, dict):
        return {key: item if key in paths else _in_nfc(item, paths) for key, item in value.items()}
    if isinstance(value, list):
        return [_in_nfc(item, paths) for item in value]
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def _hint(line: str) -> str:
    return next((hint for slip, hint in SLIPS.items() if re.search(slip, line)), "")


def explain(error: ErrorDetails, root: type[BaseModel] = Study) -> str:
    """Returns pydantic's complaint in the study file's own terms."""
    key = ".".join(part for part in error["loc"] if isinstance(part, str))
    if error["type"] == "extra_forbidden":
        return f"unknown key {key}.{_nearest_key(error['loc'], root)}"
    if error["type"] == "missing":
        return f"{key} needs two values." if isinstance(error["loc"][-1], int) else f"{key} is missing."
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should").replace("tuple", "list")
    if error["type"] == "model_type":
        cause = "it should be a table of keys"
    if error["type"] == "tuple_type" and key.endswith("_s"):
        cause = "it should be a lower and an upper end, such as [-5, 5]"
    value = "" if isinstance(error["input"], dict) else without_urls(f" is {error['input']!r}")
    return f"{key}{value}: {cause}{'' if cause.endswith(('.', '?')) else '.'}"


def _causes(error: ValidationError) -> list[ErrorDetails]:
    """Returns the errors without the 'too short' that pydantic adds for a list whose items were refused."""
    errors = error.errors()
    holders = {e["loc"][:-1] for e in errors}
    return [e for e in errors if not (e["type"] == "too_short" and e["loc"] in holders)]


def _table(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table, get_args(annotation))), None)


def _path_keys(model: type[BaseModel]) -> frozenset[str]:
    kinds = {key: field.annotation for key, field in model.model_fields.items()}
    own = frozenset(key for key, kind in kinds.items() if _holds_path(kind))
    return own.union(*(_path_keys(table) for table in map(_table, kinds.values()) if table))


def _holds_path(annotation: Any) -> bool:
    return annotation is Path or any(map(_holds_path, get_args(annotation)))


def _nearest_key(key: Key, root: type[BaseModel]) -> str:
    *tables, name = [part for part in key if isinstance(part, str)]
    model = root
    for table in tables:
        model = _table(model.model_fields[table].annotation) or model
    for table, field in root.model_fields.items():
        if (other := _table(field.annotation)) and name in other.model_fields:
            return f" It belongs under [{table}]."
    return suggest(name, model.model_fields)


def _lines_of_keys(text: str) -> dict[Key, int]:
    """Returns the line on which each table and key starts, since tomllib keeps no positions."""
    lines: dict[Key, int] = {}
    table: Key = ()
    entries: dict[Key, int] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*(\[\[?)\s*([A-Za-z_][\w. -]*?)\s*\]", line):
            table = tuple(part.strip() for part in header[2].split("."))
            lines.setdefault(table, number)
            if header[1] == "[[":
                entries[table] = entries.get(table, -1) + 1
                table = (*table, entries[table])
                lines[table] = number
        elif key := re.match(r"\s*\"?([\w.-]+)\"?\s*=", line):
            lines.setdefault((*table, *key[1].split(".")), number)
    return lines


def _resolved(path: Path, folder: Path) -> Path:
    try:
        return folder / path.expanduser()
    except RuntimeError:
        # The ~ names no user, so it is part of a file's name.
        return folder / path
