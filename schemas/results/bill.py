"""Declares the table that holds the bill, line by line."""

from schemas.inputs.substations import METER_ID
from schemas.results.core import RUN_ID, STAGE
from schemas.table import Column, Table

BILL = Table(
    "bill",
    "One row per run with prices, stage, supply point and item of its bill; on the day as planned",
    (
        RUN_ID,
        STAGE,
        METER_ID.named("meter_id", "Meter of the supply point; null for all that has none"),
        Column("item", "text", "energy, export or demand"),
        Column("applies", "text", "The hours, days and months of a demand charge"),
        Column("energy_kwh", "number", "Energy drawn or, for export, returned, kWh"),
        Column("peak_kw", "number", "The highest quarter hour that a demand charge counts, kW"),
        Column("cost", "number", "The day's share of a year's cost, in the tariff's currency; negative for export"),
    ),
)
