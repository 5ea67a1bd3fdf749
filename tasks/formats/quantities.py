"""JSON in which every value states its unit, as TTOBench writes it. A fault is named by its key and that key's line."""

import json
import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from typing import Any

from schemas.findings import Finding, Findings, InputError, Severity, fault
from schemas.inputs.ttobench import Quantity, Units
from tasks.formats.text import decode


def is_json(name: str, content: bytes) -> bool:
    """Tells whether a file is JSON, in any encoding. A table has no brace for its first character."""
    return name.lower().endswith(".json") or content[:400].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


class Document:
    """Its methods raise `InputError` at a key's first fault."""

    def __init__(self, content: bytes, file: str, findings: Findings) -> None:
        self.file, self._findings = file, findings
        # All that counts is ASCII, so a wrong guess at a code page can spoil the syntax, but no value.
        text, encoding = decode(content, file)
        self._text = re.sub(r"\r\n?", "\n", text)
        try:
            self.keys: dict[str, Any] = json.loads(self._text, object_pairs_hook=self._object, parse_int=float)
        except json.JSONDecodeError as error:
            remedy = "" if encoding.startswith("utf") else "The file is not Unicode: save it as UTF-8."
            cause = error.msg.removesuffix(" at")
            raise fault(f"this is not valid JSON: {cause}.", file, error.lineno, remedy) from None
        except RecursionError:
            raise fault("a value is far too deeply nested.", file) from None
        if not isinstance(self.keys, dict):
            raise fault("the file should hold one JSON object, in braces.", file, 1)

    def finding(self, severity: Severity, key: str, message: str, remedy: str = "") -> Finding:
        found = re.search(rf'"\s*{re.escape(key)}\s*"\s*:', self._text, re.IGNORECASE)
        line = self._text.count("\n", 0, found.start()) + 1 if found else None
        return Finding(severity, f'"{key}" {message}', self.file, line, remedy)

    def fault(self, key: str, message: str, remedy: str = "") -> InputError:
        return InputError([self.finding("error", key, message, remedy)])

    def report_unknown(self, known: Collection[str]) -> None:
        """Reports keys that are not known, since a slip in an optional key would otherwise pass for its absence."""
        for key in (key for key in self.keys if key not in known):
            if near := get_close_matches(key, [name for name in known if name not in self.keys], n=1, cutoff=0.8):
                self._findings.items.append(self.finding("error", key, f'is unknown. Did you mean "{near[0]}"?'))
            else:
                self._findings.items.append(self.finding("warning", key, "is not used by the simulator."))

    def value(self, key: str, units: Units) -> float:
        """Returns the number in {"unit": …, "value": …}, in our unit."""
        factor = self._factor(key, self._part(key, "unit"), units)
        return self._number(key, self._part(key, "value"), "") * factor

    def series(self, key: str, quantity: Quantity) -> list[float]:
        """Returns the numbers in {"unit": …, "values": […]}, in our unit."""
        factor = self._factor(key, self._part(key, "unit"), quantity.units)
        return [self._measured(key, number, given, quantity, factor) for number, given in self._entries(key)]

    def rows(self, key: str, columns: Sequence[Quantity]) -> list[tuple[float, ...]]:
        """Returns the rows in {"units": {column: unit}, "values": [[…], …]}. The format fixes the columns' order."""
        units, names = self._part(key, "units"), ", ".join(column.name for column in columns)
        if not isinstance(units, dict) or set(units) != {column.name for column in columns}:
            raise self.fault(key, f'needs "units" for exactly these: {names}.')
        factors = [self._factor(key, units[column.name], column.units) for column in columns]
        rows = []
        for number, row in self._entries(key):
            if not isinstance(row, list) or len(row) != len(columns):
                raise self.fault(key, f"has {_shown(row)} in entry {number}, where [{names}] is expected.")
            rows.append(tuple(self._measured(key, number, *cell) for cell in zip(row, columns, factors, strict=True)))
        return rows

    def _object(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        """A key whose value is null counts as absent."""
        pairs = [(key.strip().lower(), value) for key, value in pairs]
        if twice := [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]:
            raise fault(f'"{twice[0]}" is given twice in one object.', self.file)
        return {key: value for key, value in pairs if value is not None}

    def _part(self, key: str, part: str) -> Any:
        if key not in self.keys:
            raise self.fault(key, "is missing.")
        if not isinstance(self.keys[key], dict) or part not in self.keys[key]:
            raise self.fault(key, f'has no "{part}".')
        return self.keys[key][part]

    def _entries(self, key: str) -> list[tuple[int, Any]]:
        if not isinstance(values := self._part(key, "values"), list) or not values:
            raise self.fault(key, 'needs a list of "values", with at least one entry.')
        return list(enumerate(values, start=1))

    def _factor(self, key: str, unit: Any, units: Units) -> float:
        if (factor := units.get("".join(str(unit).split()))) is None:
            raise self.fault(key, f"has the unit {_shown(unit)}; known are {', '.join(units)}.")
        return factor

    def _number(self, key: str, given: Any, where: str, may_be_infinite: bool = False) -> float:
        if may_be_infinite and str(given).strip().lower().lstrip("+-") in ("infinity", "inf"):
            return math.inf
        if not isinstance(given, float) or not math.isfinite(given):
            raise self.fault(key, f"has {_shown(given)}{where}, where a number without quotes is expected.")
        return given

    def _measured(self, key: str, number: int, given: Any, quantity: Quantity, factor: float) -> float:
        value = self._number(key, given, f" in entry {number}", quantity.most == math.inf) * factor
        if not quantity.least <= value <= quantity.most:
            allowed = f"{quantity.least:,.0f} to {quantity.most:,.0f} {next(iter(quantity.units))}"
            raise self.fault(key, f"has a {quantity.name} of {value:g} in entry {number}; it must be from {allowed}.")
        return value


def _shown(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)[:60]
