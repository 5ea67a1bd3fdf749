"""Delays against cases worked out on paper and a plain twin; energy against the evaluator."""

import json
import math
import pickle
import random
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flows.commands.stress import print_summary
from railregen import InputError, evaluate, optimize, verify
from railregen.days.propagation import in_order, propagate
from railregen.stress import Disturbances, disturbances, stress_days, summarise_days
from railregen.stress.days import stressed
from schemas.findings import Findings
from tasks import load
from tasks.ingest.delays import read_disturbances
from tasks.records.pipeline_run import settings
from tasks.study.file import read_study
from tests.support import builders
from tests.support.builders import event, trip
from warehouse.queries import query

SIX = 6 * 3600
CALM = "[stress]\nshare = 0\ndwell_noise_s = 0\n"
ENERGY = ["net_kwh", "pairs", "overlap_s", "peak_1s_kw", "peak_60s_kw", "peak_300s_kw", "peak_900s_kw"]


def late_by(delay_s, **scope):
    """A class of trains that all start exactly so late."""
    keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in scope.items())
    return f"[[stress.entrance]]\n{keys}share = 1\nscale_s = 0\nshift_s = {delay_s}\n"


def delays(problem, times=None, noise=None):
    """The delay of each event on day 0, a row for each copy from the disturbed one on."""
    horizon, simulation = stressed(problem, disturbances(problem))
    entrance_s, noise_s = disturbances(problem).draw(0, 0)
    for at, seconds in (noise or {}).items():
        noise_s[at] = seconds
    planned_s = horizon.planned(problem.original if times is None else times)
    actual_s, _ = simulation.run(planned_s, horizon.spread(entrance_s), horizon.spread(noise_s))
    return (actual_s - planned_s).reshape(-1, len(problem.original))[horizon.own :]


def along(problem, delay_s, trip_id):
    """From the first departure to the last arrival."""
    events = problem.calls.filter(trip_id=trip_id, day=0).select("arrival", "departure").to_numpy().ravel()
    return delay_s[events[1:-1]].tolist()


def one_day(problem):
    return stress_days(problem, {"before": problem.original}, disturbances(problem), 0, range(1)).row(0, named=True)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    trips, sections = builders.two_way_line(headway_s=150)
    toml = '[optimize]\nmethods = ["lp"]\n[stress]\nshare = 0.5\nscale_s = 90\n'
    return builders.write_study(tmp_path_factory.mktemp("line"), trips, toml, sections=sections)


@pytest.fixture(scope="module")
def retimed(line):
    problem = builders.load(line)
    return problem, {"before": problem.original, "after": optimize(problem).times}


# Runs are planned at 80 s and need 72; dwells are planned at 30 s and need 15.


@pytest.mark.parametrize("rules", ["", "[rules]\nrun_s = [0, 0]\ndwell_s = [-1, 1]\n[rules.margins]\nheadway_s = 9\n"])
@pytest.mark.slow
def test_a_late_train_uses_its_slack_and_holds_up_the_next_whatever_the_windows(tmp_path, rules):
    trips = [trip("1", "A B C D", SIX), trip("2", "A B C D", SIX + 120)]
    problem = builders.problem_of(tmp_path, trips, rules + CALM + late_by(60, trips="1"))
    delay_s = delays(problem)[0]
    assert along(problem, delay_s, "1") == [60, 52, 37, 29, 14, 6]
    # The headway has 30 s of slack.
    assert along(problem, delay_s, "2") == [30, 22, 7, 0, 0, 0]
    day = one_day(problem)
    assert (day["delayed_events"], day["total_delay_s"], day["max_delay_s"]) == (9, 257, 60)
    assert day["mean_delay_s"] == pytest.approx(257 / 12)
    assert (day["recovery_s"], day["periods_to_recover"]) == (306, None)
    # Flat out, a run draws 320 kW more for 20 s. The second train's middle run takes 73 s.
    traction_kwh = (6 * 3000 + 4 * 320 + 280) * 20 / 3600
    apart = builders.problem_of(
        tmp_path / "apart", trips, "[supply]\ntransfer_loss = 1\n" + CALM + late_by(60, trips="1")
    )
    assert one_day(apart)["net_kwh"] == pytest.approx(traction_kwh)


@pytest.mark.slow
def test_dwell_noise_delays_only_by_what_exceeds_the_slack_and_blocks_the_platform(tmp_path):
    problem = builders.problem_of(tmp_path, [trip("1", "A B C", SIX), trip("2", "A B C", SIX + 120)], CALM)
    at = event(problem, "1", "B")
    assert not delays(problem, noise={at: 15}).any()
    delay_s = delays(problem, noise={at: 85})[0]
    assert along(problem, delay_s, "1") == [0, 0, 70, 62]
    # The first leaves B at 180 s, so the second arrives at 220 s, and leaves at 270 s.
    assert along(problem, delay_s, "2") == [0, 20, 40, 32]


@pytest.mark.slow
def test_a_hidden_dwell_has_slack_down_to_the_least_dwell(tmp_path):
    toml = "assumed_dwell_s = 30\n[rules]\nkeep_slack = 0.5\n" + CALM
    problem = builders.problem_of(tmp_path, [trip("1", "A B C", SIX, [110, 80], 0)], toml)
    at = event(problem, "1", "B")
    assert not delays(problem, noise={at: 15}).any()
    assert along(problem, delays(problem, noise={at: 25})[0], "1") == [0, 0, 10, 2]
    # The planner still cannot have a train leave before it arrives.
    assert problem.network.activities.filter(kind="dwell")["least_s"].min() == 0


@pytest.mark.parametrize("dwell_s", [10, 20, 30])
@pytest.mark.parametrize("window", ["", 'period_s = 150\nstart = "06:10"\n'], ids=["day", "pattern"])
@pytest.mark.slow
def test_a_hidden_dwell_gives_the_days_of_the_same_dwell_written_out(tmp_path, dwell_s, window):
    def days(name, runs_s, written_s, toml):
        trips = [trip(f"T{n}", "A B C D", SIX + 150 * n, runs_s, written_s) for n in range(12)]
        problem = builders.problem_of(tmp_path / name, trips, window + toml, power=builders.power_for(trips))
        rows = stress_days(problem, {"before": problem.original}, disturbances(problem), 0, range(10))
        return rows.select("delayed_events", "total_delay_s", "max_delay_s", *([] if window else ENERGY))

    written = days("written", 80, dwell_s, "")
    assert written["delayed_events"].sum() > 0
    assert_frame_equal(days("hidden", [80 + dwell_s, 80 + dwell_s, 80], 0, f"assumed_dwell_s = {dwell_s}"), written)


@pytest.mark.parametrize(
    ("dwell_s", "noise_s", "share"), [(15, 5, "90%"), (20, 5, "33%"), (30, 5, None), (15, 0, None)]
)
@pytest.mark.slow
def test_dwells_that_noise_often_overruns_give_a_warning(tmp_path, dwell_s, noise_s, share):
    trips, findings = [trip("1", "A B C D", SIX, dwell_s=dwell_s)], Findings()
    problem = builders.problem_of(tmp_path, trips, f"[stress]\ndwell_noise_s = {noise_s}")
    drawn = disturbances(problem, None, findings)
    warned = [found.message for found in findings.items if found.severity == "warning"]
    assert [f"{share} of the stops overrun" in message for message in warned] == ([True] if share else [])
    overruns = np.mean([drawn.draw(0, day)[1][drawn.stops] > dwell_s - 15 for day in range(1000)])
    assert overruns == pytest.approx(int(share[:-1]) / 100, abs=0.03) if share else overruns < 0.1


def test_an_interval_has_no_negative_zero(capsys):
    summary = {"study": "s", "timetable": "t", "days": 2, "before": {"net_kwh": 500}, "after": {"net_kwh": 501}}
    print_summary(summary | {"intervals": {"difference": {"net_kwh": (-0.3, 2.6)}}})
    assert "+0 to +3" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("second", "toml", "expected_s"),
    [
        (trip("2", "B2 A2", SIX + 230, block_id="X"), "", 100 - 8 - 30),
        (
            trip("2", "B A", SIX + 160),
            '[[rules.single_track]]\nstops = ["A", "B"]\n[rules]\nmin_turnaround_s = 0\n',
            72,
        ),
        (trip("2", "C D", SIX + 200), '[rules]\nconnections = "c.csv"\n', 100 - 8 - 20),
    ],
    ids=["turnaround", "single track", "connection"],
)
@pytest.mark.slow
def test_other_minima_pass_on_delay(tmp_path, second, toml, expected_s):
    link = {"from_trip_id": 1, "from_stop_id": "B", "to_trip_id": 2, "to_stop_id": "C", "min_s": 100}
    builders.write_table(tmp_path / "c.csv", [link])
    trips = [trip("1", "A B", SIX, block_id="X"), second]
    problem = builders.problem_of(tmp_path, trips, toml + CALM + late_by(100, trips="1"))
    assert along(problem, delays(problem)[0], "2")[0] == expected_s
    if "connections" in toml:
        problem = builders.problem_of(
            tmp_path, trips, toml + CALM + "hold_connections = false\n" + late_by(100, trips="1")
        )
        assert along(problem, delays(problem)[0], "2") == [0, 0]


def plain_twin(problem, times, entrance_s, noise_s):
    """From the calls alone, raising times until nothing changes."""
    was, trips, needs = problem.original, {}, []
    for call in problem.calls.iter_rows(named=True):
        trips.setdefault(call["trip_id"], []).append(call)
    legs = {}
    for calls in trips.values():
        for one, other in pairwise(calls):
            needs += [(one["departure"], other["arrival"], 72, 0)]
            needs += [(other["arrival"], other["departure"], 15, noise_s[other["departure"]])]
            legs.setdefault((one["stop_id"], other["stop_id"]), []).append(one["departure"])
    for departures in legs.values():
        departures.sort(key=was.__getitem__)
        for a, b in pairwise(departures):
            needs += [(a, b, 90, 0), (a + 1, b + 1, 90, 0), (a, b - 1, 40, 0), (a + 2, b + 1, 40, 0)]
    needs += [(trips[f"T1-{n}"][-1]["arrival"], trips[f"T2-{n}"][0]["departure"], 120, 0) for n in range(6)]
    random.Random(0).shuffle(needs)
    actual, before = (times + entrance_s).tolist(), None
    while actual != before:
        before = list(actual)
        for start, end, floor_s, more_s in needs:
            actual[end] = max(actual[end], actual[start] + min(floor_s, was[end] - was[start]) + more_s)
    return actual


@pytest.mark.slow
def test_propagation_agrees_with_a_plain_twin_on_both_timetables(retimed):
    problem, timetables = retimed
    assert (timetables["before"] != timetables["after"]).any()
    drawn = disturbances(problem)
    _, simulation = stressed(problem, drawn)
    for day in range(20):
        for times in timetables.values():
            actual_s = simulation.run(times, *drawn.draw(3, day))[0]
            assert (actual_s > times).any()
            assert actual_s.tolist() == plain_twin(problem, times, *drawn.draw(3, day))


def test_events_of_one_second_are_settled_in_order_and_a_ring_of_them_is_cut():
    rows = [("connection", 1, 0), ("dwell", 2, 3), ("connection", 3, 1), ("headway", 4, 5), ("headway", 5, 4)]
    arcs = pl.DataFrame(rows, ["kind", "from_event", "to_event"], orient="row").with_columns(minimum_s=pl.lit(0, int))
    zero = np.zeros(6, np.int64)
    actual_s, _ = propagate(in_order(arcs, zero), zero, np.array([0, 0, 7, 0, 2, 0]), zero, zero == 0, 1.0)
    assert actual_s.tolist() == [7, 7, 7, 7, 2, 0]


@pytest.mark.slow
def test_days_are_the_same_however_they_are_split_and_after_pickling(retimed):
    problem, timetables = retimed
    given = problem, timetables, disturbances(problem), 5
    whole = stress_days(*given, range(6))
    parts = [stress_days(*pickle.loads(pickle.dumps(given)), days) for days in (range(4, 6), range(1), range(1, 4))]
    assert_frame_equal(pl.concat(parts).sort("day", maintain_order=True), whole, check_exact=True)
    assert whole["total_delay_s"].n_unique() > 6
    assert not whole.equals(stress_days(*given[:3], 6, range(6)))


def test_the_interval_of_the_difference_is_paired(retimed):
    problem, timetables = retimed
    days = stress_days(problem, timetables, disturbances(problem), 0, range(3))
    days = days.with_columns(net_kwh=pl.Series([100.0, 99, 200, 198, 300, 297]))
    row = summarise_days(days).row(by_predicate=pl.col("figure") == "net_kwh", named=True)
    # Student's t for two degrees of freedom is 4.3027.
    assert (row["difference"], row["difference_high"]) == pytest.approx((-2, -2 + 4.3027 / math.sqrt(3)), abs=1e-4)
    assert (row["before"], row["before_low"]) == pytest.approx((200, 200 - 430.27 / math.sqrt(3)), abs=1e-2)


def pattern(folder, toml):
    """A train every 120 s, which is under way for longer than that."""
    trips = [trip(f"T{n}", "A B C", SIX + 120 * n) for n in range(12)]
    return builders.problem_of(folder, trips, f'period_s = 120\nstart = "06:08"\n{toml}')


def instance(folder, toml):
    """Lines 1 and 2 run A - B - C, 5 min apart in a period of 10 min. Drives need 2 of their 3 min, waits 1 of 1."""
    events, activities, times = ["event_id;type;stop_id;line_id;line_direction;line_freq_repetition"], [], []
    for line, first in ((1, 1), (2, 5)):
        for step, (stop, minute) in enumerate(zip("ABBC", (1, 4, 5, 8), strict=True)):
            events.append(f"{first + step};{'arrival' if step % 2 else 'departure'};{stop};{line};>;1")
            times.append(f"{first + step};{(minute + 5 * (line - 1)) % 10}")
        activities += [f"drive;{first};{first + 1};2;3", f"wait;{first + 1};{first + 2};1;2"]
        activities += [f"drive;{first + 2};{first + 3};2;3"]
    activities += ["headway;1;5;3;7", "sync;3;7;5;5", "change;2;7;5;14"]
    header = "activity_index;type;from_event;to_event;lower_bound;upper_bound"
    files = {
        "Config": ["config_key;value", "period_length;10"],
        "Events": events,
        "Timetable": ["event_id;time", *times],
    }
    files["Activities"] = [header, *(f"{number};{row}" for number, row in enumerate(activities, 1))]
    (folder / "net").mkdir(parents=True)
    for name, lines in files.items():
        (folder / "net" / f"{name}.csv").write_text("\n".join(lines) + "\n")
    power = [
        row for a, b in ("AB", "BC") for run_s in (100, 200) for row in builders.power_rows(a, b, run_s, curve(run_s))
    ]
    builders.write_table(folder / "power.csv", power)
    (folder / "study.toml").write_text(f'[timetable]\nperiodic = "net"\n[simulator]\npower = "power.csv"\n{toml}')
    return builders.load(folder / "study.toml")


def curve(run_s):
    return [2000] * 30 + [0] * (run_s - 60) + [-1500] * 30


@pytest.mark.slow
def test_a_pattern_passes_delay_to_itself_period_after_period(tmp_path):
    problem = pattern(tmp_path, CALM + late_by(100))
    assert delays(problem)[:5, 1].tolist() == [100, 70, 40, 10, 0]
    day = one_day(problem)
    # The last late event is the fourth train's arrival at B, 2 s late, 360 + 82 s after the period's start.
    assert (day["periods_to_recover"], day["recovery_s"]) == (4, 442)
    assert day["delayed_events"] == 4 + 4 + 4 + 2
    assert day["mean_delay_s"] == pytest.approx((338 + 218 + 98 + 12) / (4 * 4))


@pytest.mark.slow
def test_an_instance_passes_delay_by_its_lower_bounds_both_ways_round_but_not_by_sync_or_change(tmp_path):
    problem = instance(tmp_path, "[rules.margins]\nheadway_s = 30\n" + CALM + late_by(300, routes="1"))
    delay_s = delays(problem)
    assert along(problem, delay_s[0], "1>1") == [300, 240, 240, 180]
    assert along(problem, delay_s[0], "2>1") == [180, 120, 120, 60]
    assert along(problem, delay_s[1], "1>1") == [60, 0, 0, 0]
    assert not delay_s[2:].any()
    assert one_day(problem)["periods_to_recover"] == 2


def whole_day(folder, toml):
    return builders.problem_of(folder, builders.two_way_line()[0], toml)


def two_lines(folder, toml, timetable=""):
    trips = builders.clock_face() + [trip(f"Q{n}", "X Y Z", SIX + 40 + 600 * n, route_id="Q") for n in range(4)]
    return builders.problem_of(folder, trips, timetable + toml)


def two_patterns(folder, toml):
    return two_lines(folder, toml, 'period_s = 600\nstart = "06:10"\n')


AC = 'model = "ac"\nexport_credit = 0.6'
SUPPLIES = {"sections": "", "dc": 'model = "dc"', "ac": AC}
SUPPLIES["mixed"] = f'model = "dc"\n[[supply.override]]\nroutes = ["Q"]\n{AC}'


@pytest.mark.parametrize(
    ("build", "supply"),
    [
        *((build, supply) for build in (whole_day, pattern) for supply in ("sections", "dc", "ac")),
        *((instance, supply) for supply in ("sections", "ac")),
        *((build, "mixed") for build in (two_lines, two_patterns)),
    ],
)
@pytest.mark.slow
def test_an_undisturbed_day_has_the_evaluators_figures(tmp_path, build, supply):
    problem = build(tmp_path, f"{CALM}[supply]\n{SUPPLIES[supply]}\n[optimize]\njitter_s = 0\n")
    day, kpis = one_day(problem), evaluate(problem).kpis.as_dict()
    assert (day["delayed_events"], day["recovery_s"]) == (0, None)
    assert {name: day[name] for name in ENERGY} == pytest.approx({name: kpis[name] for name in ENERGY}, rel=1e-5)


def entrances(drawn: Disturbances, days=400):
    return np.array([drawn.draw(0, day)[0][drawn.entrances] for day in range(days)])


def two_routes(folder, toml):
    trips = [trip("1", "A B C", SIX), trip("2", "A B C", SIX + 900), trip("3", "C B A", SIX, route_id="IC")]
    return builders.problem_of(folder, trips, toml)


@pytest.mark.slow
def test_each_class_has_its_own_weibull(tmp_path):
    toml = '[[stress.entrance]]\nroutes = "IC"\nshare = 1\nscale_s = 394\nshape = 2.27\nshift_s = 315\n'
    drawn = disturbances(two_routes(tmp_path, toml))
    local, intercity, _ = entrances(drawn, 2000).T
    assert intercity.min() >= 315
    assert intercity.mean() == pytest.approx(315 + 394 * math.gamma(1 + 1 / 2.27), rel=0.02)
    assert ((local > 0).mean(), local[local > 0].mean()) == pytest.approx((0.2, 60), rel=0.15)
    assert np.mean([drawn.draw(0, day)[1][drawn.stops] for day in range(500)]) == pytest.approx(5, rel=0.1)


def observed(folder, text):
    (folder / "delays.csv").write_text(text)
    findings = Findings()
    return read_disturbances(two_routes(folder, '[stress]\ndelays = "delays.csv"\n'), findings)[0], findings


@pytest.mark.slow
def test_each_trip_draws_from_the_most_specific_observed_delays(tmp_path):
    text = "Delay [min];route_id;trip_id;stop_id;day\n1,5;R;;;Mo\n-1;R;;;Tu\n4;;2;;Mo\n5;;;C;Mo\n9;;;;Mo\n7;R;;B;Mo\n"
    drawn, findings = observed(tmp_path, text)
    assert [set(column) for column in entrances(drawn, 40).T] == [{0, 90}, {300}, {240}]
    assert [found.line for found in findings.items if found.severity == "warning"] == [1, 6, 7]


@pytest.mark.slow
def test_faults_of_observed_delays_are_named_by_line(tmp_path):
    with pytest.raises(InputError) as error:
        observed(tmp_path, "delay_s,route_id,trip_id\n10,R,\nlate,R,\n20,Q,\n,R,\n5,,9\n")
    found = sorted((one.file, one.line) for one in error.value.findings if one.severity == "error")
    assert found == [("delays.csv", line) for line in (3, 4, 5, 6)]
    with pytest.raises(InputError, match="has no delays"):
        observed(tmp_path, "delay_s\n")
    with pytest.raises(InputError, match=r"study.toml line 6: stress.entrance names route ICE.*mean IC"):
        disturbances(two_routes(tmp_path, "\n" + late_by(5, routes="ICE")))


def test_the_stress_table_does_not_make_a_stored_run_stale(line):
    study = read_study(line)
    assert settings(study.changed("stress", days=7)) == settings(study)


@pytest.mark.parametrize(("share", "run_s", "dwell_s", "headway_s"), [(0, 75, 25, 100), (0.9, 80, 29, 117)])
@pytest.mark.slow
def test_keep_slack_raises_each_least_time(tmp_path, share, run_s, dwell_s, headway_s):
    trips = [trip("1", "A B C", SIX), trip("2", "A B C", SIX + 120)]
    for problem in (
        builders.problem_of(tmp_path / "day", trips, f"[rules]\nkeep_slack = {share}"),
        pattern(tmp_path / "pattern", f"[rules]\nkeep_slack = {share}"),
    ):
        least_s = dict(problem.network.activities.group_by("kind").agg(pl.col("least_s").max()).rows())
        assert (least_s["run"], least_s["dwell"]) == (run_s, dwell_s)
        assert problem.period_s or least_s["headway"] == headway_s
        assert not verify(problem, problem.original)


def test_keep_slack_raises_an_instances_lower_bounds(tmp_path):
    problem = instance(tmp_path, "[rules]\nkeep_slack = 0.75\n")
    least_s = dict(problem.network.activities.group_by("kind").agg(pl.col("least_s").max()).rows())
    assert (least_s["run"], least_s["dwell"], least_s["headway"], least_s["sync"]) == (165, 60, 270, 300)
    assert not verify(problem, problem.original)


@pytest.mark.slow
def test_keep_slack_lowers_propagated_delay(line, retimed):
    free, timetables = retimed
    kept = load(line, rules={"keep_slack": 0.9}).problem
    timetables = timetables | {"kept": optimize(kept).times}
    assert (timetables["kept"] != free.original).any()
    assert verify(kept, timetables["after"])
    days = stress_days(free, timetables, disturbances(free), 0, range(60))
    delay_s = dict(days.group_by("timetable").agg(pl.col("mean_delay_s").mean()).rows())
    assert delay_s["kept"] < delay_s["after"]


def test_the_command_optimises_first_and_publishes(railregen, tmp_path, line):
    (line.parent / "delays.csv").write_text("delay_s\n0\n45\n200\n")
    study = line.with_name("observed.toml")
    study.write_text(line.read_text().replace("[stress]", '[stress]\ndelays = "delays.csv"'))
    summary = json.loads(railregen("stress", study, "--json", "--days", 30).stdout)

    def rows(sql):
        return query(tmp_path / "railregen.duckdb", sql).rows

    assert rows("SELECT run_id FROM kpi.savings") == [(summary["optimize_run_id"],)]
    assert rows("SELECT DISTINCT run_id, optimize_run_id FROM kpi.stress") == [
        (summary["run_id"], summary["optimize_run_id"])
    ]
    assert rows("SELECT count(*) FROM raw.delays") == [(3,)]
    means = rows("SELECT timetable, count(DISTINCT day), avg(net_kwh) FROM kpi.stress_days GROUP BY 1 ORDER BY 1")
    assert means == [(name, 30, pytest.approx(summary[name]["net_kwh"])) for name in ("after", "before")]
    low, high = summary["intervals"]["difference"]["net_kwh"]
    assert low < summary["after"]["net_kwh"] - summary["before"]["net_kwh"] < high < 0
