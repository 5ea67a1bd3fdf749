"""The arithmetic of spreadsheet formulas: as much of it as timetables use to get one time from another."""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from typing import Any

from schemas.clock import DAY_S
from tasks.formats.time_cells import Address, column_of, letters

CELL = r"(\$?)([A-Z]{1,3})(\$?)(\d+)"
# Text comes first, so that nothing inside it is taken for a reference.
REFERENCE = re.compile(
    rf""""[^"]*"|(?<![\w.\]])(?:(?P<sheet>'(?:[^']|'')+'|[\w.]+)!)?(?P<cells>{CELL}(?::{CELL})?)(?![\w(])"""
)
OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
FUNCTIONS: dict[str, Any] = {
    "TIME": lambda hours, minutes, seconds: (int(hours) * 3600 + int(minutes) * 60 + int(seconds)) % DAY_S / DAY_S,
    "SUM": lambda *values: sum(values),
    "MIN": lambda *values: min(values),
    "MAX": lambda *values: max(values),
    "MOD": operator.mod,
}
MOST_CELLS = 100_000


class UnknownValueError(ValueError):
    """A formula does more than we can work out."""


def shifted(formula: str, rows: int, columns: int) -> str:
    """Returns the formula as it reads when it is copied so far down and to the right."""

    def cell(found: re.Match[str]) -> str:
        column = found[2] if found[1] else letters(column_of(found[2]) + columns)
        return f"{found[1]}{column}{found[3]}{found[4] if found[3] else int(found[4]) + rows}"

    def reference(found: re.Match[str]) -> str:
        return (
            found[0].removesuffix(found["cells"]) + re.sub(CELL, cell, found["cells"]) if found["cells"] else found[0]
        )

    return REFERENCE.sub(reference, formula)


def precedents(formula: str, sheet: str) -> list[Address]:
    """Returns the cells that a formula names.

    Raises `UnknownValueError` if it may also depend on others, as by a defined name.
    """
    rest = re.sub(r"(?<!INDIRECT)(?<!OFFSET)\(", "\0", REFERENCE.sub("", formula))
    if re.search(r"[^\W\d]|:", re.sub(r"[\w.]+\0|TRUE|FALSE|\dE", "", rest)):
        raise UnknownValueError(formula)
    return [cell for found in REFERENCE.finditer(formula) if found["cells"] for cell in _cells(found, sheet)]


def cells_in(cell_range: str, sheet: str) -> list[Address]:
    """Returns the cells of a range such as D2:D7, or none if it is malformed or larger than `MOST_CELLS`."""
    try:
        return precedents(cell_range, sheet)
    except UnknownValueError:
        return []


def _cells(found: re.Match[str], sheet: str) -> list[Address]:
    corners = [(int(row) - 1, column_of(column)) for _, column, _, row in re.findall(CELL, found["cells"])]
    rows, columns = (range(min(ends), max(ends) + 1) for ends in zip(*corners, strict=True))
    if len(rows) * len(columns) > MOST_CELLS:
        raise UnknownValueError(found[0])
    name = found["sheet"].removeprefix("'").removesuffix("'").replace("''", "'") if found["sheet"] else sheet
    return [(name, row, column) for row in rows for column in columns]


def evaluate(formula: str, sheet: str, value_of: Callable[[Address], float]) -> float:
    """Returns a formula's result. Raises `UnknownValueError` for anything but + - * /, TIME, SUM, MIN, MAX and MOD."""
    ranges: dict[str, list[Address]] = {}

    def named(found: re.Match[str]) -> str:
        if not found["cells"]:
            raise UnknownValueError(formula)
        ranges[name := f"_{len(ranges)}"] = _cells(found, sheet)
        return name

    def values(node: Any) -> Iterator[float]:
        match node:
            case ast.Name(name):
                yield from map(value_of, ranges[name])
            case ast.Constant(int() | float() as number):
                yield number
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                yield one(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, sign, right):
                yield OPERATORS[type(sign)](one(left), one(right))
            case ast.Call(ast.Name(name), arguments):
                yield FUNCTIONS[name](*(value for argument in arguments for value in values(argument)))
            case _:
                raise UnknownValueError(formula)

    def one(node: Any) -> float:
        (value,) = values(node)
        return value

    try:
        return one(ast.parse(REFERENCE.sub(named, formula).strip(), mode="eval").body)
    except (SyntaxError, KeyError, TypeError, ValueError, ArithmeticError, RecursionError) as error:
        raise UnknownValueError(formula) from error
