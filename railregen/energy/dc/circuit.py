"""Holds a study's DC circuit, in the arrays that the solver reads. It does not depend on the times of the timetable."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.energy.dc.elimination import eliminated
from railregen.energy.dc.grid import Grid, GridHardware, Spans
from railregen.energy.dc.substations import Substation
from railregen.energy.dc.wiring import Span, Wiring, build_wiring
from railregen.energy.track.graphs import parts
from railregen.energy.track.layout import Layout, Link, Place
from schemas.study.dc import Dc
from schemas.study.hardware import Hardware

OFF_CIRCUIT = -1


@dataclass(frozen=True, eq=False)
class Track:
    """Holds the lines that are fed by DC.

    `systems` has the keys of each of the layout's, and `single` its single track.

    `course_of` has the course of each run, or `OFF_CIRCUIT`. A train that crosses over counts as standing where its
    trip ended: after the layout's courses comes one for the end of each course in `ended`.
    """

    layout: Layout
    systems: list[Dc]
    single: set[Link]
    course_of: Ints
    ended: Ints

    def keys_at(self, place: Place) -> Dc:
        return self.systems[self.layout.system_of[place.line]]

    def way(self, course: int) -> list[Place]:
        ways = self.layout.ways
        return ways[course] if course < len(ways) else ways[self.ended[course - len(ways)]][-1:]


@dataclass(frozen=True, eq=False)
class Circuit:
    """Holds the track, the substations and the grids.

    A grid is a part that no current leaves; `grid_of` has the one of each course, `course_of` each run's course.

    `substations` has `substation_id, section_id, routes, stop_id, towards_stop_id, offset_m, no_load_v,
    resistance_ohm, reversible, rating_kw, meter_id`. It is in the order of `placed`, as is every array over the
    substations.
    """

    track: Track = field(repr=False)
    placed: list[Substation] = field(repr=False)
    substations: pl.DataFrame = field(repr=False)
    grids: list[Grid] = field(repr=False)
    grid_of: Ints = field(repr=False)
    course_of: Ints = field(repr=False)
    spans: Spans = field(repr=False)

    @cached_property
    def grid_of_run(self) -> Ints:
        """Returns the grid of each run, or `OFF_CIRCUIT` for a run that another system feeds."""
        return np.where(self.course_of == OFF_CIRCUIT, OFF_CIRCUIT, self.grid_of[self.course_of])

    def per_run(self, key: str) -> Floats:
        """Returns a number of each run's grid, such as `auxiliary_kw`, or 0 off the circuit."""
        return np.array([*(getattr(grid, key) for grid in self.grids), 0.0])[self.grid_of_run]

    @cached_property
    def equipped(self) -> list[int]:
        """Returns the substations that have a store, or an inverter with a limit or a loss."""
        return [number for number, one in enumerate(self.placed) if one.is_equipped]

    def with_reversible(self, reversible: bool) -> Self:
        """Returns the same circuit with boundless, lossless inverters in all of its substations, or with none."""
        no_inverter = {"inverter_kw": None, "inverter_efficiency": None}
        return self._refitted(
            [
                replace(one, reversible=reversible, hardware=one.hardware.model_copy(update=no_inverter))
                for one in self.placed
            ]
        )

    def with_hardware(self, added: Mapping[int, Hardware]) -> Self:
        """Returns the same circuit with this hardware at the substations of these numbers."""
        return self._refitted([one.with_hardware(added[n]) if n in added else one for n, one in enumerate(self.placed)])

    def _refitted(self, placed: list[Substation]) -> Self:
        """Returns the circuit with these substations, which differ from its own only in how they take power."""
        grids = [
            grid._replace(
                return_siemens=_return_siemens([placed[n] for n in grid.substation]),
                hardware=_hardware(placed, grid.substation.tolist()),
            )
            for grid in self.grids
        ]
        table = self.substations.with_columns(reversible=pl.Series([one.reversible for one in placed]))
        return replace(self, placed=placed, grids=grids, substations=table)


def wired(track: Track, placed: list[Substation], section_ids: list[str]) -> Circuit:
    """Returns the circuit of this track and these substations. Every piece of the track must have a substation."""
    layout = track.layout
    tied = [place for place in layout.piece if track.keys_at(place).tied_at_stations]
    wiring = build_wiring(layout, placed, track.single, tied)
    grid_of_tie = parts(wiring.tie.values(), (wire[:2] for wire in wiring.wires))
    grid_of_wire = np.array([grid_of_tie[wire.start] for wire in wiring.wires])
    grids = [_grid(np.flatnonzero(grid_of_wire == grid), wiring, layout, placed) for grid in np.unique(grid_of_wire)]
    ways = [wiring.spans[course.number] for course in layout.courses]
    ways += [[ways[course][-1]._replace(from_m=ways[course][-1].to_m)] for course in track.ended]
    grid_of = grid_of_wire[[spans[0].wire for spans in ways]]
    ohm_per_m = np.array([placed[grid.substation[0]].dc.ohm_per_m for grid in grids])[grid_of_wire]
    table = _table(placed, layout, section_ids)
    return Circuit(track, placed, table, grids, grid_of, track.course_of, _spans(ways, grid_of_wire, ohm_per_m))


def _grid(numbers: Ints, wiring: Wiring, layout: Layout, placed: list[Substation]) -> Grid:
    """Returns the grid that is made of the wires with these numbers."""
    wires = [wiring.wires[number] for number in numbers]
    ties, ends = np.unique([wire[:2] for wire in wires], return_inverse=True)
    ends = ends.reshape(-1, 2)
    order, plan = eliminated(ends)
    ends = np.argsort(order)[ends]
    node = {tie: number for number, tie in enumerate(ties[order].tolist())}

    ours = {number: one for number, one in enumerate(placed) if wiring.tie[one.places[0]] in node}
    section = {tie: layout.section(place) for place, tie in wiring.tie.items() if tie in node}
    section |= {wiring.tie[one.places[0]]: one.section for one in ours.values()}
    dc = next(iter(ours.values())).dc
    return Grid(
        wire_ends=ends,
        wire_ohm=np.array([wire.length_m * dc.ohm_per_m for wire in wires]),
        tie_section=np.array([section[tie] for tie in node]),
        plan=plan,
        substation=np.array(list(ours)),
        busbar=np.array([node[wiring.tie[one.places[0]]] for one in ours.values()]),
        no_load_v=np.array([one.no_load_v for one in ours.values()], float),
        supply_siemens=np.array([1 / one.resistance_ohm for one in ours.values()]),
        return_siemens=_return_siemens(list(ours.values())),
        hardware=_hardware(placed, list(ours)),
        start_v=float(min(one.no_load_v for one in ours.values())),
        return_v=float(max(dc.returns_above_v, *(one.no_load_v for one in ours.values()))),
        floor_v=float(dc.floor_v),
        limit_v=float(dc.limit_v),
        max_iterations=dc.max_iterations,
        auxiliary_kw=float(dc.auxiliary_kw),
        low_voltage_v=float(dc.low_below_v),
        under_voltage_v=float(dc.under_voltage_v),
    )


def _return_siemens(substations: list[Substation]) -> Floats:
    return np.array([one.takes_power / (one.dc.reversible_ohm or one.resistance_ohm) for one in substations])


def _hardware(placed: list[Substation], numbers: list[int]) -> GridHardware:
    """Returns the hardware of the substations of these numbers, which are one grid's."""
    is_equipped, ours = np.array([one.is_equipped for one in placed]), [placed[number] for number in numbers]
    stores = [one.hardware if one.hardware.has_store else Hardware() for one in ours]
    return GridHardware(
        equipped=np.flatnonzero(is_equipped[numbers]),
        number=np.where(is_equipped, is_equipped.cumsum() - 1, -1)[numbers],
        inverter_kw=np.array([one.inverter_kw for one in ours], float),
        inverter_efficiency=np.array([one.hardware.inverter_share for one in ours], float),
        storage_kws=np.array([3600 * (store.storage_kwh or 0) for store in stores], float),
        storage_kw=np.array([store.storage_kw or 0 for store in stores], float),
        one_way_efficiency=np.sqrt([store.round_trip_share for store in stores]),
    )


def _spans(ways: list[list[Span]], grid_of_wire: Ints, ohm_per_m: Floats) -> Spans:
    in_grid = np.array([np.sum(grid_of_wire[:wire] == grid) for wire, grid in enumerate(grid_of_wire)])
    shares = []
    for spans in ways:
        reached_m = np.cumsum([0, *(abs(span.to_m - span.from_m) for span in spans)])
        edges = reached_m / reached_m[-1] if reached_m[-1] else np.array([0.0, 1.0])
        shares.append(np.column_stack([edges[:-1], edges[1:]]))
    flat = [span for spans in ways for span in spans]
    wires = [span.wire for span in flat]
    return Spans(
        first=np.cumsum([0, *map(len, ways)]),
        wire=in_grid[wires],
        share=np.concatenate(shares),
        ohm=np.array([span[1:] for span in flat]) * ohm_per_m[wires, None],
    )


def _table(placed: list[Substation], layout: Layout, section_ids: list[str]) -> pl.DataFrame:
    rows = [
        {
            "substation_id": one.substation_id,
            "section_id": section_ids[one.section],
            "routes": ", ".join(dict.fromkeys(route for place in one.places for route in layout.lines[place.line])),
            "stop_id": one.places[0].station,
            "towards_stop_id": one.places[0].towards or None,
            "offset_m": one.places[0].offset_m,
            "no_load_v": float(one.no_load_v),
            "resistance_ohm": one.resistance_ohm,
            "reversible": one.reversible,
            "rating_kw": one.rating_kw,
            "meter_id": one.meter_id,
        }
        for one in placed
    ]
    texts, numbers = ("towards_stop_id", "meter_id"), ("offset_m", "rating_kw")
    return pl.DataFrame(rows, schema_overrides=dict.fromkeys(texts, pl.String) | dict.fromkeys(numbers, pl.Float64))
