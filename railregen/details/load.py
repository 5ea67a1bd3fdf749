"""Reduces the supply over time to what is worth keeping of every run."""

import numpy as np
import polars as pl

from railregen.problem.load import Load
from railregen.problem.record import Problem
from schemas.clock import HOUR_S, QUARTER_S

DURATION_POINTS = 100


def busiest_hour(load: Load, period_s: int) -> range:
    """Returns the seconds of an hour around the highest quarter hour; in a periodic timetable, of its first hour."""
    if period_s:
        return range(load.first_s, load.first_s + HOUR_S)
    peak_s, all_s = int(load.means_kw(QUARTER_S).argmax()) * QUARTER_S, len(load.total_kw)
    start_s = max(min(peak_s - QUARTER_S, all_s - HOUR_S), 0)
    return range(load.first_s + start_s, load.first_s + min(start_s + HOUR_S, all_s))


def minutes(load: Load) -> pl.DataFrame:
    """Returns the mean, least and most supply in each minute."""
    at_s, kw = load.first_s + np.arange(len(load.total_kw)), pl.col("kw")
    by_minute = pl.DataFrame({"starts_s": at_s // 60 * 60, "kw": load.total_kw}).group_by("starts_s")
    figures = by_minute.agg(mean_kw=kw.mean().round(1), least_kw=kw.min().round(1), most_kw=kw.max().round(1))
    return figures.sort("starts_s")


def seconds(load: Load, hour: range, period_s: int) -> pl.DataFrame:
    """Returns the supply in each second of this hour."""
    at = np.array(hour) - load.first_s
    if period_s:
        at %= period_s
    power_kw = np.where((at >= 0) & (at < len(load.total_kw)), load.total_kw.take(at, mode="clip"), 0)
    return pl.DataFrame({"starts_s": np.array(hour), "mean_kw": power_kw.round(1)})


def duration(load: Load) -> pl.DataFrame:
    """Returns the load-duration curve: the power of the nth highest second.

    The points lie closer together among the highest, which size the supply.
    """
    falling_kw = np.sort(load.total_kw)[::-1]
    spaced = [space(1, len(falling_kw), DURATION_POINTS) for space in (np.geomspace, np.linspace)]
    rank = np.unique(np.rint(np.concatenate(spaced)).astype(np.int64))
    return pl.DataFrame({"duration_s": rank, "supply_kw": falling_kw[rank - 1].round(1)})


def section_hours(problem: Problem, load: Load) -> pl.DataFrame:
    """Returns the net energy of each section in each hour in which it has any."""
    hour = (load.first_s + np.arange(len(load.total_kw))) // HOUR_S
    edges = np.flatnonzero(np.diff(hour, prepend=hour[0] - 1))
    net_kwh = np.concatenate([np.add.reduceat(section_kw, edges) for section_kw in load.section_kw()]) / HOUR_S
    keys = pl.DataFrame({"section_id": problem.section_ids}).join(
        pl.DataFrame({"hour": hour[edges]}), how="cross", maintain_order="left_right"
    )
    return keys.with_columns(net_kwh=net_kwh.round(3)).filter(pl.col("net_kwh") != 0)
