"""Declares the table of meter readings.

Every layout that a utility exports is brought to this one, with a value in each row.
"""

from schemas.inputs.substations import METER_ID
from schemas.table import Column, Table

# The factor of each unit to kWh or kW, by its name in lower case.
ENERGY_UNITS = {"wh": 0.001, "kwh": 1.0, "mwh": 1000.0, "gwh": 1e6}
POWER_UNITS = {"w": 0.001, "kw": 1.0, "mw": 1000.0}
REGISTER, EXPORT = "register", "export"

READINGS = Table(
    "readings",
    "Readings of the meters through which the grid feeds the railway",
    (
        METER_ID.optional(),
        Column("start", "moment", "Start of the interval: ISO 8601, in local time unless it has an offset").optional(),
        Column("end", "moment", "End of the interval").optional(),
        Column("stamp", "moment", "A time of which the file does not say whether it is the start or end").optional(),
        Column(
            "period", "integer", "Number of the interval in the day that begins at start, from 1", least=1
        ).optional(),
        Column("periods", "integer", "Count of such intervals in 24 hours", least=1).optional(),
        Column("value", "number", "Energy, mean power or the register, in its unit", least=-1e15, most=1e15).optional(),
        Column("unit", "text", f"One of {', '.join(ENERGY_UNITS | POWER_UNITS)}; null if none is stated").optional(),
        Column("kind", "text", f"{REGISTER} for a running total").optional(),
        Column("direction", "text", f"{EXPORT} for energy that returns to the grid").optional(),
    ),
)
