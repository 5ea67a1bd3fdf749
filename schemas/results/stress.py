"""Declares the figures that `railregen stress` publishes."""

from schemas.results.core import PEAKS, RUN_ID, STUDY
from schemas.table import Column, Table

PER_PERIOD = "; per period, in a periodic study"
FIGURES = (
    Column("delayed_events", "integer", "Count of arrivals and departures that are later than stress.tolerance_s"),
    Column("total_delay_s", "integer", "Sum of the delays of all arrivals and departures, s"),
    Column("mean_delay_s", "number", "Mean delay of all arrivals and departures, late or not, s"),
    Column("max_delay_s", "integer", "Longest delay, s"),
    Column("recovery_s", "number", "Mean time until an entrance delay makes no more events late, s; null without any"),
    Column("periods_to_recover", "integer", "Count of periods until no event is late; null for a whole day"),
    Column("pairs", "number", f"Count of accelerating and braking phases that meet in a section{PER_PERIOD}"),
    Column("overlap_s", "number", f"Time for which those phases meet, s{PER_PERIOD}"),
    Column("net_kwh", "number", f"Energy from the supply, kWh{PER_PERIOD}"),
    *PEAKS,
)

STRESS_DAYS = Table(
    "stress_days",
    "One row per run of `stress`, simulated day and timetable",
    (
        RUN_ID,
        Column("day", "integer", "Number of the simulated day, from 0; both timetables get its draws"),
        Column("timetable", "text", "before for the original; after for the optimised or the given one"),
        Column("entrance_delays", "integer", "Count of trips that were drawn to start late"),
        Column("periods", "integer", "Count of periods that the means and peaks cover; null for a whole day"),
        *FIGURES,
    ),
)

_MEANS = {"before": "under the original", "after": "under the other timetable", "difference": "of after less before"}

STRESS = Table(
    "stress",
    "One row per run of `stress` and figure of stress_days: its mean over the days, in that figure's unit",
    (
        RUN_ID,
        STUDY,
        Column("optimize_run_id", "text", "The run that made the timetable after; null for one given by --timetable"),
        Column("figure", "text", "Name of the column of stress_days, with its unit"),
        Column("days", "integer", "Count of the days that have this figure"),
        *(
            column
            for name, what in _MEANS.items()
            for column in (
                Column(name, "number", f"Mean {what}"),
                Column(f"{name}_low", "number", "Lower end of that mean's 95% confidence interval"),
                Column(f"{name}_high", "number", "Upper end of that mean's 95% confidence interval"),
            )
        ),
    ),
)
