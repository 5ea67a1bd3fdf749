"""`railregen cycle`: its physics, its searches, its line file and its export."""

import csv
import io
import itertools
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest

from railregen.cycle import genetic, motion
from railregen.cycle.energy import energy
from railregen.cycle.loads import cut_pieces, empty_load, place_cycle
from railregen.cycle.loop import build_loop
from railregen.cycle.plan import plan_cycle
from railregen.energy.evaluator import evaluate
from railregen.job import optimize
from schemas.findings import InputError, RailregenError, RulesError
from schemas.study.cycle import LineTrain
from tasks import load
from tasks.examples import cycle_study
from tasks.examples.cycle_line import EXAMPLE, write_example
from tasks.export.folder import write_together
from tasks.study.line_file import parse_line, read_line
from warehouse.queries import query

SMALL = """\
[service]
headway_s = 60
trains = [6, 8]
dwell_s = [20, 24]
turnaround_s = 45
max_supplement_pct = 20
between = ["06:00", "07:00"]

[train]
mass_t = 200
acceleration_ms2 = 1.0
coasting_ms2 = 0.04
braking_ms2 = 0.8
regen_efficiency = 0.7

[optimize]
rounds = 1

[[station]]
name = "Ash"
position_m = 0
section = "west"

[[station]]
name = "Birch, North"
position_m = 700
section = "west"

[[station]]
name = "Cedar"
position_m = 1700
section = "east"
"""
LONGER = SMALL.replace("[6, 8]", "[10, 11]") + '\n[[station]]\nname = "Elm"\nposition_m = 2900\nsection = "east"\n'
TRAIN = LineTrain(mass_t=100, acceleration_ms2=1, coasting_ms2=0.05, braking_ms2=0.5, regen_efficiency=0.6)


def loop_of(text=SMALL, **changes):
    for table, keys in changes.items():
        for key, value in keys.items():
            text = re.sub(rf"(?m)^{key} = .*\n", "", text, count=1)
            text = text.replace(f"[{table}]\n", f"[{table}]\n{key} = {json.dumps(value)}\n")
    return build_loop(parse_line(text, Path("line.toml")))


def random_cycle(loop, fleet, random):
    waits_s = random.uniform(loop.least_s[1::2], loop.most_s[1::2])
    return loop.filled(fleet, waits_s, random.uniform(0.01, 1, len(waits_s)))


def exhaustive_kwh(loop, fleet):
    """The net energy of every cycle there is, by code of its own."""
    choices = [range(least, most + 1) for least, most in zip(loop.least_s, loop.most_s, strict=True)]
    cycles = np.array([cycle for cycle in itertools.product(*choices) if sum(cycle) == fleet * loop.headway_s])
    leaves_s, rows = cycles.cumsum(axis=1) - cycles, np.arange(len(cycles))
    load_kw = np.zeros((len(cycles), 2, loop.headway_s))
    for run, (start, end) in enumerate(loop.stations):
        for run_time_s in choices[2 * run]:
            power_kw, position_m = loop.curve(run, run_time_s)
            these = rows[cycles[:, 2 * run] == run_time_s]
            for second, power in enumerate(power_kw):
                station = loop.line.station[start if position_m[second] < position_m[-1] / 2 else end]
                at = (leaves_s[these, 2 * run] + second) % loop.headway_s
                load_kw[these, int(station.section == "east"), at] += power if power > 0 else 0.9 * power
    return load_kw.clip(0).sum(axis=(1, 2)) / 3600


def test_a_run_worked_on_paper():
    # 20 s up to 20 m/s (200 m), 40 s coasting to 18 m/s (760 m), 36 s braking (324 m).
    assert motion.speeds_ms(TRAIN, 1284, 96) == pytest.approx((20, 18))
    power_kw, position_m = motion.curve(TRAIN, 1284, 96)
    assert power_kw[:20] == pytest.approx(100 * (np.arange(20) + 0.5))
    assert not power_kw[20:60].any()
    assert power_kw[60:] == pytest.approx(-0.6 * 100 * 0.5 * (18 - 0.5 * (np.arange(36) + 0.5)))
    assert position_m[[0, 20, 95]] == pytest.approx([0.125, 200 + 10 - 0.05 / 8, 1284 - 0.5 / 8], abs=1e-3)
    assert motion.run_times_s(TRAIN, 1284, 72)[0] == 96


def test_run_times_span_from_no_coasting_to_no_braking():
    # The paper's (3.7): √(2·1.5·600 / 0.5) = 60 and √(2·1.05·600 / 0.05) = 158.7.
    times_s = motion.run_times_s(TRAIN, 600, None)
    assert times_s == range(60, 159)
    curves = [motion.curve(TRAIN, 600, time_s) for time_s in times_s]
    assert all(np.diff(at).min() > 0 and at[-1] == pytest.approx(600, abs=0.07) for _, at in curves)
    assert np.diff([power.clip(0).sum() for power, _ in curves]).max() < 0


@pytest.mark.parametrize("text", [SMALL, LONGER, EXAMPLE], ids=["small", "longer", "yizhuang"])
@pytest.mark.slow
def test_the_searches_cost_is_the_published_energy(text):
    loop, random = loop_of(text), np.random.default_rng(1)
    pieces = cut_pieces(loop)
    for fleet in set(loop.fleets) & set(loop.possible_fleets):
        for cycle in (loop.plain(fleet), random_cycle(loop, fleet, random)):
            assert loop.allows(cycle, fleet)
            assert place_cycle(pieces, empty_load(pieces), cycle) == pytest.approx(energy(loop, cycle).net_kwh)


def test_a_cycle_can_be_filled_at_the_very_ends_of_its_bounds():
    for ends, turnaround_s in (("least_s", 48), ("most_s", 46)):
        loop = loop_of(service={"turnaround_s": turnaround_s})
        total_s = getattr(loop, ends).sum()
        loop = loop_of(service={"turnaround_s": turnaround_s, "headway_s": int(total_s), "trains": 1})
        assert (loop.plain(1) == getattr(loop, ends)).all()


@pytest.mark.parametrize(("headway_s", "fleet"), [(60, 7), (105, 4), (140, 3)])
@pytest.mark.slow
def test_both_searches_against_exhaustive_search(headway_s, fleet):
    service = {"headway_s": headway_s, "trains": fleet}
    all_kwh = exhaustive_kwh(loop_of(service=service), fleet)
    assert len(all_kwh) > 10_000
    for seed in range(3):
        annealed, evolved = (
            plan_cycle(loop_of(service=service, optimize={"method": method, "seed": seed, "rounds": 3})).chosen
            for method in ("anneal", "genetic")
        )
        assert annealed.energy.net_kwh == pytest.approx(all_kwh.min())
        assert all_kwh.min() - 1e-6 <= evolved.energy.net_kwh <= np.quantile(all_kwh, 0.05)
    assert annealed.bound_net_kwh <= all_kwh.min()


@pytest.mark.slow
def test_without_braking_energy_the_bound_is_the_optimum():
    best = plan_cycle(loop_of(LONGER, train={"regen_efficiency": 0})).chosen
    assert best.energy.regen_kwh == 0
    assert best.energy.net_kwh == pytest.approx(best.bound_net_kwh, rel=1e-4)


@pytest.mark.slow
def test_annealing_beats_the_genetic_algorithm_on_the_papers_line():
    annealed, evolved = (
        plan_cycle(loop_of(EXAMPLE, service={"trains": 52}, optimize={"method": method, "rounds": 1})).chosen
        for method in ("anneal", "genetic")
    )
    assert annealed.bound_net_kwh < annealed.energy.net_kwh < 0.9 * evolved.energy.net_kwh


@pytest.mark.parametrize("method", ["anneal", "genetic"])
@pytest.mark.slow
def test_the_seed_alone_decides_a_fleets_cycle(method):
    def cycle(seed, trains):
        loop = loop_of(EXAMPLE, service={"trains": trains, "max_supplement_pct": 30}, optimize=options | {"seed": seed})
        return plan_cycle(loop).options[-1].cycle.tolist()

    options = {"method": method, "rounds": 1}
    assert cycle(1, 47) == cycle(1, [46, 47]) != cycle(2, 47)


def test_the_genetic_operators():
    # Events at 0, 60, 80, 150 and at 0, 63, 87, 151.
    down, up = genetic.children(np.array([60, 20, 70, 30]), np.array([63, 24, 64, 29]))
    assert (down.cumsum().tolist(), up.cumsum().tolist()) == ([61, 83, 150, 180], [62, 84, 151, 180])
    assert genetic.mutant(np.array([60, 20, 70, 30]), 0, 23).tolist() == [63, 23, 64, 30]
    drawn = genetic.roulette(np.repeat([1.0, 3.0, 4.0], 2000), np.random.default_rng(0)) // 2000
    assert np.bincount(drawn, minlength=3) / 6000 == pytest.approx([0.75, 0.25, 0], abs=0.02)


def test_auxiliary_load_counts_against_the_larger_fleet():
    free, loaded = (plan_cycle(loop_of(LONGER, train={"auxiliary_kw": kw})) for kw in (0, 3000))
    assert (free.chosen.fleet, loaded.chosen.fleet) == (11, 10)
    row = loaded.rows()[0]
    assert row["total_kwh"] == pytest.approx(row["net_kwh"] + 10 * 3000 / 60)
    assert (row["per_trip_kwh"], row["per_hour_kwh"]) == pytest.approx((row["total_kwh"] / 2, row["total_kwh"] * 60))
    assert row["journey_s"] == (600 - 2 * 45) / 2
    assert ["largest fleet" in str(plan.warnings()) for plan in (free, loaded)] == [True, False]


@pytest.mark.parametrize("method", ["anneal", "genetic"])
def test_at_the_time_limit_the_best_cycle_so_far_is_kept(method):
    plan = plan_cycle(loop_of(LONGER, optimize={"method": method, "time_limit_s": 1e-9}))
    assert [option.status for option in plan.options] == ["time_limit"] * 2
    assert all(plan.loop.allows(option.cycle, option.fleet) for option in plan.options)
    assert "time limit stopped the search for 10, 11 trains" in str(plan.warnings())


def test_a_stations_own_dwell_and_speed_limit_hold_both_ways():
    usual = loop_of(LONGER)
    own = loop_of(LONGER.replace("position_m = 700", "position_m = 700\ndwell_s = [30, 35]\nspeed_limit_kmh = 60"))
    assert np.flatnonzero(own.least_s != usual.least_s).tolist() == [1, 2, 8, 9]
    assert own.least_s[[1, 9]].tolist() == [30, 30]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("headway_s", "headway", "line 2: unknown key service.headway. Did you mean headway_s?"),
        ("rounds = 1", "mass_t = 1", "line 17: unknown key optimize.mass_t. It belongs under [train]."),
        ("position_m = 700", "positon_m = 700", "line 26: unknown key station.positon_m. Did you mean position_m?"),
        ("dwell_s = [20, 24]\n", "", "line 1: service.dwell_s is missing."),
        ("[20, 24]", "[24, 20]", "line 4: service.dwell_s is [24, 20]: the lower end comes first."),
        ("= 45", "= 45.5", "line 5: service.turnaround_s is 45.5: give a whole number"),
        ("[6, 8]", "[6, 7, 8]", "line 3: service.trains is [6, 7, 8]: give a whole number"),
        ('"07:00"', '"01:00"', "line 7: service.between is ['06:00', '01:00']: the start comes first"),
        pytest.param(
            SMALL[SMALL.index('[[station]]\nname = "B') :], "", "line 19: a line has 2 to 200", id="one station"
        ),
        ("headway_s = 60", "", "line 1: the line has no headway."),
        ("headway_s = 60", "passengers_per_hour = 9000", "line 2: passengers_per_hour needs the capacity of a train."),
        ("= 0.7", "= 70", "line 14: train.regen_efficiency is 70"),
        ("= 0.04", "= 0.9", "line 9: train: braking_ms2 must be above coasting_ms2."),
        ("= 1700", "= 600", "line 31: Cedar at 600 m is not at least 50 m beyond Birch, North at 700 m."),
        ("= 700", "= 0.7", "line 26: Birch, North at 0.7 m is not at least 50 m beyond Ash"),
        ("[20, 24]", "[20, 60]", "line 4: the next train would arrive during a dwell of 60 s."),
        ('"east"', '"east"\ndwell_s = 30', "line 33: trains turn at Cedar"),
        ('"east"', '"east"\nspeed_limit_kmh = 30', "line 33: a station's speed limit holds up to the next"),
        ("max_supplement_pct = 20", "speed_limit_kmh = 30", "line 31: no run that accelerates once"),
        ('"07:00"', '"06:05"', "line 7: the service is shorter than the cycle of 7 trains, 420 s."),
    ],
)
def test_a_fault_names_its_line_and_cause(old, new, message):
    with pytest.raises(InputError, match=re.escape(f"line.toml {message}")):
        loop_of(SMALL.replace(old, new))


def test_the_headway_is_the_longest_that_carries_the_demand():
    """Trains of 500 carry 30,000 an hour at 60 s, and only 29,508 at 61 s."""

    without_headway = SMALL.replace("headway_s = 60", "")

    def loop(demand, text=without_headway):
        return loop_of(text, service={"passengers_per_hour": demand}, train={"capacity": 500})

    assert [loop(demand).headway_s for demand in (29_508, 29_509, 30_000, 30_001)] == [61, 60, 60, 59]
    assert plan_cycle(loop(30_000)).chosen.cycle.tolist() == plan_cycle(loop_of()).chosen.cycle.tolist()
    for demand, is_crowded in ((30_000, False), (30_001, True)):
        plan = plan_cycle(loop(demand, SMALL))
        assert plan.loop.headway_s == 60
        assert any("needs one every 59 s" in finding.message for finding in plan.warnings()) == is_crowded
    with pytest.raises(InputError, match="line 2: this demand needs trains less than 10 s apart"):
        loop(200_000)


@pytest.mark.slow
def test_a_line_that_no_fleet_can_run_is_a_failed_run_in_the_warehouse(tmp_path):
    from tasks.steps.cycle import CycleRun
    from tasks.steps.opening import recorded

    line = parse_line(SMALL.replace("[6, 8]", "[2, 4]"), Path("line.toml"))
    with pytest.raises(RulesError), recorded(CycleRun(line), tmp_path / "w.duckdb"):
        build_loop(line)
    [(*row, error)] = query(tmp_path / "w.duckdb", "SELECT study, command, status, error FROM kpi.runs").rows
    assert row == ["line", "cycle", "failed"]
    assert error.startswith("line.toml line 3: none of these fleet sizes")
    assert error.endswith("It takes 7 trains.")


def test_the_example_is_the_papers_line_and_an_edited_one_is_kept(tmp_path):
    path = write_example(tmp_path)
    loop = build_loop(read_line(write_example(tmp_path)))
    assert (loop.fleets, loop.headway_s, loop.line.station[-1].position_m) == (range(45, 61), 90, 22_728)
    assert (len(loop.stations), loop.sections.max() + 1, loop.possible_fleets[0]) == (26, 6, 45)
    path.write_text(EXAMPLE.replace("[45, 60]", "50"))
    with pytest.raises(InputError, match="differs from the example"):
        write_example(tmp_path)
    assert read_line(path).service.trains == (50, 50)


@pytest.fixture(scope="module")
def planned():
    """With a dwell of its own at one station, and past midnight."""
    text = LONGER.replace("position_m = 700", "position_m = 700\ndwell_s = [18, 30]")
    plan = plan_cycle(loop_of(text, service={"between": ["23:30", "24:30"]}))
    return plan, cycle_study.export_files(plan)


@pytest.mark.slow
def test_the_evaluator_finds_the_cycles_energy_in_the_export(planned, tmp_path):
    plan, files = planned
    write_together(tmp_path, files)
    problem, own = load(tmp_path / "study.toml").problem, plan.chosen.energy
    assert [finding for finding in problem.findings if finding.severity == "warning"] == []
    found = evaluate(problem)
    assert own.regen_used_kwh > 0.1 * own.traction_kwh
    assert (found.kpis.traction_kwh, found.kpis.regen_kwh) == pytest.approx((60 * own.traction_kwh, 60 * own.regen_kwh))
    # The first quarter hour fills the line, and the fifth empties it.
    assert found.quarter_hours["mean_kw"].to_list()[1:4] == pytest.approx([own.net_kwh * 60] * 3, rel=1e-9)
    assert found.kpis.peak_1s_kw >= own.peak_1s_kw - 1e-6


@pytest.mark.slow
def test_the_export_can_be_retimed(planned, tmp_path):
    write_together(tmp_path, planned[1])
    result = optimize(load(tmp_path / "study.toml", optimize={"methods": ["lp"], "time_limit_s": 20}).problem)
    assert result.changes().height == 60 * 2 * 4
    with zipfile.ZipFile(tmp_path / "gtfs.zip") as feed:
        trips, stops = (list(csv.DictReader(io.StringIO(feed.read(n).decode()))) for n in ("trips.txt", "stops.txt"))
    assert len({trip["block_id"] for trip in trips}) == planned[0].chosen.fleet
    assert stops[3]["stop_name"] == "Birch, North"


@pytest.mark.slow
def test_an_export_with_another_energy_is_refused(planned):
    plan, files = planned
    cycle_study.check_export(plan, files)
    with pytest.raises(RailregenError, match="nothing was written"):
        cycle_study.check_export(plan, files | {"study.toml": files["study.toml"].replace(b"= 0.1", b"= 0.2")})


def test_only_a_cycles_own_files_are_replaced_unasked(planned, tmp_path):
    files, out, line = planned[1], tmp_path / "out", write_example(tmp_path)
    cycle_study.write_export(out, files, {"files": cycle_study.digests(files)})
    cycle_study.check_replaceable(out, line, force=False)
    (out / "sections.csv").write_text("stop_id,section_id\n")
    with pytest.raises(InputError, match=r"sections\.csv: this file is not as") as raised:
        cycle_study.check_replaceable(out, line, force=False)
    assert len(raised.value.findings) == 1
    cycle_study.check_replaceable(out, line, force=True)
    with pytest.raises(InputError, match="overwrite the input"):
        cycle_study.check_replaceable(out, out / "study.toml", force=True)


def test_the_command_runs_its_example(railregen, tmp_path):
    done = railregen("cycle", "--method", "genetic", "--seed", 3, "--out", "plan", "--warehouse", "w.duckdb")
    assert (tmp_path / "yizhuang.toml").read_text() == EXAMPLE
    assert all(f"plan/{name}" in done.stdout and (tmp_path / "plan" / name).exists() for name in cycle_study.FILES)
    summary, store = json.loads((tmp_path / "plan/summary.json").read_text()), tmp_path / "w.duckdb"
    assert summary["seed"] == 3
    runs = query(store, "SELECT run_id, command, methods, status FROM kpi.runs").rows
    assert runs == [(summary["run_id"], "cycle", "genetic", "finished")]
    rows = query(store, "SELECT trains, headway_s, per_trip_kwh, total_kwh, is_chosen FROM kpi.fleets").rows
    assert [row[0] for row in rows] == list(range(45, 61))
    assert [row[0] for row in rows if row[4]] == [min(rows, key=lambda row: row[3])[0]] == [summary["trains"]]
    for trains, headway_s, per_trip_kwh, total_kwh, _ in rows:
        assert re.search(rf"{trains} +{headway_s} +\S+ +{per_trip_kwh:.1f} +{total_kwh:.1f}", done.stdout)
    comments = query(store, "SELECT comment FROM duckdb_columns() WHERE (schema_name, table_name) = ('kpi', 'fleets')")
    assert [bool(comment) for (comment,) in comments.rows] == [True] * len(query(store, "FROM kpi.fleets").columns)
    assert query(store, "FROM kpi.savings").rows == []
