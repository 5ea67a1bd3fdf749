"""Prints the warehouse's data dictionary. `make docs` keeps it in docs/data-dictionary.md."""

from schemas.catalog import DETAIL, TABLES, VIEWS
from schemas.table import Table

INTRODUCTION = """\
# Data dictionary

Every view and table of the [warehouse](warehouse.md). The same text is stored with them as comments. This page is
generated from `schemas/` by `make docs`.
"""


def dictionary() -> str:
    """A `core` table that a view shows whole is listed once, under the view."""
    shown = {tuple(view.names): name for name, view in VIEWS.items()}
    parts = [INTRODUCTION, "## kpi: what analysts query\n", *(_entry(name, view) for name, view in VIEWS.items())]
    for schema, what in (("core", "validated and derived"), ("raw", "inputs as read")):
        tables = {name: table for name, table in TABLES.items() if name.startswith(f"{schema}.")}
        parts.append(f"## {schema}: {what}\n")
        if same := [f"- `{name}`: as `{shown[key]}`" for name, t in tables.items() if (key := tuple(t.names)) in shown]:
            parts.append("\n".join(same) + "\n")
        parts += [_entry(name, table) for name, table in tables.items() if tuple(table.names) not in shown]
    return "\n".join(parts)


def _entry(name: str, table: Table) -> str:
    pruned = " `railregen prune` drops these rows." if f"core.{table.name}" in DETAIL else ""
    rows = (f"| `{c.name}` | {c.kind} | {c.doc.replace('|', '/')} |\n" for c in table.columns)
    return f"### {name}\n\n{table.doc}.{pruned}\n\n| column | type | meaning |\n|---|---|---|\n{''.join(rows)}"


if __name__ == "__main__":
    print(dictionary(), end="")
