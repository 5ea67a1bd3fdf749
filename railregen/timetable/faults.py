"""Decides which faults of a feed stand in a study's way, and which are only warnings.

A national feed always has some faulty rows. They count if a studied trip depends on them: if they describe such a
trip, or a train that calls at one of its stops that day, or if they are too broken to tell that they do not.
"""

import datetime as dt
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

import polars as pl

from railregen.common.checked import Checked
from railregen.timetable.calendar import DAY, Calendar
from railregen.timetable.feed import TRIP_IS_BUS, Feed, dangling, unknown
from railregen.timetable.spelling import plain
from schemas.clock import DAY_S
from schemas.findings import Finding, Findings

LEFT_AS_THEY_ARE = "Such trips are left as they are: they count toward no energy and no rule."
UNUSED = "No studied trip depends on such rows; they are exported as they came."


def downgrade_unused_faults(feed: Feed, routes: Collection[str], date: dt.date | None, findings: Findings) -> None:
    """Makes warnings of the errors in rows that no studied trip depends on.

    Without a date, the routes' trips of every date count as studied.
    """
    files = {table.file for table in feed.tables()}
    if not any(found.severity == "error" and found.file in files for found in findings.items):
        return
    on_demand = set(_every_row(feed.stop_times).drop_nulls("start_pickup_drop_off_window")["line"])
    findings.items[:] = [
        found
        for found in findings.items
        if not (found.file == feed.stop_times.file and found.line in on_demand and found.kind == "stop_id is blank.")
    ]
    for table, is_needed, needs_lost in _StudyDependencies(feed, routes, date).by_table():
        errors = [found for found in findings.items if found.severity == "error" and found.file == table.file]
        if not errors:
            continue
        rows = _every_row(table).select("line", is_needed=is_needed.fill_null(False))
        lines = pl.DataFrame({"line": [found.line for found in errors]}, {"line": pl.Int64}).drop_nulls().unique()
        lines = lines.join(rows, on="line", how="left").filter(~pl.col("is_needed").fill_null(needs_lost))
        unused = set(lines["line"])
        # The finding that stands for all that are too many to list may stand for a needed row.
        spoiled = pl.concat([table.faulty["line"], *(bad["line"] for of, *_, bad in dangling(feed) if of is table)])
        if rows.filter("is_needed")["line"].is_in(spoiled.implode()).any():
            unused -= {found.line for found in errors if not found.kind}
        findings.downgrade_to_warning(table.file, unused, UNUSED)


def skip_faulty_trips(feed: Feed, findings: Findings) -> set[str]:
    """Makes warnings of the errors in rows of stop_times.txt, wherever it is plain which trip they spoil.

    It is not plain for a lone row of an unknown trip: that may be the missing call of any other. Returns the trips.
    """
    calls = feed.stop_times
    if all(found.severity != "error" or found.file != calls.file for found in findings.items):
        return set()
    strays = unknown(calls, "trip_id", feed.trips.mentioned("trip_id")["trip_id"])
    spoiled = pl.concat([calls.faulty, unknown(calls, "stop_id", feed.stops.mentioned("stop_id")["stop_id"]), strays])
    is_listed = pl.col("trip_id").is_in(feed.trips.rows["trip_id"].implode())
    spoiled = spoiled.drop_nulls("trip_id").filter(is_listed | (pl.col("line").n_unique().over("trip_id") > 1))
    reported = [found.line for found in findings.items if found.severity == "error" and found.file == calls.file]
    findings.downgrade_to_warning(calls.file, set(spoiled["line"]), LEFT_AS_THEY_ARE)
    return set(spoiled.filter(pl.col("line").is_in(reported))["trip_id"])


def downgrade_known_faults(known: Iterable[Finding], findings: Findings) -> None:
    """Makes warnings of the faults in a feed's copy that were let pass in the feed itself.

    New rows may have moved or joined them there.

    They are told by their kind, as long as there are no more of it.
    """
    passed = Counter(_kind(found) for found in known if found.remedy in (UNUSED, LEFT_AS_THEY_ARE))
    errors = Counter(_kind(found) for found in findings.items if found.severity == "error")
    same = {key for key, count in errors.items() if count <= passed[key]}
    findings.items[:] = [
        replace(found, severity="warning") if _kind(found) in same else found for found in findings.items
    ]


def _kind(found: Finding) -> tuple[str | None, str]:
    """Returns a finding's file and kind, without numbers, since the copy may have one more column."""
    return found.file, re.sub(r"\d+", "", found.kind)


def restore_causes(findings: Findings) -> None:
    """Makes errors again of the faults that were skipped, for when skipping has left no trip to study."""
    causes = [found for found in findings.items if found.remedy == LEFT_AS_THEY_ARE]
    findings.items += [replace(found, severity="error", remedy="") for found in causes]


def _every_row(table: Checked) -> pl.DataFrame:
    return pl.concat([table.rows, table.faulty])


def _among(column: str, values: pl.Series) -> pl.Expr:
    return pl.col(column).is_in(values.drop_nulls().implode()).fill_null(False)


class _StudyDependencies:
    """Finds the trips and stops that the study depends on, going by sound and faulty rows alike."""

    def __init__(self, feed: Feed, routes: Collection[str], date: dt.date | None) -> None:
        self.feed, self.routes, self.date = feed, list(routes), date
        self.calls = _every_row(feed.stop_times).select("line", "trip_id", "stop_id", "stop_sequence", "departure_time")
        trips = _every_row(feed.trips).filter(~TRIP_IS_BUS, ~_among("trip_id", feed.on_demand_trips))
        self.of_routes = trips.filter(pl.col("route_id").is_in(self.routes))
        running = trips.filter(self._may_run())
        self.studied = running.filter(pl.col("route_id").is_in(self.routes))["trip_id"]
        self.studied_stops = self._stops_of(self.studied)
        visitors = self.calls.filter(_among("stop_id", self.studied_stops))["trip_id"]
        others = running.filter(pl.col("route_id").is_in(feed.rail_routes()), _among("trip_id", visitors))
        routeless = running.filter(~_among("route_id", feed.routes.rows["route_id"]))["trip_id"]
        unlisted = self.calls.filter(~_among("trip_id", _every_row(feed.trips)["trip_id"]))["trip_id"]
        self.unlisted = self._likely_studied(unlisted)
        self.trip_ids = pl.concat([self.studied, others["trip_id"], self._likely_studied(routeless), self.unlisted])
        self.trips = trips.filter(_among("trip_id", self.trip_ids))
        self.stop_ids = self._stops_of(self.trip_ids)

    def by_table(self) -> list[tuple[Checked, pl.Expr, pl.Expr]]:
        """Returns for each table whether a row is needed, and whether a `line` that could not be parsed may be."""
        feed, trips = self.feed, self.trips
        stops = _every_row(feed.stops)
        stop_ids = pl.concat([self.stop_ids, stops.filter(_among("stop_id", self.stop_ids))["parent_station"]])
        # The date may be chosen by the calendar, and a faulty row there hides on which dates its trips run.
        services = pl.concat([self.of_routes["service_id"], trips["service_id"]])
        runs_ours = _among("service_id", services) | pl.col("service_id").is_null()
        is_ours = _among("trip_id", self.trip_ids)

        def lacks(table: Checked, column: str, wanted: pl.Series) -> pl.Expr:
            return pl.lit(not wanted.drop_nulls().is_in(_every_row(table)[column].implode()).all())

        return [
            (feed.agency, pl.lit(False), pl.lit(False)),
            (feed.stops, _among("stop_id", stop_ids), lacks(feed.stops, "stop_id", self.stop_ids)),
            (
                feed.routes,
                pl.col("route_id").is_in(self.routes) | _among("route_id", trips["route_id"]),
                lacks(feed.routes, "route_id", trips["route_id"]),
            ),
            (feed.trips, is_ours, pl.lit(self.unlisted.len() > 0)),
            (
                feed.stop_times,
                is_ours | (pl.col("trip_id").is_null() & self._is_beside_studied_rows()),
                self._is_beside_studied_rows(),
            ),
            (
                feed.calendar,
                runs_ours & self._spans("start_date", "end_date"),
                lacks(feed.calendar, "service_id", services),
            ),
            (feed.calendar_dates, runs_ours & self._spans("date"), pl.lit(True)),
            (feed.frequencies, is_ours | self._may_be_mistyped(), pl.lit(True)),
            (feed.transfers, self._may_be_studied_side("from") | self._may_be_studied_side("to"), pl.lit(True)),
        ]

    def _spans(self, *columns: str) -> pl.Expr:
        """Returns whether a row's dates, in either order, may take in the studied date or one next to it."""
        if self.date is None:
            return pl.lit(True)
        days = (pl.col(columns) - self.date).dt.total_days()
        return ~(pl.all_horizontal(days < -1) | pl.all_horizontal(days > 1)).fill_null(False)

    def _may_run(self) -> pl.Expr:
        """Returns whether a trip may run on the date, past the midnight before it, or on dates that a fault hides."""
        if (date := self.date) is None:
            return pl.lit(True)
        feed, calendar, service = self.feed, Calendar(self.feed), pl.col("service_id")
        late = self.calls.filter(pl.col("departure_time") >= DAY_S)["trip_id"]
        weekly = feed.calendar.faulty.filter(self._spans("start_date", "end_date"))
        hidden = pl.concat([weekly["service_id"], feed.calendar_dates.faulty.filter(self._spans("date"))["service_id"]])
        return (
            service.is_null()
            | _among("service_id", hidden)
            | service.is_in(list(calendar.services(date)))
            | (service.is_in(list(calendar.services(date - DAY))) & _among("trip_id", late))
        )

    def _stops_of(self, trip_ids: pl.Series) -> pl.Series:
        return self.calls.filter(_among("trip_id", trip_ids))["stop_id"].unique()

    def _likely_studied(self, trip_ids: pl.Series) -> pl.Series:
        """Returns those trips of unknown route that have most of their calls, or two in a row, at studied stops."""
        calls = self.calls.filter(_among("trip_id", trip_ids)).sort("trip_id", "stop_sequence")
        there = _among("stop_id", self._stops_of(self.of_routes["trip_id"]))
        likely = calls.group_by("trip_id").agg(is_likely=(there.mean() > 0.5) | (there & there.shift(1)).any())
        return likely.filter("is_likely")["trip_id"]

    def _is_beside_studied_rows(self) -> pl.Expr:
        """Returns whether a `line` of no known trip may be a studied call: next to one, if rows go trip by trip."""
        rows = self.calls.drop_nulls("trip_id").sort("line").with_columns(is_ours=_among("trip_id", self.trip_ids))
        blocks = rows.group_by(block=pl.col("trip_id").rle_id(), maintain_order=True).agg(
            pl.col("trip_id", "is_ours").first(), first=pl.col("line").min(), last=pl.col("line").max()
        )
        spans = blocks.with_columns(
            after=pl.col("last").shift(1, fill_value=0), before=pl.col("first").shift(-1, fill_value=1 << 62)
        ).filter("is_ours")
        if spans.is_empty() or spans["trip_id"].is_duplicated().any():
            return pl.lit(True)
        span = (pl.lit(spans["after"]).search_sorted(pl.col("line")).cast(pl.Int64) - 1).clip(0)
        after, before = (pl.lit(spans[end]).gather(span) for end in ("after", "before"))
        return pl.col("line").is_between(after, before, closed="none")

    def _may_be_mistyped(self) -> pl.Expr:
        """Returns whether a period of no known trip may be meant for a studied trip, which would then run only once."""
        is_unknown = ~_among("trip_id", _every_row(self.feed.trips)["trip_id"])
        has_periods = self.studied.is_in(_every_row(self.feed.frequencies)["trip_id"].implode()).any()
        return is_unknown & (
            pl.lit(bool(has_periods)) | plain(pl.col("trip_id")).is_in(plain(pl.lit(self.studied)).implode())
        )

    def _may_be_studied_side(self, side: str) -> pl.Expr:
        """Returns whether one side of a transfer can be a studied trip."""
        parents = _every_row(self.feed.stops).filter(_among("stop_id", self.studied_stops))["parent_station"]
        ours = {
            f"{side}_trip_id": self.studied,
            f"{side}_route_id": pl.Series(self.routes, dtype=pl.String),
            f"{side}_stop_id": pl.concat([self.studied_stops, parents]),
        }
        fits = (pl.col(column).is_null() | _among(column, values) for column, values in ours.items())
        return pl.all_horizontal(fits) & pl.any_horizontal(pl.col(list(ours)).is_not_null())
