"""Defines a substation, and reads the user's table of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pydantic import ValidationError

from railregen.common.checked import Checked
from railregen.energy.track.layout import Layout, Place, link
from railregen.timetable.feed import Feed
from railregen.timetable.stations import stations
from schemas.findings import Finding, Findings, Severity, some, suggest
from schemas.study.dc import Dc
from schemas.study.hardware import HARDWARE_KEYS, Hardware

SWITCH = dict.fromkeys(("yes", "y", "true", "1", "1.0"), True) | dict.fromkeys(("no", "n", "false", "0", "0.0"), False)
RATINGS = ("no_load_v", "resistance_ohm", "reversible", "rating_kw", "meter_id")
RAISE_REVERSIBLE_V = "Raise supply.dc.reversible_v."

Row = dict[str, Any]


@dataclass(frozen=True)
class Substation:
    """Describes a substation. Its one busbar feeds all tracks at each of `places`. `dc` has the keys of their lines."""

    substation_id: str
    places: tuple[Place, ...]
    section: int
    no_load_v: float
    resistance_ohm: float
    reversible: bool
    rating_kw: float | None
    dc: Dc
    meter_id: str | None = None
    hardware: Hardware = field(default_factory=Hardware)

    @property
    def inverter_kw(self) -> float:
        """Returns the most that its inverter takes: 0 without one, and infinity for one without a limit."""
        return (self.hardware.inverter_kw or math.inf) if self.reversible else 0.0

    @property
    def takes_power(self) -> bool:
        return self.reversible or self.hardware.has_store

    @property
    def is_equipped(self) -> bool:
        """Returns whether it has a store, or an inverter with a limit or a loss."""
        hardware = self.hardware
        return hardware.has_store or (self.reversible and bool(hardware.inverter_kw or hardware.inverter_share < 1))

    def with_hardware(self, added: Hardware) -> Self:
        """Returns the substation with the given keys of `added` in place of its own."""
        hardware = self.hardware.model_copy(update=added.model_dump(include=set(HARDWARE_KEYS), exclude_none=True))
        reversible = self.reversible if added.inverter_kw is None else added.inverter_kw > 0
        return replace(self, reversible=reversible, hardware=hardware)


def given_substations(
    layout: Layout, table: Checked, feed: Feed, systems: list[Dc], findings: Findings
) -> list[Substation]:
    """Returns the substations of the user's table.

    Rows for track that is not studied are left out, so one table serves every study of a network.
    """
    reader = _Reader(layout, feed, systems)
    found: dict[str, Substation] = {}
    lines: dict[str, int] = {}
    for row in table.rows.iter_rows(named=True):
        try:
            new = reader.substation(row)
            for warning in _unused_cell_warnings(row, new):
                findings.warn(warning, table.file, row["line"])
            first = found.get(new.substation_id)
            found[new.substation_id] = _joined(first, new, layout, lines[first.substation_id]) if first else new
            lines.setdefault(new.substation_id, row["line"])
        except _Refused as refused:
            findings.items.append(replace(refused.finding, file=table.file, line=row["line"]))
    for one, message in circling(list(found.values())):
        findings.error(message, table.file, lines[one.substation_id], RAISE_REVERSIBLE_V)
    return list(found.values())


def circling(substations: list[Substation]) -> Iterator[tuple[Substation, str]]:
    """Yields each substation whose rectifier would feed the inverters and stores of its system, and says so."""
    taking = [one.dc for one in substations if one.takes_power]
    for one in substations:
        if one.no_load_v > one.dc.returns_above_v and any(one.dc is dc for dc in taking):
            above = f"above the {one.dc.returns_above_v:g} V at which inverters and stores take power"
            yield one, f"no_load_v is {one.no_load_v:g}, {above}, so current would circle between them."


def _unused_cell_warnings(row: Row, substation: Substation) -> list[str]:
    """Returns a warning for each cell of a row that has no effect."""
    hardware, found = substation.hardware, []
    if row["reversible"] is not None and SWITCH[row["reversible"].lower()] != substation.reversible:
        found.append(f"reversible is {row['reversible']}, but inverter_kw is {hardware.inverter_kw:g}, which counts.")
    if hardware.inverter_efficiency and not substation.reversible and hardware.inverter_kw is None:
        found.append("inverter_efficiency has no effect, since inverter_kw is blank and the substation is one-way.")
    if hardware.storage_efficiency and hardware.storage_kwh is None:
        found.append("storage_efficiency has no effect, since storage_kwh is blank.")
    return found


class _Refused(Exception):
    """Says why a row gives no substation."""

    def __init__(self, message: str, remedy: str = "", severity: Severity = "error", kind: str = "") -> None:
        self.finding = Finding(severity, message, remedy=remedy, kind=kind)


def _not_studied(what: str) -> _Refused:
    return _Refused(
        f"no studied trip runs {what} on DC, so the row is left out.", severity="warning", kind="not studied"
    )


def _joined(first: Substation, new: Substation, layout: Layout, first_line: int) -> Substation:
    """Returns a substation with the place of a further row of its own.

    On the same track it would short two places, so there it is a slip.
    """
    *fed, piece = (layout.piece[Place(place.line, place.station)] for place in first.places + new.places)
    if piece in fed:
        raise _Refused(
            f"substation_id {new.substation_id} is a duplicate of line {first_line}.",
            "A substation has several rows only to feed separate lines.",
        )
    if first.dc is not new.dc:
        raise _Refused(
            f"substation {new.substation_id} also feeds, in line {first_line}, a route with other DC keys.",
            "One busbar has one voltage: give each line a substation of its own.",
        )
    differing = [name for name in RATINGS if getattr(first, name) != getattr(new, name)]
    differing += [name for name in HARDWARE_KEYS if getattr(first.hardware, name) != getattr(new.hardware, name)]
    if differing:
        raise _Refused(f"substation {new.substation_id} differs from line {first_line} in {some(differing)}.")
    return replace(first, places=first.places + new.places)


class _Reader:
    """Turns a row into a substation, or raises `_Refused`."""

    def __init__(self, layout: Layout, feed: Feed, systems: list[Dc]) -> None:
        self._layout, self._feed, self._systems = layout, feed, systems
        self._station: dict[str, str] = dict(stations(feed.stops.rows).select("stop_id", "station").rows())

    def substation(self, row: Row) -> Substation:
        place = self._place(row)
        dc = self._systems[self._layout.system_of[place.line]]
        no_load_v = row["no_load_v"] or dc.no_load_v
        if not dc.under_voltage_v < no_load_v < dc.limit_v:
            raise _Refused(
                f"no_load_v is {no_load_v:g}, but must be between the study's under_voltage_v "
                f"({dc.under_voltage_v:g} V) and limit_v ({dc.limit_v:g} V).",
                "Set supply.dc.preset, or these keys, to match.",
            )
        reversible = dc.reversible if row["reversible"] is None else SWITCH.get(row["reversible"].lower())
        if reversible is None:
            raise _Refused(f"reversible is {row['reversible']!r}, not yes or no.")
        ohm, rating_kw = row["resistance_ohm"] or dc.substation_ohm, row.get("rating_kw") or dc.rating_kw
        section, meter_id = self._layout.section(place), row.get("meter_id")
        try:
            hardware = Hardware.model_validate({name: row.get(name) for name in HARDWARE_KEYS})
        except ValidationError as error:
            raise _Refused(f"{error.errors()[0]['msg'].removeprefix('Value error, ')}.") from None
        bare = Substation(row["substation_id"], (place,), section, no_load_v, ohm, reversible, rating_kw, dc, meter_id)
        return bare.with_hardware(hardware)

    def _place(self, row: Row) -> Place:
        stop, towards, offset_m = row["stop_id"], row["towards_stop_id"], row["offset_m"]
        if towards and offset_m is None:
            raise _Refused("towards_stop_id is given, but offset_m is blank.")
        if offset_m and not towards:
            raise _Refused("offset_m is given, but towards_stop_id is blank.")
        starts = self._places(stop, "stop_id")
        ends = self._places(towards, "towards_stop_id") if towards else []
        if row["route_id"]:
            starts = self._on_route(starts, row["route_id"], stop)
        if not starts or (towards and not ends):
            raise _not_studied(f"at {towards if starts else stop}")
        if not towards:
            return self._only(starts, stop)
        end_of = {start: end for start in starts for end in ends if link(start, end) in self._layout.lengths_m}
        if not end_of:
            near = [other.station for start in starts for other in self._layout.neighbours[start]]
            raise _Refused(f"{towards} is not next to {stop}, whose neighbours are {some(near)}.")
        start = self._only(list(end_of), stop)
        length_m = self._layout.lengths_m[link(start, end_of[start])]
        if offset_m > round(length_m) + 1:
            raise _Refused(f"offset_m is {offset_m:g}, but {towards} is only {length_m:,.0f} m from {stop}.")
        return self._layout.between(start, end_of[start], offset_m)

    def _places(self, stop: str, column: str) -> list[Place]:
        """Returns a stop's places on the lines that use this very stop or, if none does, its station."""
        calls = self._layout.calls
        # An apostrophe keeps a spreadsheet from taking an identifier such as -12 for a formula.
        stop = stop if stop in self._station else stop.removeprefix("'")
        found = [place for used, place, _ in calls if used == stop]
        for station in (stop, self._station.get(stop)):
            found = found or [place for _, place, _ in calls if place.station == station]
        if not found and stop not in self._station:
            raise _Refused(f"{column} {stop} is not in {self._feed.stops.file}.{suggest(stop, self._station)}")
        return list(dict.fromkeys(found))

    def _on_route(self, places: list[Place], name: str, stop: str) -> list[Place]:
        routes = set(self._feed.routes_named(name) or self._feed.routes_named(name.removeprefix("'")))
        if not routes:
            known = self._feed.routes.rows["route_id"]
            raise _Refused(f"route_id {name} is not in {self._feed.routes.file}.{suggest(name, known)}")
        lines = [line for line, members in enumerate(self._layout.lines) if routes.intersection(members)]
        if not lines:
            raise _not_studied(f"on route {name}")
        on_route = [place for place in places if place.line in lines]
        if places and not on_route:
            raise _Refused(f"the line of route {name} does not pass {stop}.")
        return on_route

    def _only(self, places: list[Place], stop: str) -> Place:
        if len(places) > 1:
            routes = [self._layout.lines[place.line][0] for place in places]
            raise _Refused(
                f"separate lines meet at {stop} ({some(routes)}), and the row does not say which it feeds.",
                "Give route_id. To feed several lines from one busbar, repeat the row for each.",
            )
        return places[0]
