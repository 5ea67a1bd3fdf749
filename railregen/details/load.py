"""The supply over time, reduced to what is worth keeping of every run."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from railregen.arrays import Floats, Ints
from railregen.dc import Flow
from railregen.problem import Problem
from railregen.section_supply import Supply, placed
from schemas.clock import QUARTER_S

HOUR_S = 3600
DURATION_POINTS = 100


def busiest_hour(supply: Supply | Flow, period_s: int) -> range:
    """The seconds of an hour around the highest quarter hour; in a periodic timetable, of its first hour."""
    if period_s:
        return range(supply.first_s, supply.first_s + HOUR_S)
    peak_s, all_s = int(supply.means_kw(QUARTER_S).argmax()) * QUARTER_S, len(supply.total_kw)
    start_s = max(min(peak_s - QUARTER_S, all_s - HOUR_S), 0)
    return range(supply.first_s + start_s, supply.first_s + min(start_s + HOUR_S, all_s))


def minutes(supply: Supply | Flow) -> pl.DataFrame:
    at_s, kw = supply.first_s + np.arange(len(supply.total_kw)), pl.col("kw")
    by_minute = pl.DataFrame({"starts_s": at_s // 60 * 60, "kw": supply.total_kw}).group_by("starts_s")
    figures = by_minute.agg(mean_kw=kw.mean().round(1), least_kw=kw.min().round(1), most_kw=kw.max().round(1))
    return figures.sort("starts_s")


def seconds(supply: Supply | Flow, hour: range, period_s: int) -> pl.DataFrame:
    at = np.array(hour) - supply.first_s
    if period_s:
        at %= period_s
    power_kw = np.where((at >= 0) & (at < len(supply.total_kw)), supply.total_kw.take(at, mode="clip"), 0)
    return pl.DataFrame({"starts_s": np.array(hour), "mean_kw": power_kw.round(1)})


def duration(supply: Supply | Flow) -> pl.DataFrame:
    """The nth highest second. The points lie closer together among the highest, which size the supply."""
    falling_kw = np.sort(supply.total_kw)[::-1]
    spaced = [space(1, len(falling_kw), DURATION_POINTS) for space in (np.geomspace, np.linspace)]
    rank = np.unique(np.rint(np.concatenate(spaced)).astype(np.int64))
    return pl.DataFrame({"duration_s": rank, "supply_kw": falling_kw[rank - 1].round(1)})


def section_hours(problem: Problem, times: Ints, supply: Supply | Flow) -> pl.DataFrame:
    hour = (supply.first_s + np.arange(len(supply.total_kw))) // HOUR_S
    edges = np.flatnonzero(np.diff(hour, prepend=hour[0] - 1))
    each_kw = _fed_kw(problem, supply) if isinstance(supply, Flow) else _summed_kw(problem, times, supply)
    net_kwh = np.concatenate([np.add.reduceat(section_kw, edges) for section_kw in each_kw]) / HOUR_S
    keys = pl.DataFrame({"section_id": problem.section_ids}).join(
        pl.DataFrame({"hour": hour[edges]}), how="cross", maintain_order="left_right"
    )
    return keys.with_columns(net_kwh=net_kwh.round(3)).filter(pl.col("net_kwh") != 0)


def _fed_kw(problem: Problem, flow: Flow) -> Iterator[Floats]:
    """For each section, the power of the substations in it."""
    for section_id in problem.section_ids:
        yield flow.substation_kw[:, (flow.substations["section_id"] == section_id).to_numpy()].sum(axis=1)


def _summed_kw(problem: Problem, times: Ints, supply: Supply) -> Iterator[Floats]:
    """For each section, supply = max(drawn - efficiency · fed, 0) in every second."""
    library, profile, start_s = placed(problem, times)
    efficiency = 1 - problem.study.supply.transfer_loss
    counted_kw = np.where(library.power_kw > 0, library.power_kw, efficiency * library.power_kw)
    begins, half = library.start[profile], library.start[profile] + library.halfway_s[profile]
    first, last = np.concatenate([begins, half]), np.concatenate([half, library.start[profile + 1]])
    lag_s = np.tile(start_s - begins - supply.first_s, 2)
    section = np.concatenate([problem.runs["from_section"].to_numpy(), problem.runs["to_section"].to_numpy()])
    for number in range(len(problem.section_ids)):
        ours = np.flatnonzero(section == number)
        count = last[ours] - first[ours]
        sample = np.arange(count.sum()) + (first[ours] - (count.cumsum() - count)).repeat(count)
        at = (sample + lag_s[ours].repeat(count)) % len(supply.total_kw)
        yield np.bincount(at, counted_kw[sample], len(supply.total_kw)).clip(0)
