"""Makes each option's study: the study as written, with the option's keys set.

All are checked before the first runs.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit

from schemas import limits
from schemas.findings import Findings, InputError
from schemas.study import Study
from schemas.study.hardware import Fitted
from schemas.study.option import Option, dotted
from tasks.study import toml
from tasks.study.file import parse_study, set_key


def check_options(base: Study, path: Path, flags: Mapping[str, Any], reserved: Collection[str]) -> None:
    """Raises `InputError` with the faults of all the study's options."""
    findings, names = Findings(), [option.name.casefold() for option in base.option]
    if base.timetable.is_week:
        message = "options are compared on one day, and their year is tariff.service_days_per_year such days."
        findings.error(message, *base.place("timetable", "date"), "Write a date in place of all.")
    for number, option in enumerate(base.option):
        place = base.place("option", number, "name")
        if names[number] in reserved:
            findings.error(f'"{option.name}" is the name of an option that every study has.', *place, "Rename it.")
        elif names[number] in names[:number]:
            findings.error(f'two options are named "{option.name}".', *place)
        try:
            study = option_study(base, path, option, flags)
            findings.items += study.unsuited_methods()
            if option.place and "dc" not in study.supply.models:
                message = f'option "{option.name}": inverters and stores can be placed only on a DC supply.'
                findings.error(message, *base.place("option", number, "place"), 'Set supply.model = "dc".')
        except InputError as error:
            findings.items += error.findings
    findings.raise_errors()


def option_study(
    base: Study, path: Path, option: Option, flags: Mapping[str, Any], placed: Sequence[Fitted] = ()
) -> Study:
    """Returns the study of one option, with a text of its own, so that its run can be exported and repeated.

    `flags` are keys of `[optimize]` from the command line. An option's own keys come before them. The
    hardware that has been `placed` for it is added to `supply.hardware`.
    """
    file, text = base.as_written()
    written, line, keys = toml.loads(text, path.name), None, option.set
    entries = written.pop("option", [])
    if option in base.option:
        number = base.option.index(option)
        # Names of files must stay as they are spelled, which only the text has.
        line, keys = base.place("option", number, "set")[1], dict(dotted(entries[number].get("set", {})))
    name = f"{base.name}: {option.name}".encode()[: min(limits.NAME_BYTES, 200)].decode(errors="ignore")
    changes = {f"optimize.{key}": value for key, value in flags.items() if value is not None} | keys | {"name": name}
    if placed:
        own = option_study(base, path, option, flags).supply.hardware
        changes["supply.hardware"] = [entry.model_dump(mode="json", exclude_none=True) for entry in (*own, *placed)]
    try:
        study = parse_study(text, path, changes | {"option": []})
    except InputError as error:
        ours = (replace(found, file=file, line=line) if not found.line else found for found in error.findings)
        raise InputError(
            [replace(found, message=f'option "{option.name}": {found.message}') for found in ours]
        ) from None
    for key, value in changes.items():
        set_key(written, tuple(key.split(".")), value)
    return study.rewritten(tomlkit.dumps(_without_none(written)), line)


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    """Returns the table without the keys whose value is None, which TOML cannot express."""
    return {key: _without_none(one) if isinstance(one, dict) else one for key, one in table.items() if one is not None}
