"""`init` and `check` show what they read of sheets, and `init` takes the keys that say how to read them."""

import calendar
import re
from xml.etree import ElementTree

import pytest

from flows.cli import main
from railregen.details.legs import dates
from tasks.export.as_read import Route
from tasks.library import load
from tests.support.sheets import railway_in

UP = (
    "Mon-Fri\nStation,km,1,3,Total\nAsh,0,06:00,06:10,0:00\nBay <b>,1,06:02,06:12,0:02\nCove,4,06:06,06:16,0:06\n\n"
    "Saturday\nStation,km,2,4\nCove,4,07:00,08:00\nBay <b>,1,07:04,08:04\nAsh,0,07:06,08:06\n"
)
SVG = "{http://www.w3.org/2000/svg}"


@pytest.mark.slow
def test_init_and_check_list_and_draw_what_was_read(tmp_path, capsys):
    (tmp_path / "up.csv").write_text(UP)
    assert main(["init", str(tmp_path / "up.csv"), str(tmp_path), "--supply", "ac"]) == 0
    by_init = capsys.readouterr().out
    assert main(["check", str(tmp_path / "study.toml"), "--picture", str(tmp_path / "again.svg")]) == 0
    for said in (by_init, capsys.readouterr().out):
        assert "Read 4 trains at 3 stations, on 1 route.\n\nRoute Ash-Cove: Ash, Bay <b>, Cove\n" in said
        assert re.search(r"Mon to Fri +Cove +2 +06:00:00 \(1\) +06:10:00 \(3\)\nSat +Ash +2 +07:00:00 \(2\)", said)
        assert "Left out:\n  up.csv line 3: cell E3: column E (Total) is left out" in said
    picture = (tmp_path / "as-read.svg").read_bytes()
    assert picture == (tmp_path / "again.svg").read_bytes()
    lines = list(ElementTree.fromstring(picture).iter(f"{SVG}polyline"))
    assert [line[0].text[0] for line in lines] == ["1", "3", "2", "4"]
    (x0, y0), (x1, y1), (x2, y2) = (map(float, point.split(",")) for point in lines[0].get("points").split())
    assert ((x1 - x0) / (x2 - x0), (y1 - y0) / (y2 - y0)) == pytest.approx((2 / 6, 1 / 4), abs=0.01)


@pytest.mark.slow
def test_the_key_that_a_refusal_names_can_be_given_to_init(tmp_path, capsys):
    rows = [
        f"{n},{name},6:{n}{at}:15,6:{n}{at}:45,6:{n}{at}"
        for n in (1, 2)
        for at, name in ((0, "Ash"), (2, "Bay"), (4, "Cove"))
    ]
    (tmp_path / "calls.csv").write_text("\n".join(["Train,Station,Arr,Dep,Public dep", *rows]))
    command = ["init", str(tmp_path / "calls.csv"), str(tmp_path), "--supply", "ac"]
    assert main(command) == 2
    said = capsys.readouterr().err
    assert "--set 'KEY = VALUE'" in said
    assert main([*command, "--set", "trains_in=sideways"]) == main([*command, "--set", "colums=A"]) == 2
    assert "Did you mean columns?" in capsys.readouterr().err
    assert main([*command, "--set", re.search(r"timetable.columns = \{.*\}", said)[0]]) == 0
    assert load(tmp_path / "study.toml").problem.study.timetable.columns.departure == "Dep"


def test_a_branch_follows_the_line_and_a_skipped_station_keeps_its_place():
    up = "Station,1,3\nAsh,6:00,6:10\nBay,,6:12\nCove,6:05,6:15\nDale,6:08,\nElm,6:11,\n"
    trains = railway_in({"up.csv": up, "branch.csv": "Station,2,4\nPier,7:00,8:00\nCove,7:04,8:04\nAsh,7:09,8:09\n"})[
        0
    ].trains
    assert Route("", trains, {}, {}).stops == ["Ash", "Bay", "Cove", "Dale", "Elm", "Pier"]


def test_a_weekday_sheet_holds_for_friday_and_a_busier_weekend_is_not_studied(tmp_path):
    (tmp_path / "up.csv").write_text(
        UP.replace("km,2,4", "km,2,4,6").replace("08:00", "08:00,09:00").replace("08:04", "08:04,09:04")
    )
    (tmp_path / "study.toml").write_text('[timetable]\nsheets = ["up.csv"]\n')
    problem = load(tmp_path / "study.toml").problem
    assert problem.date.weekday() == calendar.MONDAY
    assert [date.weekday() for date in dates(problem)["service_date"]] == [0, 1, 2, 3, 4]
