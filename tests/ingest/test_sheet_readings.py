"""Sheets that could be misread: which reading is taken, what is left out of it, and when a sheet is refused."""

import re
import tomllib

import pytest

from schemas.clock import clock
from schemas.findings import Findings, InputError
from tasks.ingest.forms import timetable_keys
from tasks.ingest.sheets.notation import COLON, DOTTED
from tests.support.builders import shared
from tests.support.sheets import calls_of, railway_in, read, refusal

PLAIN = "Station,1,3,5\nAsh,06:00,06:10,06:20\nBay,06:02,06:12,06:22\nCove,06:05,06:15,06:25\n"
THREE = ["1: Ash 06:00 Bay 06:02 Cove 06:05", "3: Ash 06:10 Bay 06:12 Cove 06:15", "5: Ash 06:20 Bay 06:22 Cove 06:25"]


def transposed(text):
    return "\n".join(map(",".join, zip(*(line.split(",") for line in text.splitlines()), strict=True)))


def with_column(text, *cells):
    return "".join(f"{line},{cell}\n" for line, cell in zip(text.splitlines(), cells, strict=True))


def named_keys(message):
    """The last key that a refusal or warning gives with its value, as a study would read it."""
    return tomllib.loads(re.findall(r'timetable\.(\w+ = (?:\{.*?\}|\[.*?\]|"\w+"))', message)[-1])


BOTH_WAYS = pytest.mark.parametrize("turned", [str, transposed], ids=["columns", "rows"])
CLUTTER = {
    "run times between the names": (
        "Station,1,3,5\nAsh,06:00,06:10,06:20\n0:02,,,\nBay,06:02,06:12,06:22\n0:03,,,\nCove,06:05,06:15,06:25\n",
        "it is taken for a run time",
    ),
    "run times in lines of their own": (
        "Station,,1,3,5\nAsh,,06:00,06:10,06:20\n,0:02,,,\nBay,,06:02,06:12,06:22\n,0:03,,,\nCove,,06:05,06:15,06:25\n",
        "to hold durations",
    ),
    "run times in minutes and seconds": (with_column(PLAIN, "Run time", "", "2:00", "3:00"), "(Run time) is left out"),
    "elapsed times under an unknown word": (with_column(PLAIN, "Muda", "0:00", "0:02", "0:05"), "(Muda) is left out"),
    "elapsed times without the first": (with_column(PLAIN, "", "", "0:02", "0:05"), "to hold durations"),
    "times to go": (with_column(PLAIN, "Rest", "0:05", "0:03", "0:00"), "(Rest) is left out"),
    "a connection after the trains": (PLAIN + "Coach to Airport,06:15,06:25,06:35\n", "taken for a connection"),
    "a connection before them": (PLAIN.replace("Ash", "Anschluss von Ulm,05:55,06:05,06:15\nAsh"), "a connection"),
    "a train with one call": (with_column(PLAIN, "7", "06:30", "", ""), "it has no second call"),
    "a train without times": (with_column(PLAIN, "7", "cancelled", "", ""), "(7) is left out: it has no times"),
    "a station without times": (PLAIN.replace("Bay", "Halt,,,\nBay"), "(Halt) is left out: it has no times"),
}


@BOTH_WAYS
@pytest.mark.parametrize("kind", CLUTTER)
def test_what_is_no_train_is_left_out_and_named(kind, turned):
    trains, said = read(turned(CLUTTER[kind][0]))
    assert trains == THREE
    assert CLUTTER[kind][1] in said


def test_a_station_with_a_number_beside_run_times_is_a_station():
    text = transposed(CLUTTER["run times between the names"][0]).replace("Bay", "Pier 9").replace("Station", "")
    assert read(text)[0] == [train.replace("Bay", "Pier 9") for train in THREE]


@pytest.mark.parametrize("heading", ["7", ""])
def test_a_train_at_midnight_is_no_column_of_elapsed_times(heading):
    text = PLAIN.replace("06:0", "23:3").replace("06:1", "23:4").replace("06:2", "23:5")
    text = with_column(text if heading else text.replace("1,3,5", ",,"), heading, "00:00", "00:02", "00:05")
    assert read(text)[0][-1].endswith(": Ash 24:00 Bay 24:02 Cove 24:05")


def test_serial_numbers_among_times_in_bare_digits_are_no_train():
    assert read("No,Station,101,103\n1,Ash,1000,1010\n2,Bay,1002,1012\n3,Cove,1005,1015\n")[0] == [
        "101: Ash 10:00 Bay 10:02 Cove 10:05",
        "103: Ash 10:10 Bay 10:12 Cove 10:15",
    ]


@pytest.mark.parametrize(
    ("labels", "cause"),
    [(("dep", "dep", "arr", "dep", "9"), "departs after the trains"), (("", "", "", "", ""), "alone has no position")],
)
def test_a_last_row_that_may_be_a_connection_is_doubted_and_the_key_leaves_it_out(labels, cause):
    *events, km = labels
    rows = zip(("Ash,0", "Bay,1.5", "Cove,3.5", f"Isle,{km}"), events, ("00", "02", "05", "09"), strict=True)
    text = "Station,km,,1,3\n" + "".join(f"{name},{event},6:{at},7:{at}\n" for name, event, at in rows)
    said = read(text)[1]
    assert re.search(f"row 5 .Isle. is read as a station, but may be a connection: it {cause}", said)
    assert read(text, **named_keys(said))[0][0] == THREE[0]


@pytest.mark.parametrize("mark", ["{}a", "{}p", "{} (1)", "(b) {}", "x{}", "{}*2", "{} [SX]", "{}¹"])
def test_a_footnote_is_read_past_and_kept(mark):
    assert read(PLAIN.replace("06:12", mark.format("06:12")))[0] == THREE
    assert COLON.moved(mark.format("06:12"), 7) == mark.format("06:12:07")


def test_a_letter_on_a_whole_train_may_be_the_afternoon():
    text = re.sub(r"(06:2\d)", r"\1p", PLAIN)
    assert "cell D2: the letter in '06:20p' may be a footnote, or stand for the half of the day" in refusal(text)


@pytest.mark.parametrize(
    ("text", "cell"),
    [(re.sub(r"06:(1\d)", r"06.\1", PLAIN), "C2"), (re.sub(r"06:(\d5)", r"06:\1/06:59", PLAIN), "B4")],
    ids=["a train", "the last station"],
)
def test_a_line_of_unreadable_times_is_not_just_missed(text, cell):
    assert re.search(f"cell {cell}: '.*' is not one time", refusal(text))


def test_days_that_stand_after_the_stations_count():
    made, _ = railway_in({"plan.csv": transposed(PLAIN + "Runs,Mon-Fri,Sat,daily\n")})
    assert [len(train.days.weekdays) for train in made.trains] == [5, 1, 7]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN + "Dale,06:04,06:14,06:24\n", "cell B5: .* the times of 3 of them run backwards, as here at Dale"),
        ("Station,1,3\nAsh,6:00:00,6:10:00\nBay,6:00:20,6:10:20\n", "from one station to the next takes 20 s"),
    ],
)
def test_a_reading_that_makes_no_railway_is_refused_until_the_key_says_so(text, cause):
    assert re.search(cause, said := refusal(text))
    assert read(text, **named_keys(said))[0]


def test_distances_that_give_a_trains_speeds_tell_which_way_a_table_lies():
    text = ",km,Xa,Yo,Zu\nAsh,0,6:00,6:03,6:06\nBay,1.5,6:02,6:05,6:08\nCove,3.9,6:05,6:08,6:11\n"
    assert read(text)[0][0] == read(transposed(text))[0][0] == "Ash-Cove-1: Ash 06:00 Bay 06:02 Cove 06:05"


@pytest.mark.parametrize(
    ("km", "minutes", "route_type"), [(1.2, 2, 1), (7, 5, 2), (50, 20, 102), (None, 3, 1), (None, 12, 2)]
)
def test_long_or_fast_runs_make_a_main_line(km, minutes, route_type):
    rows = [f"{name},{km * n if km else ''},{clock(21_600 + 60 * minutes * n)},{clock(25_200 + 60 * minutes * n)}"
            for n, name in enumerate(("Ash", "Bay", "Cove"))]  # fmt: skip
    made, _ = railway_in({"plan.csv": "\n".join(["Station,km,1,3", *rows])})
    assert {train.route_type for train in made.trains} == {route_type}


def shuttle(number, start_s, calls):
    """A train's calls to and fro, as (number, station, arrival_s, departure_s)."""
    stations = ("Ash", "Bay", "Cove", "Bay")
    return [(number, stations[n % 4], start_s + 600 * n, start_s + 600 * n + 30) for n in range(calls)]


def listed(calls, heading="Run,Station,Arrival,Departure", more=lambda _: ""):
    rows = (f"{n},{name},{clock(a)},{clock(d)}{more((n, name, a, d))}" for n, name, a, d in calls)
    return "\n".join([heading, *rows])


def trains_in(text, **keys):
    return [(train.trip_id, calls_of(train)) for train in railway_in({"plan.csv": text}, **keys)[0].trains]


def journeys(*trains):
    return [(calls[0][0], [call[1:] for call in calls]) for calls in trains]


@pytest.mark.parametrize("order", [None, lambda call: call[2], lambda call: call[1]], ids=["train", "time", "station"])
@pytest.mark.parametrize("is_peak", [lambda at_s: at_s // 10_000 % 2, lambda at_s: at_s > 50_000])
def test_a_run_of_a_whole_day_stays_one_whatever_its_labels(order, is_peak):
    one, other = shuttle("1", 19_800, 100), shuttle("2", 20_100, 100)
    calls = sorted(one + other, key=order) if order else one + other
    text = listed(calls, "Run,Station,Arrival,Departure,Timing", lambda call: ",Peak" if is_peak(call[2]) else ",Base")
    assert trains_in(text) == journeys(one, other)


def test_a_vehicle_that_turns_round_under_a_direction_makes_a_trip_each_way():
    rows = [
        f"9,{way},{name},{clock(21_600 + 900 * trip + 120 * n)}"
        for trip, way in enumerate(["Up", "Down"] * 2)
        for n, name in enumerate(("Ash", "Bay", "Cove")[:: 1 if way == "Up" else -1])
    ]
    trains = read("\n".join(["Run,Direction,Station,Departure", *rows]))[0]
    assert (len(trains), trains[2]) == (4, "9#3: Ash 06:30 Bay 06:32 Cove 06:34")


def test_a_list_needs_no_headings():
    trains = [shuttle(str(n), 21_600 + 300 * n, 7) for n in (1, 2, 3)]
    assert trains_in(listed([call for calls in trains for call in calls], heading="")) == journeys(*trains)


def test_a_list_with_public_and_working_times_names_the_key_that_chooses():
    trains = [shuttle(str(n), 21_615 + 300 * n, 3) for n in (1, 2)]
    heading = "Train,Station,Working arr,Working dep,Public arr,Public dep"
    text = listed(trains[0] + trains[1], heading, lambda call: f",{clock(call[2])[:5]},{clock(call[3])[:5]}")
    keys = named_keys(refusal(text))
    assert keys == {"columns": dict(train="Train", station="Station", arrival="Working arr", departure="Working dep")}  # noqa: C408
    assert trains_in(text, **keys) == journeys(*trains)
    trains, said = read(text, columns={"train": "A", "station": "B", "departure": "public DEP"})
    assert trains[0] == "1: Ash 06:05 Bay 06:15 Cove 06:25"
    assert "column C (Working arr) is left out" in said
    assert "Did you mean Station?" in refusal(text, columns={"train": "A", "station": "Staton", "departure": "D"})


def test_calls_in_one_minute_and_in_no_order_need_a_column_of_their_order():
    rows = [
        f"{n},{name},6:{n}{at},{place}"
        for name, at, place in (("Cove", 2, 3), ("Ash", 0, 1), ("Dale", 5, 4), ("Bay", 2, 2))
        for n in (1, 2)
    ]
    text = "\n".join(["Train,Station,Departure,Nr", *rows])
    assert "nothing tells whether Cove or Bay comes first" in refusal(text)
    columns = {"train": "Train", "station": "Station", "departure": "Departure", "order": "Nr"}
    assert read(text, columns=columns)[0][0] == "1: Ash 06:10 Bay 06:12 Cove 06:12 Dale 06:15"


def test_a_listed_call_whose_times_are_both_mistyped_is_an_error():
    text = listed(shuttle("1", 21_600, 3) + shuttle("2", 21_900, 3)).replace("06:10:", "06:1O:")
    assert "cell C3: '06:1O:00' is not a time" in refusal(text)


def together(heading, labels, second_row, count=6):
    """Trains as rows, in pairs that leave Ash together. `second_row` has the second's minutes at Bay, Cove and Dale."""
    rows = [f"Train,{heading},Ash,Bay,Cove,Dale"]
    for hour in range(6, 6 + count):
        rows.append(f"{hour},{labels[0]},{hour}:00,{hour}:04,{hour}:09,")
        rows.append(f"{hour + 100},{labels[1]},{hour}:00," + ",".join(at and f"{hour}:{at}" for at in second_row))
    return "\n".join(rows)


@pytest.mark.parametrize(
    ("heading", "second_row"),
    [("Art", ("04", "", "11")), ("Art", ("05", "12", "")), ("Stock", ("04", "09", ""))],
    ids=["portions", "parallel tracks", "coupled all the way"],
)
def test_trains_that_leave_together_are_all_studied(heading, second_row, tmp_path):
    (tmp_path / "plan.csv").write_text(text := together(heading, ("Lark", "Wren"), second_row))
    assert timetable_keys(tmp_path / "plan.csv", Findings()) == {"sheets": (tmp_path / "plan.csv",)}
    assert len(read(text)[0]) == 12


def test_a_choice_between_two_versions_says_how_many_trains_it_drops(tmp_path):
    (tmp_path / "plan.csv").write_text(text := together("Season", ("Winter", "Summer"), ("04", "09", "")))
    assert timetable_keys(tmp_path / "plan.csv", findings := Findings())["day_type"] == ("Winter",)
    assert "leaves out 6 of 12 trains" in findings.items[0].message
    assert len(read(text, day_type=["Winter", "Summer"])[0]) == 12


def test_versions_within_versions_are_refused_and_not_tried_for_ever(tmp_path):
    tables = (f"{season},{plan}\n{PLAIN}" for season in ("Winter", "Summer") for plan in ("Old", "New"))
    (tmp_path / "plan.csv").write_text("\n".join(tables))
    with pytest.raises(InputError, match="two versions of one service"):
        timetable_keys(tmp_path / "plan.csv", Findings())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "trains", "stations"), [("fukuoka.xlsx", 982, 18), ("kobe.csv", 184, 17), ("lagos.xlsx", 93, 21)]
)
def test_published_sheets(name, trains, stations):
    path = shared("data", "timetable-sheets") / name
    keys = timetable_keys(path, Findings()) if name == "lagos.xlsx" else {}
    made, _ = railway_in({name: path.read_bytes()}, tabs=keys.get("tabs"))
    assert (len(made.trains), len(made.stations)) == (trains, stations)


def test_a_list_with_a_running_total_and_distances_that_start_again_with_each_train():
    rows = [
        f"{number},{n + 1},{name},{hour + 2 * n}:00,{hour + 2 * n}:02,{2 * n}:00,{km}"
        for number, hour, way in (
            ("G1", 8, (("北京", 0), ("济南", 400), ("南京", 900))),
            ("G2", 9, (("南京", 0), ("济南", 500), ("北京", 900))),
        )
        for n, (name, km) in enumerate(way)
    ]
    made, _ = railway_in({"plan.csv": "\n".join(["车次,站次,站名,到达时间,开车时间,历时,里程", *rows])})
    assert [(train.trip_id, [call.length_m for call in train.calls[1:]]) for train in made.trains] == [
        ("G1", [400_000, 500_000]),
        ("G2", [500_000, 400_000]),
    ]


def test_a_letter_for_a_stand_and_the_trip_that_a_train_forms():
    text = "Train,201,202\nAsh,05 28,05 38\nBay,05a30½,05 40\nCove,05 33,05 43\nTo form,05 40,05 50\n"
    assert read(text)[0] == ["201: Ash 05:28 Bay 05:30:30 Cove 05:33", "202: Ash 05:38 Bay 05:40 Cove 05:43"]
    assert (DOTTED.moved("05a30½", 7), DOTTED.seconds("05a30 37")) == ("05a30 37", 19_837)


def test_distances_that_fit_no_train_are_not_dropped_in_silence():
    assert "cell E1: these distances give no possible speeds" in read(with_column(PLAIN, "km", "0", "45", "90"))[1]


def test_a_list_of_runs_from_station_to_station_is_refused():
    text = "Train,From,Dep,To,Arr\n1,Ash,6:00,Bay,6:02\n1,Bay,6:03,Cove,6:06\n3,Ash,6:30,Bay,6:32\n3,Bay,6:33,Cove,6:36"
    assert "nothing tells whether 1, 3 are stations or trains" in refusal(text)


def test_each_table_has_its_own_row_of_distances():
    up = "Train,Ash,Bay,Cove\nkm,0,1.2,4\n1,6:00,6:02,6:05\n3,6:10,6:12,6:15\n"
    down = "Train,Cove,Bay,Ash\nkm,4,1.2,0\n2,6:00,6:03,6:05\n4,6:10,6:13,6:15\n"
    made, _ = railway_in({"plan.csv": f"{up}\n{down}"})
    assert [call.length_m for call in made.trains[-1].calls] == [None, 2800, 1200]


def test_a_train_through_midnight_under_an_odd_heading_is_a_train():
    text = with_column(PLAIN + "Dale,06:09,06:19,06:29\n", "Staff", "23:56", "23:58", "00:01", "00:05")
    assert read(text)[0][-1].endswith("Ash 23:56 Bay 23:58 Cove 24:01 Dale 24:05")
