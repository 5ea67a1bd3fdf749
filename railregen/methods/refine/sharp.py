"""Keeps the second-by-second load of trains that run as planned: it adds runs to it, and prices a run."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from railregen.common.arrays import Floats, Ints, Singles
from railregen.common.jit import inner_kernel, inner_vector_kernel, lean_kernel
from railregen.methods.refine.aim import Aim, second_of
from railregen.methods.refine.layout import BLUR_WIDTHS, FROM, LEAD, Trips, choice_of
from railregen.methods.refine.paths import VECTOR, ZERO, Scratch
from railregen.methods.refine.zones import CREDIT, LINEAR, SQUARE, STRAINED
from railregen.problem.record import Problem


class ZoneLoad(NamedTuple):
    """Holds the net load of each zone, and the supply of all together, in every second from `first_s`.

    `zone_of` and `curve` are those of `Zones`; it `is_plain` if the supply is just the sum of the positive loads. The
    seconds repeat after `period_s`, which on a whole day is never reached; the first `pad_s` and those after the
    period are copies.
    """

    zone_kw: Singles
    total_kw: Singles
    zone_of: Ints
    curve: Singles
    is_plain: bool
    first_s: int
    pad_s: int
    period_s: int
    cell_s: int


class Shapes(NamedTuple):
    """Holds the power of each half of each profile.

    Half h of profile p is `load_kw[first[2p + h] : first[2p + h + 1]]`, at `second` after the run's start.

    Power fed back is already reduced by the transfer loss, and seconds without power are left out. A blurred
    shape is smooth enough to be priced on every `stride`-th second only. Run r's shapes reach from `margin_s`
    before its start to `longest_s[r]` after it, and none draws more than `most_kw`.
    """

    first: Ints
    second: Ints
    load_kw: Singles
    stride: int
    margin_s: int
    longest_s: Ints
    most_kw: float


def shapes_of(problem: Problem, used: Ints, efficiency: float, blur_s: float) -> Shapes:
    """Returns the `used` profiles, each half blurred by a Gaussian of `blur_s`."""
    library, margin_s = problem.library, int(BLUR_WIDTHS * blur_s + 0.5)
    # Each half gets a margin of its own, so that all can be blurred in one pass.
    length = np.column_stack([library.halfway_s, library.run_time_s - library.halfway_s]).ravel()
    length[~np.isin(np.arange(len(length)) // 2, used)] = 0
    begins_s = np.column_stack([np.zeros_like(library.halfway_s), library.halfway_s]).ravel()
    padded = (length + 2 * margin_s) * (length > 0)
    half = np.arange(len(length)).repeat(padded)
    within = np.arange(padded.sum()) - (padded.cumsum() - padded + margin_s)[half]
    second = within + begins_s[half]
    is_real = (within >= 0) & (within < length[half])
    load_kw: Floats = np.zeros(len(half))
    load_kw[is_real] = library.power_kw[(library.start[half // 2] + second)[is_real]]
    load_kw[load_kw < 0] *= efficiency
    if margin_s:
        load_kw = gaussian_filter1d(load_kw, blur_s, radius=margin_s, mode="constant")
    kept = load_kw != 0
    return Shapes(
        first=np.searchsorted(half[kept], np.arange(len(length) + 1)),
        second=second[kept],
        load_kw=load_kw[kept].astype(np.float32),
        stride=max(1, int(blur_s / 1.5)),
        margin_s=margin_s,
        longest_s=problem.runs["most_s"].to_numpy().astype(np.int64) + margin_s,
        most_kw=float(load_kw.max(initial=0)),
    )


@lean_kernel
def place(load: ZoneLoad, shapes: Shapes, trips: Trips, times: Ints, runs: Ints, sign: float, _: bool) -> None:
    """Adds these runs to the load, or with a negative sign takes them out."""
    total = load.total_kw
    for index in runs:
        profile = trips.profiles[choice_of(trips, index, times)]
        start = second_of(load, times[trips.runs[index, FROM]] - trips.runs[index, LEAD])
        for half in range(2):
            for row in load.zone_of[index, half]:
                zone, linear, square = load.zone_kw[row], load.curve[row, LINEAR], load.curve[row, SQUARE]
                for k in range(shapes.first[2 * profile + half], shapes.first[2 * profile + half + 1]):
                    second = start + shapes.second[k]
                    while second >= load.period_s:
                        second -= load.period_s
                    while second < len(total):
                        was = max(zone[second], ZERO)
                        zone[second] += np.float32(sign) * shapes.load_kw[k]
                        now = max(zone[second], ZERO)
                        total[second] += (now - was) * (linear + square * (now + was))
                        second += load.period_s


@inner_vector_kernel
def survey(load: ZoneLoad, shapes: Shapes, aim: Aim, index: int, start: int, span_s: int, _: Scratch) -> int:
    """Returns whether run `index`, started up to `span_s` after second `start`, could meet the peak penalty."""
    if aim.peak_weight <= 0 or not load.is_plain:
        return aim.peak_weight > 0
    around, most = load.total_kw[start - shapes.margin_s : start + span_s + 1 + shapes.longest_s[index]], ZERO
    for second in range(np.uint64(len(around))):
        most = max(most, around[second])
    return float(most) + shapes.most_kw > aim.cap_kw


@inner_kernel
def price(
    load: ZoneLoad, shapes: Shapes, aim: Aim, trips: Trips, index: int, choice: int, start: int, peaks: int,
    cost: Singles, slots: int, scratch: Scratch
) -> None:  # fmt: skip
    """Adds to `cost[i]` what run `index` costs if it starts `i` steps after second `start`, for at least `slots`."""
    profile, every_s = trips.profiles[choice], trips.step_s
    cost = cost[: -(-slots // VECTOR) * VECTOR if every_s == 1 and slots > 1 else slots]
    _price(index, profile, shapes, load, aim, start, every_s, peaks > 0, cost, scratch.rows[0])
    if len(aim.jitter) > 1:
        _smooth(index, profile, shapes, load, aim, start, every_s, cost, scratch.rows)


@inner_vector_kernel
def _price(
    index: int, profile: int, shapes: Shapes, load: ZoneLoad, aim: Aim, start: int, every_s: int, peaks: bool,
    cost: Singles, added: Singles
) -> None:  # fmt: skip
    stride, cap, weight = np.float32(shapes.stride), np.float32(aim.cap_kw), np.float32(aim.peak_weight * peaks)
    total, worth, every, slots = load.total_kw, aim.price, np.uint64(every_s), np.uint64(len(cost))
    is_plain = load.is_plain and every_s == 1
    for half in range(2):
        zone = load.zone_kw[load.zone_of[index, half, 0]]
        for k in range(shapes.first[2 * profile + half], shapes.first[2 * profile + half + 1], shapes.stride):
            # Unsigned indices spare the test for negative ones, which would keep the loops from being vectorised.
            at, power = np.uint64(start + shapes.second[k]), shapes.load_kw[k]
            if is_plain and not peaks:
                for i in range(slots):
                    cost[i] += stride * worth[at + i] * (max(zone[at + i] + power, ZERO) - max(zone[at + i], ZERO))
            elif is_plain:
                for i in range(slots):
                    more = max(zone[at + i] + power, ZERO) - max(zone[at + i], ZERO)
                    was, now = max(total[at + i] - cap, ZERO), max(total[at + i] + more - cap, ZERO)
                    cost[i] += stride * worth[at + i] * (more + weight * (now * now - was * was))
            else:
                for i in range(slots):
                    added[i] = ZERO
                for row in load.zone_of[index, half]:
                    linear, square = load.curve[row, LINEAR], load.curve[row, SQUARE]
                    for i in range(slots):
                        before = load.zone_kw[row, at + i * every]
                        was, now = max(before, ZERO), max(before + power, ZERO)
                        added[i] += (now - was) * (linear + square * (now + was))
                    credit, strained = stride * load.curve[row, CREDIT], stride * load.curve[row, STRAINED]
                    for i in range(slots if credit > 0 or aim.is_strained else np.uint64(0)):
                        second = at + i * every
                        was, now = max(load.zone_kw[row, second], ZERO), max(load.zone_kw[row, second] + power, ZERO)
                        cost[i] += strained * aim.strain[second] * (now * now - was * was)
                        cost[i] -= credit * aim.refund[second] * (now - was - power)
                for i in range(slots):
                    over = total[at + i * every] - cap
                    was, now = max(over, ZERO), max(over + added[i], ZERO)
                    cost[i] += stride * worth[at + i * every] * (added[i] + weight * (now * now - was * was))


@inner_vector_kernel
def _smooth(
    index: int, profile: int, shapes: Shapes, load: ZoneLoad, aim: Aim, start: int, every_s: int,
    cost: Singles, rows: Singles
) -> None:  # fmt: skip
    """Replaces the energy in `cost` by its mean over the jitter."""
    reach_s = len(aim.jitter) // 2
    energy = rows[1, : ((len(cost) - 1) * every_s + 2 * reach_s) // VECTOR * VECTOR + VECTOR]
    energy.fill(ZERO)
    _price(index, profile, shapes, load, aim, start - reach_s, 1, False, energy, rows[0])
    for offset in range(np.uint64(len(aim.jitter))):
        share = aim.jitter[offset] - np.float32(offset == reach_s)
        for i in range(np.uint64(len(cost))):
            cost[i] += share * energy[offset + i * np.uint64(every_s)]
