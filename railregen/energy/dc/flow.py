"""Computes the power flow of a timetable: energy, peaks and voltages."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.common.lanes import WIDTH, Rows
from railregen.energy.dc import day, limits
from railregen.energy.dc.circuit import Circuit
from railregen.energy.dc.day import EnergyTotals
from railregen.energy.dc.hardware import charge_by_minute, hardware_table, settled
from railregen.energy.dc.intervals import RunIntervals, in_period, intervals_of
from railregen.energy.dc.limits import Overload
from railregen.periodic.wrap import first_second, window_means
from railregen.problem.load import Load, SupplyPoint
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem
from schemas.clock import PEAK_WINDOWS_S, QUARTER_S
from schemas.findings import Finding


@dataclass(frozen=True)
class Energy:
    """Holds the energy balance of a power flow.

    net + regen + unserved = traction + auxiliary + line loss + resistor + hardware loss; each term is summed apart.

    `net_kwh` is drawn from the grid less returned to it; `line_loss_kwh` includes `substation_loss_kwh`.
    `regen_used_kwh` is the regen that no resistor burns. `unserved_kwh` is what trains at the floor go without.
    """

    traction_kwh: float
    regen_kwh: float
    regen_used_kwh: float
    net_kwh: float
    drawn_kwh: float
    returned_kwh: float
    line_loss_kwh: float
    substation_loss_kwh: float
    resistor_kwh: float
    auxiliary_kwh: float
    unserved_kwh: float
    hardware_loss_kwh: float

    @property
    def imbalance_kwh(self) -> float:
        spent_kwh = self.traction_kwh + self.auxiliary_kwh + self.line_loss_kwh + self.resistor_kwh
        return self.net_kwh + self.regen_kwh + self.unserved_kwh - spent_kwh - self.hardware_loss_kwh

    def as_dict(self) -> dict[str, float]:
        return asdict(self)


@dataclass(frozen=True, eq=False)
class Flow(Load):
    """Gives the load on a DC supply. Power that is returned is negative. `_run_of` has the run of each interval.

    A drawn day keeps only the figures of the whole network. It is solved again if it is asked for any others.
    """

    first_s: int
    _seconds: int
    _circuit: Circuit = field(repr=False)
    _problem: Problem = field(repr=False)
    _intervals: RunIntervals = field(repr=False)
    _run_of: Ints = field(repr=False)
    _totals: EnergyTotals = field(repr=False)

    @property
    def total_kw(self) -> Floats:
        return self._by_second(self._totals.total_kw)

    @property
    def returned_kw(self) -> Floats:
        return self._by_second(self._totals.returned_kw)

    @property
    def drawn_kw(self) -> Floats:
        return self.total_kw + self.returned_kw

    @property
    def unstored_kw(self) -> Floats:
        """Returns `total_kw` as it would be if each store gave its energy back in the second in which it takes it."""
        store_kw = self._totals.store_kw.reshape(-1, self._totals.total_kw.size)[:, : self._seconds]
        round_trip = np.array([self._circuit.placed[n].hardware.round_trip_share for n in self._circuit.equipped])
        return np.asarray(self.total_kw + store_kw.clip(0).sum(axis=0) + round_trip @ store_kw.clip(max=0))

    @property
    def substation_kw(self) -> Floats:
        """Returns the power with a row for each second, and a column for each substation."""
        totals = self._totals if len(self._totals.substation_kw) else self._full_totals
        return totals.substation_kw.reshape(len(self._circuit.placed), -1)[:, : self._seconds].T

    @property
    def unserved_kwh(self) -> float:
        return float(self._totals.network[day.UNSERVED].sum() / 3600)

    @property
    def min_voltage_v(self) -> float:
        """Returns the lowest voltage of any train, or NaN if no second converged."""
        return float(_finite(self._totals.network[day.LOWEST_V].min()))

    @property
    def max_voltage_v(self) -> float:
        return float(_finite(self._totals.network[day.HIGHEST_V].max()))

    @property
    def unconverged_s(self) -> Ints:
        """Returns the seconds of the service day in which a grid did not converge."""
        return self.first_s + np.flatnonzero(self._by_second(self._totals.unsolved))

    @property
    def low_voltage_at_s(self) -> Ints:
        """Returns the seconds of the service day in which any train's voltage is low."""
        return self.first_s + np.flatnonzero(self._by_second(self._totals.low_trains))

    @property
    def strained_s(self) -> Ints:
        overloaded_s = (self.first_s + overload.caused_in for overload in self._overloads.values())
        return np.unique(np.concatenate([self.low_voltage_at_s, *overloaded_s]))

    def section_kw(self) -> Iterator[Floats]:
        """Yields the power of the substations in each section."""
        section = np.array([one.section for one in self._circuit.placed])
        for number in range(len(self._problem.section_ids)):
            yield self.substation_kw.T[section == number].sum(axis=0)

    def supply_points(self) -> list[SupplyPoint]:
        """Returns a supply point for each meter.

        Behind a meter, what one substation returns feeds the others first. Those without a meter share one.
        """
        meter_ids = [one.meter_id for one in self._circuit.placed]
        if not any(meter_ids):
            return super().supply_points()
        each_kw, points = self.substation_kw.T, []
        for meter_id in dict.fromkeys(meter_ids):
            net_kw = each_kw[[own == meter_id for own in meter_ids]].sum(axis=0)
            drawn_kw = net_kw.clip(0)
            points.append(SupplyPoint(meter_id, drawn_kw, drawn_kw - net_kw, net_kw, drawn_kw))
        return points

    def more_kpis(self) -> dict[str, float]:
        volts = {"min_voltage_v": self.min_voltage_v, "max_voltage_v": self.max_voltage_v}
        figures = {name: value for name, value in volts.items() if np.isfinite(value)}
        figures["low_voltage_s"] = int(self._totals.low_trains.sum())
        if self._overloads:
            figures["overload_s"] = sum(overload.seconds for overload in self._overloads.values())
        return figures

    @cached_property
    def energy(self) -> Energy:
        return Energy(**self.sections.select(*Energy.__annotations__).sum().row(0, named=True))

    @cached_property
    def substations(self) -> pl.DataFrame:
        """Returns the circuit's table, with `drawn_kwh, returned_kwh, net_kwh`, the peaks and `overload_s`."""
        each_kw = self.substation_kw.T
        net_kwh, returned_kwh = each_kw.sum(axis=1) / 3600, np.array([abs(kw[kw < 0].sum()) / 3600 for kw in each_kw])
        overload_s = [self._overloads[n].seconds if n in self._overloads else None for n in range(len(each_kw))]
        return self._circuit.substations.with_columns(
            drawn_kwh=net_kwh + returned_kwh,
            returned_kwh=returned_kwh,
            net_kwh=net_kwh,
            **_peaks(each_kw),
            overload_s=pl.Series(overload_s, dtype=pl.Int64),
        )

    @cached_property
    def hardware(self) -> pl.DataFrame:
        return hardware_table(self._circuit, self._totals)

    @property
    def store_charge(self) -> pl.DataFrame:
        return charge_by_minute(self._circuit, self._totals, self._seconds)

    @cached_property
    def sections(self) -> pl.DataFrame:
        """Returns a row for each section.

        It has `section_id`, the fields of `Energy`, the peaks, `min_voltage_v`, `max_voltage_v` and `low_voltage_s`.

        Supply, hardware and peaks are of the substations in the section; the rest is of the trains and the track in it.
        """
        section_ids, section = self._problem.section_ids, [one.section for one in self._circuit.placed]
        figures = self._full_totals.sections.reshape(len(section_ids), day.FIGURES, -1)
        kwh = figures[:, : day.LOW_S].sum(axis=2).T / 3600
        supply = {
            name: np.bincount(section, self.substations[name].to_numpy(), len(section_ids))
            for name in ("net_kwh", "drawn_kwh", "returned_kwh")
        }
        hardware_loss_kwh, section_of = (
            np.zeros(len(section_ids)),
            dict(zip(self.substations["substation_id"], section, strict=True)),
        )
        for substation_id, loss_kwh in self.hardware.select("substation_id", "loss_kwh").rows():
            hardware_loss_kwh[section_of[substation_id]] += loss_kwh
        return pl.DataFrame(
            {
                "section_id": section_ids,
                "traction_kwh": kwh[day.TRACTION],
                "regen_kwh": kwh[day.REGEN],
                "regen_used_kwh": kwh[day.REGEN] - kwh[day.RESISTOR],
                **supply,
                "line_loss_kwh": kwh[day.TRACK_LOSS] + kwh[day.SUBSTATION_LOSS],
                "substation_loss_kwh": kwh[day.SUBSTATION_LOSS],
                "resistor_kwh": kwh[day.RESISTOR],
                "auxiliary_kwh": kwh[day.AUXILIARY],
                "unserved_kwh": kwh[day.UNSERVED],
                "hardware_loss_kwh": hardware_loss_kwh,
                **_peaks(self.section_kw()),
                "min_voltage_v": _finite(figures[:, day.LOWEST_V].min(axis=1)),
                "max_voltage_v": _finite(figures[:, day.HIGHEST_V].max(axis=1)),
                "low_voltage_s": figures[:, day.LOW_S].sum(axis=1).astype(np.int64),
            },
            nan_to_null=True,
        )

    @cached_property
    def low_runs(self) -> pl.DataFrame:
        """Returns a row for each `run` whose voltage gets low.

        It has the run's `lowest_v`, when (`at_s`) and at what `share` of its way that is, and for how long it is an
        under-voltage (`under_s`). The lowest comes first.
        """
        totals, intervals = self._full_totals, self._intervals
        entry = np.flatnonzero(np.isfinite(totals.lowest_v))
        at_s = totals.lowest_at_s[entry]
        sample = intervals.first[entry] + at_s - intervals.start_s[entry]
        share = np.where(sample < intervals.last[entry], intervals.share.take(sample, mode="clip"), 1)
        low = {"run": self._run_of[entry], "lowest_v": totals.lowest_v[entry], "at_s": at_s}
        low |= {"share": share * (sample >= intervals.first[entry]), "under_s": totals.under_s[entry]}
        by_run = pl.DataFrame(low).sort("lowest_v", "at_s", "run").group_by("run", maintain_order=True)
        return by_run.agg(pl.col("lowest_v", "at_s", "share").first(), pl.col("under_s").sum())

    def findings(self, timetable: str = "the timetable") -> list[Finding]:
        """Returns warnings of power not served, of under-voltage, of overloads and of seconds not solved."""
        circuit, problem = self._circuit, self._problem
        return [
            *limits.unserved(self.unserved_kwh, self.drawn_kw.sum() / 3600, timetable),
            *limits.under_voltage(problem, circuit, self.low_runs, timetable),
            *limits.overloaded(circuit, self._overloads, self.first_s, timetable),
            *limits.unconverged(self.unconverged_s, timetable),
        ]

    @cached_property
    def _overloads(self) -> dict[int, Overload]:
        """Returns the overload of each substation that has a rating."""
        return {
            number: limits.overload(
                self.substation_kw[:, number], one.rating_kw, one.dc.rating_window_s, bool(self._problem.period_s)
            )
            for number, one in enumerate(self._circuit.placed)
            if one.rating_kw
        }

    @cached_property
    def _full_totals(self) -> EnergyTotals:
        if len(self._totals.sections):
            return self._totals
        sections = len(self._problem.section_ids)
        charge_kws = self._totals.first_charge_kws
        return _solved(
            self._circuit, self._intervals, self._run_of, self.first_s, self._seconds, sections, None, charge_kws
        )

    def _by_second(self, blocks: Rows) -> Floats:
        return blocks.ravel()[: self._seconds]


def power_flow(
    circuit: Circuit,
    problem: Problem,
    realised: RealisedDay,
    *,
    in_detail: bool = False,
    around_s: Ints | None = None,
) -> Flow:
    """Returns the power flow of those of a day's runs that are on the circuit.

    `in_detail` only saves time, where the flow will be asked about its sections, substations or runs.
    With `around_s`, only the blocks that hold these seconds of the service day are solved, and the rest counts nothing.
    """
    intervals, run_of = intervals_of(problem, realised), realised.run
    if realised.periods:
        first_s, seconds = first_second(problem.original), realised.periods * problem.period_s
        intervals, entry = in_period(intervals, first_s, seconds)
        run_of = run_of[entry]
    else:
        first_s = int(intervals.appears_s.min()) // QUARTER_S * QUARTER_S
        seconds = max(-(-(int(intervals.leaves_s.max()) - first_s) // QUARTER_S), 1) * QUARTER_S
    sections = len(problem.section_ids) if in_detail else 0
    solve_from = partial(_solved, circuit, intervals, run_of, first_s, seconds, sections, around_s)
    totals = settled(circuit, solve_from) if realised.periods else solve_from(np.zeros(len(circuit.placed)))
    return Flow(first_s, seconds, circuit, problem, intervals, run_of, totals)


def _solved(
    circuit: Circuit,
    intervals: RunIntervals,
    run_of: Ints,
    first_s: int,
    seconds: int,
    sections: int,
    around_s: Ints | None,
    charge_kws: Floats,
) -> EnergyTotals:
    """Returns the totals of a day whose stores start with these charges.

    Without `sections`, only those of the whole network are kept, and the substations' if any has a rating or a meter.
    """
    substations = len(circuit.placed) * bool(sections or any(one.rating_kw or one.meter_id for one in circuit.placed))
    runs = len(run_of) if sections else 0
    totals = day.new_totals(first_s, seconds, substations, sections, runs, len(circuit.equipped), charge_kws)
    blocks = np.arange(len(totals.total_kw))
    if around_s is not None:
        blocks = np.intersect1d(blocks, (around_s - first_s) // WIDTH)
    course, grid_of = circuit.course_of[run_of], circuit.grid_of_run[run_of]
    for number, grid in enumerate(circuit.grids):
        if len(ours := np.flatnonzero(grid_of == number)):
            in_order = ours[np.argsort(intervals.appears_s[ours], kind="stable")]
            day.run_day(grid, circuit.spans, intervals, course, in_order, blocks, totals)
    return totals


def _peaks(each_kw: Iterable[Floats]) -> dict[str, Floats]:
    peaks = np.array([[window_means(kw, window_s).max() for window_s in PEAK_WINDOWS_S] for kw in each_kw])
    return {f"peak_{window_s}s_kw": kw for window_s, kw in zip(PEAK_WINDOWS_S, peaks.T, strict=True)}


def _finite(volts: Floats) -> Floats:
    return np.where(np.isfinite(volts), volts, np.nan)
