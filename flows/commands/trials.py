"""`railregen compare` and `railregen sweep` print a table of several optimisations of one study."""

import json
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from flows.commands.launch import run_flow
from flows.commands.printing import print_table
from flows.commands.result import TO_THE_SECOND
from tasks.study.grid import concealed
from tasks.study.trials import compared_studies, swept_studies

Row = Mapping[str, Any]

# Column, heading and decimals.
EXPECTED = (
    ("expected_saving_pct", "expected %", 1),
    ("expected_saving_low_pct", "from", 1),
    ("expected_saving_high_pct", "to", 1),
    ("expected_added_delay_s", "added delay s", 1),
    ("expected_on_time_pct", "on time %", 1),
    ("saving_pct", "planned %", 1),
    ("expected_net_kwh", "expected kWh", 0),
    ("expected_peak_1s_kw", "expected 1 s kW", 0),
    ("expected_peak_900s_kw", "expected 15 min kW", 0),
    ("expected_cost", "expected cost", 0),
    ("net_kwh", "planned kWh", 0),
    ("seconds", "seconds", 1),
)
PLANNED = (
    ("net_kwh", "net kWh", 0),
    ("saving_pct", "saving %", 1),
    ("traction_saving_kwh", "less traction", 0),
    ("regen_saving_kwh", "more reuse", 0),
    ("jittered_saving_pct", "jittered %", 1),
    ("predicted_net_kwh", "predicted kWh", 0),
    ("overlap_s", "overlap s", 0),
    ("pairs", "pairs", 0),
    ("peak_1s_kw", "1 s kW", 0),
    ("jittered_peak_1s_kw", "jittered 1 s kW", 0),
    ("peak_900s_kw", "15 min kW", 0),
    ("cost", "cost", 0),
    ("seconds", "seconds", 1),
)
EXPECTED_NOTE = "Expected savings are those of real days, with their 95% interval. --json has every figure."


def compare(study: Path, chains: list[list[str]] | None, as_json: bool, **options: Any) -> int:
    base, _ = compared_studies(study, chains, options["seed"], options["time_limit_s"])
    headline = f"Comparing methods on {base.name}, {base.optimize.time_limit_s:g} s each at most"
    summary = run_flow("flows.trials.compare_methods", headline, str(study), chains, **options)
    return print_trials(summary, as_json, ["method"], lambda row: [row["method"]])


def sweep(study: Path, settings: list[str], as_json: bool, **options: Any) -> int:
    base, studies = swept_studies(study, settings, {key: options[key] for key in ("methods", "seed", "time_limit_s")})
    headline = f"Sweeping {base.name} over {len(studies):,} combinations"
    summary = run_flow("flows.trials.sweep_settings", headline, str(study), concealed(settings), **options)
    return print_trials(summary, as_json, list(studies[0][0]), lambda row: [str(v) for v in row["changed"].values()])


def print_trials(summary: Row, as_json: bool, labels: Sequence[str], label: Callable[[Row], list[str]]) -> int:
    rows = summary["trials"]
    for row in rows:
        if row["status"] == "failed":
            print(f"failed, {' '.join(label(row))}: {row['error']}", file=sys.stderr)
    if as_json:
        print(json.dumps([{"run_id": summary["run_id"]} | row for row in rows], indent=2, ensure_ascii=False))
    else:
        is_expected = any(row.get("expected_saving_pct") is not None for row in rows)
        print_rows(rows, labels, label, EXPECTED if is_expected else PLANNED, {"status": "status"})
        print(EXPECTED_NOTE if is_expected else TO_THE_SECOND, file=sys.stderr)
    return int(summary["exit_status"])


def print_rows(
    rows: Sequence[Row],
    labels: Sequence[str],
    label: Callable[[Row], list[str]],
    figures: Sequence[tuple[str, str, int]],
    texts: Mapping[str, str],
) -> None:
    """Prints each row's labels, then those figures that any row has, then its `texts` under their headings."""
    shown = [figure for figure in figures if any(row.get(figure[0]) is not None for row in rows)]
    cells = (
        [*label(row), *(_cell(row.get(key), places) for key, _, places in shown), *(row[key] for key in texts)]
        for row in rows
    )
    on_right = [False] * len(labels) + [True] * len(shown) + [False] * len(texts)
    print_table([*labels, *(heading for _, heading, _ in shown), *texts.values()], cells, on_right)


def _cell(value: float | None, places: int) -> str:
    return "" if value is None else f"{value:z,.{places}f}"
