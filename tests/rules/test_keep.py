"""`rules.keep`: the times that passengers and rosters rely on stay as they are."""

import polars as pl
import pytest

from railregen import optimize, verify
from tests.support.builders import clock_face, event, problem_of, two_way_line


def moved(folder, keep, trips, more=""):
    toml = f'{more}\n[rules]\nkeep = "{keep}"\n[optimize]\nmethods = ["refine"]'
    result = optimize(problem_of(folder, trips, toml))
    assert result.saving_pct > 1
    is_end = (pl.col("stop_sequence") == 1) | (pl.col("stop_sequence") == pl.col("stop_sequence").max())
    changes = result.changes().with_columns(is_end=is_end)
    return {which: changes.filter(pl.col(f"{which}_shift_s") != 0) for which in ("arrival", "departure")}


@pytest.mark.parametrize(
    ("trips", "more"),
    [(two_way_line()[0], ""), (clock_face(), 'period_s = 600\nstart = "06:10"')],
    ids=["day", "pattern"],
)
@pytest.mark.slow
def test_keeping_departures_moves_only_arrivals_within_trips(tmp_path, trips, more):
    changes = moved(tmp_path, "departures", trips, more)
    assert changes["departure"].is_empty()
    assert set(changes["arrival"]["is_end"]) == {False}


@pytest.mark.slow
def test_keeping_ends_moves_only_times_within_trips(tmp_path):
    changes = moved(tmp_path, "ends", two_way_line()[0])
    assert set(changes["arrival"]["is_end"]) == set(changes["departure"]["is_end"]) == {False}


@pytest.mark.parametrize(("keep", "kinds"), [("departures", {"keep"}), ("ends", set())])
def test_the_verifier_holds_another_timetable_to_it(tmp_path, keep, kinds):
    problem = problem_of(tmp_path, clock_face(), f'[rules]\nkeep = "{keep}"')
    times = problem.original.copy()
    times[event(problem, "O1", "B1")] -= 1
    assert {finding.kind for finding in verify(problem, times)} == kinds
