"""The train simulator against paper, other integrators and published optima."""

import math
from itertools import pairwise

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from railregen.simulator import CannotRun, Stretch, Track, shortest_run_s, simulate
from schemas.findings import Findings
from schemas.study.train import PRESETS, Train
from tasks.ingest.ttobench.track import read_track
from tests.support import builders
from tests.support.trains import HILLY, IDEAL, METRO, along, davis_kn, drawn_track, effort_kn, inertia_t


def changed(train, **values):
    return Train(**train.model_dump() | values)


def run(train, track, run_time_s):
    return simulate(train, track, [run_time_s])[0]


def drawn_kj(power_kw):
    return power_kw.clip(min=0).sum()


def assert_drivable(train, track, run_time_s, power_kw, position_m):
    assert len(power_kw) == len(position_m) == run_time_s
    assert np.isfinite(power_kw).all()
    speed_ms = np.diff(position_m)
    assert (speed_ms > 0).all()
    # Half a second from either stop, the train is moving and as near to it as its rates allow.
    assert 0 < position_m[0] <= train.max_acceleration_ms2 / 8 + 1e-3
    assert 0 < track.length_m - position_m[-1] <= train.max_deceleration_ms2 / 8 + 1e-3
    limit_kmh = along(track, np.linspace(position_m[:-1], position_m[1:], 30), "speed_limit_kmh").max(axis=0)
    assert (3.6 * speed_ms <= np.minimum(limit_kmh, train.max_speed_kmh) + 1e-6).all()
    assert np.diff(speed_ms).max() <= train.max_acceleration_ms2 + 1e-3
    assert np.diff(speed_ms).min() >= -train.max_deceleration_ms2 - 1e-3
    assert power_kw.max() * train.traction_efficiency <= train.max_traction_power_kw * 1.0001
    assert -power_kw.min() <= train.max_regen_power_kw * train.regen_efficiency * 1.0001


@pytest.mark.slow
def test_flat_out_run_worked_on_paper():
    """20 s and 200 m to reach 20 m/s, 30 s at that speed, 20 s and 200 m to stop."""
    assert shortest_run_s(IDEAL, Track(1_000)) == 70
    power_kw, position_m = run(IDEAL, Track(1_000), 70)
    t = np.arange(70) + 0.5
    assert power_kw == pytest.approx(np.select([t < 20, t < 50], [100 * t, 0], -100 * (70 - t)), abs=0.01)
    expected_m = np.select([t < 20, t < 50], [t**2 / 2, 20 * t - 200], 1_000 - (70 - t) ** 2 / 2)
    assert position_m == pytest.approx(expected_m, abs=1e-4)


@pytest.mark.parametrize("run_time_s", [71, 110, 900])
def test_slower_run_worked_on_paper(run_time_s):
    """With a top speed of v, T = v + 1000 / v."""
    top_ms = (run_time_s - math.sqrt(run_time_s**2 - 4_000)) / 2
    power_kw, position_m = run(IDEAL, Track(1_000), run_time_s)
    assert np.diff(position_m).max() == pytest.approx(top_ms)
    assert drawn_kj(power_kw) == pytest.approx(50 * top_ms**2)


def test_lower_limit_worked_on_paper():
    """Slowing to 10 m/s and back costs 2 x 2.5 s, and 400 m at that speed 20 s."""
    assert shortest_run_s(IDEAL, Track(2_000)) == 120
    assert shortest_run_s(IDEAL, Track(2_000, (Stretch(800, speed_limit_kmh=36), Stretch(1_200)))) == 145


def test_rotating_mass_adds_to_the_empty_train_only():
    train = changed(IDEAL, mass_t=50, rotating_mass_pct=20, load_t=40)
    assert run(train, Track(1_000), 80)[0] == pytest.approx(run(IDEAL, Track(1_000), 80)[0])


def test_efficiencies_scale_what_is_drawn_and_fed():
    power_kw, _ = run(changed(IDEAL, traction_efficiency=0.8, regen_efficiency=0.6), Track(1_000), 70)
    assert drawn_kj(power_kw) == pytest.approx(20_000 / 0.8)
    assert drawn_kj(-power_kw) == pytest.approx(20_000 * 0.6)


@pytest.mark.parametrize(
    ("values", "fed_kj"),
    [
        ({"regen_cutoff_kmh": 19.8}, 50 * (20**2 - 5.5**2)),
        ({"regen_cutoff_kmh": 100}, 0),
        ({"max_regen_effort_kn": 40}, 40 * 200),
        ({"max_regen_effort_kn": 0}, 0),
        ({"max_regen_power_kw": 1_000}, 1_000 * 10 + 50 * 10**2),
    ],
)
def test_friction_takes_what_the_electric_brake_cannot(values, fed_kj):
    power_kw, position_m = run(changed(IDEAL, **values), Track(1_000), 70)
    assert drawn_kj(-power_kw) == pytest.approx(fed_kj)
    assert position_m == pytest.approx(run(IDEAL, Track(1_000), 70)[1])


def test_weak_brakes_worked_on_paper():
    """With 30 + 20 kN, the stop takes 40 s and 400 m, and three fifths of the energy is fed back."""
    train = changed(IDEAL, max_regen_effort_kn=30, max_friction_effort_kn=20)
    assert shortest_run_s(train, Track(1_000)) == 80
    assert drawn_kj(-run(train, Track(1_000), 80)[0]) == pytest.approx(12_000)
    with pytest.raises(CannotRun, match="cannot brake from 72 km/h on the gradient of -60"):
        shortest_run_s(train, Track(1_000, (Stretch(0, -60),)))


def test_without_friction_all_braking_is_fed_back():
    """At 500 kW, slowing from 20 to 5 m/s takes 37.5 s and 525 m; so 2,000 m take 125.6 s."""
    train = changed(IDEAL, max_regen_effort_kn=100, max_regen_power_kw=500, max_friction_effort_kn=0)
    assert shortest_run_s(train, Track(2_000)) == 126
    assert drawn_kj(-run(train, Track(2_000), 126)[0]) == pytest.approx(drawn_kj(run(train, Track(2_000), 126)[0]))


@pytest.mark.parametrize("track", [Track(12_000), Track(9_000, (Stretch(4_000, 3, 70), Stretch(5_000, -2)))])
def test_credit_for_energy_fed_back_trades_traction_for_net_energy(track):
    """Where a limit changes, the plain driver is only close to the least traction energy."""
    plain = PRESETS["regional"]
    run_time_s = shortest_run_s(plain, track) + 40
    without, counted = (run(train, track, run_time_s)[0] for train in (plain, changed(plain, regen_credit=1)))
    assert counted.sum() < without.sum()
    assert drawn_kj(counted) > drawn_kj(without) * (0.999 if track.stretches else 1)


@pytest.mark.parametrize("slack_s", [0, 10, 60, 1_000])
def test_energy_balance(slack_s):
    """Without losses, net energy is height gained plus work against resistance."""
    train = changed(IDEAL, davis_a_kn=2, davis_b_kn_per_kmh=0.02, davis_c_kn_per_kmh2=0.0005, rotating_mass_pct=10)
    power_kw, position_m = run(train, HILLY, shortest_run_s(train, HILLY) + slack_s)
    height_m = -0.025 * 450 + 0.003 * 300 + 0.020 * 450
    curve_m = 0.6 / 400 * 300
    speed_ms = np.diff(position_m)
    expected_kj = 100 * 9.81 * (height_m + curve_m) + (davis_kn(train, speed_ms) * speed_ms).sum()
    assert power_kw.sum() == pytest.approx(expected_kj, abs=5e-4 * drawn_kj(power_kw))


CURVED_EFFORT = changed(METRO, tractive_effort_kn=((0, 250), (10, 300), (35, 280), (60, 120), (80, 20)))


@pytest.mark.parametrize("train", [*PRESETS.values(), CURVED_EFFORT], ids=[*PRESETS, "effort-curve"])
@pytest.mark.parametrize("permille", [0, 25, -15])
def test_flat_out_run_matches_time_stepping(train, permille):
    """Integrate to the braking point, on a track whose length makes the whole run take just under 150 s."""
    grade_kn = (train.mass_t + train.load_t) * 9.81 * permille / 1_000
    braking = train.max_deceleration_ms2 + min(0, (grade_kn + train.davis_a_kn) / inertia_t(train))

    def motion(_, state):
        speed = state[1]
        against_kn = davis_kn(train, speed) + grade_kn
        most = train.max_acceleration_ms2 if speed < train.max_speed_kmh / 3.6 else 0
        rate = min((effort_kn(train, speed) - against_kn) / inertia_t(train), most)
        return speed, rate, max(rate * inertia_t(train) + against_kn, 0) * speed / train.traction_efficiency

    def must_brake(time_s, state):
        return time_s + state[1] / braking - 150

    must_brake.terminal = True
    solved = solve_ivp(motion, (0, 150), (0, 0, 0), events=must_brake, dense_output=True, rtol=1e-8, atol=1e-8)
    end_m, end_ms, end_kj = solved.y[:, -1]
    length_m = end_m + end_ms**2 / (2 * braking)
    slope = (Stretch(0, permille),)
    assert shortest_run_s(train, Track(length_m - 0.2, slope)) == 150
    assert shortest_run_s(train, Track(length_m + 0.2, slope)) == 151

    power_kw, position_m = run(train, Track(length_m - 0.2, slope), 150)
    seconds = np.arange(int(solved.t[-1]) - 10)  # the least slack is spent on a short coast
    assert position_m[seconds] == pytest.approx(solved.sol(seconds + 0.5)[0], abs=0.2)
    seconds = seconds[power_kw[seconds + 1] > 0]  # downhill, that coast comes as the train nears its top speed
    assert power_kw[seconds].cumsum() == pytest.approx(solved.sol(seconds + 1)[2], abs=1e-3 * end_kj)


def test_effort_curve_replaces_force_and_power():
    train = changed(IDEAL, max_tractive_effort_kn=1, max_traction_power_kw=10, tractive_effort_kn=((0, 100), (72, 100)))
    assert run(train, Track(1_000), 75)[0] == pytest.approx(run(IDEAL, Track(1_000), 75)[0])


def test_brakes_to_hold_the_limit_downhill():
    track = Track(3_000, (Stretch(0, -30),))
    power_kw, position_m = run(IDEAL, track, shortest_run_s(IDEAL, track))
    assert np.diff(position_m)[60:100] == pytest.approx(20)
    assert power_kw[60:100] == pytest.approx(-100 * 9.81 * 0.03 * 20)


def test_slows_to_the_balancing_speed_on_a_steep_climb():
    train, track = changed(IDEAL, max_traction_power_kw=500), Track(12_000, (Stretch(2_000, 50),))
    speed_ms = np.diff(run(train, track, shortest_run_s(train, track))[1])
    assert speed_ms.max() == pytest.approx(20)
    assert speed_ms[-200] == pytest.approx(500 / (100 * 9.81 * 0.05), rel=1e-4)


def test_coasts_into_a_lower_limit():
    track = Track(4_000, (Stretch(2_000, speed_limit_kmh=40), Stretch(2_500)))
    power_kw, position_m = run(METRO, track, shortest_run_s(METRO, track) + 15)
    assert (power_kw[(position_m > 1_200) & (position_m < 1_700)] == 0).all()
    assert (power_kw[(position_m > 2_100) & (position_m < 2_600)] > 0).all()


def test_holds_its_speed_on_a_long_run():
    speed_ms = np.diff(run(PRESETS["intercity"], Track(60_000), 3_000)[1])
    assert np.ptp(speed_ms[100:2_000]) < 1e-6


@pytest.mark.parametrize(("permille", "message"), [(130, "stalls on"), (-130, "cannot brake on")])
def test_too_steep(permille, message):
    track = Track(1_000, (Stretch(200, permille),))
    with pytest.raises(CannotRun, match=f"{message} the gradient of {permille} per mille from 200 m"):
        shortest_run_s(METRO, track)
    with pytest.raises(CannotRun):
        simulate(METRO, track, [500])


def test_a_run_time_out_of_reach_is_refused():
    """The motors cannot hold the climb between 22 and 38 km/h, and 30 km/h is what this run time needs."""
    train = changed(IDEAL, tractive_effort_kn=((0, 100), (20, 100), (22, 10), (38, 10), (40, 100), (72, 100)))
    train = changed(train, davis_c_kn_per_kmh2=0.001)
    with pytest.raises(CannotRun, match="smooth out the dip"):
        run(train, Track(20_000, (Stretch(2_000, 20),)), 2_400)


def test_too_short_a_run_time():
    with pytest.raises(ValueError, match="at least 70 s"):
        simulate(IDEAL, Track(1_000), [80, 69])


@pytest.mark.parametrize(("length_m", "run_time_s"), [(1_000, 900), (30, 200), (60_000, 3_000), (1, 5_000)])
@pytest.mark.parametrize("permille", [0, 20, -20])
def test_any_long_run_time_works(length_m, run_time_s, permille):
    train, track = PRESETS["regional"], Track(length_m, (Stretch(0, permille),))
    assert_drivable(train, track, run_time_s, *run(train, track, run_time_s))


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("length_m", [300, 1_500, 12_000])
def test_traction_energy_falls_smoothly(preset, length_m):
    """Each extra second saves energy, and less than the one before."""
    train, track = PRESETS[preset], Track(length_m)
    shortest_s = shortest_run_s(train, track)
    energy_kj = [drawn_kj(power_kw) for power_kw, _ in simulate(train, track, range(shortest_s, shortest_s + 90))]
    assert (np.diff(energy_kj) < 0).all()
    assert (np.diff(energy_kj, 2) > 0).all()


def test_a_run_does_not_depend_on_the_others_asked_for():
    assert np.array_equal(simulate(METRO, HILLY, [140, 110, 120])[2], run(METRO, HILLY, 120))


def optimum_kj(train, track, run_time_s, cells):
    """Least traction energy by a general optimiser, over the speeds at equally spaced points."""
    cell_m = track.length_m / cells
    middle_m = (np.arange(cells) + 0.5) * cell_m
    permille = along(track, middle_m, "gradient_permille") + 600 / along(track, middle_m, "radius_m")
    grade = (train.mass_t + train.load_t) * 9.81 * permille / 1_000 / inertia_t(train)
    limit_ms = np.minimum(along(track, middle_m, "speed_limit_kmh"), train.max_speed_kmh) / 3.6
    braking = train.max_deceleration_ms2 + np.minimum(grade + train.davis_a_kn / inertia_t(train), 0)

    def slacks(x):
        pull, speed = x[:cells], np.r_[0, x[cells:], 0]
        mean, rate = (speed[1:] + speed[:-1]) / 2, np.diff(speed**2) / (2 * cell_m)
        return np.r_[
            pull - rate - grade - davis_kn(train, mean) / inertia_t(train),
            effort_kn(train, mean) / inertia_t(train) - pull,
            train.max_acceleration_ms2 - rate,
            rate + braking,
            (run_time_s - (cell_m / mean).sum()) / 10,
        ]

    cost = np.r_[np.ones(cells), np.zeros(cells - 1)] * 10
    bounds = [(0, 2)] * cells + [(1, min(pair)) for pair in pairwise(limit_ms)]
    start = np.r_[np.ones(cells), np.full(cells - 1, 12.0)]
    constraint = {"type": "ineq", "fun": slacks}
    found = minimize(
        cost.dot, start, jac=lambda _: cost, bounds=bounds, constraints=constraint, options={"maxiter": 300}, tol=1e-5
    )
    assert found.success
    return found.x[:cells].sum() * cell_m * inertia_t(train) / train.traction_efficiency


@pytest.mark.parametrize("track", [Track(1_500), HILLY, HILLY.reversed()], ids=["level", "hilly", "reversed"])
def test_traction_energy_is_no_more_than_a_general_optimiser_finds(track):
    run_time_s = shortest_run_s(METRO, track) + 15
    ratio = drawn_kj(run(METRO, track, run_time_s)[0]) / optimum_kj(METRO, track, run_time_s, cells=50)
    assert 0.97 < ratio < 1.005  # the optimiser's coarse grid costs it a little


ALL_ELECTRIC = changed(METRO, max_friction_effort_kn=0, max_regen_power_kw=3_500, regen_credit=1)


@pytest.mark.parametrize("train", [*PRESETS.values(), IDEAL, ALL_ELECTRIC], ids=[*PRESETS, "ideal", "all-electric"])
def test_every_run_is_on_time_and_within_all_limits(train):
    chance = np.random.default_rng(0)
    for most_slack_s in (30, 200, 2_000) * 20:
        track = drawn_track(chance)
        run_time_s = shortest_run_s(train, track) + int(chance.integers(most_slack_s))
        assert_drivable(train, track, run_time_s, *run(train, track, run_time_s))


@pytest.mark.parametrize("track", [Track(5_670, (Stretch(0, 19),)), Track(5_675, (Stretch(1, 39),))])
def test_no_run_time_falls_between_two_points_to_coast_from(track):
    times_s = [shortest_run_s(ALL_ELECTRIC, track) + slack_s for slack_s in range(135, 150)]
    runs = simulate(ALL_ELECTRIC, track, times_s)
    for run_time_s, profile in zip(times_s, runs, strict=True):
        assert_drivable(ALL_ELECTRIC, track, run_time_s, *profile)
    net_kj = np.array([power_kw.sum() for power_kw, _ in runs])
    assert (np.abs(np.diff(net_kj)) < 1e-3 * net_kj[0]).all()


def test_the_way_back_gives_up_the_height_gained():
    chance = np.random.default_rng(0)
    for track in (drawn_track(chance) for _ in range(50)):
        track = Track(track.length_m, tuple(stretch._replace(radius_m=math.inf) for stretch in track.stretches))
        there, back = (run(IDEAL, way, shortest_run_s(IDEAL, way) + 5)[0] for way in (track, track.reversed()))
        assert there.sum() + back.sum() == pytest.approx(0, abs=1e-4 * drawn_kj(there))


def test_reversed_track():
    track = Track(1_000, (Stretch(100, 5, 60, 300), Stretch(700, -2), Stretch(1_200, 9)))
    assert track.reversed() == Track(1_000, (Stretch(0, 2), Stretch(300, -5, 60, 300), Stretch(900)))
    assert {Track(1_000), Track(1_000).reversed()} == {Track(1_000)}


@pytest.mark.parametrize(
    ("length_m", "stretches", "message"),
    [
        (0, (), "length"),
        (math.nan, (), "length"),
        (100, (Stretch(50), Stretch(10)), "in order"),
        (100, (Stretch(0, math.nan),), "finite"),
        (100, (Stretch(0, speed_limit_kmh=0),), "speed limit"),
        (100, (Stretch(0, radius_m=0),), "radius"),
    ],
)
def test_bad_track(length_m, stretches, message):
    with pytest.raises(ValueError, match=message):
        Track(length_m, stretches)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"mass": 200}, "Extra inputs"),
        ({"mass_t": math.inf}, "finite"),
        ({"traction_efficiency": 87}, "less than or equal to 1"),
        ({"tractive_effort_kn": []}, "start at 0"),
        ({"tractive_effort_kn": [[5, 300], [80, 100]]}, "start at 0"),
        ({"tractive_effort_kn": [[0, 300], [80, 100], [80, 90]]}, "must rise"),
        ({"tractive_effort_kn": [[0, 300], [80, -1]]}, "negative"),
        ({"tractive_effort_kn": [[0, 300], [80, math.nan]]}, "finite"),
        ({"tractive_effort_kn": [[0, 300], [60, 100]]}, "ends at 60"),
    ],
)
def test_bad_train(values, message):
    with pytest.raises(ValidationError, match=message):
        Train(**values)


def test_trains_are_hashable_and_default_to_the_metro():
    assert len({Train(), METRO, Train(tractive_effort_kn=[[0, 300], [80, 100]])}) == 2


@pytest.mark.slow
def test_yizhuang_line_both_ways():
    path = builders.shared("data", "ttobench", "tracks", "CN_Songjiazhuang_Yizhuang.json")
    line = read_track(path.read_bytes(), path.name, Findings())
    for from_m, to_m in pairwise(line.stops_m):
        outward = line.between(from_m, to_m)
        for track in (outward, outward.reversed()):
            shortest_s = shortest_run_s(METRO, track)
            run_times_s = range(shortest_s, shortest_s + 40)
            profiles = simulate(METRO, track, run_times_s)
            for run_time_s, profile in zip(run_times_s, profiles, strict=True):
                assert_drivable(METRO, track, run_time_s, *profile)
            assert (np.diff([drawn_kj(power_kw) for power_kw, _ in profiles]) < 0).all()
