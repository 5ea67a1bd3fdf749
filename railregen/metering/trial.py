"""What a change saved, from the metered days with and without it. Placebo trials on those days check the interval."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Floats, Ints
from railregen.metering.daily_errors import day_weights, estimates
from schemas.findings import Findings, fault, some

ALTERNATING, BEFORE_AND_AFTER = "alternating", "before-and-after"
# Days alternate if they change between old and new at least this often.
LEAST_SWITCHES = 4
LEAST_DAYS, LEAST_OF_EACH = 10, 3
# Days further from the trial add nothing but time.
MOST_DAYS = 400
PLACEBOS, LEAST_PLACEBOS = 120, 10
# A placebo that is more like the trial than this is no test of its own.
MOST_ALIKE = 0.7


class History(NamedTuple):
    """The metered days in their order: each one's number since 1970, its energy, and what is adjusted for."""

    day: Ints
    kwh: Floats
    service: Floats

    @staticmethod
    def of(days: pl.DataFrame) -> "History":
        """Takes `date, metered_kwh, unit_km, hours, is_quiet`. Run times and dwells are the change, so no input."""
        service = days["hours"].to_numpy()[:, None] / 24
        unit_km, is_quiet = (days[name].cast(pl.Float64).to_numpy() for name in ("unit_km", "is_quiet"))
        for column in (unit_km / unit_km.mean(), is_quiet):
            # What does not vary, or only as the others do, cannot be adjusted for.
            if np.ptp(column) > 1e-3 and _likeness(service[:, 1:], column[:, None])[0] < 0.9999:
                service = np.column_stack([service, column])
        day = days["date"].to_physical().to_numpy().astype(np.int64)
        return History(day, days["metered_kwh"].to_numpy(), service)

    def usual_kwh(self, is_new: Bools, saving: float = 0) -> Floats:
        """Returns what the service alone would have each day use, with this saving put back on the new days."""
        fitted = np.linalg.lstsq(self.service, self.kwh / (1 - saving * is_new), rcond=None)[0]
        return np.asarray(self.service @ fitted)


class Placebos(NamedTuple):
    """How many trials of no change were tried, how many held zero, and by what to widen intervals so that 95% do."""

    tried: int
    held: int
    widening: float


@dataclass(frozen=True, eq=False)
class Measured:
    """A saving as a share of the metered energy, with its 95% interval.

    `days` has each day's `date`, `is_new`, `metered_kwh`, and the `usual_kwh` that its service would have needed.
    """

    saving_pct: float
    low_pct: float
    high_pct: float
    design: str
    placebos: Placebos
    days: pl.DataFrame = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """Returns what `railregen measure --json` prints of it, and `kpi.measurements` has."""
        new_days = int(self.days["is_new"].sum())
        return {
            "saving_pct": self.saving_pct,
            "low_pct": self.low_pct,
            "high_pct": self.high_pct,
            "new_days": new_days,
            "old_days": self.days.height - new_days,
            "design": self.design,
            "placebos": self.placebos.tried,
            "placebos_held": self.placebos.held,
            "widening": self.placebos.widening,
        }


def measure(days: pl.DataFrame, new_dates: Collection[dt.date], findings: Findings) -> Measured:
    """Returns what the new dates saved against all the other days. `days` is as `History.of` takes it.

    Raises `InputError` if there are too few of either.
    """
    days = _nearest(days.with_columns(is_new=pl.col("date").is_in(list(new_dates))), new_dates, findings)
    history, is_new = History.of(days), days["is_new"].to_numpy()
    if _likeness(history.service, is_new[:, None].astype(np.float64))[0] > 0.999:
        message = "The new days differ from the old in their amount of service, which cannot be told from the change."
        raise fault(message, remedy="Compare days of the same kind: some weekdays with the change, and some without.")
    usual_kwh = history.usual_kwh(is_new)
    for _ in range(3):
        weights = day_weights(history.day, history.service, (usual_kwh * is_new)[:, None])
        usual_kwh = history.usual_kwh(is_new, min(float(history.kwh @ weights[:, 0]), 0.99))
    found = estimates(*history, (usual_kwh * is_new)[:, None])
    design = ALTERNATING if _alternates(is_new) else BEFORE_AND_AFTER
    placebos = placebo_trials(history, usual_kwh, is_new, design)
    saving, margin = float(found.saving[0]), placebos.widening * float(found.margin()[0])
    _report(design, placebos, findings)
    shown = days.select("date", "is_new", "metered_kwh", usual_kwh=usual_kwh)
    return Measured(100 * saving, 100 * (saving - margin), 100 * (saving + margin), design, placebos, shown)


def _nearest(days: pl.DataFrame, new_dates: Collection[dt.date], findings: Findings) -> pl.DataFrame:
    """Returns the days that count, and says which new dates are not among them."""
    new, old = days.filter("is_new"), days.filter(~pl.col("is_new"))
    if min(new.height, old.height) < LEAST_OF_EACH or days.height < LEAST_DAYS:
        span = f", from {days['date'][0]} to {days['date'][-1]}" if days.height else ""
        raise fault(
            f"{new.height:,} new and {old.height:,} old days have both a full log and full readings{span}.",
            remedy=f"A saving needs {LEAST_DAYS} such days, with at least {LEAST_OF_EACH} of each kind.",
        )
    if lacking := sorted(set(new_dates) - set(new["date"])):
        findings.warn(
            f"{len(lacking):,} new dates lack a full log or full readings, and are left out: {some(lacking)}."
        )
    day, is_new = days["date"].to_physical().to_numpy(), days["is_new"].to_numpy()
    to_other_kind = np.where(is_new[:, None] != is_new, np.abs(day[:, None] - day), np.inf).min(axis=1)
    return days[np.sort(np.argsort(to_other_kind, kind="stable")[:MOST_DAYS])]


def _alternates(is_new: Bools) -> bool:
    """Returns whether the trial changes often, and has old days for at least a third of its span."""
    span = is_new[_in_span(is_new)]
    return bool(np.count_nonzero(np.diff(span)) >= LEAST_SWITCHES and span.mean() <= 2 / 3)


def _in_span(is_new: Bools) -> Bools:
    """Returns for each day whether it lies from the first new day to the last."""
    return np.asarray(np.maximum.accumulate(is_new) & np.maximum.accumulate(is_new[::-1])[::-1])


def _likeness(known: Floats, patterns: Floats) -> Floats:
    """Returns for each pattern how much of it the known columns explain, as a correlation."""
    known = np.column_stack([np.ones(len(known)), known])
    rest = patterns - known @ np.linalg.lstsq(known, patterns, rcond=None)[0]
    return np.asarray(np.sqrt((1 - rest.var(axis=0) / patterns.var(axis=0).clip(1e-12)).clip(0)))


def placebo_trials(history: History, usual_kwh: Floats, is_new: Bools, design: str, is_real: bool = True) -> Placebos:
    """Tries the trial's pattern on other dates, where nothing changed. A real trial's own effect is adjusted for.

    The pattern is moved round the days. One that alternates also has its old and new days exchanged in some weeks.
    """
    rng, count = np.random.default_rng(0), len(is_new)
    steps = np.unique(np.linspace(0, count, PLACEBOS, endpoint=False).astype(np.int64))
    patterns = np.column_stack([np.roll(is_new, step) for step in steps])
    if design == ALTERNATING:
        week, in_trial = (history.day - history.day[0]) // 7, _in_span(is_new)
        for number, step in enumerate(steps):
            patterns[:, number] ^= rng.integers(0, 2, week[-1] + 1).astype(np.bool_)[week] & np.roll(in_trial, step)
    service = np.column_stack([history.service, *([usual_kwh * is_new / usual_kwh.mean()] if is_real else [])])
    at_stake_kwh = usual_kwh[:, None] * patterns
    at_stake_kwh = at_stake_kwh[
        :, (_likeness(service, patterns.astype(np.float64)) < MOST_ALIKE) & patterns.any(axis=0)
    ]
    if at_stake_kwh.shape[1] < LEAST_PLACEBOS:
        return Placebos(0, 0, 1.0)
    found = estimates(history.day, history.kwh, service, at_stake_kwh)
    reach = np.abs(found.saving) / found.margin()
    return Placebos(len(reach), int((reach <= 1).sum()), max(float(np.quantile(reach, 0.95)), 1.0))


def _report(design: str, placebos: Placebos, findings: Findings) -> None:
    if design == BEFORE_AND_AFTER:
        findings.assume(
            "Whatever else changed along with the timetable, such as the season, counts as its saving.",
            remedy="A trial of alternating days avoids that; `railregen measure` without --new plans one.",
        )
    if placebos.widening > 1:
        findings.assume(
            f"Only {placebos.held} of {placebos.tried} placebo trials held zero in their interval, "
            f"so it is widened by {placebos.widening - 1:.0%}."
        )
    if not placebos.tried:
        findings.warn("There are too few days for placebo trials, so the interval has not been checked.")
