"""The options that every study has, from the smallest change of the timetable to the largest."""

from railregen.problem.record import Problem
from schemas.study.option import Option

PILOT, FULL = "pilot", "full"
KEPT = {"arrivals only": "departures", "within trips": "ends", FULL: None}
# No option of a study may have one of these names.
RESERVED = tuple(KEPT)
# Unless the study says otherwise, the pilot has the changes that bring this share of the saving.
PILOT_SHARE = 0.5


def rungs(problem: Problem) -> list[Option]:
    """Returns the options that are offered beside the study's own. They differ from it only in `keep` and `pilot`."""
    own = {"rules.keep": problem.study.rules.keep, "optimize.pilot": problem.study.optimize.pilot}
    wanted: dict[str, dict[str, object]] = {PILOT: {"optimize.pilot": own["optimize.pilot"] or PILOT_SHARE}}
    wanted |= {name: {"rules.keep": keep, "optimize.pilot": None} for name, keep in KEPT.items()}
    taken = {option.name.casefold() for option in problem.study.option}
    return [
        Option(name=name, set={key: value for key, value in keys.items() if value != own[key]})
        for name, keys in wanted.items()
        if name not in taken
    ]
