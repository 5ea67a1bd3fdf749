"""Whatever the rules, every method's result obeys them, as exported too."""

import time

import pytest

from railregen.methods import find_method
from railregen.methods.interface import Budget
from railregen.problem.prepare import start_of
from railregen.problem.record import verify
from schemas.findings import InputError
from tasks.export.feed import export_feed
from tasks.ingest.inputs import read_inputs, validate_inputs
from tasks.ingest.new_times.feed import read_times
from tasks.study.file import read_study
from tests.support import builders
from tests.support.every_rule import KINDS, VARIANTS, write_study

# The methods that retime a whole day.
METHODS = ["lp", "refine", "overlap", "current", "peak-search"]


@pytest.fixture(scope="module", params=enumerate(VARIANTS), ids=VARIANTS)
def study(request, tmp_path_factory):
    inputs = read_inputs(read_study(write_study(tmp_path_factory.mktemp("study"), *request.param)))
    return inputs, validate_inputs(inputs)


def solve(name, problem, start, seconds=60):
    before = start.copy()
    outcome = find_method(name)(problem, start, Budget(time.monotonic() + seconds))
    assert (start == before).all(), "a method must not write into its starting times"
    assert verify(problem, outcome.times) == []
    return outcome.times


@pytest.mark.slow
def test_every_kind_of_rule_is_in_play(study):
    problem = study[1]
    assert set(problem.network.activities["kind"]) >= KINDS
    assert verify(problem, start_of(problem)) == []


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.slow
def test_a_method_moves_trains_and_obeys(study, name):
    problem = study[1]
    assert (solve(name, problem, start_of(problem)) != start_of(problem)).any()


@pytest.mark.parametrize("name", METHODS)
def test_a_method_without_time_obeys(study, name):
    solve(name, study[1], start_of(study[1]), seconds=0)


@pytest.mark.slow
def test_a_chain_of_all_methods_obeys_as_exported(study):
    inputs, problem = study
    times = start_of(problem)
    for name in METHODS:
        times = solve(name, problem, times)
    assert read_times(problem, export_feed(inputs, problem, times)).tolist() == times.tolist()


@pytest.mark.parametrize("name", ["overlap", "current", "periodic", "peak-search"])
@pytest.mark.slow
def test_a_method_that_cannot_keep_bands_is_refused_before_any_work(tmp_path, name):
    toml = f'[rules]\nbands = "auto"\n[optimize]\nmethods = ["lp", "{name}"]'
    with pytest.raises(InputError, match=rf"line 7: the method {name} .* cannot keep them alike"):
        builders.problem_of(tmp_path, [builders.trip("T", "A B", 21_600)], toml)
