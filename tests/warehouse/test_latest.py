"""Which results of one study hold side by side."""

import datetime as dt

import duckdb
import pytest

from warehouse.format import migrate

MONDAY = dt.date(2026, 3, 2)
WEEKDAYS, SATURDAY, SUNDAY = [0, 1, 2, 3, 4, 7, 8, 9, 10, 11], [5, 12], [6, 13]


@pytest.fixture(scope="module")
def connection():
    with duckdb.connect() as opened:
        migrate(opened, 0)
        yield opened


@pytest.mark.parametrize(
    ("runs", "holding"),
    [
        ([WEEKDAYS, SATURDAY], [0, 1]),
        ([WEEKDAYS, SATURDAY, [day + 70 for day in WEEKDAYS]], [1, 2]),
        ([WEEKDAYS, [6, 13, 20, 14]], [0, 1]),
        ([SATURDAY, ("week", WEEKDAYS), ("week", SUNDAY), ("week", [2])], [1, 2, 3]),
        ([("old", WEEKDAYS), ("old", SATURDAY), ("new", WEEKDAYS)], [2]),
        ([("week", WEEKDAYS), ("week", SATURDAY), SATURDAY], [0, 2]),
        ([[], []], [1]),
    ],
    ids=["two days", "a new season", "a holiday", "a week", "a newer week", "a day after a week", "periodic"],
)
def test_a_result_holds_until_newer_ones_cover_its_days(connection, runs, holding):
    connection.begin()
    for number, run in enumerate(runs):
        week, days = run if isinstance(run, tuple) else (None, run)
        dates = [MONDAY + dt.timedelta(day) for day in days]
        summary = f'{{"week": {{"week_id": "{week}"}}}}' if week else "{}"
        connection.execute(
            "INSERT INTO core.runs (run_id, study, service_date, status, command, finished_at, settings, summary) "
            "VALUES (?, 'line', ?, 'finished', 'run', ?, '{}', ?)",
            [number, min(dates, default=None), dt.datetime(2026, 1, 1, number), summary],
        )
        connection.execute("INSERT INTO core.stages (run_id, stage_number) VALUES (?, 0)", [number])
        connection.execute("INSERT INTO core.dates SELECT ?, unnest(?::DATE[])", [number, dates])
    found = connection.execute("SELECT run_id::INT FROM kpi.latest ORDER BY 1").fetchall()
    connection.rollback()
    assert [number for (number,) in found] == holding
