"""Fits energy against run time to an operator's records of real runs, and scales each segment's curves to that line."""

from functools import partial

import numpy as np
import polars as pl

from railregen.common.arrays import Floats
from railregen.common.checked import Checked
from railregen.profiles.fits import least_squares
from railregen.profiles.library import Library
from railregen.profiles.runs import SEGMENT
from railregen.profiles.sources import Scaled, Simulated, Source
from schemas.findings import Findings, some

# Energy is convex in run time, so a line holds only near the timetable's times. A run much longer was held up.
NEAR_S = 15
LEAST_RECORDS = 5
# A record is left out if it is further from the line than this many standard deviations, as estimated from the median
# distance; but never for this small a share of its energy.
OUTLIER_SIGMAS, SIGMA_PER_MEDIAN, NEVER_OUTLYING = 3, 1.4826, 0.01
# A slope is trusted if its standard error is at most this share of it, or of the curves' own slope.
SLOPE_ERROR = 0.25
PLAUSIBLE_FACTOR = 2
X, Y = pl.col("x"), pl.col("y")


class Recorded(Scaled):
    """Holds curves that were scaled to records. These have settled what the train weighs and how it is driven."""

    def resimulated(self, other: Simulated) -> "Recorded":
        return self


def robust_lines(samples: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    """Returns y = slope · x + intercept for each group, by least squares on the samples that are no outliers.

    Outliers are found against Theil and Sen's line, the median slope between two samples, for which samples of one
    second are pooled. The rows also have the slope's standard `error`, and the `least`, `mean` and `most` x kept.
    """
    seconds = samples.group_by(*by, second=X.round()).agg(X.median(), Y.median(), count=pl.len().cast(pl.Int64))
    pairs = seconds.join(seconds, on=by).filter(pl.col("second") < pl.col("second_right"))
    pairs = pairs.select(
        *by, slope=(pl.col("y_right") - Y) / (pl.col("x_right") - X), weight=pl.col("count") * pl.col("count_right")
    ).sort("slope")
    weight = pl.col("weight")
    medians = pairs.group_by(by).agg(pl.col("slope").filter(2 * weight.cum_sum() >= weight.sum()).first())
    lines = samples.join(medians, on=by, how="left").with_columns(pl.col("slope").fill_null(0))
    lines = lines.group_by(by).agg(pl.col("slope").first(), intercept=(Y - pl.col("slope") * X).median())
    off = (Y - pl.col("slope") * X - pl.col("intercept")).abs()
    for _ in range(2):
        limit = pl.max_horizontal(OUTLIER_SIGMAS * SIGMA_PER_MEDIAN * off.median().over(by), NEVER_OUTLYING * Y)
        kept = samples.join(lines, on=by).filter(off <= limit).select(samples.columns)
        lines = least_squares(kept, by)
    variance = (off**2).sum() / (pl.len().clip(3) - 2) / ((X - X.mean()) ** 2).sum()
    spans = kept.join(lines, on=by).group_by(by).agg(error=variance.sqrt(), least=X.min(), mean=X.mean(), most=X.max())
    return lines.join(spans, on=by, maintain_order="left").with_columns(pl.col("error").fill_nan(np.inf))


def with_records(library: Library, runs: pl.DataFrame, table: Checked, findings: Findings) -> Library:
    """Returns a library without profiles, in which each segment that has records draws the energy of their line."""
    segments = _segments(runs)
    lines = _lines(segments, table, findings)
    sources, scaled = list(library.sources), []
    for row in segments.join(lines, on=SEGMENT, maintain_order="left").iter_rows(named=True):
        source = sources[row["segment"]]
        first_s, last_s = np.clip([row["from_s"], row["to_s"]], source.shortest_s, source.longest_s).tolist()
        times_s = np.arange(first_s, last_s + 1)
        own_kwh = _traction_kwh(source, times_s.tolist()) / row["units"]
        if own_kwh.min() > 0:
            factors, has_slope = _factors(times_s.astype(float), own_kwh, row)
            sources[row["segment"]] = Recorded(source, partial(_factor_at, first_s, factors))
            scaled.append(row | {"factor": float(np.interp(row["mean"], times_s, factors)), "has_slope": has_slope})
    _report(pl.DataFrame(scaled), segments.height, table.file, findings)
    return Library(library.segments, sources, {})


def _segments(runs: pl.DataFrame) -> pl.DataFrame:
    """Returns each segment with the `train` of one unit, its `units`, and the run times near the timetable's."""
    was_s = pl.col("was_s")
    return (
        runs.group_by("segment")
        .agg(pl.col(*SEGMENT, "units").first(), from_s=was_s.min() - NEAR_S, to_s=was_s.max() + NEAR_S)
        .with_columns(pl.col("from_s").min().over(SEGMENT), pl.col("to_s").max().over(SEGMENT))
        .sort("segment")
    )


def _lines(segments: pl.DataFrame, table: Checked, findings: Findings) -> pl.DataFrame:
    """Returns the line of one unit's energy, for each segment and train that has enough records."""
    rows = table.rows.with_columns(
        pl.col("train").fill_null(""), x="run_time_s", y=pl.col("traction_kwh") / pl.col("units").fill_null(1)
    )
    known = segments.unique(SEGMENT).select(*SEGMENT, "from_s", "to_s")
    strays = rows.join(known, on=SEGMENT, how="anti").sort("line").group_by(SEGMENT, maintain_order=True)
    findings.each(
        "warning",
        table.file,
        strays.agg(pl.col("line").first(), count=pl.len()).with_columns(
            which=pl.format(" with the train {}", "train").replace(" with the train ", "")
        ),
        "no studied trip runs from {from_stop_id} to {to_stop_id}{which}, so its records ({count:,}) are not used.",
    )
    ours = rows.join(known, on=SEGMENT)
    near = ours.filter(X.is_between("from_s", "to_s"), Y > 0).select(*SEGMENT, X, Y)
    lines = robust_lines(near, SEGMENT).filter(pl.col("samples") >= LEAST_RECORDS)
    if left_out := ours.height - lines["samples"].sum():
        findings.assume(
            f"{left_out:,} of {ours.height:,} records are left out: they are far from their segment's line, have no "
            f"energy, are over {NEAR_S} s from any planned run time, or are fewer than {LEAST_RECORDS} on a segment.",
            table.file,
        )
    return lines


def _traction_kwh(source: Source, times_s: list[int]) -> Floats:
    return np.array([curve.power_kw.clip(0).sum() / 3600 for curve in source.curves(times_s)])


def _factors(times_s: Floats, own_kwh: Floats, line: dict[str, float]) -> tuple[Floats, bool]:
    """Returns the factor on the curve of each run time, and whether the records settle a slope or only a level.

    Beyond the recorded times, energy follows the curves' shape, made as much steeper or flatter as the records are.
    """
    mean_kwh = line["slope"] * line["mean"] + line["intercept"]
    least_s, most_s = line["least"], line["most"]
    at_least_kwh, at_most_kwh, at_mean_kwh = np.interp([least_s, most_s, line["mean"]], times_s, own_kwh)
    own_slope = mean_kwh / at_mean_kwh * (at_most_kwh - at_least_kwh) / max(most_s - least_s, 1)
    if most_s - least_s < 1 or line["error"] > SLOPE_ERROR * max(abs(own_slope), abs(line["slope"])):
        return np.full(len(times_s), mean_kwh / at_mean_kwh), False
    slope, recorded_s = min(line["slope"], 0), times_s.clip(least_s, most_s)
    steepness = np.clip(slope / own_slope, 0, 2) if own_slope < 0 else 1
    beyond = (own_kwh / np.interp(recorded_s, times_s, own_kwh)) ** steepness
    return (mean_kwh + slope * (recorded_s - line["mean"])) * beyond / own_kwh, True


def _factor_at(first_s: int, factors: Floats, run_time_s: int) -> float:
    return float(factors[min(max(run_time_s - first_s, 0), len(factors) - 1)])


def _report(scaled: pl.DataFrame, segments: int, file: str, findings: Findings) -> None:
    if scaled.is_empty():
        message = f"no segment has {LEAST_RECORDS} usable records, so the curves are not scaled."
        findings.warn(message, file, None, "Check the stop_ids, and that run_time_s is the time under way.")
        return
    factor, has_slope = pl.col("factor"), pl.col("has_slope")
    least, most = scaled.select(least=factor.min(), most=factor.max()).row(0)
    others = "; the others stay as they are" if scaled.height < segments else ""
    findings.assume(
        f"The curves of {scaled.height:,} of {segments:,} segments are scaled to the recorded energy, by factors from "
        f"{least:.2f} to {most:.2f}{others}. Braking energy is scaled with it.",
        file,
    )
    for which, message, remedy in (
        (
            ~has_slope,
            "the records of {} vary too little in run time, or scatter too much, to give a slope.",
            "Their level is used, with the slope of the curves.",
        ),
        (
            has_slope & (pl.col("slope") > 2 * pl.col("error") + 1e-9),
            "on {} the slower runs took more energy, as trains that are held up do.",
            "A longer run is taken to save nothing there.",
        ),
        (
            ~factor.is_between(1 / PLAUSIBLE_FACTOR, PLAUSIBLE_FACTOR),
            f"on {{}} the recorded energy differs from the curves' by a factor of more than {PLAUSIBLE_FACTOR}.",
            "Check the unit of energy, the train, and the count of coupled units.",
        ),
    ):
        if names := [
            f"{a} → {b}" for a, b in scaled.filter(which).select(SEGMENT[:2]).unique(maintain_order=True).rows()
        ]:
            findings.warn(message.format(some(names)), file, None, remedy)
