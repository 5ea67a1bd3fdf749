"""TimPassLib instances and patterns of a GTFS day: reading, evaluating around the period, and writing back."""

import numpy as np
import pytest

import railregen
from railregen.job import Result, original_stage
from railregen.periodic.wrap import window_means
from schemas.findings import InputError
from tasks.export.outputs import verified_export
from tasks.library import load, save
from tests.support import builders
from tests.support.periodic import Instance, broken_in, network, rows_of


def two_lines(period=600):
    """X leaves B at 110, and Y, which started in the period before, reaches B at 125."""
    lines = Instance(period).line("X", "A B C", 0, wait_more=30).line("Y", "D C B", period - 65, wait_more=30)
    return lines.activity("change", "X.B.a", "Y.C.d", 60, 60 + period - 10)


def refusal(study):
    with pytest.raises(InputError) as raised:
        load(study)
    return str(raised.value)


def edit(folder, name, old, new):
    file = folder / "instance" / name
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


@pytest.mark.slow
def test_phases_meet_across_the_end_of_the_period(tmp_path):
    kpis = railregen.evaluate(load(two_lines().write(tmp_path)).problem).kpis
    # X draws 3000 kW in [110, 130); Y feeds 2000 kW in [110, 125), of which 90% arrives.
    assert (kpis.pairs, kpis.overlap_s) == (1, 15)
    assert kpis.regen_used_kwh == pytest.approx(15 * 1800 / 3600)
    assert kpis.net_kwh == pytest.approx((4 * 20 * 3000 - 15 * 1800) / 3600)


@pytest.mark.slow
def test_a_run_can_feed_its_own_next_repetition(tmp_path):
    study = Instance(70).line("X", "A B", 0).write(tmp_path, '[supply]\nsections = "sections.csv"')
    builders.write_table(tmp_path / "sections.csv", [{"stop_id": stop, "section_id": "S"} for stop in "AB"])
    kpis = railregen.evaluate(load(study).problem).kpis
    # It brakes in [65, 80), and the next train draws in [70, 90).
    assert (kpis.pairs, kpis.overlap_s, kpis.regen_used_kwh) == (1, 10, pytest.approx(5))


@pytest.mark.parametrize("period", [7, 60, 301, 1800])
def test_window_means_are_those_of_the_load_written_out(period):
    load_kw = np.random.default_rng(period).random((period, 2))
    written_out = np.tile(load_kw, (np.lcm(period, 300) // period, 1))
    assert window_means(load_kw, 300) == pytest.approx(written_out.reshape(-1, 300, 2).mean(axis=1))


def clock_face(periods, period_s=210):
    return [
        builders.trip(f"{name}{n}", stops, 6 * 3600 + start_s + n * period_s, block_id=f"{name}{n}")
        for name, stops, start_s in (("U", "A1 B1 C1", 0), ("D", "C2 B2 A2", 155))
        for n in range(periods)
    ]


def clock_face_study(folder, trips, toml="", keys='period_s = 210\nstart = "06:07"'):
    sections = {f"{name}{way}": name for name in "ABC" for way in (1, 2)}
    return builders.write_study(folder, trips, f"{keys}\n{toml}", sections=sections)


@pytest.mark.parametrize("model", ["sections", "dc"])
@pytest.mark.slow
def test_a_period_costs_what_one_more_of_them_adds_to_a_day(tmp_path, model):
    toml = f'[supply]\nmodel = "{model}"\n[optimize]\njitter_s = 0'
    pattern = railregen.evaluate(load(clock_face_study(tmp_path / "pattern", clock_face(6), toml)).problem).kpis
    days = [load(clock_face_study(tmp_path / str(n), clock_face(n), toml, keys="")).problem for n in (6, 7)]
    shorter, longer = (railregen.evaluate(day).kpis for day in days)
    assert pattern.regen_used_kwh > 0
    for name in ("net_kwh", "traction_kwh", "regen_used_kwh", "overlap_s", "pairs"):
        assert getattr(pattern, name) == pytest.approx(getattr(longer, name) - getattr(shorter, name), rel=1e-5)


@pytest.mark.parametrize("grid_s", [1, 5])
@pytest.mark.slow
def test_a_pattern_is_rolled_out_clock_face_among_trips_that_stay(tmp_path, grid_s):
    extra = builders.trip("extra", "A1 B1 C1", 6 * 3600 + 4 * 210 + 103, block_id="extra")
    toml = f'[rules]\ngrid_s = {grid_s}\n[optimize]\nmethods = ["periodic"]\nmin_robustness_s = 0'
    loaded = load(clock_face_study(tmp_path, [*clock_face(6), extra], toml))
    result = railregen.optimize(loaded.problem)
    summary = save(loaded, result, tmp_path / "out")
    assert result.after.overlap_s > result.before.overlap_s
    shifts = result.changes().group_by("trip_id").agg("arrival_shift_s", "departure_shift_s")
    moved = {trip: (*arrivals, *departures) for trip, arrivals, departures in shifts.rows()}
    assert moved.pop("extra") == (0,) * 6
    assert len(moved) == 12
    assert all(by_s == moved[f"{trip[0]}0"] for trip, by_s in moved.items())
    times, broken = loaded.judged(tmp_path / "out" / "gtfs.zip")
    assert (times.tolist(), broken) == (result.times.tolist(), [])
    # The same day as a study of its own, which knows nothing of the pattern.
    day = load(clock_face_study(tmp_path / "day", [*clock_face(6), extra], keys=""))
    times, broken = day.judged(tmp_path / "out" / "gtfs.zip")
    assert broken == []
    assert summary["whole_day"]["after"]["net_kwh"] == railregen.evaluate(day.problem, times).kpis.net_kwh


@pytest.mark.slow
def test_a_feed_that_is_out_of_step_is_told(tmp_path):
    trips = clock_face(6)
    loaded = load(clock_face_study(tmp_path, trips))
    trips[4] = builders.trip("U4", "A1 B1 C1", 6 * 3600 + 4 * 210 + 2, block_id="U4")
    (found,) = loaded.judged(builders.write_feed(tmp_path / "other", trips))[1]
    assert "trip U4 at A1 is at 06:14:02, but the pattern puts it at 06:14:00" in found.message


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('period_s = 200\nstart = "06:07"', "line 4: no trip that starts from 06:07:00 to 06:10:20 runs again"),
        ('period_s = 200\nstart = "06:07"', "10 after 210 s"),
        ('period_s = 210\nstart = "12:00"', "line 5: no trip starts from 12:00:00"),
        ("period_s = 210", "needs both period_s and start"),
        ('period_s = 210\nstart = "06:07"\n[rules]\ngrid_s = 4', "does not divide the period"),
        ('period_s = 210\nstart = "06:07"\n[optimize]\nmethods = "overlap"', "overlap is for a whole day"),
        ('[optimize]\nmethods = "periodic"', "periodic is for a periodic timetable"),
        ('periodic = "instance"', "gtfs is for a GTFS feed"),
    ],
)
def test_a_study_that_makes_no_sense_is_refused(tmp_path, keys, words):
    assert words in refusal(clock_face_study(tmp_path, clock_face(6), keys=keys))


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("Config.csv", "600", "soon", "Config.csv line 3: period_length is 'soon', not a number"),
        ("Config.csv", "period_length", "period", "Config.csv: there is no period_length"),
        ("Events.csv", '"arrival"', '"pass"', "Events.csv line 3: type is 'pass'"),
        ("Events.csv", "X.C.a", "X.B.a", "Events.csv line 5: event_id X.B.a is a duplicate of line 3"),
        ("Activities.csv", "X.A.d;", "X.Z.d;", "Activities.csv line 2: from_event X.Z.d is not in Events.csv"),
        ("Activities.csv", "30; 60", "30; 20", "Activities.csv line 3: no whole second lies from 30 up to 20"),
        ("Activities.csv", "80; 80", "80", "Activities.csv line 2: the row has 5 fields"),
        ("Activities.csv", "X.A.d; X.B.a", "X.B.a; X.A.d", "line 2: a drive leads from a departure to an arrival"),
        ("Activities.csv", '1; "drive"', '# 1; "drive"', "Events.csv line 2: event X.A.d has no drive"),
        ("Timetable.csv", "X.A.d; 0", "X.A.d; 0.5", "Timetable.csv line 1: time 0.5 is 0.5 s, which is no whole"),
        ("Timetable.csv", "X.B.a; 80", "X.B.a; late", "Timetable.csv line 2: time is 'late', not a number"),
        ("Timetable.csv", "X.B.a; 80", "X.B.a; 8; 0", "Timetable.csv line 2: the row has 3 fields"),
        ("Timetable.csv", "X.B.a; 80\n", "", "Events.csv line 3: event X.B.a has no time in Timetable.csv"),
    ],
)
def test_a_fault_is_named_by_file_and_line(tmp_path, name, old, new, words):
    study = two_lines().write(tmp_path)
    edit(tmp_path, name, old, new)
    assert words in refusal(study)


@pytest.mark.slow
def test_columns_are_found_by_the_header_or_else_by_their_order(tmp_path):
    study = two_lines().write(tmp_path)
    plain, folder = load(study).problem, tmp_path / "instance"
    # As a spreadsheet saves it: with the quotes inside the value.
    activities = [[index, f'" ""{kind}"""', *rest] for index, kind, *rest in rows_of(folder / "Activities.csv")]
    (folder / "Activities.csv").write_text("\r\n".join(map("\t".join, activities)), encoding="utf-16")
    events = [["# event_id", "type", "stop_id", "line_id", "passengers", "line_direction", "line_freq_repetition"]]
    events += [[*row[:4], "12.5", *row[4:]] for row in rows_of(folder / "Events.csv")]
    (folder / "Events.csv").write_text("# Events of the made network\n" + "\n".join(map(",".join, events)))
    other = load(study).problem
    assert other.original.tolist() == plain.original.tolist()
    assert other.network.activities.equals(plain.network.activities)


def test_a_ring_is_cut_and_its_last_wait_stays_a_rule(tmp_path):
    ring = Instance(220).line("R", "A B C", 0).activity("wait", "R.C.a", "R.A.d", 25, 35)
    ring.events[-1] = (*ring.events[-1][:2], "A", *ring.events[-1][3:])
    problem = load(ring.write(tmp_path, power=False)).problem
    assert problem.calls["stop_id"].to_list() == ["A", "B", "A"]
    assert problem.network.activities.filter(kind="turnaround").rows() == [("turnaround", 4, 1, 25, 35, 220)]


@pytest.mark.slow
def test_the_timetable_is_written_in_its_own_unit_and_form(tmp_path):
    instance = Instance(30).line("X", "A B C", 0, drive=4, wait=1, wait_more=1).line("Y", "C B", 7, drive=4)
    study = instance.write(tmp_path, unit_s=60, power=False)
    file = tmp_path / "instance" / "Timetable.csv"
    file.write_bytes(b"# as planned\r\n" + file.read_bytes().replace(b"\n", b"\r\n"))
    loaded = load(study)
    times = loaded.problem.original.copy()
    first = builders.event(loaded.problem, "X>1", "A", "arrival")
    times[first : first + 6] += [-20, -20, -20, 15, 15, 15]
    assert verified_export(loaded.inputs, loaded.problem, times).content == (
        b"# as planned\r\nX.A.d; 29.666667\r\nX.B.a; 3.666667\r\n"
        b"X.B.d; 5.25\r\nX.C.a; 9.25\r\nY.C.d; 7\r\nY.B.a; 11\r\n"
    )
    assumed = " ".join(finding.message for finding in loaded.problem.findings)
    assert "Lengths are estimated" in assumed
    assert "each station is a section" in assumed
    assert "regional" in assumed
    assert (loaded.problem.runs["shortest_s"] == 240 // 1.07).all()


@pytest.mark.slow
def test_nothing_is_exported_that_breaks_an_activity(tmp_path):
    loaded = load(two_lines().write(tmp_path))
    stage = original_stage(loaded.problem)
    times = stage.times.copy()
    times[builders.event(loaded.problem, "X>1", "B", "arrival")] += 1
    with pytest.raises(railregen.RulesError, match="run: the time from the departure of trip X>1 at A"):
        save(loaded, Result(loaded.problem, [type(stage)(**vars(stage) | {"times": times})]), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_another_timetable_is_judged_as_the_format_defines(tmp_path):
    loaded, file = load(network(2).write(tmp_path, "[rules]\nshift_s = 299")), tmp_path / "other.csv"
    chance, verdicts = np.random.default_rng(0), []
    for _ in range(25):
        by = {f"L{line}": int(chance.integers(600)) for line in range(4)}
        times = {event: int(time) + by[event[:2]] for event, time in rows_of(tmp_path / "instance" / "Timetable.csv")}
        file.write_text("".join(f"{event}; {time % 600}\n" for event, time in times.items()))
        found = [one for one in loaded.judged(file)[1] if one.kind != "shift"]
        assert len(found) == len(broken_in(tmp_path / "instance", file))
        assert all(one.file.endswith("other.csv") for one in found)
        verdicts.append(bool(found))
    assert set(verdicts) == {True, False}


@pytest.mark.slow
def test_keys_that_the_instance_replaces_are_told(tmp_path):
    problem = load(two_lines().write(tmp_path, "[rules]\ndwell_s = [0, 5]")).problem
    assert "study.toml line 5: rules.dwell_s has no effect" in "\n".join(map(str, problem.findings))
