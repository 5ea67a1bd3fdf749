"""Turns a power file, as simulators and meters export it, into one curve per segment and run time."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import polars as pl

from railregen.common.arrays import Floats
from railregen.common.checked import Checked
from railregen.profiles.curves import Curve, per_second, position_from_power
from railregen.profiles.sources import Listed
from schemas import limits
from schemas.findings import Finding, Findings, Severity, fault

SegmentKey = tuple[str, str, str]
RUN = ["from_stop_id", "to_stop_id", "train", "run_time_s"]
WEAKEST_KW = 30


def listed_sources(table: Checked, findings: Findings) -> dict[SegmentKey, Listed]:
    """Returns the file's curves by (from_stop_id, to_stop_id, train). Repeated measurements of one run are averaged."""
    rows = table.rows.join(table.faulty, on=RUN, how="anti", nulls_equal=True, maintain_order="left")
    rows = _numbered_measurements(rows.with_columns(pl.col("train").fill_null("")), table.file, findings)
    runs = rows.group_by(*RUN, "measurement", maintain_order=True).agg(pl.len(), pl.col("line").min())
    if (seconds := runs["run_time_s"].sum()) > limits.PROFILE_SECONDS:
        raise fault(f"its runs last {seconds:,.0f} s in all; the limit is {limits.PROFILE_SECONDS:,} s.", table.file)
    columns = [rows[name].to_numpy(writable=True) for name in ("line", "time_s", "power_kw", "position_m")]
    reader = _Reader(table.file, findings)
    repeats: dict[SegmentKey, dict[int, list[Curve]]] = defaultdict(lambda: defaultdict(list))
    edges = [0, *runs["len"].cum_sum()]
    for (start, end, train, run_time_s), (first, last) in zip(runs.select(RUN).rows(), pairwise(edges), strict=True):
        name = f"the {run_time_s:g} s run from {start} to {end}"
        if curve := reader.curve(name, run_time_s, *(column[first:last] for column in columns)):
            repeats[start, end, train][len(curve.power_kw)].append(curve)
    reader.finish()
    averaged = sum(len(curves) > 1 for segment in repeats.values() for curves in segment.values())
    if averaged:
        findings.assume(f"{averaged:,} runs are given several times; each one's mean is used.", table.file)
    return {key: Listed({time_s: _mean(curves) for time_s, curves in runs.items()}) for key, runs in repeats.items()}


def warn_unknown_stops(table: Checked, stops: Checked, findings: Findings) -> None:
    """Warns of stops that are not in the feed.

    A mistyped stop would leave some runs unused, and others interpolated or simulated in their place.
    """
    known = stops.mentioned("stop_id")["stop_id"].drop_nulls().implode()
    ends = table.rows.unique(RUN[:2], keep="first").unpivot(RUN[:2], index="line", value_name="stop")
    not_found = ends.filter(~pl.col("stop").is_in(known)).sort("line").unique("stop", keep="first", maintain_order=True)
    template = "stop {stop} is not in {stops}, so its runs are not used."
    findings.each("warning", table.file, not_found.with_columns(stops=pl.lit(stops.file)), template)


def _mean(curves: list[Curve]) -> Curve:
    return curves[0] if len(curves) == 1 else Curve(*np.mean(np.array(curves), axis=0))


def _numbered_measurements(rows: pl.DataFrame, file: str, findings: Findings) -> pl.DataFrame:
    """Returns the rows sorted, with each measurement of a run told apart.

    Without a `measurement` column, a run that has several starts was measured several times: one after the other
    if its times only fall back to a start, and otherwise sample by sample.
    """
    run = [*RUN, "measurement"]
    if rows.n_unique([*run, "time_s"]) < rows.height:
        time = pl.col("time_s")
        is_start, falls_back = time == time.min(), (time <= time.shift(1)).fill_null(True)
        rows = rows.with_columns(
            in_turn=((falls_back == is_start).all() & ~(is_start & is_start.shift(-1, fill_value=True)).any()).over(
                run
            ),
            turn=is_start.cum_sum().over(run),
            copy=pl.int_range(1, pl.len() + 1).over(*run, "time_s"),
            copies=pl.len().over(*run, "time_s"),
            first=pl.col("line").min().over(*run, "time_s"),
        )
        stray = ~pl.col("in_turn") & (pl.col("copy") > pl.col("copies").min().over(run))
        findings.each(
            "error",
            file,
            rows.filter(stray),
            "time_s {time_s:g} of the {run_time_s:g} s run from {from_stop_id} to {to_stop_id} "
            "is a duplicate of line {first}.",
            "If the run was measured several times, tell the measurements apart in a `measurement` column.",
        )
        number = pl.when("in_turn").then("turn").otherwise("copy")
        rows = rows.filter(~stray).with_columns(
            measurement=pl.format("{}/{}", pl.col("measurement").fill_null(""), number)
        )
    return rows.sort(*run, "time_s")


class _Reader:
    """Turns samples into curves, and counts what it had to assume."""

    def __init__(self, file: str, findings: Findings) -> None:
        self._file, self._findings = file, findings
        self._assumed: dict[str, int] = defaultdict(int)
        self._draws_first = self._feeds_first = 0
        self._peak_kw = 0.0

    def curve(
        self, name: str, run_time_s: float, line: Floats, time_s: Floats, power_kw: Floats, position_m: Floats
    ) -> Curve | None:
        if len(time_s) == run_time_s and (time_s == np.arange(len(time_s))).all() and not np.isnan(position_m).any():
            # The usual file has a thousand such runs, which need no resampling.
            return self._noted(power_kw, position_m if position_m.any() else None, len(time_s))
        if not self._covers_the_run(name, run_time_s, line, time_s):
            return None
        seconds = round(run_time_s)
        inside = time_s < run_time_s
        start_s, power = time_s[inside] * (seconds / run_time_s), power_kw[inside] * (run_time_s / seconds)
        if seconds != run_time_s:
            self._assumed["have a run time in fractions of a second, and were fitted to whole seconds"] += 1
        if len(start_s) != seconds or (start_s != np.arange(seconds)).any():
            self._assumed["are not sampled each second; a sample's power is taken to hold until the next"] += 1
            power = per_second(start_s, power, seconds)
        known = ~np.isnan(position_m[inside])
        if not position_m[inside][known].any():
            return self._noted(power, None, 0)
        middle_s = (start_s + np.append(start_s[1:], seconds)) / 2
        position = np.interp(np.arange(seconds) + 0.5, middle_s[known], position_m[inside][known])
        return self._noted(power, position, known.sum())

    def _noted(self, power_kw: Floats, position_m: Floats | None, known_positions: int) -> Curve:
        self._note_sign(power_kw)
        self._peak_kw = max(self._peak_kw, float(np.abs(power_kw).max()))
        if position_m is None:
            self._assumed["have no position; their halfway point is estimated from their power"] += 1
            return Curve(power_kw, position_from_power(power_kw))
        first_m, last_m = position_m[0], position_m[-1]
        if last_m < first_m or (known_positions >= 20 and abs(first_m) > abs(last_m) / 10):
            self._assumed["give positions along the line; they are counted from each run's first"] += 1
            position_m = np.abs(position_m - first_m)
        return Curve(power_kw, position_m)

    def finish(self) -> None:
        for what, count in self._assumed.items():
            self._findings.assume(f"{count:,} runs {what}.", self._file)
        if 0 < self._peak_kw < WEAKEST_KW:
            message = f"no power is above {self._peak_kw:g} kW, which is too little for a train."
            self._findings.warn(f"{message} If these are MW, name the column power_mw.", self._file)
        if self._feeds_first > self._draws_first:
            message = "most runs feed power back first and draw it last, so the sign of the power looks reversed."
            self._findings.error(message, self._file, None, "Power drawn is positive.")

    def _covers_the_run(self, name: str, run_time_s: float, line: Floats, time_s: Floats) -> bool:
        if len(time_s) == run_time_s and (time_s == np.arange(len(time_s))).all():
            return True
        steps = np.diff(time_s)
        step = float(steps.max()) if len(steps) else 1.0
        if time_s[0] > 0:
            self._report("error", "start", line[0], f"{name} starts at time_s {time_s[0]:g}, not at 0.")
        elif time_s[-1] > run_time_s + 1e-6:
            self._report("error", "overrun", line[-1], f"{name} has a sample at time_s {time_s[-1]:g}, after its end.")
        elif run_time_s - time_s[-1] > (step if np.ptp(np.append(steps, step)) < 1e-6 else 2 * step) + 1e-6:
            self._report("error", "end", line[-1], f"{name} breaks off at time_s {time_s[-1]:g}: its end is missing.")
        else:
            usual = np.isclose(steps, steps.min(initial=np.inf))
            if not usual.all() and usual.mean() > 0.9:
                at = int(np.argmin(usual))
                gap = f"{name} has no sample between time_s {time_s[at]:g} and {time_s[at + 1]:g}; the power is held."
                self._report("warning", "gap", line[at + 1], gap)
            return True
        return False

    def _report(self, severity: Severity, kind: str, line: float, message: str) -> None:
        self._findings.items.append(Finding(severity, message, self._file, int(line), kind=kind))

    def _note_sign(self, power_kw: Floats) -> None:
        early_kw, all_kw = power_kw[: len(power_kw) // 2].sum(), power_kw.sum()
        balance = 2 * early_kw - all_kw
        self._draws_first += bool(all_kw > 0 or balance > 0)
        self._feeds_first += bool(all_kw < 0 and balance < 0)
