"""TTOBench tracks and trains: the readers, the place of a feed's stations on a track, and published results."""

import json
import math

import numpy as np
import pytest

from railregen import evaluate, optimize, verify
from railregen.simulator import Stretch, Track, shortest_run_s, simulate
from schemas.findings import Findings, InputError
from schemas.study.train import Train
from tasks.ingest.inputs import read_inputs
from tasks.ingest.ttobench.track import read_track
from tasks.ingest.ttobench.train import read_train
from tasks.records.pipeline_run import PipelineRun, input_hash
from tasks.records.rows import input_files_for
from tasks.study.file import read_study
from tests.support import builders

PLACES_M = {"A": 0, "B": 1_000, "C": 2_600, "D": 3_300, "E": 5_500}
TRACK = {
    "stops": {"unit": "km", "values": [0, 1, 2.6, 3.3, 5.5]},
    "speed limits": {"units": {"position": "m", "velocity": "m/s"}, "values": [[0, 20], [1_200, 15]]},
    "gradients": {"units": {"slope": "%", "position": "m"}, "values": [[0, 0.5], [1_500, -1]]},
}
B_TO_C = Track(1_600, (Stretch(0, 5, 72), Stretch(200, 5, 54), Stretch(500, -10, 54)))
TRAIN = {
    name: {"unit": unit, "value": value}
    for name, unit, value in [
        ("mass", "kg", 200_000),
        ("rho", "%", 5),
        ("max speed", "m/s", 25),
        ("max traction force", "N", 250_000),
        ("max traction power", "MW", 3),
        ("max reg braking force", "kN", 180),
        ("max reg braking power", "kW", 3_600),
        ("max deceleration", "m/s^2", 0.9),
        ("rolling resistance r0", "N", 3_000),
        ("rolling resistance r1", "N/(m/s)", 72),
        ("rolling resistance r2", "N/(m/s)^2", 12.96),
        ("efficiency traction", "%", 85),
        ("efficiency reg brake", "-", 0.8),
    ]
}
ONE_TRACK = '[simulator]\ntrack = "track.json"\n'
ENTRY = '[[simulator.tracks]]\nfile = "track.json"\n'


def as_json(keys):
    return json.dumps(keys, indent=1).encode()


def curvatures(*values):
    return {
        "curvatures": {"units": dict.fromkeys(("position", "radius at start", "radius at end"), "m"), "values": values}
    }


def values(key, *rows):
    return {key: TRACK[key] | {"values": rows}}


def study_of(folder, ways, toml, places_m=PLACES_M):
    """A trip along each way. A way in lower case is on route Q."""
    trips = [
        builders.trip(f"T{n}", way.upper(), 21_600 + 3_600 * n, 500, route_id="Q" if way.islower() else "R")
        for n, way in enumerate(ways)
    ]
    stops = [{"stop_id": name, "stop_lat": 50 + 8.993e-6 * at_m, "stop_lon": 8} for name, at_m in places_m.items()]
    file = builders.write_study(folder, trips, toml, power=False, stops=stops)
    (folder / "track.json").write_bytes(as_json(TRACK))
    (folder / "train.json").write_bytes(as_json(TRAIN))
    return file


def runs_on(problem, start, end, track, train=""):
    library = problem.library
    source = library.sources[library.segments.rows().index((start, end, train))]
    expected = simulate(problem.study.train.by_name()[train], track, [500])[0][0]
    return np.allclose(source.curves([500])[0].power_kw, expected, atol=0.01)


def said(findings, severity):
    return "\n".join(str(finding) for finding in findings if finding.severity == severity)


def test_a_track_is_read_in_its_own_units_and_cut_either_way():
    line = read_track(as_json(TRACK), "t.json", Findings())
    assert line.stops_m == pytest.approx(list(PLACES_M.values()))
    assert line.between(1_000, 2_600) == B_TO_C
    assert line.between(2_600, 1_000) == Track(
        1_600, (Stretch(0, 10, 54), Stretch(1_100, -5, 54), Stretch(1_400, -5, 72))
    )


@pytest.mark.parametrize(
    ("radii_m", "mean_m"),
    [
        ((-400, -400), 400),
        (("infinity", 500), 1_000),
        ((300, 600), 400),
        ((500, -500), 1_000),
        (("infinity",) * 2, math.inf),
    ],
)
def test_a_clothoid_has_its_mean_curvature(radii_m, mean_m):
    line = read_track(as_json(TRACK | curvatures([0, *radii_m])), "t.json", Findings())
    assert line.track.stretches[0].radius_m == pytest.approx(mean_m)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b'{\n"stops": [1,]}', "t.json line 2: this is not valid JSON"),
        (b"[]", "one JSON object"),
        ('{"metadata": "表x"}'.encode("cp932"), "save it as UTF-8"),
        (b'{"stops": 1, "Stops": 2}', '"stops" is given twice'),
        (TRAIN, "makes this a train"),
        (TRACK | {"speed limits": None}, '"speed limits" is missing'),
        (TRACK | {"stops": {"values": [0, 1]}}, 't.json line 2: "stops" has no "unit"'),
        (TRACK | {"stops": {"unit": "yd", "values": [0, 1]}}, 'has the unit "yd"; known are m, km'),
        (TRACK | values("stops", 0, 9, 9), "9000 m after 9000 m in entry 3"),
        (TRACK | values("stops", 0), "at least two"),
        (TRACK | values("stops", 0, 1), "goes on to 1200 m, past the last stop"),
        (TRACK | values("gradients", [5, 1]), "starts at 5 m"),
        (TRACK | values("gradients", [0, 24]), "slope of 240 in entry 1"),
        (TRACK | values("gradients", [0, math.nan]), "has NaN in entry 1"),
        (TRACK | values("gradients", [0, True]), "has true in entry 1"),
        (TRACK | values("gradients", [0, 1], [7]), "in entry 2, where [position, slope] is expected"),
        (TRACK | curvatures([0, 0, 0]), "radius below 10 m"),
    ],
)
def test_a_faulty_track_is_named_by_key_and_cause(content, words):
    with pytest.raises(InputError) as raised:
        read_track(content if isinstance(content, bytes) else as_json(content), "t.json", Findings())
    assert words in str(raised.value)


def test_a_misspelt_list_is_an_error_and_a_foreign_one_a_warning():
    findings = Findings()
    read_track(as_json(TRACK | {"curvature": {}, "tunnels": {}}), "t.json", findings)
    assert 'Did you mean "curvatures"?' in said(findings.items, "error")
    assert '"tunnels" is not used' in said(findings.items, "warning")


def test_a_train_is_read_in_its_own_units():
    findings = Findings()
    train = read_train(as_json(TRAIN).decode().encode("utf-16"), "t.json", {"load_t": 30}, findings)
    expected = Train(
        mass_t=200,
        load_t=30,
        rotating_mass_pct=5,
        max_speed_kmh=90,
        max_tractive_effort_kn=250,
        max_traction_power_kw=3_000,
        max_acceleration_ms2=1.3,
        max_deceleration_ms2=0.9,
        max_regen_effort_kn=180,
        max_regen_power_kw=3_600,
        davis_a_kn=3,
        davis_b_kn_per_kmh=0.02,
        davis_c_kn_per_kmh2=0.001,
        traction_efficiency=0.85,
        regen_efficiency=0.8,
        regen_cutoff_kmh=0,
    )
    assert train.model_dump() == pytest.approx(expected.model_dump())
    assert "has regen_cutoff_kmh = 0, max_acceleration_ms2 = 1.3." in said(findings.items, "assumption")


# At 36 km/h and half load the wheel has 1,250 kW, or 900 kW in braking; at 90 km/h and full load, 3,000 or 3,600 kW.
LOSSES = {
    "units": {"load": "%", "velocity": "km/h", "losses": "kW"},
    "values": [[0, 36, 40], [50, 36, 250], [100, 90, 500]],
}


@pytest.mark.parametrize(
    ("name", "given", "key", "value", "words"),
    [
        ("efficiency traction", {"unit": "%", "value": 0.9}, "traction_efficiency", 0.9, "is read as 90%"),
        ("efficiency traction", LOSSES, "traction_efficiency", 4_250 / 5_000, "table of losses"),
        ("efficiency reg brake", LOSSES, "regen_efficiency", 3_750 / 4_500, "table of losses"),
        ("rho", {"unit": "%", "value": 0}, "rotating_mass_pct", 0, "is used so"),
    ],
)
def test_an_odd_value_is_reported_unless_the_study_replaces_it(name, given, key, value, words):
    findings, replaced = Findings(), Findings()
    assert getattr(read_train(as_json(TRAIN | {name: given}), "t.json", {}, findings), key) == pytest.approx(value)
    assert getattr(read_train(as_json(TRAIN | {name: given}), "t.json", {key: 0.5}, replaced), key) == 0.5
    assert [any(words in found.message for found in one.items) for one in (findings, replaced)] == [True, False]


def test_all_faults_of_a_train_are_named():
    with pytest.raises(InputError, match=r'(?s)line 2: "mass" has no "unit".*"rho" is missing'):
        read_train(as_json({k: v for k, v in TRAIN.items() if k != "rho"} | {"mass": 5}), "t.json", {}, Findings())
    with pytest.raises(InputError, match=r'line 2: "mass" makes mass_t 0\.2'):
        read_train(as_json(TRAIN | {"mass": {"unit": "kg", "value": 200}}), "t.json", {}, Findings())


@pytest.mark.slow
def test_stations_are_matched_from_short_workings_and_expresses_either_way(tmp_path):
    turned_m = {name: 5_500 - PLACES_M[other] for name, other in zip("ABCDE", "EDCBA", strict=True)}
    problem = builders.load(study_of(tmp_path, ["A B C", "E D C", "C E", "C D"], ONE_TRACK, turned_m))
    assert runs_on(problem, "D", "C", B_TO_C)
    assert runs_on(problem, "C", "D", B_TO_C.reversed())
    assert runs_on(
        problem, "C", "E", Track(2_600, (Stretch(0, 10, 54), Stretch(1_100, -5, 54), Stretch(1_400, -5, 72)))
    )
    assert "from A to E are the stops from 5,500 m to 0 m" in said(problem.findings, "assumption")
    assert "level" not in said(problem.findings, "assumption")


@pytest.mark.slow
def test_a_route_may_cover_part_of_its_track_and_others_stay_level(tmp_path):
    problem = builders.load(study_of(tmp_path, ["B C D", "a e"], ENTRY + 'routes = "R"'))
    assert runs_on(problem, "B", "C", B_TO_C)
    assert "on level track for 1 of them" in said(problem.findings, "assumption")


@pytest.mark.slow
def test_the_study_may_place_the_stations(tmp_path):
    problem = builders.load(
        study_of(tmp_path, ["A B C D"], ENTRY + 'stops = ["", "B", "A", "", ""]\npositions_m = {C = 600}')
    )
    assert runs_on(problem, "A", "B", B_TO_C.reversed())
    assert runs_on(problem, "B", "C", Track(400, (Stretch(0, -5, 72),)))
    assert "runs to and from D are not on track.json" in said(problem.findings, "warning")
    assert "A → B (1,600 m against 1,000 m)" in said(problem.findings, "warning")


@pytest.mark.parametrize(
    ("ways", "toml", "words"),
    [
        (
            ["B C"],
            ONE_TRACK,
            "line 5: track.json cannot be matched to the feed: the distances from B to C fit it in more",
        ),
        (["A C E"], ONE_TRACK, "differ from its stops' by"),
        (["A B C", "A B D"], ONE_TRACK, "branch at B"),
        (["A B C A"], ONE_TRACK, "form a ring"),
        (["A B"], ENTRY + 'stops = ["A", "B"]', "line 4: stops has 2 entries, but track.json has 5"),
        (["A B"], ENTRY + "positions_m = {A = 0, Z = 5}", "stop Z is not in stops.txt"),
        (["A B"], ENTRY + "positions_m = {A = 0, B = 6000}", "ends at 5500 m"),
        (["A B"], ENTRY + "positions_m = {A = 9, B = 9}", "both are at 9 m"),
        (["A B"], ENTRY + 'routes = "X"', "route X is not in routes.txt"),
        (["A B"], '[train]\nfile = "none.json"', "none.json: there is no such file"),
        (["A B"], '[train]\nfile = "train.json"\npreset = "tram"', "preset or file, not both"),
        (["A B"], '[train]\nfile = "train.json"\ntractive_effort_kn = [[0, 9], [80, 9]]', "top speed of 90"),
    ],
)
@pytest.mark.slow
def test_what_cannot_be_settled_is_refused(tmp_path, ways, toml, words):
    with pytest.raises(InputError) as raised:
        builders.load(study_of(tmp_path, ways, toml))
    assert words in str(raised.value)


@pytest.mark.slow
def test_train_files_go_under_other_keys_and_all_files_are_hashed_and_stored(tmp_path):
    toml = ONE_TRACK + '[train]\nfile = "train.json"\nload_t = 10\n'
    toml += '[[train.override]]\nname = "full"\ntrips = "T1"\nload_t = 70\n'
    toml += '[[train.override]]\nname = "other"\ntrips = "T2"\nfile = "b/train.json"\nmax_speed_kmh = 60\n'
    file = study_of(tmp_path, ["A B C D E"] * 3, toml)
    other = tmp_path / "b" / "train.json"
    other.parent.mkdir()
    other.write_bytes(as_json(TRAIN | {"mass": {"unit": "t", "value": 150}}))
    problem, inputs = builders.load(file), read_inputs(read_study(file))
    trains = {name: (one.mass_t, one.load_t, one.max_speed_kmh) for name, one in problem.study.train.by_name().items()}
    assert trains == {"": (200, 10, 90), "full": (200, 70, 90), "other": (150, 0, 60)}
    assert runs_on(problem, "B", "C", B_TO_C, "other")

    records = input_files_for(tmp_path / "new.duckdb", PipelineRun(inputs.study), inputs)
    assert {("ttobench_track", "track.json"), ("ttobench_train", "b/train.json")} < set(
        records["core.run_files"].select("role", "name").rows()
    )
    assert set(records["core.run_files"]["content_hash"]) == set(records["raw.files"]["content_hash"])
    other.write_bytes(as_json(TRAIN))
    assert input_hash(read_inputs(read_study(file))) != input_hash(inputs)


def test_every_published_file_reads_and_runs():
    folder, findings = builders.shared("data", "ttobench"), Findings()
    trains = [read_train(path.read_bytes(), path.name, {}, findings) for path in sorted(folder.glob("trains/*.json"))]
    lines = [read_track(path.read_bytes(), path.name, findings) for path in sorted(folder.glob("tracks/*.json"))]
    assert (len(trains), len(lines), findings.errors) == (5, 15, 0)
    assert all(0.7 <= round(one.traction_efficiency, 9) <= 0.9 for one in trains)
    for number, line in enumerate(lines):
        train, track = trains[number % 5], line.between(*line.stops_m[:2])
        [(_, position_m)] = simulate(train, track, [shortest_run_s(train, track) + 30])
        assert position_m[-1] == pytest.approx(line.stops_m[1], abs=0.2)


def test_within_one_percent_of_the_ms_eetc_optimum():
    """The keys on top are those of the reference run, which takes 1,541 s from 1 m/s to 1 m/s.

    From rest to rest, that run is 1 m and 2 s longer at each end.
    """
    folder = builders.shared("data", "ms-eetc")
    on_top = dict.fromkeys(("max_traction_power_kw", "max_regen_power_kw"), 3_129.277)
    on_top |= dict.fromkeys(("traction_efficiency", "regen_efficiency"), 0.73)
    on_top |= {"max_regen_effort_kn": 213.9, "max_friction_effort_kn": 0, "regen_credit": 1}
    train = read_train((folder / "NL_Intercity_VIRM6.json").read_bytes(), "train", on_top, Findings())
    track = read_track((folder / "00_var_speed_limit_100.json").read_bytes(), "track", Findings()).track
    longer = Track(track.length_m + 2, tuple(s._replace(start_m=s.start_m + 1) for s in track.stretches))
    like_for_like_kwh = simulate(train, longer, [1_545])[0][0].sum() / 3_600
    from_rest_kwh = simulate(train, track, [1_541])[0][0].sum() / 3_600
    assert like_for_like_kwh == pytest.approx(440.14, rel=0.001)
    assert 440.14 < from_rest_kwh < 440.14 * 1.01


@pytest.mark.slow
def test_yizhuang_is_optimised_on_its_real_track(tmp_path):
    data = builders.shared("data", "ttobench")
    (tmp_path / "study.toml").write_text(
        f"[timetable]\ngtfs = '{builders.shared('cases', 'mid', 'gtfs.zip')}'\n"
        f"[simulator]\ntrack = '{data / 'tracks/CN_Songjiazhuang_Yizhuang.json'}'\n"
        f"[train]\nfile = '{data / 'trains/CN_Beijing_Subway.json'}'\n"
        "[optimize]\nmethods = 'refine'\nsweeps = 1\nthreads = 1\nanneal = false\ntime_limit_s = 120\n"
    )
    problem = builders.load(tmp_path / "study.toml")
    assert "14 stations from S1 to S14 are the stops from 0 m to 22,728 m" in said(problem.findings, "assumption")
    assert "level" not in said(problem.findings, "assumption")
    sources = dict(zip(problem.library.segments.rows(), problem.library.sources, strict=True))
    # Station 4 lies 21.6 m below station 3, which is 16 kWh of this train's potential energy.
    down, up = (
        sources[key].curves([170])[0].power_kw.sum() / 3_600 for key in [("S3U", "S4U", ""), ("S4D", "S3D", "")]
    )
    assert 2 * 16 * 0.8 < up - down < 2 * 16.5 / 0.7
    result = optimize(problem)
    assert verify(problem, result.times) == []
    assert result.after.net_kwh < evaluate(problem).kpis.net_kwh
