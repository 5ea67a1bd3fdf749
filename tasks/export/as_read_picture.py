"""Draws a working timetable as it was read: a time-distance diagram for each route and kind of day, as SVG.

A misreading shows at a glance: as stations that are numbers, trains that run backwards, or a gap in the day.
"""

import re
import textwrap
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from schemas.clock import HOUR_S, clock
from tasks.export.as_read import AsRead, Route
from tasks.ingest.trains import Train

PICTURE = "as-read.svg"
# Of Okabe and Ito's palette, which readers with any kind of colour blindness tell apart; and greys.
DOWN, UP, GRID, INK = "#0072b2", "#d55e00", "#d5d9de", "#1c2733"
MARGIN_PX, NAMES_PX, LINE_PX, NAME_LETTERS = 20, 170, 17, 24
LEAST_WIDTH_PX, HOUR_PX, STATION_PX = 900, 110, 24
TICKS_S = (300, 600, 1800, HOUR_S)


def picture_of(read: AsRead) -> bytes:
    """Returns an SVG file. A browser shows a train's number when the pointer rests on its line."""
    times_s = [at_s for route in read.routes for train in route.trains for _, at_s in _course(train)]
    tick_s = next((tick_s for tick_s in TICKS_S if max(times_s) - min(times_s) <= 12 * tick_s), HOUR_S)
    ticks_s = range(min(times_s) // tick_s * tick_s, max(times_s) + tick_s + 1, tick_s)
    width = max(LEAST_WIDTH_PX, HOUR_PX * (ticks_s[-1] - ticks_s[0]) // HOUR_S)
    svg = Element("svg", {"xmlns": "http://www.w3.org/2000/svg", "font-family": "sans-serif", "font-size": "12"})
    _add(svg, "rect", width="100%", height="100%", fill="white")
    _add(svg, "text", read.headline, x=MARGIN_PX, y=30, fill=INK, font_size=16, font_weight="bold")
    top = 50.0
    for route in read.routes:
        for days, trains in route.days.items():
            top = _panel(svg, route, f"Route {route.name}, {days}: {len(trains):,} trains", trains, ticks_s, width, top)
    for finding in read.left_out:
        for line in textwrap.wrap(str(finding), 150, subsequent_indent="\xa0" * 4):
            _add(svg, "text", line, x=MARGIN_PX, y=(top := top + LINE_PX), fill=INK)
    size = f"{NAMES_PX + width + 2 * MARGIN_PX}", f"{top + MARGIN_PX:.0f}"
    svg.attrib |= {"width": size[0], "height": size[1], "viewBox": f"0 0 {size[0]} {size[1]}"}
    return bytes(tostring(svg, "utf-8"))


def _panel(
    svg: Element, route: Route, title: str, trains: Sequence[Train[Any]], ticks_s: range, width: int, top: float
) -> float:
    """Draws one diagram below `top`, and returns where it ends."""
    title += f"; stations are spaced by {'distance' if route.is_measured else 'run time'}"
    _add(svg, "text", title, x=MARGIN_PX, y=top + LINE_PX, fill=INK, font_weight="bold")
    top, height = top + 3 * LINE_PX, max(STATION_PX * len(route.stops), 160)
    y = {stop: top + height * at / (max(route.positions.values()) or 1) for stop, at in route.positions.items()}

    def x(at_s: int) -> float:
        return NAMES_PX + width * (at_s - ticks_s[0]) / (ticks_s[-1] - ticks_s[0])

    for at_s in ticks_s:
        _add(svg, "line", x1=x(at_s), x2=x(at_s), y1=top, y2=top + height, stroke=GRID)
        _add(svg, "text", clock(at_s)[:-3], x=x(at_s), y=top - 8, fill=INK, text_anchor="middle")
    named_at = 0.0
    for stop in route.stops:
        _add(svg, "line", x1=NAMES_PX, x2=NAMES_PX + width, y1=y[stop], y2=y[stop], stroke=GRID)
        name, named_at = route.names[stop], max(y[stop] + 4, named_at + 12)
        name = name if len(name) <= NAME_LETTERS else f"{name[: NAME_LETTERS - 1]}…"
        _add(svg, "text", name, x=NAMES_PX - 8, y=named_at, fill=INK, text_anchor="end")
    for train in trains:
        points = " ".join(f"{x(at_s):.1f},{y[stop]:.1f}" for stop, at_s in _course(train))
        line = _add(svg, "polyline", points=points, fill="none", stroke=DOWN if route.runs_down(train) else UP)
        _add(line, "title", f"{train.trip_id}, leaving at {clock(train.calls[0].left_s)}")
    return max(top + height, named_at) + LINE_PX


def _course(train: Train[Any]) -> list[tuple[str, int]]:
    return [(call.stop_id, at_s) for call in train.calls for at_s in dict.fromkeys((call.reached_s, call.left_s))]


def _add(parent: Element, name: str, text: str = "", **attributes: object) -> Element:
    """Adds an element. Users' text may hold control characters, which XML cannot."""
    written = {key.replace("_", "-"): f"{v:.1f}" if isinstance(v, float) else str(v) for key, v in attributes.items()}
    element = SubElement(parent, name, written)
    element.text = re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", text)
    return element
