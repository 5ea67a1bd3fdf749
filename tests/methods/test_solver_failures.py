"""A solver that gives up costs the saving that it would have found, and never the run."""

import highspy
import pytest

import railregen
from railregen import job
from railregen.problem.prepare import start_of, with_fits
from schemas.findings import RailregenError
from tests.support import builders
from tests.support.periodic import network


class GivingUp(highspy.Highs):
    """Really solves, and then claims the status `ending`; or ends as its C++ does when an allocation fails."""

    ending = None

    def run(self):
        if self.ending == "bad_alloc":
            raise MemoryError("std::bad_alloc")
        return super().run()

    def getModelStatus(self):
        return getattr(highspy.HighsModelStatus, self.ending)


@pytest.fixture
def give_up(monkeypatch):
    monkeypatch.setattr(highspy, "Highs", GivingUp)
    return lambda ending: monkeypatch.setattr(GivingUp, "ending", ending)


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    trips, sections = builders.two_way_line(trips_each_way=3, stations="A B C", headway_s=350)
    return with_fits(builders.problem_of(tmp_path_factory.mktemp("day"), trips, sections=sections))


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("kUnknown", "Unknown"),
        ("kMemoryLimit", "Memory limit"),
        ("kSolveError", "error"),
        ("bad_alloc", "Memory limit"),
    ],
)
def test_lp_keeps_what_the_solver_had_found_and_claims_no_optimum(day, give_up, ending, cause):
    give_up("kOptimal")
    solved = job.solve_stage(day, "lp", day.original, 60)
    assert (solved.times != day.original).any()
    give_up(ending)
    stage = job.solve_stage(day, "lp", day.original, 60)
    assert stage.kpis.net_kwh == pytest.approx(
        (railregen.evaluate(day) if ending == "bad_alloc" else solved).kpis.net_kwh, rel=0.01
    )
    assert (stage.status, "objective_bound_kwh" in stage.predicted) == ("finished", False)
    (warning,) = stage.findings
    assert warning.message.startswith("lp: the solver highs gave up")
    assert cause in warning.message


@pytest.mark.parametrize("method", ["overlap", "current", "periodic"])
def test_every_other_programme_ends_with_a_valid_timetable_and_one_warning(day, give_up, tmp_path, method):
    problem = with_fits(builders.load(network(1).write(tmp_path))) if method == "periodic" else day
    give_up("bad_alloc")
    stage = job.solve_stage(problem, method, start_of(problem), 60)
    assert (stage.status, railregen.verify(problem, stage.times)) == ("finished", [])
    assert sum("gave up" in finding.message for finding in stage.findings) == 1


def test_a_fault_of_the_model_is_still_an_error(day, give_up):
    give_up("kModelError")
    with pytest.raises(RailregenError, match="Model error"):
        job.solve_stage(day, "lp", day.original, 60)
