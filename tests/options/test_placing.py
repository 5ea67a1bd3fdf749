"""Siting inverters and stores, against brute force."""

import json
from itertools import combinations

import pytest

import tasks
from railregen.energy.evaluator import evaluate, load_of
from railregen.methods.refine.search import TripSearch
from railregen.methods.refine.zones import CREDIT
from railregen.options import placing
from railregen.options.baseline import present_value, ranks
from railregen.options.placing import best_sites, free_sites, with_units
from schemas.findings import InputError
from schemas.study.hardware import Place
from tasks.study.file import read_study
from tasks.study.options import check_options
from tests.support.builders import problem_of, trip, write_study

STATIONS = "ABCDEFG"
DC = '[supply]\nmodel = "dc"\nsubstations = "substations.csv"\n[supply.dc]\ncontact_ohm_per_km = 0.05\n'
INVERTERS, STORES = Place(count=2, inverter_kw=900), Place(count=3, storage_kwh=3, storage_kw=700)


def line(folder, toml="", meter_of=lambda station: ""):
    """Half of the trips turn back early, so one end has more braking than the other."""
    ways = (STATIONS, STATIONS[::-1], STATIONS[:4], STATIONS[3::-1])
    trips = [trip(f"T{n}", " ".join(ways[n % 4]), 21_600 + 310 * n) for n in range(8)]
    rows = "".join(f"\n{station},{station},{meter_of(station)}" for station in STATIONS)
    (folder / "substations.csv").write_text(f"substation_id,stop_id,meter_id{rows}")
    return problem_of(folder, trips, DC + toml)


@pytest.mark.parametrize("most_runs", [placing.MOST_RUNS_TRIED, 0], ids=["every set", "by exchange"])
@pytest.mark.parametrize("place", [INVERTERS, STORES], ids=["inverters", "stores"])
def test_each_number_of_units_gets_the_sites_of_brute_force(tmp_path, monkeypatch, place, most_runs):
    monkeypatch.setattr(placing, "MOST_RUNS_TRIED", most_runs)
    problem = line(tmp_path)
    steps, bare_kwh = best_sites(problem, place), load_of(problem, problem.original).net_kwh
    for count, step in enumerate(steps, start=1):
        sets = combinations(range(len(STATIONS)), count)
        kwh, sites = min((load_of(with_units(problem, place, s), problem.original).net_kwh, s) for s in sets)
        assert step.substation_ids == tuple(STATIONS[site] for site in sites)
        assert step.saving_pct == pytest.approx(100 * (1 - kwh / bare_kwh))
    assert sum(step.added_pct for step in steps) == pytest.approx(steps[-1].saving_pct)
    assert steps[0].added_pct > steps[-1].added_pct > 0


def test_the_cost_objective_sends_an_inverter_where_exports_are_paid(tmp_path):
    tariff = "[tariff]\nprice_per_kwh = 0.2\nexport_price_per_kwh = 0\n"
    tariff += '[[tariff.export]]\nmeter_ids = "MG"\nprice_per_kwh = 0.2'
    problem = line(tmp_path, f'[optimize]\nobjective = "cost"\n{tariff}', "M{}".format)
    (step,) = best_sites(problem, Place(count=1, inverter_kw=900))
    fitted = with_units(problem, INVERTERS, step.sites)
    assert step.substation_ids == ("G",)
    assert step.added_cost_saving == pytest.approx(evaluate(problem).kpis.cost - evaluate(fitted).kpis.cost)


def test_a_substation_gets_no_second_unit_of_one_kind(tmp_path):
    problem = line(tmp_path, '[[supply.hardware]]\nsubstation_ids = ["B", "C"]\ninverter_kw = 100')
    assert (free_sites(problem, INVERTERS), len(free_sites(problem, STORES))) == ([0, 3, 4, 5, 6], 7)


def test_the_search_credits_braking_near_the_hardware(tmp_path):
    problem = line(tmp_path, '[[supply.hardware]]\nsubstation_ids = "G"\ninverter_kw = 3000')
    zones = TripSearch(problem, problem.original).model.zones
    credit = dict(zip(problem.runs["to_stop_id"], zones.curve[zones.zone_of[:, 1], CREDIT].sum(axis=1), strict=True))
    assert credit["G"] > credit["F"] > credit["A"]
    assert credit["G"] > 2 * credit["A"]


@pytest.mark.parametrize("rate", [0, 1e-12, 0.08])
def test_present_value_is_the_sum_of_the_discounted_years(rate):
    assert present_value(100, rate, 12) == pytest.approx(sum(100 / (1 + rate) ** year for year in range(1, 13)))


def test_rows_are_ranked_by_money_only_if_all_have_it():
    def ranked(*rows):
        return ranks([{"expected_saving_pct": pct, "net_present_value": worth} for pct, worth in rows])

    assert ranked((5, 10), (9, -3), (None, None), (1, 10)) == [1, 3, None, 1]
    assert ranked((5, 10), (9, None)) == [2, 1]


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ("{ count = 2, inverter_kw = 5 }", r'line 6: option "a": .* only on a DC supply'),
        ("{ count = 2 }", "line 6: .*to say what is placed"),
        ("{ count = 0, inverter_kw = 5 }", "line 6: .*count is 0"),
        ("{ count = 1, storage_kwh = 5 }", "line 6: .*storage_kwh is given without storage_kw"),
        ("{ count = 1, inverter_kW = 5 }", "line 6: .*Did you mean inverter_kw"),
    ],
)
def test_a_bad_place_is_refused_at_its_line(tmp_path, place, message):
    path = write_study(tmp_path, [trip("T", "A B", 21_600)], f'[[option]]\nname = "a"\nplace = {place}')
    with pytest.raises(InputError, match=message):
        check_options(read_study(path), path, {}, ())


def test_options_asks_a_whole_week_for_a_date(tmp_path):
    path = write_study(tmp_path, [trip("T", "A B", 21_600)])
    with pytest.raises(InputError, match="options are compared on one day"):
        check_options(read_study(path, {"timetable.date": "all"}), path, {}, ())


PLACED = """
[optimize]
methods = ["refine"]
sweeps = 2
never_worse = false
[tariff]
price_per_kwh = 0.2
discount_rate = 0.1
life_years = 2
[[option]]
name = "alone"
place = { count = 2, inverter_kw = 900 }
retime = false
capital_cost = 500
[[option]]
name = "together"
place = [{ count = 2, inverter_kw = 900 }, { count = 1, storage_kwh = 3, storage_kw = 700 }]
set = { "tariff.life_years" = 1 }
capital_cost = 700
[[option]]
name = "too many"
place = { count = 8, inverter_kw = 900 }
"""


@pytest.mark.slow
def test_options_places_hardware_prices_it_and_stores_a_study_that_has_it(railregen, tmp_path):
    problem = line(tmp_path, PLACED)
    done = railregen("options", tmp_path / "study.toml", "--workers", 1, "--json", status=2)
    rows = {row["name"]: row for row in json.loads(done.stdout)}
    alone, together, steps = rows["alone"], rows["together"], best_sites(problem, INVERTERS)
    assert "only 7 substations" in rows["too many"]["error"]
    assert alone["placed"] == together["placed"][:2] == list(steps[-1].substation_ids)
    assert alone["expected_saving_pct"] == alone["without_retiming_pct"] == pytest.approx(steps[-1].saving_pct)
    assert sum(step["added_yearly_saving"] for step in alone["placing"]) == pytest.approx(alone["yearly_saving"])
    assert alone["net_present_value"] == pytest.approx(alone["yearly_saving"] * (1 / 1.1 + 1 / 1.21) - 500)
    assert together["net_present_value"] == pytest.approx(together["yearly_saving"] / 1.1 - 700)
    assert alone["expected_saving_pct"] < together["without_retiming_pct"] < together["expected_saving_pct"]

    railregen("export", together["run_id"], "--out", "out")
    exported = tasks.load(tmp_path / "out" / "inputs" / "study.toml").problem
    assert load_of(exported, exported.original).hardware["substation_id"].sort().to_list() == sorted(together["placed"])
    query = f"select count(*) as n from kpi.hardware where run_id = '{together['run_id']}' and stage = 'refine'"
    assert json.loads(railregen("sql", query, "--format", "json").stdout) == [{"n": 3}]
