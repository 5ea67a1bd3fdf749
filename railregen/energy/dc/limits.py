"""Finds where a power flow passes the supply's limits, and warns of it. Each warning names its `timetable`."""

from typing import NamedTuple

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.energy.dc.circuit import Circuit
from railregen.problem.record import Problem
from schemas.clock import clock
from schemas.findings import Finding, Findings, some

ROUNDING_KW = 1e-6


class Overload(NamedTuple):
    """Describes a substation's overload.

    In so many `seconds`, a substation's mean power over the window that ends with them is above its rating.

    `caused_in` are the seconds of those windows. Seconds count from the start of the load.
    """

    seconds: int
    caused_in: Ints
    highest_kw: float
    highest_at: int


def overload(power_kw: Floats, rating_kw: float, window_s: int, repeats: bool) -> Overload:
    """Returns when this power is above a rating. The rating is for power in either direction."""
    padded_kw = np.pad(np.abs(power_kw), (window_s, 0), "wrap" if repeats else "constant").cumsum()
    mean_kw = (padded_kw[window_s:] - padded_kw[:-window_s]) / window_s
    is_over = mean_kw > rating_kw + ROUNDING_KW
    caused_in = np.zeros(0, np.int64)
    if is_over.any():
        before = np.pad(is_over, (0, window_s), "wrap" if repeats else "constant").cumsum()
        caused_in = np.flatnonzero(before[window_s - 1 : -1] - before[:-window_s] + is_over)
    return Overload(int(is_over.sum()), caused_in, float(mean_kw.max()), int(mean_kw.argmax()))


def overloaded(circuit: Circuit, overloads: dict[int, Overload], first_s: int, timetable: str) -> list[Finding]:
    """Returns a warning for each substation that is overloaded, the longest overload first."""
    found = []
    for number, over in sorted(overloads.items(), key=lambda item: -item[1].seconds):
        one = circuit.placed[number]
        if over.seconds:
            message = (
                f"Overload in {timetable}: substation {one.substation_id} is above its {one.rating_kw:,.0f} kW for "
                f"{over.seconds:,} s in all; the most is {over.highest_kw:,.0f} kW, in the "
                f"{one.dc.rating_window_s:,} s up to {clock(first_s + over.highest_at + 1)}."
            )
            found.append(Finding("warning", message, kind=f"overload in {timetable}"))
    return found


def unserved(unserved_kwh: float, drawn_kwh: float, timetable: str) -> list[Finding]:
    """Returns a warning if trains go without any power."""
    if not unserved_kwh:
        return []
    message = (
        f"In {timetable}, the supply cannot carry the load: trains held at floor_v go without {unserved_kwh:,.1f} kWh "
        f"({unserved_kwh / drawn_kwh:.2%} of what the substations supply). net_kwh leaves it out."
    )
    remedy = "Real trains would lose time there. Check supply.substations and [supply.dc]."
    return [Finding("warning", message, remedy=remedy)]


def under_voltage(problem: Problem, circuit: Circuit, low_runs: pl.DataFrame, timetable: str) -> list[Finding]:
    """Returns a warning for each segment with an under-voltage, which names its worst run. The worst comes first."""
    under, stops, findings = low_runs.filter(pl.col("under_s") > 0), ("from_stop_id", "to_stop_id"), Findings()
    runs = under.hstack(problem.runs[under["run"]].select(*stops, "trip_id", "line")).with_columns(
        under_v=circuit.per_run("under_voltage_v")[under["run"].to_numpy()], timetable=pl.lit(timetable)
    )
    worst = runs.group_by(stops, maintain_order=True).agg(
        pl.all().first(), runs=pl.len(), all_s=pl.col("under_s").sum()
    )
    findings.each(
        "warning",
        problem.service.feed.stop_times.file,
        worst.with_columns(time=pl.Series([clock(second) for second in worst["at_s"]], dtype=pl.String)),
        "under-voltage in {timetable}: from {from_stop_id} to {to_stop_id}, {runs:,} runs are below {under_v:g} V "
        "for {all_s:,} s in all; the lowest is trip {trip_id} at {time}, with {lowest_v:.0f} V.",
    )
    return findings.items


def unconverged(seconds: Ints, timetable: str) -> list[Finding]:
    """Returns a warning that names the seconds in which the power flow did not converge, if any."""
    if not len(seconds):
        return []
    message = (
        f"In {timetable}, the power flow did not converge in {len(seconds):,} s: "
        f"{some([clock(second) for second in seconds], 10)}. "
        "These seconds count with no reuse of braking energy and no line loss."
    )
    return [Finding("warning", message, remedy="Raise supply.dc.max_iterations.")]
