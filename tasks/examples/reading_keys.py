"""Reads the keys that `init --set` takes: those that a refusal of sheets names, before there is a study for them."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from schemas.findings import InputError, suggest

KEYS = ("trains_in", "columns", "tabs", "day_type", "ignore", "positions", "position_column", "distance_unit")
HOW_TO_SET = "There is no study yet, so give such a key to `init` in single quotes: --set 'KEY = VALUE'."


def reading_keys(settings: Sequence[str]) -> dict[str, Any]:
    """Returns the keys and values in these KEY=VALUE. A value is written as in a study, but text needs no quotes."""
    keys: dict[str, Any] = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.removeprefix("timetable.").partition("="))
        if key not in KEYS or not text:
            hint = "" if key in KEYS else suggest(key, KEYS)
            raise InputError(f"--set takes KEY=VALUE, for one of {', '.join(KEYS)}; not {setting!r}.{hint}")
        try:
            keys[key] = tomllib.loads(f"value = {text}")["value"] if text[0] in "\"'[{" else text
        except tomllib.TOMLDecodeError:
            raise InputError(
                f"--set {key}: {text} is not written as in a study, where text stands in quotes."
            ) from None
    return keys | ({"positions": Path(str(keys["positions"]))} if "positions" in keys else {})
