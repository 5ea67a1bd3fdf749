"""How a workbook shows a time: number formats that gain seconds, and the width that a column then needs."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from schemas.clock import DAY_S
from tasks.formats.time_cells import NewTime

# Excel's own formats for times without seconds.
BUILT_IN = {18: "h:mm AM/PM", 20: "h:mm", 22: "m/d/yy h:mm", 32: "h:mm"}
FIRST_CUSTOM = 164
# Quoted or escaped text, padding, a colour, condition or locale, or one field of a date or time.
TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|AM/PM|A/P|General|h+|m+|s+|d+|y+|.', re.IGNORECASE | re.DOTALL)
# Where the minutes are followed by their unit, the seconds get theirs.
SECONDS_UNIT = {"分": "秒", "분": "초"}
HALF = "½"
# Widths are counted in digits of the workbook's usual font. A cell has this much padding.
PADDING = 0.72
# Digits are up to this much wider in bold, or in another typeface of the same size.
OTHER_FACE = 1.15


class Font(NamedTuple):
    name: str = ""
    size: float = 11
    is_bold: bool = False
    is_struck: bool = False


class Look(NamedTuple):
    """`code` is the format that a changed cell needs, if its own will not do. `width` is 0 unless it grows."""

    code: str | None
    width: float


def look_of(new: NewTime, number: float | None, code: str, font: Font, usual: Font) -> Look:
    """Returns what it takes to show a cell's new time. `number` is its new value, unless it holds text."""
    longer = None
    if number is not None and new.by_s is not None:
        longer = with_seconds(code, number)
    elif number is not None and len(new.text) >= len(new.was) + 2:
        longer = _each_section(code, _with_two_more_digits)
    if longer:
        digits = max(sum(map(_token_width, section)) for section in _sections(longer))
    elif (number is None or new.by_s is None) and len(new.text) > len(new.was):
        digits = _text_width(new.text)
    else:
        return Look(None, 0)
    is_usual_face = font.name == usual.name and font.is_bold <= usual.is_bold
    return Look(
        longer, digits * font.size / (usual.size or font.size or 1) * (1 if is_usual_face else OTHER_FACE) + PADDING
    )


def with_seconds(code: str, value: float) -> str | None:
    """Returns the format with seconds in every section, or None if it shows this value rightly as it is."""
    if round(value * DAY_S) % 60 == 30 * (HALF in code):
        return None
    return _each_section(code, _with_seconds)


def _sections(code: str) -> list[list[str]]:
    sections: list[list[str]] = [[]]
    for token in TOKEN.findall(code):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return sections


def _each_section(code: str, edit: Callable[[list[str]], list[str]]) -> str | None:
    edited = ";".join("".join(edit(section)) for section in _sections(code))
    return edited if edited != code else None


def _field(token: str) -> str:
    """Returns h, m or s for a token of hours, minutes or seconds, elapsed or not, and nothing for any other."""
    found = re.fullmatch(r"\[?([hms])\1*\]?", token.lower())
    return found[1] if found else ""


def _literal(tokens: list[str]) -> str:
    return "".join(token[1:-1] if token[0] == '"' else token.removeprefix("\\") for token in tokens)


def _with_seconds(tokens: list[str]) -> list[str]:
    fields = [_field(token) for token in tokens]
    if "s" in fields or "h" not in fields:
        return tokens
    hours = fields.index("h")
    if "m" not in fields[hours:]:
        return [*tokens[: hours + 1], ":mm:ss", *tokens[hours + 1 :]]
    minutes = fields.index("m", hours)
    head, rest = tokens[: minutes + 1], [one for one in tokens[minutes + 1 :] if _literal([one]) != HALF]
    if unit := SECONDS_UNIT.get(_literal(rest[:1])):
        return [*head, rest[0], f'ss"{unit}"', *rest[1:]]
    between = tokens[hours + 1 : minutes]
    return [*head, *(between if _literal(between) in (":", ".", " ", "") else ":"), "ss", *rest]


def _with_two_more_digits(tokens: list[str]) -> list[str]:
    """Returns a format such as 0000, which shows the number 530 as a time, with room for the seconds of 53000."""
    digits = [index for index, token in enumerate(tokens) if token in ("0", "#")]
    if not 3 <= len(digits) <= 4:
        return tokens
    return [*tokens[: digits[-1] + 1], *tokens[digits[-3] + 1 : digits[-2]], "00", *tokens[digits[-1] + 1 :]]


def _token_width(token: str) -> float:
    if _field(token):
        return max(2, len(token.strip("[]")))
    if token[0] in "[*":
        return 0
    return 1 if token[0] == "_" else _text_width({"AM/PM": "AM", "A/P": "A"}.get(token.upper(), _literal([token])))


def _text_width(text: str) -> float:
    return sum(2 if unicodedata.east_asian_width(sign) in "WF" else 1.5 if sign.isupper() else 1 for sign in text)
