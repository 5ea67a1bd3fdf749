"""Declares the table of substations."""

from schemas.inputs.gtfs import ROUTE_ID, STOP_ID
from schemas.limits import LEAST_SUBSTATION_OHM
from schemas.table import Column, Table

SUBSTATION_ID = Column("substation_id", "text", "Substation")
METER_ID = Column("meter_id", "text", "Meter")
INVERTER_EFFICIENCY, STORAGE_EFFICIENCY, LEAST_EFFICIENCY = 0.97, 0.85, 0.1
HARDWARE = (
    Column("inverter_kw", "number", "The most that its inverter takes from the line, kW", least=0),
    Column(
        "inverter_efficiency",
        "number",
        f"Share of that which reaches the grid; if blank, {INVERTER_EFFICIENCY} with inverter_kw and otherwise 1",
        least=LEAST_EFFICIENCY,
        most=1,
    ),
    Column("storage_kwh", "number", "Usable capacity of its store, kWh", least=0),
    Column("storage_kw", "number", "The store's most power in either direction, kW", least=0),
    Column(
        "storage_efficiency",
        "number",
        f"Share of the energy put into the store that comes out again; if blank, {STORAGE_EFFICIENCY}",
        least=LEAST_EFFICIENCY,
        most=1,
    ),
)

SUBSTATIONS = Table(
    "substations",
    "Where substations feed the track; one that feeds several lines from one busbar has a row for each",
    (
        SUBSTATION_ID,
        STOP_ID.named("stop_id", "Stop or station at or near which it feeds"),
        STOP_ID.named("towards_stop_id", "Neighbouring stop or station, if it feeds between the two").optional(),
        Column("offset_m", "number", "Distance towards that neighbour, m", least=0).optional(),
        ROUTE_ID.named("route_id", "Any route of the line that it feeds; needed where lines meet").optional(),
        Column("no_load_v", "number", "No-load voltage, V; blank for the study's", least=100, most=5_000).optional(),
        Column(
            "resistance_ohm",
            "number",
            "Internal resistance, ohm; blank for the study's",
            least=LEAST_SUBSTATION_OHM,
            most=5,
        ).optional(),
        Column("reversible", "text", "Whether it can return power, yes or no; blank for the study's").optional(),
        Column(
            "rating_kw", "number", "Power above which it is overloaded, kW; blank for the study's", least=1, most=1e6
        ).optional(),
        METER_ID.named("meter_id", "Meter through which the grid feeds it; several may share one").optional(),
        *(column.optional() for column in HARDWARE),
    ),
    unneeded="stop_name",
)
