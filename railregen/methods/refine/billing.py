"""Turns the tariff's demand charges and export prices into weights on the one load that the search knows."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import logsumexp, softmax

from railregen.common.arrays import Floats, Ints
from railregen.energy.tariff import rates_of
from railregen.methods.refine.layout import Clock
from railregen.problem.load import Load
from railregen.problem.record import Problem
from schemas.clock import HOUR_S, QUARTER_S

# Keeps the logarithm of a quarter hour that no charge counts finite.
LEAST_SLOPE = 1e-200
# A quarter hour without load takes its share from its neighbours, whose trains are those that may move into it.
WITH_NEIGHBOURS = (0.01, 1, 0.01)


class DemandCharges(NamedTuple):
    """Holds the demand charges.

    Charge c is paid on the highest of `shares[c]` times the whole load, over the quarter hours.

    A share is that of the charge's supply point under the original timetable, and 0 outside the charge's hours. So the
    search knows when each supply point peaks, but not which trains it feeds. `per_kw` is for a kW of the whole load.
    """

    per_kw: Floats
    shares: Floats

    def with_any_time(self, share: float) -> "DemandCharges":
        """Returns the charges with a further one on the whole load at any time, of this share of their weight."""
        shares = np.vstack([self.shares, np.ones(self.shares.shape[1])])
        return DemandCharges(np.append(self.per_kw, share * self.per_kw.sum()), shares)

    def offsets_kw(self, quarters_kw: Floats, scale_kw: float) -> Floats:
        """Returns what to add to each quarter hour, so that one soft maximum has the slopes of all charges together."""
        if (self.shares == 1).all():
            return np.zeros(len(quarters_kw))
        billed_kw = np.where(self.shares > 0, self.shares * quarters_kw, -np.inf)
        slopes = self.per_kw @ softmax(billed_kw / scale_kw, axis=1) / self.per_kw.sum()
        level_kw = scale_kw * logsumexp(quarters_kw / scale_kw)
        return np.asarray(level_kw + scale_kw * np.log(slopes.clip(LEAST_SLOPE)) - quarters_kw)


def demand_charges(problem: Problem, clock: Clock, load: Load | None) -> DemandCharges:
    """Returns the charges on the original timetable's load, or none without it."""
    quarters, per_kw, shares = -(-clock.period_s // QUARTER_S), [], []
    if load:
        whole_kw, points = load.means_kw(QUARTER_S), load.supply_points()
        at = (np.arange(quarters) + (clock.first_s + clock.pad_s - load.first_s) // QUARTER_S).clip(
            0, len(whole_kw) - 1
        )
        for charge in rates_of(problem).demand_charges(load, points):
            share = np.ones(len(whole_kw)) if len(points) == 1 else _share(charge.quarters_kw, whole_kw)
            share = share * charge.counts
            if (at_peak := share[(share * whole_kw).argmax()]) * charge.per_kw > 0:
                per_kw.append(charge.per_kw * at_peak)
                shares.append(np.ones(quarters) if problem.period_s else share[at] / at_peak)
    return DemandCharges(np.array(per_kw), np.reshape(shares, (len(shares), quarters)))


def refunds(problem: Problem, load: Load, at_s: Ints) -> Floats:
    """Returns what a kWh earns in each second if no train takes it, as a mean over where such energy goes in the load.

    Each meter pays its export price. What is stored, or feeds other substations behind a meter, saves the full price.
    """
    rates, points = rates_of(problem), load.supply_points()
    stored_kwh = 0.0 if load.hardware.is_empty() else load.hardware.filter(kind="store")["delivered_kwh"].sum()
    whole_kws, prices = load.returned_kw.sum() + HOUR_S * float(stored_kwh), rates.prices(at_s)
    if whole_kws <= 0:
        return rates.export_prices(at_s)
    shares = ((point.returned_kw.sum() / whole_kws, point.meter_id) for point in points)
    return np.asarray(prices + sum(share * (rates.export_prices(at_s, meter) - prices) for share, meter in shares))


def _share(own_kw: Floats, whole_kw: Floats) -> Floats:
    own_kw, whole_kw = (convolve1d(kw, WITH_NEIGHBOURS) for kw in (own_kw, whole_kw))
    return np.asarray((own_kw / whole_kw.clip(1e-6)).clip(0, 1))
