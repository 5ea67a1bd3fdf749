"""Simulated days, against a plain twin of their formulas and cases worked on paper."""

import random
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from railregen import evaluate
from railregen.days.displaced import displaced_days, jittered_days
from railregen.days.draws import Draws
from railregen.days.simulated import simulated_days, simulation_of
from railregen.energy.comparison import compare
from railregen.energy.expected import drawn_days
from railregen.stress import disturbances, stress_days
from railregen.stress.days import stressed
from schemas.findings import Findings
from tasks.ingest.delays import read_disturbances
from tests.support.builders import event, problem_of, trip, two_way_line, write_table
from tests.support.simulated import twin_day, twin_draws, with_dwells_cut

SIX = 6 * 3600
SIMULATED = '[operation]\ndays = "simulated"\n'
STEADY = SIMULATED + "start_delay_s = 0\ndwell_cv = 0\n"
FAR_APART = [trip(f"T{n}", "A B C D E F", SIX + 900 * n, [80, 76, 84, 80, 78], [30, 22, 35, 18]) for n in range(8)]


def some_days(problem, count, times=None, model=simulated_days):
    return list(islice(model(problem, problem.original if times is None else times, Draws.PUBLISHED), count))


@pytest.mark.parametrize(("recovery", "hold_early"), [(1, True), (0.5, True), (0, True), (0.3, False)])
def test_each_event_happens_when_the_twin_has_it(tmp_path, recovery, hold_early):
    keys = f"recovery = {recovery}\nhold_early = {str(hold_early).lower()}"
    problem, rng = problem_of(tmp_path, FAR_APART, SIMULATED + keys), random.Random(1)
    usual = problem.original + np.arange(len(problem.original)) // 2 % 6 * 3
    problem = replace(problem, behaviour=replace(problem.behaviour, usual=usual))
    times, (_, simulation) = with_dwells_cut(problem, 4), simulation_of(problem)
    for _ in range(20):
        draws, (entrance_s, dwell_s) = twin_draws(problem, rng), np.zeros((2, len(times)), np.int64)
        for at, seconds in draws.items():
            (entrance_s if at in simulation.starts else dwell_s)[at] = seconds
        wanted = twin_day(problem, usual + times - problem.original, draws, lambda _: 72, recovery, hold_early)
        assert simulation.run(simulation.aims(times), entrance_s, dwell_s)[0].tolist() == wanted


def test_the_draws_have_the_stated_distributions(tmp_path):
    problem = problem_of(tmp_path, FAR_APART, "[operation]\nstart_delay_s = 20\ndwell_spare_s = 5\ndwell_cv = 0.3")
    (_, simulation), rng = simulation_of(problem), np.random.default_rng(0)
    entrance_s, dwell_s = np.array([simulation.draw(rng) for _ in range(1000)]).transpose(1, 0, 2)
    starts_s, needs_s = entrance_s[:, simulation.starts], dwell_s[:, simulation.stops[::4]]
    assert (starts_s.mean(), starts_s.std(), starts_s.min()) == pytest.approx((20, 20, 0), rel=0.04)
    assert (needs_s.mean(), needs_s.std() / needs_s.mean()) == pytest.approx((25, 0.307), rel=0.03)


@pytest.mark.parametrize(("recovery", "runs_s", "added_s"), [(1, [85, 83, 78], 0), (0, [85, 85, 80], 4)])
def test_a_dwell_cut_by_more_than_passengers_spare_is_paid_in_energy_or_delay(tmp_path, recovery, runs_s, added_s):
    """Passengers spare 3 s of the 5 s that each of two dwells is cut by."""
    toml = f"[supply]\ntransfer_loss = 1\n{STEADY}recovery = {recovery}"
    problem = problem_of(tmp_path, [trip("T", "A B C D", SIX)], toml)
    times = with_dwells_cut(problem, 5)
    assert some_days(problem, 1, times)[0].moving_s.tolist() == runs_s
    both = compare(problem, times, 2)
    assert both.added_delay_s == added_s
    # A run draws 3,000 kW for 20 s, and 40 kW less for each second beyond 80 s.
    assert both.saving().pct == pytest.approx(100 * 40 * (sum(runs_s) - 240) / 9000)


def test_a_hidden_dwell_gives_the_days_of_the_same_dwell_written_out(tmp_path):
    written = problem_of(tmp_path / "written", [trip("T", "A B C D", SIX)], SIMULATED)
    trips = [trip("T", "A B C D", SIX, [110, 110, 80], 0)]
    hidden = problem_of(tmp_path / "hidden", trips, "assumed_dwell_s = 30\n" + SIMULATED)
    for one, other in zip(some_days(written, 30), some_days(hidden, 30), strict=True):
        assert (one.start_s.tolist(), one.moving_s.tolist()) == (other.start_s.tolist(), other.moving_s.tolist())


@pytest.mark.parametrize("supply", ["sections", "dc", "ac"])
def test_trains_that_nothing_delays_are_as_planned(tmp_path, supply):
    kpis = evaluate(problem_of(tmp_path, two_way_line()[0], f'[supply]\nmodel = "{supply}"\n{STEADY}')).kpis
    assert kpis.expected_net_kwh == pytest.approx(kpis.net_kwh)


@pytest.mark.slow
def test_a_period_expects_what_the_middle_of_a_long_day_does(tmp_path):
    def line(count):
        ways = (("A1 B1 C1 D1", 0), ("D2 C2 B2 A2", 45))
        return [trip(f"T{later}-{n}", stops, SIX + 150 * n + later) for stops, later in ways for n in range(count)]

    sections = {f"{name}{way}": name for name in "ABCD" for way in (1, 2)}
    window = 'period_s = 150\nstart = "06:10"\n'
    period = problem_of(tmp_path / "period", line(12), window + SIMULATED, sections=sections)
    day = problem_of(tmp_path / "day", line(200), SIMULATED, sections=sections)
    one, whole = drawn_days(period, period.original, 100).mean(), drawn_days(day, day.original, 3).mean()
    assert one["net_kwh"].item() == pytest.approx(whole["net_kwh"].item() / 200, rel=0.01)
    assert one["last_stop_delay_s"].item() == pytest.approx(whole["last_stop_delay_s"].item(), abs=0.4)


@pytest.mark.parametrize(
    ("toml", "is_simulated"),
    [
        ("[operation]", False),
        ("[operation]\nspread_s = 9\nrecovery = 0", False),
        ('[operation]\ndays = "displaced"\nrecovery = 0', False),
        ("[operation]\nhold_early = true", True),
        ("[rules]\nmax_added_delay_s = 2", True),
    ],
)
def test_the_keys_choose_the_days_and_one_without_effect_is_named(tmp_path, toml, is_simulated):
    problem = problem_of(tmp_path, FAR_APART[:1], toml)
    assert (problem.behaviour is not None) == is_simulated
    assert any("recovery has no effect" in found.message for found in problem.findings) == ("recovery" in toml)


@pytest.mark.parametrize("model", [jittered_days, displaced_days, simulated_days])
@pytest.mark.slow
def test_coupled_portions_stay_together_until_they_part(tmp_path, model):
    trips = [trip("T", "A B C D E", SIX + 7), trip("wing", "V B C D W", SIX + 7)]
    toml = '[rules]\ncoupled_trains = "count_each"\n' + (SIMULATED if model is simulated_days else "[operation]")
    problem = problem_of(tmp_path, trips, toml)
    assert problem.runs["trip_id"].to_list() == ["T"] * 4 + ["wing"] * 4
    one, other = np.array([day.start_s for day in some_days(problem, 40, model=model)]).T.reshape(2, 4, -1)
    assert (one == other).all(axis=1).tolist() == [False, True, True, False]
    assert one[1].std() > 1


def test_coupled_portions_stay_together_under_stress(tmp_path):
    trips = [trip("T", "A B C D", SIX + 7), trip("wing", "A B C W", SIX + 7)]
    problem = problem_of(tmp_path, trips, '[rules]\ncoupled_trains = "count_each"\n[stress]\nshare = 1')
    drawn = disturbances(problem)
    _, simulation = stressed(problem, drawn)
    actual_s = np.array([simulation.run(problem.original, *drawn.draw(0, day))[0] for day in range(20)])
    one, other = (actual_s[:, event(problem, name, "B")] for name in ("T", "wing"))
    assert one.tolist() == other.tolist()
    assert one.std() > 10


@pytest.mark.parametrize(("recovery", "total_s"), [(0, 40 + 40 + 37 + 37), (1, 40 + 32 + 29 + 21)])
@pytest.mark.slow
def test_stress_follows_the_studys_simulated_days(tmp_path, recovery, total_s):
    """The train starts 40 s late. It can gain 8 s on each run, and passengers spare 3 s at its one stop."""
    late = "[stress]\nshare = 1\nscale_s = 0\nshift_s = 40\n"
    problem = problem_of(tmp_path, [trip("T", "A B C", SIX)], f"{late}{STEADY}recovery = {recovery}")
    days = stress_days(problem, {"before": problem.original}, disturbances(problem), 0, range(1))
    assert days["total_delay_s"].item() == total_s


def test_stress_counts_no_usual_lateness_twice(tmp_path):
    """Trains were seen to leave 30 s after their plan, and usually leave 10 s after it."""
    write_table(tmp_path / "delays.csv", [{"delay_s": 30}])
    problem = problem_of(tmp_path, FAR_APART[:1], '[stress]\ndelays = "delays.csv"\n' + STEADY)
    problem = replace(problem, behaviour=replace(problem.behaviour, usual=problem.original + 10))
    drawn, _ = read_disturbances(problem, Findings())
    assert drawn.draw(0, 0)[0].max() == 20
