"""Prints the warehouse's data dictionary. `make docs` keeps it in docs/data-dictionary.md."""

import re
from collections import Counter
from itertools import groupby

from schemas.results.catalog import DETAIL, TABLES, VIEWS
from schemas.results.versions import INPUT_TABLES
from schemas.table import Column, Table

INTRODUCTION = """\
# Data dictionary

The views of the [warehouse](warehouse.md), generated from `schemas/` by `make docs`. Each column is explained once.
`railregen prune` drops the rows of those marked †. The file has the same text, and that of `core` and `raw`, as
comments: `SELECT table_name, column_name, data_type, comment FROM duckdb_columns()`.
"""
# A column that this many views share is explained at the top.
COMMON = 4
Meaning = tuple[str, str]


def dictionary() -> str:
    counts = Counter(_meaning(column) for view in VIEWS.values() for column in view.columns)
    common = [meaning for meaning, count in counts.items() if count >= COMMON and _is_key(meaning[0])]
    first = dict.fromkeys(common, "")
    views = [_entry(name, view, first) for name, view in VIEWS.items()]
    return "\n".join([INTRODUCTION, "## Common columns\n", _table(common), *views, _behind()])


def _is_key(name: str) -> bool:
    return name.endswith("_id") or name in ("study", "stage", "train")


def _meaning(column: Column) -> Meaning:
    return column.name, column.doc


def _entry(name: str, view: Table, first: dict[Meaning, str]) -> str:
    """Returns a view's section of the dictionary.

    `first` has the view under which each column was explained, and gains the columns of this one.
    """
    meanings = list(map(_meaning, view.columns))
    own = [meaning for meaning in meanings if meaning not in first]
    known = sorted((meaning for meaning in meanings if meaning in first), key=first.__getitem__)
    said = [_cross_reference([name for name, _ in alike], where) for where, alike in groupby(known, first.__getitem__)]
    first |= dict.fromkeys(own, name)
    if name != (twin := next((other for other, its in VIEWS.items() if its.columns == view.columns))):
        said = [f"the columns of `{twin}`"]
    mark, has = " †" * (f"core.{view.name}" in DETAIL), f" Has {'; '.join(said)}." * bool(said)
    return f"## {name}{mark}\n\n{view.doc.replace('One row per', 'Per')}.{has}\n" + f"\n{_table(own)}" * bool(own)


def _cross_reference(names: list[str], view: str) -> str:
    """Returns the words for columns that `view` has explained: their list, or what a long list leaves out."""
    others = [name for name in VIEWS[view].names if name not in names and not _is_key(name)] if view else []
    if view and len(others) < len(names) - 3:
        return f"the columns of `{view}`{f' but {_listed(others)}' * bool(others)}"
    return f"{_listed(names)}{f' as in `{view}`' * bool(view)}"


def _listed(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _table(meanings: list[Meaning]) -> str:
    """Returns the columns and their meanings as a Markdown table.

    Columns of one family share a row, which explains the first.
    """
    families: list[list[Meaning]] = []
    for meaning in meanings:
        if families and _is_like(meaning, families[-1][0]):
            families[-1].append(meaning)
        else:
            families.append([meaning])
    rows = (
        f"|`{name}`{f'; likewise {_listed([other for other, _ in rest])}' * bool(rest)}|{doc.replace('|', '/')}|\n"
        for (name, doc), *rest in families
    )
    return "|column|meaning|\n|---|---|\n" + "".join(rows)


def _is_like(meaning: Meaning, first: Meaning) -> bool:
    """Returns whether the explanations differ only in words of the name, or the names only in before and after."""
    (name, doc), (first_name, first_doc) = meaning, first
    words, first_words = (re.findall(r"\w+", text) for text in (doc, first_doc))
    if name != first_name and name == first_name.replace("before", "after"):
        return True
    return len(words) == len(first_words) and all(a == b or a in name for a, b in zip(words, first_words, strict=True))


def _behind() -> str:
    shown = {f"core.{view.name}" for view in VIEWS.values()} | {f"core.input_{table.name}" for table in INPUT_TABLES}
    rest = [(name, table.doc) for name, table in TABLES.items() if name not in shown and not name.startswith("raw.")]
    return (
        "## Behind the views\n\nMost views show the `core` table of their name. Each [input table](inputs.md) is in "
        "`raw.<name>` as text, and in `core.input_<name>` as validated.\n\n"
        + _table([*rest, ("raw.files", TABLES["raw.files"].doc)]).replace("|column|meaning|", "|table|holds|")
    )


if __name__ == "__main__":
    print(dictionary(), end="")
