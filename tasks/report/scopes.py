"""Puts the study's overrides and locks in words, each with how much of the day it applied to."""

from typing import Any

from schemas.clock import clock
from schemas.findings import some
from schemas.study.scope import Scope
from tasks.report import words
from tasks.report.published import Published, Row


def entries(run: Published) -> list[Row]:
    """Returns each entry's `name`, `where` it applies and `what` it sets, and its `calls` and `trips` if counted."""
    counts = {(row["kind"], row["number"]): row for row in run.rows("applied_scopes")}
    return [
        {"name": f"{kind.capitalize()} {number}", "where": _where(entry), "what": _what(entry) or "No time moves"}
        | {key: counts.get((kind, number), {}).get(key) for key in ("calls", "trips")}
        for kind in ("override", "lock")
        for number, entry in enumerate(run.settings["rules"].get(kind) or (), start=1)
    ]


def _where(entry: Row) -> str:
    parts = [f"{key} {some(entry[key])}" for key in ("routes", "trips", "stops") if entry.get(key)]
    if between := entry.get("between"):
        parts.append(" to ".join(clock(at_s).removesuffix(":00") for at_s in between))
    return "; ".join(parts) or "everywhere"


def _what(entry: Row) -> str:
    return "; ".join(f"{key} {_value(value)}" for key, value in entry.items() if key not in Scope.model_fields)


def _value(value: Any) -> str:
    return " to ".join(map(words.signed, value)) if isinstance(value, list) else f"= {str(value).lower()}"
