"""The figures that explain a result, against cases worked on paper and against the evaluator."""

import numpy as np
import polars as pl
import pytest

from railregen.details import details
from railregen.energy.evaluator import evaluate
from railregen.job import optimize
from railregen.problem.prepare import fits_of
from tests.support.builders import clock_face, event, problem_of, trip, two_way_line

SIX = 6 * 3600
REFINE = '[optimize]\nmethods = ["refine"]\nsweeps = 2\n'


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    """X brakes into B in its seconds 65 to 80. Y leaves C at second 80, and is moved 15 s earlier to meet that.

    For 15 s, 0.9 · 2000 kW of Y's 3000 kW then come from X: 7.5 kWh, if B and C are in one section.
    """
    trips = [trip("X", "A B", SIX), trip("Y", "C D", SIX + 80)]
    sections = {"A": "west", "B": "middle", "C": "middle", "D": "east"}
    problem = problem_of(tmp_path_factory.mktemp("paper"), trips, sections=sections)
    times = problem.original.copy()
    times[event(problem, "Y", "C", "arrival") :] -= 15
    return details(problem, "was", "now", times)


@pytest.mark.slow
def test_the_saving_lies_in_its_section_and_hour(paper):
    kwh = {row[:3]: row[3] for row in paper["section_hours"].select("stage", "section_id", "hour", "net_kwh").rows()}
    drawn = 20 * 3000 / 3600
    expected = {("was", "west", 6): drawn, ("was", "middle", 6): drawn, ("now", "west", 6): drawn}
    assert kwh == pytest.approx(expected | {("now", "middle", 6): drawn - 7.5}, abs=1e-3)


def test_the_saving_vanishes_when_the_stations_are_apart(paper):
    saved = {row["layout"]: row["net_before_kwh"] - row["net_after_kwh"] for row in paper["section_sizes"].to_dicts()}
    assert (saved["station"], saved["studied"], saved["network"]) == pytest.approx((0, 7.5, 7.5))


def test_minutes_seconds_and_duration(paper):
    second_minute = paper["minutes"].filter(stage="now", starts_s=SIX + 60)
    assert second_minute.select("mean_kw", "least_kw", "most_kw").row(0) == ((15 * 1200 + 5 * 3000) / 60, 0, 3000)
    seconds = dict(paper["busiest_seconds"].filter(stage="now").select("starts_s", "mean_kw").rows())
    assert [seconds[SIX + s] for s in (64, 65, 79, 80, 84, 85)] == [0, 1200, 1200, 3000, 3000, 0]
    for duration_s, supply_kw in paper["load_duration"].filter(stage="now").select("duration_s", "supply_kw").rows():
        assert supply_kw == (3000 if duration_s <= 25 else 1200 if duration_s <= 40 else 0)


def test_phases_have_their_time_and_place(paper):
    (row,) = paper["movements"].filter(stage="now", trip_id="Y").to_dicts()
    assert (row["from_station_id"], row["to_station_id"], row["starts_s"]) == ("C", "D", SIX + 65)
    ends = ("accelerating_start", "accelerating_end", "braking_start", "braking_end")
    assert [row[f"{end}_s"] for end in ends] == [0, 20, 65, 80]
    assert [row[f"{end}_pct"] for end in ends] == pytest.approx([0, 25, 81, 100], abs=1)


@pytest.mark.slow
def test_changes_and_slack(tmp_path):
    """X's dwell goes from 30 s to its least, 25 s; Y follows X by 200 s, and may by 180 to 220."""
    problem = problem_of(tmp_path, [trip("X", "A B C", SIX), trip("Y", "A B C", SIX + 200)])
    times = problem.original.copy()
    times[event(problem, "X", "B") : event(problem, "X", "C") + 1] -= 5
    found = details(problem, "was", "now", times)

    assert found["time_changes"].filter(pl.col("change_s") != 0).rows() == [
        ("departure", -5, 1),
        ("dwell", -5, 1),
        ("journey", -5, 1),
        ("headway", 5, 1),
    ]
    assert dict(found["time_changes"].group_by("quantity").agg(pl.sum("count")).rows()) == {
        "departure": 4,
        "dwell": 2,
        "run": 4,
        "journey": 2,
        "headway": 2,
    }
    slack = (
        found["slack"].filter(stage="now").select("rule", "bounds", "at_least", "at_most", "shortest_s", "mean_slack_s")
    )
    slack = {row[0]: row[1:] for row in slack.rows()}
    assert slack["dwell"] == (2, 1, 0, 25, 2.5)
    assert slack["journey"] == (2, 0, 1, 185, 27.5)
    assert slack["headway"] == (4, 0, 0, 200, 22.5)
    assert slack["shift"][3:] == (None, None)


@pytest.mark.slow
def test_other_layouts_agree_with_studies_that_have_them(tmp_path):
    trips, _ = two_way_line(stations="A B C D E F G H")

    def laid_out(stations_each):
        sections = {f"{s}{way}": f"E{i // stations_each}" for i, s in enumerate("ABCDEFGH") for way in (1, 2)}
        return problem_of(tmp_path / str(stations_each), trips, REFINE, sections=sections)

    result = optimize(laid_out(1))
    rows = details(result.problem, "was", "now", result.times)["section_sizes"]
    assert rows["sections"].to_list() == [16, 8, 4, 2, 1]
    for layout, stations_each in (("studied", 1), ("doubled", 2), ("quadrupled", 4), ("network", 8)):
        other = laid_out(stations_each)
        expected = [evaluate(other, times).kpis.net_kwh for times in (None, result.times)]
        assert rows.filter(layout=layout).select("net_before_kwh", "net_after_kwh").row(0) == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["day", "dc", "pattern"])
@pytest.mark.slow
def test_the_details_add_up_to_the_kpis(tmp_path, kind):
    trips, sections = two_way_line()
    toml = {"day": "", "dc": '[supply]\nmodel = "dc"\n', "pattern": 'period_s = 600\nstart = "06:10"\n'}[kind]
    problem = problem_of(tmp_path, clock_face() if kind == "pattern" else trips, toml + REFINE, sections=sections)
    result = optimize(problem)
    found = details(problem, "was", "now", result.times)

    for stage, judged in (("was", result.stages[0].evaluation), ("now", result.stages[-1].evaluation)):
        minutes, hours = found["minutes"].filter(stage=stage), found["section_hours"].filter(stage=stage)
        assert minutes["mean_kw"].sum() / 60 == pytest.approx(judged.kpis.net_kwh, abs=0.05)
        assert minutes["mean_kw"].max() == pytest.approx(judged.kpis.peak_60s_kw, abs=0.06)
        assert found["load_duration"].filter(stage=stage)["supply_kw"][0] == round(judged.kpis.peak_1s_kw, 1)
        for section_id, net_kwh in judged.sections.select("section_id", "net_kwh").rows():
            assert hours.filter(section_id=section_id)["net_kwh"].sum() == pytest.approx(net_kwh, abs=0.01)
    # Both directions are on one line, though the feed does not say that A1 and A2 are one station.
    places = dict(found["line_stations"].select("station_id", "position_pct").rows())
    assert found["line_stations"]["line"].max() == 1
    assert all(places[f"{station}1"] == places[f"{station}2"] for station in "ABC")
    if kind == "pattern":
        assert (
            found["movements"].filter(stage="was", from_station_id="A1")["starts_s"].diff().to_list()[1:] == [600] * 5
        )


@pytest.mark.slow
def test_the_samples_give_the_fits(tmp_path):
    trips, sections = two_way_line()
    problem = problem_of(tmp_path, trips, sections=sections)
    samples = details(problem, "was", "now", problem.original)["fit_samples"]
    traction = samples.filter(quantity="traction_kwh").partition_by("from_stop_id", "to_stop_id")
    assert len(traction) == 7
    for points in traction:
        assert np.polyfit(points["time_s"], points["value"], 1)[0] == pytest.approx(-40 * 20 / 3600, abs=1e-4)
    pairs = samples.filter(quantity="transfer_kwh").group_by(pl.selectors.ends_with("stop_id")).len()
    assert pairs.height == 7
    assert set(pairs["len"]) <= set(fits_of(problem).transfers["samples"])


@pytest.mark.slow
def test_a_ring_is_cut_where_it_closes(tmp_path):
    problem = problem_of(tmp_path, [trip("X", "A B C A B", SIX)])
    stations = details(problem, "was", "now", problem.original)["line_stations"]
    assert stations.select("station_name", "position_pct").rows() == [("A Road", 0), ("B Road", 50), ("C Road", 100)]
