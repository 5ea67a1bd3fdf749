"""`current` against brute force and a case worked on paper, and the Batong example against the paper's figures."""

import time
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

from railregen.energy.dc import feeding, shares_of_way
from railregen.energy.evaluator import evaluate, load_of
from railregen.methods.current import method
from railregen.methods.current.pairs import PHASE_SHARE
from railregen.methods.current.search import CurrentSearch
from railregen.methods.interface import Budget
from railregen.problem.prepare import start_of
from railregen.problem.record import verify
from railregen.profiles.curves import phase_s
from tasks.examples.batong import write_batong
from tasks.examples.demo import write_demo
from tests.support import builders

SIX = 6 * 3600
VARIANTS = list(product(("current", "time"), ("all", "substation")))
DC = '[supply]\nmodel = "dc"\n[supply.dc]\nauxiliary_kw = 0\n'
# Both ends of each trip are held, so of four stops' three runs only the middle one moves, by -6 to 6 s.
HELD_ENDS = """
[rules]
dwell_s = [-6, 6]
min_headway_s = 30
min_clearance_s = 0
[[rules.lock]]
stops = ["A", "D"]
"""
# Ramps, as real trains have: 12 s of traction, 9 s of braking.
POWER_KW = [600 + 200 * second for second in range(12)] + [0] * 19 + [-2200 + 200 * second for second in range(9)]


def solve(problem, seconds=60):
    outcome = method.solve(problem, start_of(problem), Budget(time.monotonic() + seconds))
    assert verify(problem, outcome.times) == []
    return outcome


def small(folder, seed, toml):
    starts_s = SIX + np.random.default_rng(seed).integers(0, 10, 3) + [0, 20, 75]
    ways = ("A B C D", "D C B A", "A B C D")
    trips = [builders.trip(f"T{n}", ways[n], int(starts_s[n]), 40, 25) for n in range(3)]
    power = [row for a, b in ("AB", "BC", "CD", "DC", "CB", "BA") for row in builders.power_rows(a, b, 40, POWER_KW)]
    return builders.problem_of(folder, trips, toml, power=power, sections={"A": "W", "B": "W", "C": "E", "D": "E"})


@pytest.mark.slow
def test_under_ac_a_pair_is_worth_what_the_credit_does_not_pay(tmp_path):
    found = {}
    for credit in (0, 0.75, 1):
        problem = small(tmp_path, 1, f'{HELD_ENDS}[supply]\nmodel = "ac"\nexport_credit = {credit}')
        found[credit] = solve(problem)
        saved_kwh = load_of(problem, problem.original).net_kwh - load_of(problem, found[credit].times).net_kwh
        assert (saved_kwh > 0) == (credit < 1)
    assert found[0.75].predicted["objective"] == pytest.approx(found[0].predicted["objective"] / 4)
    assert "credited in full" in found[1].notes[0]


def plain_objective(problem, objective, partners):
    """The paper's equations 5, 10, 18, 20, 27 and 29, second by second, as a function of the timetable."""
    runs, share = problem.runs.rows(named=True), shares_of_way(problem.library)[:40]

    @cache
    def amperes(run, second):
        (shares,), (ohm,) = feeding(problem.supply.circuit, run, share[second])
        return shares * (825 - (825**2 - 4000 * POWER_KW[second] * ohm) ** 0.5) / (2 * ohm)

    @cache
    def by_lead(one, other):
        worths = []
        for lead_s in range(22):
            both = [(s, 31 + s - 12 + lead_s) for s in range(12) if 0 <= s - 12 + lead_s < 9]
            shared = np.array([np.minimum(amperes(one, a), -amperes(other, b)) for a, b in both])
            worths.append(len(both) if objective == "time" else (825 * shared - 0.02 * shared**2).sum() / 3.6e6)
        if objective == "time":
            return worths
        return np.interp(range(22), [0, np.argmax(worths), 21], [0, max(worths), 0])

    def worth(times, one, other):
        a, b = runs[one], runs[other]
        lead_s = times[a["from_event"]] + 12 - (times[b["to_event"]] - 9)
        counts = a["trip_id"] != b["trip_id"] and (partners == "all" or a["from_section"] == b["to_section"])
        return by_lead(one, other)[lead_s] if counts and 0 <= lead_s <= 21 else 0

    each = range(len(runs))
    return lambda times: sum(max(worth(times, one, other) for one in each) for other in each)


def lawful_timetables(problem):
    leaves = [builders.event(problem, trip, stop) for trip, stop in (("T0", "B"), ("T1", "C"), ("T2", "B"))]
    for shifts_s in product(range(-6, 7), repeat=3):
        times = problem.original.copy()
        times[leaves] += shifts_s
        times[np.add(leaves, 1)] += shifts_s
        if problem.bounds.hold_for(times):
            yield times


@pytest.mark.parametrize(("seed", "variant"), list(enumerate(VARIANTS * 2)))
def test_the_programme_alone_finds_the_optimum_of_brute_force(tmp_path, monkeypatch, seed, variant):
    monkeypatch.setattr(method, "START_RADII_S", ())
    keys = '[optimize]\ncurrent_objective = "{}"\ncurrent_partners = "{}"\n'.format(*variant)
    problem = small(tmp_path, seed, DC + keys + HELD_ENDS)
    objective = plain_objective(problem, *variant)
    best = max(objective(times.tolist()) for times in lawful_timetables(problem))
    outcome = solve(problem)
    assert best > objective(problem.original)
    assert outcome.status == "optimal"
    assert objective(outcome.times) == pytest.approx(best)
    assert outcome.predicted["objective"] == pytest.approx(best)
    assert outcome.predicted["bound"] == pytest.approx(best, rel=1e-5)
    assert outcome.predicted["objective_before"] == pytest.approx(objective(problem.original))


def test_windows_gain_by_themselves_and_keep_a_true_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(method, "START_RADII_S", ())
    problem = small(tmp_path, 0, DC + "[optimize]\ncurrent_window_runs = 2\n" + HELD_ENDS)
    objective, outcome = plain_objective(problem, "current", "all"), solve(problem)
    best = max(objective(times.tolist()) for times in lawful_timetables(problem))
    assert outcome.status == "finished"
    assert outcome.predicted["objective"] == pytest.approx(objective(outcome.times))
    assert objective(problem.original) < objective(outcome.times) <= best <= outcome.predicted["bound"] + 1e-9


def two_trains(folder, toml=""):
    """The second leaves A 12 s after the first has stopped at C."""
    trips = [builders.trip("first", "B C", SIX), builders.trip("second", "A B", SIX + 92)]
    return builders.problem_of(folder, trips, toml, sections=dict.fromkeys("ABC", "E"))


def test_one_pair_at_one_substation_as_worked_on_paper(tmp_path):
    """2,000 kW fed through 0.02 ohm at 825 V is 2,296.4 A. At 825 - 45.9 V, that is 7.4544 kWh in 15 s."""
    problem = two_trains(tmp_path)
    assert CurrentSearch(problem, None, start_of(problem)).pairs.top.tolist() == [pytest.approx(7.4544, abs=1e-3)]


def test_under_sections_it_says_what_circuit_it_assumes_and_saves(tmp_path):
    problem = two_trains(tmp_path)
    findings = list(problem.findings)
    outcome = solve(problem)
    assert any("substations are assumed" in note for note in outcome.notes)
    assert problem.findings == findings
    assert load_of(problem, outcome.times).net_kwh < load_of(problem, problem.original).net_kwh - 5


def test_under_sections_it_works_where_no_circuit_can_be_built(tmp_path):
    builders.write_table(tmp_path / "substations.csv", [{"substation_id": "S", "stop_id": "nowhere"}])
    outcome = solve(two_trains(tmp_path, '[supply]\nsubstations = "substations.csv"\n'))
    (note,) = outcome.notes
    assert "no DC circuit" in note
    assert "substations.csv line 2" in note
    assert outcome.predicted["objective"] == pytest.approx(7.4544, abs=1e-3)


@pytest.mark.parametrize("toml", ["[rules]\nshift_s = 0\n", "[train]\nmax_regen_effort_kn = 0\n"])
def test_with_nothing_to_gain_it_says_so(tmp_path, toml):
    problem = builders.problem_of(tmp_path, builders.two_way_line(trips_each_way=2)[0], DC + toml, power=False)
    outcome = solve(problem)
    assert (outcome.status, outcome.predicted["gap"]) == ("optimal", 0)
    assert (outcome.times == start_of(problem)).all()
    assert "no braking train" in outcome.notes[0]


def test_a_phase_is_the_unbroken_power_around_the_peak():
    power_kw = np.array([50, 400, 1000, 900, 60, 300, 0, -500, -80, -10.0])
    assert [phase_s(kw, PHASE_SHARE) for kw in (power_kw, -power_kw, np.zeros(3))] == [(1, 4), (7, 9), (0, 0)]


@pytest.fixture(scope="module")
def batong(tmp_path_factory):
    return builders.load(write_demo(tmp_path_factory.mktemp("batong"), "batong"))


@pytest.mark.slow
def test_batong_has_the_papers_size_and_energy(batong):
    kpis = evaluate(batong).kpis
    assert (batong.calls["trip_id"].n_unique(), batong.supply.circuit.substations.height) == (20, 12)
    assert [finding for finding in batong.findings if finding.severity == "warning"] == []
    assert kpis.traction_kwh + kpis.auxiliary_kwh == pytest.approx(4326.14, rel=0.01)
    assert kpis.regen_kwh == pytest.approx(1772.20, rel=0.01)


def test_batong_is_written_for_any_headway(tmp_path):
    problem = builders.load(write_batong(tmp_path, 240, down_later_s=50))
    firsts = (("E01", "BT01E"), ("E02", "BT01E"), ("W01", "BT15W"))
    assert [problem.original[builders.event(problem, *first)] - 7 * 3600 for first in firsts] == [0, 240, 50]


@pytest.mark.slow
def test_on_batong_only_dwells_move_and_the_power_flow_confirms_a_saving(batong):
    outcome = solve(replace(batong, study=batong.study.changed("optimize", current_window_runs=12)))
    shift_s = (outcome.times - batong.original).reshape(20, 30)
    assert not shift_s[:, [0, 1, -2, -1]].any()
    assert (shift_s[:, 1:-1:2] == shift_s[:, 2::2]).all()
    assert load_of(batong, outcome.times).net_kwh < 0.97 * load_of(batong, batong.original).net_kwh


def test_at_the_time_limit_it_gives_its_best_with_a_gap(batong):
    def end_after_one_step(share):
        if share:
            object.__setattr__(budget, "deadline", 0)

    budget = Budget(time.monotonic() + 600, end_after_one_step)
    outcome = method.solve(batong, start_of(batong), budget)
    figures = outcome.predicted
    assert outcome.status == "time_limit"
    assert verify(batong, outcome.times) == []
    assert figures["objective_before"] < figures["objective"] < figures["bound"]
    assert figures["gap"] == pytest.approx(1 - figures["objective"] / figures["bound"])
