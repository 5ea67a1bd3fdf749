"""The exported feed, byte for byte, and the reading of another feed's times."""

import csv
import io
import random

import numpy as np
import pytest

from railregen.problem.record import verify
from schemas.clock import clock
from schemas.findings import InputError
from tasks.export.feed import export_feed
from tasks.formats.archive import Archive, open_archive, unzip
from tasks.ingest.inputs import read_inputs, validate_inputs
from tasks.ingest.new_times.feed import problem_as_read, read_times
from tasks.study.file import read_study
from tests.support import builders

SIX = 6 * 3600
TRIPS = [builders.trip("T1", "A B C", SIX), builders.trip("T2", "A B C", SIX + 300)]
HEADER = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,stop_headsign"
ROWS = [
    "T1,06:00:00,06:00:00,A,1,Gare",
    "T1,06:01:20,06:01:50,B,2,Süd",
    "T1,06:03:10,06:03:10,C,3,",
    "T2,06:05:00,06:05:00,A,1,Gare",
    "T2,06:06:20,06:06:50,B,2,Süd",
    "T2,06:08:10,06:08:10,C,3,",
]
PLAIN = "\n".join([HEADER, *ROWS, ""])
EVERY_FIVE_MINUTES = {"start_time": "07:00:00", "end_time": "07:15:00", "headway_secs": 300}


def study_of(folder, trips=TRIPS, toml="", stop_times=None, **tables):
    """(inputs, problem); `stop_times` are the bytes of that file."""
    file = builders.write_study(folder, trips, toml, **tables)
    if stop_times:
        (folder / "gtfs" / "stop_times.txt").write_bytes(stop_times)
    inputs = read_inputs(read_study(file))
    return inputs, validate_inputs(inputs)


def shaken(problem, seed=0):
    """Every studied event moved by a few seconds of its own, whatever the rules."""
    by_s = np.random.default_rng(seed).integers(0, 4, len(problem.original))
    return problem.original + by_s * problem.calls["studied"].to_numpy().repeat(2)


def table(archive, name):
    return list(csv.DictReader(io.StringIO(archive.files[name].decode())))


def quoted(text):
    return "".join(",".join(f'"{cell}"' for cell in line.split(",")) + "\n" for line in text.splitlines())


def shuffled(text):
    header, *rows = text.splitlines(keepends=True)
    random.Random(1).shuffle(rows)
    return "".join([header, *rows])


def times_last(text):
    rows = [line.split(",") for line in text.splitlines()]
    return "".join(",".join([row[5], row[0], *row[3:5], *row[1:3]]) + "\r\n" for row in rows)


SPELLINGS = {
    "plain": str.encode,
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with a mark": lambda text: text.encode("utf-16"),
    "utf-16 big-endian, unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "mixed line ends": lambda text: text.replace("Süd\n", "Süd\r\n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "end-of-file mark": lambda text: text.encode() + b"\x1a",
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "bars": lambda text: text.replace(",", "|").encode(),
    "padded": lambda text: text.replace(",", " , ").encode(),
    "all quoted": lambda text: quoted(text).encode(),
    "quoted after blanks": lambda text: quoted(text).replace('","', '", "').encode(),
    "title and empty rows": lambda text: ("Stop times\n\n" + text.replace("Gare\n", "Gare\n\n") + "\n\n").encode(),
    "header case": lambda text: text.replace(HEADER, HEADER.title().replace("_", " ")).encode(),
    "unsorted": lambda text: shuffled(text).encode(),
    "times last": lambda text: times_last(text).encode(),
    "separator and quotes in a cell": lambda text: times_last(text).replace("Süd", '"Süd, ""Ost"""').encode(),
    "a stray quote": lambda text: times_last(text).replace("Süd", 'Süd 5"').encode(),
    "a cell of two lines": lambda text: times_last(text).replace("Süd", '"Süd\nOst"').encode(),
    "other line separators in a cell": lambda text: text.replace("Gare", "Ga\u2028r\x0ce").encode(),
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.slow
def test_only_the_changed_time_differs(tmp_path, spell):
    inputs, problem = study_of(tmp_path, stop_times=spell(PLAIN))
    assert export_feed(inputs, problem, problem.original).files == inputs.archive.files
    times = problem.original.copy()
    times[builders.event(problem, "T1", "B")] += 13
    expected = inputs.archive.files | {"stop_times.txt": spell(PLAIN.replace("06:01:50", "06:02:03"))}
    exported = export_feed(inputs, problem, times)
    assert list(exported.files.items()) == list(expected.items())
    assert read_times(problem, exported).tolist() == times.tolist()


ENDINGS = ("utf-16 with a mark", "cr", "no last line end", "end-of-file mark", "all quoted", "a cell of two lines")


@pytest.mark.parametrize("spelling", ENDINGS)
@pytest.mark.slow
def test_new_trips_read_back(tmp_path, spelling):
    frequencies = [{"trip_id": "T2", **EVERY_FIVE_MINUTES}]
    inputs, problem = study_of(tmp_path, stop_times=SPELLINGS[spelling](PLAIN), frequencies=frequencies)
    times = shaken(problem)
    exported = unzip(export_feed(inputs, problem, times).zipped(), "gtfs.zip")
    assert read_times(problem, exported).tolist() == times.tolist()


@pytest.mark.slow
def test_a_code_page_with_two_codes_for_one_character_keeps_its_bytes(tmp_path):
    text = PLAIN.replace("Süd", "?").encode().replace(b"?", b"\x87\x90")
    assert text.decode("cp932").encode("cp932") != text
    file = builders.write_study(tmp_path, TRIPS)
    file.write_text('encoding = "cp932"\n' + file.read_text())
    (tmp_path / "gtfs" / "stop_times.txt").write_bytes(text)
    inputs = read_inputs(read_study(file))
    problem = validate_inputs(inputs)
    times = problem.original.copy()
    times[builders.event(problem, "T1", "B")] += 1
    assert export_feed(inputs, problem, times).files["stop_times.txt"] == text.replace(b"06:01:50", b"06:01:51")


@pytest.mark.slow
def test_unchanged_times_keep_their_spelling(tmp_path):
    text = PLAIN.replace(",06:", ",6:").replace("6:05:00", "6:05")
    inputs, problem = study_of(tmp_path, stop_times=text.encode())
    times = problem.original.copy()
    times[builders.event(problem, "T1", "B")] -= 2
    assert export_feed(inputs, problem, times).files["stop_times.txt"].decode() == text.replace("6:01:50", "06:01:48")


@pytest.mark.parametrize("spell", [str, quoted])
@pytest.mark.slow
def test_blank_times_are_filled_in_retimed_trips_only(tmp_path, spell):
    trips = [TRIPS[0], TRIPS[1] | {"route_id": "X"}]
    text = PLAIN.replace("06:01:20,06:01:50", ",").replace("06:06:20,06:06:50", ",").replace("06:03:10,C", ",C")
    inputs, problem = study_of(tmp_path, trips, 'routes = ["R"]', spell(text).encode())
    expected = text.replace("T1,,", "T1,06:01:35,06:01:35").replace("06:03:10,,C", "06:03:10,06:03:10,C")
    marks = ["timepoint", "1", "0", "1", "1", "", "1"]
    marked = "".join(f"{row},{mark}\n" for row, mark in zip(spell(expected).splitlines(), marks, strict=True))
    assert export_feed(inputs, problem, problem.original).files["stop_times.txt"].decode() == marked
    assert read_times(problem, inputs.archive).tolist() == problem.original.tolist()


@pytest.mark.slow
def test_a_day_long_service_reads_back_past_midnight(tmp_path):
    trips = [builders.trip("early", "A B C", 600), builders.trip("late", "A B C", 24 * 3600 + 200)]
    every_day = [{"service_id": "S", **builders.EVERY_DAY, "start_date": 20260201, "end_date": 20260329}]
    inputs, problem = study_of(tmp_path, trips, calendar=every_day)
    assert set(problem.calls["day"]) == {-1, 0, 1}
    times = problem.original + 7 * problem.calls["studied"].to_numpy().repeat(2)
    exported = export_feed(inputs, problem, times)
    assert table(exported, "stop_times.txt")[3]["departure_time"] == "24:03:27"
    assert read_times(problem, exported).tolist() == times.tolist()
    assert verify(*problem_as_read(problem, exported)) == []


@pytest.fixture(scope="module")
def repeated(tmp_path_factory):
    """`out` and `back` repeat three times each; so does `other`, which is not studied."""
    trips = [
        builders.trip("out", "A B C", 0, block_id="K", trip_headsign="Coast"),
        builders.trip("back", "C B A", 0, block_id="K"),
        builders.trip("other", "C D", 0, route_id="X", block_id="L"),
        builders.trip("once", "A B C", SIX, block_id="M"),
    ]
    back = {"start_time": "07:06:00", "end_time": "07:21:00", "headway_secs": 300}
    inputs, problem = study_of(
        tmp_path_factory.mktemp("repeated"),
        trips,
        'routes = ["R"]',
        frequencies=[
            {"trip_id": "out", **EVERY_FIVE_MINUTES},
            {"trip_id": "other", **back},
            {"trip_id": "back", **back},
        ],
        transfers=[
            {"from_stop_id": "C", "to_stop_id": "C", "from_trip_id": "out", "to_trip_id": "", "transfer_type": 0},
            {"from_trip_id": "out", "to_trip_id": "back", "transfer_type": 4},
            {"from_stop_id": "C", "to_stop_id": "C", "from_trip_id": "out", "to_trip_id": "other", "transfer_type": 1},
        ],
        attributions=[{"attribution_id": "a", "trip_id": "out", "organization_name": "Made", "is_operator": 1}],
        translations=[
            {"table_name": name, "field_name": field, "language": "fr", "translation": "Côte", "record_id": "out"}
            for name, field in (("trips", "trip_headsign"), ("stops", "stop_name"))
        ],
    )
    times = shaken(problem)
    return inputs, problem, times, export_feed(inputs, problem, times)


OUT = ["out", "out@07:05:00", "out@07:10:00"]
BACK = ["back", "back@07:11:00", "back@07:16:00"]


@pytest.mark.slow
def test_studied_frequencies_become_trips(repeated):
    _, problem, times, exported = repeated
    assert [row["trip_id"] for row in table(exported, "frequencies.txt")] == ["other"]
    trips = {row["trip_id"]: (row["block_id"], row["trip_headsign"]) for row in table(exported, "trips.txt")}
    kept = {"other": ("L", ""), "once": ("M", "")}
    assert trips == dict.fromkeys(OUT, ("", "Coast")) | dict.fromkeys(BACK, ("", "")) | kept
    assert read_times(problem, exported).tolist() == times.tolist()


def test_rows_that_name_a_template_follow_its_trips(repeated):
    exported = repeated[3]
    transfers = [
        (row["transfer_type"], row["from_trip_id"], row["to_trip_id"]) for row in table(exported, "transfers.txt")
    ]
    assert sorted(transfers) == [
        *(("0", out, "") for out in OUT),
        *(("1", out, "other") for out in OUT),
        *(("4", out, back) for out, back in zip(OUT, BACK, strict=True)),
    ]
    attributions = table(exported, "attributions.txt")
    assert [row["trip_id"] for row in attributions] == OUT
    assert len({row["attribution_id"] for row in attributions}) == 3
    translated = [(row["table_name"], row["record_id"]) for row in table(exported, "translations.txt")]
    assert sorted(translated) == [("stops", "out"), *(("trips", out) for out in OUT)]


@pytest.mark.slow
def test_gtfs_kit_reads_the_export(repeated, tmp_path):
    import gtfs_kit

    _, problem, times, exported = repeated
    (tmp_path / "gtfs.zip").write_bytes(exported.zipped())
    feed = gtfs_kit.read_feed(tmp_path / "gtfs.zip", dist_units="km")
    assert set(feed.get_trips("20260302")["trip_id"]) == {*OUT, *BACK, "other", "once"}
    read = {(row.trip_id, row.stop_id): (row.arrival_time, row.departure_time) for row in feed.stop_times.itertuples()}
    expected = {
        (trip, stop): (clock(times[2 * call]), clock(times[2 * call + 1]))
        for trip, stop, call in problem.calls.filter("studied").select("trip_id", "stop_id", "call").rows()
    }
    assert read == expected | {("other", "C"): ("00:00:00",) * 2, ("other", "D"): ("00:01:20",) * 2}


def test_a_feed_that_still_has_frequencies_is_matched_departure_by_departure(repeated):
    inputs, problem, _, _ = repeated
    files = inputs.archive.files
    later = files | {"frequencies.txt": files["frequencies.txt"].replace(b"out,07:00:00", b"out,07:00:04")}
    by_s = read_times(problem, Archive("other", later)) - problem.original
    assert by_s.tolist() == (4 * (problem.calls["template_id"] == "out").to_numpy().repeat(2)).tolist()


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    trips = [*TRIPS, builders.trip("X1", "A B", SIX + 600, route_id="X")]
    return study_of(tmp_path_factory.mktemp("plain"), trips, 'routes = ["R"]')


def edited(inputs, **changes):
    """The feed with one text replaced in each named file."""
    files = dict(inputs.archive.files)
    for name, (old, new) in changes.items():
        assert old.encode() in files[f"{name}.txt"]
        files[f"{name}.txt"] = files[f"{name}.txt"].replace(old.encode(), new.encode())
    return Archive("other.zip", files)


def test_a_feed_made_by_anyone_is_read_and_its_own_lines_are_named(plain, tmp_path):
    _, problem = plain
    trips = [
        builders.trip("X1", "A B", SIX + 600, route_id="X"),
        builders.trip("T2", "A B C", SIX + 300, [86, 74]),
        TRIPS[0],
    ]
    trips.append(builders.trip("weekend", "A B C", SIX, service_id="W"))
    dates = [{"service_id": s, "date": date, "exception_type": 1} for s, date in (("S", 20260302), ("W", 20260307))]
    folder = builders.write_feed(tmp_path / "other", trips, calendar=None, calendar_dates=dates)
    file = folder / "stop_times.txt"
    file.write_text(file.read_text().replace(",2\n", ",20\n").replace(",3\n", ",30\n"))
    found = verify(*problem_as_read(problem, open_archive(folder)))
    assert [(one.file, one.line, one.kind) for one in found] == [("other/stop_times.txt", n, "run") for n in (5, 6)]


def test_a_change_to_a_trip_that_is_not_retimed_is_seen(plain):
    inputs, problem = plain
    other = edited(inputs, stop_times=("06:11:20", "06:11:21"))
    assert {one.kind for one in verify(*problem_as_read(problem, other))} == {"not_retimed"}


T2_AT_B, T2_AT_C = "T2,06:06:20,06:06:50,B,2\n", "T2,06:08:10,06:08:10,C,3\n"
T2 = "T2,06:05:00,06:05:00,A,1\n" + T2_AT_B + T2_AT_C


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trips": ("R,S,T2\n", ""), "stop_times": (T2, "")}, "trips.txt: trip T2 is missing."),
        ({"trips": ("R,S,T2", "R,Z,T2")}, "trips.txt line 3: trip T2 does not run on 2026-03-02."),
        (
            {"trips": ("R,S,T2\n", "R,S,T2\nR,S,T3\n"), "stop_times": (T2, T2 + T2.replace("T2", "T3"))},
            "trips.txt line 4: trip T3 runs on 2026-03-02, and in the study's feed it does not.",
        ),
        (
            {"trips": ("R,S,T2\n", "R,S,T2\nX,S,X2\n"), "stop_times": (T2, T2 + T2.replace("T2", "X2"))},
            "trips.txt line 4: trip X2 runs on 2026-03-02, and in the study's feed it does not.",
        ),
        ({"stop_times": (T2, "")}, "stop_times.txt: trip T2 lacks its call at A."),
        ({"stop_times": (T2_AT_C, "")}, "stop_times.txt line 6: trip T2 lacks its call at C."),
        ({"stop_times": (T2_AT_B, "")}, "stop_times.txt line 6: trip T2 calls at C, where the study's feed has B."),
        (
            {"stop_times": (T2_AT_C, T2_AT_C + "T2,06:10:00,06:10:00,A,4\n")},
            "stop_times.txt line 8: trip T2 goes on to A, past its end in the study's feed.",
        ),
        (
            {"stop_times": (T2_AT_C, "T2,,,C,3\n")},
            "stop_times.txt line 7: trip T2 has no time at C, where it starts or ends.",
        ),
        ({"stop_times": ("06:06:50", "soon")}, "stop_times.txt line 6: departure_time is 'soon'"),
        ({"stop_times": ("06:06:50,B", "06:06:50,Q")}, "stop_times.txt line 6: stop_id Q is not in stops.txt."),
        ({"stop_times": ("stop_sequence", "order")}, "stop_times.txt line 1: the header has no column stop_sequence"),
    ],
)
def test_other_trips_or_stops_are_refused(plain, changes, message):
    inputs, problem = plain
    with pytest.raises(InputError) as caught:
        read_times(problem, edited(inputs, **changes))
    [finding] = caught.value.findings
    assert str(finding).startswith(f"other.zip/{message}")


def test_a_skipped_trip_is_left_as_it_is(tmp_path):
    text = PLAIN.replace("06:06:20", "06:04:20")
    inputs, problem = study_of(tmp_path, toml="skip_bad_trips = true", stop_times=text.encode())
    exported = export_feed(inputs, problem, problem.original + 1)
    assert exported.files["stop_times.txt"].decode().splitlines()[4:] == text.splitlines()[4:]
    assert read_times(problem, exported).tolist() == (problem.original + 1).tolist()
