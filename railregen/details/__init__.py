"""Computes what explains a result beyond its KPIs.

The frames have the columns of the tables in `schemas.results.details`.
"""

from collections.abc import Mapping

import polars as pl

from railregen.common.arrays import Ints
from railregen.details import diagram, load, samples, section_sizes, slack
from railregen.energy.evaluator import load_of
from railregen.problem.load import Load
from railregen.problem.record import Problem


def details(
    problem: Problem, before: str, after: str, times: Ints, known: Mapping[str, Load | None] | None = None
) -> dict[str, pl.DataFrame]:
    """Returns the detail tables by name.

    `before` and `after` are the names of the original's stage and of the stage that has `times`.

    `known` has the stages' loads, where they are at hand.
    """
    timetables = {before: problem.original, after: times}
    loads = {stage: (known or {}).get(stage) or load_of(problem, one) for stage, one in timetables.items()}
    hour = load.busiest_hour(loads[before], problem.period_s)
    lines = diagram.line_stations(problem)
    staged = {
        stage: {
            "minutes": load.minutes(loads[stage]),
            "busiest_seconds": load.seconds(loads[stage], hour, problem.period_s),
            "load_duration": load.duration(loads[stage]),
            "section_hours": load.section_hours(problem, loads[stage]),
            "movements": diagram.movements(problem, one, hour, lines),
            "slack": slack.slack(*problem.as_exported(one)),
        }
        for stage, one in timetables.items()
    }
    return {name: _stacked(staged, name) for name in staged[before]} | {
        "line_stations": lines,
        "section_sizes": section_sizes.section_sizes(problem, times),
        "time_changes": slack.time_changes(*problem.as_exported(times)),
        "fit_samples": samples.fit_samples(problem),
    }


def _stacked(staged: Mapping[str, Mapping[str, pl.DataFrame]], name: str) -> pl.DataFrame:
    return pl.concat(frames[name].with_columns(stage=pl.lit(stage)) for stage, frames in staged.items())
