"""From observed stop visits to the runs that were driven on each day, and to what each day's log lacks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from railregen.common.checked import Checked
from railregen.energy.track.courses import route_of_runs
from railregen.observed import matching, times
from railregen.problem.realised import BY_RUN, RealisedDay
from railregen.problem.record import Problem
from railregen.profiles.runs import with_trains
from railregen.profiles.units import units_of_calls
from schemas.clock import DAY_S, HOUR_S
from schemas.study.timetable import USUAL_DWELL_S

# Trains that are not in the plan draw power all the same.
UNPLANNED = (matching.ADDED, matching.EMPTY, matching.NOT_IN_FEED, matching.NOT_ON_TRIP)
# A train that takes longer than this many times its planned run was held up on the way, and did not crawl.
SLOWEST = 1.5
# Two calls of one name that lie further apart belong to different trips.
LONGEST_RUN_S = 3 * HOUR_S
# The log does not cover a call that it has for fewer than this share of the trips that plan it.
COVERED = 0.05
# A day ran the studied timetable if it shares this much of its trips with it.
SAME_TRIPS = 0.9
# A run is found by its stops, train and route, or else by less and less of that.
RUN_KEYS = (
    ("from_stop_id", "to_stop_id", "train", "route_id"),
    ("from_station", "to_station", "train", "route_id"),
    ("from_station", "to_station", "train"),
    ("from_station", "to_station"),
)
TRIP = ("day", "name")
CALL = (*TRIP, "origin_s", "trip_id", "route_id", "stop_id", "station", "train", "units", "arrived_s", "departed_s")


@dataclass(frozen=True, eq=False)
class Log:
    """`runs` has a row for each run that was driven: the fields of a realised day, its stations, and its `km`.

    `days` has a row for each `day` (since 1970): `origin_s`, from which its times count, what its log lacks, and
    whether it `is_studied`.
    """

    runs: pl.DataFrame
    days: pl.DataFrame

    def realised(self) -> list[tuple[int, RealisedDay]]:
        """Returns each day's origin, in seconds since 1970, and its runs."""
        days = self.runs.partition_by("day", maintain_order=True)
        fields: list[dict[str, Any]] = [{name: np.array(rows[name]) for name in (*BY_RUN, "units")} for rows in days]
        return [(rows["origin_s"][0], RealisedDay(**own)) for rows, own in zip(days, fields, strict=True)]


def read_log(problem: Problem, visits: Checked, performed: Checked | None) -> Log:
    """Returns the log of every day that has a date, whatever timetable it ran. The problem must be of a whole day."""
    found, plan = matching.match_every_day(problem.service, visits, performed), _plan(problem)
    matched = found.visits.filter(pl.col("day") >= 0)
    lines = found.left_out.filter(pl.col("reason").is_in(UNPLANNED)).select("file", "line")
    others = _unplanned(problem, visits.rows.join(lines, on=["file", "line"], how="semi"), performed, plan)
    calls = pl.concat([_completed(matched, plan), others], how="diagonal_relaxed")
    if "observed_units" not in problem.service.calls.columns:
        calls = calls.with_columns(units=pl.lit(None, pl.Int64))
    legs = _with_runs(_legs(calls, problem.study.train.units), problem)
    runs = _timed(legs.drop_nulls("run"), problem)
    return Log(runs, _days(calls, legs, runs, plan, problem))


def _plan(problem: Problem) -> pl.DataFrame:
    """Returns the calls of every day's trips, each with its `train` and its `planned_units`."""
    service, study = problem.service, problem.study
    calls = with_trains(service.calls, study, service.feed, set(problem.runs["train"]))
    more = calls.select("trip_id", "stop_sequence", "service_id", "train")
    more = more.with_columns(planned_units=units_of_calls(calls, study, service.feed))
    plan = matching.planned_calls(service).join(more, on=["trip_id", "stop_sequence"], maintain_order="left")
    run_ends = pl.concat([problem.runs["from_stop_id"], problem.runs["to_stop_id"]]).unique().implode()
    is_listed = pl.col("stop_id").is_in(run_ends) & pl.lit(study.simulator.power is not None)
    return plan.filter(~pl.col("passes") | is_listed)


def _completed(matched: pl.DataFrame, plan: pl.DataFrame) -> pl.DataFrame:
    """Returns each logged trip with all its planned calls. One without a time is as late as those around it.

    A trip is taken to have run only from its first logged call to its last, but for calls that the log never covers.
    """
    trips = matched.group_by("day", "trip_id").agg(pl.col("name", "origin_s").first())
    # All trains of a frequency may have one name.
    trips = trips.with_columns(name=pl.when(pl.len().over(TRIP) > 1).then("trip_id").otherwise("name"))
    logged = matched.select("day", "call", "units", "arrived_s", "departed_s", is_logged=True)
    calls = trips.join(plan, on="trip_id").join(logged, on=["day", "call"], how="left").sort("day", "call")
    arrived_s, departed_s, is_logged = pl.col("arrived_s"), pl.col("departed_s"), pl.col("is_logged")
    late_s = pl.coalesce(departed_s - pl.col("planned_s"), arrived_s - pl.col("planned_arrival_s"))
    is_within = (is_logged.forward_fill() & is_logged.backward_fill()).over("day", "trip_id").fill_null(False)
    is_covered = is_logged.fill_null(False).mean().over("station", "is_first", "is_last") >= COVERED
    calls = calls.with_columns(late_s=late_s.interpolate().forward_fill().backward_fill().over("day", "trip_id"))
    calls = calls.filter(is_within | ~is_covered).with_columns(pl.col("late_s").round().cast(pl.Int64))
    # One stamp for both events says nothing of the dwell.
    has_arrival = arrived_s.is_not_null() & (departed_s.ne_missing(arrived_s) | pl.col("is_last"))
    return calls.with_columns(
        arrived_s=pl.when(has_arrival).then(arrived_s).otherwise(pl.col("planned_arrival_s") + pl.col("late_s")),
        departed_s=pl.coalesce(departed_s, pl.col("planned_s") + pl.col("late_s")),
    ).select(
        *CALL,
        *("planned_units", "service_id"),
        order_s=departed_s.cum_max().over("day", "trip_id"),
        hides_dwell=~has_arrival,
        is_filled=is_logged.is_null(),
    )


def _unplanned(problem: Problem, rows: pl.DataFrame, performed: Checked | None, plan: pl.DataFrame) -> pl.DataFrame:
    """Returns the calls that no plan has. One before the quietest hour of the night belongs to the day before."""
    visits = matching.located(problem.service, rows, performed).filter(
        pl.col("station").is_in(plan["station"].implode())
    )
    turn_s = int(plan.select((pl.col("planned_s").max() - DAY_S + HOUR_S).clip(HOUR_S, 4 * HOUR_S)).item())
    clock_s = (pl.coalesce("departed_wall_s", "arrived_wall_s") - turn_s) % DAY_S + turn_s
    visits = times.on_service_days(visits.with_columns(planned_s=clock_s), problem.service.feed.timezone)
    arrived_s, departed_s = pl.col("arrived_s"), pl.col("departed_s")
    visits = visits.drop_nulls(["day", "name", "planned_s"]).unique([*TRIP, "station", "planned_s"], keep="last")
    return visits.select(
        *(name for name in CALL if name not in ("trip_id", "route_id", "stop_id", "train", "arrived_s", "departed_s")),
        arrived_s=pl.coalesce(arrived_s, departed_s - USUAL_DWELL_S),
        departed_s=pl.coalesce(departed_s, arrived_s + USUAL_DWELL_S),
        order_s=pl.coalesce(departed_s, arrived_s),
        hides_dwell=False,
        is_filled=False,
    )


def _legs(calls: pl.DataFrame, usual_units: int) -> pl.DataFrame:
    """Returns a row for each two successive calls of a trip."""
    filled = (pl.col(name).forward_fill().backward_fill().over(TRIP) for name in ("units", "planned_units", "train"))
    calls = calls.sort(*TRIP, "order_s", maintain_order=True).with_columns(filled)
    legs = calls.select(
        *(*TRIP, "origin_s", "route_id", "departed_s"),
        pl.col("train").fill_null(""),
        pl.col("arrived_s", "hides_dwell").shift(-1),
        units=pl.coalesce("units", "planned_units", usual_units),
        from_stop_id="stop_id",
        from_station="station",
        to_stop_id=pl.col("stop_id").shift(-1),
        to_station=pl.col("station").shift(-1),
        has_next=~pl.struct(TRIP).is_last_distinct(),
    )
    takes_s = pl.col("arrived_s") - pl.col("departed_s")
    return legs.filter("has_next", pl.col("from_station") != pl.col("to_station"), takes_s <= LONGEST_RUN_S)


def _with_runs(legs: pl.DataFrame, problem: Problem) -> pl.DataFrame:
    """Adds the `run` of the studied day that stands for each leg; null where that day has none between its stations."""
    station = dict(problem.service.calls.select("stop_id", "station").unique().rows())
    ends = {f"{end}_station": pl.col(f"{end}_stop_id").replace_strict(station, default=None) for end in ("from", "to")}
    runs = problem.runs.with_columns(**ends, route_id=route_of_runs(problem), run=pl.int_range(pl.len()))
    # Of runs that are alike but for their units, one will do, and its profiles are then made only once.
    runs = runs.filter(~pl.col("is_crossing")).sort("units", "run")
    for number, keys in enumerate(RUN_KEYS):
        found = runs.unique(keys, keep="first").select(*keys, pl.col("run").alias(f"run_{number}"))
        legs = legs.join(found, on=keys, how="left", maintain_order="left")
    return legs.with_columns(run=pl.coalesce(pl.col(r"^run_\d$"))).drop(r"^run_\d$")


def _timed(legs: pl.DataFrame, problem: Problem) -> pl.DataFrame:
    """A run that the log has faster than the train can be takes the train's shortest time."""
    library = problem.library
    km = {
        segment: curve.position_m[-1] / 1000
        for segment, curve in zip(library.segment.tolist(), library.curves.values(), strict=True)
        if len(curve.position_m)
    }
    planned = problem.runs.select(
        "shortest_s",
        "hidden_s",
        slowest_s=pl.min_horizontal("longest_s", (SLOWEST * pl.col("was_s").max().over("segment")).cast(pl.Int64)),
        km=pl.col("segment").replace_strict(km, default=0.0, return_dtype=pl.Float64),
    )
    legs = legs.with_columns(planned[legs["run"]])
    takes_s = pl.col("arrived_s") - pl.col("departed_s") - pl.col("hidden_s") * pl.col("hides_dwell")
    follows = (pl.struct(TRIP) == pl.struct(TRIP).shift(-1)) & (
        pl.col("to_station") == pl.col("from_station").shift(-1)
    )
    stays_s = pl.col("departed_s").shift(-1) - pl.col("arrived_s")
    legs = legs.with_columns(
        start_s="departed_s",
        appears_s="departed_s",
        moving_s=pl.max_horizontal(pl.min_horizontal(takes_s, "slowest_s"), "shortest_s"),
        is_too_fast=takes_s < pl.col("shortest_s"),
        goes_on=(follows & (stays_s <= HOUR_S)).fill_null(False),
    )
    until_s = pl.when("goes_on").then(pl.col("start_s").shift(-1)).otherwise("arrived_s")
    legs = legs.with_columns(until_s=pl.max_horizontal(until_s, "start_s"))
    return legs.select("day", "origin_s", *BY_RUN, "units", "km", "from_station", "to_station", "is_too_fast")


def _days(
    calls: pl.DataFrame, legs: pl.DataFrame, runs: pl.DataFrame, plan: pl.DataFrame, problem: Problem
) -> pl.DataFrame:
    """A day's planned trips are the calendar's, unless the log shows that another day's timetable was run."""
    trips_of = dict(plan.group_by("service_id").agg(pl.col("trip_id").unique()).rows())
    logged = calls.group_by("day").agg(
        pl.col("origin_s").first(),
        pl.col("trip_id", "service_id").drop_nulls().unique(),
        date=pl.col("day").first().cast(pl.Date),
        trips=pl.col("name").n_unique(),
        filled_calls=pl.col("is_filled").sum(),
    )
    rows, studied = [], set(plan.filter("studied")["trip_id"])
    for day, date, trip_ids, service_ids in logged.select("day", "date", "trip_id", "service_id").rows():
        planned = {trip for one in problem.service.calendar.services(date) for trip in trips_of.get(one, ())}
        if 2 * len(planned.intersection(trip_ids)) < len(trip_ids):
            planned = {trip for one in service_ids for trip in trips_of[one]}
        is_studied = len(planned & studied) >= SAME_TRIPS * len(planned | studied)
        rows.append((day, len(planned), len(planned.difference(trip_ids)), is_studied))
    columns = dict.fromkeys(("day", "planned_trips", "missing_trips"), pl.Int64) | {"is_studied": pl.Boolean}
    lacking = pl.DataFrame(rows, columns, orient="row")
    unknown = legs.group_by("day").agg(unknown_runs=pl.col("run").null_count())
    driven = runs.group_by("day").agg(
        runs=pl.len(),
        too_fast_runs=pl.col("is_too_fast").sum(),
        train_km=pl.col("km").sum(),
        unit_km=(pl.col("km") * pl.col("units")).sum(),
    )
    days = logged.drop("trip_id", "service_id").join(lacking, on="day").join(unknown, on="day").join(driven, on="day")
    return days.with_columns(pl.col(pl.UInt32).cast(pl.Int64)).sort("day")
