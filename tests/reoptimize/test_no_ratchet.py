"""A timetable that we exported, and that comes back as the original, gives up no second twice."""

import shutil
import zipfile
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from railregen import evaluate, verify
from railregen.days.simulated import simulation_of
from railregen.job import Result
from railregen.timetable.earlier import EXPORTS
from schemas.clock import clock
from tasks import load, save
from tasks.ingest.adopted import with_exports
from tasks.ingest.inputs import problem_of, read_inputs, validate_tables
from tests.support import builders, observed, periodic
from tests.support.builders import trip
from tests.support.stored_runs import empty_warehouse, publish_study
from warehouse.queries import query

SIX = 6 * 3600
TRIPS = [trip(f"T{n}", "A B C D E", SIX + 7 + 600 * n, 78) for n in range(8)]
KEYS = '[operation]\ndays = "simulated"\n[supply]\ntransfer_loss = 1\n[optimize]\nmethods = ["lp"]\n'
PUNCTUAL = KEYS[KEYS.index("[supply]") :]


def trips_of(result):
    calls = result.changes().select("trip_id", "stop_id", "new_arrival_s", "new_departure_s")
    return [
        trip(name, "A B", 0) | {"calls": rows.drop("trip_id").rows()}
        for (name,), rows in calls.group_by("trip_id", maintain_order=True)
    ]


def dwells_s(times):
    return np.diff(times.reshape(-1, 5, 2))[:, 1:-1, 0]


def is_recognised(problem):
    return [found.message for found in problem.findings if "railregen exported (run" in found.message]


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A run that has cut every dwell from 30 s to 25 s, and its warehouse."""
    folder = tmp_path_factory.mktemp("first")
    store = empty_warehouse(folder / "w.duckdb")
    run, result = publish_study(builders.write_study(folder, TRIPS, PUNCTUAL), store)
    assert (dwells_s(result.times) == 25).all()
    return run, result, store


@pytest.fixture
def adopt(first, tmp_path, monkeypatch):
    monkeypatch.setenv("RAILREGEN_WAREHOUSE", str(first[2]))
    return lambda trips, keys=KEYS: builders.problem_of(tmp_path, trips, keys, power=builders.power_for(TRIPS))


def least_dwells_s(problem):
    rows = problem.network.activities.filter(kind="dwell").sort("from_event")
    return rows["least_s"].to_numpy().reshape(-1, 5)[:, 1:-1]


@pytest.mark.slow
def test_the_next_runs_cut_no_dwell_further_however_often_they_are_adopted(first, tmp_path):
    result, store = first[1], shutil.copy(first[2], tmp_path / "w.duckdb")
    for turn in range(2):
        keys = PUNCTUAL + f"[rules]\ndwell_s = [{-6 - turn}, 10]\n"
        run, result = publish_study(builders.write_study(tmp_path / str(turn), trips_of(result), keys), store)
        assert dwells_s(result.times).min() == 24 - turn
    rows = query(
        store, f"SELECT earlier_arrival_s, earlier_departure_s FROM kpi.earlier_times WHERE run_id = '{run.run_id}'"
    )
    assert sorted(rows.rows) == sorted(call[1:] for one in TRIPS for call in one["calls"])


def test_passengers_need_what_they_did_before_so_the_adopted_timetable_is_as_promised(first, adopt, tmp_path):
    run, result, _ = first
    problem = adopt(trips_of(result))
    assert "8 of the 8 trips" in is_recognised(problem)[0]
    assert run.run_id in is_recognised(problem)[0]
    assert set(simulation_of(problem)[1].usual_dwell_s) == {30}
    promised = evaluate(adopt(TRIPS), result.times).kpis.expected_net_kwh
    assert evaluate(problem).kpis.expected_net_kwh == pytest.approx(promised)


def test_the_original_is_not_taken_for_ours_and_a_study_can_start_afresh(first, adopt):
    assert not is_recognised(adopt(TRIPS))
    afresh = adopt(trips_of(first[1]), f"start_afresh = true\n{KEYS}")
    assert (is_recognised(afresh), set(least_dwells_s(afresh).ravel())) == ([], {20})


def test_renamed_moved_copied_and_edited_trips_are_still_ours(first, adopt):
    def later(one, by_s, from_call=0):
        calls = [
            (s, a + by_s * (n > from_call or not from_call), d + by_s * (n >= from_call))
            for n, (s, a, d) in enumerate(one["calls"])
        ]
        return one | {"calls": calls}

    trips = trips_of(first[1])
    trips[0] |= {"trip_id": "renamed"}
    trips[1], trips[2] = later(trips[1], 120), later(trips[2], 35, from_call=2)
    trips += [later(trips[7], 600) | {"trip_id": "copy"}, trip("new", "A B C D E", SIX + 9000, 80, 28)]
    problem = adopt(trips)
    wanted = np.full((10, 3), 25)
    wanted[2, 1], wanted[9] = 55, 23
    assert least_dwells_s(problem).tolist() == wanted.tolist()
    assert not verify(problem, problem.original)
    assert "9 of the 10 trips" in is_recognised(problem)[0]


@pytest.mark.parametrize("is_old", [True, False])
def test_observed_days_are_held_against_the_timetable_that_they_ran_under(first, tmp_path, is_old):
    """Trains keep exactly to whichever timetable they have. Ours starts every other trip 20 s later."""
    before = first[1].problem
    times = first[1].times + 20 * (np.arange(len(before.original)) // 10 % 2)
    ours = Result(before, [first[1].stages[0], replace(first[1].stages[-1], times=times)])
    exports = ours.changes().drop("new_arrival", "new_departure")
    exports = exports.rename(lambda name: name.removeprefix("new_").replace("original_", "earlier_"))
    exports = exports.with_columns(source=0, exported_by=pl.lit("run")).select(EXPORTS.names()).cast(EXPORTS)
    ran = TRIPS if is_old else trips_of(ours)
    rows = [observed.visit(one["trip_id"], *call, day) for one in ran for call in one["calls"] for day in range(3)]
    read = validate_tables(read_inputs(builders.read_study(observed.write_study(tmp_path, trips_of(ours), rows))))
    problem = problem_of(replace(read, exports=exports))
    assert any("before ours" in found.message for found in problem.findings) == is_old
    assert problem.behaviour.usual.tolist() == times.tolist()


def test_a_pilot_of_one_trip_is_ours_and_the_others_are_not(first, adopt):
    problem = adopt([trips_of(first[1])[0], *TRIPS[1:]])
    assert set(least_dwells_s(problem).ravel()) == {25}
    assert "1 of the 8 trips" in is_recognised(problem)[0]


def test_no_event_drifts_further_than_the_shift_from_where_it_first_was(first, adopt):
    problem = adopt(trips_of(first[1]))
    assert np.abs(problem.original - first[1].problem.original).max() > 0
    assert (problem.bounds.earliest_s >= first[1].problem.original - 30).all()
    assert (problem.bounds.latest_s <= first[1].problem.original + 30).all()


@pytest.mark.slow
def test_whole_minutes_stay_unrounded_and_hidden_dwells_hidden(tmp_path, monkeypatch):
    trips = [trip(f"T{n}", "A B C D E", SIX + 600 * n, [120, 180, 120, 120], 0) for n in range(3)]
    monkeypatch.setenv("RAILREGEN_WAREHOUSE", str(store := empty_warehouse(tmp_path / "w.duckdb")))
    before = builders.problem_of(tmp_path / "a", trips, KEYS, power=False)
    _, result = publish_study(builders.write_study(tmp_path / "a", trips, PUNCTUAL, power=False), store)
    after = builders.problem_of(tmp_path / "b", trips_of(result), KEYS, power=False)
    assert (result.times % 60).any()
    assert (after.behaviour.usual - after.original).tolist() == (before.behaviour.usual - before.original).tolist()
    assert after.runs["hidden_s"].to_list() == before.runs["hidden_s"].to_list()


@pytest.mark.slow
@pytest.mark.parametrize("form", ["zipped again", "sheets", "instance"])
def test_the_exported_files_are_recognised_in_any_form(tmp_path, monkeypatch, form):
    monkeypatch.setenv("RAILREGEN_WAREHOUSE", str(store := empty_warehouse(tmp_path / "w.duckdb")))
    study, out = builders.write_study(tmp_path, TRIPS, PUNCTUAL), tmp_path / "out"
    if form == "sheets":
        rows = [
            {"Train": one["trip_id"], "Station": s, "Arrival": clock(a), "Departure": clock(d)}
            for one in TRIPS
            for s, a, d in one["calls"]
        ]
        builders.write_table(tmp_path / "plan.csv", rows)
        study.write_text(study.read_text().replace('gtfs = "gtfs"', 'sheets = "plan.csv"'))
    elif form == "instance":
        study = (
            periodic.Instance(600)
            .line("L", "A B C D", 590, drive_more=6)
            .write(tmp_path, '[optimize]\nmethods = ["lp"]')
        )
    _, result = publish_study(study, store)
    save(load(study), result, out)
    if form == "zipped again":
        with zipfile.ZipFile(out / "gtfs.zip") as feed:
            feed.extractall(tmp_path / "unzipped")
        shutil.make_archive(tmp_path / "again", "zip", tmp_path / "unzipped")
        study.write_text(study.read_text().replace('"gtfs"', '"again.zip"'))
    else:
        shutil.copy(
            *(
                (out / "timetable" / "plan.csv", tmp_path)
                if form == "sheets"
                else (out / "Timetable.csv", tmp_path / "instance")
            )
        )
    assert is_recognised(load(study).problem)


def test_a_warehouse_that_cannot_be_read_is_named(tmp_path):
    (tmp_path / "w.duckdb").write_text("no database")
    read = validate_tables(read_inputs(builders.read_study(builders.write_study(tmp_path, TRIPS))))
    assert "could not be read" in with_exports(read, tmp_path / "w.duckdb").findings[-1].message
