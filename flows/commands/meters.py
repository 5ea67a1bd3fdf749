"""`railregen calibrate` and `railregen measure`."""

import datetime as dt
import json
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from flows.commands.launch import checked_study, run_flow
from flows.commands.printing import print_table
from schemas.findings import InputError
from schemas.results.meters import FACTOR_LABELS, MODEL_LABELS
from tasks.ingest.trial_dates import read_dates

Summary = Mapping[str, Any]


def calibrate(study: Path, until: dt.date | None, as_json: bool, warehouse: str | None) -> None:
    headline = f"Calibrating {checked_study(study).name}"
    _show(run_flow("flows.meters.calibrate_study", headline, str(study), until, warehouse), as_json, print_calibration)


def measure(study: Path, new: str | None, saving_pct: float | None, as_json: bool, warehouse: str | None) -> None:
    name, new_dates = checked_study(study).name, None if new is None else read_dates(new)
    if saving_pct is not None and not 0 < saving_pct < 100:
        raise InputError(f"--saving is {saving_pct:g}, but must be a percentage above 0 and below 100.")
    headline = f"Measuring {name}" if new_dates else f"Planning a trial of {name}"
    summary = run_flow("flows.meters.measure_saving", headline, str(study), new_dates, saving_pct, warehouse)
    _show(summary, as_json, print_measurement if new_dates else print_plan)


def _show(summary: Summary, as_json: bool, in_words: Callable[[Summary], None]) -> None:
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        in_words(summary)
        print(f"\nFor the pictures: railregen report {summary['run_id']}")


def _percent(value: float | None, sign: str = "") -> str:
    return "" if value is None else f"{value:{sign}z.1f}%"


def print_calibration(summary: Summary) -> None:
    print(f"\n{summary['study']}: fitted on {summary['fitted_days']:,} days up to {summary['until']}\n")
    rows = []
    for name, value in summary["factors"].items():
        form, (low, high) = ",.0f" if name.endswith("_kw") else ".2f", summary["factor_intervals"][name]
        note = "not separated by the readings" if name in summary["not_separated"] else ""
        rows.append([FACTOR_LABELS[name], f"{value:z{form}}", f"{low:z{form}} to {high:z{form}}", note])
    print_table(["", "value", "95% interval", ""], rows, [False, True, True, False])
    print(f"\nErrors on the {summary['tested_days']:,} days after that, which were not fitted\n")
    models = {label: summary.get(name, summary) for name, label in MODEL_LABELS.items()}
    print_table(
        ["", "bias", "CV(RMSE) by quarter hour", "by hour", "by day"],
        (
            [label, _percent(one["bias_pct"], "+"), *map(_percent, one["cv_rmse_pct"].values())]
            for label, one in models.items()
        ),
    )


def print_measurement(summary: Summary) -> None:
    saving, low, high = (_percent(summary[key]) for key in ("saving_pct", "low_pct", "high_pct"))
    print(f"\n{summary['study']}: the new days saved {saving} of the metered energy (95% interval: {low} to {high}).")
    if summary["low_pct"] <= 0 <= summary["high_pct"]:
        print("That interval holds zero, so the trial does not show a saving.")
    print(
        f"{summary['new_days']:,} new days were compared with {summary['old_days']:,} old ones ({summary['design']})."
    )
    if summary["placebos"]:
        print(f"Of {summary['placebos']:,} placebo trials on the same days, {summary['placebos_held']:,} held zero.")


def print_plan(summary: Summary) -> None:
    source = f", by run {summary['optimize_run_id']}" if summary["optimize_run_id"] else ""
    print(
        f"\n{summary['study']}: the saving to show is {summary['expected_pct']:.2f}% of the metered energy{source}.\n"
    )
    rows = ([f"{days} days", f"{pct:.2f}%"] for days, pct in summary["detectable_pct"].items())
    print_table(["a trial of", "shows a saving of"], rows)
    if summary["days_needed"] is None:
        print("\nNo trial of up to a year would show it.")
    else:
        print(f"\nThe trial needs {summary['days_needed']} days. Run the new timetable only on these dates:\n")
        print(textwrap.fill(", ".join(summary["new_dates"]), 100))
