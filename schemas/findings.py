"""Defines what validation has to say, and the errors that carry it to the user."""

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    import polars as pl

Severity = Literal["error", "warning", "assumption"]

KEPT_PER_KIND = 10_000
SHOWN_PER_KIND = 10


class Place(NamedTuple):
    """Where something stands in a user's file. `cell` is for sheets, as in C7 or Sunday!C7."""

    file: str
    line: int | None
    cell: str = ""


class Origin(str):
    """The name of the files from which a table was converted. The table's line n comes from `places[n - 1]`."""

    places: Sequence[Place] = ()

    def at(self, places: Sequence[Place]) -> "Origin":
        placed = Origin(self)
        placed.places = places
        return placed


@dataclass(frozen=True)
class Finding:
    """One fault, doubt or assumption, at its place in a user's file. Findings of one `kind` are listed together."""

    severity: Severity
    message: str
    file: str | None = None
    line: int | None = None
    remedy: str = ""
    kind: str = ""

    def __post_init__(self) -> None:
        """Replaces a line of a converted table, which means nothing to the user, by the place that it came from."""
        if isinstance(self.file, Origin):
            file, line, cell = self.file.places[self.line - 1] if self.line else Place(str(self.file), None)
            message = f"cell {cell}: {self.message}" if cell else self.message
            for name, value in {"file": file, "line": line, "message": message}.items():
                object.__setattr__(self, name, value)

    def __str__(self) -> str:
        place = f"{self.file} line {self.line}" if self.line else self.file
        text = f"{place}: {self.message}" if place else self.message
        # Control characters in users' cells must not steer the terminal.
        return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def note(severity: Severity, place: Place, message: str, remedy: str = "", kind: str = "") -> Finding:
    """Returns a finding that names a cell."""
    return Finding(severity, message, Origin(place.file).at([place]), 1, remedy, kind)


def describe(findings: Iterable[Finding], shown: int | None = SHOWN_PER_KIND) -> list[str]:
    """Returns a line for each finding, up to `shown` of each kind.

    The last line of a kind counts the rest and gives the way out.
    """
    kinds: dict[tuple[str | None, str], list[Finding]] = {}
    for finding in findings:
        kinds.setdefault((finding.file, finding.kind or str(finding)), []).append(finding)
    lines: list[str] = []
    for alike in kinds.values():
        texts = [str(finding) for finding in alike[:shown]]
        more = f"{len(alike) - len(texts):,} more like it." if len(alike) > len(texts) else ""
        lines += [*texts[:-1], " ".join(filter(None, [texts[-1], more, alike[0].remedy]))]
    return lines


def warnings_and_assumptions(findings: Sequence[Finding]) -> dict[str, list[str]]:
    """Returns the `assumptions` and `warnings` of a summary, in words."""
    return {f"{kind}s": describe(f for f in findings if f.severity == kind) for kind in ("assumption", "warning")}


def suggest(word: str, known: Iterable[str]) -> str:
    """Returns ' Did you mean …?' with the nearest known word, or an empty text if none is near."""
    spellings = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), list(spellings), n=1, cutoff=0.5)
    return f" Did you mean {spellings[nearest[0]]}?" if nearest else ""


def some(names: Sequence[object], most: int = 5) -> str:
    """Returns the first few names and a count of the rest, as in 'a, b, c and 12 more'."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + rest


class RailregenError(Exception):
    """A failure that is explained in words: `findings` holds them, `exit_status` is what the command returns."""

    exit_status = 1

    def __init__(self, findings: str | Sequence[Finding]) -> None:
        self.findings = [Finding("error", findings)] if isinstance(findings, str) else list(findings)
        super().__init__(self.findings)

    def __str__(self) -> str:
        return "\n".join(describe(finding for finding in self.findings if finding.severity == "error"))


class InputError(RailregenError):
    """The study, or a file that it names, has faults."""

    exit_status = 2


class RulesError(RailregenError):
    """A timetable breaks rules, or no timetable can obey them all."""

    exit_status = 3


def fault(message: str, file: str | None = None, line: int | None = None, remedy: str = "") -> InputError:
    """Returns an error with one finding, for a fault after which the rest of the file cannot be read."""
    return InputError([Finding("error", message, file, line, remedy)])


@dataclass
class Findings:
    """Collects findings, so that all faults are reported at once."""

    items: list[Finding] = field(default_factory=list)

    def error(self, message: str, file: str | None = None, line: int | None = None, remedy: str = "") -> None:
        self.items.append(Finding("error", message, file, line, remedy))

    def warn(self, message: str, file: str | None = None, line: int | None = None, remedy: str = "") -> None:
        self.items.append(Finding("warning", message, file, line, remedy))

    def assume(self, message: str, file: str | None = None, remedy: str = "") -> None:
        self.items.append(Finding("assumption", message, file, None, remedy))

    def each(self, severity: Severity, file: str | None, rows: "pl.DataFrame", template: str, remedy: str = "") -> None:
        """Adds a finding for each row, at the row's `line`, with `template` filled from its columns."""
        row: Mapping[str, Any]
        for row in rows.head(KEPT_PER_KIND).iter_rows(named=True):
            self.items.append(Finding(severity, template.format_map(row), file, row.get("line"), remedy, template))
        if rows.height > KEPT_PER_KIND:
            rest = f"{rows.height - KEPT_PER_KIND:,} further rows like this one are not listed."
            self.items.append(Finding(severity, rest, file, rows.row(KEPT_PER_KIND, named=True).get("line")))

    def downgrade_to_warning(self, file: str, lines: Container[int | None], remedy: str) -> None:
        """Makes warnings of the errors at these lines, since the work can go on without them."""
        self.items[:] = [
            replace(found, severity="warning", remedy=remedy)
            if found.severity == "error" and found.file == file and found.line in lines
            else found
            for found in self.items
        ]

    @property
    def errors(self) -> int:
        return sum(finding.severity == "error" for finding in self.items)

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError(self.items)
