"""`railregen stress` prints how the original and the optimised timetable fare on days of late trains."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flows.commands.launch import checked_study, run_flow
from flows.commands.printing import print_table
from flows.figures import LABELS, change
from schemas.findings import InputError

SHOWN = {
    "delayed_events": "delayed events",
    "mean_delay_s": "mean delay, s",
    "max_delay_s": "longest delay, s",
    "recovery_s": "time to recover, s",
    "periods_to_recover": "periods to recover",
    **{name: LABELS[name] for name in ("overlap_s", "net_kwh", "peak_1s_kw", "peak_900s_kw")},
}


def stress(
    study: Path,
    days: int | None,
    timetable: Path | None,
    as_json: bool,
    out: str | None,
    warehouse: str | None,
    force: bool,
    workers: int | None,
    dask: str | None,
    **options: Any,
) -> None:
    checked = checked_study(study, optimize=options, stress={"days": days})
    if timetable and (out or force or options["methods"] or options["time_limit_s"]):
        raise InputError("With --timetable nothing is optimised; leave out --method, --time-limit, --out and --force.")
    options |= {"out": out, "warehouse": warehouse, "force": force, "workers": workers, "dask": dask}
    given = str(timetable) if timetable else None
    summary = run_flow("flows.stress.stress_study", f"Stressing {checked.name}", str(study), days, given, **options)
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        print_summary(summary)


def print_summary(summary: Mapping[str, Any]) -> None:
    other = summary["timetable"] or f"run {summary['optimize_run_id']}"
    print(f"\n{summary['study']}: means of {summary['days']:,} days with late trains, the original against {other}\n")
    rows = (_cells(summary, name) for name in SHOWN if name in summary["before"])
    print_table(["", "before", "after", "change", "difference, 95% interval"], rows)


def _cells(summary: Mapping[str, Any], name: str) -> list[str]:
    before, after, (low, high) = (
        summary["before"][name],
        summary["after"][name],
        summary["intervals"]["difference"][name],
    )
    form = ",.2f" if max(before, after) < 100 else ",.0f"
    interval = "" if low is None else f"{low:+z{form}} to {high:+z{form}}"
    return [SHOWN[name], f"{before:{form}}", f"{after:{form}}", change(before, after), interval]
