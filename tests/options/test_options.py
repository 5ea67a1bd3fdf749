"""`railregen options`: one baseline, and a stored run for each row."""

import json
import zipfile

import pytest

import railregen as library
import tasks
from railregen.options.rungs import RESERVED, rungs
from schemas.findings import InputError
from tasks.study.file import parse_study, read_study
from tasks.study.options import check_options, option_study
from tests.support.builders import load, two_way_line, write_study

FLAGS = {"methods": None, "seed": 3, "time_limit_s": None}
OWN = """
[optimize]
methods = ["refine"]
sweeps = 8
[tariff]
price_per_kwh = 0.2
service_days_per_year = 250
[[option]]
name = "better line"
set = { supply.transfer_loss = 0.0 }
retime = false
capital_cost = 1000
[[option]]
name = "impossible"
set = { "rules.journey_s" = [-300, -200] }
"""


def study_with(folder, toml):
    trips, sections = two_way_line()
    return write_study(folder / "in", trips, toml, sections=sections)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (
            'name = "a"\nset = { "rules.shift" = 1 }',
            r'line 6: option "a": unknown key rules.shift. Did you mean shift_s',
        ),
        ('name = "a"\nset = { rules.shift_s = -1 }', r'line 6: option "a": rules.shift_s is -1'),
        ('name = "a"\nset = { "timetable.date.x" = 1 }', r'line 6: option "a": date is no table'),
        ('name = "a"\nset = { name = "b" }', "line 6: .*an option cannot set name"),
        ('name = "a"\nset = { "rules.shift_s" = 1, rules.shift_s = 2 }', "rules.shift_s is set twice"),
        ('name = "a"\nset = { "optimize.methods" = "periodic" }', "line 6: the method periodic is for"),
        ('name = "Full"', "line 5: .*the name of an option that every study has"),
        ('name = "a"\n[[option]]\nname = "A"', "line 7: two options are named"),
        ('name = "a"\ncapital_cost = -1', "line 6: option.capital_cost is -1"),
        ("retime = false", "option.name is missing"),
    ],
)
def test_a_bad_option_is_refused_at_its_line_before_any_work(tmp_path, entry, message):
    path = study_with(tmp_path, f"[[option]]\n{entry}")
    with pytest.raises(InputError, match=message):
        check_options(read_study(path), path, FLAGS, RESERVED)


def test_the_text_of_an_options_study_gives_that_study_again(tmp_path):
    path = study_with(tmp_path, f'[rules]\nkeep = "ends"\n[[rules.lock]]\nbetween = ["06:00", "06:05"]\n{OWN}')
    problem = load(path)
    options = [*rungs(problem), *problem.study.option]
    studies = {one.name: option_study(problem.study, path, one, FLAGS) for one in options}
    assert [one.rules.keep for one in studies.values()] == ["ends", "departures", "ends", None, "ends", "ends"]
    assert studies["better line"].supply.transfer_loss == 0
    for name, study in studies.items():
        assert (study.name, study.optimize.seed, study.option) == (f"study: {name}", 3, ())
        assert parse_study(study.as_written()[1], path).model_dump() == study.model_dump()


def test_every_row_is_against_one_baseline_and_is_a_stored_run(railregen, tmp_path):
    path = study_with(tmp_path, OWN)
    done = railregen("options", path, "--workers", 1, "--json", status=3)
    rows = {row["name"]: row for row in json.loads(done.stdout)}
    assert list(rows) == ["pilot", "arrivals only", "within trips", "full", "better line", "impossible"]
    assert rows["impossible"]["status"] == "failed"
    assert "failed, impossible: No timetable obeys" in done.stderr

    loaded = tasks.load(path)
    baseline_kwh = library.evaluate(loaded.problem).kpis.net_kwh
    saved_kwh = baseline_kwh - library.evaluate(tasks.load(path, supply={"transfer_loss": 0.0}).problem).kpis.net_kwh
    line = rows["better line"]
    assert saved_kwh > 0
    assert line["expected_saving_pct"] == pytest.approx(100 * saved_kwh / baseline_kwh)
    assert line["yearly_saving"] == pytest.approx(saved_kwh * 0.2 * 250)
    assert line["payback_years"] == pytest.approx(1000 / line["yearly_saving"])
    assert line["departures_moved"] == rows["arrivals only"]["departures_moved"] == 0
    assert rows["pilot"]["departures_moved"] < rows["full"]["departures_moved"]

    query = "select name, run_id, yearly_saving, (select count(*) from kpi.latest) as latest from kpi.options"
    stored = json.loads(railregen("sql", query, "--format", "json").stdout)
    assert stored == [
        {key: row[key] for key in ("name", "run_id", "yearly_saving")} | {"latest": 0} for row in rows.values()
    ]

    railregen("export", rows["within trips"]["run_id"], "--out", "out")
    assert zipfile.is_zipfile(tmp_path / "out" / "gtfs.zip")
    exported = tasks.load(tmp_path / "out" / "inputs" / "study.toml")
    times, broken = exported.judged(tmp_path / "out" / "gtfs.zip")
    assert (exported.problem.study.rules.keep, broken) == ("ends", [])
    after_kwh = library.evaluate(loaded.problem, times).kpis.net_kwh
    assert rows["within trips"]["expected_saving_pct"] == pytest.approx(100 * (1 - after_kwh / baseline_kwh))
