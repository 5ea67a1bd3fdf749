"""Reads a TTOBench track."""

import math
from bisect import bisect
from itertools import pairwise

from railregen.profiles.lines import Line
from railregen.simulator import Stretch, Track
from schemas.findings import Findings, InputError
from schemas.inputs import ttobench
from schemas.inputs.ttobench import CURVATURES, GRADIENTS, SPEED_LIMITS, STOPS
from tasks.formats.quantities import Document

Rows = list[tuple[float, ...]]


def read_track(content: bytes, file: str, findings: Findings) -> Line:
    """Returns the stops and the track in a file. Raises `InputError` with the first fault of each list."""
    document = Document(content, file, findings)
    if "mass" in document.keys and STOPS not in document.keys:
        raise document.fault("mass", "makes this a train, where a track is expected.", "Name it in train.file.")
    document.report_unknown((STOPS, *ttobench.TRACK_LISTS, *ttobench.TRACK_UNUSED))
    stops_m = _stops(document)
    faults, lists = Findings(), {}
    for key in ttobench.TRACK_LISTS:
        try:
            lists[key] = _list(document, key, stops_m[-1])
        except InputError as error:
            faults.items += error.findings
    faults.raise_errors()
    if not lists[GRADIENTS]:
        findings.assume("the file has no gradients, so the track is level.", file)
    limits, gradients, radii = lists[SPEED_LIMITS], lists[GRADIENTS], _mean_radii(lists[CURVATURES])
    stretches = (
        Stretch(start_m, _at(gradients, start_m, 0.0), _at(limits, start_m, math.inf), _at(radii, start_m, math.inf))
        for start_m in sorted({row[0] for row in (*limits, *gradients, *radii)})
    )
    return Line(file, tuple(stops_m), Track(stops_m[-1], tuple(stretches)))


def _stops(document: Document) -> list[float]:
    stops_m = document.series(STOPS, ttobench.POSITION)
    if len(stops_m) < 2:
        raise document.fault(STOPS, "needs at least two positions: the last is the track's end.")
    _require_rising(document, STOPS, stops_m)
    return stops_m


def _list(document: Document, key: str, length_m: float) -> Rows:
    if key != SPEED_LIMITS and key not in document.keys:
        return []
    rows = document.rows(key, ttobench.TRACK_LISTS[key])
    _require_rising(document, key, [row[0] for row in rows])
    if rows[0][0] != 0:
        raise document.fault(key, f"starts at {rows[0][0]:g} m, which leaves open what holds from 0 m.")
    if rows[-1][0] > length_m:
        raise document.fault(key, f"goes on to {rows[-1][0]:g} m, past the last stop at {length_m:g} m.")
    for number, (_, *radii_m) in enumerate(rows if key == CURVATURES else (), start=1):
        if min(map(abs, radii_m)) < ttobench.LEAST_RADIUS_M:
            message = f"has a radius below {ttobench.LEAST_RADIUS_M} m in entry {number}."
            raise document.fault(key, message, 'Straight track has the radius "infinity".')
    return rows


def _require_rising(document: Document, key: str, positions_m: list[float]) -> None:
    for number, (before_m, at_m) in enumerate(pairwise(positions_m), start=2):
        if at_m <= before_m:
            raise document.fault(key, f"has {at_m:g} m after {before_m:g} m in entry {number}; positions must rise.")


def _mean_radii(curvatures: Rows) -> Rows:
    """Returns, for each section, the constant radius that takes as much work as its linearly changing curvature."""
    radii: Rows = []
    for start_m, first_m, last_m in curvatures:
        first, last = 1 / first_m, 1 / last_m
        mean = (first**2 + last**2) / (2 * abs(first - last)) if first * last < 0 else abs(first + last) / 2
        radii.append((start_m, 1 / mean if mean else math.inf))
    return radii


def _at(rows: Rows, position_m: float, otherwise: float) -> float:
    return rows[bisect(rows, position_m, key=lambda row: row[0]) - 1][1] if rows else otherwise
