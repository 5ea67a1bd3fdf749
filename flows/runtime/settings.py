"""Reads Prefect's settings from the sources that Prefect reads, and in its order.

Prefect fixes its settings as it is imported, so it cannot itself be asked whether a server has to be started for it.
"""

import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from schemas.findings import fault


class Setting(NamedTuple):
    """The value of one of Prefect's settings. `source` says where it is set, such as "api.url in prefect.toml"."""

    value: str
    source: str


def prefect_setting(name: str) -> Setting | None:
    """Returns the setting that has this name in prefect.toml, such as `api.url`, or None if it is not set.

    An empty value unsets it, whatever later sources say.
    """
    found = next(_settings(name), None)
    return found if found and found.value else None


def _settings(name: str) -> Iterator[Setting]:
    yield from _outside_profiles(name)
    given = next((setting.value for setting in _outside_profiles("profiles_path") if setting.value), None)
    file = Path(given or Path(os.environ.get("PREFECT_HOME") or "~/.prefect", "profiles.toml")).expanduser()
    profiles = _toml(file)
    active = os.environ.get("PREFECT_PROFILE") or profiles.get("active")
    yield from _setting_at(
        profiles, ["profiles", str(active), _variable(name)], f"{_variable(name)} in the profile {active}"
    )


def _outside_profiles(name: str) -> Iterator[Setting]:
    variable, keys = _variable(name), name.split(".")
    yield from _setting_at(_upper_case(os.environ), [variable], variable)
    yield from _setting_at(_upper_case(_dotenv(Path(".env"))), [variable], f"{variable} in .env")
    yield from _setting_at(_toml(Path("prefect.toml")), keys, f"{name} in prefect.toml")
    yield from _setting_at(
        _toml(Path("pyproject.toml")), ["tool", "prefect", *keys], f"tool.prefect.{name} in pyproject.toml"
    )


def _variable(name: str) -> str:
    return f"PREFECT_{name.replace('.', '_').upper()}"


def _upper_case(variables: Mapping[str, str | None]) -> dict[str, str | None]:
    return {key.upper(): value for key, value in variables.items()}


def _setting_at(tables: Any, keys: list[str], source: str) -> Iterator[Setting]:
    for key in keys:
        tables = tables.get(key) if isinstance(tables, dict) else None
    if tables is not None:
        yield Setting(str(tables), source)


def _dotenv(file: Path) -> Mapping[str, str | None]:
    if not (file.is_file() or file.is_fifo()):
        return {}
    from dotenv import dotenv_values

    try:
        return dotenv_values(file)
    except UnicodeDecodeError:
        raise fault("Prefect reads its settings from this file, and it is not UTF-8.", str(file)) from None


def _toml(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(file.read_text(encoding="utf-8")) if file.is_file() else {}
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise fault(
            f"Prefect reads its settings from this file, and it is no valid TOML: {error}.", str(file)
        ) from None
