"""Parses TOML from users, within the limits of `schemas.limits`."""

import re
import tomllib
from typing import Any

from schemas import limits
from schemas.findings import fault

_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
# Comments and strings are matched too, so that the dots in them are passed over.
_TOKEN = re.compile(
    rf"""#.*|"{{3}}(?s:[^"\\]|\\.|"(?!""))*+(?:"{{3,5}})?|'{{3}}(?s:[^']|'(?!''))*+(?:'{{3,5}})?"""
    rf"""|(?P<long>{_PART}(?:[ \t]*+\.[ \t]*+{_PART}){{{limits.STUDY_KEY_PARTS}}})|{_PART}|["'].*"""
)


def loads(text: str, file: str) -> dict[str, Any]:
    """Returns the parsed TOML, and raises `InputError` for a key with too many dotted parts.

    The memory that `tomllib.loads` takes grows with the square of their number.
    """
    if long := next((token for token in _TOKEN.finditer(text) if token["long"]), None):
        line = text.count("\n", 0, long.start()) + 1
        raise fault(f"a key has more dotted parts than the limit of {limits.STUDY_KEY_PARTS}.", file, line)
    return tomllib.loads(text)
