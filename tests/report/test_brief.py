"""brief.html, and how the report opens on simulated days."""

import re

import pytest

import tasks
from tasks.report import words
from tests.support.builders import trip, write_study
from tests.support.reports import HOSTILE, TARIFF, assert_says, plain, retimed

SIX = 6 * 3600
SCOPES = '[[rules.override]]\nbetween = ["06:00", "06:10"]\ndwell_s = [0, 10]\n[[rules.lock]]\ntrips = "T0"\n'


def with_dwells_cut(loaded, by_s):
    """Every train but the first arrives that much later, except at its last stop."""
    times, calls = loaded.problem.original.copy(), loaded.problem.calls
    times[calls.filter(calls["trip"] > 0, is_first=False, is_last=False)["arrival"].to_numpy()] += by_s
    return times


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """Three of four trips have three dwells cut by 4 s. The names are as long, and as hostile, as names get."""
    folder = tmp_path_factory.mktemp("brief")
    trips = [trip(f"T{n}", "A B C D E", SIX + 7 + 900 * n) for n in range(4)]
    stops = [
        {"stop_id": s, "stop_name": f"{s}{HOSTILE * 2}", "stop_lat": 50 + n / 111, "stop_lon": 8}
        for n, s in enumerate("ABCDE")
    ]
    toml = f'[operation]\nrecovery = 0.5\n[supply]\nmodel = "dc"\n{TARIFF}{SCOPES}'
    loaded = tasks.load(write_study(folder, trips, toml, power=False, stops=stops))
    return folder / "out", *retimed(loaded, with_dwells_cut(loaded, 4), folder / "out")


@pytest.mark.slow
def test_the_brief_opens_with_the_real_change_and_has_what_a_committee_asks(simulated):
    out, summary, _ = simulated
    said = plain(out / "brief.html")
    assert said.startswith("9 of 12 dwells become shorter, by up to 4 s, and 9 of 16 runs become longer, by up to 4 s.")
    low, high = (f"{summary[f'sensitivity_{end}_pct']:z.0f}" for end in ("low", "high"))
    yearly = 200 * (summary["before"]["expected_cost"] - summary["after"]["expected_cost"])
    assert_says(
        said,
        f"save about {summary['expected_saving_pct']:.0f}% of the energy; {low} to {high}% by what we had to assume.",
        "No departure moves.",
        f"grows by {summary['expected_added_delay_s']:.1f} s",
        "not checked against observed days: late trains try to make up 50% of the delay",
        "Assumed, not observed: trips start 10 s late on average; passengers can spare 3 s of a dwell",
        "simulated, not measured",
        "Alternate the days.",
    )
    assert int(re.search(r"Money a year (\d+) EUR", said)[1]) == pytest.approx(yearly, rel=0.02)
    assert not re.findall(r" [,.;]\s|None|\bnan\b", said)


@pytest.mark.slow
def test_the_report_leads_with_the_range_and_lists_the_overrides_and_locks(simulated):
    _, summary, said = simulated
    rows = summary["sensitivity"]
    ends = {row["input"]: [r["expected_saving_pct"] for r in rows if r["input"] == row["input"]] for row in rows}
    ends = {name: [*pct, summary["expected_saving_pct"]] for name, pct in ends.items()}
    widest = max(rows, key=lambda row: max(ends[row["input"]]) - min(ends[row["input"]]))
    assert_says(
        said,
        f"cut the energy from the supply by about {summary['expected_saving_pct']:.0f}%;",
        f"To narrow the range most, get {widest['measurement']}:",
        f"{summary['after']['expected_on_time_pct']:.1f}% of departures are on time",
        "Override 1 | 06:00 to 06:10 | dwell_s 0 to +10 | 1 | 5 |",
        "Lock 1 | trips T0 | No time moves | 1 | 5 |",
    )
    assert said.index("95% interval") > said.index("by what we had to assume")
    assert "Interval" not in said


@pytest.mark.slow
@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_brief_prints_on_two_pages(simulated, visit, paper):
    page = visit(simulated[0] / "brief.html")
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 2
    assert page.locator("script, main img").count() == 0


@pytest.mark.slow
def test_a_brief_without_a_saving_proposes_nothing(tmp_path):
    loaded = tasks.load(write_study(tmp_path, [trip("T", "A B C", SIX)]))
    retimed(loaded, loaded.problem.original, tmp_path / "out")
    said = plain(tmp_path / "out" / "brief.html")
    assert said.startswith("No time changes.")
    assert_says(said, "Keep the timetable as it is.", "There is no saving to prove.")


def test_a_figure_that_shows_as_zero_has_no_change():
    assert (words.change(0.3, 0, 0), words.change(0.3, 0, 1)) == (words.NOTHING, "\N{MINUS SIGN}100.0%")
