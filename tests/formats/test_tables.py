"""Tables as people save them: each gives the clean file's values, or a message that names the cause."""

import codecs
import datetime as dt
import gzip
import io
import random
import unicodedata

import polars as pl
import pytest
import xlsxwriter

from schemas import limits
from schemas.findings import Findings, InputError
from schemas.inputs import gtfs, own
from tasks.formats import cells, memory
from tasks.formats.cells import read_cells
from tasks.ingest.validation import validate_table

HEADER = "from_stop_id,to_stop_id,start_m,gradient_permille,length_m"
CLEAN = f"{HEADER}\nSüd,007,0,-2.5,1250.5\n007,B,400.25,12,\n"
VALUES = [("Süd", "007", 0, -2.5, 1250.5), ("007", "B", 400.25, 12, None)]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def read(data, table=own.TRACK, **options):
    findings = Findings()
    data = data.encode() if isinstance(data, str) else data
    checked = validate_table(read_cells(data, "t.csv", table, findings, **options), findings)
    findings.raise_errors()
    return checked.rows, [str(finding) for finding in findings.items]


def values(data, **options):
    return read(data, **options)[0].select(HEADER.split(",")).rows()


def refusal(data, table=own.TRACK):
    with pytest.raises(InputError) as caught:
        read(data, table)
    return str(caught.value)


def workbook(*sheets, top=0, left=0):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    if isinstance(cell, tuple):
                        sheet.write_formula(top + number, left + column, cell[0], None, cell[1])
                    else:
                        sheet.write(top + number, left + column, cell)
    return file.getvalue()


def parquet(frame):
    file = io.BytesIO()
    frame.write_parquet(file)
    return file.getvalue()


SAVED = {
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian without mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1250", "1.250"),
    "thousands spaces": SEMICOLONS.replace("1250", "1\u00a0250"),
    "quoted thousands commas": CLEAN.replace("1250.5", '"1,250.5"'),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "spaces": CLEAN.replace(",", " , "),
    "header in words": CLEAN.replace(HEADER, "From Stop ID,TO_STOP_ID ,Start (m),Gradient [permille], length_m"),
    "title and empty rows": "Track data, 2026\n\n" + CLEAN.replace("\n007", "\n\n,,,,\n  \n007"),
    "separator line": "sep=;\n" + SEMICOLONS,
    "comment": CLEAN + "# checked\n",
    "header again": CLEAN.replace("\n007", f"\n{HEADER}\n007"),
    "blank field left off": CLEAN.replace("12,\n", "12\n"),
    "blank as R writes it": CLEAN.replace("12,\n", "12,NA\n"),
    "further column": CLEAN.replace("\n", ',"a, b"\n'),
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": workbook([["Notes"]], [["Title"], [], HEADER.split(","), *VALUES], top=1, left=2),
    "parquet": parquet(pl.DataFrame(VALUES, HEADER.split(","), orient="row")),
}


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_same_values(way):
    assert values(SAVED[way]) == VALUES


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("", "t.csv line 1: the file is empty"),
        (f"{HEADER.replace(',', ';')}\nA;B;0;1;1.250\n", "line 2: length_m is 1.250, and nothing in the file tells"),
        (SEMICOLONS.replace("400,25", "400.25"), "line 3: start_m is '400.25', not a number"),
        (CLEAN.replace("-2.5", "-2,5"), "line 2: the row has 6 fields, and the header 5"),
        (CLEAN.replace("Süd", '"Süd'), "line 2: a quote opens here and is never closed"),
        (CLEAN.replace("12,", "inf,"), "line 3: gradient_permille is 'inf', not a number"),
        (CLEAN.replace("12,", "1200,"), "line 3: gradient_permille is 1,200, but must be at most 150"),
        (CLEAN.replace("007,B", "007,"), "line 3: to_stop_id is blank"),
        (CLEAN.replace("to_stop_id", "to_stop"), "line 1: the header has no column to_stop_id. Is it to_stop?"),
        (CLEAN.replace("length_m", "Start m"), "line 1: columns start_m and Start m both give start_m"),
        (CLEAN.replace("B", "B\0"), "line 3: this is not text"),
        ((CLEAN + "Ä,Ö,0,0,\n").encode() + b"\xe9,B,0,0,\n", "line 5: byte 0xE9 is not valid utf-8"),
        (b"PAR1 cut short", "this Parquet file cannot be read"),
        (SAVED["xlsx"][:300], "this is no workbook that can be read"),
        (workbook(*[[HEADER.split(","), *VALUES]] * 2), "sheets Sheet1, Sheet2 all hold a track table"),
    ],
    ids=lambda case: case[:40] if isinstance(case, str) else "bytes",
)
def test_what_cannot_be_read_one_way_is_refused_at_its_line(data, words):
    assert words in refusal(data)


@pytest.mark.parametrize(
    ("table", "headings", "cells", "expected"),
    [
        (own.TRACK, "Gradient [‰],Speed limit [km/h]", "12,60", {"gradient_permille": 12, "speed_limit_kmh": 60}),
        (own.TRACK, "Grade (%),V max mph", "1.5,50", {"gradient_permille": 15, "speed_limit_kmh": 80.4672}),
        (own.TRACK, "slope in mm/m,speed_limit_m/s", "3,20", {"gradient_permille": 3, "speed_limit_kmh": 72}),
        (own.TRACK, "Start / km,Curve radius [ft]", "0.4,1000", {"start_m": 400, "radius_m": 304.8}),
        (own.TRACK, "gradient,length\n,,%,km\nA,B", "2,1.5", {"gradient_permille": 20, "length_m": 1500}),
        (own.POWER, "Run time [min],Time (ms),Power [MW]", "1.5,500,2", {"run_time_s": 90, "power_kw": 2000}),
    ],
)
def test_units_as_engineers_write_them(table, headings, cells, expected):
    row = f",{cells}" if "\n" in headings else f"\nA,B,{cells}"
    rows, said = read(f"from_stop_id,to_stop_id,{headings}{row}\n", table)
    assert (rows.select(*expected).row(0, named=True), said) == (pytest.approx(expected), [])


def test_units_of_substations_and_delays():
    text = "substation_id,stop_id,No-load [kV],Resistance [mΩ],offset_km\nS,A,1.65,30,0.2\n"
    rows = read(text, own.SUBSTATIONS)[0]
    assert rows.select("no_load_v", "resistance_ohm", "offset_m").row(0) == pytest.approx((1650, 0.03, 200))
    assert read("Delay (min)\n1.5\n", own.DELAYS)[0]["delay_s"].to_list() == [90]


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("Gradient [1:n]", "column Gradient [1:n] is not read. Did you mean gradient_permille?"),
        ("sped_limit_kmh", "column sped_limit_kmh is not read. Did you mean speed_limit_kmh?"),
        ("gradient", "column gradient states no unit, and is read as gradient_permille, in ‰."),
        ("xyz", "column xyz is not read. The known ones are from_stop_id, to_stop_id, start_m,"),
    ],
)
def test_no_column_is_dropped_or_given_a_unit_without_a_word(heading, words):
    (said,) = read(f"from_stop_id,to_stop_id,{heading}\nA,B,40\n")[1]
    assert said.startswith(f"t.csv line 1: {words}")


@pytest.mark.parametrize("table", [*own.OWN, own.DELAYS], ids=lambda table: table.name)
def test_every_table_of_ours_names_a_column_that_it_does_not_read(table):
    names = [column.name for column in table.columns if column.required]
    (said,) = read(f"{','.join(names)},Remarks\n{'1,' * len(names)}none\n", table)[1]
    assert "column Remarks is not read" in said


def test_the_unit_of_a_required_column_is_never_assumed():
    found = refusal("from_stop_id,to_stop_id,run_time_s,time_s,power\nA,B,80,0,2\n", own.POWER)
    assert "no column power_kw. Is it power? Head it as `power [unit]`, with one of kW, MW, W." in found


def test_a_file_of_repeated_rows_is_refused_at_its_first_batch(monkeypatch):
    monkeypatch.setattr(cells, "CHUNK_CHARS", 50_000)
    found = refusal("stop_id,section_id\n" + "A,B\n" * 100_000, own.SECTIONS)
    assert "line 2: of the 12,501 rows from here on, 12,500 repeat another's stop_id." in found


def test_a_table_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "_room", lambda: 20 << 20)
    found = refusal(f"{HEADER}\n" + "A,B,0,0,\n" * 200_000)
    assert found.startswith("t.csv: the file has 200,000 rows, which would take about ")
    assert "of memory; 20.0 MiB is left." in found


def test_a_failed_formula_is_no_blank():
    rows = [HEADER.split(","), ["A", "B", ("=1+1", 2), 1], ["B", "C", 0, ("=1/0", "#DIV/0!")]]
    found = refusal(workbook([["Notes"]], rows, top=2, left=1))
    assert found == "t.csv line 5: gradient_permille is '#DIV/0!', not a number."


def test_numbers_that_are_identifiers_keep_their_spelling():
    frame = pl.DataFrame({"stop_id": [101.0, 2.5], "section_id": [7, 8]})
    for data in (parquet(frame), workbook([frame.columns, *frame.rows()])):
        assert read(data, own.SECTIONS)[0].drop("line").rows() == [("101", "7"), ("2.5", "8")]


def test_a_code_page_is_told_by_the_names_that_it_must_give_and_is_reported():
    data = "section_id,stop_id\nE1,Фили\n".encode("cp1251")
    rows, said = read(data, own.SECTIONS, known={"Фили"})
    assert rows["stop_id"].to_list() == ["Фили"]
    assert said == ["t.csv: the file is not Unicode and was read as cp1251."]
    rows, said = read(data, own.SECTIONS, code_page="cp1251")
    assert (rows["stop_id"].to_list(), said) == (["Фили"], [])


@pytest.mark.slow
def test_files_with_and_without_quotes_number_their_lines_alike(monkeypatch):
    monkeypatch.setattr(cells, "CHUNK_CHARS", 20)
    chance = random.Random(0)
    lines = [chance.choice([f"S{n}, E{n}", f" S{n},E{n} ", "", ",", "# note"]) for n in range(3, 200)]
    body = "".join(line + chance.choice(["\n", "\r\n"]) for line in lines)
    expected = [(n, f"S{n}", f"E{n}") for n, line in enumerate(lines, start=3) if "S" in line]
    for second in ("A,B", '"A",B'):
        assert read(f"stop_id,section_id\n{second}\n{body}", own.SECTIONS)[0].rows() == [(2, "A", "B"), *expected]


def test_lines_count_on_past_a_field_of_two_lines():
    assert "line 4: section_id is blank" in refusal('stop_id,section_id,note\nA,E1,"x\ny"\nB,,\n', own.SECTIONS)


def test_a_repeated_row_is_harmless_and_a_conflicting_one_is_not():
    rows, said = read("stop_id,section_id\nA,E1\nA,E1\n", own.SECTIONS)
    assert (rows.height, said) == (1, ["t.csv line 3: the row is a duplicate of line 2."])
    assert "line 3: stop_id A is a duplicate of line 2" in refusal("stop_id,section_id\nA,E1\nA,E2\n", own.SECTIONS)


def test_a_table_of_ours_without_rows_is_pointed_out():
    assert read(HEADER)[1] == ["t.csv line 1: the table has no rows."]


def dates(*spelled):
    return "service_id,date,exception_type\n" + "".join(f'S,"{date}",1\n' for date in spelled)


@pytest.mark.parametrize(
    "spelled",
    [
        ("20260302", "20260331"),
        ("2026-03-02", "2026/3/31"),
        ("02.03.2026", "31.3.26"),
        ("02/03/2026", "31/03/2026"),
        ("3/2/2026", "3/31/2026"),
        ("2 Mar 2026", "March 31, 2026"),
        ("2026-03-02 00:00:00", "2026-03-31T00:00:00Z"),
        ("20260302.0", "2.0260331E+07"),
    ],
    ids=lambda spelled: spelled[0],
)
def test_dates_in_other_spellings(spelled):
    found = read(dates(*spelled), gtfs.CALENDAR_DATES)[0]["date"].to_list()
    assert found == [dt.date(2026, 3, 2), dt.date(2026, 3, 31)]


def test_a_date_that_could_be_two_is_refused():
    assert "line 2: date is 02/03/2026, and nothing" in refusal(dates("02/03/2026"), gtfs.CALENDAR_DATES)
    assert "date is '2.02603E+07', not a date" in refusal(dates("2.02603E+07"), gtfs.CALENDAR_DATES)


def test_times_in_other_spellings():
    def periods(*times):
        return "trip_id,start_time,end_time,headway_secs\n" + "".join(f"T,{t},30:00:00,60\n" for t in times)

    found = read(periods("5:16:00", "25:01:02", "6:30", "12:05:00 AM", "1:00:00 pm"), gtfs.FREQUENCIES)[0]
    assert found["start_time"].to_list() == [18_960, 90_062, 23_400, 300, 46_800]
    for time in ("5:61:00", "0.25", "169:00:00"):
        assert f"start_time is '{time}', not a time from 00:00:00 to 168:00:00" in refusal(
            periods(time), gtfs.FREQUENCIES
        )


@pytest.mark.parametrize("way", ["crlf", "xlsx", "parquet"])
def test_too_many_rows_are_refused(way, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 1)
    assert "rows; the limit is 1." in refusal(SAVED[way])


@pytest.mark.slow
def test_a_far_row_keeps_its_line_and_values_all_over_a_sheet_are_refused():
    def with_strays(cells):
        file = io.BytesIO()
        with xlsxwriter.Workbook(file) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, HEADER.split(","))
            for row, column in cells:
                sheet.write(row, column, "stray")
        return file.getvalue()

    assert "t.csv line 1048576: " in refusal(with_strays([(1_048_575, 0), (39_999, 16_383)]))
    assert "a sheet fills 10,001 rows by 10,001 columns" in refusal(
        with_strays((n, n) for n in range(100, 10_001, 100))
    )
