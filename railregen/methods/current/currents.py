"""Computes the current that a train draws from or feeds to each substation, and the energy that two such save."""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.common.jit import kernel
from railregen.energy.dc import OFF_CIRCUIT, Circuit, feeding, shares_of_way
from railregen.problem.record import Problem

# Trains carry thousands of amperes, so a substation that sees less than this of either is passed over.
NEGLIGIBLE_A = 0.01
# So high that next to nothing is lost, and a pair on AC is worth the power that its trains have in common.
AC_V = 25_000


class Currents(NamedTuple):
    """Holds the currents of some phases.

    Phase k is `amperes[substation, first[k] : first[k + 1]]`, never negative; `most_a[k]` has its maxima.
    """

    amperes: Floats
    first: Ints
    most_a: Floats


class Substations:
    """Holds the circuit's substations, and then one for each section off it.

    Such a one feeds its own trains alone, and through no track.
    """

    def __init__(self, problem: Problem, circuit: Circuit | None) -> None:
        self._problem, self._circuit = problem, circuit
        self._auxiliary_kw = problem.supply.auxiliaries_kw(problem)
        self._is_off = circuit.course_of == OFF_CIRCUIT if circuit else np.ones(problem.runs.height, np.bool_)
        dc, own = problem.study.supply.dc, circuit.placed if circuit else []
        returns = problem.supply.returning_sections(problem)[: None if self._is_off.any() else 0]
        self._first_section = len(own)
        self.no_load_v = np.array([*(one.no_load_v for one in own), *np.where(returns, AC_V, dc.no_load_v)], float)
        self.ohm = np.array([*(one.resistance_ohm for one in own), *np.full(len(returns), dc.substation_ohm)], float)

    def currents(self, runs: Ints, profiles: Ints, phases_s: Ints, is_braking: bool) -> Currents:
        """Returns the currents of one phase of each of these runs, by equations 12 and 20.

        `phases_s` has each phase's [start, end), in seconds of the profile.
        """
        library, lengths_s = self._problem.library, phases_s[:, 1] - phases_s[:, 0]
        first = np.append(0, lengths_s.cumsum())
        seconds = np.arange(first[-1]) + (library.start[profiles] + phases_s[:, 0] - first[:-1]).repeat(lengths_s)
        run = runs.repeat(lengths_s)
        is_off, shares, ohm = self._is_off[run], np.zeros((len(run), len(self.ohm))), np.zeros(len(run))
        if self._circuit:
            fed = feeding(self._circuit, run[~is_off], shares_of_way(library)[seconds[~is_off]])
            shares[~is_off, : self._first_section], ohm[~is_off] = fed
        section = self._problem.runs["to_section" if is_braking else "from_section"].to_numpy()[run[is_off]]
        shares[is_off, self._first_section + section], ohm[is_off] = 1, self.ohm[self._first_section + section]
        power_w = 1000 * (library.power_kw[seconds] + self._auxiliary_kw[run])
        train_a = train_current_a(power_w, shares @ self.no_load_v, ohm)
        amperes = np.ascontiguousarray(shares.T * (-train_a if is_braking else train_a).clip(0))
        return Currents(amperes, first, np.ascontiguousarray(np.maximum.reduceat(amperes, first[:-1], axis=1).T))


def train_current_a(power_w: Floats, no_load_v: Floats, ohm: Floats) -> Floats:
    """Returns a train's current, by equation 18.

    A train that asks for more than the line can give gets the current of the most power.
    """
    return np.asarray((no_load_v - np.sqrt((no_load_v**2 - 4 * power_w * ohm).clip(0))) / (2 * ohm))


@kernel
def saved_kwh(drawn: Currents, one: int, fed: Currents, other: int, no_load_v: Floats, ohm: Floats) -> Floats:
    """Returns the energy saved, by equation 27, for each lead from 0 to the sum of the two phases' lengths.

    The lead is the time from the start of braking phase `other` to the end of accelerating phase `one`.
    """
    drawing_s, feeding_s = drawn.first[one + 1] - drawn.first[one], fed.first[other + 1] - fed.first[other]
    joules = np.zeros(drawing_s + feeding_s + 1)
    for n in range(len(ohm)):
        if min(drawn.most_a[one, n], fed.most_a[other, n]) < NEGLIGIBLE_A:
            continue
        for i in range(drawing_s):
            drawn_a = drawn.amperes[n, drawn.first[one] + i]
            for j in range(feeding_s):
                shared_a = min(drawn_a, fed.amperes[n, fed.first[other] + j])
                joules[drawing_s - i + j] += shared_a * (no_load_v[n] - shared_a * ohm[n])
    return joules / 3.6e6


@kernel
def peaks(
    drawn: Currents, ones: Ints, fed: Currents, others: Ints, no_load_v: Floats, ohm: Floats
) -> tuple[Floats, Ints]:
    """Returns for each pair of phases the most energy that it can save, and the lead at which it does."""
    most_kwh, lead_s = np.zeros(len(ones)), np.zeros(len(ones), np.int64)
    for pair in range(len(ones)):
        by_lead_kwh = saved_kwh(drawn, ones[pair], fed, others[pair], no_load_v, ohm)
        lead_s[pair] = by_lead_kwh.argmax()
        most_kwh[pair] = by_lead_kwh[lead_s[pair]]
    return most_kwh, lead_s
