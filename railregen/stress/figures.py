"""Computes what a simulated day comes to: its delays, and the energy of the trains as they really ran."""

import numpy as np

from railregen.common.arrays import Ints
from railregen.days.horizon import Horizon
from railregen.days.propagation import NO_CAUSE
from railregen.energy.phases import meeting_phases, signed_overlap
from railregen.energy.placement import profiles_of
from railregen.periodic.wrap import first_second, window_means
from railregen.problem.realised import RealisedDay
from schemas.clock import PEAK_WINDOWS_S

Figures = dict[str, float | None]


def periods_to_recover(horizon: Horizon, planned_s: Ints, actual_s: Ints) -> int:
    """Returns the number of periods up to and with that of the last late event.

    It is at most the horizon's, and so 0 for a whole day.
    """
    late = horizon.is_counted & (actual_s - planned_s > horizon.problem.study.stress.tolerance_s)
    if not (horizon.periods and late.any()):
        return 0
    return min(max(int(actual_s[late].max()) - horizon.origin_s, 0) // horizon.problem.period_s + 1, horizon.periods)


def delay_figures(horizon: Horizon, planned_s: Ints, actual_s: Ints, cause: Ints, entrances: Ints) -> Figures:
    """Returns how many events are late, by how much, and how long recovery takes.

    `entrances` are the events with an entrance delay. One that another delay hides takes no time to recover.
    """
    delay_s = (actual_s - planned_s) * horizon.is_counted
    late = delay_s > horizon.problem.study.stress.tolerance_s
    caused, until_s = late & (cause != NO_CAUSE), planned_s.copy()
    np.maximum.at(until_s, cause[caused], actual_s[caused])
    return {
        "delayed_events": int(late.sum()),
        "total_delay_s": int(delay_s.sum()),
        "max_delay_s": int(delay_s.max()),
        "recovery_s": float((until_s - planned_s)[entrances].mean()) if len(entrances) else None,
        "periods_to_recover": periods_to_recover(horizon, planned_s, actual_s) if horizon.periods else None,
    }


def energy_figures(horizon: Horizon, day: RealisedDay, periods: int) -> Figures:
    """Returns the energy, peaks and overlaps of the whole day, or of the first `periods`.

    For periods, energy and overlap are means per period.
    """
    problem = horizon.problem
    supply, (library, profile) = problem.supply.load(problem, day), profiles_of(problem, day)
    phases = library.phases[profile] + day.start_s[:, None]
    accelerating, braking = meeting_phases(problem.runs.select("from_section", "to_section")[day.run], phases, 0)
    overlap_s, total_kw, net_kw = signed_overlap(phases, accelerating, braking), supply.total_kw, supply.net_kw
    if horizon.periods:
        from_s, length_s = horizon.origin_s, periods * horizon.problem.period_s
        meets_s = np.maximum(phases[accelerating, 0], phases[braking, 2]) - from_s
        overlap_s = overlap_s[(meets_s >= 0) & (meets_s < length_s)]
        # Turned so that the peaks' windows lie on the clock, as those of one period do.
        turn_s = from_s - first_second(horizon.problem.original)
        total_kw, net_kw = (np.roll(kw[from_s - supply.first_s :][:length_s], turn_s) for kw in (total_kw, net_kw))
    return {
        "pairs": float((overlap_s > 0).sum() / periods),
        "overlap_s": float(overlap_s.sum() / periods),
        "net_kwh": float(net_kw.sum() / 3600 / periods),
        **{f"peak_{window_s}s_kw": float(window_means(total_kw, window_s).max()) for window_s in PEAK_WINDOWS_S},
    }
