"""Reads as much of railML's infrastructure as a timetable needs: the names of points, and the lengths between them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from railregen.timetable.distances import TOO_SLOW_MS, UNIT_M
from schemas.findings import Findings
from tasks.ingest.railml.document import Document, Element
from tasks.ingest.railml.parts import Part
from tasks.ingest.trains import Station

NUMBER = r"-?\d+(?:\.\d+)?"


def read_stations(document: Document, with_coordinates: bool) -> dict[str, Station]:
    stations = {}
    for ocp in document.root.all("infrastructure", "operationControlPoints", "ocp"):
        code = ocp.get("code") or ocp.get("abbrevation")
        # OpenTrack repeats the code as the name, and has the name as the description.
        name = (ocp.get("name") != code and ocp.get("name")) or ocp.get("description") or code or ocp.get("id")
        stations[ocp.get("id")] = Station(name, document.place(ocp), *(_coordinates(ocp) if with_coordinates else ()))
    return stations


def _coordinates(ocp: Element) -> tuple[float, ...]:
    """Returns a point's latitude and longitude, or nothing unless they are WGS 84."""
    point = tuple(map(float, re.findall(NUMBER, ocp.value("geoCoord", "coord"))))[:2]
    system = ocp.value("geoCoord", "epsgCode")
    is_usable = (
        len(point) == 2 and (not system or system.endswith("4326")) and abs(point[0]) <= 90 and abs(point[1]) <= 180
    )
    return point if is_usable else ()


def measure_parts(document: Document, parts: Sequence[Part], unit: str | None, findings: Findings) -> None:
    """Makes every length metres. One that a part lacks is that of another part there, or else that of a track."""
    calls = [call for part in parts for call in part.calls if call.length_m]
    if calls and not unit:
        speeds = [speed for part in parts if (speed := _speed(part))]
        unit = "km" if speeds and median(speeds) < TOO_SLOW_MS else "m"
        findings.assume(f"distances are taken to be in {unit}.", document.file, "If not, set timetable.distance_unit.")
    for call in calls:
        call.length_m = (call.length_m or 0) * UNIT_M[unit or "m"]
    legs = [(frozenset((one.stop_id, call.stop_id)), call) for part in parts for one, call in pairwise(part.calls)]
    known = {ends: call.length_m for ends, call in legs if call.length_m}
    positions = _positions(document)
    for ends, call in legs:
        if call.length_m is None and len(ends) > 1:
            one, other = (positions[ocp] for ocp in ends)
            on_tracks = (abs(one[track] - other[track]) for track in one.keys() & other.keys())
            call.length_m = known.get(ends) or min(on_tracks, default=None)


def _speed(part: Part) -> float | None:
    """Returns a part's mean speed in the file's unit of length per second, or None if it cannot be told."""
    timed = [index for index, call in enumerate(part.calls) if call.arrivals or call.departures]
    if len(timed) < 2 or (time_s := part.calls[timed[-1]].reached_s - part.calls[timed[0]].left_s) <= 0:
        return None
    lengths = [call.length_m for call in part.calls[timed[0] + 1 : timed[-1] + 1]]
    known = [length for length in lengths if length is not None]
    return sum(known) * len(lengths) / len(known) / time_s if known else None


def _positions(document: Document) -> dict[str, dict[str, float]]:
    """Returns, for each point, the metres from the start of each track that it lies on."""
    positions: dict[str, dict[str, float]] = defaultdict(dict)
    for track in document.root.all("infrastructure", "tracks", "track"):
        ends = [
            (end.value("macroscopicNode", "ocpRef"), end)
            for tag in ("trackBegin", "trackEnd")
            for end in track.all("trackTopology", tag)
        ]
        between = [(one.get("ocpRef"), one) for one in track.all("trackTopology", "crossSections", "crossSection")]
        for ocp, element in ends + between:
            if re.fullmatch(NUMBER, element.get("pos")):
                positions[ocp][track.get("id")] = float(element.get("pos"))
    return positions
