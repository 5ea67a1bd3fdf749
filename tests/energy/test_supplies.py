"""Assumed substations, supplies by route, and the same timetables under other supplies."""

from itertools import pairwise

import pytest

from railregen.builders.supply import assumed_tables
from railregen.details.other_supplies import other_supplies
from railregen.energy.comparison import Comparison
from railregen.energy.evaluator import evaluate, load_of
from railregen.energy.expected import drawn_days
from schemas.findings import InputError
from tasks import load
from tests.support import builders
from tests.support.dc_networks import run_rows

STOPS = "ABCDEFGHI"
DC = '[supply]\nmodel = "dc"\n'


def line(folder, toml, peak_kw=1000, routes=("R",), stops=STOPS):
    """Each route has a line of its own, with stations 1 km apart and four trips each way. Returns the study file."""
    ways = [(route, [route + stop for stop in stops][::way]) for route in routes for way in (1, -1)]
    trips = [
        builders.trip(f"{route}{way}-{n}", " ".join(calls), 21_600 + 47 * way + 200 * n, route_id=route)
        for way, (route, calls) in enumerate(ways)
        for n in range(4)
    ]
    curve_kw = [peak_kw] * 20 + [0] * 45 + [-0.8 * peak_kw] * 15
    power = [row for _, calls in ways for leg in pairwise(calls) for row in run_rows(*leg, 1000, curve_kw)]
    return builders.write_study(folder, trips, toml, power=power)


def with_table(folder, study, name, rows):
    rows.write_csv(folder / f"{name}.csv")
    study.write_text(study.read_text().replace("[supply]\n", f'[supply]\n{name} = "{name}.csv"\n'))
    return study


@pytest.mark.parametrize(("preset", "stations"), [(750, "ACEGI"), (1500, "AEI"), (3000, "AI")])
def test_substations_stand_by_distance_where_that_carries_the_trains(tmp_path, preset, stations):
    problem = builders.load(line(tmp_path, f"{DC}[supply.dc]\npreset = {preset}"))
    assert problem.supply.dc_circuit.substations["stop_id"].to_list() == [f"R{station}" for station in stations]


@pytest.mark.slow
def test_they_stand_closer_where_the_voltage_would_be_low_and_can_be_written_out(tmp_path):
    study = line(tmp_path, DC, peak_kw=7000)
    problem = builders.load(study)
    found = evaluate(problem)
    assert found.substations.height > 5
    assert (found.kpis.unserved_kwh, found.kpis.low_voltage_s) == (0, 0)
    assert found.kpis.min_voltage_v >= 600
    assert any("where the voltage would otherwise be low" in finding.message for finding in problem.findings)

    rows = assumed_tables(problem)[1]
    again = builders.load(with_table(tmp_path, study, "substations", rows))
    assert load_of(again, again.original).total_kw == pytest.approx(found.load.total_kw, abs=0.01)
    assert again.supply.is_assumed
    rows.with_columns(substation_id="S" + rows["substation_id"]).write_csv(tmp_path / "substations.csv")
    assert not builders.load(study).supply.is_assumed


@pytest.mark.slow
def test_routes_under_different_supplies_add_up_to_each_by_itself(tmp_path):
    overrides = '[[supply.override]]\nroutes = ["Q"]\nmodel = "ac"\nexport_credit = 0.5\n'
    overrides += '[[supply.override]]\nroutes = ["P"]\ndc = {preset = "3000"}\n'
    mixed = evaluate(builders.load(line(tmp_path, DC + overrides, routes="PQR", stops="ABCD")))
    plain = line(tmp_path / "plain", "", routes="PQR", stops="ABCD")
    supplies = {
        "P": {"model": "dc", "dc": {"preset": "3000"}},
        "Q": {"model": "ac", "export_credit": 0.5},
        "R": {"model": "dc"},
    }
    alone = [evaluate(load(plain, timetable={"routes": [r]}, supply=keys).problem) for r, keys in supplies.items()]
    for name in ("traction_kwh", "regen_used_kwh", "returned_kwh", "net_kwh"):
        assert getattr(mixed.kpis, name) == pytest.approx(sum(getattr(one.kpis, name) for one in alone)), name
    assert mixed.sections["net_kwh"].sum() == pytest.approx(mixed.kpis.net_kwh)
    assert sum(mixed.load.section_kw()) == pytest.approx(mixed.load.net_kw)
    assert (mixed.kpis.min_voltage_v, mixed.kpis.max_voltage_v) == pytest.approx((alone[2].kpis.min_voltage_v, 3600))


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ('routes = ["RR"]\nmodel = "ac"', "line 8.*names route RR, which is not in the feed"),
        ('routes = ["R"]', "sets none of model"),
        ('routes = ["R"]\ndc = {no_load_v = 1650}', "override for R, no_load_v .1650 V. must be below limit_v"),
    ],
)
def test_a_faulty_override_is_refused(tmp_path, override, words):
    with pytest.raises(InputError, match=words):
        builders.load(line(tmp_path, f"{DC}\n[[supply.override]]\n{override}", stops="AB"))


@pytest.mark.slow
def test_only_assumed_sections_get_the_warning_that_points_to_the_flow(tmp_path):
    def is_warned():
        found = builders.load(study).findings
        return any(one.severity == "warning" and 'supply.model = "dc"' in one.remedy for one in found)

    study = line(tmp_path, "[supply]\n", stops="ABCD")
    assert is_warned()
    rows = assumed_tables(builders.load(study))[0]
    with_table(tmp_path, study, "sections", rows)
    assert is_warned()
    rows.with_columns(section_id=rows["stop_id"]).write_csv(tmp_path / "sections.csv")
    assert not is_warned()
    problem = builders.load(study)
    assert other_supplies(problem, problem.original).is_empty()


SUPPLIES = {
    "sections": {},
    "dc": {"model": "dc"},
    "dc_reversible": {"model": "dc", "dc": {"reversible": True}},
    "ac": {"model": "ac"},
}


@pytest.fixture(scope="module")
def under_each(tmp_path_factory):
    study = line(tmp_path_factory.mktemp("each"), "[operation]\nspread_s = 3", stops="ABCD")
    problems = {kind: load(study, supply=keys).problem for kind, keys in SUPPLIES.items()}
    goes_back = problems["dc"].calls["trip_id"].str.starts_with("R1").to_numpy().repeat(2)
    return problems, problems["dc"].original + 18 * goes_back


@pytest.mark.parametrize("own", SUPPLIES)
@pytest.mark.slow
def test_each_other_supply_has_the_figures_of_a_study_that_chooses_it(under_each, own):
    problems, times = under_each
    rows = other_supplies(problems[own], times, (evaluate(problems[own]), evaluate(problems[own], times)))
    assert rows["supply"].to_list() == [own, *(kind for kind in SUPPLIES if kind not in (own, "sections"))]
    assert rows["is_studied"].to_list() == [True] + [False] * (rows.height - 1)
    for row in rows.iter_rows(named=True):
        problem = problems[row["supply"]]
        before, after = (load_of(problem, one).net_kwh for one in (problem.original, times))
        days = (drawn_days(problem, one, 100 if row["is_studied"] else 33) for one in (problem.original, times))
        wanted = [before, after, 100 * (1 - after / before), Comparison(*days).saving().pct]
        assert list(row.values())[3:] == pytest.approx(wanted, abs=1e-9)
    saving_pct = dict(rows.select("supply", "saving_pct").rows())
    # Shifting whole trips wins nothing where all that returns is credited.
    assert abs(saving_pct["dc"]) > 0.1 > saving_pct["ac"] == pytest.approx(0, abs=1e-9)
