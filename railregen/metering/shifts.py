"""Finds readings that lie earlier or later than the trains, as a wrong time zone makes them, and moves them back."""

import datetime as dt
from itertools import groupby

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.metering.quarters import Metered
from schemas.findings import Findings

DAY = 96
# Time zones lie up to 14 hours from UTC.
FURTHEST = 56
# What a day costs under a shift is the logarithm of the variance that the trains leave unexplained. Any shift costs a
# little more, and so does each change of shift, so that one odd day or a slightly better fit is not taken for one.
# Whole hours are the likeliest.
HOURS_COST, SHIFT_COST, CHANGE_COST = 0.15, 0.25, 2.0
LEAST_CORRELATION = 0.5


def aligned(metered: Metered, trains_kwh: Floats, clock: pl.DataFrame, name: str, findings: Findings) -> Metered:
    """Returns a meter's readings with any shift against the trains taken out, and warns of each.

    `clock` has the `date` and `ahead_s` of UTC of each quarter hour, and whether its day `is_complete`.
    """
    blocks = np.diff(np.flatnonzero(~metered.joined & np.isfinite(metered.kwh)))
    step = int(np.median(blocks)) if len(blocks) else DAY
    days = clock.with_row_index().filter("is_complete").group_by("date", maintain_order=True).agg("index")
    spans = [np.array(span, np.int64) for span in days["index"].to_list()]
    lags = np.array([0, -DAY, DAY, *(lag for lag in range(-FURTHEST, FURTHEST + 1) if lag and lag % step == 0)])
    if step > DAY // 8:
        # Too few readings in a day to tell anything by, but whole days may be dated wrongly.
        daily_kwh = clock.with_columns(kwh=trains_kwh).select(pl.col("kwh").mean().over("date")).to_series().to_numpy()
        costs = _costs(metered.kwh, daily_kwh, np.concatenate(spans), lags[:3])
        is_long_enough = len(spans) >= 14
        lag_of_day = np.full(len(spans), lags[np.argmin(costs)] * is_long_enough)
    else:
        lag_of_day = lags[_cheapest_path(np.array([_costs(metered.kwh, trains_kwh, span, lags) for span in spans]))]
    for lag, group in groupby(range(len(spans)), lag_of_day.__getitem__):
        numbers = list(group)
        if lag:
            dates = days["date"][numbers[0]], days["date"][numbers[-1]]
            _report(int(lag), step, clock["ahead_s"][int(spans[numbers[0]][-1])], dates, name, findings)
    starts, place = [span[0] for span in spans], np.arange(len(trains_kwh))
    source = place + lag_of_day[(np.searchsorted(starts, place, "right") - 1).clip(0)]
    return Metered(_taken(metered.kwh, source), metered.joined.take(source, mode="clip"))


def _taken(kwh: Floats, places: Ints) -> Floats:
    return np.where((places >= 0) & (places < len(kwh)), kwh.take(places, mode="clip"), np.nan)


def _costs(metered_kwh: Floats, trains_kwh: Floats, span: Ints, lags: Ints) -> Floats:
    """Returns the cost of these quarter hours under each lag. One that leaves too few readings gains nothing."""
    read = _taken(metered_kwh, span + lags[:, None])
    is_read = np.isfinite(read)
    count = is_read.sum(axis=1).clip(1)
    one, other = (np.where(is_read, kwh, 0) for kwh in (read, trains_kwh[span]))
    one, other = ((kwh - (kwh.sum(axis=1) / count)[:, None]) * is_read for kwh in (one, other))
    correlation = (one * other).sum(axis=1) / np.sqrt((one**2).sum(axis=1) * (other**2).sum(axis=1)).clip(1e-9)
    costs = np.where(correlation >= LEAST_CORRELATION, np.log((1 - correlation**2).clip(1e-3)), 0)
    is_enough = count >= 0.4 * len(span)
    costs = np.where(is_enough, costs, costs[0]) * is_enough[0]
    return np.asarray(costs + np.where(lags % 4, SHIFT_COST, HOURS_COST) * (lags != 0))


def _cheapest_path(costs: Floats) -> Ints:
    """Returns the column for each row that makes the sum least, where each change of column has its cost (Viterbi)."""
    totals, came_from = costs[0], []
    for row in costs[1:]:
        stays = totals <= totals.min() + CHANGE_COST
        came_from.append(np.where(stays, np.arange(len(row)), totals.argmin()))
        totals = np.minimum(totals, totals.min() + CHANGE_COST) + row
    path = [int(totals.argmin())]
    for before in reversed(came_from):
        path.append(int(before[path[-1]]))
    return np.array(path[::-1])


def _report(lag: int, step: int, ahead_s: int, dates: tuple[dt.date, dt.date], name: str, findings: Findings) -> None:
    size = f"{abs(lag) * 15} min" if abs(lag) < 4 else f"{abs(lag) / 4:g} h"
    sides = ("end", "start") if lag > 0 else ("start", "end")
    causes = [
        (lag * 900 == -ahead_s, 'Their time zone seems to be UTC: set meters.time_zone = "UTC".'),
        (abs(lag) == step, f"Their times may be each interval's {sides[0]}, and not its {sides[1]}."),
        (abs(lag) == 4, "The meter's time zone may not follow summer time: set meters.time_zone."),
    ]
    findings.warn(
        f"From {dates[0]} to {dates[1]} the readings{name} are shifted against the trains: they lie {size} "
        f"{'later' if lag > 0 else 'earlier'}, and are moved by that.",
        remedy=" ".join(cause for holds, cause in causes if holds) or "Check their time zone and the meter's clock.",
    )
