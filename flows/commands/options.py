"""`railregen options` prints what each of a railway's options would save, against one baseline."""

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
    ("rank", "rank", 0),
    ("expected_saving_pct", "saving %", 1),
    ("without_retiming_pct", "without retiming", 1),
    ("sensitivity_low_pct", "least", 1),
    ("sensitivity_high_pct", "most", 1),
    ("expected_added_delay_s", "added delay s", 1),
    ("departures_moved", "departures moved", 0),
    ("timing_patterns", "patterns", 0),
    ("yearly_saving_kwh", "kWh a year", 0),
    ("yearly_saving", "money a year", 0),
    ("payback_years", "payback years", 1),
    ("net_present_value", "present value", 0),
)
PLACING = (("saving_pct", "saving %", 1), ("added_pct", "the last adds", 1), ("added_yearly_saving", "money a year", 0))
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
        figures = [one for one in FIGURES if one[0] != "without_retiming_pct" or any(row[one[0]] for row in rows)]
        print_rows(rows, ["option"], lambda row: [row["name"]], figures, {"status": "status", "run_id": "run"})
        _print_placing(rows)
        has_range = any(row["sensitivity_low_pct"] is not None for row in rows)
        notes = (BASELINE, has_range and RANGE, _ranking(rows), not base.tariff.has_prices and NO_PRICES, EXPORT)
        print(*filter(None, notes), file=sys.stderr)
    if not any(row["expected_saving_low_pct"] is not None for row in rows) and base.operation is None:
        print(TO_THE_SECOND, file=sys.stderr)
    return int(summary["exit_status"])


def _ranking(rows: list[dict[str, Any]]) -> str:
    """Returns the sentences that say what the ranks and the present values rest on."""
    valued = [row for row in rows if row["net_present_value"] is not None]
    terms = dict.fromkeys(f"{row['life_years']:g} years at {100 * row['discount_rate']:g}%" for row in valued)
    by = "present value" if len(valued) == sum(row["rank"] is not None for row in rows) else "saving"
    return f"Ranks are by {by}." + (f" Present value is net of capital, over {' or '.join(terms)}." if terms else "")


def _print_placing(rows: list[dict[str, Any]]) -> None:
    """Prints the best substations for each number of units, once for options that share them."""
    steps: dict[str, dict[str, Any]] = {}
    for row in rows:
        for step in row["placing"] or ():
            steps.setdefault(json.dumps(step), step | {"name": row["name"], "at": ", ".join(step["placed"])})
    if steps:
        print()
        labels = ["placed for", "kind", "count"]
        print_rows([*steps.values()], labels, lambda s: [s["name"], s["kind"], str(s["count"])], PLACING, {"at": "at"})
