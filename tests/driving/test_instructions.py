"""driving.csv and the drivers' cards, followed by an integrator that shares no code with the simulator."""

import csv
import re
from itertools import groupby, product

import numpy as np
import polars as pl
import pytest

import railregen
import tasks
from railregen.profiles.sources import Simulated
from railregen.simulator import Track
from railregen.simulator.cards import Cards
from tests.support.builders import trip, write_study, write_table
from tests.support.trains import HILLY, IDEAL, METRO, davis_kn, drawn_track, inertia_t

TRIPS = [trip("T1", "A B C", 21_600, [135, 85]), trip("T2", "C B A", 21_650, [100, 150])]
TRACKS = {("A", "B"): HILLY, ("B", "A"): HILLY.reversed(), ("B", "C"): Track(1000), ("C", "B"): Track(1000)}
STEP_M = 0.5


def resistance_kn(track, at_m, speed):
    here = next((s for s in reversed(track.stretches) if s.start_m <= at_m), None)
    permille = here.gradient_permille + 600 / here.radius_m if here else 0
    return davis_kn(METRO, speed) + 288 * 9.81 * permille / 1000


def followed(track, phases):
    """Time in s and traction in kWh of the metro preset, half a metre at a time. Only braking uses `to_kmh`."""
    mass_t, speed, time_s, work_kj = inertia_t(METRO), 0.0, 0.0, 0.0
    for phase in phases:
        from_m, to_m = float(phase["from_m"]), float(phase["to_m"])
        count = int((to_m - from_m) / STEP_M) + 1
        way_m, entry = (to_m - from_m) / count, speed
        for at_m in from_m + way_m * (np.arange(count) + 0.5) if way_m else ():
            drag_kn = resistance_kn(track, at_m, speed)
            force_kn = {
                "power": min(340, 3600 / max(speed, 1), max(mass_t + drag_kn, 0)),
                "hold": drag_kn,
                "coast": 0,
                "brake": drag_kn + mass_t * ((float(phase["to_kmh"]) / 3.6) ** 2 - entry**2) / (2 * (to_m - from_m)),
            }[phase["mode"]]
            then = max(speed**2 + 2 * way_m * (force_kn - drag_kn) / mass_t, 0) ** 0.5
            speed, time_s = then, time_s + 2 * way_m / (speed + then)
            work_kj += max(force_kn, 0) * way_m
    return time_s, work_kj / 0.87 / 3600


def saved(folder, toml="", power=False):
    rows = [
        {"from_stop_id": a, "to_stop_id": b, "length_m": track.length_m}
        | {key: value for key, value in stretch._asdict().items() if np.isfinite(value)}
        for (a, b), track in TRACKS.items()
        for stretch, _ in track.spans()
    ]
    write_table(folder / "track.csv", rows)
    toml += '[simulator]\ntrack = "track.csv"\n[optimize]\nmethods = ["lp"]\n'
    loaded = tasks.load(write_study(folder, TRIPS, toml, power=power))
    result = railregen.optimize(loaded.problem)
    tasks.save(loaded, result, folder / "out")
    return result


def runs_in(file):
    with file.open(encoding="utf-8") as text:
        rows = groupby(csv.DictReader(text), lambda row: (row["from_stop_id"], row["to_stop_id"], row["run_time_s"]))
        return {(a, b, int(time_s)): list(phases) for (a, b, time_s), phases in rows}


@pytest.mark.slow
@pytest.mark.parametrize("driving", ["coasting", "cruising"])
def test_following_the_file_meets_every_run_time_and_its_traction(tmp_path, driving):
    result = saved(tmp_path, f'[train]\ndriving = "{driving}"\n')
    runs, calls = runs_in(tmp_path / "out/driving.csv"), result.changes()
    new = calls.select(pl.col("stop_id").shift(1).over("trip_id").alias("from"), "stop_id")
    new = new.with_columns(calls["new_arrival_s"] - calls["new_departure_s"].shift(1)).drop_nulls()
    assert set(runs) == set(new.rows())
    assert (result.times != result.problem.original).any()
    total_kwh = 0
    for (a, b, run_time_s), phases in runs.items():
        time_s, traction_kwh = followed(TRACKS[a, b], phases)
        assert time_s == pytest.approx(run_time_s, abs=0.3)
        assert traction_kwh == pytest.approx(sum(float(phase["traction_kwh"]) for phase in phases), rel=0.01)
        assert [phase["from_m"] for phase in phases[1:]] == [phase["to_m"] for phase in phases[:-1]]
        assert ("coast" in {phase["mode"] for phase in phases}) == (driving == "coasting")
        total_kwh += traction_kwh
    assert total_kwh == pytest.approx(result.after.traction_kwh, rel=0.01)

    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert '<figure id="speeds"' in page
    assert page.count("Driver's card for route R") == 1
    assert len(re.findall(r"<caption><b>\w Road → \w Road</b>", page)) == 4
    assert 0 <= float(re.search(r"rounding costs <b>([\d.]+)%", page)[1]) < 30


@pytest.mark.slow
def test_an_earlier_runs_instructions_do_not_stay_beside_a_timetable_without_any(tmp_path):
    (file := tmp_path / "out/driving.csv").parent.mkdir()
    loaded = tasks.load(write_study(tmp_path, [trip("T", "A B C", 21_600)], '[optimize]\nmethods = ["lp"]\n'))
    result = railregen.optimize(loaded.problem)
    for text, stays in (("my own notes", True), ("from_stop_id,to_stop_id,train,run_time_s,mode,from_m\n", False)):
        file.write_text(text)
        tasks.save(loaded, result, file.parent)
        assert file.exists() == stays


def test_the_phases_of_any_track_can_be_followed():
    rng = np.random.default_rng(1)
    for track in (drawn_track(rng) for _ in range(6)):
        source = Simulated(METRO, track, "coasting")
        run_time_s = round(source.shortest_s * rng.uniform(1.03, 1.3))
        (phases,) = source.phases([run_time_s])
        time_s, traction_kwh = followed(track, [phase._asdict() for phase in phases])
        assert time_s == pytest.approx(run_time_s, abs=1)
        assert traction_kwh == pytest.approx(sum(phase.traction_kwh for phase in phases), rel=0.02)


def test_a_flat_out_run_worked_on_paper_ends_before_its_time():
    (phases,) = Simulated(IDEAL, Track(1000), "flat_out").phases([85])
    assert [phase.mode for phase in phases] == ["power", "hold", "brake"]
    expected = [(0, 200, 72, 20_000 / 3600, 20), (200, 800, 72, 0, 50), (800, 1000, 0, 0, 70)]
    np.testing.assert_allclose([phase[1:] for phase in phases], expected, atol=1e-6)


def test_a_cruising_card_worked_on_paper():
    """v + 1000 / v = 80 s at 55.8 km/h. At 55 km/h the train would be late, so the card says 60."""
    card = Cards(IDEAL, Track(1000), "cruising").rounded(Simulated(IDEAL, Track(1000), "cruising").phases([80])[0])
    assert card == (60, (), pytest.approx(60 / 3.6 + 60), pytest.approx(50 * (60 / 3.6) ** 2 / 3600))


def by_card(length_m, speed_kmh, point_m):
    """The phases of a card on level track, found from the speeds of a train that never brakes."""
    mass_t, speed, modes = inertia_t(METRO), 0.0, []
    for at_m in np.arange(0, length_m, STEP_M):
        drag_kn = davis_kn(METRO, speed)
        mode = "coast" if at_m >= point_m else "hold" if speed * 3.6 >= speed_kmh - 0.05 else "power"
        if speed**2 >= 2 * (length_m - at_m):
            break
        force_kn = {"power": min(340, 3600 / max(speed, 1), mass_t + drag_kn), "hold": drag_kn, "coast": 0}[mode]
        speed = max(speed**2 + 2 * STEP_M * (force_kn - drag_kn) / mass_t, 0) ** 0.5
        modes.append(mode)
    ends = [(mode, STEP_M * len(list(same))) for mode, same in groupby(modes)]
    to_m = [*np.cumsum([way_m for _, way_m in ends]), length_m]
    names = [*(mode for mode, _ in ends), "brake"]
    return [{"mode": m, "from_m": a, "to_m": b, "to_kmh": 0} for m, a, b in zip(names, [0, *to_m], to_m, strict=False)]


@pytest.mark.parametrize("run_time_s", [52, 58])
def test_a_card_is_the_best_in_round_figures_by_brute_force(run_time_s):
    track = Track(500)
    card = Cards(METRO, track, "coasting").rounded(Simulated(METRO, track, "coasting").phases([run_time_s])[0])
    tried = {one: followed(track, by_card(500, *one)) for one in product(range(35, 60, 5), range(75, 400, 25))}
    least_kwh = min(traction_kwh for time_s, traction_kwh in tried.values() if time_s <= run_time_s)
    assert card.takes_s <= run_time_s + 0.01
    assert (card.takes_s, card.traction_kwh) == pytest.approx(tried[card.speed_kmh, *card.switches_m], rel=0.005)
    assert card.traction_kwh == pytest.approx(least_kwh, rel=0.005)


def test_no_card_is_late_on_any_track():
    rng = np.random.default_rng(2)
    for track in (HILLY, *(drawn_track(rng) for _ in range(20))):
        source, cards = Simulated(METRO, track, "coasting"), Cards(METRO, track, "coasting")
        times_s = [source.shortest_s + slack_s for slack_s in (0, 4, 25, 200)]
        for run_time_s, phases in zip(times_s, source.phases(times_s), strict=True):
            card = cards.rounded(phases)
            assert card.takes_s <= run_time_s + 0.02
            assert list(card.switches_m) == sorted({25 * (point_m // 25) for point_m in card.switches_m})
