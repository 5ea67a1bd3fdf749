"""`optimize.simplify` takes back changes, and keeps the rules and most of the saving."""

import polars as pl
import pytest

from railregen import optimize, verify
from railregen.details.change_counts import change_counts
from railregen.details.timings import pattern_counts
from tasks import load
from tests.support.builders import clock_face, event, power_for, problem_of, regular_line, shared, two_way_line
from tests.support.periodic import network


def both(folder, trips, share, toml="", guarded="true", **more):
    """The results without and with `simplify`."""
    more = {"sections": two_way_line()[1]} | more
    toml = f'{toml}\n[optimize]\nmethods = ["refine"]\nsweeps = 12\nnever_worse = {guarded}\nsimplify = '
    return [optimize(problem_of(folder, trips, f"{toml}{one}", **more)) for one in (0.0, share)]


@pytest.fixture(autouse=True)
def few_days(monkeypatch, request):
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr("railregen.energy.expected.MOST_DAYS", 12)


def test_the_counts_are_those_of_a_case_worked_on_paper(tmp_path):
    problem = problem_of(tmp_path, clock_face())
    times = problem.original.copy()
    times[event(problem, "O1", "A1", "arrival") : event(problem, "O1", "C1") + 1] += 4
    times[event(problem, "O2", "B1")] -= 2
    times[event(problem, "O3", "B1", "arrival")] += 3
    times[event(problem, "B0", "A2", "arrival") : event(problem, "B0", "A2") + 1] -= 1
    assert change_counts(problem, times)._asdict() == {
        "departures_moved": 3,
        "departures_earlier": 1,
        "dwells_cut": 2,
        "trip_starts_moved": 1,
    }


def test_where_trains_hardly_meet_no_departure_moves(tmp_path):
    """Each stop is a section, and trains are far apart. Only slower runs save anything, which shorter dwells allow."""
    trips = clock_face()
    stops = {stop: stop for one in trips for stop, _, _ in one["calls"]}
    full, simple = both(tmp_path, trips, 0.01, sections=stops)
    assert change_counts(full.problem, full.times).departures_moved > 0
    assert change_counts(simple.problem, simple.times) == (0, 0, 8, 0)
    assert simple.saving_pct == pytest.approx(full.saving_pct)
    assert [stage.method for stage in simple.stages] == ["original", "refine"]
    assert any("optimize.simplify took" in finding.message for finding in simple.stages[-1].findings)


@pytest.mark.parametrize("share", [0.05, 0.3, 0.6])
@pytest.mark.parametrize("bands", ["", 'bands = ["08:00"]'])
@pytest.mark.slow
def test_as_planned_no_more_than_the_share_is_given_up(tmp_path, share, bands):
    full, simple = both(tmp_path, regular_line((6, 9)), share, f"[rules]\n{bands}")
    assert (1 - share) * full.saving_pct <= simple.saving_pct + 1e-9
    assert simple.after.peak_1s_kw <= simple.before.peak_1s_kw
    was, now = (change_counts(one.problem, one.times).trip_starts_moved for one in (full, simple))
    assert now < was if share > 0.5 else now <= was


@pytest.mark.parametrize(
    ("toml", "more"),
    [
        ("[rules]\ngrid_s = 5\nnever_earlier = true\n[rules.margins]\nclearance_s = 5", {}),
        ('[rules]\nbands = "auto"\n[[rules.lock]]\nbetween = ["06:00", "06:05"]', {}),
        ("[simulator]\ninterpolate = false", {"power": power_for(regular_line(), (76, 80, 83))}),
        ('period_s = 200\nstart = "06:05"', {"guarded": "false"}),
        ('[supply]\nmodel = "dc"\n[operation]\nspread_s = 30', {}),
    ],
    ids=["grid", "lock", "listed runs", "pattern", "displaced"],
)
def test_it_simplifies_under_every_kind_of_rule(tmp_path, toml, more):
    full, simple = both(tmp_path, regular_line(), 0.9, toml, **more)
    assert verify(simple.problem, simple.times) == []
    was, now = (change_counts(one.problem, one.times).departures_moved for one in (full, simple))
    assert now < was


@pytest.mark.slow
def test_mid_moves_no_start_where_starts_earn_nothing():
    keys = {"rules": {"bands": "auto"}, "operation": {"spread_s": 55}, "optimize": {"simplify": 0.05}}
    result = optimize(load(shared("cases", "mid", "real-days.toml"), **keys).problem)
    starts = result.changes().filter(pl.col("stop_sequence") == pl.col("stop_sequence").min().over("trip_id"))
    assert (starts["departure_shift_s"] != 0).sum() <= 46
    assert result.expected_saving_pct >= 7.2
    assert pattern_counts(result.problem, result.times)["after"] <= 6


def test_a_periodic_instance_is_simplified_too(tmp_path):
    toml = '[optimize]\nmethods = ["refine"]\nnever_worse = false\nsimplify = '
    full, simple = (optimize(load(network(1).write(tmp_path, f"{toml}{share}")).problem) for share in (0.0, 0.9))
    was, now = (change_counts(one.problem, one.times).trip_starts_moved for one in (full, simple))
    assert now < was
    assert simple.saving_pct >= 0.1 * full.saving_pct


@pytest.mark.slow
def test_on_simulated_days_it_keeps_the_limit_on_delay(tmp_path):
    toml = "[operation]\ndwell_spare_s = 0\nrecovery = 0.0\n[rules]\nmax_added_delay_s = 3"
    full, simple = both(tmp_path, regular_line(), 0.9, toml)
    was, now = (pattern_counts(one.problem, one.times)["after"] for one in (full, simple))
    assert now < was
    assert simple.expected_added_delay_s <= 3
    assert not any("max_added_delay_s" in finding.message for finding in simple.stages[-1].findings)
