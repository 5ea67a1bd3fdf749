"""Searches a cycle for every fleet size, and chooses among them."""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from railregen.common.arrays import Ints
from railregen.cycle.anneal import anneal
from railregen.cycle.energy import Energy, energy
from railregen.cycle.genetic import evolve
from railregen.cycle.loads import cut_pieces, least_net_kwh
from railregen.cycle.loop import Loop, in_words
from schemas.findings import Finding, RulesError, some

SEARCHES = {"anneal": anneal, "genetic": evolve}


@dataclass(frozen=True, eq=False)
class Option:
    """Holds the best cycle found for one fleet size. Energies are per headway."""

    fleet: int
    status: str
    seconds: float
    cycle: Ints = field(repr=False)
    energy: Energy
    auxiliary_kwh: float
    plain_net_kwh: float
    bound_net_kwh: float

    @property
    def total_kwh(self) -> float:
        return self.energy.net_kwh + self.auxiliary_kwh


@dataclass(frozen=True, eq=False)
class Plan:
    """Holds the result of the search. `options` has the fleet sizes that can run the line, in order."""

    loop: Loop = field(repr=False)
    options: Sequence[Option]

    @property
    def chosen(self) -> Option:
        return min(self.options, key=lambda option: option.total_kwh)

    def rows(self) -> list[dict[str, Any]]:
        """Returns a row for each fleet size that was asked for. One that is impossible has no figures."""
        figures = {option.fleet: self._figures(option) for option in self.options}
        headway_s, chosen = self.loop.headway_s, self.chosen.fleet
        return [
            {"trains": fleet, "is_chosen": fleet == chosen, "headway_s": headway_s, "cycle_s": fleet * headway_s}
            | figures.get(fleet, {"status": "impossible"})
            for fleet in self.loop.fleets
        ]

    def warnings(self) -> list[Finding]:
        loop, possible, found = self.loop, self.loop.possible_fleets, []
        if impossible := [fleet for fleet in loop.fleets if fleet not in possible]:
            message = f"{some(impossible)} trains cannot run this headway; it takes {in_words(possible)}."
            found.append(Finding("warning", message, *loop.line.place("service", "trains")))
        if (carrying_s := loop.line.carrying_headway_s) is not None and carrying_s < loop.headway_s:
            message = f"A train every {loop.headway_s} s cannot carry the demand, which needs one every {carrying_s} s."
            found.append(Finding("warning", message, *loop.line.place("service", "headway_s")))
        if stopped := [option.fleet for option in self.options if option.status == "time_limit"]:
            message = f"The time limit stopped the search for {some(stopped)} trains, with its best cycle so far."
            found.append(Finding("warning", message, remedy="A higher --time-limit may save more."))
        if len(self.options) > 1 and self.chosen.fleet == loop.fleets[-1]:
            message = "The largest fleet uses least energy: each added train lets all run slower, so trips take longer."
            found.append(Finding("warning", message, remedy="Set service.trains to the fleet whose trip time suits."))
        return found

    def _figures(self, option: Option) -> dict[str, Any]:
        outward, back = np.split(option.cycle, 2)
        return {
            "status": option.status,
            "seconds": round(option.seconds, 3),
            "journey_s": float(outward[:-1].sum() + back[:-1].sum()) / 2,
            **asdict(option.energy),
            "auxiliary_kwh": option.auxiliary_kwh,
            "total_kwh": option.total_kwh,
            "per_trip_kwh": option.total_kwh / 2,
            "per_hour_kwh": option.total_kwh * 3600 / self.loop.headway_s,
            "plain_net_kwh": option.plain_net_kwh,
            "bound_net_kwh": option.bound_net_kwh,
        }


def plan_cycle(loop: Loop, progress: Callable[[float], None] = lambda share: None) -> Plan:
    """Returns the best cycle found for each fleet size.

    Each fleet size gets an equal share of the time that is left, and random numbers of its own.
    """
    settings = loop.line.optimize
    deadline = time.monotonic() + settings.time_limit_s
    pieces = cut_pieces(loop)
    bounds_kwh = least_net_kwh(pieces)
    fleets, options = [fleet for fleet in loop.fleets if fleet in loop.possible_fleets], []
    for done, fleet in enumerate(fleets):
        began = time.monotonic()
        until = began + (deadline - began) / (len(fleets) - done)
        search = SEARCHES[settings.method](loop, pieces, fleet, np.random.default_rng([settings.seed, fleet]))
        share, cycle = next(search)
        while share < 1 and time.monotonic() < until:
            share, cycle = next(search)
            progress((done + share) / len(fleets))
        if not loop.allows(cycle, fleet):
            raise RulesError(f"The cycle that {settings.method} found for {fleet} trains breaks its bounds.")
        option = Option(
            fleet,
            "finished" if share == 1 else "time_limit",
            time.monotonic() - began,
            cycle,
            energy(loop, cycle),
            auxiliary_kwh=fleet * loop.line.train.auxiliary_kw * loop.headway_s / 3600,
            plain_net_kwh=energy(loop, loop.plain(fleet)).net_kwh,
            bound_net_kwh=max(float(bounds_kwh[fleet * loop.headway_s]), 0),
        )
        options.append(option)
    return Plan(loop, options)
