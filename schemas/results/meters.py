"""Declares the tables that hold the model against the meters, and those of what trials measured."""

from schemas.inputs.substations import METER_ID
from schemas.results.core import RUN_ID, STUDY
from schemas.table import Column, Table

METER = METER_ID.named("meter_id", "Meter; null for the whole supply")
DATE = Column("date", "date", "Observed day")
ROLE = Column("role", "text", "fitted or tested; null if the log or the readings were not full enough for either")
METERED_KWH = Column("metered_kwh", "number", "Energy by the meters, kWh; null without a reading")
MODELLED_KWH = Column("modelled_kwh", "number", "Energy by the calibrated model, kWh")
BASELINE_KWH = Column("baseline_kwh", "number", "Energy by a plain regression on unit-km and the hour of the day, kWh")

METERED = Table(
    "metered",
    "One row per calibration, meter and quarter hour of each observed day; a longer reading is spread evenly",
    (
        RUN_ID,
        METER,
        Column("starts_at", "timestamp", "Start of the quarter hour, UTC"),
        Column("local_time", "timestamp", "The same on the timetable's local clock"),
        ROLE,
        METERED_KWH,
        MODELLED_KWH,
        Column("trains_kwh", "number", "The model's part for trains in service, kWh"),
        Column("standing_kwh", "number", "Its part for trains that stand between trips, kWh"),
        Column("other_kwh", "number", "Its part for load that is not the trains', kWh"),
        BASELINE_KWH,
    ),
)

METERED_DAYS = Table(
    "metered_days",
    "One row per calibration and observed day: what its log lacks, and its energy in the quarter hours compared",
    (
        RUN_ID,
        DATE,
        ROLE,
        METERED_KWH,
        MODELLED_KWH,
        BASELINE_KWH,
        Column("unit_km", "number", "Distance run, times the coupled units, km"),
        Column("trips", "integer", "Count of trips in the log"),
        Column("planned_trips", "integer", "Count of trips in that day's timetable"),
        Column("missing_trips", "integer", "Count of those that the log lacks"),
        Column("filled_calls", "integer", "Count of calls that logged trips lack, whose times were filled in"),
        Column("unknown_runs", "integer", "Count of runs not replayed, since no studied trip runs between their stops"),
        Column("too_fast_runs", "integer", "Count of runs that are faster than the study's train can be"),
    ),
)

METER_FACTORS = Table(
    "meter_factors",
    "One row per calibration and fitted value",
    (
        RUN_ID,
        Column("factor", "text", "traction or auxiliary, which multiply the study's; or a power, named with its unit"),
        Column("value", "number", "Its fitted value"),
        Column("low", "number", "Lower end of its 95% interval"),
        Column("high", "number", "Upper end of its 95% interval"),
        Column("physical", "number", "Its value without meters, towards which the fit is drawn"),
        Column("is_separated", "boolean", "Whether the readings at least halve the doubt about it"),
    ),
)

METER_ERRORS = Table(
    "meter_errors",
    "One row per calibration, meter and model: its errors on the tested days",
    (
        RUN_ID,
        METER_ID.named("meter_id", "Meter; null for all together"),
        Column("model", "text", "calibrated, uncalibrated, or baseline for the plain regression"),
        Column("bias_pct", "number", "Modelled less metered, over metered, %"),
        *(
            Column(f"cv_rmse_{name}_pct", "number", f"Root mean square error by the {words}, over the mean, %")
            for name, words in (("quarter_hour", "quarter hour"), ("hour", "hour"), ("day", "day"))
        ),
    ),
)

MEASUREMENTS = Table(
    "measurements",
    "One row per run of `measure --new`: what the new days saved by the meters",
    (
        RUN_ID,
        STUDY,
        Column("saving_pct", "number", "Saving as a share of the metered energy, %"),
        Column("low_pct", "number", "Lower end of its 95% interval, %"),
        Column("high_pct", "number", "Upper end of its 95% interval, %"),
        Column("new_days", "integer", "Count of days with the change"),
        Column("old_days", "integer", "Count of days without it"),
        Column("design", "text", "alternating or before-and-after"),
        Column("placebos", "integer", "Count of trials of no change that were tried on the same days"),
        Column("placebos_held", "integer", "Count of those that held zero in their interval, before any widening"),
        Column("widening", "number", "Factor on the interval by which 95% of them do"),
    ),
)

MEASURED_DAYS = Table(
    "measured_days",
    "One row per run of `measure --new` and day",
    (
        RUN_ID,
        DATE,
        Column("is_new", "boolean", "Whether it had the change"),
        METERED_KWH.named("metered_kwh", "Energy by the meters, kWh"),
        Column("usual_kwh", "number", "Energy that its amount of service needs without the change, kWh"),
    ),
)

TRIAL_PLANS = Table(
    "trial_plans",
    "One row per run of `measure` without --new, and length of a trial of alternating days",
    (
        RUN_ID,
        STUDY,
        Column("days", "integer", "Count of calendar days"),
        Column("detectable_pct", "number", "Least saving that four trials in five would show, % of the metered energy"),
        Column("expected_pct", "number", "The saving to be shown, % of the metered energy"),
    ),
)

# Each has a view of the same rows.
PLAIN = (METERED_DAYS, METER_FACTORS, METER_ERRORS, MEASUREMENTS, MEASURED_DAYS, TRIAL_PLANS)
CORE = (METERED, *PLAIN)

_ZONED = Column("starts_at", "zoned", "Start of the quarter hour, with its time zone")
_FIRST = (STUDY, METER, _ZONED, METERED_KWH, MODELLED_KWH)
NEWEST_METERED = Table(
    "metered",
    "One row per study, meter and quarter hour of each observed day, from the study's newest calibration",
    (*_FIRST, *(column for column in METERED.columns if column.name not in [first.name for first in _FIRST])),
)
VIEWS = (NEWEST_METERED, *PLAIN)

# How the command and the report name the rows of `meter_factors` and `meter_errors`.
FACTOR_LABELS = {
    "traction": "factor on traction",
    "auxiliary": "factor on the auxiliaries",
    "auxiliary_kw": "auxiliaries of a unit, kW",
    "standing_kw": "a standing unit, kW",
    "other_kw": "other load, mean kW",
}
MODEL_LABELS = {"calibrated": "calibrated model", "baseline": "plain regression", "uncalibrated": "without calibration"}
