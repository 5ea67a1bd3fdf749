"""Tells the user which observed visits were left out, and how the others had to be read to match the plan."""

import polars as pl

from railregen.observed import matching
from railregen.timetable.day import Service
from railregen.timetable.trips import clock_text
from schemas.clock import DAY_S, HOUR_S
from schemas.findings import Finding, Findings, some, suggest

# These are left out by design; the other reasons are worth a look.
ROUTINE = (matching.NOT_STUDIED, matching.OTHER_DAYS)


def report_matching(
    service: Service,
    visits: pl.DataFrame,
    left_out: pl.DataFrame,
    place: tuple[str | None, int | None],
    findings: Findings,
) -> pl.DataFrame:
    """Returns the rows of `kpi.observed_left_out`. It is an error, at `place`, if no visit matches."""
    names = pl.col("name").drop_nulls().unique(maintain_order=True)
    reasons = (
        left_out.sort("file", "line")
        .group_by("reason")
        .agg(pl.len().alias("visits"), names.len().alias("trips"), pl.col("file", "line").first(), names=names)
        .cast({"visits": pl.Int64, "trips": pl.Int64})
        .sort(-pl.col("visits"), "reason")
    )
    stops = _unknown_stops(service, left_out)
    for reason, count, _, file, line, trips in reasons.filter(pl.col("reason") != matching.UNREADABLE).rows():
        counted = "1 stop visit is" if count == 1 else f"{count:,} stop visits are"
        message = f"{reason}: {counted} left out{f', of {some(trips, 3)}' if trips else ''}."
        remedy = stops if reason == matching.NOT_ON_TRIP else ""
        findings.items.append(Finding("assumption" if reason in ROUTINE else "warning", message, file, line, remedy))
    if visits.is_empty():
        ours = some(service.day().filter("studied")["trip_id"].unique(maintain_order=True).to_list(), 3)
        why = some([f"{reason} ({count:,})" for reason, count in reasons.select("reason", "visits").rows()])
        message = f"no observed stop visit matches a call of the studied routes: {why or 'there are none'}."
        remedy = f"Trips need the timetable's identifiers; its trips are {ours}."
        if reasons["reason"].to_list() == [matching.NOT_ON_TRIP]:
            remedy = "The trips are known, so check that each visit names a stop of its trip."
        findings.error(message, *place, stops or remedy)
    else:
        _report_clocks(visits, service.feed.timezone, findings)
        _report_other_plans(visits, findings)
        _report_stand_ins(visits, place, findings)
    return reasons.drop("names")


def _unknown_stops(service: Service, left_out: pl.DataFrame) -> str:
    """Returns sentences that name the unknown stops, each with the nearest known one, or nothing if all are known."""
    names = left_out.filter(reason=matching.NOT_ON_TRIP)["unknown_stop"].drop_nulls().unique(maintain_order=True)
    if names.is_empty():
        return ""
    known = matching.station_names(service)
    each = [f"The timetable has no stop {name}.{suggest(name, known)}" for name in names.head(3)]
    if not any(sentence.endswith("?") for sentence in each):
        each.append(
            f"Its stops are {some(service.day().filter('studied')['stop_id'].unique(maintain_order=True).to_list())}."
        )
    return " ".join(each + [f"Also unknown: {some(names[3:].to_list())}."] * (len(names) > 3))


def _report_clocks(visits: pl.DataFrame, zone: str | None, findings: Findings) -> None:
    shifted = visits.filter(pl.col("zone_s") != 0).select("file", hours=pl.col("zone_s") / HOUR_S)
    findings.each(
        "warning",
        None,
        shifted.unique().sort("file", "hours"),
        "The times in {file} lie {hours:+g} h from the plan, and are taken to be in another time zone.",
        "Write them with their offset, as 2026-03-02T05:30:00Z, and check the feed's agency_timezone."
        if zone
        else "The timetable states no time zone, so write them by the railway's own clocks.",
    )
    changes = (
        visits.filter(pl.col("change_s") != 0)
        .group_by("file", "day")
        .agg(hours=pl.col("change_s").first() / HOUR_S, since=clock_text(pl.col("planned_s").min() % DAY_S))
    )
    findings.each(
        "warning",
        None,
        changes.sort("file", "day"),
        "From {since} by the plan, a night in {file} lies {hours:+g} h from it. The clocks are taken to have changed.",
    )


def _report_other_plans(visits: pl.DataFrame, findings: Findings) -> None:
    if count := visits["is_respelled"].sum():
        findings.assume(f"{count:,} stop visits write a trip or stop as a number, as 7.0 for 007, and are matched so.")
    if renamed := visits.filter(~pl.col("is_named"))["name"].n_unique():
        findings.assume(f"{renamed:,} observed trips that the feed does not name are matched by their scheduled times.")
    if count := visits.filter(~pl.col("is_last"), pl.col("scheduled_s") != pl.col("planned_s")).height:
        findings.assume(
            f"{count:,} observed departures state another planned time than the feed, and are held against that."
        )


def _report_stand_ins(visits: pl.DataFrame, place: tuple[str | None, int | None], findings: Findings) -> None:
    if count := visits.filter("is_from_arrival", pl.col("dwell").is_null())["departed_s"].count():
        findings.assume(
            f"{count:,} stop visits come from files with arrivals alone. Each train is taken to leave as late as it "
            "came, so they give punctuality but no dwells."
        )
    if visits["is_forecast"].all():
        findings.warn("every observed time is marked as a forecast, and is used for want of a measured one.", *place)
