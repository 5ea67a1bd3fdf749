"""`railregen sql` prints the answer to a query of the warehouse."""

import json
import math
import shutil
import sys
from collections import Counter
from decimal import Decimal

from flows.commands.printing import print_table
from tasks.formats.spreadsheet import write_csv
from warehouse import queries
from warehouse.place import warehouse_path

MOST_TURNED = 20


def sql(query: str, warehouse: str | None, form: str) -> None:
    answer = queries.query(warehouse_path(warehouse), query)
    if form == "csv":
        write_csv(sys.stdout, answer.columns, answer.rows)
    elif form == "json":
        keys = _distinct_names(answer.columns)
        objects = [dict(zip(keys, map(_json_value, row), strict=True)) for row in answer.rows]
        print(json.dumps(objects, indent=2, ensure_ascii=False))
    else:
        numeric = [any(_is_number(row[at]) for row in answer.rows) for at in range(len(answer.columns))]
        rows = [[_cell_text(value) for value in row] for row in answer.rows]
        width = sum(max(map(len, column)) + 2 for column in zip(answer.columns, *rows, strict=True))
        if sys.stdout.isatty() and 0 < len(rows) <= MOST_TURNED and width > shutil.get_terminal_size().columns:
            # Too wide to read, so each row becomes a list.
            for number, row in enumerate(rows, start=1):
                print_table([f"row {number}", ""], zip(answer.columns, row, strict=True), [False, False])
                print()
        else:
            print_table(answer.columns, rows, numeric)


def _distinct_names(names: list[str]) -> list[str]:
    """Returns the column names with a number after each repeated one.

    A join can give two columns one name, and a JSON object would keep only the last.
    """
    distinct: list[str] = []
    repeats: Counter[str] = Counter()
    for name in names:
        key = name
        while key in distinct or (key != name and key in names):
            repeats[name] += 1
            key = f"{name}_{repeats[name]}"
        distinct.append(key)
    return distinct


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _json_value(value: object) -> object:
    """Returns the value in a type that JSON can hold."""
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_json_value(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _json_value(item) for key, item in value.items()}
    if value is None or isinstance(value, int | str):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.2f}" if abs(value) >= 10 or value == 0 else f"{value:.4g}"
    return "" if value is None else str(value)
