"""Inverters and stores in the power flow: on paper, against one second after another, and in what is published."""

import numpy as np
import polars as pl
import pytest

from railregen import InputError
from railregen.days.punctual import punctual_day
from railregen.energy.dc import power_flow, snapshot
from railregen.energy.evaluator import evaluate, load_of
from schemas.findings import Findings
from tests.support import builders
from tests.support.dc_networks import NETWORKS, circuit_of, problem_of, run_rows, substations_csv, trains_at

DC = '[supply]\nmodel = "dc"\nsubstations = "substations.csv"\n[supply.dc]\nauxiliary_kw = 0\n'
STORE = "storage_kwh,storage_kw,storage_efficiency"


def at_a(columns, cells):
    return f"substation_id,stop_id,{columns}\nS,A,{cells}"


def study_of(folder, table, trips, toml="", **more):
    folder.mkdir(exist_ok=True)
    (folder / "substations.csv").write_text(table)
    return builders.problem_of(folder, trips, DC + toml, **more)


def one_run(folder, table, power_kw):
    trips = [builders.trip("T", "A B", 21_600, len(power_kw))]
    return study_of(folder, table, trips, power=run_rows("A", "B", 200, power_kw))


@pytest.fixture(scope="module")
def branches(tmp_path_factory):
    network = NETWORKS["branches and an express"]
    return problem_of(tmp_path_factory.mktemp("branches"), network, trips_each=4), network


def flow_with(branches, cells, **keys):
    """`cells` has inverter_kw, storage_kwh and storage_kw for each of the three substations."""
    problem, network = branches
    table = substations_csv(network, {f"S{n}": ("", "", "", *own) for n, own in enumerate(cells, start=1)})
    circuit = circuit_of(problem, table, **keys)
    return circuit, power_flow(circuit, problem, punctual_day(problem, problem.original))


@pytest.mark.slow
def test_an_inverter_takes_no_more_than_its_limit_and_loses_its_share(tmp_path):
    found = evaluate(one_run(tmp_path, at_a("inverter_kw", 360), [-1500] * 20))
    assert (found.kpis.returned_kwh, found.kpis.hardware_loss_kwh) == pytest.approx((0.97 * 2, 0.03 * 2))
    assert found.kpis.net_kwh == pytest.approx(-0.97 * 2)
    row = found.load.hardware.row(0, named=True)
    assert (row["kind"], row["at_limit_s"], row["peak_kw"]) == ("inverter", 20, pytest.approx(360))


@pytest.mark.slow
def test_a_store_starts_empty_fills_holds_and_stands_in_for_its_rectifier(tmp_path):
    """It keeps 0.9 of 400 kW, so 1 kWh takes 10 s. Then 400 kW for 5 s take 2,000 / 0.9 kW·s out."""
    power_kw = [1000] * 9 + [-1500] * 13 + [0] * 4 + [1000] * 5
    found = evaluate(one_run(tmp_path, at_a(STORE, "1,400,0.81"), power_kw))
    bare = evaluate(one_run(tmp_path / "bare", at_a(STORE, ",,"), power_kw))
    assert 3600 * (bare.kpis.net_kwh - found.kpis.net_kwh) == pytest.approx(2000)
    assert 3600 * found.kpis.hardware_loss_kwh == pytest.approx(4000 - 2000)
    assert (bare.kpis.hardware_loss_kwh, found.kpis.returned_kwh) == (0, 0)
    row = found.load.hardware.row(0, named=True)
    assert (row["cycles"], row["full_s"], row["at_limit_s"]) == (pytest.approx(2000 / 0.9 / 3600), 8, 15)
    first = found.load.store_charge.row(0, named=True)
    assert (first["least_kwh"], first["most_kwh"]) == (0, 1)


def test_a_boundless_lossless_inverter_is_a_reversible_substation(branches):
    problem, network = branches
    table = substations_csv(network).replace("resistance_ohm,reversible", "inverter_kw,inverter_efficiency")
    day = punctual_day(problem, problem.original)
    inverters = power_flow(circuit_of(problem, table.replace(",,\n", ",1e9,1\n")[:-2] + ",1e9,1"), problem, day)
    reversible = power_flow(circuit_of(problem, substations_csv(network), reversible=True), problem, day)
    assert inverters.hardware.height == 3
    assert inverters.substation_kw == pytest.approx(reversible.substation_kw, abs=1e-9)
    assert inverters.energy.as_dict() == pytest.approx(reversible.energy.as_dict())
    assert reversible.energy.returned_kwh > 100


@pytest.mark.parametrize("seed", range(6))
def test_a_day_balances_whatever_its_hardware(branches, seed):
    rng = np.random.default_rng(seed)
    cells = [(rng.choice([0, 1, 400, 3000]), rng.choice([0, 0.01, 2, 500]), rng.choice([5, 700, 5000])) for _ in "123"]
    _, flow = flow_with(branches, cells, substation_ohm=(0.02, 0.3)[seed % 2])
    assert not len(flow.unconverged_s)
    assert abs(flow.energy.imbalance_kwh) < 1e-6 * flow.net_kwh
    assert flow.energy.hardware_loss_kwh > 0
    units = flow.hardware
    assert (units["taken_kwh"] - units["delivered_kwh"]).to_list() == pytest.approx(units["loss_kwh"].to_list())
    assert (units["peak_kw"] <= units["rated_kw"] + 1e-6).all()


@pytest.mark.slow
def test_a_day_is_one_snapshot_after_another(branches):
    """The stores are so small that they fill in the middle of a block, one after the other."""
    circuit, flow = flow_with(branches, [(0, 0.3, 600), (200, 0.7, 900), (0, 2, 300)])
    charge_kwh, one_way, expected = np.zeros(3), np.sqrt(0.85), np.zeros((1200, 3))
    for second in range(len(expected)):
        if trains := trains_at(branches[0], flow.first_s + second):
            found = snapshot(circuit, *zip(*trains, strict=True), charge_kwh)
            charge_kwh -= found.store_kw * np.where(found.store_kw < 0, one_way, 1 / one_way) / 3600
            expected[second] = found.substation_kw
    assert flow.hardware.filter(kind="store")["full_s"].min() > 0
    assert flow.substation_kw[: len(expected)] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("cells", ["0.5,800,", "3000,800,"], ids=["small", "large"])
@pytest.mark.slow
def test_a_period_ends_with_the_charge_that_it_began_with(tmp_path, cells):
    """Trains give back more than the store can ever hand out, so a large one fills over many periods."""
    power = run_rows("A", "B", 500, [900] * 10 + [0] * 30 + [-700] * 40)
    trips = [builders.trip(f"T{n}", "A B", 21_600 + 600 * n) for n in range(4)]
    (tmp_path / "substations.csv").write_text(at_a(STORE, cells))
    pattern = 'period_s = 600\nstart = "06:10"\n'
    problem = builders.problem_of(tmp_path, trips, pattern + DC, power=power)
    flow = load_of(problem, problem.original)
    row = flow.hardware.row(0, named=True)
    assert row["delivered_kwh"] == pytest.approx(0.85 * row["taken_kwh"], rel=1e-5)
    assert row["delivered_kwh"] == pytest.approx(min(0.5 * np.sqrt(0.85), 9) if cells[0] == "0" else 800 * 10 / 3600)
    assert abs(flow.energy.imbalance_kwh) < 1e-6


@pytest.mark.slow
def test_hardware_counts_on_drawn_days(tmp_path):
    trips, toml = builders.two_way_line()[0], "[operation]\nspread_s = 10"
    table = "substation_id,stop_id,inverter_kw,storage_kwh,storage_kw\nS,A1,500,,\nT,C1,,4,900\nU,E1,,,"
    ours, bare = [one for one in trips if one["trip_id"].startswith("T1")], "substation_id,stop_id\nS,A1\nT,C1\nU,E1"
    found = evaluate(study_of(tmp_path, table, ours, toml))
    assert found.kpis.expected_net_kwh == pytest.approx(found.kpis.net_kwh, rel=0.05)
    assert (
        found.kpis.expected_net_kwh
        < 0.9 * evaluate(study_of(tmp_path / "bare", bare, ours, toml)).kpis.expected_net_kwh
    )
    assert found.kpis.hardware_loss_kwh == pytest.approx(found.load.hardware["loss_kwh"].sum())
    assert found.sections.filter(pl.col("hardware_loss_kwh") > 0).height == 2


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("storage_kwh", "5", "line 2: storage_kwh is given without storage_kw"),
        ("storage_kw", "500", "line 2: storage_kw is given without storage_kwh"),
        ("inverter_kw", "-5", "line 2: inverter_kw is -5, but must be at least 0"),
        ("inverter_kw,inverter_efficiency", "500,97", "line 2: inverter_efficiency is 97, but must be at most 1"),
        ("no_load_v,storage_kwh,storage_kw", "860,5,500", "line 2: no_load_v is 860, above the 850 V"),
    ],
)
def test_a_row_with_a_fault_is_refused(branches, columns, cells, message):
    with pytest.raises(InputError, match=message):
        circuit_of(branches[0], at_a(columns, cells))


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("reversible,inverter_kw", "no,500", "reversible is no, but inverter_kw is 500, which counts."),
        ("inverter_efficiency", "0.9", "inverter_efficiency has no effect"),
        ("storage_efficiency", "0.9", "storage_efficiency has no effect"),
    ],
)
def test_a_cell_without_effect_is_pointed_out(branches, columns, cells, message):
    findings = Findings()
    circuit_of(branches[0], at_a(columns, cells), findings)
    assert [one.line for one in findings.items if message in one.message] == [2]


def test_sizes_are_read_in_their_units(branches):
    one = circuit_of(branches[0], at_a("Inverter [MW],Storage [MWh],Storage [MW]", "1.5,0.02,2")).placed[0]
    assert (one.reversible, one.inverter_kw, one.hardware.storage_kwh, one.hardware.storage_kw) == (
        True,
        1500,
        20,
        2000,
    )


@pytest.mark.slow
def test_hardware_in_the_study_file_is_that_of_the_table(tmp_path):
    trips, power = [builders.trip("T", "A B", 21_600)], run_rows("A", "B", 900)
    keyed = '[[supply.hardware]]\nsubstation_ids = ["S"]\ninverter_kw = 300\nstorage_kwh = 1\nstorage_kw = 200'
    by_key = study_of(tmp_path / "key", at_a("inverter_kw,inverter_efficiency", "50,0.9"), trips, keyed, power=power)
    columns = "inverter_kw,inverter_efficiency,storage_kwh,storage_kw"
    by_table = study_of(tmp_path / "table", at_a(columns, "300,0.9,1,200"), trips, power=power)
    assert evaluate(by_key).kpis == evaluate(by_table).kpis
    assert evaluate(by_key).kpis.returned_kwh == pytest.approx(0.9 * 300 * 15 / 3600)
    with pytest.raises(InputError, match=r"line \d+: supply.hardware names substation Z"):
        study_of(tmp_path / "unknown", at_a("rating_kw", ""), trips, keyed.replace('"S"', '"Z"'), power=power)
