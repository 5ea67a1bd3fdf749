"""The tariff, and `refine` under other aims than plain energy by sections."""

import itertools
import signal
import time

import numpy as np
import pytest

import tasks
from railregen import InputError, evaluate, optimize, verify
from railregen.days.punctual import punctual_day
from railregen.energy.evaluator import load_of
from railregen.job import solve_stage
from railregen.methods.refine.search import TripSearch
from railregen.problem.prepare import start_of
from tests.support.builders import event, power_rows, problem_of, shared, trip, two_way_line, write_study
from tests.support.crowded import crowded, every_timing_of_ours

REFINE = '[optimize]\nmethods = ["refine"]\n'
TARIFF = """
[tariff]
price_per_kwh = 0.1
demand_charge_per_kw_month = 10
service_days_per_year = 240
co2_kg_per_kwh = 0.5
[[tariff.period]]
between = ["22:00", "06:00"]
price_per_kwh = 0.04
"""
DEAR_MORNING = {
    "price_per_kwh": 0.1,
    "period": [{"between": ["07:00", "10:00"], "price_per_kwh": 0.3}],
    "demand_charge_per_kw_month": 12,
}


@pytest.mark.parametrize("day_s", [0, 86_400])
def test_a_bill_worked_on_paper(tmp_path, day_s):
    """3,000 kW for 20 s, of which 5 s before 06:00. The demand charge is 10 x 12 / 240 = 0.5 per kW and day."""
    problem = problem_of(tmp_path, [trip("T", "A B", day_s + 21_595)], TARIFF)
    kpis = evaluate(problem).kpis
    assert kpis.energy_cost == pytest.approx(3000 * (5 * 0.04 + 15 * 0.1) / 3600)
    assert kpis.demand_cost == pytest.approx(0.5 * 3000 * 15 / 900)
    assert kpis.cost == pytest.approx(kpis.energy_cost + kpis.demand_cost)
    assert kpis.co2_kg == pytest.approx(0.5 * 3000 * 20 / 3600)


def test_without_a_tariff_there_is_no_money(tmp_path):
    assert not {"cost", "co2_kg"} & evaluate(problem_of(tmp_path, [trip("T", "A B", 21_600)])).kpis.as_dict().keys()


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        (TARIFF + '[[tariff.period]]\nbetween = ["05:00", "07:00"]\nprice_per_kwh = 1', "both cover 05:00:00"),
        ('[[tariff.period]]\nbetween = ["05:00", "07:00"]\nprice_per_kwh = 1', "do not cover the whole day"),
        ("[tariff]\nprice_per_kwh = -1", "line 5: tariff.price_per_kwh"),
        ('[optimize]\nobjective = "cost"', "line 5: the cost objective needs prices"),
    ],
)
def test_a_tariff_with_a_fault_is_refused(tmp_path, toml, message):
    with pytest.raises(InputError, match=message):
        problem_of(tmp_path, [trip("T", "A B", 21_600)], toml)


@pytest.mark.slow
def test_the_cost_objective_moves_a_start_into_cheap_time(tmp_path):
    tariff = TARIFF.replace("month = 10", "month = 0")
    problem = problem_of(
        tmp_path, [trip("T", "A B", 21_595)], f'{REFINE}objective = "cost"\nnever_worse = false\n{tariff}'
    )
    assert optimize(problem).after.cost == pytest.approx(3000 * 20 * 0.04 / 3600)


@pytest.mark.slow
def test_the_demand_objective_splits_a_start_between_quarter_hours(tmp_path):
    problem = problem_of(tmp_path, [trip("T", "A B", 21_605)], f'{REFINE}objective = "demand"')
    result = optimize(problem)
    assert result.times[event(problem, "T", "A")] == 21_590
    assert result.after.peak_900s_kw == pytest.approx(3000 * 10 / 900)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_pushes_find_the_lowest_quarter_hour_of_brute_force(tmp_path, seed):
    """On a grid of minutes, with a turnaround so tight that one trip can only move by pushing another."""
    chance = np.random.default_rng(seed)
    starts_s = [22_500 - 240, 22_500 - 120, *(22_500 + 60 * chance.integers(-3, 1, 2))]
    blocks = ["tight", "tight", "other", "last"]
    trips = [trip(f"T{n}", f"A{n} B{n}", int(at), 120, block_id=blocks[n]) for n, at in enumerate(starts_s)]
    curves = [np.repeat(chance.integers(-2000, 4000, 6), 20).tolist() for _ in trips]
    power = [row for n, curve in enumerate(curves) for row in power_rows(f"A{n}", f"B{n}", 120, curve)]
    toml = f'[rules]\ngrid_s = 60\nshift_s = 120\n{REFINE}objective = "demand"\npeak_cut = 0\nnever_worse = false'
    problem = problem_of(tmp_path, trips, toml, power=power, sections={s: "E" for t in trips for s, _, _ in t["calls"]})
    every = (problem.original + 60 * np.repeat(moves, 4) for moves in itertools.product(range(-2, 3), repeat=4))
    lowest_kw = min(load_of(problem, times).peak_kw(900) for times in every if problem.bounds.hold_for(times))
    assert optimize(problem).after.peak_900s_kw == pytest.approx(lowest_kw, rel=0.005)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_robust_step_minimises_the_mean_over_displacements(tmp_path, seed):
    problem, jitter_s = crowded(tmp_path, seed), 2
    errors_s = np.arange(-6, 7)
    weights = np.exp(-0.5 * (errors_s / jitter_s) ** 2)
    is_ours = (problem.runs["trip_id"] == "ours").to_numpy()

    def mean_kwh(times):
        return np.average(
            [
                problem.supply.load(problem, punctual_day(problem, times).displaced(is_ours * error)).net_kwh
                for error in errors_s
            ],
            weights=weights,
        )

    search = TripSearch(problem, problem.original, jitter_s)
    search.aim(jitter_s=jitter_s)
    search.visit(np.array([problem.calls.filter(trip_id="ours")["trip"][0]]))
    timings = list(every_timing_of_ours(problem))[::5]
    assert mean_kwh(search.times) <= min(map(mean_kwh, timings)) + 1e-4 < max(map(mean_kwh, timings))


@pytest.mark.slow
def test_the_number_of_threads_does_not_change_the_timetable(tmp_path):
    trips, sections = two_way_line(trips_each_way=150)
    study = write_study(tmp_path, trips, f'{REFINE}objective = "cost"\n{TARIFF}', sections=sections)
    one, many = (optimize(tasks.load(study, optimize={"threads": count}).problem).times for count in (1, 5))
    assert (one == many).all()


@pytest.mark.slow
def test_a_time_limit_is_used_to_save_more(tmp_path):
    trips, sections = two_way_line(trips_each_way=10, headway_s=140)
    study = write_study(tmp_path, trips, REFINE, sections=sections)
    quick, annealed = (optimize(tasks.load(study, optimize=keys).problem) for keys in ({}, {"time_limit_s": 600}))
    assert annealed.stages[-1].status == "finished"
    assert annealed.after.net_kwh < quick.after.net_kwh


@pytest.mark.slow
def test_an_interrupt_keeps_the_best_timetable_so_far(tmp_path):
    trips, sections = two_way_line()
    problem = problem_of(tmp_path, trips, REFINE, sections=sections)
    shares = []

    def interrupt(share):
        shares.append(share)
        if len(shares) == 22:
            signal.raise_signal(signal.SIGINT)
            time.sleep(0)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        stage = solve_stage(problem, "refine", start_of(problem), 600, interrupt)
    finally:
        signal.signal(signal.SIGINT, before)
    assert (stage.status, len(shares)) == ("interrupted", 22)
    assert verify(problem, stage.times) == []
    assert stage.kpis.net_kwh < evaluate(problem).kpis.net_kwh


@pytest.fixture(scope="module")
def on_mid():
    def result(**changes):
        keys = {"methods": ["refine"]} | changes.pop("optimize", {})
        return optimize(tasks.load(shared("cases", "mid", "standard.toml"), optimize=keys, **changes).problem)

    return result, result(tariff=DEAR_MORNING)


@pytest.mark.slow
def test_each_objective_wins_on_its_own_measure(on_mid):
    result, energy = on_mid
    cost, demand = (result(tariff=DEAR_MORNING, optimize={"objective": name}).after for name in ("cost", "demand"))
    assert energy.after.net_kwh < min(cost.net_kwh, demand.net_kwh)
    assert cost.cost < min(energy.after.cost, demand.cost)
    assert demand.peak_900s_kw < min(energy.after.peak_900s_kw, cost.peak_900s_kw)


@pytest.mark.slow
def test_robust_keeps_more_under_jitter(on_mid):
    result, plain = on_mid
    robust = result(optimize={"robust": True})
    assert robust.after.jittered_net_kwh <= 0.81 * robust.before.jittered_net_kwh < plain.after.jittered_net_kwh


@pytest.mark.slow
def test_refining_for_the_power_flow_beats_refining_for_sections(on_mid):
    result, by_sections = on_mid
    by_flow = result(supply={"model": "dc"})
    judged = evaluate(by_flow.problem, by_sections.times).kpis
    assert by_flow.after.net_kwh < judged.net_kwh
    assert by_flow.after.unserved_kwh <= judged.unserved_kwh
