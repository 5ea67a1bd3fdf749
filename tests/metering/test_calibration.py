"""The replay and the fit, against a meter that is worked out without them."""

import datetime as dt
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from railregen.details.metered_share import meters_summary, saving_of_metered_pct
from railregen.details.sensitivity import variants
from railregen.energy.comparison import Comparison
from railregen.energy.evaluator import evaluate
from railregen.metering.calibration import calibrate, with_calibration
from railregen.metering.observations import observations
from railregen.metering.quarters import Metered
from railregen.metering.shifts import aligned
from schemas.findings import Findings, InputError
from tasks.ingest.inputs import problem_of, read_inputs, uncalibrated_problem, validate_tables
from tasks.steps.refresh import refresh_study
from tasks.study.file import read_study
from tests.support import builders, metered
from warehouse.queries import query

DAYS = 16
TRIPS = metered.ran(DAYS)
TRAINS_KWH = metered.trains_kwh(TRIPS, DAYS)
NOISE = np.random.default_rng(1).normal(0, 0.3, len(TRAINS_KWH))
# Traction times 1.3, and 40 kW of other load.
KWH = 1.3 * TRAINS_KWH + 10 + NOISE


class Study:
    def __init__(self, folder, trips, kwh):
        self.inputs = validate_tables(read_inputs(read_study(metered.write_study(folder, trips, kwh))))
        self.problem, self.findings = uncalibrated_problem(self.inputs), Findings()
        tables = self.inputs.tables
        self.seen = observations(self.problem, tables["readings"], tables["stop_visits"], None, self.findings)
        self.days = self.seen.clock["is_logged"].to_numpy()

    def reading(self, kwh, quarters=1):
        """Returns the meter of these quarter hours, with a reading for so many at a time."""
        all_kwh, joined = np.full(len(self.days), np.nan), np.zeros(len(self.days), np.bool_)
        all_kwh[self.days] = np.reshape(kwh, (-1, quarters)).mean(axis=1).repeat(quarters)
        joined[self.days] = np.arange(len(kwh)) % quarters > 0
        return Metered(all_kwh, joined)

    def calibrated(self, kwh, quarters=1, until=None):
        findings = Findings()
        found = calibrate(replace(self.seen, metered=[self.reading(kwh, quarters)]), findings, until)
        return found, "\n".join(map(str, findings.items))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return Study(tmp_path_factory.mktemp("metered"), TRIPS, KWH)


@pytest.fixture(scope="module")
def found(study):
    return calibrate(study.seen, Findings())


def test_the_replay_has_each_trips_real_times_and_units(study):
    assert study.seen.trains_kwh[0, study.days] == pytest.approx(TRAINS_KWH)
    assert study.seen.metered[0].kwh[study.days] == pytest.approx(KWH)
    assert [one for one in study.findings.items if one.severity == "warning"] == []


def test_the_factors_are_found_again(found):
    factors = found.summary()["factors"]
    assert (factors["traction"], factors["other_kw"]) == (pytest.approx(1.3, abs=0.04), pytest.approx(40, abs=1))
    assert (factors["auxiliary_kw"], factors["standing_kw"]) == pytest.approx((0, 0), abs=5)
    assert "traction" not in found.summary()["not_separated"]
    assert found.day_kwh == pytest.approx(KWH.sum() / DAYS)
    assert found.drift is None


def test_the_errors_are_those_of_the_published_quarter_hours(found):
    summary, quarters = found.summary(), found.quarters
    assert (summary["fitted_days"], summary["tested_days"], quarters.height) == (12, 4, 96 * DAYS)
    meter = quarters["metered_kwh"].to_numpy()[-4 * 96 :]
    for figures, column in ((summary, "modelled_kwh"), (summary["baseline"], "baseline_kwh")):
        errors = quarters[column].to_numpy()[-4 * 96 :] - meter
        spreads = [np.sqrt((errors.reshape(-1, n).sum(axis=1) ** 2).mean()) / (n * meter.mean()) for n in (1, 4, 96)]
        assert figures["bias_pct"] == pytest.approx(100 * errors.sum() / meter.sum())
        assert list(figures["cv_rmse_pct"].values()) == pytest.approx(100 * np.array(spreads))
    assert summary["cv_rmse_pct"]["quarter_hour"] < summary["baseline"]["cv_rmse_pct"]["quarter_hour"]


def test_tested_days_have_no_say_in_the_fit_and_a_drift_is_named(study, found):
    drifted, said = study.calibrated(KWH * np.where(np.arange(len(KWH)) >= 12 * 96, 1.1, 1))
    assert drifted.factors.equals(found.factors)
    assert "drifted from the meters: from 2026-03-14 to 2026-03-17 it gives 9." in said


def test_a_study_runs_calibrated_and_its_range_has_the_factors_doubt(study, found):
    problem = problem_of(replace(study.inputs, calibration=found))
    traction_kwh = evaluate(replace(study.problem, punctuality=None, behaviour=None)).kpis.traction_kwh
    ends = [one.applied(problem) for one in variants(problem) if one.input == "meters"]
    for one, factors in zip([problem, *ends], [found.applied, *found.ends], strict=True):
        kpis = evaluate(replace(one, punctuality=None, behaviour=None)).kpis
        assert kpis.traction_kwh == pytest.approx(factors.traction * traction_kwh)
    assert found.ends[0].traction < found.applied.traction < found.ends[1].traction
    assert with_calibration(problem, found).library is problem.library


def test_a_saving_is_also_a_share_of_all_that_the_meters_record(study, found):
    days = Comparison(pl.DataFrame({"net_kwh": [1000.0, 1100.0]}), pl.DataFrame({"net_kwh": [960.0, 1040.0]}))
    problem = with_calibration(study.problem, found)
    pct = saving_of_metered_pct(problem, days)
    assert pct == pytest.approx(100 * 50 / (KWH.sum() / DAYS))
    assert meters_summary(problem, pct)["trial"]["days_needed"] == 14
    assert saving_of_metered_pct(study.problem, days) is None


@pytest.mark.slow
def test_a_refresh_stores_new_readings_and_warns_of_a_drift(tmp_path):
    kwh = KWH[: 4 * 96] * np.repeat([1, 1, 1, 1.2], 96)
    study = metered.write_study(tmp_path, [trip for trip in TRIPS if trip[0] < 4], kwh)
    refreshed = refresh_study(study, tmp_path / "results", tmp_path / "w.duckdb")
    assert "drifted from the meters: from 2026-03-05" in refreshed.drift.message
    stored = query(tmp_path / "w.duckdb", "SELECT count(*), sum(value) FROM core.input_readings").rows
    assert stored == [pytest.approx((len(kwh), kwh.sum()))]


@pytest.mark.parametrize(("quarters", "resolutions"), [(4, ["hour", "day"]), (96, ["day"])])
def test_long_readings_are_compared_only_as_wholes(study, quarters, resolutions):
    summary = study.calibrated(KWH, quarters)[0].summary()
    assert [name for name, pct in summary["cv_rmse_pct"].items() if pct is not None] == resolutions
    assert abs(summary["bias_pct"]) < 1


def test_factors_that_the_readings_leave_open_stay_near_their_physical_values(study):
    found, said = study.calibrated(KWH + np.random.default_rng(2).normal(0, 4, DAYS).repeat(96), quarters=96)
    assert found.applied.traction == pytest.approx(1, abs=0.1)
    assert "The readings cannot separate traction" in said


@pytest.mark.parametrize(
    ("late", "from_day", "words"),
    [
        (0, 0, ""),
        (1, 0, "lie 15 min later, and are moved by that. Their times may be each interval's end"),
        (-12, 0, "From 2026-03-02 to 2026-03-17 the readings are shifted against the trains: they lie 3 h earlier"),
        (4, 9, "From 2026-03-11 to 2026-03-17 the readings are shifted against the trains: they lie 1 h later"),
    ],
)
def test_a_shift_is_named_and_taken_out(study, late, from_day, words):
    findings, kwh = Findings(), np.where(np.arange(len(KWH)) >= 96 * from_day, np.roll(KWH, late), KWH)
    moved = aligned(study.reading(kwh), study.seen.trains_kwh[0], study.seen.clock, "", findings)
    said = [f"{one} {one.remedy}" for one in findings.items]
    assert len(said) == bool(late)
    assert words in "".join(said)
    assert moved.kwh[study.days][16:-16] == pytest.approx(KWH[16:-16])


@pytest.mark.parametrize(("until", "words"), [("2026-03-17", "no day to test on"), ("2026-03-01", "no day to fit on")])
def test_a_date_must_leave_days_on_both_sides(study, until, words):
    with pytest.raises(InputError, match=words):
        study.calibrated(KWH, until=dt.date.fromisoformat(until))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (pl.col("value") * 1000, "times the energy that the model gives the trains"),
        (pl.col("start").str.replace("2026", "2025"), "The readings are from 2025-03-02 to 2025-03-18"),
    ],
)
def test_readings_that_cannot_be_of_these_days_are_refused(study, change, words):
    tables = study.inputs.tables
    readings = replace(tables["readings"], rows=tables["readings"].rows.with_columns(change))
    with pytest.raises(InputError, match=words):
        observations(study.problem, readings, tables["stop_visits"], None, Findings())


def test_readings_need_observed_days(tmp_path):
    builders.write_table(tmp_path / "meter.csv", metered.readings(KWH[:96]))
    with pytest.raises(InputError, match=r"operation\.observed"):
        builders.problem_of(tmp_path, metered.TRIPS[:2], metered.TOML)


@pytest.fixture(scope="module")
def patchy(tmp_path_factory):
    """Day 0 has an extra trip, day 1 lacks a call and a trip, day 2 has no log, and day 3 only a morning's.

    On day 4 the trips have names that the feed does not know.
    """
    ran = [*metered.ran(5, varied=False), (0, "extra", 2, [("A", 80_000, 80_000), ("B", 80_080, 80_110)])]
    logged = [
        (day, name + "x" * (day == 4), units, calls[::2] if (day, name) == (1, "O3") else calls)
        for day, name, units, calls in ran
        if day != 2 and (day, name) != (1, "B9") and (day != 3 or calls[0][2] < 36_000)
    ]
    kwh = metered.trains_kwh(ran, 5) + 10
    kwh[4 * 96 + 40 : 4 * 96 + 48] = 0
    return Study(tmp_path_factory.mktemp("patchy"), logged, kwh), ran


def test_what_a_log_lacks_is_said(patchy):
    study, ran = patchy
    said = "\n".join(map(str, study.findings.items))
    for words in (
        "missing from the logs of 2026-03-05",
        "have no log, and are left out: 2026-03-04",
        "lack 57 of 168 planned trips (56 on 2026-03-06, 1 on 2026-03-03)",
        "1 calls are missing",
        "zero for 2 h while trains ran",
    ):
        assert words in said
    expected = metered.trains_kwh([trip for trip in ran if trip[0] < 2 and trip[:2] != (1, "B9")], 2)
    assert study.seen.trains_kwh[0, study.days][: 2 * 96] == pytest.approx(expected)
    found = calibrate(study.seen, Findings())
    assert found.days["role"].to_list() == ["fitted", "fitted", None, "tested"]
    assert found.quarters["metered_kwh"].null_count() == 8


def test_trains_stand_between_trips_and_for_an_hour_around_their_day(patchy):
    # One unit is out from 06:00 until its last arrival at 19:41:30, and under way for 190 s on each of 56 trips.
    last_day = patchy[0].seen.clock.filter(date=dt.date(2026, 3, 6))
    assert last_day["in_service"].sum() == pytest.approx(56 * 190 / 3600, abs=1e-3)
    assert last_day["standing"].sum() == pytest.approx(2 + (49_290 - 56 * 190) / 3600, abs=1e-3)
