"""Gives a problem's network the bands that its study asks for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
import scipy

from railregen.problem.record import HELD, Pattern, Problem
from railregen.rules.activities import activities, in_one_period
from railregen.rules.band_cuts import CutBands, cut_at_rules
from railregen.rules.bands import alike_steps, bands_of
from schemas.clock import clock
from schemas.findings import Findings, some

MOST_CUTS_NAMED = 8


def with_bands(problem: Problem, findings: Findings) -> Problem:
    """Returns the problem with its bands, if the study asks for any.

    A pattern's bands are those of its whole day. A periodic instance is one band.
    """
    ends = problem.study.rules.bands
    if ends is None:
        return problem
    if isinstance(pattern := problem.source, Pattern):
        return _folded(problem, replace(pattern, day=with_bands(pattern.day, findings)), findings)
    cut = cut_bands(problem, None if ends == "auto" else ends)
    _report_cuts(cut, findings)
    return _with_leaders(problem, cut.bands)


def cut_bands(problem: Problem, ends_s: Sequence[int] | None = None) -> CutBands:
    """Returns the bands that end at these times, or else automatic ones, cut at the rules. A period is one band."""
    bands = bands_of(problem.calls, () if problem.period_s else ends_s)
    return cut_at_rules(bands, problem.calls, problem.study.rules, problem.service.feed)


def _report_cuts(cut: CutBands, findings: Findings) -> None:
    if cut.cuts_s:
        times = some([clock(at_s) for at_s in cut.cuts_s], MOST_CUTS_NAMED)
        message = f"Bands also end where an override or a lock does: new ones start with the departures at {times}."
        if cut.straddling:
            message += (
                f" {cut.straddling:,} of the trips run into or out of such a period, and keep to the stricter rules "
                "all the way."
            )
        findings.assume(message)
    if cut.apart:
        findings.assume(
            f"{cut.apart:,} of the trips need not stay like the rest of their band, since a lock, an override or "
            "keep_first_and_last singles them out."
        )


def _with_leaders(problem: Problem, bands: pl.DataFrame) -> Problem:
    return replace(problem, network=replace(problem.network, bands=bands, alike=alike_steps(problem.calls, bands)))


def _folded(problem: Problem, pattern: Pattern, findings: Findings) -> Problem:
    """Returns a pattern's problem with the bands of its whole day folded onto it.

    Two of the pattern's trips stay alike if any of their repetitions must. One that must stay like a trip outside the
    pattern keeps its run times and dwells.
    """
    first, trip = (
        pattern.day.calls.filter("studied", "is_first")["arrival"].to_numpy(),
        problem.calls["trip"].to_numpy(),
    )
    outside = int(trip[-1]) + 1
    moves_with = np.where(pattern.event[first] == HELD, outside, trip[pattern.event[first] // 2])
    one, other = moves_with[pattern.day.network.bands.select("trip", "leader").to_numpy().T]
    links = scipy.sparse.coo_array((np.ones(len(one)), (one, other)), (outside + 1,) * 2)
    group = scipy.sparse.csgraph.connected_components(links, directed=False)[1]
    bands = bands_of(problem.calls, ()).with_columns(leader=pl.col("trip").min().over(pl.lit(pl.Series(group[:-1]))))
    is_held = (group[trip] == group[outside]).repeat(2)
    is_held[problem.calls.filter("is_first")["arrival"].to_numpy()] = False
    if len(events := np.flatnonzero(is_held)):
        findings.warn(
            f"{len(set(trip[events // 2])):,} trips of the pattern keep their run times and dwells, since a trip of "
            "their band that is alike is no part of it.",
            *problem.study.place("rules", "bands"),
            "End a band where the pattern starts and ends, or leave rules.bands out.",
        )
    was_s = problem.original[events] - problem.original[events - 1]
    fixed = in_one_period(activities("band", events - 1, events, was_s, was_s))
    network = replace(problem.network, activities=pl.concat([problem.network.activities, fixed]))
    return _with_leaders(replace(problem, network=network, source=pattern), bands)
