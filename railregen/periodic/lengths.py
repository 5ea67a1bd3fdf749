"""Estimates how far apart an instance's stations are, going by its drive times."""

import polars as pl

from railregen.profiles.runs import with_trains
from railregen.profiles.timed_lengths import SUPPLEMENT, reach_m
from railregen.simulator import CannotRun
from railregen.timetable.feed import Feed
from schemas.findings import Findings, fault
from schemas.study import Study

ASSUMED = (
    "Lengths are estimated from the drive times: the quickest drive between two stations is taken to be the train's "
    f"shortest run plus {SUPPLEMENT:.0%}."
)

# The preset for a median drive of up to so many seconds.
PRESET_UP_TO_S = {"metro": 180, "regional": 480, "intercity": float("inf")}


def with_likely_train(study: Study, calls: pl.DataFrame, findings: Findings) -> Study:
    """Returns the study with the train preset that suits the drive times, unless it describes a train.

    An instance does not say what kind of railway it is, but its drive times do.
    """
    if study.train.model_fields_set - {"override", "driving"}:
        return study
    median_s: float = calls.select(pl.col("least_run_s").median()).item()
    preset = next(name for name, most_s in PRESET_UP_TO_S.items() if median_s <= most_s)
    if not study.simulator.power or study.simulator.fill_missing:
        message = f"The train is taken to be the {preset} preset, since the median drive takes {median_s:,.0f} s."
        findings.assume(message, remedy="Describe the real one under [train].")
    return study.changed("train", preset=preset)


def with_lengths(calls: pl.DataFrame, study: Study, feed: Feed) -> pl.DataFrame:
    """Returns the calls with `stated`, the metres from the call before.

    A length is the same both ways, and short enough for every train.
    """
    here, before = pl.col("stop_id"), pl.col("stop_id").shift(1)
    legs = with_trains(calls, study, feed).select(
        "least_run_s",
        pl.col("train").shift(1),
        one=pl.min_horizontal(here, before),
        other=pl.max_horizontal(here, before),
    )
    legs = legs.with_columns(
        pl.when(pl.col("least_run_s").is_not_null()).then(pl.col("least_run_s").min().over("train", "one", "other"))
    )
    trains = study.train.by_name()
    try:
        covered_m = [
            time_s and reach_m(trains[train], time_s) for time_s, train in legs.select("least_run_s", "train").rows()
        ]
    except CannotRun as error:
        raise fault(str(error), *study.place("train")) from None
    shortest_m = pl.col("reach_m").min().over("one", "other")
    legs = legs.with_columns(reach_m=pl.Series(covered_m, dtype=pl.Float64))
    return calls.with_columns(legs.select(stated=pl.when(pl.col("reach_m").is_not_null()).then(shortest_m)))
