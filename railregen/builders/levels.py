"""Gives a problem's network the limit on run times that its study asks for."""

from dataclasses import replace

import polars as pl

from railregen.problem.record import Pattern, Problem
from railregen.rules.levels import level_rules
from schemas.findings import Findings


def with_levels(problem: Problem, findings: Findings) -> Problem:
    """Returns the problem with `run_levels`. A pattern's are those of its whole day, with the trips outside it."""
    most = problem.study.rules.run_levels
    if most is None:
        return problem
    if isinstance(pattern := problem.source, Pattern):
        day = with_levels(pattern.day, findings)
        levels = day.network.levels.with_columns(event=pattern.event[day.network.levels["event"].to_numpy()])
        network = replace(problem.network, levels=levels.unique(maintain_order=True))
        return replace(problem, network=network, source=replace(pattern, day=day))
    levels = level_rules(problem.calls, problem.original, most)
    if (crowded := levels.filter(pl.col("most") > most)).height:
        findings.assume(
            f"The original has more than {most} run times on {crowded['segment'].n_unique():,} segments (up to "
            f"{crowded['most'].max()!s}), so rules.run_levels lets each of these keep as many as it has."
        )
    return replace(problem, network=replace(problem.network, levels=levels))
