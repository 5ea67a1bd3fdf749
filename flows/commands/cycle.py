"""`railregen cycle` chooses the fleet size and cycle of a line that has no timetable yet."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flows.commands.launch import run_flow
from flows.commands.printing import print_table
from flows.figures import change, number
from tasks.examples.cycle_line import write_example
from tasks.steps import progress
from tasks.study.line_file import read_line
from tasks.study.overrides import overridden
from warehouse.place import warehouse_path

COLUMNS = {
    "trains": "trains",
    "headway_s": "headway, s",
    "journey_s": "trip, s",
    "per_trip_kwh": "kWh per trip",
    "total_kwh": "kWh per headway",
    "per_hour_kwh": "kWh per hour",
}


def cycle(line: Path | None, out: str | None, warehouse: str | None, force: bool, **options: Any) -> None:
    if line is None:
        line = write_example(Path())
        progress.say(f"The example line is {line}")
    # A mistyped key or flag is refused before the server is started for it.
    checked = overridden(read_line(line), {"optimize": options})
    options |= {"out": out, "warehouse": warehouse, "force": force}
    summary = run_flow("flows.cycle.plan_line", f"Planning {checked.name}", str(line), **options)

    from tasks.examples.cycle_study import FILES
    from tasks.export.folder import default_out

    print(f"\n{summary['study']}: least energy with {summary['trains']} trains\n")
    rows = [_cells(row) for row in summary["fleets"] if row["status"] != "impossible"]
    print_table([*COLUMNS.values(), "against plain", ""], rows, on_right=[True] * (len(COLUMNS) + 1) + [False])
    folder = Path(out) if out else default_out(checked)
    print("", *(folder / name for name in FILES), warehouse_path(warehouse), sep="\n")


def _cells(row: Mapping[str, Any]) -> list[str]:
    against_plain = change(row["plain_net_kwh"] + row["auxiliary_kwh"], row["total_kwh"])
    return [*(number(row[key]) for key in COLUMNS), against_plain, "exported" * row["is_chosen"]]
