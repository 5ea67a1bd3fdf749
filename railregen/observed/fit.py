"""Turns a study's stop visits into what is published of them, with a finding for all that was left out or changed."""

from dataclasses import replace

import polars as pl

from railregen.common.checked import Checked
from railregen.observed import matching, statistics
from railregen.observed.legs import observed_legs
from railregen.observed.matching import Matched, match
from railregen.observed.matching_findings import report_matching
from railregen.observed.record import Observed
from railregen.timetable.day import Service
from railregen.timetable.rounding import ROUNDING_S
from schemas.findings import Findings, some
from schemas.study import Study
from schemas.study.operation import MOST_SPREAD_S, Operation

# What rounding to whole minutes alone spreads by.
MINUTE_SPREAD_S = round(ROUNDING_S, 1)
DWELLS = ("usual_dwell_s", "least_dwell_s", "dwell_noise_s")

Place = tuple[str | None, int | None]


def observe(
    service: Service, given: Checked | None, performed: Checked | None, study: Study, findings: Findings
) -> Observed | None:
    """Returns what the observed days show, or None if the study names none or if `findings` has an error.

    Each given row names its `file`.
    """
    if study.operation is None or given is None or findings.errors:
        return None
    place = study.place("operation", "observed")
    found = match(service, given, performed)
    visits = statistics.with_deviations(found.visits)
    found = Matched(visits, found.left_out).without(matching.INCIDENT, pl.col("is_incident"))
    left_out = report_matching(service, visits, found.left_out, place, findings)
    if found.visits.is_empty():
        return None
    in_minutes = _in_minutes(visits, place, findings)
    figures = statistics.punctuality(found.visits)
    if in_minutes:
        figures = figures.with_columns(pl.col("spread_s").clip(MINUTE_SPREAD_S))
    _check_spread(figures, study.operation, place, findings)
    _report_fit(figures, study.operation, findings)
    timed = found.visits.filter(
        pl.col("dwell").is_not_null() | (not in_minutes), pl.lit(study.operation.observed_dwells)
    )
    dwells = statistics.dwells(timed, study.operation.dwell_quantile)
    unseen = _report_stops(service, visits, dwells, study.operation, place, findings)
    entrances = visits.filter("is_first").select("route_id", "stop_id", "delay_s").drop_nulls()
    if findings.errors:
        return None
    legs = observed_legs(service, found.visits.clear() if in_minutes else found.visits)
    return Observed(figures, dwells, left_out, entrances, found.visits.height, unseen, _usual_units(visits), legs)


def with_dwells(service: Service, observed: Observed | None) -> Service:
    """Returns the service with `DWELLS` on its calls, by their stop and hour.

    They are null where too few were observed, and at a trip's ends.
    """
    if observed is None:
        return service
    stops = ~pl.any_horizontal("is_first", "is_last", "passes") & pl.col("route_id").is_in(service.routes)
    calls = service.calls.with_columns(hour=pl.when(stops).then(statistics.hour_of("departure_s")))
    dwells = observed.dwells.select("stop_id", "hour", *DWELLS)
    return replace(
        service, calls=calls.join(dwells, on=["stop_id", "hour"], how="left", maintain_order="left").drop("hour")
    )


def _usual_units(visits: pl.DataFrame) -> pl.DataFrame:
    """Returns the units that each trip had on most days. Of two counts that are as frequent, it takes the lower."""
    days = visits.drop_nulls("units").group_by("trip_id", "day").agg(pl.col("units").mode().min())
    return days.group_by("trip_id").agg(observed_units=pl.col("units").mode().min()).sort("trip_id")


def _in_minutes(visits: pl.DataFrame, place: Place, findings: Findings) -> bool:
    if (pl.concat([visits["arrived_s"], visits["departed_s"]]) % 60 != 0).any():
        return False
    message = "all observed times are whole minutes, so they give no dwells, and only a rough spread."
    findings.warn(message, *place, "A spreadsheet may have dropped the seconds.")
    return True


def _check_spread(figures: pl.DataFrame, operation: Operation, place: Place, findings: Findings) -> None:
    if operation.spread_s is not None:
        return
    count, spread_s = figures["departures"][0], figures["spread_s"]
    if spread_s[0] is None:
        message = f"only {count:,} observed departures match, and a spread needs {statistics.LEAST_ON_ROUTE}."
        remedy = "Give more days" if count else "Check that actual_departure_time is filled in"
        findings.error(message, *place, f"{remedy}, or write operation.spread_s.")
    elif (widest_s := max(spread_s.drop_nulls())) > MOST_SPREAD_S:
        message = f"the observed departures spread by {widest_s:,.0f} s; the limit is {MOST_SPREAD_S} s."
        findings.error(message, *place, "Check that the times are those of these trips.")
    elif spread_s[0] == 0:
        findings.warn("most observed departures are on time to the second.", *place, "Are these the planned times?")


def _report_fit(figures: pl.DataFrame, operation: Operation, findings: Findings) -> None:
    together, *routes = figures.rows(named=True)
    if together["spread_s"] is None:
        return
    persists = "" if together["persistence"] is None else f", with a persistence of {together['persistence']:.2f}"
    written = [f"operation.{key}" for key in ("spread_s", "persistence") if getattr(operation, key) is not None]
    each = [f"{route['route_id']} {route['spread_s']:.0f} s" for route in routes if route["spread_s"] is not None]
    findings.assume(
        f"{together['departures']:,} departures on {together['days']:,} observed day{'s' * (together['days'] > 1)} "
        f"spread by {together['spread_s']:.0f} s{f' ({some(each)})' if len(routes) > 1 and each else ''}{persists}. "
        + (f"For {' and '.join(written)}, what is written holds." if written else "Other days are taken to be alike.")
    )


def _report_stops(
    service: Service,
    visits: pl.DataFrame,
    dwells: pl.DataFrame,
    operation: Operation,
    place: Place,
    findings: Findings,
) -> tuple[str, ...]:
    """Returns the studied stops at which no train was seen."""
    calls = service.day().filter("studied", ~pl.col("passes"))
    if unseen := sorted(set(calls["stop_id"]) - set(visits["stop_id"].unique())):
        findings.warn(f"no train was observed at these stops: {some(unseen)}.", *place)
    if operation.observed_dwells:
        stops = set(calls.filter(~pl.col("is_first"), ~pl.col("is_last"))["stop_id"])
        lacking = sorted(stops - set(dwells["stop_id"]))
        rest = f" Too few were observed at {some(lacking)}." if lacking else ""
        findings.assume(
            f"At {len(stops) - len(lacking):,} of {len(stops):,} stops, no dwell is cut below what "
            f"{1 - operation.dwell_quantile:.0%} of the trains took there at that hour.{rest}",
            remedy="Times from vehicle positions overstate dwells; see operation.dwell_quantile and observed_dwells.",
        )
    return tuple(unseen)
