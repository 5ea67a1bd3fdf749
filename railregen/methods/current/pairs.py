"""Finds the pairs of an accelerating and a braking run that can meet, and what each is worth."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Floats, Ints
from railregen.energy.dc import OFF_CIRCUIT, Circuit
from railregen.energy.phases import meeting_phases
from railregen.methods.current.currents import Currents, Substations, peaks
from railregen.problem.record import Problem
from railregen.profiles.curves import phase_s
from railregen.profiles.runs import moving_s, starts_s

# The paper's phases are all of the motoring and all of the braking. Holding a speed takes less than this of the peak.
PHASE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Pairs:
    """Holds the candidate pairs. Run `braking[p]` feeds run `accelerating[p]`; they are in the order of `braking`.

    A pair's lead, from the start of the braking to the end of the accelerating, is the time of `leads` less that of
    `follows`, plus `offset_s`. Its worth is min(rise · lead, top, fall · (span - lead)), or 0 if that is more.
    """

    accelerating: Ints
    braking: Ints
    leads: Ints
    follows: Ints
    offset_s: Ints
    span_s: Ints
    rise: Floats
    top: Floats
    fall: Floats

    def __len__(self) -> int:
        return len(self.braking)

    def __getitem__(self, which: Bools | Ints) -> "Pairs":
        return Pairs(*(column[which] for column in vars(self).values()))

    def lead_s(self, times: Ints) -> Ints:
        """Returns each pair's lead in this timetable, by equation 6."""
        return np.asarray(times[self.leads] - times[self.follows] + self.offset_s)

    def lead_range_s(self, earliest_s: Ints, latest_s: Ints) -> tuple[Ints, Ints]:
        least_s = earliest_s[self.leads] - latest_s[self.follows]
        return least_s + self.offset_s, latest_s[self.leads] - earliest_s[self.follows] + self.offset_s

    def signed_worth(self, lead_s: Ints | Floats) -> Floats:
        """Returns each pair's worth by equations 5 and 29, but negative where the phases are apart."""
        return np.asarray(np.minimum(np.minimum(self.rise * lead_s, self.top), self.fall * (self.span_s - lead_s)))

    def most_worth(self, least_s: Ints, most_s: Ints) -> Floats:
        """Returns the most that each pair is worth at any lead in this range."""
        return self.signed_worth((self.top / self.rise).clip(least_s, most_s)).clip(0)

    def ranks(self, score: Floats) -> Ints:
        """Returns 0 for the pair with the highest score of each braking run, 1 for the next, and so on."""
        rank = np.empty(len(self), np.int64)
        rank[np.lexsort((-score, self.braking))] = np.arange(len(self)) - np.searchsorted(self.braking, self.braking)
        return rank

    def best(self, worth: Floats) -> Floats:
        """Returns for each braking run the highest worth among its pairs, since by equation 10 only one counts."""
        return np.asarray(np.maximum.reduceat(worth, np.flatnonzero(np.diff(self.braking, prepend=-1))).clip(0))

    def total(self, times: Ints) -> float:
        return float(self.best(self.signed_worth(self.lead_s(times))).sum())


def find_pairs(problem: Problem, circuit: Circuit | None, times: Ints, earliest_s: Ints, latest_s: Ints) -> Pairs:
    """Returns the pairs of the study's variant that can meet while events stay in range and no run time changes."""
    runs, library = problem.runs, problem.library
    event = runs["from_event"].to_numpy()
    profile = library.find(runs["segment"].to_numpy(), moving_s(runs, times))
    powers_kw = (curve.power_kw for curve in library.curves.values())
    phases_s = np.array([(*phase_s(kw, PHASE_SHARE), *phase_s(-kw, PHASE_SHARE)) for kw in powers_kw])[profile]
    after_event_s = phases_s + (starts_s(runs, times) - times[event])[:, None]
    widest_s = after_event_s + np.column_stack([earliest_s[event], latest_s[event]] * 2)
    one, other = meeting_phases(_regions(problem, circuit), widest_s, 0)

    drawing_s, feeding_s = phases_s[one, 1] - phases_s[one, 0], phases_s[other, 3] - phases_s[other, 2]
    trip = problem.calls["trip"].to_numpy()[event // 2]
    offset_s, top = after_event_s[one, 1] - after_event_s[other, 2], np.minimum(drawing_s, feeding_s).astype(float)
    slope = np.ones(len(one))
    pairs = Pairs(one, other, event[one], event[other], offset_s, drawing_s + feeding_s, slope, top, slope)
    pairs = pairs[(trip[one] != trip[other]) & (pairs.most_worth(*pairs.lead_range_s(earliest_s, latest_s)) > 0)]
    pairs = pairs[np.argsort(pairs.braking, kind="stable")]
    if problem.study.optimize.current_objective == "time" or not len(pairs):
        return pairs
    return _by_current(problem, circuit, pairs, profile, phases_s)


def _regions(problem: Problem, circuit: Circuit | None) -> pl.DataFrame:
    """Returns the region of each run's ends, which is the paper's gamma.

    Two runs are partners within a section, or anywhere that current can flow between them.
    """
    partners = problem.study.optimize.current_partners or ("all" if problem.supply.dc_circuit else "substation")
    if circuit is None or partners == "substation":
        return problem.runs
    grid = pl.Series(len(problem.section_ids) + circuit.grid_of_run)
    on_circuit = pl.Series(circuit.grid_of_run != OFF_CIRCUIT)
    return problem.runs.select(
        pl.when(on_circuit).then(grid).otherwise(end).alias(end) for end in ("from_section", "to_section")
    )


def _by_current(problem: Problem, circuit: Circuit | None, pairs: Pairs, profile: Ints, phases_s: Ints) -> Pairs:
    """Returns the pairs valued by equation 29: a triangle through the most energy that each can save.

    Like runs are worked out once.
    """
    substations = Substations(problem, circuit)
    course = circuit.course_of if circuit else np.zeros_like(profile)
    ways = np.column_stack([profile, course, problem.runs["from_section"]])
    likeness = np.unique(ways, axis=0, return_inverse=True)[1]

    def currents_of(runs: Ints, is_braking: bool) -> tuple[Currents, Ints]:
        _, first, kind = np.unique(likeness[runs], return_index=True, return_inverse=True)
        some = runs[first]
        edges_s = phases_s[some, 2:] if is_braking else phases_s[some, :2]
        return substations.currents(some, profile[some], edges_s, is_braking), kind

    (drawn, one), (fed, other) = currents_of(pairs.accelerating, False), currents_of(pairs.braking, True)
    _, first, kind = np.unique(one * len(fed.first) + other, return_index=True, return_inverse=True)
    most_kwh, lead_s = peaks(drawn, one[first], fed, other[first], substations.no_load_v, substations.ohm)
    # Under AC, what is not reused still earns its credit.
    credit = problem.supply.export_credits(problem)[problem.runs["to_section"].to_numpy()[pairs.braking]]
    top = most_kwh[kind] * (1 - credit)
    pairs, top, lead_s = pairs[top > 0], top[top > 0], lead_s[kind][top > 0]
    return replace(pairs, rise=top / lead_s, top=top, fall=top / (pairs.span_s - lead_s))
