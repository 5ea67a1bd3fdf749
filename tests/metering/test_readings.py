"""One known load, written as utilities export it. Every form must give the same quarter hours, or say why not."""

import datetime as dt
import io
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from railregen.metering.intervals import intervals_of
from railregen.metering.quarters import metered_quarters
from schemas.findings import Findings, InputError
from schemas.study.meters import Meters
from tasks.ingest.readings.files import validate_readings
from tasks.ingest.readings.layouts import reading_cells

ZONE = "Europe/Zurich"
QUARTER = dt.timedelta(minutes=15)


class Load:
    """Three local days from `first`, with a seeded energy in each quarter hour."""

    def __init__(self, first, zone=ZONE):
        self.zone, midnight = ZoneInfo(zone), dt.datetime.fromisoformat(first).replace(tzinfo=ZoneInfo(zone))
        self.quarters = range(*(int(day.timestamp()) // 900 for day in (midnight, midnight + dt.timedelta(3))))
        self.kwh = np.random.default_rng(1).integers(400, 4000, len(self.quarters)) / 4

    def at(self, quarter, seconds=0):
        return dt.datetime.fromtimestamp(900 * quarter + seconds, self.zone)

    def rows(self):
        return [(self.at(q), self.at(q + 1), kwh) for q, kwh in zip(self.quarters, self.kwh, strict=True)]

    def text(self, header, row):
        return "\n".join([header, *(row(*one) for one in self.rows())])

    def by_day(self):
        days = {}
        for start, _, kwh in self.rows():
            days.setdefault(start.date(), []).append(kwh)
        return days

    def read(self, *contents, known=(), **keys):
        """Returns each meter's quarter hours, and what was said. A content may be a pair of name and content."""
        findings = Findings()
        named = [one if isinstance(one, tuple) else (f"m{n}.csv", one) for n, one in enumerate(contents, start=1)]
        cells = [reading_cells(one.encode() if isinstance(one, str) else one, name, findings) for name, one in named]
        table = validate_readings(cells, findings)["readings"]
        findings.raise_errors()
        intervals = intervals_of(table, Meters(readings="m", **keys), self.zone.key, findings, known)
        return metered_quarters(intervals, self.quarters, findings), "\n".join(map(str, findings.items))


PLAIN, AUTUMN, SPRING = Load("2026-03-13"), Load("2026-10-24"), Load("2026-03-28")
# Here the clocks change at midnight.
SOUTH_AUTUMN, SOUTH_SPRING = Load("2026-04-03", "America/Santiago"), Load("2026-09-05", "America/Santiago")
ISO = PLAIN.text("start,kwh", lambda a, b, kwh: f"{a.isoformat()},{kwh}")


def local(moment):
    return f"{moment:%Y-%m-%d %H:%M}"


def utc(moment):
    return local(moment.astimezone(dt.UTC))


def register(load, heading="time,register_kwh"):
    totals = 1_000_000 + np.append(0, load.kwh.cumsum())
    return "\n".join([heading, *(f"{local(load.at(load.quarters[0] + n))},{kwh}" for n, kwh in enumerate(totals))])


def numbered_days(load):
    header = ",".join(["Date", *(f"kWh {number}" for number in range(1, 101))])
    return "\n".join([header, *(",".join(map(str, [day, *kwh])) for day, kwh in load.by_day().items())])


def numbered_rows(load):
    rows = (f"{day},{n},{one}" for day, kwh in load.by_day().items() for n, one in enumerate(kwh, start=1))
    return "\n".join(["Settlement date,Settlement period,kWh", *rows])


def finer(load, step_s):
    rows = (
        f"{load.at(quarter, second).isoformat()},{4 * kwh}"
        for quarter, kwh in zip(load.quarters, load.kwh, strict=True)
        for second in range(0, 900, step_s)
    )
    return "\n".join(["start,kw", *rows])


ACROSS_CLOCK_CHANGES = {
    "local starts": lambda load: load.text("start,kwh", lambda a, b, kwh: f"{local(a)},{kwh}"),
    "local ends": lambda load: load.text("end,kwh", lambda a, b, kwh: f"{local(b)},{kwh}"),
    "ends by the old clock": lambda load: load.text("end,kwh", lambda a, b, kwh: f"{local(a + QUARTER)},{kwh}"),
    "both ends": lambda load: load.text("from,to,kwh", lambda a, b, kwh: f"{local(a)},{local(b)},{kwh}"),
    "newest first": lambda load: "\n".join(["start,kwh", *(f"{local(a)},{kwh}" for a, _, kwh in load.rows()[::-1])]),
    "register": register,
    "numbered columns": numbered_days,
    "numbered rows": numbered_rows,
}


@pytest.mark.parametrize("form", ACROSS_CLOCK_CHANGES)
@pytest.mark.slow
def test_local_times_are_read_across_clock_changes(form):
    for load in (AUTUMN, SPRING, SOUTH_AUTUMN, SOUTH_SPRING):
        meters, said = load.read(ACROSS_CLOCK_CHANGES[form](load))
        assert (meters[None].kwh, said) == (pytest.approx(load.kwh), "")


def day_rows(first):
    clocks = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(first, first + 1440, 15)]
    rows = (";".join([f"{day:%d.%m.%Y}", *map(str, kwh), str(sum(kwh))]) for day, kwh in PLAIN.by_day().items())
    return "\n".join(["Load profile in kWh", "", ";".join(["Datum", *clocks, "Total"]), *rows])


def workbook():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        day, clock = book.add_format({"num_format": "dd/mm/yyyy"}), book.add_format({"num_format": "hh:mm"})
        for number, (start, _, kwh) in enumerate(PLAIN.rows()):
            if number % 96 == 0:
                sheet = book.add_worksheet()
                sheet.write_row(0, 0, ["Date", "Start time", "Energy (kWh)"])
            sheet.write_datetime(1 + number % 96, 0, start.date(), day)
            sheet.write_datetime(1 + number % 96, 1, start.time(), clock)
            sheet.write_number(1 + number % 96, 2, kwh)
    return content.getvalue()


def parquet():
    content = io.BytesIO()
    pl.DataFrame({"end": [end for _, end, _ in PLAIN.rows()], "kwh": PLAIN.kwh}).write_parquet(content)
    return content.getvalue()


FORMS = {
    "offsets": ISO,
    "mean power": PLAIN.text("end,kw", lambda a, b, kwh: f"{b.isoformat()},{4 * kwh}"),
    "MWh": PLAIN.text("IntervalStart,Energy [MWh]", lambda a, b, kwh: f"{local(a)},{kwh / 1000}"),
    "UTC in the heading": PLAIN.text("start (UTC),kwh", lambda a, b, kwh: f"{utc(a)},{kwh}"),
    "seconds since 1970": PLAIN.text("start,kwh", lambda a, b, kwh: f"{a.timestamp():.0f},{kwh}"),
    "digits only": PLAIN.text("start,kwh", lambda a, b, kwh: f"{a:%Y%m%d%H%M},{kwh}"),
    "German": PLAIN.text(
        "Datum;Von;Bis;Verbrauch\n;;;kWh",
        lambda a, b, kwh: f"{a:%d.%m.%Y;%H:%M};{b:%H:%M};{kwh}".replace(f"{kwh}", f"{kwh}".replace(".", ",")),
    ),
    "American": PLAIN.text("Date,End Time,Usage (kWh)", lambda a, b, kwh: f"{b:%m/%d/%Y,%I:%M %p},{kwh}"),
    "00:00 for 24:00": PLAIN.text("date,end,kwh", lambda a, b, kwh: f"{a:%Y-%m-%d},{b:%H:%M},{kwh}"),
    "spans": PLAIN.text("date,time,kwh", lambda a, b, kwh: f"{a:%Y-%m-%d,%H:%M}-{b:%H:%M},{kwh}"),
    "dated spans": PLAIN.text("period,kwh", lambda a, b, kwh: f"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M},{kwh}"),
    "last minutes": PLAIN.text("start,end,kwh", lambda a, b, kwh: f"{local(a)},{local(b - QUARTER / 15)},{kwh}"),
    "other columns": PLAIN.text("start,kvarh,kwh,kw,status", lambda a, b, kwh: f"{local(a)},7,{kwh},1,OK"),
    "a column of units": PLAIN.text(
        "start,value,unit", lambda a, b, kwh: f"{local(a)},{1000 * kwh},Wh\n{local(a)},5,kvarh"
    ),
    "import and export": PLAIN.text("start,import_kwh,export_kwh", lambda a, b, kwh: f"{local(a)},{kwh + 9},9"),
    "dashes below the header, and a total": ISO.replace("kwh\n", "kwh\n,-\n") + "\nTotal:,123456",
    "a power in the title": "Contract of 900 kW\n" + ISO.replace("kwh", "value"),
    "five minutes": finer(PLAIN, 300),
    "a minute": finer(PLAIN, 60),
    "a row for each day": day_rows(0),
    "a row for each day, by ends": day_rows(15),
    "a sheet for each day": workbook(),
    "Parquet": parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_quarter_hours(form):
    meters, _ = PLAIN.read(FORMS[form])
    assert list(meters) == [None]
    assert meters[None].kwh == pytest.approx(PLAIN.kwh)
    assert not meters[None].joined.any()


def share(header, row):
    return PLAIN.text(header, lambda a, b, kwh: row.format(at=local(a), a=kwh / 4, b=3 * kwh / 4, both=kwh))


@pytest.mark.parametrize(
    "contents",
    [
        [share("meter_id,start,kwh", "007,{at},{a}\nEast End,{at},{b}")],
        [share("start,007,East End,Total", "{at},{a},{b},{both}")],
        [share("start,kwh_007,Meter east end (kWh),Temperature", "{at},{a},{b},21")],
        [("007.csv", share("start,kwh", "{at},{a}")), ("2026 east-end.csv", share("start,kwh", "{at},{b}"))],
    ],
)
def test_meters_are_told_apart(contents):
    meters, _ = PLAIN.read(*contents, known=["007", "East End"])
    assert {name: one.kwh for name, one in meters.items()} == {
        "007": pytest.approx(PLAIN.kwh / 4),
        "East End": pytest.approx(3 * PLAIN.kwh / 4),
    }


def test_long_readings_keep_their_energy_as_one_block():
    days = AUTUMN.by_day()
    [(kwh, joined)] = AUTUMN.read("\n".join(["date,kwh", *(f"{day},{sum(one)}" for day, one in days.items())]))[
        0
    ].values()
    assert np.flatnonzero(~joined).tolist() == [0, 96, 196]
    assert np.add.reduceat(kwh, [0, 96, 196]) == pytest.approx([sum(one) for one in days.values()])


def test_an_interval_may_change_within_a_file():
    hours = [f"{local(a)},{PLAIN.kwh[4 * n : 4 * n + 4].sum()}" for n, (a, _, _) in enumerate(PLAIN.rows()[:192:4])]
    [(kwh, joined)] = PLAIN.read("\n".join(["start,kwh", *hours, *ISO.splitlines()[193:]]))[0].values()
    assert kwh.reshape(-1, 4).sum(axis=1) == pytest.approx(PLAIN.kwh.reshape(-1, 4).sum(axis=1))
    assert joined.sum() == 3 * 48


def edited(text, changes):
    """`changes` gives the rows that stand for the row of a quarter hour, from its time and value."""
    header, *rows = text.splitlines()
    new = (changes[n].format(*row.split(",")) if n in changes else row for n, row in enumerate(rows))
    return "\n".join([header, *filter(None, new)])


@pytest.mark.parametrize(
    ("changes", "gaps", "words"),
    [
        ({10: "", 11: "", 20: "{},", 30: "{},n/a"}, [10, 11, 20, 30], ""),
        ({10: "{0},{1}\n{0},{1}"}, [], "1 readings are exact duplicates"),
        ({10: "{0},{1}\n{0},77"}, [10], "m1.csv line 13: this reading is for the same time as that of line 12"),
        ({10: "{},999999", 12: "{},-99999"}, [10, 12], "m1.csv line 12: 2 readings from here on are over 10 times"),
        ({10: "{},12x"}, [10], "m1.csv line 12: value is '12x', not a number"),
    ],
)
def test_gaps_stay_gaps_and_faults_are_named(changes, gaps, words):
    meters, said = PLAIN.read(edited(ISO, changes))
    assert np.flatnonzero(np.isnan(meters[None].kwh)).tolist() == gaps
    assert np.delete(meters[None].kwh, gaps) == pytest.approx(np.delete(PLAIN.kwh, gaps))
    assert words in said


def test_a_register_bridges_its_gaps_and_survives_a_reset():
    lines = register(PLAIN).splitlines()
    reset = [f"{row.split(',')[0]},{float(row.split(',')[1]) - 1e6}" for row in lines[201:]]
    meters, said = PLAIN.read(edited("\n".join([*lines[:201], *reset]), {11: "", 12: "", 50: "{},0"}))
    kwh, joined = meters[None]
    assert (np.flatnonzero(joined).tolist(), np.flatnonzero(np.isnan(kwh)).tolist()) == ([11, 12, 50], [199])
    assert np.nansum(kwh) == pytest.approx(PLAIN.kwh.sum() - PLAIN.kwh[199])
    assert "the register jumps or falls here, and at 1 more" in said


@pytest.mark.slow
def test_a_later_file_corrects_an_earlier_one_and_a_total_gives_way_to_its_parts():
    total = f"start,end,kwh\n2026-03-13,2026-03-13,{PLAIN.kwh[:96].sum()}"
    meters, said = PLAIN.read(edited(ISO, {5: "{},111"}), "\n".join(ISO.splitlines()[:20]), total)
    assert meters[None].kwh == pytest.approx(PLAIN.kwh)
    assert "m1.csv line 7: 1 readings from here on are in a later file too" in said
    assert "m3.csv line 2: 1 readings from here on overlap others" in said


BARE = PLAIN.text("timestamp,value", lambda a, b, kwh: f"{utc(b)},{4 * kwh}")


def test_keys_say_what_a_file_leaves_open():
    meters, said = PLAIN.read(BARE, stamps="end", unit="kW", time_zone="UTC")
    assert (meters[None].kwh, said) == (pytest.approx(PLAIN.kwh), "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.text("time,kwh", lambda a, b, kwh: f"{local(b)},{kwh}"), "taken for the end of each interval"),
        (ISO.replace("kwh", "value"), "state no unit, and are read as kWh"),
        (register(PLAIN, "start,kwh"), "read as a running register"),
    ],
)
def test_what_is_assumed_is_said(text, words):
    meters, said = PLAIN.read(text)
    assert meters[None].kwh == pytest.approx(PLAIN.kwh)
    assert words in said


def test_a_repeated_hour_that_is_written_once_is_left_out():
    once = {local(start): kwh for start, _, kwh in AUTUMN.rows()}
    meters, said = AUTUMN.read("\n".join(["start,kwh", *(f"{at},{kwh}" for at, kwh in once.items())]))
    assert np.flatnonzero(np.isnan(meters[None].kwh)).tolist() == list(range(104, 112))
    assert "m1.csv line 106: 4 readings from here on lie in an hour that the clocks of Europe/Zurich repeat" in said


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        ([BARE], "nothing tells whether a time is the start or the end"),
        ([share("start,kwh", "{at},{a}\n{at},{b}")], "If they are of several meters, add a column meter_id"),
        ([share("start,kwh", "{at},{a}"), share("start,kwh", "{at},{b}")], "If each file is a meter's"),
        ([share("start,kwh,energy_kwh", "{at},{a},{b}")], "columns kwh and energy_kwh may both be the reading"),
        ([share("start,kvarh", "{at},{a}")], "none of its columns"),
        ([share("start,value,unit", "{at},{a},therm")], "line 2: the unit is 'therm'"),
        (["date,kwh\n2026-01-01,5\n2026-02-01,6\n2026-03-01,4"], "one may span from a second to a day"),
        (["start,kwh\n06:00,5\n06:15,6"], "no column holds the date and time"),
        (["start,kwh\n01/02/2026 06:00,5\n01/02/2026 06:15,6\n02/01/2026 06:15,6"], "whether the day or the month"),
        (["start,kwh\n"], "there is no reading"),
        (["some words"], "there is no table of readings"),
    ],
)
def test_what_is_ambiguous_is_refused(contents, words):
    with pytest.raises(InputError, match=words):
        PLAIN.read(*contents)
