"""Computes the bound in which all braking energy is reused.

Each trip then spends its journey time where that saves the most.
"""

import numpy as np

from railregen.bound.chains import Chains
from railregen.common.arrays import Floats, Ints
from railregen.profiles.library import Library

BISECTIONS = 20


def all_reused(chains: Chains, library: Library, efficiency: float) -> tuple[float, Floats]:
    """Returns a floor on Σ drawn - efficiency · fed, in kW·s, and the price of a second of each chain's journey.

    Any price gives a floor, once the journey rule is replaced by a charge for the time beyond it.
    """
    net_kw = np.where(library.power_kw > 0, 1, efficiency) * library.power_kw
    net_kws = np.diff(np.append(0, net_kw.cumsum())[library.start])[chains.profile]
    first, run = chains.first_option[:-1], np.arange(len(chains.lead_s)).repeat(np.diff(chains.first_option))
    chain = np.arange(len(chains.journey_s)).repeat(np.diff(chains.first_run))
    rest_s = np.add.reduceat(chains.rest_s, chains.first_run[:-1])
    under_way_s = chains.journey_s - rest_s[:, ::-1]

    def at(price: Floats) -> tuple[Floats, Ints]:
        charged = net_kws + price[chain][run] * chains.gap_s
        least = np.minimum.reduceat(charged, first)
        gap_s = np.maximum.reduceat(np.where(charged == least[run], chains.gap_s, chains.gap_s.min()), first)
        allowed_s = np.where(price > 0, under_way_s[:, 1], under_way_s[:, 0])
        return np.bincount(chain, least) - price * allowed_s, np.bincount(chain, gap_s).astype(np.int64) - allowed_s

    price = np.zeros(len(under_way_s))
    (best, _), best_price = at(price), price
    step = float((np.maximum.reduceat(net_kws, first) - np.minimum.reduceat(net_kws, first)).max())
    for _ in range(BISECTIONS):
        floor, beyond_s = at(price)
        best, best_price = np.maximum(best, floor), np.where(floor > best, price, best_price)
        price, step = price + step * np.where(beyond_s > 0, 1, -1), step / 2
    return float(best.sum()), best_price
