"""Sheets and railML come back as they came but for the times; and any study gives a timetable.xlsx."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import polars as pl
import pytest
import xlrd
import xlsxwriter

from railregen.details.timings import timed_calls, timing_patterns
from schemas.clock import DAY_S
from schemas.findings import InputError, RulesError
from tasks.export.folder import check_out
from tasks.export.outputs import verified_export, write_outputs
from tasks.library import load
from tests.support.builders import event, trip, write_study
from tests.support.railml import railml, write_railml
from tests.support.sheets import write_sheets

PLAIN = (
    'Station;;"1";3\r\nAsh;dep;6:00:00; 6:10:00\r\nBay;arr;"6:01:40";6:11:40\r\n'
    ";dep;6:02:10;6:12:10\r\nCöve;arr;6:04:00;6:14:00"
)


def sheet_study(folder, content, name="plan.csv", toml=""):
    (folder / name).write_bytes(content)
    (folder / "study.toml").write_text(f'[timetable]\nsheets = ["{name}"]\n{toml}')
    return load(folder / "study.toml")


def moved(loaded, **by_s):
    """Whole trips are moved: `t3=5` makes trip 3 later by five seconds."""
    calls = loaded.problem.calls
    shift_s = calls["trip_id"].replace_strict({name[1:]: s for name, s in by_s.items()}, default=0) * calls["studied"]
    return loaded.problem.original + shift_s.to_numpy().repeat(2)


def exported(loaded, times):
    export = verified_export(loaded.inputs, loaded.problem, times)
    return {export.name: export.content, **export.files}


def saved(loaded, times, out):
    write_outputs(out, verified_export(loaded.inputs, loaded.problem, times), pl.DataFrame(), {})
    return out


@pytest.mark.slow
def test_a_csv_keeps_every_byte_but_its_times(tmp_path):
    loaded = sheet_study(tmp_path, PLAIN.encode("cp1252"))
    wanted = PLAIN
    for old, new in (("6:00:00", "5:59:55"), ("6:01:40", "6:01:35"), ("6:02:10", "6:02:05"), ("6:04:00", "6:03:55")):
        wanted = wanted.replace(old, new)
    assert exported(loaded, moved(loaded, t1=-5))["timetable/plan.csv"] == wanted.encode("cp1252")
    with pytest.raises(RulesError, match="shift"):
        exported(loaded, moved(loaded, t1=-50, t3=-50))


def test_times_wrap_at_midnight_as_they_did_and_minutes_gain_seconds(tmp_path):
    loaded = sheet_study(tmp_path, b"Station,1,3\nAsh,2347,2357\nBay,2350,0000\nCove,2353,0003\n")
    files = exported(loaded, moved(loaded, t3=-7))
    assert files["timetable/plan.csv"] == b"Station,1,3\nAsh,234700,235653\nBay,235000,235953\nCove,235300,000253\n"


@pytest.mark.parametrize("kind", ["xls", "xlsx"])
def test_another_library_finds_the_new_times_in_a_workbook_and_can_see_their_seconds(tmp_path, kind):
    layout = {"pairs": "single", "step_s": 60, "notation": "number", "trains": 2, "stations": 4, "tables": "tabs"}
    loaded = load(write_sheets(tmp_path, kind=kind, **layout))
    content = exported(loaded, moved(loaded, t101=7))[f"timetable/plan.{kind}"]
    if kind == "xls":
        book = xlrd.open_workbook(file_contents=content, formatting_info=True)
        cells = [book.sheet_by_name("Weekdays 1").cell(*at) for at in ((2, 1), (3, 2))]
        found = [
            (round(c.value * DAY_S), book.format_map[book.xf_list[c.xf_index].format_key].format_str) for c in cells
        ]
    else:
        cells = [openpyxl.load_workbook(io.BytesIO(content))["Weekdays 1"][at] for at in ("B3", "C4")]
        found = [(c.value.hour * 3600 + c.value.minute * 60 + c.value.second, c.number_format) for c in cells]
    assert found == [(21_607, "h:mm:ss"), (22_200, "h:mm")]


@pytest.mark.slow
def test_formulas_stay_where_they_give_the_new_time(tmp_path):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet, clock = book.add_worksheet(), book.add_format({"num_format": "hh:mm:ss"})
        sheet.write_column("A1", ["Station", "Ash", "Bay", "Cove"])
        sheet.write_row("B1", ["1", "3"])
        sheet.write("B2", 21_600 / DAY_S, clock)
        formulas = {"B3": ("B2+TIME(0,2,0)", 120), "B4": ("B3+TIME(0,2,0)", 240)}
        formulas |= {f"C{row}": (f"B{row}+TIME(0,10,0)", 360 + 120 * row) for row in (2, 3, 4)}
        for at, (formula, after_s) in formulas.items():
            sheet.write_formula(at, formula, clock, (21_600 + after_s) / DAY_S)
        book.add_worksheet("Notes").write("A1", "Keep me")
    loaded = sheet_study(tmp_path, buffer.getvalue(), "plan.xlsx")
    content = exported(loaded, moved(loaded, t1=4))["timetable/plan.xlsx"]
    sheet = openpyxl.load_workbook(io.BytesIO(content)).active
    assert [sheet[at].value for at in ("B4", "C2")] == ["=B3+TIME(0,2,0)", "=B2+TIME(0,10,0)-4/86400"]
    notes = [zipfile.ZipFile(io.BytesIO(one)).read("xl/worksheets/sheet2.xml") for one in (content, buffer.getvalue())]
    assert notes[0] == notes[1]


def test_railml_keeps_every_byte_but_its_times(tmp_path):
    loaded = load(write_railml(tmp_path))
    assert exported(loaded, moved(loaded, t1=-3, t2=5))["timetable/plan.xml"] == railml(
        ("23:40:10.4", "23:40:07.4"),
        ("23:41:20", "23:41:17"),
        ("23:42:40.6", "23:42:37.6"),
        ("23:43:20", "23:43:17"),
        ("23:45:10", "23:45:07"),
        ("23:57:40", "23:57:45"),
        ("23:59:30", "23:59:35"),
        ('"23:59:58"', '"00:00:03" departureDay="1"'),
        ("00:02:30", "00:02:35"),
    )


def test_railml_gives_its_least_dwell_and_its_roster_as_rules(tmp_path):
    problem = load(write_railml(tmp_path)).problem
    rules = problem.network.activities
    assert rules.filter(kind="dwell", to_event=event(problem, "1", "C"))["least_s"].to_list() == [37]
    assert rules.filter(kind="turnaround", to_event=event(problem, "2", "D")).height == 1


def test_lengths_from_run_times_leave_the_train_its_supplement(tmp_path):
    """The last train's two seconds are a slip."""
    text = b"Station,1,3,5\nAsh,6:00:00,6:10:00,6:20:00\nBay,6:01:40,6:11:50,6:20:02\n"
    problem = sheet_study(tmp_path, text).problem
    assert any("lengths are estimated from the run times" in found.message for found in problem.findings)
    runs = problem.runs.filter(pl.col("was_s") > 2)
    assert np.allclose(runs["shortest_s"] * 1.07, 100, atol=1.5)


@pytest.mark.slow
def test_another_timetable_is_judged_at_its_own_cells(tmp_path):
    loaded = load(write_sheets(tmp_path, tables="files", trains=2, stations=4))
    times = moved(loaded, t101=4, t102=-6)
    out = saved(loaded, times, tmp_path / "out")
    for path in (out, out / "timetable/Weekdays 2.csv", out / "timetable.xlsx"):
        found, broken = loaded.judged(path)
        assert (found.tolist(), broken) == (times.tolist(), [])
    sheet = out / "timetable/Weekdays 1.csv"
    sheet.write_bytes(sheet.read_bytes().replace(b"06:00:04", b"05:59:00"))
    assert any(re.search(r"Weekdays 1.csv line 3: cell C3: shift", str(one)) for one in loaded.judged(out)[1])
    sheet.unlink()
    with pytest.raises(InputError, match=r"lacks Weekdays 1\.csv"):
        loaded.judged(out / "timetable")


def test_results_cannot_replace_a_sheet(tmp_path):
    (tmp_path / "timetable").mkdir()
    loaded = sheet_study(tmp_path, PLAIN.encode(), "timetable/plan.csv")
    with pytest.raises(InputError, match=r"would overwrite the input plan\.csv"):
        check_out(tmp_path, loaded.problem.study)


@pytest.fixture(scope="module")
def banded(tmp_path_factory):
    """Two trips in each band, a short one and one the other way; the first band's dwell at B grows by 3 s."""
    trips = [trip(f"T{n}", "A B C", 21_600 + 600 * n) for n in range(4)]
    trips += [trip("=short", "B C", 25_000), trip("back", "C B A", 86_300)]
    loaded = load(
        write_study(tmp_path_factory.mktemp("banded"), trips, '[rules]\nbands = ["06:15"]\njourney_s = [-9, 9]')
    )
    times = loaded.problem.original.copy()
    for name in ("T0", "T1"):
        times[(at := event(loaded.problem, name, "B")) : at + 3] += 3
    return loaded, times


def test_patterns_by_band(banded):
    rows = timing_patterns(timed_calls(banded[0].problem, banded[1])).filter(stop_id="B")
    assert rows.select("direction", "pattern", "ends_s", "trips", "dwell_before_s", "dwell_after_s").rows() == [
        (0, 1, 22_500, 2, 30, 33),
        (0, 2, None, 2, 30, 30),
        (0, 3, None, 1, None, None),
        (1, 1, None, 1, 30, 30),
    ]


def test_the_workbook_of_a_feed(banded):
    content = exported(*banded)["timetable.xlsx"]
    book = openpyxl.load_workbook(io.BytesIO(content))
    assert book.sheetnames == ["R to C Road", "R to A Road", "Patterns"]
    out, back, patterns = book.worksheets
    assert [cell.value for cell in out[3]][3:] == ["T0", "T1", "T2", "T3", "=short"]
    assert out["H3"].data_type == "s"
    assert [str(cell.value) for cell in out["D"][4:]] == ["None", "6:00:00", "6:01:20", "6:01:53", "6:03:13", "None"]
    marked = [cell.coordinate for row in out.iter_rows() for cell in row if cell.fill.fill_type]
    assert marked == ["D8", "E8", "D9", "E9"]
    assert back["D9"].value.total_seconds() == 86_490
    assert [cell.value for cell in patterns[6]][1:6:4] == ["before 06:15:00", "from 06:15:00"]
    assert [cell.value for cell in patterns[10]][:9] == ["B Road", 80, 80, 30, 33, 80, 80, 30, 30]
    assert content == exported(*banded)["timetable.xlsx"]


def test_an_edited_workbook_is_judged_at_its_cells(banded, tmp_path):
    loaded, path = banded[0], tmp_path / "edited.xlsx"
    book = openpyxl.load_workbook(io.BytesIO(exported(*banded)["timetable.xlsx"]))
    book.active["F8"] = "06:21:21"
    book.save(path)
    assert any("cell 'R to C Road'!F8: dwell" in str(found) for found in loaded.judged(path)[1])
    book.active["F3"] = "T9"
    book.save(path)
    with pytest.raises(InputError, match=r"(?s)F3: trip T9 is not studied.*trip T2 is missing"):
        loaded.judged(path)
