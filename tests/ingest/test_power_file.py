"""Simulator data as it is exported, and the track file."""

import numpy as np
import pytest

from railregen.energy.evaluator import evaluate
from railregen.problem.record import verify
from railregen.profiles.curves import Curve, between
from railregen.profiles.power_table import listed_sources
from railregen.simulator import Stretch, Track, simulate
from schemas import limits
from schemas.findings import Findings, InputError
from schemas.inputs import own
from schemas.study.train import PRESETS
from tasks.formats.cells import read_cells
from tasks.ingest.validation import validate_table
from tests.support import builders
from tests.support.builders import power_rows, trip

SIX = 6 * 3600
ONE = [trip("T", "A B", SIX)]


def read(columns, *samples, run_time_s=4):
    """The curve of one run from A to B, and what was said about it."""
    text = f"from_stop_id,to_stop_id,run_time_s,{columns}\n" + "".join(f"A,B,{run_time_s},{row}\n" for row in samples)
    findings = Findings()
    table = validate_table(read_cells(text.encode(), "power.csv", own.POWER, findings), findings)
    sources = listed_sources(table, findings)
    findings.raise_errors()
    source = sources["A", "B", ""]
    return source.curves(source.listed_s)[0], "\n".join(map(str, findings.items))


def profile(problem, run, run_time_s):
    return problem.library.sources[problem.runs["segment"][run]].curves([run_time_s])[0]


@pytest.mark.parametrize(
    ("columns", "samples"),
    [
        ("time_s,power_kw", "0,300 1,100 2,0 3,-200"),
        ("time_s,power_kw", "3,-200 0,300 2,0 1,100"),
        ("time_s,power_kw", "0,300 1,100 2,0 3,-200 4,0"),
        ("time_s,Power (MW)", "0,0.3 1,0.1 2,0 3,-0.2"),
        ("time_ms,power_w", "0,300000 1000,100000 2000,0 3000,-200000"),
        ("time_s,power_kw", "0,400 0.5,200 1,100 1.5,100 2,0 2.5,0 3,-100 3.5,-300"),
        ("time_s,power_kw", "0,300 1.25,0 1.75,100 2,0 3,-200"),
        ("time_s,power_kw", "0,310 1,90 2,5 3,-190 0,290 1,110 2,-5 3,-210"),
        ("time_s,power_kw", "0,310 0,290 1,90 1,110 2,5 2,-5 3,-190 3,-210"),
        ("measurement,time_s,power_kw", "x,0,200 x,2,-100 y,0,400 y,1,0 y,2,100 y,3,-300"),
    ],
    ids=["plain", "unsorted", "end", "MW", "W", "halves", "uneven", "in turn", "interleaved", "named measurements"],
)
def test_each_export_gives_the_same_seconds(columns, samples):
    assert read(columns, *samples.split())[0].power_kw == pytest.approx([300, 100, 0, -200])


def test_a_longer_sample_holds_until_the_next():
    curve, said = read("time_s,power_kw,position_km", "0,300,0.01", "2,-200,0.03")
    assert (curve.power_kw.tolist(), curve.position_m.tolist()) == ([300, 300, -200, -200], [10, 15, 25, 30])
    assert "not sampled each second" in said


def test_a_run_time_in_fractions_keeps_its_energy():
    curve, _ = read("time_s,power_kw", "0,100", "1,100", "2,100", "3,100", "4,100", run_time_s=4.4)
    assert curve.power_kw == pytest.approx([110] * 4)


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        ("1,300 2,0 3,-200", "line 2: the 4 s run from A to B starts at time_s 1"),
        ("0,300 1,100", "line 3: the 4 s run from A to B breaks off at time_s 1"),
        ("0,300 2,0 5,-200", "line 4: the 4 s run from A to B has a sample at time_s 5, after its end"),
        ("0,300 1,100 1,90 2,0 3,-200", "line 4: time_s 1 of the 4 s run from A to B is a duplicate of line 3"),
        ("0,-300 1,-100 2,0 3,200", "the sign of the power looks reversed"),
        ("0,3000000 1,0 2,0 3,0", "line 2: power_kw is 3,000,000, but must be at most 100,000"),
    ],
)
def test_a_run_that_cannot_be_right_is_refused(samples, words):
    with pytest.raises(InputError) as caught:
        read("time_s,power_kw", *samples.split())
    assert words in str(caught.value)


def test_power_in_the_wrong_unit_is_pointed_out():
    assert "power_mw" in read("time_s,power_kw", "0,3.1", "1,1", "2,0", "3,-2")[1]
    assert "power_mw" not in read("time_s,power_kw", "0,310", "1,1", "2,0", "3,-2")[1]


def halfway_s(position_m):
    return int(np.argmax(position_m >= position_m[-1] / 2))


def test_halfway_without_positions_or_with_those_of_the_line():
    ((power_kw, position_m),) = simulate(PRESETS["metro"], Track(1200), [95])
    curve, said = read("time_s,power_kw", *(f"{t},{kw}" for t, kw in enumerate(power_kw)), run_time_s=95)
    assert halfway_s(curve.position_m) == pytest.approx(halfway_s(position_m), abs=3)
    assert "have no position" in said
    for along_m in (8000 + position_m, 8000 - position_m):
        samples = (f"{t},{power_kw[t]},{along_m[t]}" for t in range(95))
        assert halfway_s(read("time_s,power_kw,position_m", *samples, run_time_s=95)[0].position_m) == halfway_s(
            position_m
        )


def test_between_two_run_times_energy_is_linear_and_the_shape_is_the_simulators():
    faster, true, slower = (Curve(*run) for run in simulate(PRESETS["metro"], Track(1200), [90, 93, 100]))
    found = between(faster, slower, 93).power_kw
    for sign in (1, -1):
        energy = [np.maximum(sign * power, 0).sum() for power in (faster.power_kw, slower.power_kw, found)]
        assert energy[2] == pytest.approx(0.7 * energy[0] + 0.3 * energy[1])
    assert np.abs(found - true.power_kw).sum() < 0.1 * np.abs(true.power_kw).sum()


@pytest.mark.slow
def test_only_listed_run_times_are_allowed_without_interpolation(tmp_path):
    power = builders.power_for(ONE, [76, 80, 84])
    for interpolate, allowed in (("true", [76, 77, 78, 79, 80]), ("false", [76, 80])):
        problem = builders.problem_of(tmp_path, ONE, f"[simulator]\ninterpolate = {interpolate}", power=power)
        assert [s for s in range(70, 81) if not verify(problem, SIX + np.array([0, 0, s, s]))] == allowed


@pytest.mark.slow
def test_a_run_longer_than_any_listed_keeps_its_time_and_the_longests_energy(tmp_path):
    problem = builders.problem_of(tmp_path, [trip("T", "A B", SIX, 200)], power=power_rows("A", "B", 80))
    assert problem.runs["is_kept"].all()
    assert evaluate(problem).kpis.traction_kwh == pytest.approx(20 * 3000 / 3600)


def test_a_dwell_hidden_in_the_feeds_run_times_is_found(tmp_path):
    problem = builders.problem_of(tmp_path, [trip("T", "A B C D", SIX, [100, 102, 80], 0)])
    assert problem.runs["was_s"].to_list() == [80, 82, 80]


@pytest.mark.slow
def test_missing_segments_are_named_or_simulated(tmp_path):
    trips, power = [trip("T", "A B C", SIX)], power_rows("A", "B", 80)
    with pytest.raises(InputError, match=r"stop_times.txt line 4: power.csv has no run from B to C, which trip T"):
        builders.problem_of(tmp_path, trips, power=power)
    problem = builders.problem_of(tmp_path, trips, "[simulator]\nfill_missing = true", power=power)
    assert problem.runs["is_simulated"].to_list() == [False, True]
    assert any("that power.csv lacks (B → C)" in finding.message for finding in problem.findings)


def test_a_stop_that_the_feed_lacks_is_pointed_out(tmp_path):
    power = power_rows("A", "B", 80) + power_rows("A", "b", 84)
    found = [str(finding) for finding in builders.problem_of(tmp_path, ONE, power=power).findings]
    assert "power.csv line 82: stop b is not in stops.txt, so its runs are not used." in found


@pytest.mark.parametrize("gap_s", [300, 20])
def test_crossing_over_counts_toward_energy(tmp_path, gap_s):
    trips = [trip("T", "A1 B1", SIX, block_id="X"), trip("U", "B2 A2", SIX + 80 + gap_s, block_id="X")]
    power = builders.power_for(trips, [80]) + power_rows("B1", "B2", 20, [360] * 10 + [0] * 10)
    assert evaluate(builders.problem_of(tmp_path, trips, power=power)).kpis.traction_kwh == pytest.approx(
        2 * 50 / 3 + 1
    )


OVERRIDES = """
[[train.override]]
name = "full"
between = ["07:00", "09:00"]
load_t = 120
[[train.override]]
name = "tram"
routes = ["Q"]
preset = "tram"
"""
MIXED = [trip("T", "A B", SIX, 90), trip("PEAK", "A B", SIX + 3600, 90), trip("Q", "A B", SIX + 4000, 90, route_id="Q")]


def test_simulated_trains_differ_by_route_and_time_of_day(tmp_path):
    problem = builders.problem_of(tmp_path, MIXED, OVERRIDES, power=False)
    trains = [PRESETS["metro"], PRESETS["metro"].model_copy(update={"load_t": 120.0}), PRESETS["tram"]]
    for run, train in enumerate(trains):
        assert profile(problem, run, 90).power_kw == pytest.approx(simulate(train, Track(1000), [90])[0][0], abs=1)


@pytest.mark.slow
def test_listed_trains_differ_by_name(tmp_path):
    peak_kw = {"": 1000, "full": 2000, "tram": 300}
    power = [row | {"train": name} for name, kw in peak_kw.items() for row in power_rows("A", "B", 90, [kw] * 90)]
    problem = builders.problem_of(tmp_path, MIXED, OVERRIDES, power=power)
    assert [profile(problem, run, 90).power_kw[0] for run in range(3)] == [1000, 2000, 300]
    with pytest.raises(InputError, match="no run from A to B for train tram"):
        builders.problem_of(tmp_path, MIXED, OVERRIDES, power=power[:180])


@pytest.mark.slow
def test_a_track_is_mirrored_for_the_way_back(tmp_path):
    rows = [{"start_m": 0, "gradient_permille": 20, "length_m": 900}, {"start_m": 300, "speed_limit_kmh": 60}]
    builders.write_table(tmp_path / "track.csv", [{"from_stop_id": "A", "to_stop_id": "B"} | row for row in rows])
    trips = [trip("T", "A B", SIX, 90), trip("U", "B A", SIX + 600, 90)]
    problem = builders.problem_of(tmp_path, trips, '[simulator]\ntrack = "track.csv"', power=False)
    tracks = [Track(900, (Stretch(0, 20), Stretch(300, 0, 60))), Track(900, (Stretch(0, 0, 60), Stretch(600, -20)))]
    for run, track in enumerate(tracks):
        assert profile(problem, run, 90).power_kw == pytest.approx(simulate(PRESETS["metro"], track, [90])[0][0])


@pytest.mark.slow
def test_track_rows_that_match_no_segment_are_pointed_out(tmp_path):
    builders.write_table(tmp_path / "track.csv", [{"from_stop_id": "A", "to_stop_id": "C", "gradient_permille": 20}])
    problem = builders.problem_of(tmp_path, [trip("T", "A B C", SIX)], '[simulator]\ntrack = "track.csv"', power=False)
    assert "track.csv line 2: no simulated run goes from A to C without a stop, so this is not used." in map(
        str, problem.findings
    )


def test_too_many_seconds_of_profiles_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "PROFILE_SECONDS", 100)
    for power in (None, False):
        with pytest.raises(InputError, match="the limit is 100 s"):
            builders.problem_of(tmp_path, ONE, power=power)
