"""Writes the new times into a railML file, with reserves that still add up to them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from schemas.clock import DAY_S, clock
from schemas.findings import Findings
from tasks.export.splices import Splice, spliced
from tasks.ingest.railml.bounds import NEEDED, points_of
from tasks.ingest.railml.document import Document, Doubts, Element
from tasks.ingest.railml.parts import EVENTS, TIME, Attribute, Point, exact_s, seconds_of
from tasks.ingest.trains import Train

ATTRIBUTE = re.compile(rb"""\s+([^\s=<>/]+)\s*=\s*(["'])\s*(.*?)\s*\2""", re.DOTALL)
TAG_NAME = re.compile(rb"<[^\s/>]+")
SPARE = "additionalReserve"
# Scopes that limit a time, the events for which they do, and whether from below (1) or from above (-1).
LIMITS = {"published": (EVENTS[1:], 1), "earliest": (EVENTS, 1), "latest": (EVENTS, -1)}

Moves = Mapping[Attribute, int]


def retimed_railml(
    content: bytes, document: Document, trains: Sequence[Train[Attribute]], moved_s: Moves, findings: Findings
) -> bytes:
    """Returns the file with each time moved, and warns of what else in it no longer agrees with them."""
    doubts, spare_s = Doubts(document.file), dict[Element, float]()
    for train in trains:
        for elements, was_s, by_s in _made_up_times(points_of(train), moved_s):
            spare_s |= _spare_reserves(document, elements, was_s, by_s, doubts)
        for call in points_of(train):
            _doubt_other_scopes(call, moved_s, doubts)
    doubts.report(findings)
    splices = [one for time, by_s in moved_s.items() if by_s for one in _attribute_splices(document, time, by_s)]
    splices += [(*_attributes(document, one)[SPARE].span(3), f"PT{new_s:g}S") for one, new_s in spare_s.items()]
    # The parser counts bytes of UTF-8, of which only the first of each character counts in the text.
    continuations = np.flatnonzero(np.frombuffer(document.utf8, np.uint8) & 0xC0 == 0x80)
    before = np.searchsorted(continuations, [start for start, _, _ in splices]).tolist()
    in_text = [(start - count, end - count, new) for (start, end, new), count in zip(splices, before, strict=True)]
    return spliced(content, document.utf8.decode(), document.encoding, in_text)


def _moves_s(call: Point, moved_s: Moves) -> tuple[int, int]:
    """Returns how far a call's arrival and its departure move."""
    return moved_s[(call.arrivals or call.departures)[0]], moved_s[(call.departures or call.arrivals)[0]]


def _made_up_times(calls: Sequence[Point], moved_s: Moves) -> Iterator[tuple[list[Element], int, int]]:
    """Yields the `<runTimes>` or `<stopTimes>` of each run or stop that changes, with its time and the change."""
    for before, call in pairwise(calls):
        arrival_s, departure_s = _moves_s(call, moved_s)
        if by_s := arrival_s - _moves_s(before, moved_s)[1]:
            yield from ((way, call.reached_s - before.left_s, by_s) for way in call.run_times)
        if by_s := departure_s - arrival_s:
            stops = (stop for point in call.elements for stop in point.all("stopDescription", "stopTimes"))
            yield from (([stop], call.left_s - call.reached_s, by_s) for stop in stops)


def _spare_reserves(
    document: Document, elements: Sequence[Element], was_s: int, by_s: int, doubts: Doubts
) -> dict[Element, float]:
    """Returns the additional reserves that take up a change. Where they cannot, a sum that held is doubted."""
    new_s, left_s = {}, float(by_s)
    for element in reversed(elements):
        if element.get(SPARE) and (step_s := max(left_s, -(spare_s := exact_s(document, element, SPARE)))):
            new_s[element], left_s = round(spare_s + step_s, 3), left_s - step_s
    sum_s = sum(exact_s(document, element, name) for element in elements for name in (*NEEDED, SPARE))
    has_reserve = any(element.get(name) for element in elements for name in (NEEDED[1], SPARE))
    if abs(left_s) >= 1 and has_reserve and abs(sum_s - was_s) < 1:
        message = f"minimalTime and the reserves no longer add up to the new time, for want of an {SPARE} to adjust"
        doubts.add(message, elements[-1])
    return new_s


def _doubt_other_scopes(call: Point, moved_s: Moves, doubts: Doubts) -> None:
    for times in (times for point in call.elements for times in point.all("times")):
        if times.get("scope") in LIMITS and times.get("scope") != call.scope:
            events, side = LIMITS[times.get("scope")]
            for name, was_s, by_s in zip(EVENTS, (call.reached_s, call.left_s), _moves_s(call, moved_s), strict=True):
                limit_s = seconds_of(times.get(name)) if name in events else None
                if limit_s is not None and (side * (was_s - limit_s)) % DAY_S < -side * by_s:
                    lies = "before" if side > 0 else "after"
                    doubts.add(f"the new {name} lies {lies} this {times.get('scope')} one, which stays as it is", times)


def _attributes(document: Document, element: Element) -> dict[str, re.Match[bytes]]:
    attributes, found = {}, TAG_NAME.match(document.utf8, element.start)
    while found and (found := ATTRIBUTE.match(document.utf8, found.end())):
        attributes[found[1].decode()] = found
    return attributes


def _attribute_splices(document: Document, time: Attribute, by_s: int) -> list[Splice]:
    """Returns the edits that move one written time by `by_s`.

    The time keeps its fraction of a second and its zone. One that crosses midnight changes its day as well.
    """
    attributes = _attributes(document, time.element)
    own, old = attributes[time.name], TIME.fullmatch(time.element.get(time.name))
    assert old is not None, "it was read as a time"
    days, now_s = divmod(int(old[1]) * 3600 + int(old[2]) * 60 + int(old[3] or 0) + by_s, DAY_S)
    splices = [(*own.span(3), clock(now_s) + (old[4] or "") + (old[5] or ""))]
    name, quote = f"{time.name}Day", own[2].decode()
    # A file that leaves its days out goes on without them.
    if (days and (day := int(time.element.get(name) or 0) + days) >= 0) or (days and name in attributes):
        if name in attributes:
            splices.append((*attributes[name].span(3), str(day)))
        else:
            splices.append((own.end(), own.end(), f" {name}={quote}{day}{quote}"))
    return splices
