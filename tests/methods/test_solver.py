"""The shared solver, on models whose answers are found by enumeration, with HiGHS and with other programs."""

import itertools
import random
import re
import shutil
import subprocess
import threading
import time

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

from railregen import job
from railregen.methods.interface import Budget
from railregen.methods.solver import solve_model
from railregen.problem.prepare import start_of
from schemas.findings import InputError
from schemas.study import Study
from tasks.export.models import model_writer
from tests.support import builders
from tests.support.processes import SOLVER_PROGRAMS, need_solver


@pytest.fixture(params=["highs", *SOLVER_PROGRAMS])
def study(request):
    need_solver(request.param)
    return Study(name="s", timetable={"gtfs": "g"}, optimize={"solver": request.param})


def within(seconds):
    return Budget(time.monotonic() + seconds)


def knapsacks(items, sacks, start=None):
    """Values that follow the weights make it hard to prove an optimum."""
    chance = random.Random(items)
    weights = np.array([[chance.randint(1, 1000) for _ in range(items)] for _ in range(sacks)])
    values = weights.sum(axis=0) // sacks + [chance.randint(1, 100) for _ in range(items)]
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(items), domain=pyo.Binary, initialize=start)
    take = list(model.take.values())
    model.fits = pyo.Constraint(range(sacks), rule=lambda _, k: weights[k] @ take <= weights[k].sum() // 2)
    model.worth = pyo.Objective(expr=values @ take + 7, sense=pyo.maximize)
    return model, weights, values


def taken(model):
    return np.array([take.value for take in model.take.values()])


@pytest.mark.parametrize("start", [None, 0, 1], ids=["cold", "warm", "impossible start"])
def test_a_mip_reaches_the_optimum_of_enumeration(study, start, capfd):
    model, weights, values = knapsacks(10, 2, start)
    choices = np.array(list(itertools.product((0, 1), repeat=10)))
    best = (choices @ values)[(choices @ weights.T <= weights.sum(axis=1) // 2).all(axis=1)].max() + 7
    solution = solve_model(model, study, within(20))
    assert solution.status == "optimal"
    assert solution.figures() == {"objective": best, "bound": best, "gap": 0}
    assert taken(model) @ values + 7 == pyo.value(model.worth) == best
    assert capfd.readouterr() == ("", "")


def test_an_lp_with_a_range_and_a_free_variable(study):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(-4, 4)), pyo.Var()
    model.apart = pyo.Constraint(expr=(1, 2 * model.y - model.x, 3))
    model.cost = pyo.Objective(expr=model.y + 10)
    assert solve_model(model, study, within(20)).figures() == {"objective": 8.5, "bound": 8.5, "gap": 0}
    assert (model.x.value, model.y.value) == (-4, -1.5)


@pytest.mark.parametrize(("domain", "total"), [(pyo.Integers, 3), (pyo.Integers, 30), (pyo.Reals, 30)])
def test_an_impossible_model_is_told_apart_and_keeps_its_values(study, domain, total):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), domain=domain, bounds=(0, 5), initialize=1)
    model.total = pyo.Constraint(expr=2 * model.x[0] + 2 * model.x[1] == total)
    model.cost = pyo.Objective(expr=model.x[0])
    solution = solve_model(model, study, within(20))
    assert (solution.status, solution.figures(), model.x[0].value) == ("infeasible", {}, 1)


@pytest.mark.slow
def test_a_time_limit_keeps_the_incumbent(study):
    model, weights, values = knapsacks(250, 30, start=0)
    solution = solve_model(model, study, within(60), limit_s=0.5)
    assert solution.status == "time_limit"
    assert (weights @ taken(model) <= weights.sum(axis=1) // 2).all()
    assert solution.objective == taken(model) @ values + 7
    assert solution.bound is None or solution.bound > solution.objective


@pytest.mark.slow
def test_highs_is_left_behind_when_it_overruns_and_its_incumbent_kept(monkeypatch):
    """Our patience is made to end long before HiGHS's own limit."""
    monkeypatch.setattr("railregen.methods.highs.OVERRUN_S", 1.5 - 600)
    model, weights, values = knapsacks(250, 30)
    solution = solve_model(model, Study(name="s", timetable={"gtfs": "g"}), within(600))
    assert (solution.status, solution.objective) == ("time_limit", taken(model) @ values + 7)
    assert (weights @ taken(model) <= weights.sum(axis=1) // 2).all()
    for thread in [thread for thread in threading.enumerate() if thread.name == "highs"]:
        thread.join(60)
        assert not thread.is_alive()


def test_without_time_the_start_stands(study):
    assert solve_model(knapsacks(10, 2, start=0)[0], study, within(-1)).figures() == {"objective": 7}
    assert not solve_model(knapsacks(10, 2)[0], study, within(-1)).found


@pytest.mark.slow
def test_a_node_limit_gives_the_same_result_each_time_with_its_gap():
    study, models = Study(name="s", timetable={"gtfs": "g"}), [knapsacks(40, 5)[0] for _ in range(2)]
    one, other = (solve_model(model, study, within(60), nodes=2) for model in models)
    assert one == other
    assert (taken(models[0]) == taken(models[1])).all()
    assert one.status == "node_limit"
    assert one.gap == pytest.approx(1 - one.objective / one.bound)
    assert one.gap > 0


@pytest.mark.parametrize(
    ("name", "said"), [("cplex", "cplex is not installed"), ("CBC", "Did you mean cbc"), ("echo", "no solver 'echo'")]
)
@pytest.mark.slow
def test_a_missing_solver_is_named_with_its_line(tmp_path, name, said):
    trips, sections = builders.two_way_line(trips_each_way=1)
    file = builders.write_study(tmp_path, trips, f'[optimize]\nsolver = "{name}"', sections=sections)
    if name == "cplex" and shutil.which(name):
        pytest.skip("cplex is installed")
    with pytest.raises(InputError) as caught:
        job.optimize(builders.load(file))
    message = str(caught.value)
    assert "study.toml line 5: optimize.solver" in message
    assert said in message


def optimum_of_file(file, solver):
    if solver == "highs":
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        assert highs.readModel(str(file)) == highspy.HighsStatus.kOk
        highs.run()
        return highs.getInfo().objective_function_value
    report = file.with_suffix(".txt")
    if solver == "cbc":
        command, pattern = ["cbc", file, "-solve", "-solution", report], r"Optimal - objective value (\S+)"
    else:
        form = "--lp" if file.suffix == ".lp" else "--freemps"
        command, pattern = ["glpsol", form, file, "-o", report], r"OPTIMAL\nObjective: .* = (\S+)"
    subprocess.run(command, check=True, capture_output=True, timeout=60)
    text = report.read_text()
    assert "shift(" in text, "the solver has dropped our names"
    return float(re.search(pattern, text)[1])


def awkward_line():
    """Ids with spaces, operators and other scripts; some differ only in what a name cannot hold."""
    long = "weekday/2026-03-02/" + "x" * 300
    names = ["1e5 <= x", "1e5 >= x", "東京:\\*", f"{long}a{long}", f"{long}b{long}", "Zürich"]
    trips, sections = builders.two_way_line(trips_each_way=3, stations="A+ Ä+ C]", headway_s=330)
    return [trip | {"trip_id": name} for trip, name in zip(trips, names, strict=True)], sections


@pytest.mark.parametrize("method", ["lp", "overlap"])
@pytest.mark.parametrize("form", ["lp", "mps"])
@pytest.mark.slow
def test_a_written_model_has_the_optimum_of_the_one_solved(tmp_path, study, form, method):
    trips, sections = awkward_line()
    problem = builders.problem_of(tmp_path, trips, f'[optimize]\nwrite_models = "{form}"', sections=sections)
    write, models = model_writer(problem, tmp_path / "out"), []
    job.solve_stage(problem, method, start_of(problem), 60, on_model=lambda model: (write(model), models.append(model)))
    files = sorted((tmp_path / "out" / "models").iterdir())
    assert len(files) == len(models)
    assert files[-1].name == f"{len(models):04}-{method}.{form}"
    (objective,) = models[-1].component_data_objects(pyo.Objective)
    assert abs(pyo.value(objective)) > 1
    assert optimum_of_file(files[-1], study.optimize.solver) == pytest.approx(objective.sense * pyo.value(objective))
    text = files[-1].read_text(encoding="ascii")
    assert "shift(Zurich.A_2.dep)" in text
    assert "dwell(Zurich.A_2.arr,Zurich.A_2.dep)" in text


def test_a_run_writes_its_models_in_place_of_earlier_ones(railregen, tmp_path):
    trips, sections = builders.two_way_line(trips_each_way=2)
    file = builders.write_study(
        tmp_path, trips, '[optimize]\nmethods = ["lp"]\nwrite_models = "mps"', sections=sections
    )
    folder = tmp_path / "out" / "models"
    folder.mkdir(parents=True)
    for name in ("0007-overlap.lp", "notes.txt"):
        (folder / name).write_text("older")
    railregen("run", file, "--out", "out")
    assert sorted(file.name for file in folder.iterdir()) == ["0001-lp.mps", "notes.txt"]
    assert "shift(T1_0.B1.dep)" in (folder / "0001-lp.mps").read_text()


@pytest.mark.slow
def test_lp_is_as_good_with_another_solver(tmp_path, study):
    trips, sections = builders.two_way_line()
    optima = []
    for solver in ("highs", study.optimize.solver):
        problem = builders.problem_of(tmp_path, trips, f'[optimize]\nsolver = "{solver}"', sections=sections)
        models = []
        stage = job.solve_stage(problem, "lp", start_of(problem), 60, on_model=models.append)
        assert stage.status == "optimal"
        optima.append(pyo.value(models[0].net_energy))
    assert optima[1] == pytest.approx(optima[0], rel=1e-6)
