"""Reads one train part: the points that it stops at or passes, with their times."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from schemas.clock import DAY_S, HOUR_S
from tasks.ingest.railml.document import Document, Element
from tasks.ingest.railml.periods import Periods
from tasks.ingest.trains import Call, Days

# The times to retime, by preference.
SCOPES = ("scheduled", "calculated", "published", "")
# These tell what happened or will happen on one day, and are no part of a plan.
RECORDS = ("actual", "expected")
EVENTS = ("arrival", "departure")
TIME = re.compile(r"(\d\d?):([0-5]\d)(?::([0-5]\d)(\.\d+)?)?(Z|[-+]\d\d:\d\d)?")
DURATION = re.compile(r"P(?:0+Y)?(?:0+M)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d*)?)S)?)?")


class Attribute(NamedTuple):
    """A written time. Its day, if it has one, is in the attribute of the same name with Day at its end."""

    element: Element
    name: str


@dataclass(slots=True, eq=False)
class Point(Call[Attribute]):
    """A call as railML has it. Several `<ocpTT>`, its `elements`, are one call where parts meet or run coupled.

    `run_times` has, for each part that runs to it, the `<runTimes>` on the way. It `is_held` at its times if another
    trip has them too, and would not move with it.
    """

    elements: list[Element] = field(default_factory=list)
    scope: str = ""
    run_times: list[list[Element]] = field(default_factory=list)
    is_held: bool = False

    @property
    def is_timed(self) -> bool:
        return self.arrival_s is not None or self.departure_s is not None

    def copy(self) -> "Point":
        lists = {name: list(getattr(self, name)) for name in ("arrivals", "departures", "elements")}
        return replace(self, **lists, run_times=[list(times) for times in self.run_times])  # type: ignore[arg-type]


@dataclass(eq=False)
class Part:
    """One `<trainPart>`. `calls` has every point, also those without times. Lengths are in the file's unit."""

    element: Element
    calls: list[Point]
    days: Days
    scope: str

    @property
    def timed(self) -> list[Point]:
        return [call for call in self.calls if call.is_timed]


def seconds_of(text: str) -> int | None:
    """Returns a time of day to the nearest second, or None if the text is not one."""
    found = TIME.fullmatch(text)
    if not found:
        return None
    return int(found[1]) * HOUR_S + int(found[2]) * 60 + int(found[3] or 0) + (float(found[4] or 0) >= 0.5)


def is_true(text: str) -> bool:
    return text in ("true", "1")


def in_order(elements: list[Element]) -> list[Element]:
    """Returns the elements sorted by `sequence` if they all have one, and otherwise as they stand."""
    is_numbered = all(one.get("sequence").isdecimal() for one in elements)
    return sorted(elements, key=lambda one: int(one.get("sequence"))) if is_numbered else elements


def read_part(document: Document, part: Element, periods: Periods, ocps: set[str]) -> Part:
    """Returns a train part with its calls and its days. Raises `InputError`."""
    points = in_order(list(part.all("ocpsTT", "ocpTT")))
    timed = {scope for point in points for scope in _scopes(point)}
    scope = next((scope for scope in SCOPES if scope in timed), min(timed, default=SCOPES[0]))
    days, offset = periods.of_part(part)
    calls, section = [], None
    for point in points:
        if not (ocp := point.get("ocpRef")) or (ocps and ocp not in ocps):
            raise document.fault(point, f"there is no ocp {ocp!r}.")
        own = _scopes(point)
        call = _point(document, point, next((one for one in (scope, *SCOPES, *own) if one in own), scope))
        call.delay(offset * DAY_S)
        call.min_dwell_s = duration_s(document, point.first("stopDescription", "stopTimes"), "minimalTime")
        if section:
            call.length_m, call.run_times = _distance(document, section), [list(section.all("runTimes"))[:1]]
            call.min_run_s = duration_s(document, section.first("runTimes"), "minimalTime")
        calls.append(call)
        section = point.first("sectionTT")
    _drop_times_out_of_order(calls, scope)
    return Part(part, calls, days, scope)


def _scopes(point: Element) -> list[str]:
    """Returns the scopes in which a point has a planned time."""
    timed = (times for times in point.all("times") if times.get("arrival") or times.get("departure"))
    return [times.get("scope") for times in timed if times.get("scope") not in RECORDS]


def _point(document: Document, point: Element, scope: str) -> Point:
    given = [times for times in point.all("times") if times.get("scope") == scope]
    arrivals, departures = ([Attribute(times, name) for times in given if times.get(name)] for name in EVENTS)
    arrival_s, departure_s = (_time_s(document, *written[0]) if written else None for written in (arrivals, departures))
    place, passes = document.place([*given, point][0]), point.get("ocpType") == "pass"
    return Point(
        point.get("ocpRef"), place, arrival_s, departure_s, arrivals, departures, passes, elements=[point], scope=scope
    )


def _drop_times_out_of_order(calls: list[Point], scope: str) -> None:
    """Takes away the times of another scope that lie outside those of their neighbours, as rounded ones may."""
    timed = [call for call in calls if call.is_timed]
    for index, call in enumerate(timed):
        if call.scope != scope:
            gaps_s = [call.reached_s - one.left_s for one in timed[:index] if one.is_timed][-1:]
            gaps_s += [one.reached_s - call.left_s for one in timed[index + 1 :] if one.scope == scope][:1]
            if any(-DAY_S // 2 < gap_s < 0 for gap_s in gaps_s):
                call.arrival_s, call.departure_s, call.arrivals, call.departures = None, None, [], []


def _time_s(document: Document, times: Element, name: str) -> int | None:
    if not (text := times.get(name)):
        return None
    if (seconds := seconds_of(text)) is None:
        raise document.fault(times, f"{name} is {text!r}, not a time such as 07:30:15.")
    if not re.fullmatch(r"([-+]?\d)?", day := times.get(f"{name}Day")):
        raise document.fault(times, f"{name}Day is {day!r}, not a number of days.")
    return seconds + int(day or 0) * DAY_S


def duration_s(document: Document, element: Element | None, *names: str) -> int | None:
    """Returns the sum of an element's durations of these names, rounded up, or None if it has none of them."""
    given = [exact_s(document, element, name) for name in names if element and element.get(name)]
    return math.ceil(round(sum(given), 6)) if given else None


def exact_s(document: Document, element: Element, name: str) -> float:
    """Returns a duration with its fraction of a second; 0 if it is not given. Raises `InputError`."""
    if not (found := DURATION.fullmatch(text := element.get(name) or "PT0S")):
        raise document.fault(element, f"{name} is {text!r}, not a duration such as PT1M30S.")
    return sum(float(part or 0) * unit for part, unit in zip(found.groups(), (DAY_S, HOUR_S, 60, 1), strict=True))


def _distance(document: Document, section: Element) -> float | None:
    if not (text := section.get("distance")):
        return None
    if not re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d)?", text):
        raise document.fault(section, f"distance is {text!r}, not a length.")
    return float(text)
