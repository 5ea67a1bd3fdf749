"""Finds where an accelerating and a braking phase meet in a section."""

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.energy.placement import placed
from railregen.problem.record import Problem


def meeting_phases(runs: pl.DataFrame, phases: Ints | Floats, radius_s: float) -> tuple[Ints, Ints]:
    """Returns the accelerating and the braking run of each pair whose phases come within `radius_s` in a section."""
    apart_s = 4 * (np.abs(phases).max(initial=0) + radius_s + 1)
    draws = phases[:, :2] + apart_s * runs["from_section"].to_numpy()[:, None]
    feeds = phases[:, 2:] + apart_s * runs["to_section"].to_numpy()[:, None]
    order = np.argsort(feeds[:, 0], kind="stable")
    first = np.searchsorted(feeds[order, 0], draws[:, 0] - radius_s - np.diff(feeds).max(initial=0))
    count = (np.searchsorted(feeds[order, 0], draws[:, 1] + radius_s, "right") - first).clip(0)
    accelerating = np.arange(len(phases)).repeat(count)
    braking = order[np.arange(count.sum()) + (first - (count.cumsum() - count)).repeat(count)]
    exists = (np.diff(draws)[accelerating, 0] > 0) & (np.diff(feeds)[braking, 0] > 0)
    near = exists & (accelerating != braking) & (signed_overlap(phases, accelerating, braking) >= -radius_s)
    return accelerating[near], braking[near]


def meetings(problem: Problem, phases: Ints | Floats, radius_s: float) -> tuple[Ints, Ints, Ints]:
    """Returns the `meeting_phases`, across periods too, and how long (in whole periods) the braking run is put off."""
    runs, period_s = problem.runs.select("from_section", "to_section"), problem.period_s
    if not period_s:
        accelerating, braking = meeting_phases(runs, phases, radius_s)
        return accelerating, braking, np.zeros_like(braking)
    # Every accelerating phase starts in the first period, and each braking phase is there and in those around it.
    back_s = (phases[:, [0, 2]] // period_s).astype(np.int64) * period_s
    reach = int((np.diff(phases)[:, [0, 2]].max() + radius_s) // period_s) + 1
    turn_s = np.arange(-reach, reach + 1).repeat(len(phases)) * period_s
    copies = np.tile(phases - back_s.repeat(2, axis=1), (2 * reach + 1, 1))
    copies[:, 2:] += turn_s[:, None]
    # The first rows only accelerate, and the copies after them only brake.
    drawing = np.column_stack([copies[turn_s == 0, :2], np.zeros_like(phases[:, 2:])])
    copies[:, 1] = copies[:, 0]
    one, other = meeting_phases(pl.concat([runs] * (2 * reach + 2)), np.concatenate([drawing, copies]), radius_s)
    braking = other % len(phases)
    lag_s = turn_s[other - len(phases)] - back_s[braking, 1] + back_s[one, 0]
    are_two = (one != braking) | (lag_s != 0)
    return one[are_two], braking[are_two], lag_s[are_two]


def signed_overlap(phases: Ints | Floats, accelerating: Ints, braking: Ints, lag_s: Ints | int = 0) -> Floats:
    """Returns min(ends) - max(starts), which is minus the gap where two phases do not meet.

    `lag_s` puts off the braking.
    """
    ends = np.minimum(phases[accelerating, 1], phases[braking, 3] + lag_s)
    return np.asarray(ends - np.maximum(phases[accelerating, 0], phases[braking, 2] + lag_s), np.float64)


def phases_of(problem: Problem, times: Ints) -> Ints:
    """Returns for each run when its accelerating and its braking phase start and end."""
    library, profile, start_s = placed(problem, times)
    return np.asarray(library.phases[profile] + start_s[:, None])


def overlaps(problem: Problem, times: Ints) -> tuple[Ints, Ints]:
    """Returns for each section how many pairs of phases meet in it, and for how many seconds in all."""
    phases = phases_of(problem, times)
    accelerating, braking, lag_s = meetings(problem, phases, 0)
    overlap_s, section = (
        signed_overlap(phases, accelerating, braking, lag_s),
        problem.runs["from_section"].to_numpy()[accelerating],
    )
    pairs, seconds = (np.bincount(section, weights, len(problem.section_ids)) for weights in (overlap_s > 0, overlap_s))
    return pairs.astype(np.int64), seconds.astype(np.int64)
