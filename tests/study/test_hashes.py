"""Studies with one hash have one result, and what changes no result changes no hash."""

import json

import pytest

import railregen
import tasks
from schemas.study.keys import Settings
from tasks.ingest.collect import collect_files
from tasks.ingest.inputs import read_inputs, validate_inputs
from tasks.records.analysis import all_findings, figures_of
from tasks.records.pipeline_run import PipelineRun, input_hash, problem_hashes, resolved
from tasks.records.rows import summary_of
from tasks.steps.opening import job_of
from tasks.study.file import read_study
from tests.support.builders import two_way_line, write_study
from tests.support.periodic import network
from tests.support.stored_runs import empty_warehouse, publish_study

LP = '[optimize]\nmethods = ["lp"]\n'
AC = '[supply]\nmodel = "ac"\n'


def line(folder, toml):
    trips, sections = two_way_line(trips_each_way=2, stations="A B C")
    return write_study(folder, trips, toml, sections=sections)


def hashes(study):
    loaded = tasks.load(study)
    return input_hash(loaded.inputs), *problem_hashes(loaded.problem)


@pytest.mark.parametrize(
    ("without", "written"),
    [
        (AC, AC + '[supply.dc]\npreset = "750"'),
        ("", "[supply]\nexport_credit = 1.0"),
        ("", '[train]\npreset = "metro"'),
        ("", "[optimize]\ntime_limit_s = 900"),
        ("[operation]", "[operation]\nobserved_dwells = true"),
        ("", "[operation]"),
    ],
)
@pytest.mark.slow
def test_a_written_default_that_means_something_changes_every_hash(tmp_path, without, written):
    assert not {*hashes(line(tmp_path, without))} & {*hashes(line(tmp_path, written))}


@pytest.mark.slow
def test_threads_and_plain_defaults_change_no_hash(tmp_path):
    written = "[optimize]\nthreads = 3\nseed = 0\n[rules]\nrun_s = [-5, 5]\n[supply]\ntransfer_loss = 0.1"
    assert hashes(line(tmp_path, written)) == hashes(line(tmp_path, ""))


def written_out(study):
    """The study with every default written that leaves it resolved as it was, and the names of those keys."""
    was, names = resolved(study), []
    for name, table in study:
        for key, value in table if isinstance(table, Settings) else ():
            changed = study.model_copy(update={name: table.model_copy(update={key: value})})
            if value is not None and key not in table.model_fields_set and resolved(changed) == was:
                study, table = changed, getattr(changed, name)
                names.append(f"{name}.{key}")
    return study, names


def outcome(study):
    result = railregen.optimize(validate_inputs(read_inputs(study)))
    summary = summary_of(PipelineRun(study, run_id=""), all_findings(result), figures_of(result))
    return result.times.tolist(), summary | {"stages": None}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["", AC + "[operation]", '[supply]\nmodel = "dc"', "instance"])
def test_no_key_that_the_hashes_take_by_value_means_something_else_when_written(tmp_path, kind):
    study = read_study(network(1, lines=2).write(tmp_path, LP) if kind == "instance" else line(tmp_path, LP + kind))
    spelled_out, names = written_out(study)
    assert "supply.transfer_loss" in names
    assert ("rules.journey_s" in names) == (kind != "instance")
    assert input_hash(collect_files(spelled_out)) == input_hash(collect_files(study))
    assert outcome(spelled_out) == outcome(study)


@pytest.mark.slow
def test_from_run_tells_a_given_time_limit_from_the_same_one_by_default(tmp_path):
    study, store = line(tmp_path, LP), empty_warehouse(tmp_path / "w.duckdb")

    def again(run, **flags):
        job = job_of(None, str(tmp_path / "out"), str(store), False, from_run=run.run_id, **flags)
        return job.pipeline_run.study.optimize.anneals, bool(job.repeats)

    plain, limited = (publish_study(study, store, time_limit_s=limit_s)[0] for limit_s in (None, 900))
    assert json.loads(limited.described()["settings"])["optimize"]["anneals"]
    assert (again(plain), again(plain, seed=0), again(limited)) == ((False, True), (False, True), (True, True))
    assert again(plain, time_limit_s=900) == (True, False)
