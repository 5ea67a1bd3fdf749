"""Describes the line as one loop, out and back, checked and with the bounds of every duration.

A cycle is an array of durations in whole seconds: run r takes `[2 * r]`, and the dwell or turnaround after it takes
`[2 * r + 1]`. They add up to the fleet size times the headway.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.cycle import motion
from railregen.profiles.curves import Curve
from schemas import limits
from schemas.findings import Finding, Findings, RulesError, fault
from schemas.study.cycle import LEAST_HEADWAY_S, MOST_HEADWAY_S, Line

RUNS, WAITS = slice(0, None, 2), slice(1, None, 2)
LEAST_SPACING_M, MOST_STATIONS = 50, 200


@dataclass(frozen=True, eq=False)
class Loop:
    """Holds the line's runs, out and back.

    `stations` has the station that each run leaves and reaches; `sections`, the section of each of its halves.
    """

    line: Line = field(repr=False)
    headway_s: int
    stations: Ints
    sections: Ints
    least_s: Ints
    most_s: Ints

    @property
    def fleets(self) -> range:
        """Returns the fleet sizes that were asked for."""
        return range(self.line.service.trains[0], self.line.service.trains[1] + 1)

    @property
    def possible_fleets(self) -> range:
        return range(math.ceil(self.least_s.sum() / self.headway_s), self.most_s.sum() // self.headway_s + 1)

    def useful_run_times_s(self, run: int) -> range:
        """Returns a run's allowed times, without those that are too long for the largest fleet's cycle."""
        spare_s = self.fleets[-1] * self.headway_s - self.least_s.sum()
        return range(self.least_s[2 * run], min(self.most_s[2 * run], self.least_s[2 * run] + spare_s) + 1)

    def curve(self, run: int, run_time_s: int) -> Curve:
        start, end = (self.line.station[number].position_m for number in self.stations[run])
        return motion.curve(self.line.train, abs(end - start), run_time_s)

    def allows(self, cycle: Ints, fleet: int) -> bool:
        return bool(((self.least_s <= cycle) & (cycle <= self.most_s)).all() and cycle.sum() == fleet * self.headway_s)

    def filled(self, fleet: int, waits_s: Floats, run_weights: Floats) -> Ints:
        """Returns a cycle with about these waits, whose runs share the time that is left by these positive weights."""
        cycle_s, cycle = fleet * self.headway_s, self.least_s.copy()
        running_s = int(np.clip(cycle_s - round(waits_s.sum()), self.least_s[RUNS].sum(), self.most_s[RUNS].sum()))
        wait_weights = waits_s - self.least_s[WAITS] + 1e-3
        cycle[WAITS] = _apportioned(cycle_s - running_s, self.least_s[WAITS], self.most_s[WAITS], wait_weights)
        cycle[RUNS] = _apportioned(running_s, self.least_s[RUNS], self.most_s[RUNS], run_weights)
        return cycle

    def plain(self, fleet: int) -> Ints:
        """Returns the cycle of a planner who ignores energy.

        Its waits are in mid-window, and one percentage is added to every run.
        """
        return self.filled(fleet, (self.least_s + self.most_s)[WAITS] / 2, self.least_s[RUNS].astype(np.float64))


def starts_s(cycle: Ints) -> Ints:
    """Returns when each run and each wait starts, after the first departure."""
    return np.cumsum(cycle) - cycle


def in_words(fleets: range) -> str:
    """Returns a range of fleet sizes as a text, such as '20 to 23'."""
    return f"{fleets[0]} to {fleets[-1]}" if len(fleets) > 1 else str(fleets[0])


def build_loop(line: Line) -> Loop:
    """Returns the checked line as a loop.

    Raises `InputError` with every fault of the line, or `RulesError` if none of its fleet sizes can run it.
    """
    if not 2 <= len(line.station) <= MOST_STATIONS:
        message = f"a line has 2 to {MOST_STATIONS} stations, and this one has {len(line.station):,}."
        raise fault(message, *line.place("station"), "Give each a [[station]] table.")
    findings = Findings()
    _check_stations(line, findings)
    headway_s = _headway_s(line, findings)
    _check_dwells(line, headway_s, findings)
    run_times_s = [_run_times_s(line, number, findings) for number in range(len(line.station) - 1)]
    findings.raise_errors()

    last = len(line.station) - 1
    stations = np.array(list(pairwise([*range(last), *range(last, -1, -1)])))
    bounds_s = []
    for start, end in stations:
        wait_s = line.service.turnaround_s if end in (0, last) else line.station[end].dwell_s or line.service.dwell_s
        bounds_s += [(run_times_s[min(start, end)][0], run_times_s[min(start, end)][-1]), wait_s]
    _, section = np.unique([station.section for station in line.station], return_inverse=True)
    loop = Loop(line, headway_s, stations, section[stations], *np.array(bounds_s).T.copy())
    _check_fleets(loop)
    return loop


def _apportioned(total_s: int, least_s: Ints, most_s: Ints, weights: Floats) -> Ints:
    """Returns durations that add up to `total_s`, each above its least by its weight until it reaches its most."""
    room_s = most_s - least_s
    scales = np.append(0, np.sort(room_s / weights))
    sums_s = np.minimum(scales[:, None] * weights, room_s).sum(axis=1)
    extra_s = np.minimum(np.interp(total_s - least_s.sum(), sums_s, scales) * weights, room_s)
    whole_s = np.floor(extra_s).astype(np.int64)
    whole_s[np.argsort(whole_s - extra_s, kind="stable")[: total_s - least_s.sum() - whole_s.sum()]] += 1
    return np.asarray(least_s + whole_s)


def _check_stations(line: Line, findings: Findings) -> None:
    for number, (before, station) in enumerate(pairwise(line.station), start=1):
        if station.position_m - before.position_m < LEAST_SPACING_M:
            findings.error(
                f"{station.name} at {station.position_m:,.10g} m is not at least {LEAST_SPACING_M} m beyond "
                f"{before.name} at {before.position_m:,.10g} m.",
                *line.place("station", number, "position_m"),
                "List the stations in order, each with its distance along the line in metres.",
            )
    if line.station[-1].speed_limit_kmh:
        place = line.place("station", len(line.station) - 1, "speed_limit_kmh")
        findings.error("a station's speed limit holds up to the next station, and this is the last.", *place)


def _headway_s(line: Line, findings: Findings) -> int:
    """Returns the headway that the line file gives, or else the longest that carries its passengers."""
    service, carrying_s = line.service, line.carrying_headway_s
    demand = line.place("service", "passengers_per_hour")
    if service.passengers_per_hour and not line.train.capacity:
        findings.error("passengers_per_hour needs the capacity of a train.", *demand, "Give train.capacity.")
    elif service.headway_s:
        return service.headway_s
    elif carrying_s is None:
        remedy = "Give service.headway_s, or service.passengers_per_hour and train.capacity."
        findings.error("the line has no headway.", *line.place("service"), remedy)
    elif carrying_s < LEAST_HEADWAY_S:
        message = f"this demand needs trains less than {LEAST_HEADWAY_S} s apart."
        findings.error(message, *demand, "Give the passengers of one hour in one direction, and check train.capacity.")
    else:
        return min(carrying_s, MOST_HEADWAY_S)
    return MOST_HEADWAY_S


def _check_dwells(line: Line, headway_s: int, findings: Findings) -> None:
    windows = [(line.service.dwell_s, line.place("service", "dwell_s"))]
    for number, station in enumerate(line.station):
        place = line.place("station", number, "dwell_s")
        if station.dwell_s and number in (0, len(line.station) - 1):
            findings.error(f"trains turn at {station.name}, and do not dwell.", *place, "Set service.turnaround_s.")
        elif station.dwell_s:
            windows.append((station.dwell_s, place))
    for (_, most_s), place in windows:
        if most_s >= headway_s:
            message = f"the next train would arrive during a dwell of {most_s} s."
            findings.error(message, *place, f"Keep dwells below the headway of {headway_s} s.")


def _run_times_s(line: Line, number: int, findings: Findings) -> range:
    """Returns the run times that are possible between a station and the next."""
    start, end = line.station[number : number + 2]
    length_m = end.position_m - start.position_m
    if length_m < LEAST_SPACING_M:
        return range(0)
    times_s = motion.run_times_s(line.train, length_m, start.speed_limit_kmh or line.service.speed_limit_kmh)
    if not times_s:
        findings.error(
            f"no run that accelerates once, coasts and brakes covers the {length_m:,.10g} m from {start.name} to "
            f"{end.name} within the speed limit.",
            *line.place("station", number + 1, "position_m"),
            "Check the positions, the speed limit and train.coasting_ms2.",
        )
    elif (supplement_pct := line.service.max_supplement_pct) is not None:
        return times_s[: math.floor(times_s[0] * supplement_pct / 100 + motion.TOLERANCE) + 1]
    return times_s


def _check_fleets(loop: Loop) -> None:
    line, possible = loop.line, loop.possible_fleets
    if not (fleets := [fleet for fleet in loop.fleets if fleet in possible]):
        message = (
            f"none of these fleet sizes can run a train every {loop.headway_s} s, "
            f"since a cycle takes {loop.least_s.sum():,} to {loop.most_s.sum():,} s."
        )
        remedy = "Change the headway, or widen the dwells or the turnaround."
        if possible:
            remedy = f"It takes {in_words(possible)} trains."
        raise RulesError([Finding("error", message, *line.place("service", "trains"), remedy)])
    if (cycle_s := fleets[-1] * loop.headway_s) > line.service.between[1] - line.service.between[0]:
        message = f"the service is shorter than the cycle of {fleets[-1]} trains, {cycle_s:,} s."
        raise fault(message, *line.place("service", "between"), "Widen service.between.")
    if (
        seconds := sum(sum(loop.useful_run_times_s(run)) for run in range(len(loop.stations)))
    ) > limits.PROFILE_SECONDS:
        message = f"the line allows {seconds:,} s of different runs; the limit is {limits.PROFILE_SECONDS:,} s."
        raise fault(message, *line.place("service"), "Narrow them with service.max_supplement_pct.")
