"""The lower bound, against every timetable of small cases and against the methods' results."""

import random
from dataclasses import replace

import duckdb
import numpy as np
import polars as pl
import pytest

from flows.commands.result import print_result
from railregen import optimize
from railregen.bound import bound_net_kwh, checked_bound
from railregen.bound.chains import chains_of
from railregen.bound.simple import all_reused
from railregen.energy.evaluator import load_of
from railregen.problem.record import verify
from railregen.rules.activities import MIDNIGHT
from tasks.records import rows as records
from tasks.records.analysis import analyse
from tasks.records.pipeline_run import PipelineRun
from tests.support import builders, every_rule, periodic
from warehouse import pending

SIX = 6 * 3600
RULES = {"run_s": [-1, 1], "dwell_s": [-1, 1], "journey_s": [-1, 0], "shift_s": 2}
RULES |= {f"min_{kind}_s": 1 for kind in ("dwell", "headway", "clearance", "turnaround")}
# Keys of [timetable] and the tables before [rules], and other rules.
KINDS = {
    "plain": ("", {}),
    "longer journeys": ("", {"journey_s": [0, 2], "run_s": [0, 2]}),
    "crossing-over": ("", {}),
    "passed stop": ("", {}),
    "hidden dwells": ("assumed_dwell_s = 2", {}),
    "listed run times": ("[simulator]\ninterpolate = false", {"run_s": [-2, 2]}),
    "grid": ("", {"grid_s": 2, "run_s": [-2, 2], "dwell_s": [-2, 2], "journey_s": [-2, 0], "shift_s": 4}),
    "ac, half credit": ('[supply]\nmodel = "ac"\nexport_credit = 0.5', {}),
    "periodic": ('period_s = 60\nstart = "06:03"', {}),
}


def rough_power(chance, segments, run_times_s):
    """Runs that mostly draw first and feed last, with energies that follow no rule."""
    rows = []
    for start, end in segments:
        for run_time_s in run_times_s:
            means_kw = [900, 700, *[0] * (run_time_s - 4), -600, -800]
            power_kw = [mean + chance.choice([0, 0, chance.randint(-200, 300)]) for mean in means_kw]
            rows += builders.power_rows(start, end, run_time_s, power_kw)
    return rows


def small_case(folder, kind, seed):
    chance, (keys, rules) = random.Random(seed), KINDS[kind]
    # A dwell of nearly a period has a train leave as its successor brakes.
    dwell_s, is_turn = {"hidden dwells": 0, "periodic": 58}.get(kind, 2), kind == "crossing-over"
    second_s = 18 + chance.choice([6, 8, 12]) if is_turn else chance.randrange(0, 14)
    trips = [
        builders.trip(f"{name}{n}", stops, SIX + start_s + 60 * n, 8, dwell_s, block_id=f"{is_turn or name}{n}")
        for name, stops, start_s in (("U", "A B C", 0), ("D", "D E F", second_s))
        for n in range(10 if kind == "periodic" else 1)
    ]
    if kind == "passed stop":
        trips[0]["calls"].insert(2, ("P", SIX + 13, SIX + 13))
    segments = ["AB", "BC", "DE", "EF", *["CD"] * is_turn]
    power = rough_power(chance, segments, (6, 8, 9) if kind == "listed run times" else range(5, 11))
    toml = f"{keys}\n[rules]\n" + "\n".join(f"{key} = {value}" for key, value in (RULES | rules).items())
    sections = {stop: chance.choice("XXXY") for stop in "ABCDEFP"}
    file = builders.write_study(folder, trips, toml, power=power, sections=sections)
    stop_times, closed = folder / "gtfs" / "stop_times.txt", (pl.col("stop_id") == "P").cast(pl.Int64)
    pl.read_csv(stop_times).with_columns(pickup_type=closed, drop_off_type=closed).write_csv(stop_times)
    return builders.load(file)


def every_timetable(problem):
    """Event by event, from the table of rules."""
    network, times = problem.network, np.zeros((1, 0), np.int64)
    rules = network.activities.select("from_event", "to_event", "least_s", "most_s", "offset_s").rows()
    for event, was_s in enumerate(problem.original):
        tried_s = [s for s in range(was_s - 4, was_s + 5) if (s - network.grid_offset_s[event]) % network.grid_s == 0]
        times = np.column_stack([times.repeat(len(tried_s), axis=0), np.tile(tried_s, len(times))])
        for start, end, least_s, most_s, offset_s in rules:
            if max(start, end) == event:
                gap_s = times[:, end] - (0 if start == MIDNIGHT else times[:, start]) + offset_s
                times = times[(least_s <= gap_s) & (gap_s <= most_s)]
        for start, end, allowed_s in network.choices.select("from_event", "to_event", "allowed_s").rows():
            if max(start, end) == event:
                times = times[np.isin(times[:, end] - times[:, start], allowed_s)]
    return times


def least_net_kwh(problem):
    """The sum by sections, for all timetables at once; the evaluator and the verifier confirm the best."""
    times, library, seconds = every_timetable(problem), problem.library, problem.period_s or 64
    load_kw = np.zeros((len(times), len(problem.section_ids), seconds))
    for run in problem.runs.iter_rows(named=True):
        start_s = times[:, run["from_event"]] - run["lead_s"]
        run_time_s = times[:, run["to_event"]] - run["stand_s"] - start_s
        for time_s in np.unique(run_time_s):
            rows, (profile,) = np.flatnonzero(run_time_s == time_s), library.find(np.array([run["segment"]]), time_s)
            for second, kw in enumerate(library.power_kw[library.start[profile] : library.start[profile + 1]]):
                section = run["from_section" if second < library.halfway_s[profile] else "to_section"]
                load_kw[rows, section, (start_s[rows] + second) % seconds] += kw if kw > 0 else 0.9 * kw
    credit = problem.study.supply.export_credit if problem.study.supply.model == "ac" else 0
    net_kwh = np.maximum(load_kw, credit * load_kw).sum(axis=(1, 2)) / 3600
    best = times[net_kwh.argmin()]
    assert verify(problem, best) == []
    assert load_of(problem, best).net_kwh == pytest.approx(net_kwh.min())
    return load_of(problem, best).net_kwh


def simple_kwh(problem):
    return all_reused(*chains_of(problem), 0.9)[0] / 3600


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_no_timetable_is_below_the_bound_and_the_best_is_near_it(tmp_path, kind):
    closed = []
    for seed in range(2):
        problem = small_case(tmp_path / str(seed), kind, seed)
        least_kwh, bound_kwh = least_net_kwh(problem), bound_net_kwh(problem)
        assert simple_kwh(problem) - 1e-6 <= bound_kwh <= least_kwh
        closed.append((bound_kwh - simple_kwh(problem)) / (least_kwh - simple_kwh(problem)))
    assert problem.runs["is_crossing"].any() == (kind == "crossing-over")
    assert (problem.runs["hidden_s"] > 0).any() == (kind == "hidden dwells")
    assert (problem.runs["lead_s"] > 0).any() == (kind == "passed stop")
    assert problem.network.choices.is_empty() != (kind == "listed run times")
    assert np.mean(closed) > 0.6


def test_a_train_alone_spends_its_dwell_on_running_and_reuses_nothing(tmp_path):
    """Two runs of 60,000 kW·s drawn and 30,000 fed. The dwell can give 5 s, and each saves 800 kW·s."""
    problem = builders.problem_of(tmp_path, [builders.trip("T", "A B C", SIX)], sections=dict.fromkeys("ABC", "one"))
    assert bound_net_kwh(problem) == pytest.approx(116_000 / 3600, rel=1e-3)
    assert simple_kwh(problem) == pytest.approx((116_000 - 0.9 * 60_000) / 3600)


@pytest.mark.slow
def test_braking_counts_only_as_far_as_the_shifts_can_bring_it_to_a_departure(tmp_path):
    """`in` brakes until second 80 and `out` leaves at 90: 8 s each way makes 6 s of 1,800 kW, and 4 s makes none."""
    trips = [builders.trip("in", "A B", SIX), builders.trip("out", "C D", SIX + 90)]
    sections = {"A": "west", "B": "middle", "C": "middle", "D": "east"}
    for shift_s, reused_kws in ((8, 6 * 1800), (4, 0)):
        rules = f"[rules]\nrun_s = [0, 0]\nshift_s = {shift_s}"
        problem = builders.problem_of(tmp_path / str(shift_s), trips, rules, sections=sections)
        assert bound_net_kwh(problem) == pytest.approx((120_000 - reused_kws) / 3600)


def test_very_wide_shifts_get_the_simple_bound(tmp_path):
    trips, sections = builders.two_way_line()
    problem = builders.problem_of(tmp_path, trips, "[rules]\nshift_s = 20000\ndwell_s = [-5, 20000]", sections=sections)
    assert bound_net_kwh(problem) == pytest.approx(simple_kwh(problem))


@pytest.mark.parametrize("variant", ["margins", "around midnight", "simulated, hidden dwells"])
@pytest.mark.slow
def test_no_method_passes_the_bound_under_every_kind_of_rule(tmp_path, variant):
    result = optimize(builders.load(every_rule.write_study(tmp_path, 0, variant)))
    assert simple_kwh(result.problem) < result.bound_net_kwh <= min(s.kpis.net_kwh for s in result.stages[1:])


def test_no_method_passes_the_bound_of_a_periodic_instance(tmp_path):
    toml = "[optimize]\nsweeps = 4\n[rules]\nshift_s = 299"
    result = optimize(builders.load(periodic.network(1).write(tmp_path, toml)))
    assert 0 < result.bound_net_kwh <= result.after.net_kwh < result.before.net_kwh


@pytest.mark.parametrize(
    "keys", ["", "reversible = true\ncontact_ohm_per_km = 0.0001\nrail_ohm_per_km = 0.0", "substation_ohm = 2.0"]
)
def test_under_the_power_flow_the_bound_is_traction_and_auxiliaries_less_all_braking(tmp_path, keys):
    trips, sections = builders.two_way_line(trips_each_way=2)
    toml = f'[rules]\nrun_s = [0, 0]\n[optimize]\nmethods = "lp"\n[supply]\nmodel = "dc"\n[supply.dc]\n{keys}'
    result = optimize(builders.problem_of(tmp_path, trips, toml, sections=sections))
    before, unserved_kwh = result.before, max(stage.kpis.unserved_kwh for stage in result.stages)
    assert (unserved_kwh > 1) == ("2.0" in keys)
    lossless_kwh = before.traction_kwh + before.auxiliary_kwh - before.regen_kwh
    assert result.bound_net_kwh == pytest.approx(lossless_kwh - unserved_kwh)
    assert result.bound_net_kwh <= min(before.net_kwh, result.after.net_kwh)


@pytest.mark.parametrize("keeps", ["true", "false"])
def test_the_bound_allows_the_period_offsets_that_a_method_may_choose(tmp_path, keeps):
    """`out` leaves 5 s too soon for the change. Only by catching it can it start while `in` brakes, for 15 s."""
    instance = periodic.Instance(600).line("feeder", "A X", 30).line("out", "X D", 115).line("in", "B X", 85)
    instance.activity("change", "feeder.X.a", "out.X.d", 10, 608)
    toml = f"""[optimize]\nmethods = "periodic"\n[rules]\nshift_s = 45\nnever_earlier = true\nkeep_changes = {keeps}
        [[rules.lock]]\ntrips = ["feeder>1", "in>1"]"""
    result = optimize(builders.load(instance.write(tmp_path, toml)))
    assert result.after.net_kwh == pytest.approx((3 * 60_000 - 15 * 1800) / 3600)
    assert bound_net_kwh(result.problem) <= result.after.net_kwh


def test_a_full_credit_can_take_the_bound_below_zero(tmp_path):
    """Downhill, a run draws 20,000 kW·s and feeds 60,000, of which 90% return."""
    power = builders.power_rows("A", "B", 80, [1000] * 20 + [0] * 30 + [-2000] * 30)
    problem = builders.problem_of(tmp_path, [builders.trip("T", "A B", SIX)], '[supply]\nmodel = "ac"', power=power)
    assert bound_net_kwh(problem) == pytest.approx((20_000 - 54_000) / 3600)


def test_the_bound_of_a_mixed_network_is_the_sum_of_its_systems(tmp_path):
    trips = [builders.trip("T", "A B C", SIX), builders.trip("U", "D E F", SIX, route_id="Q")]
    toml = """[rules]\nrun_s = [0, 0]\n[supply]\nmodel = "dc"\n[supply.dc]\nauxiliary_kw = 100
        [[supply.override]]\nroutes = ["Q"]\nmodel = "ac"\nexport_credit = 0.5"""
    problem = builders.problem_of(tmp_path, trips, toml)
    dc_kws, ac_kws = 120_000 - 60_000 + 100 * 190, 120_000 - 0.5 * 0.9 * 60_000
    assert bound_net_kwh(problem) == pytest.approx((dc_kws + ac_kws) / 3600)
    assert bound_net_kwh(problem) <= load_of(problem, problem.original).net_kwh


def test_a_bound_above_a_verified_timetable_is_withheld_as_our_error(tmp_path):
    result = optimize(builders.problem_of(tmp_path, [builders.trip("T", "A B C", SIX)], '[optimize]\nmethods = "lp"'))
    assert checked_bound(result.problem, [result.after]) == (bound_net_kwh(result.problem), ())
    kwh, (finding,) = checked_bound(result.problem, [replace(result.after, net_kwh=result.bound_net_kwh - 0.001)])
    assert kwh is None
    assert "an error in railregen" in finding.message


@pytest.mark.slow
def test_the_bound_reaches_the_summary_the_warehouse_and_the_screen(tmp_path, capsys):
    toml = '[rules]\nrun_s = [0, 0]\n[optimize]\nmethods = "lp"'
    result = optimize(builders.problem_of(tmp_path, [builders.trip("T", "A B C", SIX)], toml))
    run, store = PipelineRun(result.problem.study), tmp_path / "railregen.duckdb"
    analysis = analyse(result)
    summary = records.summary_of(run, [], analysis.figures)
    with pending.under_way(store, run.run_id, records.killed(run)):
        pending.stage(store, run.run_id, records.finished(run, [], analysis))
    pending.commit(store, 0)
    with duckdb.connect(store, read_only=True) as connection:
        [(stored_kwh,)] = connection.sql("SELECT bound_net_kwh FROM kpi.savings").fetchall()
    assert stored_kwh == summary["bound_net_kwh"] == pytest.approx(120_000 / 3600)
    print_result(summary)
    assert "no planned net energy below 33.3 kWh" in capsys.readouterr().out
