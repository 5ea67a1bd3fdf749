"""Timetable sheets, each worked out on paper."""

# ruff: noqa: RUF001

import re

import pytest

from schemas.findings import Findings, describe
from tasks.ingest.forms import timetable_keys
from tasks.ingest.sheets.notation import COLON
from tests.support.builders import shared
from tests.support.railml import railml
from tests.support.sheets import Layout, Time, as_workbook, in_words, railway_in, read, refusal

PLAIN = "Station,1,3\nAsh,06:00,06:10\nBay,06:02,06:12\nCove,06:05,06:15\n"
TWO = ["1: Ash 06:00 Bay 06:02 Cove 06:05", "3: Ash 06:10 Bay 06:12 Cove 06:15"]
DWELLS = ["1: Ash 06:00 Bay 06:02-06:02:30 Cove 06:05", "3: Ash 06:10 Bay 06:12-06:12:30 Cove 06:15"]
LAYOUTS = {
    "twelve hours": (PLAIN.replace(",06:", ",6:").replace("\n", " AM\n").replace("3 AM", "3"), TWO),
    "codes, positions and run times beside the stations": (
        "No,Code,Station,km,Run time,1,3\n1,A01,Ash,0.0,,06:00,06:10\n2,A02,Bay,1.2,0:02,06:02,06:12\n"
        "3,A03,Cove,3.0,0:03,06:05,06:15\n",
        TWO,
    ),
    "journey times, next trips and notes below": (
        PLAIN + "Journey time,0:05,0:05\nForms,06:20,06:30\n\nIssued 2026-03-02 14:30\n",
        TWO,
    ),
    "the event in the station's label": (
        "Train,Ash dep,Bay arr,Bay dep,Cove arr\n1,06:00,06:02,06:02:30,06:05\n3,06:10,06:12,06:12:30,06:15\n",
        DWELLS,
    ),
    "platforms between arriving and departing": (
        "Train,,1,3\nAsh,dep,06:00,06:10\nBay,arr,06:02,06:12\n,plat,2,2A\n,dep,06:02½,06:12½\nCove,arr,06:05,06:15\n",
        DWELLS,
    ),
    "a row for each call": (
        "Train,Seq,Station,Arrival,Departure\n1,1,Ash,,06:00\n1,2,Bay,06:02,06:02:30\n1,3,Cove,06:05,\n"
        "3,1,Ash,,06:10\n3,2,Bay,06:12,06:12:30\n3,3,Cove,06:15,\n",
        DWELLS,
    ),
    "a row for each call, station by station": (
        "Station,Train,Arrival,Departure\nAsh,1,,06:00\nAsh,3,,06:10\nBay,1,06:02,06:02:30\nBay,3,06:12,06:12:30\n"
        "Cove,1,06:05,\nCove,3,06:15,\n",
        DWELLS,
    ),
    "midnight for no time": (
        "Train,Ash,Bay,Cove,Dale\n1,06:00:00,06:02:00,06:05:00,00:00:00\n3,06:10:00,00:00:00,06:15:00,00:00:00\n"
        "41,16:00:00,16:02:00,00:00:00,00:00:00\n43,17:00:00,17:02:00,00:00:00,00:00:00\n"
        "5,00:00:00,23:57:00,00:00:00,00:03:00\n7,00:00:00,00:07:00,00:10:00,00:13:00\n",
        [TWO[0], "3: Ash 06:10 Cove 06:15", "41: Ash 16:00 Bay 16:02", "43: Ash 17:00 Bay 17:02",
         "5: Bay 23:57 Cove 24:00 Dale 24:03", "7: Bay 24:07 Cove 24:10 Dale 24:13"],
    ),
    "read down on the left and up on the right": (
        "1,3,Station,2,4\n06:00,06:10,Ash,06:25,06:35\n06:02,06:12,Bay,06:23,06:33\n06:05,06:15,Cove,06:20,06:30\n",
        [*TWO, "2: Cove 06:20 Bay 06:23 Ash 06:25", "4: Cove 06:30 Bay 06:33 Ash 06:35"],
    ),
    "directions side by side, trains as rows": (
        "Train,Ash,Bay,Cove,,Train,Cove,Bay,Ash\n1,06:00,06:02,06:05,,2,06:20,06:23,06:25\n"
        "3,06:10,06:12,06:15,,4,06:30,06:33,06:35\n",
        [*TWO, "2: Cove 06:20 Bay 06:23 Ash 06:25", "4: Cove 06:30 Bay 06:33 Ash 06:35"],
    ),
    "out and back in one column": (
        PLAIN + "Cove,06:20,06:30\nBay,06:23,06:33\nAsh,06:25,06:35\n",
        [*TWO, "1#2: Cove 06:20 Bay 06:23 Ash 06:25", "3#2: Cove 06:30 Bay 06:33 Ash 06:35"],
    ),
    "a ring": (PLAIN + "Ash,06:08,06:18\n", [TWO[0] + " Ash 06:08", TWO[1] + " Ash 06:18"]),
    "two stations": ("Station,1,3,5\nAsh,6:00,6:10,6:20\nBay,6:02,6:12,6:22\n", [
        "1: Ash 06:00 Bay 06:02", "3: Ash 06:10 Bay 06:12", "5: Ash 06:20 Bay 06:22"
    ]),
    "a branch whose junction is listed again": (
        "Station,,1,3,5\nAsh,dep,6:00,6:10,\nBay,arr,6:02,6:12,\nBay,dep,6:03,,\nCove,arr,6:05,,\n"
        "Bay,dep,,6:13,6:23\nDale,dep,,6:15,6:25\nEnd,arr,,6:18,6:28\n",
        [
            "1: Ash 06:00 Bay 06:02-06:03 Cove 06:05",
            "3: Ash 06:10 Bay 06:12-06:13 Dale 06:15 End 06:18",
            "5: Bay 06:23 Dale 06:25 End 06:28",
        ],
    ),
    "passes with and without a time": (
        "Station,1,3,5,7\nAsh,6:00,6:10,6:20,6:30\nBay,6:02,(6:11),レ,[6:31]\nCove,6:05,6:13,6:23,6:33\n",
        [TWO[0], "3: Ash 06:10 (Bay 06:11) Cove 06:13", "5: Ash 06:20 Cove 06:23",
         "7: Ash 06:30 (Bay 06:31) Cove 06:33"],
    ),
    "the header repeated on a new page": (
        "Train,Ash,Bay,Cove\n1,06:00,06:02,06:05\nTrain,Ash,Bay,Cove\n3,06:10,06:12,06:15\n",
        TWO,
    ),
    "a and p": (
        "Station,1,3\nAsh,6:00a,6:10p\nBay,6:02a,6:12p\nCove,6:05a,6:15p\n",
        [TWO[0], TWO[1].replace("06:", "18:")],
    ),
    "the half of the day first": (
        "Train,Ash,Bay,Cove\n1,오전 11:58,오후 12:01,오후 12:04\n3,오후 1:00,오후 1:03,오후 1:06\n",
        ["1: Ash 11:58 Bay 12:01 Cove 12:04", "3: Ash 13:00 Bay 13:03 Cove 13:06"],
    ),
    "ditto marks, bare digits and lettered numbers": (
        "列車番号,,101K,103M\n青葉,発,530,540\n本町,着,533,レ\n〃,発,534,レ\n中央,〃,537,545\n港,着,540,548\n",
        ["101K: 青葉 05:30 本町 05:33-05:34 中央 05:37 港 05:40", "103M: 青葉 05:40 中央 05:45 港 05:48"],
    ),
    "vehicles and durations beside trains as rows": (
        "Sl,Rake,Trip,Ash,Bay,,Cove,Trip time,Layover\n,,,Dep,Arr,Dep,Arr,,\n"
        "1,T01,1,06:00,06:02,06:02:30,06:05,0:05,0:07\n"
        "2,T02,3,06:10,06:12,06:12:30,06:15,0:05,0:04\n",
        DWELLS,
    ),
    "a separator line for Excel": ("sep=;\n" + PLAIN.replace(",", ";"), TWO),
    "digits of another script": (PLAIN.replace("06:", "０６："), TWO),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    text, trains = LAYOUTS[layout]
    assert read(text)[0] == trains


@pytest.mark.parametrize(
    ("labels", "said"),
    [(("dep", "arr"), "cell C3: the labels have arrivals and departures the wrong way round at Bay"),
     (("kufika", "kuondoka"), "cell C3: no known label tells arrivals from departures at Bay")],
)  # fmt: skip
def test_times_tell_arrivals_from_departures_and_that_is_said(labels, said):
    text = "Station,,1,3\nAsh,,6:00,6:10\nBay,{},6:02,6:12\nBay,{},6:02:30,6:12:30\nCove,,6:05,6:15\n"
    trains, findings = read(text.format(*labels))
    assert trains == DWELLS
    assert said in findings


@pytest.mark.parametrize(
    ("code_page", "names"),
    [
        ("cp1252", "Châtelet,Opéra,Créteil"),
        ("cp1250", "Náměstí Míru,Můstek,Hradčanská"),
        ("cp1251", "Сокольники,Лубянка,Охотный Ряд"),
        ("cp1253", "Σύνταγμα,Ομόνοια,Ακρόπολη"),
        ("cp1254", "Şişli,Kadıköy,Ayrılık Çeşmesi"),
        ("cp932", "さっぽろ,大通,すすきの"),
        ("cp949", "서면,부산진,중앙"),
        ("gbk", "人民广场,南京东路,陆家嘴"),
        ("cp950", "台北車站,中山國中,忠孝復興"),
        ("cp874", "สยาม,ชิดลม,เพลินจิต"),
        ("cp1256", "السادات,العتبة,الشهداء"),
    ],
)
def test_code_pages(code_page, names):
    text = f"Train,{names}\n1,06:00,06:02,06:05\n3,06:10,06:12,06:15\n"
    made, findings = railway_in({"plan.csv": text.encode(code_page)})
    assert [call.stop_id for call in made.trains[0].calls] == names.split(",")
    assert "is not Unicode" in str(findings.items[0])


def test_a_layout_that_reads_both_ways_names_the_cell_and_the_key():
    text = ",Xa,Yo,Zu\nAsh,6:00,6:03,6:06\nBay,6:02,6:05,6:08\nCove,6:05,6:08,6:11\n"
    said = refusal(text)
    assert "plan.csv line 2: cell B2" in said
    assert "timetable.trains_in" in said
    assert read(text, trains_in="rows")[0][0] == "Xa-Zu-1: Xa 06:00 Yo 06:03 Zu 06:06"


@pytest.mark.parametrize("typed", ["06:1O", "6:72", "#REF!", "612"])
def test_a_mistyped_time_is_named_and_can_be_ignored(typed):
    text = PLAIN.replace("06:12", typed)
    assert f"plan.csv line 3: cell C3: {typed!r} is not a time" in refusal(text)
    assert read(text, ignore=["C3"])[0] == [TWO[0], "3: Ash 06:10 Cove 06:15"]


def test_a_station_none_of_whose_times_can_be_read_is_not_just_missed():
    text = PLAIN.replace("06:02,06:12", "06:02/06:03,06:12/06:13")
    assert "cell B3: '06:02/06:03' is not one time" in refusal(text)
    assert "cell B3: '06.02' is not one time" in refusal(PLAIN.replace("06:02,06:12", "06.02,06.12"))


def test_an_afternoon_without_its_mark_is_not_taken_for_the_night():
    said = refusal("Train,Ash,Bay,Cove\n1,6:00,6:05,6:09\n3,12:30,12:35,12:39\n5,1:30,1:35,1:39\n")
    assert "cell B4: the times seem to start again after noon" in said


@pytest.mark.parametrize(
    ("was", "by_s", "now"),
    [("오전 11:59:58", 5, "오후 12:00:03"), ("11:59 am", 61, "12:00:01 pm"), ("(05:30½)", -3, "(05:30:27)"),
     ("5時30分", 7, "5時30分07秒"), ("2026-03-02 23:59:59", 2, "2026-03-03 00:00:01"),
     ("5h30'58", 5, "5h31'03"), ("5:01,8", 5, "5:01:53"), ("٠٥:٥٩:٥٨", 3, "٠٦:٠٠:٠١"), ("６：００", 60, "６：０１")],
)  # fmt: skip
def test_a_time_moves_in_its_own_style(was, by_s, now):
    assert COLON.moved(was, by_s) == now


def test_a_british_working_timetable_has_day_codes_and_a_slash_for_a_pass():
    text = (
        "Train,2A01,2A03,2A05\nDays,SX,FO,SO\nAsh,06 00,06 30,07 00\nBay,06/03½,06 33,07/03 10\nCove,06 06,06 36,07 06"
    )
    trains, said = read(text)
    assert trains == [
        "2A01: Ash 06:00 (Bay 06:03:30) Cove 06:06",
        "2A03: Ash 06:30 Bay 06:33 Cove 06:36",
        "2A05: Ash 07:00 (Bay 07:03:10) Cove 07:06",
    ]
    assert "1 on Sat" in said
    assert "1 on Sun" in read(text.replace("SX,FO", "MO-FR,SA"))[1]


def test_a_list_of_calls_whose_numbers_repeat_from_day_to_day():
    rows = [
        f"{stop},{day},{number},{hour}:{minute + 10 * number + 10}:00,{hour}:{minute + 10 * number + 10}:30"
        for minute, stop in ((0, "Ash"), (5, "Cove"), (2, "Bay"))
        for day, hour in (("Weekday", 6), ("Sunday", 8))
        for number in (1, 2)
    ]
    made, _ = railway_in({"plan.csv": "\n".join(["Station,Day,Train,Arrival,Departure", *rows])})
    assert [(train.trip_id, min(train.days.weekdays)) for train in made.trains] == [
        ("1", 0),
        ("2", 0),
        ("1#2", 6),
        ("2#2", 6),
    ]
    assert in_words(made.trains[3]) == "2#2: Ash 08:30-08:30:30 Bay 08:32-08:32:30 Cove 08:35-08:35:30"


def test_day_types_part_two_tables_of_one_service():
    later = PLAIN.replace(":0", ":2").replace(":1", ":3")
    made, _ = railway_in({"weekday.csv": PLAIN, "Saturday.csv": later})
    assert [sorted(train.days.weekdays) for train in made.trains] == [[0, 1, 2, 3, 4]] * 2 + [[5]] * 2
    twice = f"Winter\n{PLAIN}\nSummer\n{PLAIN}"
    assert 'timetable.day_type = ["Winter"]' in refusal(twice)
    assert read(twice, day_type=["summer"])[0] == TWO


def test_a_table_for_fewer_days_takes_them_from_one_for_more():
    made, findings = railway_in({"all.csv": PLAIN, "Friday.csv": PLAIN})
    assert [sorted(train.days.weekdays) for train in made.trains] == [[0, 1, 2, 3, 5, 6]] * 2 + [[4]] * 2
    assert "all.csv line 2: cell B2: these trains are taken not to run on Fri" in "".join(describe(findings.items))


def test_a_workbook_says_which_sheets_it_leaves_and_which_it_lacks():
    first = {"Ash": 21_600, "Bay": 21_720, "Cove": 21_900}
    rows = [["Station", "1", "3"], *([name, Time(at_s), Time(at_s + 600)] for name, at_s in first.items())]
    book = {"plan.xlsx": as_workbook({"Notes": [["Draft"]], "Line 1": rows}, Layout(kind="xlsx", notation="number"))}
    trains, said = read(book)
    assert trains == TWO
    assert "sheet 'Notes' is left out: it holds no timetable" in said
    assert "Did you mean Line 1?" in refusal(book, tabs=["Line1"])


@pytest.mark.parametrize(
    "positions",
    [
        "Station,km\nAsh,10.0\nBay,11.2\nCove,13.0\n",
        "No;Name;Lage\n1;Cove;0\n2;BAY;1,8\n3;Ash;3,0\n",
        "Name,Chainage\nAsh,0+500\nBay,1+700\nCove,3+500\n",
        "Name,Distance (m)\nAsh,\nBay,1200\nCove,1800\n",
        "Station,km\nAsh,0\nBay,１.２\nCove,3E+00\n",
        "Ash,Bay,Cove\n0,1200,3000\n",
        "From,To,Length (m)\nAsh,Bay,1200\nBay,Cove,1800\n",
    ],
)
def test_lengths_from_a_table_of_positions(positions):
    made, _ = railway_in({"plan.csv": PLAIN}, positions=positions)
    assert [call.length_m for call in made.trains[0].calls] == [None, 1200, 1800]


def test_two_columns_that_could_be_positions_need_the_key():
    positions = "Station,old km,new km\nAsh,0,0\nBay,1.6,1.2\nCove,3.9,3.0\n"
    assert "timetable.position_column" in refusal(PLAIN, positions=positions)
    made, _ = railway_in({"plan.csv": PLAIN}, positions=positions, position_column="new km")
    assert [call.length_m for call in made.trains[1].calls] == [None, 1200, 1800]


@pytest.mark.parametrize("first", ["", "n/a"])
def test_a_missing_position_is_reported_and_not_taken_for_zero(first):
    made, findings = railway_in({"plan.csv": PLAIN}, positions=f"Station,km\nAsh,{first}\nBay,1.45\nCove,3.25\n")
    assert [call.length_m for call in made.trains[0].calls] == [None, None, 1800]
    assert "no possible length for Ash → Bay" in str(findings.items[-1])


def test_numbers_alone_are_not_taken_for_stations():
    assert "cell B1: nothing tells whether 1, 3 are stations or trains" in refusal(re.sub("[A-Z][a-z]+", "", PLAIN))


def test_positions_of_other_stations_are_refused():
    assert "positions.csv: no column gives positions" in refusal(PLAIN, positions="Station,km\nX,0\nY,1\nZ,2.5\n")


@pytest.mark.slow
def test_daegu_line_3():
    files = {path.name: path.read_bytes() for path in sorted(shared("data", "daegu-line3").glob("*.csv"))}
    made, _ = railway_in(files, positions=files.pop("segments.csv"))
    weekday = [train for train in made.trains if 0 in train.days.weekdays]
    assert len(weekday) == 312
    assert [call.length_m for call in weekday[0].calls[:3]] == [None, 764, 835]


def test_a_folder_is_sorted_into_sheets_positions_and_the_rest(tmp_path):
    files = {"a.csv": PLAIN, "copy.csv": PLAIN, "km.csv": "Ash,0\nBay,1.2\nCove,3\n", "read me.txt": "Draft"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    findings = Findings()
    assert timetable_keys(tmp_path, findings) == {"sheets": (tmp_path / "a.csv",), "positions": tmp_path / "km.csv"}
    assert "of copy.csv are two versions" in str(findings.items[0])
    assert "read me.txt" in str(findings.items[1])
    (tmp_path / "plan.xml").write_bytes(railml())
    assert timetable_keys(tmp_path / "plan.xml", findings) == {"railml": tmp_path / "plan.xml"}
    (tmp_path / "stop_times.txt").touch()
    assert timetable_keys(tmp_path, findings) == {"gtfs": tmp_path}
