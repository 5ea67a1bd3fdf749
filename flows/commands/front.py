"""`railregen front` prints the trade-off between overlap and robustness of a periodic timetable."""

import json
from pathlib import Path
from typing import Any

from flows.commands.launch import checked_study, run_flow
from flows.commands.printing import print_table
from flows.figures import number
from schemas.findings import InputError

COLUMNS = {"robustness_s": "robustness, s", "overlap_s": "overlap, s", "pairs": "pairs", "net_kwh": "net energy, kWh"}
MOST_LEVELS = 100


def front(study: Path, levels: int, warehouse: str | None, as_json: bool, **options: Any) -> None:
    checked = checked_study(study, optimize=options | {"methods": ["periodic"]})
    if not 2 <= levels <= MOST_LEVELS:
        raise InputError(f"--levels is {levels}, but must be from 2 to {MOST_LEVELS}.")
    headline = f"Tracing the front of {checked.name}"
    summary = run_flow("flows.front.front_of_study", headline, str(study), levels, warehouse, **options)
    if as_json:
        print(json.dumps(summary["front"], indent=2))
        return
    rows = (
        [row["weighting"], str(row["level"] or "original"), *(number(row[name]) for name in COLUMNS)]
        for row in summary["front"]
    )
    print_table(["weighting", "level", *COLUMNS.values()], rows)
    print(f"\nPublished in kpi.front as run {summary['run_id']}.")
