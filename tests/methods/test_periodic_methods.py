"""`periodic`, its front and `peak-search`."""

import itertools
import json
import random
import time

import highspy
import numpy as np
import pytest

import railregen
from flows.commands import inspect
from railregen.methods.interface import Budget
from railregen.methods.periodic.front import trace_front
from railregen.problem.prepare import start_of
from tasks.export.outputs import verified_export
from tasks.library import load
from tests.support import builders
from tests.support.periodic import Instance, broken_in, network, rows_of
from warehouse.queries import query

PERIOD, SHIFT, GRID = 300, 20, 10


def optimized(study, methods="periodic", **keys):
    loaded = load(study, optimize={"methods": methods.split(","), "time_limit_s": 60, "jitter_s": 0.0, **keys})
    return loaded, railregen.optimize(loaded.problem)


def exported(loaded, result, folder):
    (folder / "new.csv").write_bytes(verified_export(loaded.inputs, loaded.problem, result.times).content)
    return folder / "new.csv"


def tiny(seed):
    """Two lines that can wait longer at B, and one that only arrives there; all leave or reach B near the wrap."""
    chance = random.Random(seed)
    x, y, z = (GRID * chance.randint(-4, 4) for _ in range(3))
    instance = Instance(PERIOD).line("X", "A B C", x - 110, wait_more=20).line("Y", "D B E", y - 90, wait_more=20)
    instance.line("Z", "F B", z - 80)
    for start, end in (("Z.B.a", "X.B.d"), ("Y.B.a", "X.B.d"), ("Z.B.a", "Y.B.d")):
        lower = instance.times[end] - instance.times[start] + chance.choice([0, 20, 20, -10])
        instance.activity("change", start, end, lower % PERIOD, lower % PERIOD + PERIOD - 20)
    return instance


def brute_force(instance, keeps, floor_s):
    """Tries every shift of each drive, and counts the overlap at B second by second."""
    drives, best = [row[2:4] for row in instance.activities if "drive" in row[1]], None
    for shifts in itertools.product(range(-SHIFT, SHIFT + 1, GRID), repeat=len(drives)):
        by = {event: shift for ends, shift in zip(drives, shifts, strict=True) for event in ends}
        slack_s = 0
        for _, kind, start, end, lower, upper in instance.activities:
            was = (instance.times[end] - instance.times[start] - lower) % PERIOD + by[end] - by[start]
            if was % PERIOD > upper - lower or (keeps and was < 0):
                break
            slack_s += was * ("wait" in kind)
        else:
            at = {event: time + by[event] for event, time in instance.times.items() if ".B." in event}
            draws = [{(t + s) % PERIOD for s in range(20)} for event, t in at.items() if event.endswith("d")]
            feeds = [{(t - s - 1) % PERIOD for s in range(15)} for event, t in at.items() if event.endswith("a")]
            if slack_s / 3 >= floor_s:
                best = max(best or 0, sum(len(one & other) for one in draws for other in feeds))
    return best


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_the_optimum_is_that_of_brute_force(tmp_path, seed):
    keeps, floor_s = seed % 2 == 0, (0, 0, 10)[seed % 3]
    rules = f"[rules]\nshift_s = {SHIFT}\ngrid_s = {GRID}\nkeep_changes = {str(keeps).lower()}"
    loaded, result = optimized(tiny(seed).write(tmp_path, rules), min_robustness_s=float(floor_s))
    assert (result.stages[1].status, result.after.overlap_s) == ("optimal", brute_force(tiny(seed), keeps, floor_s))
    assert broken_in(tmp_path / "instance", exported(loaded, result, tmp_path)) == []


def test_only_open_offsets_have_a_variable(tmp_path):
    instance = Instance(600).line("X", "A B", 0).line("Y", "B C", 90)
    instance.activity("headway", "X.A.d", "Y.B.d", 10, 590).activity("change", "Y.C.a", "X.A.d", 200, 790)
    instance.activity("change", "X.B.a", "Y.B.d", 20, 610)
    problem, models = load(instance.write(tmp_path), optimize={"methods": ["periodic"]}).problem, []
    railregen.job.solve_stage(problem, "periodic", start_of(problem), 60, on_model=models.append)
    assert len(models[0].wraps) == 1


@pytest.mark.slow
def test_no_train_overtakes_another(tmp_path):
    # Y, 10 s behind X, could brake into Z's departure if it came first; X is held.
    instance = Instance(600).line("X", "A B", 100).line("Y", "A B", 110).line("Z", "B C", 140)
    locks = '[rules]\nshift_s = 60\n[[rules.lock]]\nroutes = ["X", "Z"]'
    assert optimized(instance.write(tmp_path, locks))[1].after.overlap_s == 0
    instance = Instance(600).line("X", "D B", 100).line("Y", "A B", 110).line("Z", "B C", 140)
    assert optimized(instance.write(tmp_path, locks))[1].after.overlap_s == 15


@pytest.mark.slow
def test_allowances_are_kept(tmp_path):
    margins = "[rules.margins]\nrun_pct = 3\ndwell_s = [4, 0]"
    loaded, result = optimized(network(1).write(tmp_path, margins))
    at = {event: int(time) for event, time in rows_of(exported(loaded, result, tmp_path))}
    for _, kind, start, end, _, _ in rows_of(tmp_path / "instance" / "Activities.csv"):
        assert (at[end] - at[start]) % 600 >= {"drive": 83, "wait": 34}.get(kind, 0)


def test_a_floor_beyond_reach_is_refused_with_the_most_there_is(tmp_path):
    study = Instance(600).line("X", "A B C", 0, wait_more=12).write(tmp_path)
    with pytest.raises(railregen.RulesError, match=r"robustness of 5\.0 s; the most is 4\.0 s"):
        optimized(study, min_robustness_s=5.0)


@pytest.mark.slow
def test_moves_that_gain_nothing_are_taken_back(tmp_path):
    instance = Instance(600).line("X", "A B", 100).line("Y", "B C", 175).line("Far", "D E F", 0, wait_more=20)
    _, result = optimized(instance.write(tmp_path))
    shifts = result.changes().filter(stop_sequence=1)["departure_shift_s"]
    assert (result.after.overlap_s, shifts.abs().sum()) == (15, 10)


@pytest.mark.parametrize(("seed", "methods"), [(0, "periodic,peak-search"), (1, "periodic,lp,peak-search")])
@pytest.mark.slow
def test_parts_and_chains_keep_every_activity(tmp_path, seed, methods):
    study = network(seed, lines=8).write(tmp_path, "[rules]\nshift_s = 40")
    loaded, result = optimized(study, methods, periodic_part_pairs=12, peak_iterations=20)
    assert broken_in(tmp_path / "instance", exported(loaded, result, tmp_path)) == []
    first = result.stages[1]
    assert result.before.overlap_s < first.kpis.overlap_s <= first.predicted["bound"]
    assert first.predicted["robustness_s"] >= first.predicted["min_robustness_s"] - 1e-3


@pytest.mark.slow
def test_lp_finds_partners_in_another_period(tmp_path):
    instance = Instance(600).line("X", "B A", 40).line("Y", "D C B", 440)
    _, result = optimized(instance.write(tmp_path), "lp")
    assert (result.before.overlap_s, result.after.overlap_s) == (0, 15)


@pytest.mark.slow
def test_the_front_is_that_of_brute_force(tmp_path):
    study = tiny(2).write(tmp_path, f"[rules]\nshift_s = {SHIFT}\ngrid_s = {GRID}\n[optimize]\njitter_s = 0")
    front = trace_front(load(study).problem, Budget(time.monotonic() + 60), 3)
    assert front["weighting"].to_list() == [*"AAAABBBBCCCC"]
    alike = front.filter(weighting="B")[1:]
    assert alike["min_robustness_s"].to_list() == pytest.approx([0, 20 / 3, 40 / 3])
    assert alike["overlap_s"].to_list() == [brute_force(tiny(2), True, s - 1e-6) for s in alike["min_robustness_s"]]
    assert (alike["robustness_s"] >= alike["min_robustness_s"] - 1e-3).all()


@pytest.mark.parametrize("focus", [True, False])
@pytest.mark.slow
def test_peak_search_parts_trains_that_start_together(tmp_path, focus):
    """It does so even after the caller has used HiGHS with another count of threads."""
    highspy.Highs.resetGlobalScheduler(True)
    callers = highspy.Highs()
    callers.setOptionValue("threads", 2)
    callers.minimize(callers.addVariable(lb=0))
    instance = Instance(600).line("X", "A B", 100).line("Y", "B C", 165).line("Z", "D E", 100).line("W", "F G", 165)
    _, result = optimized(instance.write(tmp_path), "peak-search", peak_iterations=40, peak_focus=focus)
    # One train alone draws 3000 kW. Moving all at once puts each at an end of its range, which need not get there.
    assert result.before.peak_1s_kw == 6000
    assert result.after.peak_1s_kw <= (3000 if focus else 4200)
    rows = result.stages[1].iterations
    assert rows["iteration"].to_list() == list(range(41))
    assert set(rows["overlap_s"]) == {result.before.overlap_s} == {15}
    assert rows["best_peak_kw"].to_list() == np.minimum.accumulate(rows["peak_kw"].to_numpy()).tolist()
    assert ("peak" in rows["moved"]) == focus


@pytest.mark.slow
@pytest.mark.parametrize("focus", [True, False])
def test_holding_only_the_total_lets_overlap_pass_to_another_pair(tmp_path, focus):
    """Y feeds on X and leaves with Z, which is locked. Only if V takes over X's 15 s can Y get away from Z."""
    instance = Instance(600).line("X", "A B", 100).line("Y", "B C", 165).line("Z", "D E", 165)
    instance.line("U", "F G", 300).line("V", "G H", 385)
    study = instance.write(tmp_path, '[[rules.lock]]\nstops = ["A", "D", "F"]\n')
    keys = {"peak_iterations": 40, "peak_focus": focus}
    pairs, total = (optimized(study, "peak-search", peak_holds=holds, **keys)[1] for holds in ("pairs", "total"))
    assert pairs.before.overlap_s == 15
    assert total.stages[1].iterations["overlap_s"].min() >= 15
    assert pairs.after.peak_1s_kw > total.after.peak_1s_kw == 3000


@pytest.mark.slow
def test_peak_search_follows_lp_on_a_whole_day_in_the_chosen_window(tmp_path):
    trips, sections = builders.two_way_line(seed=3, trips_each_way=10, headway_s=130)
    study = builders.write_study(tmp_path, trips, sections=sections)
    (_, result), (_, again) = (optimized(study, "lp,peak-search", peak_window_s=60, peak_iterations=30) for _ in "12")
    lp, search = (stage.kpis for stage in result.stages[1:])
    assert search.peak_60s_kw == result.stages[2].iterations["best_peak_kw"][-1] < lp.peak_60s_kw
    assert search.overlap_s >= lp.overlap_s
    assert search.traction_kwh == pytest.approx(lp.traction_kwh)
    assert again.times.tolist() == result.times.tolist()


def test_the_commands(tmp_path, railregen, capsys):
    study = network(0).write(tmp_path, '[optimize]\nmethods = ["periodic", "peak-search"]\npeak_iterations = 5')
    assert "out/Timetable.csv" in railregen("run", study, "--out", "out").stdout
    assert "Nothing has changed" in railregen("run", study, "--out", "again").stdout
    assert (tmp_path / "again" / "Timetable.csv").read_bytes() == (tmp_path / "out" / "Timetable.csv").read_bytes()
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    inspect.evaluate(study, tmp_path / "out", as_json=True)
    assert json.loads(capsys.readouterr().out) == summary["after"]
    assert inspect.check(study, tmp_path / "out" / "Timetable.csv") == 0
    assert (summary["service_date"], summary["period_s"]) == (None, 600)
    railregen("front", study, "--levels", "2")
    counts = ", ".join(
        f"(SELECT count(*) FROM {t})" for t in ("kpi.front", "kpi.peak_iterations", "raw.periodic_events")
    )
    assert query(tmp_path / "railregen.duckdb", f"SELECT {counts}").rows == [(9, 6, 24)]


@pytest.mark.slow
def test_a_published_instance_keeps_every_activity(tmp_path):
    folder = builders.shared("data", "timpasslib-metro")
    (tmp_path / "study.toml").write_text(f'[timetable]\nperiodic = "{folder}"\ntime_unit_s = 6\n[rules]\nshift_s = 12')
    loaded, result = optimized(tmp_path / "study.toml", "peak-search", peak_iterations=40)
    assert broken_in(folder, exported(loaded, result, tmp_path)) == []
    assert result.after.peak_1s_kw < result.before.peak_1s_kw
    assert result.after.overlap_s >= result.before.overlap_s
