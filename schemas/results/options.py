"""Declares the rows of `railregen options`."""

from dataclasses import replace

from schemas.results.core import RUN_ID, STUDY
from schemas.table import Column, Table

OPTIONS = Table(
    "options",
    "One row per `options` run and option. Every saving is against the study as written, with its original timetable",
    (
        Column("name", "text", "Name of the option"),
        Column("expected_saving_pct", "number", "Mean saving over the drawn days, %; without [operation], as planned"),
        Column("sensitivity_low_pct", "number", "The least saving with one assumed input at an end, %; simulated days"),
        Column("sensitivity_high_pct", "number", "The most, %"),
        Column("expected_added_delay_s", "number", "How much later trips reach their last stop, s; simulated days"),
        Column("departures_moved", "integer", "Count of departures at another time"),
        Column("timing_patterns", "integer", "Count of distinct sets of stops, run times and dwells"),
        Column("yearly_saving", "number", "Fall of a year's cost, in the tariff's currency; null without prices"),
        Column("payback_years", "number", "capital_cost over yearly_saving, years; null if it never pays back"),
        replace(RUN_ID, doc="The option's own run, which can be exported and reported"),
        Column("options_run_id", "text", "The run of `railregen options` that has this row"),
        STUDY,
        Column("status", "text", "given if nothing was retimed; or optimal, finished, time_limit or failed"),
        Column("error", "text", "Why it failed"),
        Column("changed", "text", "The study keys that it sets, JSON"),
        Column("expected_saving_low_pct", "number", "Lower end of the 95% interval of expected_saving_pct, %"),
        Column("expected_saving_high_pct", "number", "Upper end of that interval, %"),
        Column("saving_pct", "number", "The saving with every train on time, %"),
        Column("trip_starts_moved", "integer", "Count of trips whose first departure is at another time"),
        Column("dwells_cut", "integer", "Count of dwells that become shorter"),
        Column("yearly_saving_kwh", "number", "Fall of a year's net energy, kWh"),
        Column("capital_cost", "number", "What the option costs once, in the tariff's currency"),
        Column("net_present_value", "number", "The discounted yearly savings less capital_cost, in that currency"),
        Column("discount_rate", "number", "A year's discount in net_present_value, as a share"),
        Column("life_years", "number", "Time over which net_present_value counts the savings, years"),
        Column("rank", "integer", "From 1, by net_present_value if every row has one, or else by expected_saving_pct"),
        Column("without_retiming_pct", "number", "The part of expected_saving_pct that needs no new timetable, %"),
        Column("placed", "text", "The substations that `place` chose, JSON"),
        Column("placing", "text", "For each number of units, the best substations and what the last unit adds, JSON"),
        Column("currency", "text", "The tariff's currency"),
    ),
)
