"""Defines one run's power and position, and derives them for a run time that was not simulated."""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Floats


class Curve(NamedTuple):
    """Holds one value per second of the run: mean power (positive drawn), and position in mid-second."""

    power_kw: Floats
    position_m: Floats


def halfway_s(curve: Curve) -> int:
    """Returns the first second that belongs to the section of the run's second stop."""
    at_m = curve.position_m
    return int(np.argmax(at_m >= at_m[-1] / 2)) if len(at_m) else 0


def phase_s(power_kw: Floats, share: float = 0.5) -> tuple[int, int]:
    """Returns the unbroken seconds [start, end) around the peak that have at least this share of it.

    Without a peak, they are empty.
    """
    if power_kw.max(initial=0) <= 0:
        return 0, 0
    peak = int(power_kw.argmax())
    low = np.flatnonzero(power_kw < share * power_kw[peak])
    return int(low[low < peak].max(initial=-1)) + 1, int(low[low > peak].min(initial=len(power_kw)))


def per_second(start_s: Floats, power_kw: Floats, run_time_s: int) -> Floats:
    """Returns the mean power of each second, where each sample holds until the next one starts."""
    edges = np.append(start_s, run_time_s)
    energy = np.concatenate([[0], np.cumsum(power_kw * np.diff(edges))])
    return np.asarray(np.diff(np.interp(np.arange(run_time_s + 1), edges, energy)))


def position_from_power(power_kw: Floats) -> Floats:
    """Returns the share of the way covered, taking kinetic energy to rise as power is drawn and fall as it is fed."""
    drawn, fed = np.maximum(power_kw, 0), np.maximum(-power_kw, 0)
    if not drawn.any():
        return (np.arange(len(power_kw)) + 0.5) / len(power_kw)
    gained = (np.cumsum(drawn) - drawn / 2) / drawn.sum()
    lost = (np.cumsum(fed) - fed / 2) / (fed.sum() or 1)
    speed = np.sqrt(np.maximum(gained - lost, 1e-6))
    return np.asarray((np.cumsum(speed) - speed / 2) / speed.sum())


def resized(curve: Curve, run_time_s: int) -> Curve:
    """Returns the curve with another run time.

    Seconds of coasting are put in, or the quietest seconds taken out; the rest keeps its power.
    """
    power, extra = curve.power_kw, run_time_s - len(curve.power_kw)
    width = max(-extra, 1)
    activity = np.convolve(np.abs(power), np.ones(width), "valid")
    # Among equally quiet places, the one nearest the middle: the run's ends stay where they are.
    off_centre = np.abs(np.arange(len(activity)) - (len(activity) - 1) / 2)
    inner = slice(len(activity) // 4, len(activity) - len(activity) // 4)
    at = inner.start + int(np.lexsort((off_centre[inner], activity[inner]))[0])
    power = np.concatenate([power[:at], np.zeros(max(extra, 0)), power[at + max(-extra, 0) :]])
    return Curve(power, _stretched(curve.position_m, run_time_s))


def between(faster: Curve, slower: Curve, run_time_s: int) -> Curve:
    """Returns the run between two others. Its energy drawn, and its energy fed back, are linear in run time.

    Each share of the energy is drawn, or fed, at the weighted mean of the times at which the two runs do so. Unlike
    a mean of the powers, that keeps one sharp accelerating and one sharp braking phase.
    """
    weight = (run_time_s - len(faster.power_kw)) / (len(slower.power_kw) - len(faster.power_kw))
    parts = [[np.maximum(sign * curve.power_kw, 0) for curve in (faster, slower)] for sign in (1, -1)]
    power = _morphed(*parts[0], weight=weight, seconds=run_time_s) - _morphed(
        *parts[1], weight=weight, seconds=run_time_s
    )
    for sign, (one, other) in zip((1, -1), parts, strict=True):
        if (side := sign * power > 0).any():
            power[side] *= ((1 - weight) * one.sum() + weight * other.sum()) / np.abs(power[side]).sum()
    positions = [_stretched(curve.position_m, run_time_s) for curve in (faster, slower)]
    return Curve(power, (1 - weight) * positions[0] + weight * positions[1])


def _stretched(position_m: Floats, seconds: int) -> Floats:
    return np.interp(np.linspace(0, len(position_m) - 1, seconds), np.arange(len(position_m)), position_m)


def _morphed(*powers: Floats, weight: float, seconds: int) -> Floats:
    shares = np.linspace(0, 1, 40 * seconds + 1)
    shares = (shares[1:] + shares[:-1]) / 2
    total = (1 - weight) * powers[0].sum() + weight * powers[1].sum()
    times = [
        np.interp(shares * power.sum(), np.append(0, np.cumsum(power)), np.arange(len(power) + 1)) / len(power)
        for power in powers
    ]
    if all(power.any() for power in powers):
        when = (1 - weight) * times[0] * len(powers[0]) + weight * times[1] * len(powers[1])
    else:
        when = times[int(powers[1].any())] * seconds
    return np.asarray(np.bincount(when.astype(np.int64).clip(0, seconds - 1), minlength=seconds) * total / len(shares))
