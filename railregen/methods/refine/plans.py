"""Plans the series of sweeps that the search follows."""

import numpy as np

from railregen.methods.refine.goal import Sweep
from railregen.methods.refine.search import TripSearch

WIDEST_BLUR_S, SHAKEN_BLUR_S = 14.0, 3.0
SOFTEST, HARDEST = 0.04, Sweep().softness
SHAKING, HOTTEST = 0.04, 0.05
RUGGED_SPREAD_S, WIDEST_SPREAD_S, SMOOTH_SPREAD_S = 7.0, 12.0, 30.0
SHAVING = [Sweep(peak_factor=factor) for factor in (3, 10, 30, 100, 30, 10, 3, 1.5)]
PUSHES_PER_RUN, PUSHING_HEAT, PUSHING_SOFTNESS = 100, (0.12, 0.0012), (0.05, 0.002)
PRESSING = (1, 2, 5, 12, 30, 80)
COOLED = [Sweep()] * 3

# Sweeps are counted out in advance, so that a seed gives one timetable on any machine that is fast enough. This is
# the work that two ordinary cores get through in about half a second.
RUN_VISITS_PER_S, PUSHES_PER_S = 50_000, 80_000
# What a sweep costs beside its visits, counted in visits of a run; and where a small problem has had enough.
SWEEP_OVERHEAD, MOST_SWEEPS_PER_RUN = 200, 4
# The expected load has had enough after this many times the usual sweeps.
MOST_EXPECTED_ANNEALING = 20


def sharpening(count: int) -> list[Sweep]:
    """Returns the sweeps for the planned load.

    Blurred profiles feel each other from afar, so trips find partners that a sharp search would miss. Then noise, dying
    away, shakes them out of poor places; and the last sweeps are on the true load.
    """
    sharp = -(-count // 8)
    blurred = -(-(count - sharp) // 3)
    shaken = count - sharp - blurred
    blurs_s = [*np.geomspace(WIDEST_BLUR_S, SHAKEN_BLUR_S, blurred + 1)[:-1], *[SHAKEN_BLUR_S] * shaken]
    heats = [*[0.0] * blurred, *np.linspace(SHAKING, 0, shaken + 1)[1:]]
    softness = np.geomspace(SOFTEST, HARDEST, count - sharp)
    return [Sweep(*keys) for keys in zip(blurs_s, heats, softness, strict=True)] + [Sweep()] * sharp


def spreading(count: int, spread_s: float) -> list[Sweep]:
    """Returns sweeps like those of `sharpening` for the expected load, which its spread has blurred already."""
    wide = count // 3 if spread_s < WIDEST_SPREAD_S else 0
    stages_s = np.rint(np.geomspace(WIDEST_SPREAD_S, spread_s, 3))
    blurs_s = [*stages_s[np.arange(wide) * 2 // max(wide, 1)], *[0.0] * count]
    heats = np.pad(np.linspace(SHAKING * _ruggedness(spread_s), 0, count * 3 // 4 + 1)[1:], (0, count))
    return [Sweep(*keys) for keys in zip(blurs_s, heats, np.geomspace(SOFTEST, HARDEST, count), strict=False)]


def _ruggedness(spread_s: float) -> float:
    """Returns the share of the usual noise that it takes to leave a poor place. A wide spread leaves none."""
    return min(1, (RUGGED_SPREAD_S / max(spread_s, 1)) ** 2) * (spread_s < SMOOTH_SPREAD_S)


def annealing(share: float, spread_s: float) -> Sweep:
    """Returns the sweep at this share of the way from hot to cold."""
    return Sweep(heat=HOTTEST * _ruggedness(spread_s) * (1 - share), softness=SOFTEST * (HARDEST / SOFTEST) ** share)


def pushing(share: float) -> Sweep:
    """Returns the sweep of pushes at this share of the way from hot to cold."""
    heat, softness = (first * (last / first) ** share for first, last in (PUSHING_HEAT, PUSHING_SOFTNESS))
    return Sweep(heat=heat, softness=softness, pushes=PUSHES_PER_RUN)


def annealing_sweeps(search: TripSearch, by_pushes: bool) -> int:
    """Returns how many annealing sweeps the time limit has room for.

    That is only if the study or the command sets a limit: then it is there to be used.
    """
    options = search.problem.study.optimize
    limit_s = options.anneals * options.time_limit_s / max(options.methods.count("refine"), 1)
    runs = max(search.run_visits, 1)
    work = runs * search.model.zones.zone_of.shape[2]
    if by_pushes:
        count = PUSHES_PER_S * limit_s / (PUSHES_PER_RUN * work)
        return max(int(min(count, MOST_SWEEPS_PER_RUN * runs)), options.sweeps)
    count = RUN_VISITS_PER_S * limit_s / (work * (1 + options.robust) + SWEEP_OVERHEAD) - options.sweeps
    if search.model.mean_spread_s:
        count = min(count, MOST_EXPECTED_ANNEALING * options.sweeps * _ruggedness(search.model.mean_spread_s))
    return int(min(count, MOST_SWEEPS_PER_RUN * runs)) if count > 2 * options.sweeps else 0
