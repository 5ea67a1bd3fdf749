"""What a workbook's cells hide from the reading library, and how the workbook looks with new times in it."""

import io
import re
import shutil
import struct
import subprocess
import zipfile

import openpyxl
import pytest
import xlrd
import xlsxwriter
import xlwt

from schemas.clock import DAY_S
from tasks.formats import xls, xls_records, xlsx
from tasks.formats.compound import Compound
from tasks.formats.number_formats import Font, look_of, with_seconds
from tasks.formats.time_cells import NewTime
from tasks.formats.workbook import read_sheets
from tasks.ingest.sheets.grid import read_grids
from tests.support.sheets import read, refusal

ROWS = [["Station", "1", "3"], ["Ash", 21_600, 43_200], ["Bay", 21_720, 43_320], ["Cove", 21_900, 43_500]]
TRAINS = ["1: Ash 06:00 Bay 06:02 Cove 06:05", "3: Ash 12:00 Bay 12:02 Cove 12:05"]
KINDS = pytest.mark.parametrize("kind", ["xlsx", "xls"])
LATER = NewTime("", 44, "")


def workbook(kind, code="hh:mm", width=None, hidden=None, struck=(), more=None):
    """ROWS in a sheet called Up. `hidden` is ("row" or "column", its index), and `more` has further cells."""
    cells = {(row, column): cell for row, line in enumerate(ROWS) for column, cell in enumerate(line)} | (more or {})
    buffer = io.BytesIO()
    if kind == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("Up")
        styles = [xlwt.easyxf(f"font: struck_out {on}", code) for on in ("off", "on")]
        for column in (1, 2) if width else ():
            sheet.col(column).width = int(256 * (width + 0.71))
        if hidden:
            getattr(sheet, hidden[0][:3])(hidden[1]).hidden = True
    else:
        sheet = (book := xlsxwriter.Workbook(buffer)).add_worksheet("Up")
        styles = [book.add_format({"num_format": code, "font_strikeout": on}) for on in (False, True)]
        if width:
            sheet.set_column(1, 5, width)
        if hidden:
            getattr(sheet, f"set_{hidden[0]}")(*[hidden[1]] * (1 + (hidden[0] == "column")), options={"hidden": True})
    for at, cell in cells.items():
        sheet.write(*at, cell if isinstance(cell, str) else cell / DAY_S, styles[at in struck])
    book.save(buffer) if kind == "xls" else book.close()
    return buffer.getvalue()


def with_sheet_xml(content, edit):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name).decode()) if "worksheets/" in name else old.read(name))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "cell",
    [
        '<c t="e" s="1" r="C3"><f>1/0</f><v>#DIV/0!</v></c>',
        "<c\n r='C3' t='e'><v>#DIV/0!</v></c>",
        '<c t="e"><v>#DIV/0!</v></c>',
    ],
)
@pytest.mark.parametrize("prefix", ["", "x:"])
def test_an_error_value_is_no_blank_however_its_cell_is_written(cell, prefix):
    def edit(xml):
        xml = re.sub(r'<c r="C3".*?</c>', cell, xml).replace("xmlns=", "xmlns:x=" if prefix else "xmlns=")
        return re.sub(r"<(/?)(?=\w)", rf"<\1{prefix}", xml)

    assert "cell Up!C3: '#DIV/0!' is not a time" in refusal({"plan.xlsx": with_sheet_xml(workbook("xlsx"), edit)})


def test_an_error_value_in_xls_is_no_blank():
    sheet = (book := xlwt.Workbook()).add_sheet("Up")
    sheet.write(0, 0, "Ash")
    sheet.row(1).set_cell_error(1, 0x07)
    book.save(buffer := io.BytesIO())
    assert read_sheets(buffer.getvalue(), "plan.xls")["Up"].cells.rows() == [("Ash", None), (None, "#DIV/0!")]


@pytest.mark.parametrize(("kind", "far"), [("xlsx", (1_048_575, 16_383)), ("xls", (65_535, 255))])
@pytest.mark.slow
def test_a_stray_far_cell_takes_no_room_and_a_far_table_keeps_its_addresses(kind, far):
    top, left = far[0] - 3, far[1] - 2
    table = {(top + r, left + c): cell for r, line in enumerate(ROWS) for c, cell in enumerate(line)}
    content = workbook(kind, more=dict.fromkeys([(r, c) for r in range(4) for c in range(3)], "x") | table)
    (grid,) = read_grids(f"plan.{kind}", content, None)
    assert grid.text.size < 12_000
    assert read({f"plan.{kind}": content})[0] == TRAINS
    corner = "XFD1048576" if kind == "xlsx" else "IV65536"
    assert read({f"plan.{kind}": content}, ignore=[corner])[0][1] == "3: Ash 12:00 Bay 12:02"


def test_a_stray_far_cell_in_csv_takes_no_room():
    text = (
        'Station,"1\n",3\nAsh,6:00,12:00\nBay,6:02,12:02\nCove,6:05,12:05\n' + ",,\r\n" * 100_000 + "," * 9000 + "end"
    )
    (grid,) = read_grids("plan.csv", text.encode(), None)
    assert grid.text.size < 12_000
    assert (grid.text[-1, -1], grid.place(-1, -1)[1:]) == ("end", (100_006, "MHE100005"))


@KINDS
@pytest.mark.parametrize(
    ("look", "said", "rest"),
    [
        ({"hidden": ("column", 2)}, "column C (train 3) is hidden", TRAINS[:1]),
        ({"struck": [(0, 2)]}, "column C (train 3) is struck out", TRAINS[:1]),
        ({"struck": [(1, 1), (2, 1), (3, 1)]}, "column B (train 1) is struck out", TRAINS[1:]),
        ({"hidden": ("row", 2)}, "2 times in row 3 is hidden", [re.sub(r" Bay \S+", "", one) for one in TRAINS]),
    ],
)
def test_what_is_hidden_or_struck_out_is_named_with_the_key_that_leaves_it_out(kind, look, said, rest):
    files = {f"plan.{kind}": workbook(kind, **look)}
    trains, findings = read(files)
    assert (trains, said in findings) == (TRAINS, True)
    assert read(files, ignore=re.findall(r'timetable.ignore = \["(.*?)"', findings))[0] == rest


@pytest.mark.parametrize(
    ("code", "longer"),
    [
        ('[<0.5]h:mm"a";h:mm"p"', '[<0.5]h:mm:ss"a";h:mm:ss"p"'),
        ("[Red][h]:mm;@", "[Red][h]:mm:ss;@"),
        ('hh:mm\\s;"hh:mm"', 'hh:mm:ss\\s;"hh:mm"'),
        ("[<1]hh:mm:ss;hh\\.mm", "[<1]hh:mm:ss;hh\\.mm\\.ss"),
        ("[$-409]m/d/yy h:mm AM/PM", "[$-409]m/d/yy h:mm:ss AM/PM"),
        ('h"時"mm"分"', 'h"時"mm"分"ss"秒"'),
        ('hh:mm"½"', "hh:mm:ss"),
        ("hh:mm:ss", None),
        ("General", None),
    ],
)
def test_every_section_of_a_format_gains_seconds(code, longer):
    assert with_seconds(code, 21_607 / DAY_S) == longer


def test_a_number_that_is_shown_as_a_time_gains_two_digits():
    assert look_of(NewTime("53007", None, "530"), 53_007, "00\\:00", Font(), Font()).code == "00\\:00\\:00"


def widths(content):
    if content.startswith(xls.MAGIC):
        columns = xlrd.open_workbook(file_contents=content, formatting_info=True).sheet_by_index(0).colinfo_map
        return [round(columns[column].width / 256) for column in (1, 2)]
    columns = openpyxl.load_workbook(io.BytesIO(content)).active.column_dimensions.values()
    return [round(next(one.width for one in columns if one.min <= column <= one.max)) for column in (2, 3)]


@KINDS
@pytest.mark.parametrize(("width", "wanted"), [(5, [6, 9]), (12, [13, 13])])
def test_only_a_column_that_needs_it_is_widened(kind, width, wanted):
    content, _ = {"xls": xls, "xlsx": xlsx}[kind].retimed(workbook(kind, width=width), {("Up", 2, 2): LATER})
    assert widths(content) == wanted


def with_array():
    """Column C is an array formula over column B, whose last cell is no time of the timetable."""
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet, shown = book.add_worksheet("Up"), book.add_format({"num_format": "hh:mm"})
        sheet.write_array_formula("C1:C3", "{=B1:B3+TIME(1,0,0)}", shown, 7 / 24)
        for row in range(3):
            sheet.write(row, 1, (6 + row) / 24, shown)
            if row:
                sheet.write(row, 2, (7 + row) / 24, shown)
    return buffer.getvalue()


@pytest.mark.parametrize(("moved", "becomes_values"), [((1, 2), True), ((1, 1), True), ((0, 0), False)])
def test_an_array_formula_becomes_values_as_a_whole_or_stays(moved, becomes_values):
    times = {("Up", row, column): None for row in (0, 1) for column in (1, 2)} | {("Up", *moved): LATER}
    content, changed = xlsx.retimed(with_array(), times)
    cells = [row[0] for row in openpyxl.load_workbook(io.BytesIO(content)).active["C1:C3"]]
    assert sorted(changed) == [("Up", row, 2) for row in range(3)] * becomes_values
    if becomes_values:
        assert [str(cell.value) for cell in cells] == ["07:00:00", f"08:00:{44 * (moved == (1, 2)):02}", "09:00:00"]
    else:
        assert cells[0].value.ref == "C1:C3"


def test_an_array_formula_in_xls_becomes_values_as_a_whole():
    records = xls_records.substreams((container := Compound(workbook("xls"))).stream("Workbook"))
    stream = b""
    for record in (record for own in records.values() for record in own):
        if record.kind in (xls_records.NUMBER, xls_records.RK) and record.at in ((2, 1), (3, 1)):
            tokens = struct.pack("<HB2H", 5, xls.AS_IN_CELL, 2, 1)
            stream += xls_records.Record(6, record.data[:6] + struct.pack("<d6x", 0.375) + tokens).packed()
            array = struct.pack("<2H2B6xHBH", 2, 3, 1, 1, 3, 0x1E, 1)
            stream += xls_records.Record(xls.ARRAY, array).packed() * (record.at == (2, 1))
        else:
            stream += record.packed()
    content, changed = xls.retimed(container.with_stream("Workbook", stream), {("Up", 2, 1): LATER})
    kinds = {
        record.kind for own in xls_records.substreams(Compound(content).stream("Workbook")).values() for record in own
    }
    assert (changed, kinds & {xls.ARRAY, xls_records.FORMULA}) == ([("Up", 2, 1), ("Up", 3, 1)], set())


def test_a_raised_footnote_stays_raised():
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        book.add_worksheet("Up").write_rich_string("A1", "06:12", book.add_format({"font_script": 1}), "a")
    content, _ = xlsx.retimed(buffer.getvalue(), {("Up", 0, 0): NewTime("06:12:07a", None, "06:12a")})
    time, mark = openpyxl.load_workbook(io.BytesIO(content), rich_text=True).active["A1"].value
    assert (str(time), str(mark), mark.font.vertAlign) == ("06:12:07", "a", "superscript")


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("soffice") and shutil.which("pdftotext")), reason="needs LibreOffice and Poppler")
def test_libreoffice_shows_the_new_times(tmp_path):
    for kind, writer in (("xlsx", xlsx), ("xls", xls)):
        content = workbook(kind, '[<0.5]hh:mm"a";hh:mm"p"', width=6)
        (tmp_path / f"{kind}.{kind}").write_bytes(
            writer.retimed(content, {("Up", 1, 1): LATER, ("Up", 1, 2): LATER})[0]
        )
    command = ["soffice", f"-env:UserInstallation={tmp_path.as_uri()}/own", "--headless", "--convert-to", "pdf"]
    subprocess.run([*command, "xlsx.xlsx", "xls.xls"], cwd=tmp_path, check=True, capture_output=True)
    for kind in ("xlsx", "xls"):
        shown = subprocess.check_output(["pdftotext", "-layout", f"{kind}.pdf", "-"], cwd=tmp_path, text=True)
        assert re.search(r"Ash\s*06:00:44a\s*12:00:44p\s*Bay\s*06:02a", shown), shown


def test_a_hidden_sheet_is_left_out_with_the_count_of_its_trains():
    book = openpyxl.load_workbook(io.BytesIO(workbook("xlsx")))
    book.copy_worksheet(book.active).sheet_state = "hidden"
    book.save(buffer := io.BytesIO())
    trains, said = read({"plan.xlsx": buffer.getvalue()})
    assert trains == TRAINS
    assert "sheet 'Up Copy', with 2 trains, is left out: it is hidden" in said
