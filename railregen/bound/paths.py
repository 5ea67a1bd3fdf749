"""Finds each chain's cheapest times, when every second of every section has a price: a shortest path over event times.

A profile has four pieces: what it draws and what it feeds, in its first section and in its second.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railregen.bound.chains import Chains
from railregen.common.arrays import Floats, Ints, Singles
from railregen.common.jit import inner_kernel, inner_vector_kernel, kernel, lean_kernel

DRAWS, FEEDS, PIECES = 0, 1, 4
NOBODY, SEVERAL = -1, -2
INFINITE = 1e30
# Rows are padded to a multiple of this, so that their vectorised loops have no scalar remainder.
ROW_MULTIPLE = 16
# Samples are taken this many at a time.
BATCH = 4


class Pieces(NamedTuple):
    """Holds the pieces of all profiles.

    Piece k of profile p is `power_kw[first[p, k] : last[p, k]]`, which starts `after_s[p, k]` into the run.

    Piece k has sign `k % 2` and is in the run's section `k // 2`. Feeding is negative, and has its loss taken off.
    """

    first: Ints
    last: Ints
    after_s: Ints
    power_kw: Floats


class Duals(NamedTuple):
    """Arrays by section and second, from `first_s`; a periodic timetable's wrap round.

    `train_at[sign]` is the one train that can draw, or feed, there and then. `span_s` is when each run's pieces can be.
    """

    first_s: int
    train_at: NDArray[np.int32]
    span_s: Ints
    export_credit: Floats
    price: Singles
    load_kw: Singles


class Workspace(NamedTuple):
    """Holds for one chain the prices along a piece, each option's cost at each start, and each time's least cost."""

    prices: Floats
    cost: Floats
    to_leave: Floats
    to_arrive: Floats
    leaves_at: Ints
    option: Ints


@inner_kernel
def _train(chain: int, chains: int, turn: int) -> int:
    """Returns the number of the train that runs a chain. The same chain in another period is another train."""
    return chain + chains * turn


@kernel
def mark_trains(chains: Chains, pieces: Pieces, duals: Duals) -> None:
    """Fills `span_s` and `train_at`."""
    count, seconds = len(chains.journey_s), duals.price.shape[1]
    for chain in range(count):
        for run in range(chains.first_run[chain], chains.first_run[chain + 1]):
            for piece in range(PIECES):
                first_s, last_s = _span(chains, pieces, run, piece, duals.first_s)
                duals.span_s[run, piece, 0], duals.span_s[run, piece, 1] = first_s, last_s
                train_at = duals.train_at[piece % 2, chains.sections[run, piece // 2]]
                for second in range(first_s, last_s):
                    at, train = second % seconds, _train(chain, count, second // seconds)
                    train_at[at] = train if train_at[at] == NOBODY or train_at[at] == train else SEVERAL


@inner_kernel
def _starts(chains: Chains, run: int, option: int) -> tuple[int, int]:
    """Returns the seconds of its range, first and beyond the last, at which the run can leave with this option."""
    earliest_s, gap_s = chains.leaves_s[run, 0], chains.gap_s[option]
    latest_s = min(chains.leaves_s[run, 1], chains.arrives_s[run, 1] - gap_s)
    return max(chains.arrives_s[run, 0] - gap_s - earliest_s, 0), latest_s - earliest_s + 1


@inner_kernel
def _span(chains: Chains, pieces: Pieces, run: int, piece: int, zero_s: int) -> tuple[int, int]:
    first_s, last_s, start_s = 1 << 60, 0, chains.leaves_s[run, 0] - chains.lead_s[run] - zero_s
    for option in range(chains.first_option[run], chains.first_option[run + 1]):
        profile, (early, late) = chains.profile[option], _starts(chains, run, option)
        length = pieces.last[profile, piece] - pieces.first[profile, piece]
        if length:
            at_s = start_s + pieces.after_s[profile, piece]
            first_s, last_s = min(first_s, at_s + early), max(last_s, at_s + late - 1 + length)
    return min(first_s, last_s), last_s


@lean_kernel
def cheapest_paths(
    chains: Chains,
    pieces: Pieces,
    duals: Duals,
    work: Workspace,
    journey_price: Floats,
    price_step: Floats,
    tries: int,
) -> float:
    """Returns the sum of the chains' bounds, in kW·s. Their power goes into `load_kw`, where other trains can meet it.

    The journey rule is relaxed with a Lagrange multiplier, `journey_price`, of which each chain gets `tries` updates.
    """
    total = 0.0
    for chain in range(len(chains.journey_s)):
        for run in range(chains.first_run[chain], chains.first_run[chain + 1]):
            _price_options(chains, pieces, duals, work, chain, run)
        best, last_direction = -INFINITE, 0
        for _ in range(tries):
            price = journey_price[chain]
            floor, end = _shortest_path(chains, work, chain, price)
            direction = _trace(chains, work, chain, end, price)
            best = max(best, floor)
            if not direction:
                break
            price_step[chain] *= 0.5 if direction * last_direction < 0 else 1.4 if last_direction else 1.0
            moved, last_direction = price + direction * price_step[chain], direction
            journey_price[chain] = 0.0 if moved * price < 0 else moved
        total += best
        _add_load(chains, pieces, duals, work, chain)
    return total


@inner_kernel
def _price_options(chains: Chains, pieces: Pieces, duals: Duals, work: Workspace, chain: int, run: int) -> None:
    """Fills `work.cost` with the cost of each option of a run at each start.

    Power that no other train can meet is drawn at full price, or fed for the export credit.
    """
    count, seconds = len(chains.journey_s), duals.price.shape[1]
    row = chains.first_option[chains.first_run[chain]]
    options = range(chains.first_option[run], chains.first_option[run + 1])
    width = -(-(chains.leaves_s[run, 1] - chains.leaves_s[run, 0] + 1) // ROW_MULTIPLE) * ROW_MULTIPLE
    start_s = chains.leaves_s[run, 0] - chains.lead_s[run] - duals.first_s
    for option in options:
        work.cost[option - row, :width] = 0.0
    for piece in range(PIECES):
        first_s, last_s = duals.span_s[run, piece, 0], duals.span_s[run, piece, 1]
        section, sign = chains.sections[run, piece // 2], piece % 2
        other, price, prices = duals.train_at[1 - sign, section], duals.price[section], work.prices
        at, train = first_s % seconds, _train(chain, count, first_s // seconds)
        credit = duals.export_credit[section]
        alone = credit if sign == FEEDS else 1.0
        for second in range(first_s - start_s, last_s - start_s):
            prices[second] = alone if other[at] == NOBODY or other[at] == train else max(price[at], credit)
            at, train = (at + 1, train) if at + 1 < seconds else (0, train + count)
        for option in options:
            profile = chains.profile[option]
            power_kw = pieces.power_kw[pieces.first[profile, piece] :]
            length, after_s = pieces.last[profile, piece] - pieces.first[profile, piece], pieces.after_s[profile, piece]
            for sample in range(0, length, BATCH):
                _add_batch(work.cost[option - row, :width], power_kw[sample:], prices[after_s + sample :])


@inner_vector_kernel
def _add_batch(cost: Floats, power_kw: Floats, prices: Floats) -> None:
    a, b, c, d = power_kw[0], power_kw[1], power_kw[2], power_kw[3]
    for at in range(len(cost)):
        cost[at] += a * prices[at] + b * prices[at + 1] + c * prices[at + 2] + d * prices[at + 3]


@inner_vector_kernel
def _lower_to_sum(least: Floats, one: Floats, other: Floats) -> None:
    for at in range(len(one)):
        least[at] = min(least[at], one[at] + other[at])


@inner_vector_kernel
def _lower_to(least: Floats, other: Floats) -> None:
    for at in range(len(other)):
        least[at] = min(least[at], other[at])


@inner_kernel
def _shortest_path(chains: Chains, work: Workspace, chain: int, price: float) -> tuple[float, int]:
    """Returns the least of cost + price · (journey - its bound), and when in its range the chain then ends."""
    first, last = chains.first_run[chain], chains.first_run[chain + 1] - 1
    for run in range(first, last + 1):
        to_leave, to_arrive = work.to_leave[run - first], work.to_arrive[run - first]
        width = chains.leaves_s[run, 1] - chains.leaves_s[run, 0] + 1
        if run == first:
            for at in range(width):
                to_leave[at] = -price * at
        else:
            _rest(chains, run - 1, work.to_arrive[run - first - 1], to_leave[:width])
        if chains.step_s > 1:
            for at in range(width):
                to_leave[at] = INFINITE if at % chains.step_s else to_leave[at]
        to_arrive[:] = INFINITE
        for option in range(chains.first_option[run], chains.first_option[run + 1]):
            early, late = _starts(chains, run, option)
            ahead = chains.leaves_s[run, 0] + chains.gap_s[option] - chains.arrives_s[run, 0]
            cost = work.cost[option - chains.first_option[first]]
            _lower_to_sum(to_arrive[early + ahead :], to_leave[early:late], cost[early:])
    best, end = INFINITE, 0
    for at in range(chains.arrives_s[last, 1] - chains.arrives_s[last, 0] + 1):
        value = work.to_arrive[last - first, at] + price * at
        if value < best:
            best, end = value, at
    beyond_s = chains.arrives_s[last, 0] - chains.leaves_s[first, 0] - chains.journey_s[chain, int(price > 0)]
    return best + price * beyond_s, end


@inner_kernel
def _rests(chains: Chains, run: int) -> tuple[int, int]:
    """Returns the least and most by which the next run's second of leaving is ahead of this run's of arriving."""
    apart_s = chains.leaves_s[run + 1, 0] - chains.arrives_s[run, 0]
    return chains.rest_s[run, 0] - apart_s, chains.rest_s[run, 1] - apart_s


@inner_kernel
def _rest(chains: Chains, run: int, to_arrive: Floats, to_leave: Floats) -> None:
    to_leave[:] = INFINITE
    (least, most), width = _rests(chains, run), chains.arrives_s[run, 1] - chains.arrives_s[run, 0] + 1
    for ahead in range(max(least, 1 - width), min(most + 1, len(to_leave))):
        _lower_to(to_leave[max(ahead, 0) :], to_arrive[max(-ahead, 0) : min(width, len(to_leave) - ahead)])


@inner_kernel
def _trace(chains: Chains, work: Workspace, chain: int, end: int, price: float) -> int:
    """Fills `leaves_at` and `option`. Returns 1 if the journey's price should rise, -1 if it should fall, or 0."""
    first, last = chains.first_run[chain], chains.first_run[chain + 1] - 1
    arrives_at = end
    for run in range(last, first - 1, -1):
        best, index = 2 * INFINITE, run - first
        for option in range(chains.first_option[run], chains.first_option[run + 1]):
            at = chains.arrives_s[run, 0] + arrives_at - chains.gap_s[option] - chains.leaves_s[run, 0]
            if 0 <= at <= chains.leaves_s[run, 1] - chains.leaves_s[run, 0]:
                value = work.to_leave[index, at] + work.cost[option - chains.first_option[first], at]
                if value < best:
                    best, work.leaves_at[index], work.option[index] = value, at, option
        if index:
            (least, most), leaves_at, best = _rests(chains, run - 1), work.leaves_at[index], 2 * INFINITE
            latest = min(leaves_at - least, chains.arrives_s[run - 1, 1] - chains.arrives_s[run - 1, 0])
            for at in range(max(leaves_at - most, 0), latest + 1):
                if work.to_arrive[index - 1, at] < best:
                    best, arrives_at = work.to_arrive[index - 1, at], at
    journey_s = chains.arrives_s[last, 0] + end - chains.leaves_s[first, 0] - work.leaves_at[0]
    least_s, most_s = chains.journey_s[chain, int(price > 0)], chains.journey_s[chain, int(price >= 0)]
    return int(journey_s > most_s) - int(journey_s < least_s)


@inner_kernel
def _add_load(chains: Chains, pieces: Pieces, duals: Duals, work: Workspace, chain: int) -> None:
    count, seconds, first = len(chains.journey_s), duals.price.shape[1], chains.first_run[chain]
    for run in range(first, chains.first_run[chain + 1]):
        profile = chains.profile[work.option[run - first]]
        start_s = chains.leaves_s[run, 0] + work.leaves_at[run - first] - chains.lead_s[run] - duals.first_s
        for piece in range(PIECES):
            section, first_s = chains.sections[run, piece // 2], start_s + pieces.after_s[profile, piece]
            other, load_kw = duals.train_at[1 - piece % 2, section], duals.load_kw[section]
            at, train = first_s % seconds, _train(chain, count, first_s // seconds)
            for sample in range(pieces.first[profile, piece], pieces.last[profile, piece]):
                if other[at] != NOBODY and other[at] != train:
                    load_kw[at] += pieces.power_kw[sample]
                at, train = (at + 1, train) if at + 1 < seconds else (0, train + count)


@kernel
def cut_pieces(power_kw: Floats, start: Ints, halfway_s: Ints, efficiency: float) -> Pieces:
    """Returns the four pieces of every profile.

    Each piece goes from its first sample of the right sign to its last, and zeros follow it for a batch.
    """
    first, last = np.zeros((len(halfway_s), PIECES), np.int64), np.zeros((len(halfway_s), PIECES), np.int64)
    after_s, cut_kw, used = first.copy(), np.zeros(2 * len(power_kw) + BATCH * first.size), 0
    for profile in range(len(halfway_s)):
        edges = (start[profile], start[profile] + halfway_s[profile], start[profile + 1])
        for piece in range(PIECES):
            begin, end, sign = edges[piece // 2], edges[piece // 2 + 1], 1 if piece % 2 == DRAWS else -1
            while begin < end and sign * power_kw[begin] <= 0:
                begin += 1
            while begin < end and sign * power_kw[end - 1] <= 0:
                end -= 1
            first[profile, piece], last[profile, piece] = used, used + end - begin
            after_s[profile, piece] = begin - edges[0]
            for sample in range(begin, end):
                kw = power_kw[sample]
                cut_kw[used + sample - begin] = max(kw, 0.0) if sign > 0 else efficiency * min(kw, 0.0)
            used += end - begin + BATCH
    return Pieces(first, last, after_s, cut_kw)
