"""Reports on a flow run to Prefect's server, and to whoever watches `railregen serve`."""

import hashlib
import logging
import os
import re
import sys
import time
from collections.abc import Mapping
from typing import Any

from prefect import get_run_logger
from prefect.artifacts import create_table_artifact

from flows.figures import LABELS, change

# Set in the environment of the flow runs that `railregen serve` starts.
SERVED = "RAILREGEN_SERVED"


def say(text: str, level: int = logging.INFO) -> None:
    get_run_logger().log(level, "%s", text)
    _print_if_served(text)


def say_failure(flow: Any, flow_run: Any, state: Any) -> None:
    """Prints why a served flow has failed. Flows have this as their `on_failure` hook."""
    _print_if_served(f"{flow.name} failed: {(state.message or '').partition('Error: ')[2] or state.message}")


def report(summary: Mapping[str, Any]) -> None:
    """Attaches the KPI table to the flow run. The results are safe by now, so a failure here fails nothing."""
    study, before, after = summary["study"], summary["before"], summary["after"]
    expected = f"{summary['expected_saving_pct']:.1f}% on real days, " if "expected_saving_pct" in summary else ""
    say(f"{study}: run {summary['run_id']} saves {expected}{summary['saving_pct']:.1f}% as planned.")
    rows = [
        {
            "KPI": label,
            "before": round(before[k], 1),
            "after": round(after[k], 1),
            "change": change(before[k], after[k]),
        }
        for k, label in LABELS.items()
        if k in after
    ]
    try:
        create_table_artifact(rows, artifact_key(study), f"{as_plain_text(study)}, run {summary['run_id']}")
    except Exception as error:
        say(f"{study}: the KPI table could not be attached ({type(error).__name__}).", logging.WARNING)


def artifact_key(study: str) -> str:
    """Returns the key of the study's KPI table in Prefect.

    Prefect takes only a to z, digits and dashes, so a name with other letters gets a digest to tell it apart.
    """
    words = re.findall("[a-z0-9]+", study.lower())
    digest = [] if words and study.isascii() else [hashlib.sha256(study.encode(errors="replace")).hexdigest()[:8]]
    return "-".join(["kpis", *words, *digest])


def as_plain_text(name: str) -> str:
    """Returns the name with its punctuation escaped, for a description that Prefect's UI shows as Markdown."""
    return re.sub(r"[^\w ,-]|_|^[ -]", lambda found: f"&#{ord(found[0])};", name)


def _print_if_served(text: str) -> None:
    """Prints the text under `railregen serve` only.

    Other commands print for themselves, and a worker shows Prefect's log.
    """
    if os.environ.get(SERVED):
        print(time.strftime("%Y-%m-%d %H:%M:%S"), text, file=sys.stderr, flush=True)
