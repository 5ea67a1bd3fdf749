"""railML 2: a small file worked out by hand, with one thing changed at a time."""

import datetime as dt
import re

import pytest

from schemas.clock import clock
from schemas.findings import InputError, describe
from tasks.ingest.railml import document
from tests.support.railml import RAILML, railml
from tests.support.sheets import railway_in


def read(*changes, content=None, **keys):
    made, findings = railway_in({"plan.xml": content or railml(*changes)}, "railml", **keys)
    return {train.trip_id: train for train in made.trains}, "\n".join(describe(findings.items))


def calls(train):
    return [
        (call.stop_id, clock(call.reached_s), clock(call.left_s), call.passes, call.length_m) for call in train.calls
    ]


def days(train):
    return sorted(date.day for date in train.days.dates)


OUT = [
    ("A", "23:40:10", "23:40:10", False, None),
    ("B", "23:41:20", "23:41:20", True, 1000),
    ("C", "23:42:41", "23:43:20", False, 900),
    ("D", "23:45:10", "23:45:10", False, 1200),
]
BACK = [
    ("D", "23:57:40", "23:57:40", False, None),
    ("C", "23:59:30", "23:59:58", False, 1200),
    ("A", "24:02:30", "24:02:30", False, 1900),
]


def test_parts_become_trains_with_their_days_and_vehicles():
    trains, said = read()
    assert list(trains) == ["1", "2", "9"]
    assert [calls(trains["1"]), calls(trains["2"])] == [OUT, BACK]
    assert (days(trains["1"]), days(trains["9"])) == ([2, 3, 4, 5, 6, 9, 10, 11, 12, 13], [8, 15])
    assert [train.block_id for train in trains.values()] == ["1", "1", None]
    assert trains["1"].calls[2].min_dwell_s == 37
    assert "published times are left as they are" in said


@pytest.mark.parametrize(
    "content",
    [
        RAILML.replace("ISO-8859-1", "UTF-16").encode("utf-16"),
        RAILML.replace("ISO-8859-1", "UTF-8").encode("utf-8-sig"),
        re.sub(r"<(/?)(\w)", r"<\1r:\2", RAILML).replace("xmlns=", "xmlns:r=").encode("latin-1"),
        railml(('"1000"', '"1.0"'), ('"900"', '"0.9"'), ('"1200"', '"1.2"')),
        railml((' arrivalDay="1"', "")),
        railml(('"00:02:30" arrivalDay="1"', '"24:02:30"')),
        railml((':20"', ':20+01:00"'), ('version="2.2"', 'version="2.5"')),
        railml(('"scheduled"', '"calculated"')),
    ],
    ids=["utf-16", "mark", "prefixes", "km", "no day", "24 hours", "zone", "calculated"],
)
def test_other_spellings_give_the_same_trains(content):
    trains, _ = read(content=content)
    assert [calls(trains["1"]), calls(trains["2"])] == [OUT, BACK]


def test_a_train_that_sets_out_before_its_operating_day_is_one_of_the_day_before():
    trains, _ = read(('departure="09:00:00"', 'departure="23:59:00" departureDay="-1"'), ("09:02:00", "00:01:00"))
    assert (days(trains["9"]), calls(trains["9"])[1][1]) == ([7, 14], "24:01:00")


def test_a_track_used_both_ways_is_a_single_track():
    content = re.sub(r'<sectionTT distance="\d+"/>', "", RAILML)
    content = content.replace("</ocpTT>", '<sectionTT><trackRef ref="main"/></sectionTT></ocpTT>')
    made, findings = railway_in({"plan.xml": content.encode("latin-1")}, "railml")
    assert made.single_tracks == [[*"CD"]]
    assert "[[rules.single_track]]" in "".join(describe(findings.items))
    meeting = content.replace("23:57:40", "23:44:00").encode("latin-1")
    assert railway_in({"plan.xml": meeting}, "railml")[0].single_tracks == []


def test_holidays_and_single_dates():
    week = '<operatingDay operatingCode="1111100"/>'
    trains, _ = read(
        ('"2026-03-15"/>', '"2026-03-15"><holidays><holiday holidayDate="2026-03-04"/></holidays></timetablePeriod>'),
        (
            week,
            week.replace("/>", '><operatingDayDeviance operatingCode="0000000" holidayOffset="0"/></operatingDay>')
            + '<specialService type="exclude" startDate="2026-03-09" endDate="2026-03-12"/>'
            + '<specialService type="include" singleDate="2026-03-07"/>',
        ),
    )
    assert days(trains["1"]) == [2, 3, 5, 6, 7, 13]


def test_a_train_whose_parts_run_on_different_days_is_one_trip_on_each_of_them():
    trains, _ = read(('id="out-1" line="S1"><operatingPeriodRef ref="work"/>', 'id="out-1" line="S1">'))
    assert (calls(trains["1"]), trains["2"].block_id) == (OUT, "1")
    assert ([call.stop_id for call in trains["1#2"].calls], days(trains["1#2"])) == ([*"ABC"], [7, 8, 14, 15])


def test_a_part_after_midnight_may_name_the_next_days_dates():
    later = '<operatingPeriod id="later" timetablePeriodRef="spring" bitMask="01111100111110"/>'
    trains, _ = read(
        ("<operatingPeriods>", f"<operatingPeriods>{later}"),
        *(
            (f'"{name}" line="S1"><operatingPeriodRef ref="work"', f'"{name}"><operatingPeriodRef ref="later"')
            for name in ("out-2", "coupled")
        ),
        ("23:43:20", "00:03:20"),
        ("23:45:10", "00:05:10"),
    )
    assert (list(trains), calls(trains["1"])[-1][:2], len(days(trains["1"]))) == (
        ["1", "2", "9"],
        ("D", "24:05:10"),
        10,
    )


@pytest.mark.parametrize(
    ("kinds", "passes"), [(("stop", "stop"), False), (("end", "begin"), True), (("end", "stop"), False)]
)
def test_where_parts_meet_without_a_dwell_the_train_stops_if_the_file_says_so(kinds, passes):
    trains, _ = read(
        (
            '"stop"><times scope="scheduled" arrival="23:42:40.6"',
            f'"{kinds[0]}"><times scope="scheduled" arrival="23:43:20"',
        ),
        ('"stop"><times scope="scheduled" departure', f'"{kinds[1]}"><times scope="scheduled" departure'),
        (' minimalTime="PT37S"', ""),
    )
    assert trains["1"].calls[2].passes == passes


@pytest.mark.parametrize("scope", ["", 'scope="published" ', 'scope="other:own" '])
def test_a_point_without_a_scheduled_time_takes_that_of_another_scope(scope):
    trains, said = read(('scope="scheduled" arrival="23:59:30"', f'{scope}arrival="23:59:30"'))
    assert (calls(trains["2"]), "1 points have no scheduled time" in said) == (BACK, True)


@pytest.mark.parametrize("times", ['scope="actual" arrival="23:59:30"', 'scope="published" arrival="23:57:00"'])
def test_a_recorded_time_or_one_that_does_not_fit_is_not_retimed(times):
    trains, said = read(('scope="scheduled" arrival="23:59:30"', times))
    assert (len(trains["2"].calls), "this stop has no usable time" in said) == (2, True)


@pytest.mark.parametrize(
    ("new", "dates"),
    [
        ('><operatingPeriodRef ref="rest" startDate="2026-03-09"/>', [15]),
        (' endDate="2026-03-09"><operatingPeriodRef ref="rest"/>', [8]),
        ('><operatingPeriodRef ref="work" bitMask="11000001000000"/>', [2, 3, 9]),
        (
            '><operatingPeriodRef ref="rest"><specialService type="exclude" singleDate="2026-03-08"/>'
            "</operatingPeriodRef>",
            [15],
        ),
    ],
)
def test_a_part_narrows_the_period_that_it_refers_to(new, dates):
    assert days(read(('><operatingPeriodRef ref="rest"/>', new))[0]["9"]) == dates


@pytest.mark.parametrize(
    ("mask", "weekdays", "dates", "words"),
    [
        ("1", range(7), [], "the week of 2024-01-01"),
        ("00000010000001", [6], [], "on a Monday"),
        ("0101", [], [2, 4], "on a Monday"),
    ],
)
def test_a_model_day_or_week_gets_a_stand_in_date(mask, weekdays, dates, words):
    trains, said = read((' startDate="2026-03-02" endDate="2026-03-15"', ""), ("00000010000001", mask))
    assert (trains["9"].days.weekdays, days(trains["9"]), words in said) == (set(weekdays), dates, True)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "<trainParts>",
            '<categories><category id="G" trainUsage="goods"/></categories><trainParts>',
            "1 train parts are no passenger trains",
        ),
        (
            "<trainParts>",
            '<categories><category id="G" deadrun="true"/></categories><trainParts>',
            "1 train parts are dead runs, in routes S1",
        ),
        ('trainNumber="2"', 'trainNumber="2" cancellation="true"', "train 2 is left out: it is cancelled"),
        (' arrival="09:02:00"', "", "train 9 is left out: it has times at fewer than two points"),
        ("<trains>", '<trainGroups><trainGroup interval="PT10M"/></trainGroups><trains>', "this group's interval"),
        ('"09:02:00"/>', '"09:02:00"/><connections><connection trainRef="abroad"/></connections>', "is not kept"),
    ],
)
def test_what_is_not_obeyed_is_named(old, new, words):
    assert words in read((old, new), ('id="back"', 'id="back" categoryRef="G"'))[1]


def test_a_circulation_links_blocks_only_on_its_days():
    circulation = '<circulation blockRef="unit" nextBlockRef="later" startDate="2026-03-03"/>'
    change = (
        ('<blockPartSequence sequence="2">', '</block><block id="later"><blockPartSequence sequence="1">'),
        ("</blocks>", f"</blocks><circulations>{circulation}</circulations>"),
    )
    assert [read(*change, date=dt.date(2026, 3, day))[0]["2"].block_id for day in (3, 4)] == ["1", None]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("<railml ", '<!DOCTYPE railml [<!ENTITY a "b">]>\n<railml ', "line 2: the file has a DOCTYPE"),
        ('version="2.2"', 'version="3.1"', "line 2: this is railML 3.1"),
        ("</trains>", "", "this is not well-formed XML: mismatched tag"),
        ('"23:41:20"', '"23:61:20"', "line 16: departure is '23:61:20', not a time"),
        ('ocpRef="B"', 'ocpRef="X"', "line 16: there is no ocp 'X'"),
        ('ref="rest"', 'ref="never"', "line 34: there is no operatingPeriod 'never'"),
        ('"1111100"', '"11111"', "line 9: operatingCode is '11111'"),
        ('ref="out-1"', 'ref="lost"', "line 42: there is no trainPart 'lost'"),
        ('"PT37S"', '"37"', "line 21: minimalTime is '37'"),
        ('"900"', '"-900"', "line 16: distance is '-900'"),
        ('id="coupled"', 'id="out-2"', "line 24: trainPart 'out-2' is there twice"),
    ],
)
def test_faults_are_named_at_their_line(old, new, said):
    with pytest.raises(InputError, match=f"plan.xml.*{said}"):
        read((old, new))


@pytest.mark.parametrize(("limit", "value"), [("MOST_BYTES", 1000), ("MOST_ELEMENTS", 50), ("MOST_DEPTH", 5)])
def test_limits(monkeypatch, limit, value):
    monkeypatch.setattr(document, limit, value)
    with pytest.raises(InputError, match="limit"):
        read()
