"""Prints tables and messages: styled on a terminal, and plain in a pipe or a file. No cell is ever cut short."""

import re
import sys
from collections.abc import Iterable, Sequence

MOST_STYLED_ROWS = 200


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], on_right: Sequence[bool] = ()) -> None:
    """Prints a table. Unless `on_right` says otherwise, all columns but the first are aligned as numbers."""
    lines = [[one_line(cell) for cell in row] for row in (header, *rows)]
    on_right = on_right or [column > 0 for column in range(len(header))]
    # Styling takes a millisecond a row, which a query's long answer should not wait for.
    is_styled = sys.stdout.isatty() and len(lines) <= MOST_STYLED_ROWS
    (_print_styled if is_styled else _print_plain)(lines, on_right)


def _print_styled(lines: Sequence[Sequence[str]], on_right: Sequence[bool]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, border_style="dim")
    for heading, right in zip(lines[0], on_right, strict=True):
        table.add_column(Text(heading), justify="right" if right else "left")
    for line in lines[1:]:
        table.add_row(*map(Text, line))
    # Whatever the window's width, which rich would shorten cells to fit.
    Console(width=sys.maxsize, height=sys.maxsize).print(table)


def _print_plain(lines: Sequence[Sequence[str]], on_right: Sequence[bool]) -> None:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in (lines[0], ["-" * width for width in widths], *lines[1:]):
        cells = zip(line, widths, on_right, strict=True)
        print("  ".join(cell.rjust(width) if right else cell.ljust(width) for cell, width, right in cells).rstrip())


def print_warnings_and_assumptions(assumptions: Iterable[str], warnings: Iterable[str]) -> None:
    for label, lines in (("assumed", assumptions), ("warning", warnings)):
        for line in lines:
            print(f"{label}: {line}", file=sys.stderr)


def one_line(cell: str) -> str:
    """Returns the text with its control characters spelled out: they would break a table, or steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], cell)
