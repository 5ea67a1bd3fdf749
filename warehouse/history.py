"""Looks up a study's last result and its last refresh."""

import datetime as dt
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from warehouse.pending import commit_if_free
from warehouse.queries import look_up

CALL_COLUMNS = (
    "trip_id",
    "stop_sequence",
    "stop_id",
    "original_arrival_s",
    "original_departure_s",
    "new_arrival_s",
    "new_departure_s",
)


@dataclass(frozen=True)
class LastResult:
    run_id: str
    problem_hash: str | None
    basis_hash: str | None


@dataclass(frozen=True)
class LastRefresh:
    """What a study's last refresh found. `error` is None if it finished."""

    input_hash: str | None
    version_id: str | None
    error: str | None


def last_result(path: Path, study: str, date: dt.date | None = None) -> LastResult | None:
    """Returns the newest run in `kpi.latest`, or the one that runs most often on the weekday of `date`.

    It is None if there is none, or if it was interrupted. A day type of a week gives the `problem_hash` of the week.
    """
    commit_if_free(path)
    sql = """
        SELECT
            run_id, coalesce(summary ->> '$.week.problem_hash', problem_hash), basis_hash,
            run_id IN (SELECT run_id FROM core.stages WHERE status = 'interrupted')
        FROM core.runs JOIN (SELECT run_id, holds_since FROM kpi.latest WHERE study = ?) USING (run_id)
        LEFT JOIN (
            SELECT run_id, bool_or(service_date = ?::DATE) AS on_date, count(*) AS days FROM core.dates
            WHERE isodow(service_date) = isodow(?::DATE) GROUP BY run_id
        ) USING (run_id)
        ORDER BY coalesce(on_date, false) DESC, days DESC NULLS LAST, holds_since DESC, finished_at DESC LIMIT 1
    """
    found = look_up(path, sql, study, date, date)
    return next((LastResult(*row) for *row, is_interrupted in found if not is_interrupted), None)


def runs_of_week(path: Path, week_id: str) -> list[dict[str, Any]]:
    """Returns the summaries of a week's day types, in their order; only those that still have their timetable."""
    sql = "SELECT summary FROM core.runs WHERE (summary ->> '$.week.week_id') = ? AND pruned_at IS NULL"
    return sorted((json.loads(text) for (text,) in look_up(path, sql, week_id)), key=lambda one: one["week"]["number"])


def same_day_type(path: Path, study: str, problem_hash: str | None, basis_hash: str | None) -> dict[str, Any] | None:
    """Returns the summary of the study's newest uninterrupted run of this very problem, as a day type of a week."""
    sql = """
        SELECT summary FROM core.runs
        WHERE study = ? AND problem_hash = ? AND basis_hash = ? AND (summary ->> '$.week.week_id') IS NOT NULL
            AND pruned_at IS NULL AND run_id NOT IN (SELECT run_id FROM core.stages WHERE status = 'interrupted')
        ORDER BY finished_at DESC LIMIT 1
    """
    return next((json.loads(text) for (text,) in look_up(path, sql, study, problem_hash, basis_hash)), None)


def summary_of(path: Path, run_id: str) -> dict[str, Any]:
    """Returns a run's summary, or nothing if the warehouse cannot be read just now."""
    found = look_up(path, "SELECT summary FROM core.runs WHERE run_id = ?", run_id)
    return next((json.loads(summary) for (summary,) in found), {})


def is_last(path: Path, study: str, run_id: str) -> bool:
    last = last_result(path, study)
    return last is not None and last.run_id == run_id


def last_refresh(path: Path, study: str, command: str) -> LastRefresh | None:
    """Returns what the study's last `command`, which is refresh or ingest, found, or None if there was none."""
    commit_if_free(path)
    sql = "SELECT input_hash, version_id, error FROM core.runs WHERE study = ? AND command = ? ORDER BY started_at DESC"
    return next((LastRefresh(*row) for row in look_up(path, f"{sql} LIMIT 1", study, command)), None)


def calls_of(path: Path, run_id: str) -> list[tuple[Any, ...]]:
    """Returns the `CALL_COLUMNS` of each studied call of a run, or nothing once its detail has been dropped."""
    return look_up(path, f"SELECT {', '.join(CALL_COLUMNS)} FROM core.changes WHERE run_id = ?", run_id)
