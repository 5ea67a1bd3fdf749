"""railML after every time has been pushed as far as the rules let it, read by another parser."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

import railregen
from railregen.rules.feasibility import nearest_timetable
from schemas.clock import clock
from tasks.export.outputs import verified_export
from tasks.library import load
from tests.support import builders

EIGHT = 8 * 3600
PERIODS = {"daily": "1111111", "work": "1111100", "rest": "0000011"}


def part(name, stops, start_s, days="daily", section="", **at):
    """Runs take 100 s and stops 30 s. `at` gives some points other attributes and content, by their names."""
    points = []
    for number, stop in enumerate(stops):
        arrival, departure = (clock((start_s + 130 * number + early_s) % 86_400) for early_s in (-30, 0))
        times = f'arrival="{arrival}" ' * (number > 0) + f'departure="{departure}"' * (stop != stops[-1])
        inside = at.get(stop, 'ocpType="stop"><times scope="scheduled" {}/>').format(times)
        points.append(f'<ocpTT ocpRef="{stop}" {inside}<sectionTT distance="1000">{section}</sectionTT></ocpTT>')
    return f'<trainPart id="{name}"><operatingPeriodRef ref="{days}"/><ocpsTT>{"".join(points)}</ocpsTT></trainPart>'


def train(number, *parts, scope="primary"):
    sections = "".join(f'<trainPartSequence><trainPartRef ref="{name}"/></trainPartSequence>' for name in parts)
    return f'<train id="{scope}{number}" type="operational" trainNumber="{number}" scope="{scope}">{sections}</train>'


def study(folder, parts, trains=(), rest="", date="2026-03-03"):
    periods = "".join(
        f'<operatingPeriod id="{name}"><operatingDay operatingCode="{code}"/></operatingPeriod>'
        for name, code in PERIODS.items()
    )
    (folder / "plan.xml").write_text(
        '<railml version="2.2"><timetable><timetablePeriods><timetablePeriod id="p" startDate="2026-03-02" '
        f'endDate="2026-03-15"/></timetablePeriods><operatingPeriods>{periods}</operatingPeriods>'
        f"<trainParts>{''.join(parts)}</trainParts><trains>{''.join(trains)}</trains>{rest}</timetable></railml>"
    )
    (folder / "study.toml").write_text(f'[timetable]\nrailml = "plan.xml"\ndate = {date}\ndistance_unit = "m"')
    return load(folder / "study.toml")


def pushed(loaded, seeds=range(2)):
    """Yields the root of each exported file, and its warnings."""
    problem = loaded.problem
    for seed in seeds:
        wish = problem.original + np.random.default_rng(seed).integers(-40, 41, len(problem.original))
        times = nearest_timetable(problem.network, wish)
        assert (times != problem.original).any()
        export = verified_export(loaded.inputs, problem, times)
        yield ElementTree.fromstring(export.content), "\n".join(map(str, export.findings))


def seconds(text):
    return sum(int(number) * unit for number, unit in zip(text.split(":"), (3600, 60, 1), strict=True))


def time_s(root, name, stop, event):
    return seconds(
        root.find(f".//trainPart[@id='{name}']//ocpTT[@ocpRef='{stop}']/times[@scope='scheduled']").get(event)
    )


def shifted(problem, shifts_s):
    return problem.original + np.repeat(
        [shifts_s.get(name, 0) * is_ours for name, is_ours in problem.calls.select("trip_id", "studied").rows()], 2
    )


def allows(loaded, **shifts_s):
    """The kinds of rule that break if whole trips move."""
    return {finding.kind for finding in railregen.verify(loaded.problem, shifted(loaded.problem, shifts_s))}


def warnings(loaded, **shifts_s):
    return "\n".join(
        map(str, verified_export(loaded.inputs, loaded.problem, shifted(loaded.problem, shifts_s)).findings)
    )


@pytest.mark.slow
def test_a_pass_where_the_days_change_has_one_time_and_no_stop(tmp_path):
    passing = 'ocpType="pass"><times scope="scheduled" departure="08:03:50"/>'
    parts = [part("a", "ABC", EIGHT, C=passing), part("b", "CDE", EIGHT + 230, "work", C=passing)]
    loaded = study(tmp_path, parts, [train(1, "a", "b")])
    assert loaded.problem.runs.select("from_stop_id", "to_stop_id").rows() == [("A", "B"), ("B", "D"), ("D", "E")]
    for root, _ in pushed(loaded):
        assert time_s(root, "a", "C", "departure") == time_s(root, "b", "C", "departure")


@pytest.mark.parametrize("date", ["2026-03-03", "2026-03-07"])
def test_a_stop_where_the_days_change_stays_one_stop_whichever_day_is_studied(tmp_path, date):
    stop = (
        'ocpType="stop"><times scope="scheduled" arrival="08:03:50" departure="08:06:50"/>'
        '<stopDescription><stopTimes minimalTime="PT2M58S"/></stopDescription>'
    )
    parts = [part("a", "ABC", EIGHT, C=stop), part("b", "CDE", EIGHT + 410, "work", C=stop)]
    for root, _ in pushed(study(tmp_path, parts, [train(1, "a", "b")], date=date)):
        first, second = ([time_s(root, name, "C", event) for event in ("arrival", "departure")] for name in "ab")
        assert first == second
        assert first[1] - first[0] >= 178


@pytest.mark.parametrize(("scope", "main", "other"), [("secondaryEnd", "ab", "CD"), ("secondaryStart", "ba", "FC")])
@pytest.mark.slow
def test_a_secondary_run_keeps_its_stop_with_the_primary_run(tmp_path, scope, main, other):
    days = {"a": "daily", "b": "work"}
    parts = [part(main[0], "ABC", EIGHT, days[main[0]]), part(main[1], "CDE", EIGHT + 260, days[main[1]])]
    parts.append(part("c", other, EIGHT + (260 if other == "CD" else 130), "rest"))
    trains = [train(1, *main), train(1, "c", scope=scope)]
    arrives, leaves = "ac" if other == "CD" else "ca"
    for date, stops in (("2026-03-03", "ABCDE"), ("2026-03-07", "ABCD" if other == "CD" else "FCDE")):
        loaded = study(tmp_path, parts, trains, date=date)
        assert loaded.problem.calls.filter(studied=True, trip_id="1")["stop_id"].str.join()[0] == stops
        for root, _ in pushed(loaded, [0]):
            assert time_s(root, leaves, "C", "departure") - time_s(root, arrives, "C", "arrival") == 30


@pytest.mark.slow
def test_a_part_that_other_days_share_is_checked_on_them_and_tied_across_the_night(tmp_path):
    night = 86_400 - 200
    parts = [part("a", "ABC", night), part("b", "CDE", night + 260, "work"), part("first", "FG", 300)]
    parts.append(part("extra", "ABC", night + 90, "rest"))
    # Monday's first train runs within half an hour of Sunday's last, which is part a alone.
    monday, wednesday = (study(tmp_path, parts, [train(1, "a", "b")], date=f"2026-03-{day}") for day in ("09", "11"))
    assert (allows(monday, **{"1": 10}), allows(wednesday, **{"1": 10})) == ({"headway"}, set())
    assert re.search(r"Saturdays and Sundays.*headway", warnings(wednesday, **{"1": 10}), re.DOTALL)


RESERVES = '<runTimes minimalTime="PT1M30S" operationalReserve="PT7S" additionalReserve="PT3S"/>'


def test_an_operational_reserve_is_kept_and_an_additional_one_takes_up_the_change(tmp_path):
    stop = (
        'ocpType="stop"><times scope="scheduled" {}/><stopDescription>'
        '<stopTimes minimalTime="PT20S" operationalReserve="PT8S" additionalReserve="PT2S"/></stopDescription>'
    )
    found = set()
    for root, said in pushed(study(tmp_path, [part("a", "ABCD", EIGHT, section=RESERVES, B=stop)])):
        spare = [int(re.sub(r"\D", "", one.get("additionalReserve"))) for one in root.iterfind(".//*[@minimalTime]")]
        runs = [
            time_s(root, "a", end, "arrival") - time_s(root, "a", start, "departure")
            for start, end in ("AB", "BC", "CD")
        ]
        dwell_s = time_s(root, "a", "B", "departure") - time_s(root, "a", "B", "arrival")
        assert (spare[:4], said) == ([runs[0] - 97, dwell_s - 28, runs[1] - 97, runs[2] - 97], "")
        found |= {*runs}
    assert min(found) == 97


@pytest.mark.slow
def test_what_no_longer_agrees_with_the_new_times_is_named(tmp_path):
    section = '<runTimes minimalTime="PT1M30S" operationalReserve="PT10S"/>'
    start = 'ocpType="stop"><times scope="scheduled" {0}/><times scope="published" {0}/><times scope="latest" {0}/>'
    loaded = study(tmp_path, [part("a", "ABCD", EIGHT, section=section, B=start)])
    assert "the new departure lies before this published one" in warnings(loaded, a=-1)
    assert "the new arrival lies after this latest one" in warnings(loaded, a=1)
    assert any("the reserves no longer add up" in said for _, said in pushed(loaded))


def roster(*steps, attributes=""):
    duties = '<blockPart id="out" trainPartRef="out"/><blockPart id="back" trainPartRef="back"/>'
    duties += '<blockPart id="clean" mission="cleaning" begin="08:04:00" end="08:08:40"/>'
    block = "".join(
        f'<blockPartSequence {more}><blockPartRef ref="{name}"/></blockPartSequence>' for name, more in steps
    )
    return (
        f"<rosterings><rostering {attributes}><blockParts>{duties}</blockParts>"
        f'<blocks><block id="b">{block}</block></blocks></rostering></rosterings>'
    )


# The first arrives at C at 08:03:50, and the second leaves it at 08:08:50.
TURN = [part("out", "ABC", EIGHT), part("back", "CBA", EIGHT + 530)]


@pytest.mark.parametrize(
    "rest",
    [
        roster(("out", 'postProcessingTime="PT2M"'), ("back", 'preProcessingTime="PT2M50S"')),
        roster(("out", ""), ("back", ""), attributes='defaultPreProcessingTime="PT4M50S"'),
    ],
)
def test_processing_times_are_a_floor_of_the_turn(tmp_path, rest):
    loaded = study(tmp_path, TURN, rest=rest)
    assert [allows(loaded, out=late_s) for late_s in (10, 11)] == [set(), {"turnaround"}]


def test_trains_keep_clear_of_a_duty_without_a_train(tmp_path):
    loaded = study(tmp_path, TURN, rest=roster(("out", ""), ("clean", ""), ("back", "")))
    moves = ({"out": 10, "back": -10}, {"out": 11, "back": 11}, {"out": -11, "back": -11})
    assert [allows(loaded, **move) for move in moves] == [set(), {"roster"}, {"roster"}]


@pytest.mark.parametrize(
    ("name", "operation", "other"), [("in", "IsExpectedBy", "on"), ("on", "IsWaitingFor", "in"), ("in", "meet", "on")]
)
def test_a_connection_is_kept_between_its_least_and_its_most(tmp_path, name, operation, other):
    stated = (
        'ocpType="stop"><times scope="scheduled" {}/><connections><connection minConnTime="PT3M" '
        f'maxConnTime="PT3M20S" connOperation="{operation}" trainPartRef="{other}"/></connections>'
    )
    at = {name: {"C": stated}, other: {}}
    loaded = study(tmp_path, [part("in", "ABCD", EIGHT, **at["in"]), part("on", "FCG", EIGHT + 290, **at["on"])])
    assert [allows(loaded, on=by_s) for by_s in (-11, -10, 10, 11)] == [{"connection"}, set(), set(), {"connection"}]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fbs-small", "opentrack"])
def test_real_files_come_back_with_other_times_alone(tmp_path, name):
    file = builders.shared("data", "railml", f"{name}.xml")
    (tmp_path / "study.toml").write_text(f"[timetable]\nrailml = '{file}'")
    ((root, _),) = pushed(load(tmp_path / "study.toml"), [0])
    pairs = zip(ElementTree.parse(file).getroot().iter(), root.iter(), strict=True)
    assert {key for was, now in pairs for key in now.attrib if was.get(key) != now.get(key)} == {"arrival", "departure"}
