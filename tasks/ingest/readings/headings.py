"""Tells what the headings of readings stand for: a time, a meter, a unit, or something that is no active energy."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from schemas.inputs.readings import EXPORT, REGISTER


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


START = _words("start starts starting from begin beginning inicio desde von beginn debut")
END = _words("end ends ending to until fin hasta bis ende")
DAY = _words("date day fecha dia datum tag jour")
NUMBERED = _words("period interval hour he hh sp slot periodo hora stunde")
TIME = (
    _words("time timestamp stamp datetime ts zeit zeitstempel zeitpunkt uhrzeit heure horodate horodatage") | NUMBERED
)
OF_TIME = START | END | DAY | TIME
IN_UTC = _words("utc gmt")

METER = r"(meter|medidor|zahler|compteur|substation|mpan|nmi|site)(id|no|number|name|serial|nummer)?|meteringpoint(id)?"
UNIT = r"units?(ofmeasure(ment)?)?|uom|einheit|unidad|unite"
DIRECTION = r"direction|channel|flow|importexport"
TOTAL = _words("total sum summe suma gesamt")
REGISTERS = _words("register index cumulative cumulated counter totalizer totaliser zahlerstand acumulada")
EXPORTS = _words("export exported returned einspeisung inyeccion")
IMPORTS = _words("import imported drawn bezug")
QUANTITIES = _words(
    "energy power active mean average avg consumption usage value reading readings demand load net metered meter in "
    "interval quantity energia activa potencia consumo valor energie leistung wirkenergie verbrauch wert valeur"
)
NO_ACTIVE_ENERGY = _words(
    "kvarh kvar mvarh mvar varh var kva kvah mva kv hz pf cos reactive apparent reactiva voltage current frequency "
    "status quality flag estimated cost price tariff rate eur usd gbp temperature temp co2 max maximum min minimum "
    "peak duration length minutes year month week weekday comment note"
)

# A lone W may be a meter in the west, so it needs brackets or a word for power.
UNIT_IN_TEXT = re.compile(r"(?i)(?<![a-z])([km][ _]?w(?:[ _]?h)?|g?wh)(?![a-z])|([km]wh?)$|(?:[\[(]|power[ _])(w)\b")
DATE_IN_TEXT = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}")


class Value(NamedTuple):
    """What a heading says of a column of readings; None for what it leaves open."""

    meter_id: str | None
    unit: str | None
    kind: str | None
    direction: str | None


def words_of(heading: str) -> list[str]:
    """Returns the words of a heading in lower case and without accents: 'IntervalStart (UTC)' has three."""
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", heading) if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", bare).lower())


def names(heading: str, pattern: str) -> bool:
    """Returns whether the whole heading is one of those of the pattern, such as `METER`."""
    return bool(re.fullmatch(pattern, "".join(words_of(heading))))


def unit_in(text: str) -> str | None:
    """Returns the one unit of active energy or power that a text names, in lower case."""
    found = {re.sub("[ _]", "", next(filter(None, groups)).lower()) for groups in UNIT_IN_TEXT.findall(text)}
    return found.pop() if len(found) == 1 else None


def is_about_time(heading: str) -> bool:
    return bool(OF_TIME.intersection(words_of(heading))) and not unit_in(heading)


def value_of(heading: str) -> Value:
    """Returns what a heading says: 'North export [MWh]' has the meter North, and 'Active energy' has none."""
    said, rest = set(words_of(heading)), UNIT_IN_TEXT.sub("", heading)
    rest = re.sub(
        r"[^\W\d_]+", lambda word: "" if set(words_of(word[0])) & (REGISTERS | EXPORTS | IMPORTS) else word[0], rest
    )
    name = re.sub(r"[\[(]\W*[\])]", "", rest).strip(" _-:/,[]()")
    return Value(
        None if QUANTITIES.issuperset(words_of(name)) else unicodedata.normalize("NFC", name),
        unit_in(heading),
        REGISTER if said & REGISTERS else None,
        EXPORT if said & EXPORTS and not said & IMPORTS else None,
    )


def find_header(top: Sequence[Sequence[str]]) -> tuple[int, int, int]:
    """Returns how well the likeliest header fits, and its first and last row. A row of units may follow the names.

    Below a heading about time stand digits. Without such a heading, a date in the first column will do.
    """
    filled = [number for number, row in enumerate(top) if any(cell.strip() for cell in row)]
    best = (0, 0, 0)
    for place, first in enumerate(filled):
        row, following = top[first], filled[place + 1 : place + 3]
        has_units = bool(following) and _holds_units(top[following[0]])
        last, below = (following[0], following[1:]) if has_units else (first, following)
        cells = top[below[0]] if below else ["1"] * len(row)
        is_named = any(is_about_time(name) and re.search(r"\d", cell) for name, cell in zip(row, cells, strict=False))
        is_dated = len(row) > 1 and len(cells) > 1 and DATE_IN_TEXT.match(cells[0]) and not DATE_IN_TEXT.search(row[0])
        if len(row) > 1 and (is_named or is_dated) and not row[0].startswith("#"):
            best = max(best, (1000 * is_named + len(row), first, last), key=lambda found: found[0])
    return best


def _holds_units(row: Sequence[str]) -> bool:
    """Returns whether a row has units or dashes, and neither a reading nor the heading of a time."""
    text = " ".join(row)
    has_units = any(map(unit_in, row)) or not re.search(r"\w", text)
    return has_units and not re.search(r"\d", text) and not any(map(is_about_time, row))
