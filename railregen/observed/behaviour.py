"""Fits how trains behave to their observed legs: usual times, start delays, dwell need, recovery and waiting.

The time from one departure to the next is what every kind of log gets right, so the fit keeps to that. Arrivals only
say how it divides into a run and a dwell. All that varies from train to train, a slow run too, counts as dwell need.
"""

import numpy as np
import polars as pl
import scipy

from railregen.common.arrays import Floats
from railregen.observed import distributions
from railregen.observed.fitted import Fit
from railregen.observed.legs import SEGMENT, TRAIN
from railregen.observed.statistics import LEAST_AT_STOP, LEAST_ON_ROUTE
from railregen.profiles.runs import SIMULATED_GAIN
from railregen.timetable.rounding import MINUTE_S

# All but this share of the trains leave at or after the time that they wait for.
EDGE = 0.05
# An hour has such a time of its own from this many departures.
LEAST_IN_HOUR = 60
# A departure is early if it is more than this before its time. Less may be the log's rounding.
EARLY_S = 2
# Recovery is sought among these shares, on at most about this many legs.
RECOVERIES, MOST_LEGS = np.linspace(0, 1, 21).round(2), 30_000
# A need or a start delay further than this from the usual counts as this far.
FURTHEST_S = 600


def fit_behaviour(observed: pl.DataFrame, planned: pl.DataFrame, trusts_arrivals: bool = True) -> Fit | None:
    """Returns the fit for the `planned` legs of a day, or None if too few of the `observed` ones are like them."""
    segments = _segments(planned)
    seen = _on_segments(observed, segments, trusts_arrivals)
    if seen["between_s"].count() < LEAST_ON_ROUTE:
        return None
    legs = _with_extras(planned.join(segments.select(*SEGMENT, "group", "usual_gap_s", "usual_stay_s"), on=SEGMENT))
    legs = legs.sort("arrival").join(seen.group_by("group").len("seen"), on="group", how="left", maintain_order="left")
    seen = seen.with_columns(left_aim_s=_aim_s("left_delay_s", "starts"), aim_s=_aim_s("delay_s"))
    legs = legs.with_columns(
        pl.col("seen").fill_null(0).cast(pl.Int64),
        start_s=pl.when("starts").then(
            pl.coalesce(_hourly_median(legs, seen.filter("starts"), "left_aim_s"), "start_s")
        ),
    )
    seen, recovery = _with_needs(seen)
    ready_early, left_early = _early_trains(seen)
    hold_early = 2 * left_early <= ready_early
    if recovery and not hold_early:
        # Such trains are late against their usual times, and these are only known now.
        first = _with_usual_times(legs, seen, segments.height, hold_early)[0]
        seen, recovery = _with_needs(
            seen.with_columns(left_aim_s=pl.coalesce(_hourly_median(seen, first, "left_aim_s"), "left_aim_s"))
        )
    legs, needs_s, correlation = _with_usual_times(legs, seen, segments.height, hold_early)
    starts_s = _start_delays(seen, segments.height)
    return Fit(legs, starts_s, needs_s, correlation, recovery, hold_early, ready_early, left_early)


def _segments(planned: pl.DataFrame) -> pl.DataFrame:
    """Returns each segment's number as `group`, what the plan most often gives it, and the limits of its run."""
    stops = ~pl.col("is_last")
    return (
        planned.group_by(SEGMENT, maintain_order=True)
        .agg(
            pl.col("is_rounded", "is_simulated").any(),
            pl.col("shortest_s", "brisk_s", "longest_s").quantile(0.5, "lower").cast(pl.Int64),
            usual_gap_s=pl.col("planned_gap_s").quantile(0.5, "lower").cast(pl.Int64),
            usual_stay_s=pl.col("planned_dwell_s").filter(stops).quantile(0.5, "lower").cast(pl.Int64),
            stands_s=pl.col("dwell_s").filter(stops).quantile(0.5, "lower").cast(pl.Int64),
        )
        .with_columns(group=pl.int_range(pl.len()))
    )


def _with_extras(legs: pl.DataFrame) -> pl.DataFrame:
    """Returns the legs with what the plan gives each beyond its segment's usual run and dwell, unless by rounding."""
    extras = {
        "extra_run_s": pl.col("planned_gap_s") - pl.col("usual_gap_s"),
        "extra_dwell_s": (pl.col("planned_dwell_s") - pl.col("usual_stay_s")).fill_null(0),
    }
    return legs.with_columns(
        (extra_s * (~pl.col("is_rounded") | (extra_s.abs() > MINUTE_S))).alias(name) for name, extra_s in extras.items()
    )


def _on_segments(observed: pl.DataFrame, segments: pl.DataFrame, trusts_arrivals: bool) -> pl.DataFrame:
    """Returns the legs of the segments that have enough, as if each had been planned like its segment's usual one.

    Where arrivals are not known, a train is taken to have stood for the planned dwell.
    """
    seen = _with_extras(observed.join(segments, on=SEGMENT, maintain_order="left"))
    run_s, between_s = pl.col("run_s"), pl.col("between_s")
    seen = seen.with_columns(run_s - pl.col("extra_run_s"), between_s - pl.col("extra_run_s") - pl.col("extra_dwell_s"))
    is_end = between_s.count().over("group") < LEAST_AT_STOP
    has_arrivals = (run_s.count().over("group") >= LEAST_AT_STOP) & (is_end | trusts_arrivals)
    known_s = pl.when(has_arrivals).then(run_s).otherwise(between_s - pl.col("stands_s"))
    seen = seen.with_columns(run_s=known_s, is_end=is_end)
    return seen.filter(run_s.count().over("group") >= LEAST_AT_STOP)


def _aim_s(name: str, *among: str) -> pl.Expr:
    """Returns the delay that trains aim at. It is 0, unless nearly all are later than that, or most are earlier."""
    delay_s, group = pl.col(name), ["group", *among]
    aim_s = pl.min_horizontal(delay_s.quantile(EDGE, "lower").clip(0), delay_s.quantile(0.5, "lower")).cast(pl.Int64)
    has_own = delay_s.count().over(*group, "hour") >= LEAST_IN_HOUR
    return pl.when(has_own).then(aim_s.over(*group, "hour")).otherwise(aim_s.over(group))


def _hourly_median(legs: pl.DataFrame, among: pl.DataFrame, name: str) -> pl.Series:
    """Returns for each leg the median of a column on its segment in its hour, or else in all hours."""
    hourly = among.group_by("group", "hour").agg(hourly=pl.col(name).median())
    daily = among.group_by("group").agg(daily=pl.col(name).median())
    found = legs.select("group", "hour").join(hourly, on=["group", "hour"], how="left", maintain_order="left")
    found = found.join(daily, on="group", how="left", maintain_order="left")
    return found.select(pl.coalesce("hourly", "daily").round().cast(pl.Int64).alias(name)).to_series()


def _by_hour(legs: pl.DataFrame, name: str) -> pl.Series:
    """Returns how far each leg's hour lies above its segment's mean. An hour with few legs is taken to differ less."""
    values = pl.col(name)
    clipped = values.clip(values.quantile(EDGE), values.quantile(1 - EDGE))
    beyond = legs.select("group", "hour", (clipped - clipped.mean()).over("group"))
    return beyond.select((values.sum() / (values.count() + distributions.BORROWED)).over("group", "hour")).to_series()


def _with_needs(seen: pl.DataFrame) -> tuple[pl.DataFrame, float]:
    """Returns the recovery, and the legs with `usual_run_s` and with the `need_s` that the hurried run leaves.

    Where all trips end, that is how long a train was held up on its way in.
    """
    run_s, late_s = pl.col("run_s"), pl.col("late_s")
    seen = seen.with_columns(late_s=(pl.col("left_delay_s") - pl.col("left_aim_s")).clip(0))
    unhurried_s = run_s.filter(late_s <= late_s.filter(run_s.is_not_null()).quantile(0.25)).median().over("group")
    most_s = pl.when("is_simulated").then((SIMULATED_GAIN * unhurried_s).floor())
    seen = seen.with_columns(slack_s=pl.min_horizontal(unhurried_s - pl.col("shortest_s"), most_s).clip(0))
    recovery = _recovery(seen.drop_nulls("run_s"))
    seen = seen.with_columns(unhurried_s=run_s + _made_up_s(recovery))
    seen = seen.with_columns(
        day_run_s=pl.col("unhurried_s").median().over("group"), hour_s=_by_hour(seen, "unhurried_s")
    )
    usual_s = (pl.col("day_run_s") + pl.col("hour_s")).round().cast(pl.Int64)
    seen = seen.with_columns(
        logged_run_s=usual_s, usual_run_s=_in_reach_s(usual_s, pl.col("between_s").median().over("group"))
    )
    took_s = pl.when("is_end").then(run_s).otherwise("between_s")
    need_s = took_s - pl.col("usual_run_s") + _made_up_s(recovery)
    return seen.with_columns(need_s=need_s.cast(pl.Int64)), recovery


def _in_reach_s(run_s: pl.Expr, between_s: pl.Expr) -> pl.Expr:
    """Returns a run time that the power curves cover, as far as the time between the two departures allows."""
    return pl.min_horizontal(pl.max_horizontal(run_s, "brisk_s"), "longest_s", between_s).round().cast(pl.Int64)


def _made_up_s(recovery: float) -> pl.Expr:
    return pl.min_horizontal((recovery * pl.col("late_s")).round(), "slack_s")


def _recovery(seen: pl.DataFrame) -> float:
    """Returns the share that best explains the run times: with the time made up added back, they differ least."""
    hours = seen.select(pl.struct("group", "hour").rank("dense")).to_series()
    sample = seen.filter(hours % (1 + seen.height // MOST_LEGS) == 0)
    unhurried = (pl.col("run_s") + _made_up_s(share) for share in RECOVERIES)
    errors = sample.select(
        (run_s - run_s.median().over("group", "hour")).abs().sum().alias(str(n)) for n, run_s in enumerate(unhurried)
    )
    return float(RECOVERIES[np.argmin(errors.row(0))])


def _early_trains(seen: pl.DataFrame) -> tuple[int, int]:
    """Returns how many trains would have left early had they stood only as long as the latest do, and how many did."""
    after_s = pl.col("delay_s") - pl.col("aim_s")
    stops = seen.drop_nulls(["need_s", "delay_s"]).with_columns(room_s=pl.col("need_s") - after_s - EARLY_S)
    hurried_s = pl.col("need_s").filter(pl.col("room_s").rank("ordinal") <= pl.len() / 3 + 1).sort()
    counts = stops.group_by("group").agg(
        ready=hurried_s.search_sorted(pl.col("room_s"), "left").sum() / hurried_s.len(), left=(after_s < -EARLY_S).sum()
    )
    return round(counts["ready"].sum()), round(counts["left"].sum())


def _with_usual_times(
    legs: pl.DataFrame, seen: pl.DataFrame, groups: int, hold_early: bool
) -> tuple[pl.DataFrame, Floats, float]:
    """Returns the planned legs with their usual times and `need_s`, the needs beyond that, and their correlation.

    Trains that wait usually leave at the time that they wait for. Others usually stand as long as they need on average.
    """
    stops, needs = _needs(seen, groups, hold_early)
    needs_s = distributions.quantiles(needs).to_numpy().astype(np.float64)
    run_s = _hourly_median(legs, seen, "usual_run_s") + legs["extra_run_s"]
    is_end = pl.col("group").is_in(stops.filter("is_end")["group"].unique().implode())
    need_s = _hourly_median(legs, stops, "centre_s") + legs["extra_dwell_s"]
    legs = legs.with_columns(
        need_s=pl.when(is_end & ~pl.col("is_last")).then("dwell_s").otherwise(pl.coalesce(need_s, "dwell_s")),
        run_s=pl.coalesce(run_s, "run_s").clip(pl.min_horizontal(run_s, "shortest_s", "run_s").clip(1)),
        logged_run_s=_hourly_median(legs, seen, "logged_run_s") + legs["extra_run_s"],
        aim_s=_hourly_median(legs, seen, "aim_s"),
        is_held_up=pl.col("is_last") & is_end,
    )
    is_too_quick = pl.col("logged_run_s") < pl.col("brisk_s")
    legs = legs.with_columns(is_guessed=pl.coalesce(is_too_quick, "is_guessed"))
    planned_s = pl.col("planned_gap_s") + pl.col("planned_dwell_s")
    if hold_early:
        aim_s = pl.coalesce("aim_s", "start_s").forward_fill()
        dwell_s = planned_s + aim_s - pl.coalesce("start_s", aim_s.shift(1)) - pl.col("run_s")
    else:
        dwell_s = pl.col("mean_need_s").round().cast(pl.Int64)
    mean_need_s = (legs["need_s"].to_numpy()[:, None] + needs_s[legs["group"].to_numpy()]).clip(0).mean(axis=1)
    legs = legs.with_columns(mean_need_s=mean_need_s).with_columns(dwell_s=dwell_s.clip(0))
    longer_s = pl.col("run_s") + pl.col("dwell_s") - planned_s
    left_aim_s = pl.col("start_s").forward_fill() + longer_s.cum_sum().over("trip") - longer_s
    return legs.with_columns(left_aim_s=left_aim_s), needs_s, _correlation(stops)


def _needs(seen: pl.DataFrame, groups: int, hold_early: bool) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Returns the observed stops with the `centre_s` of their segment and hour, and the distributions about that.

    A train that left on time only shows an upper bound. Drivers start some seconds after their time, so how many still
    count as on time is taken from the trains that were ready soonest.
    """
    after_s, need_s = pl.col("delay_s") - pl.col("aim_s"), pl.col("need_s")
    stops = seen.drop_nulls("need_s").filter(pl.len().over("group") >= LEAST_AT_STOP)
    room_s = need_s - after_s
    soonest = room_s >= room_s.quantile(0.75).over("group")
    grace_s = (4 * after_s.filter(soonest).quantile(0.25, "lower")).clip(0).cast(pl.Int64)
    is_bound = (after_s.is_between(-EARLY_S, grace_s) & hold_early).fill_null(False)
    stops = stops.with_columns(
        is_bound=is_bound,
        need_s=pl.when(is_bound).then(room_s + grace_s).otherwise(need_s),
        centre_s=need_s.median().over("group").round().cast(pl.Int64),
    )

    def about_centre(stops: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        samples = stops.with_columns(value=(need_s - pl.col("centre_s")).clip(-FURTHEST_S, FURTHEST_S))
        needs = distributions.cumulative(samples, groups)
        return distributions.completed(samples, needs), needs

    stops = about_centre(stops)[0]
    return about_centre(stops.with_columns(pl.col("centre_s") + _by_hour(stops, "likely").round().cast(pl.Int64)))


def _correlation(stops: pl.DataFrame) -> float:
    """Returns the mean correlation between the needs of one train at any two stops, as normal scores."""
    scores = scipy.special.ndtri(stops["rank"].to_numpy().clip(0.001, 0.999))
    score = pl.col("score")
    trains = (
        stops.with_columns(score=scores - scores.mean())
        .group_by(TRAIN, maintain_order=True)
        .agg(products=score.sum() ** 2 - (score**2).sum(), pairs=pl.len() * (pl.len() - 1))
    )
    if (pairs := trains["pairs"].sum()) < LEAST_ON_ROUTE or not scores.std() > 0.01:
        return 0.0
    return round(float(np.clip(float(trains["products"].sum()) / int(pairs) / scores.var(), 0, 1)), 2)


def _start_delays(seen: pl.DataFrame, groups: int) -> Floats | None:
    """Returns each segment's equally likely delays after the usual start, or None if too few starts were seen."""
    late_s = (pl.col("left_delay_s") - pl.col("left_aim_s")).clip(-FURTHEST_S, FURTHEST_S)
    starts = seen.filter("starts").select("group", value=late_s, is_bound=False)
    if starts.height < LEAST_AT_STOP:
        return None
    return distributions.quantiles(distributions.cumulative(starts, groups)).to_numpy().astype(np.float64)
