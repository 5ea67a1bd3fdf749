"""Computes the Lagrangian bound: in each section and second, net = max(load, credit · load) >= price · load.

That holds for any price from the section's export credit, which is 0 unless it is AC, to 1. With prices, no trip
depends on another. Prices start at 1, and subgradient steps lower them where power is spare.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from railregen.bound.chains import Chains
from railregen.bound.paths import (
    BATCH,
    NOBODY,
    PIECES,
    ROW_MULTIPLE,
    Duals,
    Pieces,
    Workspace,
    cheapest_paths,
    cut_pieces,
    mark_trains,
)
from railregen.common.arrays import Floats
from railregen.profiles.library import Library

# Work is counted in multiplications and comparisons rather than time, so that the bound is the same on any machine.
WORK, WORK_PER_RUN, MOST_ROUNDS = 2e9, 250_000, 30
MOST_CELLS = 50_000_000
FIRST_TRIES, TRIES, FIXED_PRICE_ROUNDS = 6, 3, 3
# Price steps are smoothed over this share of an event's mean range: a trip would just shift past a narrower peak.
SMOOTHING = 0.7
# The first step, for a load of one train at full power.
STEP = 0.7


def priced(
    chains: Chains, library: Library, efficiency: float, export_credit: Floats, journey_price: Floats, period_s: int
) -> float:
    """Returns the Lagrangian bound in kW·s, or -∞ where ranges are so wide that even one round would take too long."""
    pieces = cut_pieces(library.power_kw, library.start, library.halfway_s, efficiency)
    widths = np.diff(np.vstack([chains.leaves_s, chains.arrives_s]))[:, 0] + 1
    starts_s, longest_s = chains.leaves_s - chains.lead_s[:, None], int(library.run_time_s[chains.profile].max())
    seconds = period_s or int(np.ptp(starts_s)) + longest_s + 1
    shape, rounds = (int(chains.sections.max()) + 1, seconds), _rounds(chains, pieces)
    workspace_cells = int(widths.max()) * int(np.diff(chains.first_option[chains.first_run]).max())
    if not rounds or max(shape[0] * shape[1], workspace_cells) > MOST_CELLS or not pieces.power_kw.any():
        return -np.inf
    train_at, span_s = np.full((2, *shape), NOBODY, np.int32), np.zeros((len(starts_s), PIECES, 2), np.int64)
    price, credit = np.ones(shape, np.float32), export_credit[: shape[0]]
    duals = Duals(int(starts_s.min()), train_at, span_s, credit, price, np.zeros(shape, np.float32))
    mark_trains(chains, pieces, duals)

    work, unclipped_price = _workspace(chains, int(widths.max()), longest_s), duals.price.copy()
    smoothing_s, peak_kw = int(SMOOTHING * widths.mean()) | 1, np.abs(pieces.power_kw).max()
    journey_price, journey_step = journey_price.copy(), 0.1 * np.abs(journey_price) + 0.005 * peak_kw
    best_kws = -np.inf
    # At a full credit no price can change, and a round only improves the journeys' prices.
    for done in range(rounds if (credit < 1).any() else min(rounds, FIXED_PRICE_ROUNDS)):
        tries = TRIES if done else FIRST_TRIES
        best_kws = max(best_kws, cheapest_paths(chains, pieces, duals, work, journey_price, journey_step, tries))
        for _ in range(2):
            uniform_filter1d(duals.load_kw, smoothing_s, output=duals.load_kw, mode="wrap")
        unclipped_price += np.float32(STEP / peak_kw / np.sqrt(1 + done)) * duals.load_kw
        duals.price[:], duals.load_kw[:] = unclipped_price.clip(0, 1), 0
    return best_kws


def _rounds(chains: Chains, pieces: Pieces) -> int:
    """Returns how many rounds the allowed work pays for. One round is made even if it costs ten times the allowance."""
    samples = (pieces.last - pieces.first).sum(axis=1)[chains.profile]
    width = np.diff(chains.leaves_s)[:, 0] + ROW_MULTIPLE
    rests = np.minimum(np.diff(chains.rest_s)[:, 0], 2 * width)
    work = (width * (np.add.reduceat(samples + TRIES, chains.first_option[:-1]) + TRIES * rests)).sum()
    affordable = max(WORK, WORK_PER_RUN * len(width)) / work
    return int(np.clip(affordable, affordable >= 0.1, MOST_ROUNDS))


def _workspace(chains: Chains, width: int, longest_s: int) -> Workspace:
    runs, options = np.diff(chains.first_run).max(), np.diff(chains.first_option[chains.first_run]).max()
    width += ROW_MULTIPLE
    return Workspace(
        np.zeros(width + longest_s + BATCH),
        np.zeros((options, width)),
        np.zeros((runs, width)),
        np.zeros((runs, width)),
        np.zeros(runs, np.int64),
        np.zeros(runs, np.int64),
    )
