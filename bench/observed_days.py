"""How closely simulated days follow the observed ones that they are fitted to, on the lines under RAILREGEN_SHARED.

python bench/observed_days.py [--held-out]

With --held-out, a line that has several months is fitted without the last, and compared with that month alone.
"""

import shutil
import sys
import tempfile
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl
from cases import SHARED

from railregen.builders.usual import planned_legs
from railregen.days.draws import Draws
from railregen.days.simulated import simulated_days
from railregen.observed.statistics import NORMAL_IQR
from tasks import load

DAYS = 20
SEGMENT = ["from_stop_id", "stop_id"]


def spread_s(name):
    return (pl.col(name).quantile(0.75) - pl.col(name).quantile(0.25)) / NORMAL_IQR


def simulated_legs(problem):
    """Returns each leg of each simulated day, with the times that an observed leg has."""
    legs, days = planned_legs(problem), islice(simulated_days(problem, problem.original, Draws.PUBLISHED), DAYS)
    leaves, arrives = legs["leaves"].to_numpy(), legs["arrival"].to_numpy()
    frames = []
    for day in days:
        actual_s = problem.behaviour.usual + day.late_s[0]
        between_s = np.where(legs["is_last"], np.nan, actual_s[arrives + 1] - actual_s[leaves])
        delay_s = actual_s[arrives] - problem.original[arrives]
        frames.append(legs.with_columns(between_s=pl.Series(between_s, nan_to_null=True), arrival_delay_s=delay_s))
    return pl.concat(frames)


def compared(problem, seen):
    """Returns the errors of the time between departures on the median segment, and the spreads at the last stops."""
    model, seen = (
        simulated_legs(problem),
        seen.with_columns(arrival_delay_s=pl.col("left_delay_s") + pl.col("run_s") - pl.col("planned_gap_s")),
    )
    between_s = pl.col("between_s")
    segments = model.group_by(SEGMENT).agg(
        median_s=between_s.median(),
        mean_s=between_s.mean(),
        plan_s=(pl.col("planned_gap_s") + pl.col("planned_dwell_s")).mean(),
    )
    segments = segments.join(seen.group_by(SEGMENT).agg(seen_s=between_s.median()), on=SEGMENT).drop_nulls()
    errors = segments.select((pl.col("plan_s", "median_s", "mean_s") - pl.col("seen_s")).abs().median())
    ends = model.filter("is_last").group_by(SEGMENT).agg(trips=pl.len() // DAYS, model_s=spread_s("arrival_delay_s"))
    last = seen.filter(between_s.is_null()).group_by(SEGMENT).agg(seen_s=spread_s("arrival_delay_s"))
    return errors.row(0, named=True), ends.join(last, on=SEGMENT).sort("trips", descending=True)


def boston(folder):
    data = SHARED / "data" / "mbta-blue"
    text = f"[timetable]\ngtfs = '{data / 'gtfs.zip'}'\n[operation]\nobserved = '{data / 'stop_visits.csv'}'\n"
    (folder / "study.toml").write_text(text)
    problem = load(folder / "study.toml").problem
    return problem, problem.observed.legs


def valparaiso(folder):
    study = SHARED / "data" / "valparaiso" / "study.toml"
    if "--held-out" not in sys.argv:
        problem = load(study).problem
        return problem, problem.observed.legs
    *earlier, last = sorted(study.with_name("stop_visits").iterdir())
    for month in earlier:
        shutil.copy(month, folder)
    fitted, tested = (load(study, operation={"observed": str(path)}).problem for path in (folder, last))
    return fitted, tested.observed.legs


if __name__ == "__main__":
    for line in (boston, valparaiso):
        with tempfile.TemporaryDirectory() as temporary:
            problem, seen = line(Path(temporary))
        errors, ends = compared(problem, seen)
        print(line.__name__, problem.observed.fit.keys(), f"need_correlation {problem.behaviour.need_correlation}")
        print(
            "  off the observed median, s: plan {plan_s:.1f}, median {median_s:.1f}, mean {mean_s:.1f}".format(**errors)
        )
        for _, stop, trips, model_s, seen_s in ends.rows():
            print(f"  spread at {stop} ({trips} trips), s: simulated {model_s:.0f}, observed {seen_s:.0f}")
