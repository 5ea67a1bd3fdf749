"""The report on a timetable that someone has edited."""

import pytest

import railregen
from flows.commands.report import report
from tasks.library import load, save
from tasks.steps.edited import report_on
from tests.support import builders, weeks

SAME = ("before", "after", "saving_pct", "expected_saving_pct", "saving_split", "departures_moved", "timing_patterns")


@pytest.mark.slow
def test_our_own_timetable_gets_the_figures_of_its_run(tmp_path):
    trips, sections = builders.two_way_line(trips_each_way=3, stations="A B C")
    toml = '[operation]\nspread_s = 10\n[optimize]\nmethods = ["lp"]'
    loaded = load(study := builders.write_study(tmp_path, trips, toml, sections=sections))
    ours = save(loaded, railregen.optimize(loaded.problem), tmp_path / "out")
    theirs = report_on(study, tmp_path / "out/timetable.xlsx", tmp_path / "edited.html")
    assert [theirs[key] for key in SAME] == [ours[key] for key in SAME]
    assert ours["departures_moved"] > 0
    assert "It keeps every rule of the study." in (tmp_path / "edited.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("date", ["2026-03-07", '"all"'])
def test_a_timetable_that_breaks_rules_is_reported_as_such(tmp_path, date):
    """The run is also slower than any in the power file."""
    trips = [builders.trip(name, "A B C", 6 * 3600, service_id=name) for name in ("WK", "SA")]
    study = weeks.write_study(tmp_path, trips, date=date)
    weeks.write_study(
        tmp_path / "edited", [trips[0], builders.trip("SA", "A B C", 6 * 3600, [80, 95], service_id="SA")]
    )
    report(None, tmp_path / "out/theirs.html", None, study, tmp_path / "edited/gtfs")
    page = (tmp_path / "out/theirs.html").read_text()
    assert "breaks 2 of the study's bounds" in page
    assert "stop_times.txt line 7: run: the time from the departure of trip SA at B" in page
    assert "keeps every rule" not in page


def test_a_study_needs_a_timetable(tmp_path):
    with pytest.raises(railregen.InputError, match="--study with --timetable"):
        report(None, tmp_path, None, tmp_path / "study.toml", None)
