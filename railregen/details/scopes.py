"""Counts how much of the day each override and lock of a study applies to."""

import polars as pl

from railregen.problem.record import Problem
from railregen.timetable.scope import in_scope

COLUMNS = {"kind": pl.String, "number": pl.Int64, "trips": pl.Int64, "calls": pl.Int64}


def applied_scopes(problem: Problem) -> pl.DataFrame:
    """Returns a row for each entry of `[[rules.override]]` and `[[rules.lock]]`. A pattern counts its whole day."""
    calls, rows = problem.as_exported(problem.original)[0].calls.filter("studied"), []
    for kind in ("override", "lock"):
        for number, entry in enumerate(getattr(problem.study.rules, kind), start=1):
            covered = calls.filter(in_scope(entry, problem.service.feed))
            rows.append((kind, number, covered["trip"].n_unique(), covered.height))
    return pl.DataFrame(rows, COLUMNS, orient="row")
