"""Keeps the tables and views that analysts have added to a warehouse working when its format changes."""

import json
import re
import sys
from collections.abc import Collection, Iterator, Mapping
from itertools import count
from typing import Any

import duckdb

Connection = duckdb.DuckDBPyConnection

OWN_VIEWS = """
    SELECT schema_name, view_name, sql, comment, (
        SELECT list([column_name, comment]) FROM duckdb_columns() WHERE table_oid = view_oid AND comment IS NOT NULL
    )
    FROM duckdb_views() WHERE database_name = current_database() AND NOT internal
        AND schema_name || '.' || view_name NOT IN ?
"""
OWN_MACROS = """
    SELECT schema_name, function_name, macro_definition FROM duckdb_functions()
    WHERE database_name = current_database() AND NOT internal AND macro_definition IS NOT NULL
"""


def literal(text: object) -> str:
    """Returns the text as an SQL string, for the statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


def make_way(connection: Connection, needed: Collection[str]) -> dict[str, str]:
    """Renames each table or view of an analyst's that has a `needed` name, and returns the new names by the old."""
    sql = """
        SELECT lower(table_schema || '.' || table_name), if(table_type = 'VIEW', 'VIEW', 'TABLE')
        FROM information_schema.tables WHERE table_catalog = current_database()
    """
    present, renamed = dict(connection.execute(sql).fetchall()), {}
    for name in sorted(present.keys() & needed):
        renamed[name] = free = next(
            other for number in count() if (other := f"{name}_own{number or ''}") not in present
        )
        connection.execute(f"ALTER {present[name]} {name} RENAME TO {free.partition('.')[2]}")
        _warn(f"railregen now has a {name} too, so yours goes by the name {free}.")
    return renamed


def rebind_analysts_views(connection: Connection, renamed: Mapping[str, str]) -> None:
    """Points analysts' views at what was `renamed`, and names any view or macro that its owner must point there.

    A view also keeps the columns that its `*` once stood for, and 1.x clients refuse it when there are more.
    """
    from schemas.results.catalog import VIEWS

    left = []
    for schema, view, definition, comment, of_columns in connection.execute(OWN_VIEWS, [list(VIEWS)]).fetchall():
        name, read = f"{_quoted(schema)}.{_quoted(view)}", _mentioned(definition, schema, renamed)
        if not read and not re.search(r"\*|COLUMNS", definition):
            continue
        comments = [(f"VIEW {name}", comment)] if comment else []
        comments += [(f"COLUMN {name}.{_quoted(column)}", text) for column, text in of_columns or ()]
        connection.begin()
        try:
            pointed = _with_new_names(connection, definition, schema, renamed) if read else definition
            connection.execute(pointed.replace("CREATE", "CREATE OR REPLACE", 1))
            for what, text in comments:
                connection.execute(f"COMMENT ON {what} IS {literal(text)}")
            connection.commit()
        except duckdb.Error:
            # It does not work here as it is, and stays so.
            connection.rollback()
            left += [(f"view {schema}.{view}", old) for old in read]
    for schema, macro, definition in connection.execute(OWN_MACROS).fetchall() if renamed else ():
        left += [(f"macro {schema}.{macro}", old) for old in _mentioned(definition, schema, renamed)]
    for what, old in left:
        _warn(f"your {what} now reads railregen's {old}. Point it at {renamed[old]}.")


def _mentioned(sql: str, schema: str, names: Collection[str]) -> list[str]:
    """Returns the names that a definition in this schema seems to read. Its own schema's need no prefix."""
    plain = sql.lower().replace('"', "")
    return [name for name in names if re.search(rf"\b{re.escape(name.removeprefix(f'{schema.lower()}.'))}\b", plain)]


def _with_new_names(connection: Connection, definition: str, schema: str, renamed: Mapping[str, str]) -> str:
    """Returns a view's definition with the new names. Each keeps the old one as its alias, for the columns' sake."""
    parts = re.fullmatch(r'((?:"[^"]*"|[^"])*? AS )(.*)', definition, re.DOTALL)
    assert parts is not None, "DuckDB writes every view so"
    ((text,),) = connection.execute("SELECT json_serialize_sql(?)", [parts[2]]).fetchall()
    tree = json.loads(text)
    defined = {str(one["key"]).lower() for node in _nodes(tree) for one in node.get("cte_map", {}).get("map", ())}
    for node in _nodes(tree):
        if node.get("type") == "BASE_TABLE" and (node["schema_name"] or node["table_name"].lower() not in defined):
            if new := renamed.get(f"{node['schema_name'] or schema}.{node['table_name']}".lower()):
                node["alias"] = node["alias"] or node["table_name"]
                node["schema_name"], node["table_name"] = path = new.split(".")
                node["qualified_name"] = {"path": path}
        elif node.get("type") == "COLUMN_REF" and ".".join(node["column_names"][:2]).lower() in renamed:
            del node["column_names"][0]
    ((query,),) = connection.execute("SELECT json_deserialize_sql(?)", [json.dumps(tree)]).fetchall()
    return f"{parts[1]}{query}"


def _nodes(tree: object) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
    for branch in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from _nodes(branch)


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
