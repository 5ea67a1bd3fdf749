"""The power flow on paper, and over a day."""

from math import sqrt

import numpy as np
import polars as pl
import pytest

from railregen.days.punctual import punctual_day
from railregen.energy.dc import coupling, feeding, power_flow, snapshot
from railregen.energy.evaluator import evaluate
from tests.support import builders
from tests.support.dc_networks import (
    NETWORKS,
    Network,
    circuit_of,
    problem_of,
    run_rows,
    substations_csv,
    trains_at,
)

# One track of 2 km from A to B, at 0.05 ohm/km, with a substation of 800 V and 0.02 ohm at A.
PAPER = {"no_load_v": 800, "contact_ohm_per_km": 0.03, "rail_ohm_per_km": 0.02}
AT_A = "substation_id,stop_id\nS,A"
AT_BOTH = AT_A + "\nT,B"
START_S = 21_600


@pytest.fixture(scope="module")
def track(tmp_path_factory):
    """One run of 3 s: 1,050 kW at A, 1,000 kW halfway and -500 kW at B."""
    trips, power = [builders.trip("T", "A B", START_S, 3)], run_rows("A", "B", 2000, [1050, 1000, -500])
    return builders.problem_of(tmp_path_factory.mktemp("track"), trips, power=power)


@pytest.fixture(scope="module")
def branches(tmp_path_factory):
    network = NETWORKS["branches and an express"]
    return problem_of(tmp_path_factory.mktemp("branches"), network, trips_each=4), substations_csv(network)


@pytest.mark.slow
def test_one_train_draws_through_substation_and_line(track):
    # 1,000 A through 0.02 + 0.1 ohm leave 680 V, so 680 kW reach the train and 800 kW leave the source.
    found = snapshot(circuit_of(track, AT_A, **PAPER), 0, 1, 680)
    assert (*found.train_v, *found.busbar_v, *found.substation_kw) == pytest.approx((680, 780, 800))


def test_a_train_at_the_limit_feeds_another_past_a_blocked_rectifier(track):
    # 500 A from 900 V through 0.1 ohm arrive at 850 V: 450 kW are fed, 425 kW arrive, the resistor has the rest.
    found = snapshot(circuit_of(track, AT_A, **PAPER), 0, [0, 1], [425, -2000])
    assert (*found.train_v, *found.train_kw, *found.substation_kw) == pytest.approx((850, 900, 425, -450, 0))


def test_a_substation_makes_up_what_the_line_cannot_carry_from_a_braking_train(track):
    # At 780 V the substation gives 1,000 A, and 120 V over 0.1 ohm bring 1,200 A: together 1,716 kW.
    found = snapshot(circuit_of(track, AT_A, **PAPER), 0, [0, 1], [1716, -2000])
    assert (*found.train_v, *found.train_kw, *found.substation_kw) == pytest.approx((780, 900, 1716, -1080, 800))


def test_a_reversible_substation_takes_what_no_train_does(track):
    # 400 A into 820 V through 0.05 + 0.1 ohm need 880 V.
    circuit = circuit_of(track, AT_A, **PAPER, reversible=True, reversible_v=820, reversible_ohm=0.05)
    found = snapshot(circuit, 0, 1, -352)
    assert (*found.train_v, *found.busbar_v, *found.substation_kw) == pytest.approx((880, 840, -328))


def test_a_train_at_the_floor_gets_what_the_line_can_carry(track):
    # From 800 V down to 500 V over 0.12 ohm flow 2,500 A.
    found = snapshot(circuit_of(track, AT_A, **PAPER, floor_v=500), 0, 1, 9000)
    assert (*found.train_v, *found.train_kw, *found.substation_kw) == pytest.approx((500, 1250, 2000))


def test_of_two_stable_states_the_one_reached_from_no_load_holds(track):
    # 450 kW would carry this load at 900 V. At 800 V the line loses more, and a rectifier conducts up to 453.2 kW.
    circuit = circuit_of(track, AT_A, **PAPER)
    found = [snapshot(circuit, 0, [0, 1], [425, -fed_kw]).train_v[0] for fed_kw in (451, 453, 454)]
    assert found == pytest.approx([800, 800, 850], abs=0.1)


def test_a_day_on_paper(track):
    flow = power_flow(circuit_of(track, AT_A, **PAPER, auxiliary_kw=50), track, punctual_day(track, track.original))
    # I = (U - sqrt(U² - 4PR)) / 2R, with the auxiliaries in P. In the third second they take 50 kW of the 500.
    at_a, halfway = ((800 - sqrt(800**2 - 4 * w * ohm)) / (2 * ohm) for w, ohm in ((1100e3, 0.02), (1050e3, 0.07)))
    kws = {name: 3600 * kwh for name, kwh in flow.energy.as_dict().items()}
    assert kws == pytest.approx(
        {
            "traction_kwh": 2050,
            "regen_kwh": 500,
            "regen_used_kwh": 50,
            "net_kwh": 0.8 * (at_a + halfway),
            "drawn_kwh": 0.8 * (at_a + halfway),
            "returned_kwh": 0,
            "line_loss_kwh": (0.02 * at_a**2 + 0.07 * halfway**2) / 1000,
            "substation_loss_kwh": 0.02 * (at_a**2 + halfway**2) / 1000,
            "resistor_kwh": 450,
            "auxiliary_kwh": 150,
            "unserved_kwh": 0,
            "hardware_loss_kwh": 0,
        },
        rel=1e-5,
    )
    assert (flow.first_s, len(flow.total_kw)) == (START_S, 900)
    assert flow.total_kw[:4] == pytest.approx([0.8 * at_a, 0.8 * halfway, 0, 0], rel=1e-5)
    assert (flow.min_voltage_v, flow.max_voltage_v) == pytest.approx((800 - 0.07 * halfway, 900))
    assert flow.sections.select("min_voltage_v", "max_voltage_v").row(0) == pytest.approx((800 - 0.07 * halfway, 900))
    peaks = flow.substations.select("peak_1s_kw", "peak_60s_kw", "peak_900s_kw").row(0)
    assert peaks == pytest.approx((0.8 * halfway, kws["net_kwh"] / 60, kws["net_kwh"] / 900), rel=1e-5)
    assert flow.findings() == []


def test_feeding_and_coupling_on_paper(track):
    # At a quarter of the way, the paths to the two sources have 0.045 and 0.095 ohm.
    circuit = circuit_of(track, AT_BOTH, **PAPER)
    found = feeding(circuit, 0, 0.25)
    assert (*found.shares[0], *found.resistance_ohm) == pytest.approx((95 / 140, 45 / 140, 0.045 * 0.095 / 0.14))
    pairs = coupling(circuit, 0, [0.25, 0.75, 1])
    assert pairs.shared[0] == pytest.approx([1, 90 / 140, 65 / 140])
    assert pairs.track_ohm[0] == pytest.approx([0, 0.05, 0.075], abs=1e-12)


def test_a_meshed_grid_agrees_with_the_inverse_of_its_whole_matrix(tmp_path):
    # Twelve stations in three rows and four columns, so that eliminating a tie must join others.
    ways = ["ABCDHLKJIEA", "BFJ", "CGK", "EFGH", "HGFE"]
    lengths_m = {way[n : n + 2]: 900 + 20 * ord(way[n]) % 170 for way in ways for n in range(len(way) - 1)}
    problem = problem_of(tmp_path, Network({"R": ways}, lengths_m, [], {}, []))
    circuit = circuit_of(problem, "substation_id,stop_id\nS,A\nT,G\nU,L", tied_at_stations=True, max_iterations=4)
    assert len(circuit.grids[0].plan.later_tie) > 17
    for run in range(problem.runs.height):
        found, (shares, ohm) = snapshot(circuit, run, 0.3, 2000), feeding(circuit, run, 0.3)
        amperes = (825 - sqrt(825**2 - 4 * 2e6 * ohm[0])) / (2 * ohm[0])
        assert found.converged
        assert found.substation_kw == pytest.approx(0.825 * amperes * shares[0], rel=1e-5)


def test_coupling_goes_round_by_the_ties_and_not_to_another_line(tmp_path):
    network = NETWORKS["two lines that cross"]
    problem = problem_of(tmp_path, network)
    legs = problem.runs.select("from_stop_id", "to_stop_id").rows()
    runs = [legs.index(tuple(leg)) for leg in ("AB", "CB", "FC")]
    pairs = coupling(circuit_of(problem, substations_csv(network), **PAPER), runs, 1)
    # The platforms of B are joined by way of A, 2 · 1.2 km, and by way of C, 2 · 0.9 km.
    assert pairs.track_ohm[0, 1:] == pytest.approx([0.05 * 2.4 * 1.8 / 4.2, np.inf])
    assert pairs.shared[0, 1:] == pytest.approx([1, 0])


@pytest.mark.parametrize(("run", "share", "kw"), [(1, 0, 0), (-1, 0, 0), (0, 1.1, 0), (0, np.nan, 0), (0, 0, np.nan)])
def test_a_snapshot_refuses_what_is_no_train(track, run, share, kw):
    with pytest.raises(ValueError, match=r"position|power"):
        snapshot(circuit_of(track, AT_A), run, share, kw)


@pytest.mark.slow
def test_each_second_of_a_day_is_the_snapshot_of_its_trains(branches):
    problem, table = branches
    circuit = circuit_of(problem, table, reversible=True)
    flow = power_flow(circuit, problem, punctual_day(problem, problem.original))
    expected = np.zeros_like(flow.substation_kw)
    for second in range(0, len(expected), 3):
        if trains := trains_at(problem, flow.first_s + second):
            expected[second] = snapshot(circuit, *zip(*trains, strict=True)).substation_kw
    assert expected.min() < -100 < 1000 < expected.max()
    assert flow.substation_kw[::3] == pytest.approx(expected[::3], abs=0.01)


@pytest.mark.parametrize("keys", [{}, {"reversible": True}, {"preset": 1500}, {"substation_ohm": 0.3}], ids=str)
def test_a_day_balances_and_its_tables_add_up(branches, keys):
    problem, table = branches
    flow = power_flow(circuit_of(problem, table, **keys), problem, punctual_day(problem, problem.original))
    energy, runs = flow.energy, problem.runs.height
    assert abs(energy.imbalance_kwh) < 1e-6 * energy.net_kwh
    assert (energy.traction_kwh, energy.regen_kwh) == pytest.approx((runs * 2500 * 20 / 3600, runs * 2000 * 15 / 3600))
    assert (energy.returned_kwh > 0, energy.unserved_kwh > 0) == ("reversible" in keys, "substation_ohm" in keys)
    assert flow.substations["net_kwh"].sum() == pytest.approx(flow.net_kwh)
    assert energy.drawn_kwh - energy.returned_kwh == pytest.approx(flow.net_kwh)


@pytest.mark.slow
def test_without_resistance_a_line_is_one_section_without_loss(tmp_path):
    trips, sections = builders.two_way_line()
    problem = builders.problem_of(tmp_path, trips, "[supply]\ntransfer_loss = 0", sections=dict.fromkeys(sections, "E"))
    ideal = {"contact_ohm_per_km": 1e-4, "rail_ohm_per_km": 0, "substation_ohm": 1e-4, "auxiliary_kw": 0}
    flow = power_flow(circuit_of(problem, preset=1500, **ideal), problem, punctual_day(problem, problem.original))
    kpis = evaluate(problem).kpis
    assert kpis.regen_used_kwh > 0.02 * kpis.net_kwh
    assert (flow.net_kwh, flow.peak_kw(60)) == pytest.approx((kpis.net_kwh, kpis.peak_60s_kw), rel=1e-3)


def test_displacing_every_run_alike_only_moves_the_day(branches):
    problem, table = branches
    circuit = circuit_of(problem, table)
    flow = power_flow(circuit, problem, punctual_day(problem, problem.original))
    early = power_flow(
        circuit, problem, punctual_day(problem, problem.original).displaced(np.full(problem.runs.height, -7))
    )
    assert early.first_s == flow.first_s - 900
    assert early.total_kw[893:2893] == pytest.approx(flow.total_kw[:2000])


def test_runs_displaced_into_each_other_lose_no_energy(branches):
    problem, table = branches
    circuit = circuit_of(problem, table)
    displaced_s = np.random.default_rng(0).integers(-100, 100, problem.runs.height)
    before, after = (
        power_flow(circuit, problem, punctual_day(problem, problem.original).displaced(by)).energy
        for by in (0 * displaced_s, displaced_s)
    )
    assert (after.traction_kwh, after.regen_kwh) == pytest.approx((before.traction_kwh, before.regen_kwh))
    assert after.net_kwh != pytest.approx(before.net_kwh)
    assert abs(after.imbalance_kwh) < 1e-6 * after.net_kwh


@pytest.mark.parametrize(("change_s", "serves_s"), [(0, 190), (-10, 190), (10, 200)])
def test_a_shorter_trip_saves_no_auxiliary_energy(tmp_path, change_s, serves_s):
    problem = builders.problem_of(tmp_path, [builders.trip("T", "A B C", START_S)])
    times = problem.original.copy()
    times[builders.event(problem, "T", "B") :] += change_s
    assert power_flow(circuit_of(problem), problem, punctual_day(problem, times)).energy.auxiliary_kwh == pytest.approx(
        100 * serves_s / 3600
    )


def test_a_crossing_over_draws_where_its_trip_ended(tmp_path):
    trips = [builders.trip("T", "A B", START_S, block_id="K"), builders.trip("U", "C D", START_S + 400, block_id="K")]
    power = [*run_rows("A", "B", 2000), *run_rows("C", "D", 2000), *run_rows("B", "C", 100, [680] * 10)]
    problem = builders.problem_of(tmp_path, trips, power=power)
    assert problem.runs["is_crossing"].sum() == 1
    flow = power_flow(
        circuit_of(problem, AT_A + "\nT,C", **PAPER, auxiliary_kw=0), problem, punctual_day(problem, problem.original)
    )
    assert flow.substation_kw[80:91] == pytest.approx(np.array([[800, 0]] * 10 + [[0, 0]]), rel=1e-5)


def test_under_voltage_names_the_run_and_its_line(track):
    circuit = circuit_of(track, AT_A, **PAPER, auxiliary_kw=0, under_voltage_v=720)
    flow = power_flow(circuit, track, punctual_day(track, track.original))
    (finding,) = flow.findings("the original")
    assert (finding.severity, finding.file, finding.line, *flow.low_runs["under_s"]) == (
        "warning",
        "stop_times.txt",
        3,
        1,
    )
    assert "under-voltage in the original: from A to B" in finding.message
    assert "trip T at 06:00:01, with 700 V" in finding.message


def test_power_that_the_supply_cannot_carry_is_reported(track):
    flow = power_flow(circuit_of(track, AT_A, substation_ohm=1), track, punctual_day(track, track.original))
    # At 450 V, 375 A reach A, and 367 A come through the first kilometre as well.
    assert flow.unserved_kwh == pytest.approx((1150 + 1100 - 0.45 * 375 * (1 + 1 / 1.0217)) / 3600)
    assert ["cannot carry" in finding.message for finding in flow.findings()] == [True, False]


def test_a_second_that_does_not_converge_is_reported_and_counted(track):
    flow = power_flow(circuit_of(track, AT_A, max_iterations=1), track, punctual_day(track, track.original))
    assert flow.unconverged_s.tolist() == [START_S, START_S + 1, START_S + 2]
    assert flow.total_kw[:3] == pytest.approx([1150, 1100, 0])
    assert flow.energy.imbalance_kwh == pytest.approx(0, abs=1e-9)
    (finding,) = flow.findings()
    assert "did not converge" in finding.message
    assert "06:00:00, 06:00:01" in finding.message


@pytest.mark.slow
def test_hard_moments_converge_and_conserve_current(branches):
    problem, table = branches
    chance = np.random.default_rng(1)
    for _ in range(20):
        ohms = {key: 10 ** chance.uniform(-4, 0) for key in ("substation_ohm", "contact_ohm_per_km", "rail_ohm_per_km")}
        circuit = circuit_of(problem, table, **ohms)
        for _ in range(50):
            count = chance.integers(1, 30)
            power_kw = chance.normal(0, 10 ** chance.uniform(1, 4), count)
            # Near a balance of drawing and feeding, rectifiers and resistors are on the point of switching.
            power_kw -= power_kw.mean() * chance.uniform(0.8, 1.2)
            runs, shares = chance.integers(problem.runs.height, size=count), chance.uniform(-0.3, 1.3, count).clip(0, 1)
            found = snapshot(circuit, runs, shares, power_kw)
            assert found.converged
            assert (found.train_kw / found.train_v).sum() == pytest.approx(found.substation_kw.sum() / 825, abs=1e-4)
            assert (found.train_kw / (power_kw + 1e-12) <= 1 + 1e-9).all()


@pytest.mark.slow
def test_a_real_day_balances():
    problem = builders.load(builders.shared("cases", "hyderabad", "standard.toml"))
    circuit = circuit_of(problem)
    flow = power_flow(circuit, problem, punctual_day(problem, problem.original))
    assert (len(circuit.grids), len(flow.unconverged_s)) == (3, 0)
    assert abs(flow.energy.imbalance_kwh) < 1e-6 * flow.net_kwh
    assert (flow.energy.traction_kwh, flow.energy.regen_kwh) == pytest.approx((218_732.7, 111_378.1), abs=0.1)
    assert flow.substations.filter(pl.col("net_kwh") <= 0).is_empty()
