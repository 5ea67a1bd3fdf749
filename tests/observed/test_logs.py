"""Logs of many kinds, each against the same visits written plainly."""

import datetime as dt
from zoneinfo import ZoneInfo

import pytest
import xlsxwriter

from railregen import InputError
from railregen.observed.matching import match
from schemas.clock import clock
from schemas.findings import Findings
from tasks.ingest.observed import validate_observed
from tasks.ingest.observed_cells import observed_cells
from tests.support import builders, observed
from tests.support.builders import trip
from tests.support.logs import TIMES, csv, seen
from tests.support.observed import visits

HOUR = 3600
BERLIN = ZoneInfo("Europe/Berlin")
# From 00:30 to 04:30 of the next morning, through the hour at which clocks change.
TRIPS = [trip(f"T{n}", "A B C D", 24 * HOUR + 1810 + 720 * n) for n in range(20)]
CALLS = [call for one in TRIPS for call in one["calls"]]
ROWS = visits(TRIPS)
DISPLACED = 'days = "displaced"\n'
ARRIVAL, DEPARTURE = TIMES


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    agency = [{"agency_name": "Made", "agency_url": "https://example.org", "agency_timezone": BERLIN.key}]
    return builders.load(observed.write_study(tmp_path_factory.mktemp("line"), TRIPS, ROWS, DISPLACED, agency=agency))


@pytest.fixture(scope="module")
def without_zone(tmp_path_factory):
    problem = builders.load(observed.write_study(tmp_path_factory.mktemp("line"), TRIPS, ROWS, DISPLACED, agency=None))
    assert problem.service.feed.timezone is None
    return problem


def read(problem, folder, rows):
    found, said = seen(problem, builders.write_table(folder / "day.csv", rows))
    return found.summary(), said


def matched(problem, rows):
    given = validate_observed([observed_cells(csv(rows), "day.csv", Findings())], Findings())["stop_visits"]
    return match(problem.service, given, None).visits


def without(rows, *columns):
    return [{key: value for key, value in row.items() if key not in columns} for row in rows]


def on_night(date, spell):
    """The visits on another service day, whose times GTFS counts from 12 h before its noon."""
    origin = dt.datetime.combine(date, dt.time(12), BERLIN).astimezone(dt.UTC) - dt.timedelta(hours=12)
    since = lambda text: dt.datetime.fromisoformat(text) - observed.MONDAY  # noqa: E731
    return [
        row | {"service_date": date} | {key: spell((origin + since(row[key])).astimezone(BERLIN)) for key in TIMES}
        for row in ROWS
    ]


SPELLINGS = {"local": "{:%F %T}".format, "time of day": "{:%T}".format, "offset": dt.datetime.isoformat}
NIGHTS = {"spring": dt.date(2026, 3, 28), "autumn": dt.date(2026, 10, 24)}


@pytest.mark.parametrize("night", NIGHTS)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_night_on_which_the_clocks_change_gives_the_figures_of_any_other(line, tmp_path, night, spelling):
    summary, said = read(line, tmp_path, on_night(NIGHTS[night], SPELLINGS[spelling]))
    assert (summary, "clocks" in said or "time zone" in said) == (line.observed.summary(), False)


@pytest.mark.parametrize("night", NIGHTS)
@pytest.mark.slow
def test_a_change_of_the_clocks_is_found_without_a_date_or_a_time_zone(line, without_zone, tmp_path, night):
    undated = without(on_night(NIGHTS[night], SPELLINGS["time of day"]), "service_date")
    for problem, rows in ((line, undated), (without_zone, on_night(NIGHTS[night], SPELLINGS["local"]))):
        summary, said = read(problem, tmp_path, rows)
        assert (summary, "The clocks are taken to have changed." in said) == (line.observed.summary(), True)


def test_times_past_24_are_counted_as_gtfs_counts_them_on_such_a_night(line, tmp_path):
    seconds = lambda text: int((dt.datetime.fromisoformat(text) - observed.MONDAY).total_seconds())  # noqa: E731
    rows = [row | {"service_date": NIGHTS["spring"]} | {key: clock(seconds(row[key])) for key in TIMES} for row in ROWS]
    assert read(line, tmp_path, rows)[0] == line.observed.summary()


@pytest.mark.parametrize("offset", ["+05:30", "-03:00", "+00:30"])
def test_a_timetable_without_a_time_zone_takes_a_stamps_own_clock(without_zone, tmp_path, offset):
    summary, said = read(without_zone, tmp_path, [row | {key: row[key] + offset for key in TIMES} for row in ROWS])
    assert (summary, "time zone" in said) == (without_zone.observed.summary(), False)


def test_arrivals_alone_give_punctuality_and_no_dwells(line, tmp_path):
    rows = visits(TRIPS, dwell_s=lambda stop, *_: 30 * (stop in "BC"))
    assert {departure_s - arrival_s for stop, arrival_s, departure_s in CALLS if stop in "BC"} == {30}
    found, said = seen(line, builders.write_table(tmp_path / "day.csv", without(rows, DEPARTURE)))
    assert (found.summary(), found.dwells.height) == (read(line, tmp_path, rows)[0], 0)
    assert "60 stop visits come from files with arrivals alone" in said


def test_an_arrival_before_a_layover_is_no_departure(line):
    rows = visits(TRIPS, dwell_s=lambda stop, *_: 400 if stop == "A" else 30)
    found = matched(line, without(rows, DEPARTURE)).drop_nulls("departed_s")
    assert set(found["stop_id"]) == {"B", "C"}


def test_an_arrival_and_a_dwell_give_the_departure(line, tmp_path):
    rows = [row | {"dwell": 30} for row in without(ROWS, DEPARTURE)]
    found, _ = seen(line, builders.write_table(tmp_path / "day.csv", rows))
    assert (found.summary(), found.dwells.equals(line.observed.dwells)) == (line.observed.summary(), True)


def test_units_go_with_their_visits(line):
    rows = [row | {"units": {"T1": 2, "T2": "NA"}.get(row["trip_id_performed"], 1)} for row in ROWS]
    units = dict(matched(line, rows).select("trip_id", "units").rows())
    assert [units[trip_id] for trip_id in ("T0", "T1", "T2")] == [1, 2, None]


@pytest.mark.parametrize("blank", ["NA", "NaN", "NULL"])
def test_na_is_a_blank_in_any_column(line, tmp_path, blank):
    rows = [
        row | {"stop_id": blank, "scheduled_stop_sequence": n % 4 + 1, "trip_id_scheduled": blank, "dwell": blank}
        for n, row in enumerate(ROWS)
    ]
    names = ("trip_id_scheduled", "trip_type", "schedule_relationship")
    trips = [
        {"service_date": "2026-03-02", "trip_id_performed": f"T{n}"} | dict.fromkeys(names, blank) for n in range(20)
    ]
    builders.write_table(tmp_path / "stop_visits.csv", rows)
    builders.write_table(tmp_path / "trips_performed.csv", trips)
    assert seen(line, tmp_path)[0].summary() == line.observed.summary()


def test_a_stop_may_be_called_na():
    cells = observed_cells(csv([ROWS[0] | {"stop_id": "NA"}]), "day.csv", Findings(), known={"NA"})
    assert cells.rows["stop_id"].to_list() == ["NA"]


def test_names_match_in_any_case_and_unknown_ones_are_shown(line, tmp_path):
    rows = [
        row | {"stop_id": f"{row['stop_id']}-ROAD", "trip_id_performed": row["trip_id_performed"].lower()}
        for row in ROWS
    ]
    assert read(line, tmp_path, rows)[0] == line.observed.summary()
    with pytest.raises(InputError, match=r"The timetable has no stop A Rd\. Did you mean A Road\?"):
        read(line, tmp_path, [row | {"stop_id": f"{row['stop_id']} Rd"} for row in ROWS])


def test_every_tab_of_a_workbook_is_a_day(line, tmp_path):
    days = [visits(TRIPS, [day], seed=day) for day in range(3)]
    with xlsxwriter.Workbook(tmp_path / "days.xlsx") as book:
        book.add_worksheet("Notes").write(0, 0, "Exported in March")
        for day, rows in enumerate(days):
            sheet, order = book.add_worksheet(f"0{day + 2}.03.2026"), list(rows[0])[1:][:: 1 if day else -1]
            sheet.write_row(day, 0, order)
            for number, row in enumerate(rows, start=day + 1):
                sheet.write_row(number, 0, [row[key][-8:] for key in order])
    found, said = seen(line, tmp_path / "days.xlsx")
    assert found.summary() == read(line, tmp_path, [row for rows in days for row in rows])[0]
    assert "these tabs lack a trip, a stop or a time, and are left out: Notes." in said
    cells = observed_cells((tmp_path / "days.xlsx").read_bytes(), "days.xlsx", Findings())
    assert set(cells.rows["service_date"]) == {"02.03.2026", "03.03.2026", "04.03.2026"}


def swiss(row, call, **changes):
    """The plan is in whole minutes there, and neither trips nor stops have the timetable's identifiers."""
    spell = lambda text, end: f"{dt.datetime.fromisoformat(text):%d.%m.%Y %T}"[:end]  # noqa: E731
    return {
        "BETRIEBSTAG": "02.03.2026",
        "FAHRT_BEZEICHNER": f"85:11:{row['trip_id_performed']}:001",
        "BETREIBER_ID": "85:11",
        "LINIEN_ID": row["trip_id_performed"].replace("T", "180"),
        "ZUSATZFAHRT_TF": "false",
        "FAELLT_AUS_TF": "false",
        "BPUIC": 8_500_000 + ord(call[0]),
        "HALTESTELLEN_NAME": f"{call[0]} Road",
        "ANKUNFTSZEIT": spell(observed.stamp(0, call[1]), -3),
        "AN_PROGNOSE": spell(row[ARRIVAL], None),
        "AN_PROGNOSE_STATUS": "REAL",
        "ABFAHRTSZEIT": spell(observed.stamp(0, call[2]), -3),
        "AB_PROGNOSE": spell(row[DEPARTURE], None),
        "AB_PROGNOSE_STATUS": "GESCHAETZT",
        "DURCHFAHRT_TF": "false",
    } | changes


def test_swiss_open_data_is_read_as_it_comes(line, tmp_path):
    rows = [swiss(*pair) for pair in zip(ROWS, CALLS, strict=True)]
    forecast = {"AN_PROGNOSE_STATUS": "PROGNOSE", "AB_PROGNOSE_STATUS": "UNBEKANNT"}
    marks = ({"FAELLT_AUS_TF": "true"}, {"DURCHFAHRT_TF": "true"}, {"ZUSATZFAHRT_TF": "true"}, forecast)
    summary, said = read(line, tmp_path, rows + [rows[1] | mark for mark in marks])
    left_out = dict.fromkeys(["cancelled trip", "skipped stop", "added trip", "only a forecast"], 1)
    assert (summary, "is not read" in said) == (line.observed.summary() | {"left_out": left_out}, False)
    summary, said = read(line, tmp_path, [row | forecast for row in rows])
    assert (summary, "every observed time is marked as a forecast" in said) == (line.observed.summary(), True)


@pytest.mark.slow
def test_the_study_names_other_headings_and_the_refusal_says_how(line, tmp_path):
    rows = [
        {"RUN": row["trip_id_performed"], "stop": row["stop_id"], "LEFT_AT": row[DEPARTURE], DEPARTURE: row[ARRIVAL]}
        for row in ROWS
    ]
    with pytest.raises(InputError, match=r"no column trip_id_performed\. Its headings are RUN, .*operation\.columns"):
        read(line, tmp_path, rows)
    columns = 'columns = { trip_id_performed = "run", actual_departure_time = "LEFT_AT" }'
    study = observed.write_study(tmp_path, TRIPS, rows, columns + "\n" + DISPLACED)
    assert builders.load(study).observed.summary() == line.observed.summary()
    for old, new, words in (
        ("LEFT_AT", "LEFT", r"no column LEFT, which operation\.columns names .* Did you mean LEFT_AT\?"),
        ("actual_departure_time", "departure_time", r"Did you mean actual_departure_time\?"),
    ):
        with pytest.raises(InputError, match=words):
            builders.load(observed.write_study(tmp_path, TRIPS, rows, columns.replace(old, new)))
