"""Trips that were alike stay alike within each band."""

from itertools import accumulate, pairwise

import pytest

from railregen import optimize, verify
from railregen.details.timings import pattern_counts
from tasks import load
from tests.support.builders import event, problem_of, shared, trip


def service(headways_s, **more):
    return [trip(f"T{n:03}", "A B C D", at, **more) for n, at in enumerate(accumulate(headways_s, initial=18_000))]


def band_sizes(problem):
    return problem.network.bands.group_by("band", maintain_order=True).len()["len"].to_list()


def timings(result):
    """Each trip's run times and dwells, from the table of changes."""
    found = {}
    for (trip_id,), calls in result.changes().group_by("trip_id"):
        times_s = calls.select("new_arrival_s", "new_departure_s").to_numpy().ravel()[1:-1]
        found[trip_id] = tuple(times_s - times_s[0])
    return [found[trip_id] for trip_id in sorted(found)]


@pytest.mark.parametrize(
    ("headways_s", "sizes"),
    [
        ([600] * 6 + [200] * 20 + [400] * 10, [6, 20, 11]),
        ([300] * 10 + [600] + [300] * 10, [22]),
        ([200, 400] * 15, [31]),
        ([600] * 2, [3]),
    ],
    ids=["three headways", "one gap", "alternating", "few trips"],
)
@pytest.mark.slow
def test_auto_starts_a_band_where_the_headway_changes_for_good(tmp_path, headways_s, sizes):
    assert band_sizes(problem_of(tmp_path, service(headways_s), '[rules]\nbands = "auto"')) == sizes


@pytest.mark.slow
def test_auto_makes_at_most_eight(tmp_path):
    problem = problem_of(tmp_path, service(([200] * 10 + [500] * 5) * 7), '[rules]\nbands = "auto"')
    assert 1 < len(band_sizes(problem)) <= 8


@pytest.mark.slow
def test_a_trip_that_leaves_as_a_band_ends_is_in_the_next(tmp_path):
    assert band_sizes(problem_of(tmp_path, service([600] * 9), '[rules]\nbands = ["05:30"]')) == [3, 7]


@pytest.mark.slow
def test_the_verifier_lets_a_trip_shift_but_not_differ(tmp_path):
    problem = problem_of(tmp_path, service([600] * 3), "[rules]\nbands = []")
    first, at_b, last = (event(problem, "T002", *call) for call in (("A", "arrival"), ("B", "arrival"), ("D",)))
    times = problem.original.copy()
    times[first : last + 1] += 3
    assert verify(problem, times) == []
    times[at_b] += 1
    assert verify(problem, times)
    assert all("band" in finding.message and "T002" in finding.message for finding in verify(problem, times))


@pytest.mark.parametrize("operation", ["", "[operation]\nspread_s = 8\n"])
@pytest.mark.parametrize("supply", ["sections", "ac", "dc"])
@pytest.mark.slow
def test_refine_moves_each_band_as_one(tmp_path, monkeypatch, supply, operation):
    monkeypatch.setattr("railregen.energy.expected.MOST_DAYS", 10)
    trips = service([200] * 5 + [330] * 6)
    trips[3] = trip("T003", "A B C D", 18_600, run_s=82)
    toml = f'{operation}[supply]\nmodel = "{supply}"\n[rules]\nbands = ["05:19"]\n[optimize]\nmethods = ["refine"]'
    result = optimize(problem_of(tmp_path, trips, toml))
    found = timings(result)
    assert result.after.expected_needed_kwh < 0.97 * result.before.expected_needed_kwh
    assert len({*found[:3], *found[4:6]}) == len({*found[6:]}) == 1
    assert found[3] != found[0]


@pytest.mark.slow
def test_mid_keeps_a_fifth_saved_with_few_patterns():
    result = optimize(load(shared("cases", "mid", "standard.toml"), rules={"bands": "auto"}).problem)
    assert result.saving_pct >= 20
    assert pattern_counts(result.problem, result.times)["after"] == len(set(timings(result))) <= 16


def leaders(problem):
    """The numbers of the trips that stay alike, band by band."""
    return problem.network.bands.group_by("leader", maintain_order=True).agg("trip")["trip"].to_list()


# A trip leaves A every 100 s from 05:00, B 110 s later and C 220 s later. Trips 4 to 11 leave B or C in the period,
# and trips 5 to 9 leave both.
PERIOD = 'between = ["05:10", "05:20:20"]'


@pytest.mark.parametrize(
    ("rules", "firsts"),
    [
        (f"[[rules.override]]\n{PERIOD}\ndwell_s = [0, 10]", [0, 4, 12]),
        (f"[[rules.override]]\n{PERIOD}\ndwell_s = [-9, 10]", [0, 5, 10]),
        (f"[[rules.override]]\n{PERIOD}\ndwell_s = [0, 20]", [0, 4, 5, 10, 12]),
        (f"[[rules.override]]\n{PERIOD}\nmin_dwell_s = 20", [0]),
        (f"[[rules.override]]\n{PERIOD}\nmin_headway_s = 95", [0]),
        (f'[[rules.override]]\n{PERIOD}\nstops = ["B"]\nmin_dwell_s = 30', [0, 5, 12]),
        ('[[rules.override]]\nstops = ["B"]\nmin_dwell_s = 30', [0]),
        (f"[[rules.lock]]\n{PERIOD}", [0, 3, 13]),
    ],
    ids=["stricter", "looser", "both", "no effect", "between trips", "one stop", "all day", "lock"],
)
def test_bands_end_where_the_rules_do(tmp_path, rules, firsts):
    problem = problem_of(tmp_path, service([100] * 17), f"[rules]\nbands = []\n{rules}")
    assert leaders(problem) == [list(range(first, end)) for first, end in pairwise([*firsts, 18])]
    spans = problem.network.bands.select("band", "starts_s", "ends_s").unique(maintain_order=True).rows()
    edges_s = [None, *(18_000 + 100 * first for first in firsts[1:]), None]
    assert spans == [(band, *span) for band, span in enumerate(pairwise(edges_s))]
    assert any("Bands also end" in finding.message for finding in problem.findings) == (len(firsts) > 1)


def test_trips_that_a_rule_singles_out_leave_their_band_whole(tmp_path):
    toml = '[rules]\nbands = []\nkeep_first_and_last = true\n[[rules.override]]\ntrips = ["T002"]\nrun_s = [0, 0]'
    problem = problem_of(tmp_path, service([300] * 5), toml)
    assert leaders(problem) == [[0, 5], [1, 3, 4], [2]]
    assert any(finding.message.startswith("3 of the trips need not stay like") for finding in problem.findings)


def test_a_rule_for_one_route_cuts_no_other_that_has_the_same_stops(tmp_path):
    trips = [one | {"route_id": "RS"[number % 2]} for number, one in enumerate(service([300] * 7))]
    problem = problem_of(tmp_path, trips, '[rules]\nbands = []\n[[rules.lock]]\nroutes = ["S"]')
    routes = problem.network.bands.group_by("leader").agg("route_id")["route_id"].to_list()
    assert sorted(routes) == [["R"] * 4, ["S"] * 4]


@pytest.mark.slow
def test_a_rule_for_the_peak_leaves_midday_dwells_free_to_be_cut(tmp_path):
    toml = f"[rules]\nbands = []\n[[rules.override]]\n{PERIOD}\ndwell_s = [0, 10]\n[optimize]\nnever_worse = false"
    result = optimize(problem_of(tmp_path, service([300] * 9), toml))
    shortest_s = [min(timing[2] - timing[1], timing[4] - timing[3]) for timing in timings(result)]
    assert [dwell_s < 30 for dwell_s in shortest_s] == [True] * 2 + [False] * 2 + [True] * 6
