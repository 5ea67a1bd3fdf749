import csv
import doctest
import inspect
import json

import pytest

import railregen
import tasks
from tasks.ingest.inputs import read_inputs
from tasks.records.pipeline_run import input_hash
from tasks.records.rows import with_study_and_export
from tasks.study.file import read_study
from tests.support.builders import trip, two_way_line, write_study


@pytest.fixture
def study(tmp_path):
    trips, sections = two_way_line()
    return write_study(tmp_path, trips, sections=sections)


@pytest.mark.slow
def test_the_job_in_three_calls(study, tmp_path):
    loaded = tasks.load(study)
    result = railregen.optimize(loaded.problem)
    summary = tasks.save(loaded, result, tmp_path / "out")

    assert [stage.method for stage in result.stages] == ["original", "lp", "refine"]
    assert summary == json.loads((tmp_path / "out" / "summary.json").read_text())
    exported = loaded.times_in(tmp_path / "out" / "gtfs.zip")
    assert railregen.verify(loaded.problem, exported) == []
    assert railregen.evaluate(loaded.problem, exported).kpis.as_dict() == summary["after"]
    assert summary["after"]["net_kwh"] < summary["before"]["net_kwh"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "function", ["railregen.optimize", "railregen.evaluate", "railregen.verify", "tasks.load", "tasks.save"]
)
def test_a_public_function_documents_its_parameters_and_its_example_runs(function, tmp_path, monkeypatch):
    package, name = function.split(".")
    public = getattr({"railregen": railregen, "tasks": tasks}[package], name)
    assert [one for one in inspect.signature(public).parameters if f"{one}: " not in public.__doc__] == []

    trips, sections = two_way_line()
    write_study(tmp_path / "my-line", trips, sections=sections)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(public.__doc__, {}, function, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted
    assert not failed


def test_every_public_name_exists():
    for package in (railregen, tasks):
        assert all(getattr(package, name) for name in package.__all__)
        with pytest.raises(AttributeError):
            _ = package.no_such_name


@pytest.mark.slow
def test_keys_can_be_changed_on_loading(study):
    result = railregen.optimize(tasks.load(study, rules={"shift_s": 2}, optimize={"methods": ["refine"]}).problem)
    assert result.changes()["departure_shift_s"].abs().max() == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rules": {"shift": 2}}, "unknown key rules.shift. Did you mean shift_s"),
        ({"rule": {"shift_s": 2}}, "Did you mean rules"),
        ({"optimize": {"methods": ["simplex"]}}, "optimize.methods is 'simplex'"),
        ({"optimize": {"time_limit_s": 0}}, "greater than 0"),
    ],
)
def test_changed_keys_are_checked(study, changes, message):
    with pytest.raises(railregen.InputError, match=message):
        tasks.load(study, **changes)


@pytest.mark.slow
def test_a_changed_path_is_read(study, tmp_path):
    (tmp_path / "one.csv").write_text("stop_id,section_id\n" + "".join(f"{s}{w},all\n" for s in "ABCDE" for w in "12"))
    assert tasks.load(study, supply={"sections": tmp_path / "one.csv"}).problem.section_ids == ["all"]


@pytest.mark.slow
def test_results_never_replace_an_input(study, tmp_path):
    loaded = tasks.load(study, optimize={"methods": ["lp"]})
    with pytest.raises(railregen.InputError, match="would overwrite the input gtfs"):
        tasks.save(loaded, railregen.optimize(loaded.problem), tmp_path / "gtfs")


@pytest.mark.slow
def test_changes_are_no_formulas_in_a_spreadsheet(tmp_path):
    loaded = tasks.load(write_study(tmp_path, [trip("=1+1", "@A B C", 90_000)]), optimize={"methods": ["lp"]})
    result = railregen.optimize(loaded.problem)
    tasks.save(loaded, result, tmp_path / "out")
    with (tmp_path / "out" / "changes.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["trip_id"], rows[0]["stop_id"], rows[0]["original_departure"]) == ("'=1+1", "'@A", "25:00:00")
    assert [int(row["arrival_shift_s"]) for row in rows] == result.changes()["arrival_shift_s"].to_list()


def test_the_stored_study_file_gives_away_no_secret(study):
    study.write_text(study.read_text() + '# was = "https://me:secret@example.org/feed.zip?key=secret"\n')
    (kept,) = (file for file in with_study_and_export(tasks.load(study).inputs, None).files if file.role == "study")
    assert kept.content.decode().endswith('# was = "https://example.org/…"\n')


def test_the_input_hash_tells_apart_files_of_one_name(study):
    for folder in "ab":
        (study.parent / folder).mkdir()
        (study.parent / folder / "train.json").write_text(f'{{"id": "{folder}"}}')
    text, hashes = study.read_text(), set()
    for one, other in ("ab", "ba"):
        override = f'[[train.override]]\nname = "x"\nstops = ["A1"]\nfile = "{other}/train.json"'
        study.write_text(f'{text}[train]\nfile = "{one}/train.json"\n{override}')
        hashes.add(input_hash(read_inputs(read_study(study))))
    assert len(hashes) == 2
