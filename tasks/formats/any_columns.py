"""Tables whose headings are not known beforehand, such as those with a column for each meter."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from schemas.findings import Findings, fault
from tasks.formats import cells
from tasks.formats.cells import SEPARATORS, Layout
from tasks.formats.packing import gunzipped
from tasks.formats.workbook import is_workbook, read_sheets

# Takes the first rows of a file. Returns how well they fit (0 for not at all), and the header's first and last row.
FindHeader = Callable[[Sequence[Sequence[str]]], tuple[int, int, int]]


@dataclass(frozen=True)
class AnyColumns:
    """`rows` has `line`, and trimmed text under "0", "1" and so on. `title` is the text above the header."""

    file: str
    title: str
    layout: Layout
    rows: pl.DataFrame


def read_any_columns(
    data: bytes, file: str, find_header: FindHeader, findings: Findings, code_page: str | None = None
) -> list[AnyColumns]:
    """Returns the table of a file, or of each sheet; nothing without a header. Raises `InputError`."""
    data = gunzipped(data, file)
    if data.startswith(b"PAR1"):
        found = [_parquet(data, file)]
    elif is_workbook(data):
        found = _sheets(data, file, find_header)
    else:
        found = _delimited(*cells.decoded(data, file, findings, code_page), file, find_header, findings)
    trimmed = pl.exclude("line").str.strip_chars().replace("", None)
    return [replace(one, rows=one.rows.select(pl.col("line").cast(pl.Int64), trimmed)) for one in found]


def _headed(file: str, top: Sequence[Sequence[str]], first: int, last: int, rows: pl.DataFrame) -> AnyColumns:
    """A header of several rows, such as names above units, is joined column by column."""
    width = max(len(row) for row in top[first : last + 1])
    header = [
        " ".join(row[at].strip() for row in top[first : last + 1] if at < len(row)).strip() for at in range(width)
    ]
    title = " ".join(cell for row in top[:first] for cell in row)
    return AnyColumns(file, title, Layout(header, first + 1), rows)


def _delimited(text: str, encoding: str, file: str, find_header: FindHeader, findings: Findings) -> list[AnyColumns]:
    text = cells.checked_text(text, file, columns=2)
    opening = cells.opening_lines(text)
    tops = {mark: [cells.split_fields(line, mark) for line in opening] for mark in SEPARATORS}
    separator = max(tops, key=lambda mark: find_header(tops[mark])[0])
    fit, first, last = find_header(tops[separator])
    if not fit:
        return []
    table = _headed(file, tops[separator], first, last, pl.DataFrame())
    position = {str(index): index for index in range(len(table.layout.header))}
    layout = replace(table.layout, separator=separator, encoding=encoding, position=position)
    frames = list(cells.body_frames(text, opening[: last + 1], file, layout, findings, needed=0))
    empty = pl.DataFrame(schema={"line": pl.Int64} | dict.fromkeys(position, pl.String))
    return [replace(table, layout=layout, rows=pl.concat([empty, *frames], how="vertical_relaxed"))]


def _sheets(data: bytes, file: str, find_header: FindHeader) -> list[AnyColumns]:
    found = {}
    for name, sheet in read_sheets(data, file).items():
        top = cells.top_rows(sheet)
        fit, first, last = find_header(top)
        if fit:
            lines = pl.Series("line", list(sheet.survey.rows), pl.Int64) + 1
            found[name] = _headed(file, top, first, last, sheet.cells.with_columns(lines).slice(last + 1))
    return [replace(one, file=f"{file}/{name}") if len(found) > 1 else one for name, one in found.items()]


def _parquet(data: bytes, file: str) -> AnyColumns:
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        schema, count = scan.collect_schema(), scan.select(pl.len()).collect().item()
        cells.check_size(count, 20 * count * len(schema), file, len(schema))
        texts = {str(index): cells.as_text(pl.nth(index), kind) for index, kind in enumerate(schema.dtypes())}
        return AnyColumns(file, "", Layout(schema.names()), scan.select(**texts).with_row_index("line", 2).collect())
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise fault(f"this Parquet file cannot be read: {str(error).splitlines()[0]}.", file) from None
