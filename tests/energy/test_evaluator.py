import random
from collections import defaultdict

import pytest

from railregen import evaluate
from tests.support.builders import event, load, power_rows, problem_of, shared, trip, two_way_line

SIX = 6 * 3600
# 3,600 kW for a second is 1 kWh. The train is half way after 5 s.
CURVE = [3600, 3600, 1000, 0, 0, 0, 0, -1000, -3600, -1800]


def two_trains(folder, second_leaves_s, sections=None, toml=""):
    trips = [trip("in", "A B", SIX, 10), trip("out", "C D", SIX + second_leaves_s, 10)]
    power = power_rows("A", "B", 10, CURVE) + power_rows("C", "D", 10, CURVE)
    sections = sections or {"A": "west", "B": "middle", "C": "middle", "D": "east"}
    return problem_of(folder, trips, toml, power=power, sections=sections)


def test_case_worked_on_paper(tmp_path):
    """In seconds 8 and 9 `in` offers 0.9 x (3600, 1800) kW to the 3600 kW of `out`; in second 7 nobody draws."""
    kpis = evaluate(two_trains(tmp_path, 8)).kpis
    assert kpis.traction_kwh == pytest.approx(2 * 8200 / 3600)
    assert kpis.regen_kwh == pytest.approx(2 * 6400 / 3600)
    assert kpis.regen_used_kwh == pytest.approx((3240 + 1620) / 3600)
    assert kpis.net_kwh == pytest.approx(11_540 / 3600)
    peaks = (kpis.peak_1s_kw, kpis.peak_60s_kw, kpis.peak_300s_kw, kpis.peak_900s_kw)
    assert peaks == pytest.approx((3600, 11_540 / 60, 11_540 / 300, 11_540 / 900))
    assert (kpis.pairs, kpis.overlap_s) == (1, 2)


def test_reuse_is_capped_by_what_is_drawn(tmp_path):
    """Second 7: 900 of 3600 kW. Second 8: 3240 kW offered, and only 1000 drawn."""
    assert evaluate(two_trains(tmp_path, 6)).kpis.regen_used_kwh == pytest.approx(1900 / 3600)


@pytest.mark.slow
def test_nothing_passes_between_sections(tmp_path):
    kpis = evaluate(two_trains(tmp_path, 8, {"A": "west", "B": "west", "C": "east", "D": "east"})).kpis
    assert (kpis.regen_used_kwh, kpis.pairs, kpis.overlap_s) == (0, 0, 0)


def test_sections_are_reported_apart(tmp_path):
    sections = evaluate(two_trains(tmp_path, 8)).sections
    net_kws = dict(sections.select("section_id", sections["net_kwh"] * 3600).rows())
    assert net_kws == pytest.approx({"west": 8200, "middle": 3340, "east": 0})


def test_windows_are_aligned_to_the_clock(tmp_path):
    """The second train draws 3600 kW in second 899 and 4600 kW·s after it."""
    evaluation = evaluate(two_trains(tmp_path, 899))
    assert evaluation.kpis.peak_900s_kw == pytest.approx((8200 + 3600) / 900)
    assert evaluation.quarter_hours["starts_s"].to_list() == [SIX, SIX + 900]
    assert evaluation.quarter_hours["mean_kw"].to_list() == pytest.approx([11_800 / 900, 4600 / 900])


@pytest.mark.slow
def test_jitter_loses_reuse_and_is_seeded(tmp_path):
    kpis = evaluate(two_trains(tmp_path / "a", 8)).kpis
    assert kpis.net_kwh < kpis.jittered_net_kwh <= kpis.traction_kwh
    assert evaluate(two_trains(tmp_path / "b", 8)).kpis == kpis
    steady = evaluate(two_trains(tmp_path / "c", 8, toml="[optimize]\njitter_s = 0")).kpis
    assert steady.jittered_net_kwh == pytest.approx(steady.net_kwh)


def plain_supply(trips, sections):
    """The contract's definition, second by second."""
    drawn, fed = defaultdict(float), defaultdict(float)
    for one in trips:
        for (start, _, leaves), (end, arrives, _) in zip(one["calls"], one["calls"][1:], strict=False):
            rows = power_rows(start, end, arrives - leaves)
            for row in rows:
                section = sections[start if row["position_m"] < rows[-1]["position_m"] / 2 else end]
                (drawn if row["power_kw"] > 0 else fed)[section, leaves + row["time_s"]] += abs(row["power_kw"])
    total = defaultdict(float)
    for (section, second), power in drawn.items():
        total[second] += power - min(power, 0.9 * fed[section, second])
    return total


@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_a_plain_twin(tmp_path, seed):
    trips, sections = two_way_line(seed, headway_s=random.Random(seed).randint(130, 200))
    total, kpis = plain_supply(trips, sections), evaluate(problem_of(tmp_path, trips, sections=sections)).kpis
    assert kpis.net_kwh == pytest.approx(sum(total.values()) / 3600)
    assert kpis.regen_used_kwh > 0
    for window_s in (1, 60, 300, 900):
        sums = defaultdict(float)
        for second, power in total.items():
            sums[second // window_s] += power
        assert getattr(kpis, f"peak_{window_s}s_kw") == pytest.approx(max(sums.values()) / window_s)


def test_another_timetable_is_evaluated_with_its_own_run_times(tmp_path):
    problem = problem_of(tmp_path, [trip("T", "A B", SIX, 80)])
    times = problem.original.copy()
    times[event(problem, "T", "B", "arrival") :] += 4
    assert evaluate(problem, times).kpis.traction_kwh == pytest.approx(20 * (3000 - 160) / 3600)


@pytest.mark.parametrize("case", ["kochi", "mid", "dense", "hyderabad"])
@pytest.mark.slow
def test_agrees_with_the_independent_evaluator(case):
    lines = shared("cases", "README.md").read_text().splitlines()
    header, row = (
        next(line for line in lines if line.startswith(f"| {key} |")).split("|")[3:-1] for key in ("case", case)
    )
    expected = {name.strip(): float(value.replace(",", "")) for name, value in zip(header, row, strict=True)}
    kpis = evaluate(load(shared("cases", case, "standard.toml"))).kpis.as_dict()
    assert len(expected) == 8
    assert {name: kpis[name] for name in expected} == pytest.approx(expected, rel=1e-4, abs=0.05)
