"""An analyst's views go on reading the analyst's table when a new format takes its name."""

import duckdb

from warehouse.format import migrate

VIEWS = {
    "mine.star": "SELECT * FROM kpi.daily",
    "mine.counted(n)": 'SELECT count(*) + 41 FROM "KPI"."Daily" AS d',
    "mine.prefixed": "SELECT (daily.n + kpi.daily.n) // 2 FROM kpi.daily",
    "mine.nested": "WITH x AS (SELECT n FROM kpi.daily WHERE 'kpi.daily' = 'kpi' || '.daily') SELECT (SELECT n FROM x)",
    'mine."a AS b"': "FROM mine.star",
    "kpi.beside": "SELECT n FROM daily",
    "kpi.shadowed": "WITH daily AS (SELECT 42 AS other) SELECT other FROM daily",
}


def test_views_follow_a_renamed_table_and_what_cannot_is_named(capsys):
    with duckdb.connect() as connection:
        connection.execute("CREATE SCHEMA kpi; CREATE SCHEMA mine; CREATE TABLE kpi.daily AS SELECT 42 AS n")
        for name, query in VIEWS.items():
            connection.execute(f"CREATE VIEW {name} AS {query}")
        connection.execute("CREATE MACRO mine.days() AS TABLE FROM kpi.daily; CREATE TABLE gone (n INT)")
        connection.execute("CREATE VIEW mine.broken AS FROM kpi.daily, gone; DROP TABLE gone")
        migrate(connection, 0)
        found = [connection.execute(f"FROM {name.removesuffix('(n)')}").fetchall() for name in VIEWS]
    assert found == [[(42,)]] * len(VIEWS)
    assert capsys.readouterr().err.splitlines()[1:] == [
        f"warning: your {what} now reads railregen's kpi.daily. Point it at kpi.daily_own."
        for what in ("view mine.broken", "macro mine.days")
    ]
