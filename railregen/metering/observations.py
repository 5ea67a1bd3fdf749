"""Readings and logged days on one row of quarter hours: what a calibration is fitted to, and what it lacks."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import polars as pl

from railregen.common.arrays import Floats
from railregen.common.checked import Checked
from railregen.energy.placement import library_for
from railregen.metering.intervals import intervals_of
from railregen.metering.log import Log, read_log
from railregen.metering.quarters import Metered, metered_quarters
from railregen.metering.replay import replayed_kwh, service_by_quarter, with_factors
from railregen.metering.shifts import aligned
from railregen.problem.calibration import Factors
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem
from schemas.clock import DAY_S, QUARTER_S
from schemas.findings import Findings, fault, some, suggest

# A day's log is incomplete if it has less than this share of the planned trips that the usual day's has.
COMPLETE = 0.75
# A day with less than this share of a working day's planned trips is a quiet one, as is every weekend.
QUIET = 0.9
# Readings over the trains' energy: beyond the first pair that is worth a warning, and beyond the second it is an error.
LIKELY, POSSIBLE = (0.5, 3.0), (0.1, 30.0)


@dataclass(frozen=True, eq=False)
class Observations:
    """`problem` has every profile that the `realised` days need. Arrays have a row for each of `meter_ids`.

    `days` is the log's, with `is_complete` and `is_quiet`. `clock` has a row for each of the `quarters`: its local
    `date` and `hour`, those two marks of its day, and its service. `trains_kwh` is the replay without factors.
    """

    problem: Problem
    log: Log
    realised: list[tuple[int, RealisedDay]]
    quarters: range
    days: pl.DataFrame
    clock: pl.DataFrame
    meter_ids: list[str | None]
    metered: list[Metered]
    trains_kwh: Floats

    def replay(self, factors: Factors) -> Floats:
        """Returns the trains' energy behind each meter, with these factors."""
        return replayed_kwh(with_factors(self.problem, factors), self.realised, self.quarters, self.meter_ids)


def observations(
    problem: Problem, readings: Checked, visits: Checked, performed: Checked | None, findings: Findings
) -> Observations:
    """Returns the readings beside the replay of every logged day. Raises `InputError` if they do not match."""
    keys, zone, circuit = problem.study.meters, problem.service.feed.timezone, problem.supply.dc_circuit
    assert keys, "a study with readings has the table that names them"
    known = [*dict.fromkeys(one.meter_id for one in circuit.placed if one.meter_id)] if circuit else []
    intervals = intervals_of(readings, keys, zone, findings, known)
    log = read_log(problem, visits, performed)
    if log.days.is_empty():
        message = "the observed days have no dates, or no two calls of one trip, so they cannot be set beside readings."
        raise fault(message, *problem.study.place("operation", "observed"))
    days, realised = _marked(log.days, findings), log.realised()
    quarters = range((days["origin_s"][0] - 2 * DAY_S) // QUARTER_S, (days["origin_s"][-1] + 3 * DAY_S) // QUARTER_S)
    clock = _clock(quarters, zone or "UTC", days).hstack(service_by_quarter(problem, log, quarters))
    meters = _by_supply_point(metered_quarters(intervals, quarters, findings), known, problem, readings.file, findings)
    problem = replace(problem, library=library_for(problem, [day for _, day in realised]))
    trains_kwh, metered = replayed_kwh(problem, realised, quarters, list(meters)), []
    for (meter_id, one), kwh in zip(meters.items(), trains_kwh, strict=True):
        name = f" of meter {meter_id}" if meter_id else ""
        one = aligned(_without_outages(one, kwh, name, findings), kwh, clock, name, findings)
        if not (np.isfinite(one.kwh) & clock["is_complete"].to_numpy()).any():
            raise fault(_apart(intervals, days, name), readings.file)
        _check_size(one, kwh, clock, name, readings.file, findings)
        metered.append(one)
    return Observations(problem, log, realised, quarters, days, clock, list(meters), metered, trains_kwh)


def _marked(days: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Adds `is_complete` and `is_quiet`, and says what the logs lack."""
    # Trips that the feed does not name may stand in for those that it does.
    trips, is_weekend = pl.max_horizontal("trips", "planned_trips"), pl.col("date").dt.weekday() > 5
    logged = pl.col("trips") / trips
    is_known = pl.col("unknown_runs") <= (1 - COMPLETE) * (pl.col("unknown_runs") + pl.col("runs"))
    days = days.with_columns(
        is_complete=(logged >= COMPLETE * logged.median()) & (is_known | ~is_known.any()),
        is_quiet=is_weekend | (trips < QUIET * trips.filter(~is_weekend).median()),
    )
    if dates := days.filter(~pl.col("is_complete"))["date"].to_list():
        findings.warn(
            f"Too much is missing from the logs of {some(dates)}, so these days are neither fitted nor tested."
        )
    first, last = days["date"][0], days["date"][-1]
    if unlogged := sorted(set(pl.date_range(first, last, eager=True)) - set(days["date"])):
        findings.assume(
            f"{len(unlogged):,} days from {first} to {last} have no log, and are left out: {some(unlogged)}."
        )
    total = days.filter("is_complete").select(pl.col(pl.Int64).sum()).row(0, named=True)
    if total["missing_trips"]:
        worst = days.filter("is_complete", pl.col("missing_trips") > 0).sort(-pl.col("missing_trips"), "date")
        where = some([f"{count:,} on {date}" for date, count in worst.select("date", "missing_trips").rows()], 3)
        say = findings.warn if total["missing_trips"] > 0.05 * total["planned_trips"] else findings.assume
        say(
            f"The logs lack {total['missing_trips']:,} of {total['planned_trips']:,} planned trips ({where}). "
            "Unless they are logged under other names, these are taken not to have run."
        )
    findings.assume(
        f"{total['trips']:,} logged trips are replayed against the meters, with those of other kinds of day, of "
        "incidents and without a plan."
    )
    if total["filled_calls"]:
        findings.assume(
            f"{total['filled_calls']:,} calls are missing from logged trips, and get times between their neighbours'."
        )
    if total["unknown_runs"]:
        findings.warn(
            f"{total['unknown_runs']:,} logged runs are not replayed, since no studied trip runs between their stops."
        )
    if total["too_fast_runs"] > 0.1 * total["runs"]:
        message = (
            f"{total['too_fast_runs'] / total['runs']:.0%} of the logged runs are faster than the study's train can be."
        )
        findings.warn(
            message, remedy="They are replayed at its shortest run time. Check [train], and the speed limits."
        )
    return days


def _clock(quarters: range, zone: str, days: pl.DataFrame) -> pl.DataFrame:
    utc = pl.from_epoch(pl.int_range(quarters.start, quarters.stop) * QUARTER_S)
    local = utc.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.replace_time_zone(None)
    clock = pl.select(starts_at=utc, local_time=local, ahead_s=(local - utc).dt.total_seconds())
    clock = clock.with_columns(date=pl.col("local_time").dt.date(), hour=pl.col("local_time").dt.hour().cast(pl.Int64))
    marks = days.select("date", "is_complete", "is_quiet", is_logged=True)
    return clock.join(marks, on="date", how="left", maintain_order="left").with_columns(
        pl.col(pl.Boolean).fill_null(False)
    )


def _by_supply_point(
    meters: dict[str | None, Metered], known: list[str], problem: Problem, file: str, findings: Findings
) -> dict[str | None, Metered]:
    """Returns the readings of each meter that substations name, or else those of the whole supply, under None."""
    if not known or list(meters) == [None]:
        if len(meters) > 1:
            findings.assume(
                f"the meters {some(list(meters))} are added up, since no substation names its meter_id.", file
            )
        first, *others = meters.values()
        return {None: reduce(Metered.plus, others, first)}
    for name in (name for name in meters if name not in known):
        hint = suggest(name or "", [meter_id for meter_id in known if meter_id not in meters])
        findings.warn(
            f"no studied substation has the meter_id {name or '(blank)'}, so its readings are left out.{hint}", file
        )
    found: dict[str | None, Metered] = {name: meters[name] for name in known if name in meters}
    if not found:
        raise fault(f"its meters are {some(list(meters))}, but those of the substations are {some(known)}.", file)
    if unread := [one.substation_id for one in problem.supply.dc_circuit.placed if one.meter_id not in found]:
        findings.warn(
            f"there are no readings for the substations {some(unread)}, so only the others are compared.", file
        )
    return found


def _without_outages(metered: Metered, trains_kwh: Floats, name: str, findings: Findings) -> Metered:
    """Returns the readings without stretches of zero while trains ran. A meter that is out of order often writes 0."""
    is_zero = metered.kwh == 0
    stretch = np.cumsum(np.diff(is_zero, prepend=False))
    is_busy = trains_kwh > 0.5 * trains_kwh.mean()
    is_out = is_zero & (np.bincount(stretch, is_busy) >= 0.25 * np.bincount(stretch).clip(1))[stretch]
    # A meter of the trains alone reads zero every night, and a shift would put some of that beside the trains.
    if not is_out.any() or is_zero.sum() > 0.1 * np.isfinite(metered.kwh).sum():
        return metered
    findings.warn(f"The readings{name} are zero for {is_out.sum() / 4:,g} h while trains ran. That is taken for a gap.")
    return metered._replace(kwh=np.where(is_out, np.nan, metered.kwh))


def _apart(intervals: pl.DataFrame, days: pl.DataFrame, name: str) -> str:
    first, last = (
        dt.datetime.fromtimestamp(at_s, dt.UTC).date()
        for at_s in intervals.select(pl.col("start_s").min(), pl.col("end_s").max()).row(0)
    )
    return (
        f"no quarter hour of an observed day has a reading{name}. The readings are from {first} to {last}, "
        f"and the observed days from {days['date'][0]} to {days['date'][-1]}."
    )


def _check_size(
    metered: Metered, trains_kwh: Floats, clock: pl.DataFrame, name: str, file: str, findings: Findings
) -> None:
    both = np.isfinite(metered.kwh) & clock["is_complete"].to_numpy()
    ratio = metered.kwh[both].sum() / max(trains_kwh[both].sum(), 1e-9)
    message = f"the readings{name} are {ratio:,.3g} times the energy that the model gives the trains."
    remedy = "Check their unit (kW or kWh, Wh or MWh), the study's train, and that the meter feeds the studied routes."
    if not POSSIBLE[0] <= ratio <= POSSIBLE[1]:
        raise fault(message, file, None, remedy)
    if not LIKELY[0] <= ratio <= LIKELY[1]:
        findings.warn(message, file, None, remedy)
