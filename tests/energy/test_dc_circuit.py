"""From timetable, keys and substations table to the circuit: what is inferred, assumed and refused."""

import pytest
from pydantic import ValidationError

from railregen.days.punctual import punctual_day
from railregen.energy.dc import coupling, power_flow
from schemas.findings import Findings, InputError
from schemas.study.dc import Dc
from tests.support import builders
from tests.support.dc_networks import NETWORKS, circuit_of, problem_of, run_rows

HEADER = "substation_id,stop_id,towards_stop_id,offset_m,route_id,no_load_v,resistance_ohm,reversible\n"
SOUND = HEADER + "S1,A,,,,,,\nS2,G,,,,,,\n"


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    """Route R runs A B C D E, and Q runs F C G."""
    sections = dict(zip("ABCDEFG", ["W", "W", "W", "E", "E", "N", "N"], strict=True))
    return problem_of(tmp_path_factory.mktemp("crossing"), NETWORKS["two lines that cross"], sections=sections)


def errors_of(problem, table=None, **keys):
    with pytest.raises(InputError) as raised:
        circuit_of(problem, table, **keys)
    return [str(finding) for finding in raised.value.findings if finding.severity == "error"]


def track_km(problem, **keys):
    """The length of conductor between the two ends of the first run."""
    return coupling(circuit_of(problem, **keys), 0, [0, 1]).track_ohm[0, 1] / 0.0217


def test_what_is_assumed_is_said(crossing):
    findings = Findings()
    assert len(circuit_of(crossing, findings=findings).grids) == 2
    assumed = " ".join(finding.message for finding in findings.items if finding.severity == "assumption")
    assert all(words in assumed for words in ("2 lines", "assumed: 6 on 8.2 km", "every 2 km", "825 V", "100 kW"))


def test_a_row_overrides_the_study_in_any_unit(crossing):
    table = (
        "substation_id;stop_id;towards_stop_id;offset_km;no_load_kv;resistance_mohm;reversible\n"
        "S1;B;A;0.2;0.81;35;Yes\nS2;G;;;;;"
    )
    found = circuit_of(crossing, table).substations.drop("section_id", "routes", "rating_kw", "meter_id").rows()
    assert found[0] == pytest.approx(("S1", "A", "B", 1000, 810, 0.035, True))
    assert found[1] == ("S2", "G", None, 0, 825, 0.02, False)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (",B,,,,,,", "substation_id is blank"),
        ("S3,Z,,,,,,", "stop_id Z is not in stops.txt"),
        ("S3,B,Z,5,,,,", "towards_stop_id Z is not in stops.txt"),
        ("S3,B,E,5,,,,", "E is not next to B"),
        ("S3,B,A,1300,,,,", "A is only 1,200 m from B"),
        ("S3,B,A,-1,,,,", "must be at least 0"),
        ("S3,B,A,,,,,", "offset_m is blank"),
        ("S3,B,,50,,,,", "towards_stop_id is blank"),
        ("S3,C,,,,,,", "separate lines meet at C"),
        ("S3,C,,,Z,,,", "route_id Z is not in routes.txt"),
        ("S3,B,,,Q,,,", "does not pass B"),
        ("S3,B,,,,1650,,", "no_load_v is 1650"),
        ("S3,B,,,,880,,yes", "current would circle"),
        ("S3,B,,,,,0,", "resistance_ohm is 0"),
        ("S3,B,,,,,,maybe", "not yes or no"),
        ("S1,B,,,,,,", "duplicate of line 2"),
        ("S1,F,,,,800,,", "differs from line 2 in no_load_v"),
    ],
)
def test_a_faulty_row_is_named_by_file_and_line(crossing, row, words):
    (error,) = errors_of(crossing, SOUND + row)
    assert error.startswith("substations.csv line 4: ")
    assert words in error


def test_all_faulty_rows_are_named_at_once(crossing):
    assert len(errors_of(crossing, SOUND + "S3,Z,,,,,,\nS4,C,,,,,,\nS5,B,,,,,x,")) == 3


def test_substations_carry_their_meters(crossing):
    table = "substation_id,stop_id,route_id,meter_id\nS1,A,R,007\nS2,C,R,007\nS3,G,Q,"
    assert circuit_of(crossing, table).substations["meter_id"].to_list() == ["007", "007", None]


def test_a_line_without_a_substation_is_refused(crossing):
    (error,) = errors_of(crossing, HEADER + "S1,A,,,,,,")
    assert error.startswith("stop_times.txt line ")
    assert "no substation in substations.csv feeds the track of route Q" in error


@pytest.mark.slow
def test_a_row_for_a_route_that_is_not_studied_is_left_out_with_a_warning(tmp_path):
    trips = [builders.trip("T", "A B", 21_600), builders.trip("U", "F G", 21_600, route_id="Q")]
    findings = Findings()
    circuit = circuit_of(builders.problem_of(tmp_path, trips, 'routes = ["R"]'), SOUND, findings)
    assert circuit.substations["substation_id"].to_list() == ["S1"]
    assert [(f.file, f.line) for f in findings.items if f.severity == "warning"] == [("substations.csv", 3)]


@pytest.mark.slow
def test_platforms_and_routes_for_each_direction_are_two_tracks_of_one_line(tmp_path):
    stops = [
        {"stop_id": name + way, "stop_name": name, "stop_lat": 50 + i / 100, "stop_lon": 8}
        for i, name in enumerate("ABC")
        for way in "12"
    ]
    trips = [
        builders.trip("T", "A1 B1 C1", 21_600, route_id="Out"),
        builders.trip("U", "C2 B2 A2", 21_600, route_id="Back"),
    ]
    power = [row for leg in ("A1 B1", "B1 C1", "C2 B2", "B2 A2") for row in run_rows(*leg.split(), 1000)]
    problem = builders.problem_of(tmp_path, trips, power=power, stops=stops)
    # 1 km directly, beside 3 km round by the other track.
    assert track_km(problem, table="substation_id,stop_id\nS,A2") == pytest.approx(0.75)


@pytest.mark.slow
def test_stated_lines_part_and_join_routes(tmp_path, crossing):
    beside = problem_of(tmp_path, NETWORKS["two lines side by side"])
    assert [len(circuit_of(beside, lines=lines).grids) for lines in ([], [["Q"]], [["Q"], ["R"]])] == [1, 2, 2]
    assert len(circuit_of(crossing, lines=[["Q", "R"]]).grids) == 1


def test_faulty_stated_lines_are_refused(crossing):
    unknown, twice = errors_of(crossing, lines=[["R", "QQ"], ["R"]])
    assert "route QQ, which is not in routes.txt. Did you mean Q?" in unknown
    assert "route R in two lines" in twice


@pytest.mark.parametrize("length_m", [0, 1.7], ids=["no positions", "kilometres"])
def test_without_positions_in_metres_the_feed_gives_the_length(tmp_path, length_m):
    problem = builders.problem_of(tmp_path, [builders.trip("T", "A B", 21_600)], power=run_rows("A", "B", length_m))
    findings = Findings()
    assert track_km(problem, findings=findings) == pytest.approx(1, rel=1e-3)
    assert any("no positions in metres" in finding.message for finding in findings.items)


def test_a_stop_that_is_passed_lies_on_the_way(tmp_path):
    calls = [(stop, f"06:0{i}:00", int(stop == "B")) for i, stop in enumerate("ABC")]
    stop_times = [
        {"trip_id": "T", "arrival_time": at, "departure_time": at, "stop_id": stop, "stop_sequence": i}
        | {"pickup_type": passes, "drop_off_type": passes}
        for i, (stop, at, passes) in enumerate(calls)
    ]
    problem = builders.problem_of(tmp_path, [builders.trip("T", "A B C", 0)], power=False, stop_times=stop_times)
    circuit = circuit_of(problem, "substation_id,stop_id\nS,B")
    assert problem.runs.height == 1
    assert coupling(circuit, 0, [0, 1]).track_ohm[0, 1] == pytest.approx(2 * 0.0217, rel=1e-2)
    assert abs(power_flow(circuit, problem, punctual_day(problem, problem.original)).energy.imbalance_kwh) < 1e-5


def test_reversible_keys_without_a_reversible_substation_are_pointed_out(crossing):
    findings = Findings()
    circuit_of(crossing, findings=findings, reversible_v=840)
    assert any("no substation is reversible" in finding.message for finding in findings.items)


def test_a_preset_gives_way_to_the_keys_beside_it():
    assert (Dc().no_load_v, Dc(preset=1500).no_load_v, Dc(preset="1500", no_load_v=1700).no_load_v) == (825, 1650, 1700)
    assert Dc(lines=[[1, "2"]]).lines == (("1", "2"),)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"no_load_v": 1650}, "must be below limit_v"),
        ({"preset": 25000}, "'1500' or '3000'"),
        ({"low_voltage_v": 400}, "above floor_v"),
        ({"floor_v": 300}, "half of no_load_v"),
        ({"reversible_v": 800}, "at least no_load_v"),
        ({"substation_ohm": 0}, "greater than"),
        ({"auxiliary_kw": True}, "valid number"),
        ({"lines": ["R"]}, "valid tuple"),
    ],
)
def test_keys_that_cannot_be_are_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        Dc(**keys)
