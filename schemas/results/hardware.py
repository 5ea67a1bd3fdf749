"""Declares the tables on what inverters and stores did on the planned day."""

from schemas.inputs.gtfs import STOP_ID
from schemas.inputs.substations import SUBSTATION_ID
from schemas.results.core import RUN_ID, STAGE
from schemas.results.details import STARTS
from schemas.table import Column, Table

HARDWARE = Table(
    "hardware",
    "One row per run, stage, and store or inverter with a limit or a loss; on the day as planned",
    (
        RUN_ID,
        STAGE,
        SUBSTATION_ID,
        STOP_ID.named("stop_id", "Station at or near which the substation feeds"),
        Column("kind", "text", "inverter or store"),
        Column("rated_kw", "number", "Its most power, kW; null for an inverter without a limit"),
        Column("capacity_kwh", "number", "A store's usable capacity, kWh"),
        Column("efficiency", "number", "Share of what it takes that it delivers; of a store, over the round trip"),
        Column("taken_kwh", "number", "Energy that it takes from the line, kWh"),
        Column("delivered_kwh", "number", "Energy that an inverter gives to the grid, or a store to the line, kWh"),
        Column("loss_kwh", "number", "Energy that it loses, with what is left in a store at the end, kWh"),
        Column("cycles", "number", "How many times a store's capacity is discharged"),
        Column("peak_kw", "number", "Its highest power in one second, in either direction, kW"),
        Column("at_limit_s", "integer", "Time at rated_kw, s"),
        Column("full_s", "integer", "Time for which a store is full, s"),
    ),
)

STORE_CHARGE = Table(
    "store_charge",
    "One row per run, first and last stage, store and minute of the day as planned",
    (
        RUN_ID,
        STAGE,
        SUBSTATION_ID,
        STARTS,
        Column("least_kwh", "number", "Its lowest charge, kWh"),
        Column("mean_kwh", "number", "Its mean charge, kWh"),
        Column("most_kwh", "number", "Its highest charge, kWh"),
    ),
)

CORE = (HARDWARE, STORE_CHARGE)
