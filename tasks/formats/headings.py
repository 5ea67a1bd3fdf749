"""Which column a heading names, and in which unit: 'Speed limit [mph]' is speed_limit_kmh, times 1.609."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from schemas.findings import Findings, suggest
from schemas.table import Column, Table
from schemas.units import UNITS


class Meaning(NamedTuple):
    """Of several headings for one column, that of the lowest `rank` is read. `factor` is None without a unit."""

    column: str
    factor: float | None
    rank: int


def plain(heading: str) -> str:
    """Returns a heading in the form in which 'Power [MW]' and ' power_mw' are one name."""
    text = unicodedata.normalize("NFKC", heading).lower().replace("‰", "permille").replace("%", "percent")
    return re.sub(r"[\W_]+", "", text)


def _stem_and_units(column: Column) -> tuple[str, dict[str, float]]:
    stem, _, suffix = column.name.rpartition("_")
    return (stem, UNITS[suffix]) if stem and suffix in UNITS and column.kind != "text" else (column.name, {})


@lru_cache(maxsize=64)
def _meanings(columns: tuple[Column, ...]) -> dict[str, Meaning]:
    """A column's own name comes before its aliases, and any name with a unit before one without."""
    found = []
    for column in columns:
        if column.heading:
            found.append((column.heading, Meaning(column.name, 1, -1)))
            continue
        stem, units = _stem_and_units(column)
        names = (stem, *column.aliases)
        found.append((column.name, Meaning(column.name, 1, 0)))
        for rank, name in enumerate(names):
            for unit, factor in units.items():
                found += [(name + joint + unit, Meaning(column.name, factor, rank)) for joint in ("", " in ")]
            if not units:
                found.append((name, Meaning(column.name, 1, rank)))
            else:
                found.append((name, Meaning(column.name, None, len(names) + rank)))
    return {plain(name): meaning for name, meaning in sorted(found, key=lambda entry: -entry[1].rank)}


def recognised(row: Sequence[str], table: Table) -> int:
    """Returns how many of the table's columns a row names."""
    meanings = _meanings(table.columns)
    return len({meanings[name].column for name in map(plain, row) if name in meanings})


def with_units_below(header: Sequence[str], below: Sequence[str], table: Table) -> list[str] | None:
    """Returns the header joined with the next row, if that holds the units of its columns and nothing else."""
    meanings, columns = _meanings(table.columns), {column.name: column for column in table.columns}
    joined, has_units = list(header), False
    for index, (heading, unit) in enumerate(zip(header, below, strict=False)):
        alone = meanings.get(plain(heading))
        if not plain(unit):
            continue
        if plain(heading + unit) in meanings:
            joined[index], has_units = f"{heading.strip()} {unit.strip()}", True
        elif alone and alone.factor in [
            f for u, f in _stem_and_units(columns[alone.column])[1].items() if plain(u) == plain(unit)
        ]:
            has_units = True
        elif alone:
            return None
    return joined if has_units else None


def find_columns(header: Sequence[str], line: int, file: str, table: Table) -> tuple[dict[str, int], dict[str, float]]:
    """Returns each column's position in the header, and the factor of those with a unit. Raises `InputError`."""
    meanings, findings = _meanings(table.columns), Findings()
    required = {column.name for column in table.columns if column.required}
    named = [(meanings[name], index) for index, name in enumerate(map(plain, header)) if name in meanings]
    # All figures hang on a required column, so its unit is never assumed.
    named = [(meaning, index) for meaning, index in named if meaning.factor or meaning.column not in required]
    best: dict[str, tuple[Meaning, int]] = {}
    for meaning, index in sorted(named, key=lambda entry: entry[0].rank):
        first, position = best.setdefault(meaning.column, (meaning, index))
        # Without a unit, a heading says too little to be the cause of a refusal.
        if position != index and first.rank == meaning.rank and meaning.factor is not None:
            findings.error(f"columns {header[position]} and {header[index]} both give {meaning.column}.", file, line)
    others = [heading.strip() for index, heading in enumerate(header) if index not in {at for _, at in named}]
    for column in table.columns:
        if column.required and column.name not in best:
            near = suggest(column.name, others).replace("Did you mean", "Is it")
            findings.error(f"the header has no column {column.name}.{near}", file, line, _units_in_words(column))
    findings.raise_errors()
    factors = {name: meaning.factor for name, (meaning, _) in best.items() if meaning.factor is not None}
    return {name: index for name, (_, index) in best.items()}, factors


def report_headings(header: Sequence[str], line: int, file: str, table: Table, findings: Findings) -> None:
    """Warns of each column that is not read, and of each that is read in a unit which it does not state."""
    position, factor = find_columns(header, line, file, table)
    meanings = _meanings(table.columns)
    for column in table.columns:
        if column.name in position and column.name not in factor:
            heading, unit = header[position[column.name]].strip(), next(iter(_stem_and_units(column)[1]))
            message = f"column {heading} states no unit, and is read as {column.name}, in {unit}."
            findings.warn(message, file, line, _units_in_words(column))
    for index, heading in enumerate(heading.strip() for heading in header):
        is_unneeded = re.fullmatch(table.unneeded, re.sub(r"\W+", "_", heading.lower()))
        if index in position.values() or is_unneeded or not heading:
            continue
        unread = f"column {heading} is not read"
        if rival := meanings.get(plain(heading)):
            findings.warn(f"{unread}, since {header[position[rival.column]].strip()} gives {rival.column}.", file, line)
        elif near := _nearest(heading, [column for column in table.columns if column.name not in position]):
            findings.warn(f"{unread}. Did you mean {near.name}?", file, line, _units_in_words(near))
        else:
            findings.warn(f"{unread}. The known ones are {', '.join(table.names)}.", file, line)


def _nearest(heading: str, columns: list[Column]) -> Column | None:
    """Units are set aside: they are what a heading most often has wrong."""
    names = {plain(name): c for c in columns for name in (c.name, _stem_and_units(c)[0], *c.aliases)}
    found = get_close_matches(plain(re.split(r"[\[(]", heading)[0]), list(names), n=1, cutoff=0.55)
    return names[found[0]] if found else None


def _units_in_words(column: Column) -> str:
    stem, units = _stem_and_units(column)
    first_of_each = list({factor: unit for unit, factor in reversed(units.items())}.values())[::-1]
    return f"Head it as `{stem} [unit]`, with one of {', '.join(first_of_each)}." if units else ""
