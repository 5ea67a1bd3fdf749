"""Declares the tables of energy by leg and by date.

`core` holds each power curve once, however many legs and runs use it.
"""

from schemas.inputs.gtfs import FROM_STOP_ID, ROUTE_ID, TO_STOP_ID, TRIP_ID
from schemas.inputs.own import TRAIN
from schemas.results.core import NET_AFTER, NET_BEFORE, RUN_ID, STUDY
from schemas.table import Column, Table


def _before_and_after(name: str, unit: str, kind: str, words: str) -> tuple[Column, Column]:
    """Returns a quantity's two columns: for the original timetable, and for the new one."""
    before = Column(f"{name}_before_{unit.lower()}", "integer" if kind == "integer" else "number", f"{words}, {unit}")
    return before, before.named(f"{name}_after_{unit.lower()}", f"The same under the new timetable, {unit}")


SEGMENT = (FROM_STOP_ID, TO_STOP_ID, TRAIN)
CURVE_ID = Column("curve_id", "integer", "Digest of a power curve")
RUN_TIME = Column("run_time_s", "integer", "Time under way, s")
LENGTH = Column("length_m", "number", "Length of the segment, m; null if nothing gives it")
IS_SIMULATED = Column("is_simulated", "boolean", "Whether the built-in simulator made the curve")
SERVICE_DATE = Column("service_date", "date", "A date with exactly the studied trips, within ten years of the study's")
SECOND = (
    Column("time_s", "integer", "Start of the second, s after departure"),
    Column("position_m", "number", "Position in mid-second, m; null if the power file has none"),
    Column("power_kw", "number", "Mean power, kW; negative when fed back"),
)

LEGS = Table(
    "legs",
    "One row per run, and trip over one segment",
    (
        RUN_ID,
        ROUTE_ID,
        TRIP_ID,
        Column("stop_sequence", "integer", "That of the call at to_stop_id; null for a crossing-over between trips"),
        *SEGMENT,
        *_before_and_after("departure", "s", "integer", "Departure after midnight"),
        *_before_and_after("run_time", "s", "integer", "Time under way, without an assumed dwell"),
        Column("assumed_dwell_s", "integer", "Dwell assumed inside the timetable's run time, s"),
        Column("expected_run_time_before_s", "number", "Mean time under way on the original's drawn days, s"),
        Column("expected_dwell_before_s", "number", "Mean dwell at to_stop_id on those days, s; null at a trip's end"),
    ),
)

PROFILES = Table(
    "profiles",
    "One row per run, segment and run time that one of its two timetables has",
    (
        RUN_ID,
        *SEGMENT,
        RUN_TIME,
        IS_SIMULATED,
        LENGTH,
        Column("traction_kwh", "number", "Energy drawn, kWh"),
        Column("regen_kwh", "number", "Energy fed back, kWh"),
        CURVE_ID,
    ),
)

CURVES = Table("curves", "One row per power curve and second", (CURVE_ID, *SECOND))

DATES = Table("dates", "One row per run, refresh or ingestion, and date on which it applies", (RUN_ID, SERVICE_DATE))

CORE = (LEGS, PROFILES, CURVES, DATES)

LEG_ENERGY = Table(
    "legs",
    f"{LEGS.doc}. Its energies add up to those of kpi.energy",
    (
        *LEGS.columns,
        Column("hour", "integer", "Whole hours from midnight to departure_before_s"),
        LENGTH,
        *_before_and_after("traction", "kWh", "number", "Energy drawn"),
        *_before_and_after("regen", "kWh", "number", "Braking energy fed back, reused or not"),
    ),
)

POWER_CURVES = Table(
    "power_curves",
    "One row per run, segment, run time that it used, and second",
    (RUN_ID, *SEGMENT, RUN_TIME, IS_SIMULATED, *SECOND),
)

DAILY = Table(
    "daily",
    "One row per study and date, from the newest result that applies to it; for a pattern, of its whole day",
    (
        STUDY,
        SERVICE_DATE,
        RUN_ID,
        NET_BEFORE,
        NET_AFTER,
        *_before_and_after("expected_net", "kWh", "number", "Mean net energy over the drawn days"),
        Column("cost_saving", "number", "Fall of the cost, in the tariff's currency; expected, with [operation]"),
        Column("co2_saving_kg", "number", "Fall of carbon dioxide, kg; expected, with [operation]"),
    ),
)

VIEWS = (LEG_ENERGY, POWER_CURVES, DAILY)
