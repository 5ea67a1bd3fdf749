"""`railregen options`."""

import json
import sys
from pathlib import Path
from typing import Any

from flows.commands.launch import checked_study, run_flow
from flows.commands.result import TO_THE_SECOND
from flows.commands.trials import print_rows
from railregen.options.rungs import RESERVED
from tasks.study.options import check_options

# Column, heading and decimals.
FIGURES = (
    ("expected_saving_pct", "saving %", 1),
    ("sensitivity_low_pct", "least", 1),
    ("sensitivity_high_pct", "most", 1),
    ("expected_added_delay_s", "added delay s", 1),
    ("departures_moved", "departures moved", 0),
    ("timing_patterns", "patterns", 0),
    ("yearly_saving_kwh", "kWh a year", 0),
    ("yearly_saving", "money a year", 0),
    ("payback_years", "payback years", 1),
)
BASELINE = "Every saving is against the study as written, with its original timetable."
RANGE = "Least and most have one assumed input at an end of its range."
NO_PRICES = "Give prices under [tariff] to see money and payback."
EXPORT = "`railregen export RUN` writes an option's timetable, and `railregen report RUN` its report."


def options(study: Path, as_json: bool, **flags: Any) -> int:
    keys = {key: flags[key] for key in ("methods", "seed", "time_limit_s")}
    base = checked_study(study, optimize=keys)
    check_options(base, study, keys, RESERVED)
    summary = run_flow("flows.options.weigh_options", f"Weighing the options of {base.name}", str(study), **flags)
    rows = summary["options"]
    for row in rows:
        if row["status"] == "failed":
            print(f"failed, {row['name']}: {row['error']}", file=sys.stderr)
    if as_json:
        print(json.dumps(rows, indent=2, ensure_ascii=False))
    else:
        print_rows(rows, ["option"], lambda row: [row["name"]], FIGURES, {"status": "status", "run_id": "run"})
        has_range = any(row["sensitivity_low_pct"] is not None for row in rows)
        notes = (BASELINE, has_range and RANGE, not base.tariff.has_prices and NO_PRICES, EXPORT)
        print(*filter(None, notes), file=sys.stderr)
    if not any(row["expected_saving_low_pct"] is not None for row in rows) and base.operation is None:
        print(TO_THE_SECOND, file=sys.stderr)
    return int(summary["exit_status"])
