"""Reads the settings of a sweep, such as `rules.shift_s=10,20,30`, and lists every combination of them."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

from pydantic import SecretStr

from schemas.findings import InputError
from tasks.study import toml
from tasks.study.sources import URL, without_urls

MOST_TRIALS = 10_000
# Identifiers stay as they are typed: 1.10 and 1_0 are names here, not numbers.
NAME_KEYS = ("timetable.routes",)


def concealed(settings: Sequence[str]) -> list[str | SecretStr]:
    """Returns the settings with each that has a URL made a secret.

    Prefect sends a flow's parameters to its server, and a URL may hold a password or a token.
    """
    return [SecretStr(setting) if URL.search(setting) else setting for setting in settings]


def combinations(settings: Sequence[str | SecretStr]) -> list[dict[str, Any]]:
    """Returns every combination of the settings' values, with the last setting varying fastest."""
    grid: dict[str, list[Any]] = {}
    for given in settings:
        setting = given.get_secret_value() if isinstance(given, SecretStr) else given
        key, _, text = (part.strip() for part in setting.partition("="))
        if not re.fullmatch(r"\w+(\.\w+){1,8}", key) or not text:
            raise InputError(
                f"--set {without_urls(setting)[:200]}: write a table, a key and values, as in rules.shift_s=10,20,30."
            )
        if key in grid:
            raise InputError(f"--set names {key} twice. List all its values at once, separated by commas.")
        grid[key] = _values(key, text)
    if (count := math.prod(map(len, grid.values()))) > MOST_TRIALS:
        raise InputError(f"The sweep has {count:,} combinations; the limit is {MOST_TRIALS:,}.")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _values(key: str, text: str) -> list[Any]:
    """Returns the values in `text`, read as TOML. Plain words need no quotes, even in lists: [RED,BLUE],[GREEN]."""
    quoted_or_bare = r"""("(?:[^"\\]|\\.)*"|'[^']*')|[^\[\],"'\s](?:[^\[\],]*[^\[\],\s])?"""

    def as_toml(found: re.Match[str]) -> str:
        word = found[0]
        is_typed = found[1] or (key not in NAME_KEYS and _is_toml(word))
        return word if is_typed else '"' + word.replace("\\", "\\\\").replace('"', '\\"') + '"'

    try:
        values: list[Any] = toml.loads(f"values = [{re.sub(quoted_or_bare, as_toml, text)}]", "--set")["values"]
    except (ValueError, RecursionError):
        remedy = "Separate values by commas, and put a window or list in brackets: [-5,10],[0,20]."
        raise InputError(f"--set {key}: {without_urls(text)[:200]} cannot be read. {remedy}") from None
    pairs = itertools.pairwise(map(str, values))
    if (
        any(URL.match(url) and not URL.match(rest) and re.search(r"[?=&@]", url + rest) for url, rest in pairs)
        and '"' not in text
        and "'" not in text
    ):
        # The rest of a URL that was cut at a comma would be shown and stored as a value of its own.
        raise InputError(f"--set {key}: a comma follows a URL, and may be part of it. Put each URL in quotes.")
    if not values:
        raise InputError(f"--set {key}: there is no value.")
    return values


def _is_toml(word: str) -> bool:
    try:
        return "#" not in word and bool(toml.loads(f"value = {word}", "--set"))
    except (ValueError, RecursionError):
        return False
