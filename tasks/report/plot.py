"""Builds plots as plotly.js takes them. The look that all plots share is in report.js."""

import html
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import polars as pl

Json = dict[str, Any]

# Of Okabe and Ito's palette, which readers with any kind of colour blindness tell apart; and greys.
BLUE, ORANGE, GREEN, GREY, INK = "#0072b2", "#e69f00", "#009e73", "#8b949e", "#1c2733"
TIMETABLES = (("Before", GREY), ("After", BLUE))
NAME_LETTERS = 22


@dataclass(frozen=True)
class View:
    """One choice of a plot's menu. On an x axis of type `date`, values are seconds after midnight."""

    data: list[Json]
    layout: Json
    name: str = ""
    height: int = 320


def label(text: object, letters: int = 200) -> str:
    """Returns a user's text shortened and escaped, since Plotly reads tags in its texts."""
    plain = " ".join(str(text).split())
    return html.escape(plain if len(plain) <= letters else f"{plain[: letters - 1]}…", quote=False)


def values(numbers: Iterable[float | None], divisor: float = 1, digits: int = 3) -> list[float | None]:
    series = numbers if isinstance(numbers, pl.Series) else pl.Series(list(numbers), dtype=pl.Float64, strict=False)
    return (series / divisor).round(digits).fill_nan(None).to_list()


def axis(title: str = "", **more: object) -> Json:
    return {"title": {"text": title}, **more}


def clock_axis(**more: object) -> Json:
    return {"type": "date", "hoverformat": "%H:%M:%S", **more}


def named_axis(names: Iterable[object], letters: int = NAME_LETTERS, **more: object) -> Json:
    """Returns an axis with a name for each of 0, 1, 2…, from the top. Unlike categories, two names may be alike."""
    texts = [label(name, letters) for name in names]
    ticks = {"tickvals": list(range(len(texts))), "ticktext": texts, "range": [len(texts) - 0.5, -0.5]}
    return ticks | {"showgrid": False, "zeroline": False} | more


def line(
    name: str, x: object, y: object, colour: str, width: float = 1.6, shape: str = "linear", **more: object
) -> Json:
    drawn = {"color": colour, "width": width, "shape": shape}
    return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y, "line": drawn, **more}


def dots(name: str, x: object, y: object, colour: str, symbol: str = "circle", **more: object) -> Json:
    marker = {"color": colour, "size": 8, "symbol": symbol}
    return {"type": "scatter", "mode": "markers", "name": name, "x": x, "y": y, "marker": marker, **more}


def bars(name: str, lengths: list[float | None], colour: object, **more: object) -> Json:
    """Returns a trace of horizontal bars, to be drawn against a `named_axis`."""
    placed = {"orientation": "h", "x": lengths, "y": list(range(len(lengths))), "hoverinfo": "x+name"}
    return {"type": "bar", "name": name, "marker": {"color": colour}, **placed, **more}


def ranking(names: list[str], pct: list[float | None], texts: list[str], colours: list[str], title: str) -> View:
    """Returns a plot of percentages as horizontal bars, each with its text at its end."""
    known = [0, *(value for value in pct if value is not None)]
    room = 0.22 * (max(known) - min(known) or 1)
    span = [min(known) - room * (min(known) < 0), max(known) + room]
    trace = bars("", pct, colours, text=texts, textposition="outside", cliponaxis=False, hoverinfo="skip")
    layout = {"xaxis": axis(title, range=span, ticksuffix="%"), "yaxis": named_axis(names, 30), "showlegend": False}
    return View([trace], layout, height=80 + 34 * len(names))
