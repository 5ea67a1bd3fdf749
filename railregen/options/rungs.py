"""The options that every study has, from the smallest change of the timetable to the largest."""

from railregen.problem.record import Problem
from schemas.study.option import Option

PILOT, FULL, COASTING = "pilot", "full", "coasting alone"
KEPT = {"arrivals only": "departures", "within trips": "ends", FULL: None}
# No option of a study may have one of these names.
RESERVED = tuple(KEPT)
# Unless the study says otherwise, the pilot has the changes that bring this share of the saving.
PILOT_SHARE = 0.5


def rungs(problem: Problem) -> list[Option]:
    """Returns the options that are offered beside the study's own. They differ from it in `keep` and `pilot`.

    Where the simulator's trains do not coast today, the first is to have them coast, in the timetable as it is.
    """
    own = {"rules.keep": problem.study.rules.keep, "optimize.pilot": problem.study.optimize.pilot}
    wanted: dict[str, dict[str, object]] = {PILOT: {"optimize.pilot": own["optimize.pilot"] or PILOT_SHARE}}
    wanted |= {name: {"rules.keep": keep, "optimize.pilot": None} for name, keep in KEPT.items()}
    options = [
        Option(name=name, set={key: value for key, value in keys.items() if value != own[key]})
        for name, keys in wanted.items()
    ]
    if problem.study.train.driving != "coasting" and problem.runs["is_simulated"].any():
        options.insert(0, Option(name=COASTING, set={"train.driving": "coasting"}, retime=False))
    taken = {option.name.casefold() for option in problem.study.option}
    return [option for option in options if option.name not in taken]
