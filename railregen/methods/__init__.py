"""The optimisation methods, found by name. Each is loaded only when it is used: Pyomo alone takes seconds."""

from importlib import import_module

from railregen.methods.shape import Method
from schemas.findings import Finding
from schemas.study import Study

MODULES = {
    "lp": "railregen.methods.lp.method",
    "refine": "railregen.methods.refine.method",
    "overlap": "railregen.methods.overlap.method",
}
# These follow the order of trains through a day, which does not wrap around.
WHOLE_DAY_ONLY = ("overlap", "current")
PERIODIC_ONLY = ("periodic",)


def unsuited_methods(study: Study) -> list[Finding]:
    """An error for each of the study's methods that cannot work on its form of timetable."""
    if study.timetable.repeats:
        unsuited, cause, remedy = WHOLE_DAY_ONLY, "a whole day, and this timetable is periodic", "Use periodic instead."
    else:
        unsuited, cause = PERIODIC_ONLY, "a periodic timetable, and this is a whole day"
        remedy = "Use overlap instead, or take a pattern from the day with timetable.period_s and timetable.start."
    methods = dict.fromkeys(name for name in study.optimize.methods if name in unsuited)
    return [Finding("error", f"The method {name} is for {cause}.", remedy=remedy) for name in methods]


def find_method(name: str) -> Method:
    method: Method = import_module(MODULES[name]).solve
    return method


def check_solver(study: Study) -> None:
    """Raises `InputError` if the study names a solver that is not installed."""
    if study.optimize.solver != "highs":
        import_module("railregen.methods.other_solvers").installed(study)
