"""From a CSV, xlsx or Parquet file, gzipped or not, to a table of text cells, each row with its line in the file."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import polars as pl

from schemas import limits
from schemas.findings import Findings, fault
from schemas.table import Column, Table
from tasks.formats.headings import find_columns, recognised, with_units_below
from tasks.formats.memory import check_memory, size, table_bytes
from tasks.formats.packing import gunzipped
from tasks.formats.text import decode
from tasks.formats.workbook import Sheet, is_workbook, read_sheets

SEPARATORS = ",;\t|"
LINE_END = re.compile(r"\r\n?|\n")
HEADER_WITHIN_LINES = 50
BATCH_ROWS = 100_000
MANY_ROWS = 10_000
CHUNK_CHARS = 1 << 22
LONGEST_HEADER = 50_000

# Blank fields that feeds often leave off a row's end. Any other short row may have lost a field in the middle.
OFTEN_LEFT_OFF = {"block_id", "parent_station", "pickup_type", "drop_off_type", "shape_dist_traveled"}
OFTEN_LEFT_OFF |= {"min_transfer_time", "from_route_id", "to_route_id", "min_s", "max_s", "radius_m", "length_m"}
OFTEN_LEFT_OFF |= {"trip_short_name", "trip_headsign", "trip_route_type", "timepoint", "exact_times", "agency_timezone"}
OFTEN_LEFT_OFF |= {"start_pickup_drop_off_window", "actual_departure_time", "dwell", "units"}

# A record's line, and its fields joined by NUL, which no text holds: Polars splits them far faster than it takes lists.
Record = tuple[int, str]


@dataclass(frozen=True)
class Layout:
    """How a file was written: what is needed to read its numbers, and to write it back the same way."""

    header: list[str] = field(default_factory=list)
    header_line: int = 1
    separator: str | None = None
    encoding: str = "utf-8"
    position: dict[str, int] = field(default_factory=dict)
    factor: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Cells:
    """`rows` has `line` and every column of the table as trimmed text, null where blank or absent.

    Where the table goes on over several sheets of a workbook, `tabs` has the cells of each.
    """

    file: str
    table: Table
    rows: pl.DataFrame
    layout: Layout
    tabs: tuple["Cells", ...] = ()


def no_cells(file: str, table: Table) -> Cells:
    return Cells(file, table, pl.DataFrame(schema={"line": pl.Int64} | dict.fromkeys(table.names, pl.String)), Layout())


def read_cells(
    data: bytes, file: str, table: Table, findings: Findings, code_page: str | None = None, known: Collection[str] = ()
) -> Cells:
    """Returns a table's cells. The content tells the format, and `InputError` is raised if there is no table."""
    data = gunzipped(data, file)
    if data.startswith(b"PAR1"):
        return _parquet(data, file, table)
    if is_workbook(data):
        return _workbook(data, file, table)
    return _delimited(*decoded(data, file, findings, code_page, known), file, table, findings)


def decoded(
    data: bytes, file: str, findings: Findings, code_page: str | None = None, known: Collection[str] = ()
) -> tuple[str, str]:
    """Returns a file's text and its encoding, and warns if that had to be guessed."""
    check_memory(table_bytes(len(data), 0, 0), f"the file has {size(len(data))}", file)
    text, encoding = decode(data, file, code_page=code_page, known=known)
    if "\0" not in text and not encoding.startswith("utf") and not code_page:
        findings.warn(
            f"the file is not Unicode and was read as {encoding}.", file, None, "If that is wrong, set `encoding`."
        )
    return text, encoding


def split_lines(text: str) -> list[str]:
    """Lines with their ends, counted as an editor does: only CR and LF end one."""
    return io.StringIO(text, newline="").readlines()


def _layout(header: list[str], line: int, file: str, table: Table, separator: str | None, encoding: str) -> Layout:
    return Layout(header, line, separator, encoding, *find_columns(header, line, file, table))


def _cells(file: str, table: Table, rows: pl.DataFrame, layout: Layout) -> Cells:
    """Returns the table's cells, from rows that have `line` and a text column for each position in the header."""

    def trimmed(column: Column) -> pl.Expr:
        if column.name not in layout.position:
            return pl.lit(None, pl.String).alias(column.name)
        text = pl.col(str(layout.position[column.name])).str.strip_chars().replace("", None).alias(column.name)
        # An accent may be stored apart from its letter, as macOS does; the name is the same.
        return text.str.normalize("NFC") if column.kind == "text" else text

    rows = rows.select(pl.col("line").cast(pl.Int64), *map(trimmed, table.columns))
    return Cells(file, table, rows.filter(pl.any_horizontal(pl.col(table.names).is_not_null())), layout)


def check_size(rows: int, text_bytes: int, file: str, columns: int) -> None:
    """Raises `InputError` for a table that is beyond the limit of rows, or that would not fit in memory."""
    if rows > limits.ROWS:
        raise fault(f"the file has {rows:,} rows; the limit is {limits.ROWS:,}.", file)
    check_memory(table_bytes(text_bytes, rows, columns), f"the file has {rows:,} rows", file)


def _check_repeats(rows: pl.DataFrame, file: str, table: Table) -> pl.DataFrame:
    """Rows that may not repeat, and mostly do, are refused at the first batch: such a file packs to almost nothing."""
    if table.key and rows.height >= MANY_ROWS and (distinct := rows.n_unique(list(table.key))) < rows.height / 10:
        message = f"of the {rows.height:,} rows from here on, {rows.height - distinct:,} repeat another's "
        raise fault(f"{message}{' and '.join(table.key)}.", file, rows["line"][0], "Remove the repeated rows.")
    return rows


def _delimited(text: str, encoding: str, file: str, table: Table, findings: Findings) -> Cells:
    text = checked_text(text, file, len(table.columns))
    layout, lines = _text_layout(text, encoding, file, table)
    needed = max((index + 1 for name, index in layout.position.items() if name not in OFTEN_LEFT_OFF), default=0)
    frames = [
        _check_repeats(_cells(file, table, frame, layout).rows, file, table)
        for frame in body_frames(text, lines, file, layout, findings, needed)
    ]
    return Cells(file, table, pl.concat([no_cells(file, table).rows, *frames]), layout)


def checked_text(text: str, file: str, columns: int) -> str:
    """Returns the text without padding at its end. Raises `InputError` if it is too large, or is no text at all."""
    check_size(max(text.count("\n"), text.count("\r")) - 1, len(text), file, columns)
    if "\0" in text.rstrip("\0"):
        raise fault("this is not text: it holds NUL bytes.", file, text.count("\n", 0, text.index("\0")) + 1)
    text = text.rstrip("\0\x1a")
    if any(len(chunk) > CHUNK_CHARS + limits.LINE_CHARS for chunk in _chunks(text)):
        raise fault(f"a line is longer than the limit of {limits.LINE_CHARS:,} characters.", file)
    return text


def body_frames(
    text: str, above: list[str], file: str, layout: Layout, findings: Findings, needed: int
) -> Iterator[pl.DataFrame]:
    """Yields the rows below the lines `above`, a batch at a time. One with fewer than `needed` fields is a fault."""
    body = text[sum(map(len, above)) :]
    batches = (
        _quoted_batches(body, len(above), file, layout) if '"' in body else _plain_batches(body, len(above), layout)
    )
    return (_frame(batch, file, layout, findings, needed) for batch in batches)


def has_header(text: str, table: Table) -> bool:
    """Tells whether one of the first lines names any of the table's columns."""
    return any(recognised(header, table) for _, _, header in _headers(opening_lines(text)))


def opening_lines(text: str) -> list[str]:
    return list(itertools.islice(_lines(text[: HEADER_WITHIN_LINES * LONGEST_HEADER]), HEADER_WITHIN_LINES))


def split_fields(line: str, separator: str) -> list[str]:
    return next(csv.reader([line[:LONGEST_HEADER]], delimiter=separator, skipinitialspace=True), [])


def _headers(opening: list[str]) -> list[tuple[int, str, list[str]]]:
    """Returns each line's number, with each separator and the fields that it gives."""
    numbered = [(number, line) for number, line in enumerate(opening, start=1) if line.strip()]
    return [(number, mark, split_fields(line, mark)) for number, line in numbered for mark in SEPARATORS]


def _text_layout(text: str, encoding: str, file: str, table: Table) -> tuple[Layout, list[str]]:
    """Returns the layout, and the lines before the first row: a title, the header, and the units below it."""
    opening = opening_lines(text)
    if not "".join(opening).strip():
        needed = f" with {', '.join(_required(table))}" if _required(table) else ""
        raise fault("the file is empty.", file, 1, f"It needs a header{needed}.")
    # Where no heading is known, the widest line is the one to show the user.
    number, separator, header = max(_headers(opening), key=lambda one: recognised(one[2], table) or -1 / len(one[2]))
    if len(opening[number - 1]) > LONGEST_HEADER:
        raise fault(f"the header is longer than the limit of {LONGEST_HEADER:,} characters.", file, number)
    joined = with_units_below(header, split_fields("".join(opening[number : number + 1]), separator), table)
    return _layout(joined or header, number, file, table, separator, encoding), opening[: number + bool(joined)]


def _required(table: Table) -> list[str]:
    return [column.name for column in table.columns if column.required]


def _chunks(text: str) -> Iterator[str]:
    """Yields whole lines, a few megabytes at a time: splitting a large file at once takes many times its size."""
    start = 0
    while start < len(text):
        found = LINE_END.search(text, start + CHUNK_CHARS)
        end = found.end() if found else len(text)
        yield text[start:end]
        start = end


def _lines(text: str) -> Iterator[str]:
    return itertools.chain.from_iterable(io.StringIO(chunk, newline="") for chunk in _chunks(text))


def _plain_batches(body: str, lines_before: int, layout: Layout) -> Iterator[pl.DataFrame]:
    """Yields the `line` and `text` of each record. Without quotes a line is a record, so Polars can do the work."""
    line = lines_before + 1
    for chunk in _chunks(body):
        lines = chunk.replace("\r\n", "\n").replace("\r", "\n").replace(layout.separator or ",", "\0")
        text = pl.Series("text", lines.removesuffix("\n").split("\n"), pl.String)
        if " " in chunk:
            text = text.str.replace_all(r"(^|\x00) +", "$1")
        yield text.to_frame().with_row_index("line", line)
        line += len(text)


def _quoted_batches(body: str, lines_before: int, file: str, layout: Layout) -> Iterator[pl.DataFrame]:
    records = _records(_lines(body), lines_before, file, layout)
    while batch := list(itertools.islice(records, BATCH_ROWS)):
        yield pl.DataFrame({"line": [line for line, _ in batch], "text": [joined for _, joined in batch]})


def _records(lines: Iterator[str], lines_before: int, file: str, layout: Layout) -> Iterator[Record]:
    """Yields each record with the line on which it starts."""
    # A last line of our own shows whether a quote was left open: it would be swallowed.
    reader = csv.reader(itertools.chain(lines, ["\0"]), delimiter=layout.separator or ",", skipinitialspace=True)
    line = lines_before + 1
    unclosed = "a quote opens here and is never closed."
    try:
        for record in reader:
            if record == ["\0"]:
                return
            after = lines_before + reader.line_num + 1
            if after > line + 1 and _swallows_rows(record, layout):
                raise fault(unclosed, file, line)
            yield line, "\0".join(record)
            line = after
    except csv.Error:
        raise fault(f"a field is far too long, or {unclosed}", file, line) from None


def _swallows_rows(record: list[str], layout: Layout) -> bool:
    """Tells whether a field of several lines runs to the end of the file, or over what looks like whole rows."""
    broken = [cell for cell in record if "\n" in cell or "\r" in cell]
    return any("\0" in cell or cell.count(layout.separator or ",") >= len(layout.header) - 1 for cell in broken)


def _frame(records: pl.DataFrame, file: str, layout: Layout, findings: Findings, needed: int) -> pl.DataFrame:
    """Returns the records split into fields, without empty rows, comments and repeats of the header."""
    width = len(layout.header)
    text, fields = pl.col("text"), pl.col("fields")
    rows = (
        records.filter(text.str.contains(r"[^\x00\s]"), text != "\0".join(layout.header))
        .with_columns(fields=text.str.split("\0"))
        .with_columns(found=fields.list.len())
        .filter(~text.str.starts_with("#") | (pl.col("found") == width))
    )
    overflows = fields.list.slice(width).list.join("").str.strip_chars() != ""
    ragged = rows.filter(pl.col("found") != width).filter((pl.col("found") < needed) | overflows)
    findings.each(
        "error",
        file,
        ragged,
        f"the row has {{found}} fields, and the header {width}.",
        "Put quotes around a value that holds the separator.",
    )
    columns = {str(index): fields.list.get(index, null_on_oob=True) for index in layout.position.values()}
    return rows.filter(~pl.col("line").is_in(ragged["line"].implode())).select("line", **columns)


def _parquet(data: bytes, file: str, table: Table) -> Cells:
    """Lines are counted as if the file were CSV: the header is line 1."""
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        count, schema = scan.select(pl.len()).collect().item(), scan.collect_schema()
        layout = _layout(schema.names(), 1, file, table, None, "utf-8")
        texts = {str(i): as_text(pl.nth(i), schema.dtypes()[i]) for i in layout.position.values()}
        # Parquet stores a repeated value once, so its size says little: the first rows stand for all.
        first = _cells(file, table, scan.head(BATCH_ROWS).select(**texts).with_row_index("line", 2).collect(), layout)
        lengths = _check_repeats(first.rows, file, table).select(
            pl.col(table.names).str.len_bytes().cast(pl.Int64).sum()
        )
        check_size(count, sum(lengths.row(0)) * count // max(first.rows.height, 1), file, len(table.columns))
        return _cells(file, table, scan.select(**texts).with_row_index("line", 2).collect(), layout)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise fault(f"this Parquet file cannot be read: {str(error).splitlines()[0]}.", file) from None


def as_text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if kind.is_float():
        # A whole number stored as a float is still the identifier 101, not 101.0.
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return (column.dt.total_seconds() if kind == pl.Duration else column).cast(pl.String)


def _workbook(data: bytes, file: str, table: Table) -> Cells:
    """Returns the cells of the one sheet that has the table's header."""
    sheets = {name: sheet for name, sheet in read_sheets(data, file).items() if sheet.cells.height}
    if not sheets:
        raise fault("the workbook is empty.", file)
    known = {name: max(recognised(row, table) for row in top_rows(sheet)) for name, sheet in sheets.items()}
    cells = sheet_cells(sheets[max(known, key=known.__getitem__)], file, table)
    if len(rivals := sorted(name for name, count in known.items() if count >= len(_required(table)))) > 1:
        raise fault(f"sheets {', '.join(rivals)} all hold a {table.name} table.", file, None, "Keep one of them.")
    return cells


def top_rows(sheet: Sheet) -> list[list[str]]:
    return [[cell or "" for cell in row] for row in sheet.cells.head(HEADER_WITHIN_LINES).rows()]


def sheet_cells(sheet: Sheet, file: str, table: Table) -> Cells:
    """Returns the cells below the row of a sheet that names the most columns. The sheet must have a row."""
    rows = top_rows(sheet)
    index = max(range(len(rows)), key=lambda at: (recognised(rows[at], table), any(rows[at])))
    joined = with_units_below(rows[index], [*rows, []][index + 1], table)
    lines = pl.Series("line", list(sheet.survey.rows), pl.Int64) + 1
    layout = _layout(joined or rows[index], lines[index], file, table, None, "utf-8")
    check_size(sheet.cells.height, 0, file, len(table.columns))
    return _cells(file, table, sheet.cells.with_columns(lines).slice(index + 1 + bool(joined)), layout)
