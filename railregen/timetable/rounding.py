"""Estimates the times that a timetable in whole minutes was rounded from.

Trains that start at different seconds of the minute are rounded differently, so their mean comes close to the true
times. What the mean leaves open is settled by how planners work: one running time supplement along a trip, and dwells
that are alike. Evening out the rounded times then earns nothing, as on the railway.
"""

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Floats, Ints

MINUTE_S = 60
# The standard deviation of the error in one rounded time.
ROUNDING_S = MINUTE_S / 12**0.5
# A route is in whole minutes if this share of its arrivals, or of its departures, is.
ON_THE_MINUTE = 0.95
SEVERAL = 3
# How far a run usually is from the trip's supplement, as a share of its shortest time; and a dwell from the mean.
RUN_VARIES, DWELL_VARIES_S = 0.04, 4
# An estimate that lies further from the published time than rounding allows is drawn back this many times.
PULLS = 6


def _on_the_minute() -> list[pl.Expr]:
    """Returns whether nearly all arrivals are on the minute, and whether nearly all departures are."""
    ends = (("arrival_s", "is_first"), ("departure_s", "is_last"))
    return [(pl.col(time).filter(~pl.col(end)) % MINUTE_S == 0).mean() > ON_THE_MINUTE for time, end in ends]


def is_in_minutes(calls: pl.DataFrame) -> bool:
    """Returns whether the studied arrivals or departures are whole minutes. Some feeds derive one from the other."""
    return bool(calls.filter("studied", ~pl.col("is_interpolated")).select(pl.any_horizontal(_on_the_minute())).item())


def whole_minute_routes(calls: pl.DataFrame) -> list[str]:
    """Returns the studied routes whose times have evidently been rounded to whole minutes.

    Runs of 90 s and dwells of 30 s put every departure on the minute by design, so arrivals or departures alone count
    only where the stops are several different times apart.
    """
    both = _on_the_minute()
    apart_s = (pl.col("departure_s").diff() / MINUTE_S).round().filter(~pl.col("is_first"))
    is_rounded = pl.all_horizontal(both) | (pl.any_horizontal(both) & (apart_s.n_unique() >= SEVERAL))
    routes = calls.filter("studied", ~pl.col("is_interpolated")).group_by("route_id", maintain_order=True)
    return routes.agg(is_rounded=is_rounded).filter("is_rounded")["route_id"].to_list()


def unrounded(legs: pl.DataFrame) -> pl.DataFrame:
    """Returns the legs with an estimate of `start_s`, `run_s` and `dwell_s` before rounding, where `is_rounded`.

    `legs` are those of `railregen.builders.usual.planned_legs`, trip by trip. They gain `doubt_s`, the standard
    deviation that the rounded times leave of when the trip really runs.
    """
    estimates = legs.select("start_s", "run_s", "dwell_s").to_numpy(writable=True)
    doubt_s = np.zeros(legs.height)
    rounded = _with_likely_dwells(legs.with_row_index("leg").filter("is_rounded"))
    way = pl.col("from_stop_id").first() + "\0" + pl.col("stop_id").str.join("\0")
    for _, trips in rounded.with_columns(way=way.over("trip")).group_by("route_id", "way"):
        leg = trips["leg"].to_numpy().reshape(trips["trip"].n_unique(), -1)
        steps_s = trips.select("planned_gap_s", "planned_dwell_s").to_numpy().reshape(len(leg), -1)
        offsets_s = np.pad(steps_s.cumsum(axis=1), ((0, 0), (1, 0)))
        known = trips.select("shortest_s", "likely_dwell_s", "is_stated", "hides_dwell").cast(pl.Float64).to_numpy()
        for alike, doubt in _rounded_alike(offsets_s):
            facts = known.reshape(*leg.shape, -1)[alike].mean(axis=0).T
            true_s, is_timed = _before_rounding(offsets_s[alike].mean(axis=0), doubt, *facts)
            off_s = (offsets_s[alike] - true_s)[:, is_timed]
            estimates[leg[alike, 0], 0] = (off_s.min(axis=1) + off_s.max(axis=1)) // 2 + true_s[0]
            estimates[leg[alike], 1:] = np.diff(true_s).reshape(-1, 2)
            doubt_s[leg[alike]] = doubt * ROUNDING_S
    start_s, run_s, dwell_s = (pl.lit(pl.Series(column)) for column in estimates.T)
    # A run that the power curves do not cover would be priced by guesswork. The dwell after it makes up the time.
    covered_s = run_s.clip(pl.min_horizontal("brisk_s", "run_s"), "longest_s")
    return legs.with_columns(
        start_s=start_s,
        run_s=covered_s,
        dwell_s=(dwell_s + run_s - covered_s).clip(pl.col("dwell_s").clip(None, 0)),
        doubt_s=doubt_s,
        is_guessed=covered_s > run_s,
    )


def _with_likely_dwells(legs: pl.DataFrame) -> pl.DataFrame:
    """Returns the legs with the dwell to expect after each.

    That is the route's mean, unless the feed `is_stated` to the second there, or `hides_dwell` in the run time.
    """
    planned_s, stops = pl.col("planned_dwell_s"), ~pl.col("is_last")
    mean_s = planned_s.filter(stops, planned_s <= planned_s.filter(stops).median() + MINUTE_S).mean().over("route_id")
    hidden_s = pl.col("stand_s").filter(stops).max().over("route_id").clip(0)
    in_seconds = (planned_s % MINUTE_S != 0).filter(stops).mean().over("route_id") > 1 - ON_THE_MINUTE
    is_stated = (pl.col("is_last") | (in_seconds & (planned_s > 0))).fill_null(False)
    has_none = in_seconds | (2 * mean_s <= hidden_s)
    likely_s = pl.when(is_stated).then(planned_s).when(has_none).then(hidden_s).otherwise(mean_s)
    return legs.with_columns(
        likely_dwell_s=likely_s, is_stated=is_stated, hides_dwell=stops & has_none & (planned_s == 0)
    )


def _rounded_alike(offsets_s: Ints) -> list[tuple[Bools, float]]:
    """Returns groups of trips that can have been rounded from the same times, and the doubt that their mean leaves.

    Two such trips differ by the same number of minutes at every stop, give or take one. The doubt is 1 where all were
    rounded the same way, and falls as the ways grow in number.
    """
    timings, timing, counts = np.unique(offsets_s, axis=0, return_inverse=True, return_counts=True)
    groups: list[list[int]] = []
    for one in np.argsort(-counts, kind="stable").tolist():
        fitting = (group for group in groups if np.ptp(timings[group] - timings[one], axis=1).max() <= MINUTE_S)
        if (group := next(fitting, None)) is None:
            groups.append(group := [])
        group.append(one)
    return [(np.isin(timing, group), float(np.square(counts[group] / counts[group].sum()).sum())) for group in groups]


def _before_rounding(
    mean_s: Floats, doubt: float, shortest_s: Floats, likely_dwell_s: Floats, stated: Floats, hidden: Floats
) -> tuple[Ints, Bools]:
    """Returns a trip's likeliest times, and which of them the timetable gives.

    They are the least-squares compromise between the mean of the rounded times, and even runs and dwells.
    """
    is_timed, mean_s = np.ones(len(mean_s), np.bool_), mean_s.copy()
    is_timed[1::2] = (hidden < 0.5) & (stated < 0.5)
    mean_s[1::2] -= hidden * np.minimum(likely_dwell_s, np.diff(mean_s)[::2])
    steps_s, leeway_s = np.diff(mean_s), MINUTE_S / 2 * np.sqrt(doubt)

    def possible(likely_s: Floats, of_s: Floats) -> Floats:
        return np.asarray(likely_s.clip((of_s - 2 * leeway_s).clip(0), of_s + 2 * leeway_s))

    dwell_s = possible(likely_dwell_s, steps_s[1::2])
    run_s = possible(shortest_s * (steps_s.sum() - dwell_s.sum()) / max(shortest_s.sum(), 1), steps_s[::2])
    varies_s = np.column_stack([(RUN_VARIES * shortest_s).clip(1), np.where(is_timed[1::2], DWELL_VARIES_S, 0.1)])
    step = np.diff(np.eye(len(mean_s)), axis=0)
    even = step.T / np.square(varies_s.ravel())
    weights = is_timed / (doubt * ROUNDING_S) ** 2
    for _ in range(PULLS):
        wanted = even @ np.column_stack([run_s, dwell_s]).ravel() + weights * mean_s
        times_s = np.linalg.solve(even @ step + np.diag(weights), wanted)
        if not (too_far := is_timed & (np.abs(times_s - mean_s) > leeway_s)).any():
            break
        weights = np.where(too_far, 4 * weights, weights)
    return np.maximum.accumulate(np.rint(times_s)).astype(np.int64), is_timed
