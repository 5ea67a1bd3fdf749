"""Drops the detail of old runs. Their KPIs stay."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

from schemas.results.catalog import DETAIL, SHARED
from warehouse.file import Connection, rewriting, writing_turn
from warehouse.pending import TURN_WAIT_S, any_under_way, commit, explained
from warehouse.queries import reading_present

# A study's newest finished run of each command is spared, and so is the result of each of its day types: reports and
# re-optimisation start from them.
OLD_RUNS = """
    SELECT run_id FROM (
        SELECT *, row_number() OVER (
            PARTITION BY study, command ORDER BY coalesce(holds_since, finished_at) DESC, run_id
        ) AS age
        FROM core.runs LEFT JOIN (SELECT run_id, holds_since FROM kpi.savings) USING (run_id)
        WHERE status = 'finished'
    )
    WHERE age > $keep AND finished_at < $before AND pruned_at IS NULL AND study = coalesce($study, study)
        AND run_id NOT IN (SELECT run_id FROM kpi.latest)
    ORDER BY finished_at
"""
# For each kind of shared rows, those that are still needed; in an order in which each may rest on those before.
NEEDED = {
    "curve_id": "SELECT curve_id FROM core.profiles",
    # A run that did not finish keeps its inputs until the study has a later one that did.
    "version_id": """
        SELECT version_id FROM core.runs AS run WHERE version_id IS NOT NULL AND pruned_at IS NULL AND (
            status = 'finished' OR NOT EXISTS (
                FROM core.runs WHERE study = run.study AND status = 'finished' AND started_at > run.started_at
            )
        )
    """,
    "table_hash": "SELECT table_hash FROM core.version_tables",
    "content_hash": """
        SELECT content_hash FROM core.run_files JOIN core.runs USING (run_id) WHERE pruned_at IS NULL
        UNION SELECT content_hash FROM core.version_files
    """,
}


@dataclass(frozen=True)
class Selection:
    """Runs that finished before a moment (UTC), and are not among the `keep` newest of their study."""

    before: dt.datetime
    keep: int = 1
    study: str | None = None


def old_runs(path: Path, selection: Selection) -> list[str]:
    with reading_present(path) as connection:
        return _selected(connection, selection)


def prune(path: Path, selection: Selection, wait_s: float) -> list[str]:
    """Returns the runs that lost their detail."""
    if not old_runs(path, selection):
        return []
    # Results that have yet to be committed may count on input files being there.
    commit(path, wait_s)
    with explained(path), writing_turn(path, TURN_WAIT_S), rewriting(path, wait_s, compact=True) as connection:
        runs = _selected(connection, selection)
        for table in DETAIL:
            connection.execute(f"DELETE FROM {table} WHERE run_id IN ?", [runs])
        connection.execute("UPDATE core.runs SET pruned_at = now() AT TIME ZONE 'UTC' WHERE run_id IN ?", [runs])
        # A run that is under way may have found its inputs stored, and count on that. The next pruning takes them.
        for key, needed in () if any_under_way(path) else NEEDED.items():
            for table in (name for name, its_key in SHARED.items() if its_key == key):
                connection.execute(f"DELETE FROM {table} WHERE {key} NOT IN ({needed})")
    return runs


def _selected(connection: Connection, selection: Selection) -> list[str]:
    parameters = {"keep": max(selection.keep, 1), "before": selection.before, "study": selection.study}
    return [row[0] for row in connection.execute(OLD_RUNS, parameters).fetchall()]
