"""Declares the study file's `[supply.dc]` table, which describes a DC supply."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, Strict, model_validator

from schemas.limits import LEAST_SUBSTATION_OHM
from schemas.study.keys import Switch

Volts = Annotated[float, Strict(), Field(ge=100, le=5_000)]
Ohms = Annotated[float, Strict(), Field(ge=LEAST_SUBSTATION_OHM, le=5)]
Kilowatts = Annotated[float, Strict(), Field(gt=0, le=1_000_000)]

# What differs from the defaults, which are the Batong line's (Sun et al., table 1) down to the auxiliary power.
# docs/power-flow.md says where the other values come from; they are no operator's data.
PRESETS: dict[str, dict[str, float]] = {
    "600": {"no_load_v": 660, "limit_v": 720, "under_voltage_v": 400, "floor_v": 360, "spacing_km": 1.5},
    "750": {},
    "1000": {"no_load_v": 1100, "limit_v": 1200, "under_voltage_v": 670, "floor_v": 600, "spacing_km": 2.5},
    "1500": {
        "no_load_v": 1650,
        "limit_v": 1800,
        "under_voltage_v": 1000,
        "floor_v": 900,
        "substation_ohm": 0.03,
        "contact_ohm_per_km": 0.03,
        "spacing_km": 4,
    },
    "3000": {
        "no_load_v": 3300,
        "limit_v": 3600,
        "under_voltage_v": 2000,
        "floor_v": 1800,
        "substation_ohm": 0.1,
        "contact_ohm_per_km": 0.05,
        "spacing_km": 15,
    },
}
# In every preset, as multiples of the nominal voltage.
NO_LOAD, LOW = 1.1, 0.8


class DcKeys(BaseModel):
    """A preset, and the keys that differ from it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    preset: Literal["600", "750", "1000", "1500", "3000"] = Field(
        default="750", description="The nominal voltage; it sets the other keys."
    )
    no_load_v: Volts = Field(default=825.0, description="A substation's voltage without load.")
    limit_v: Volts = Field(default=900.0, description="A braking train burns what would lift it above this voltage.")
    substation_ohm: Ohms = Field(default=0.02, description="A substation's internal resistance.")
    contact_ohm_per_km: Ohms = Field(default=0.0081, description="One track's contact line or conductor rail.")
    rail_ohm_per_km: Annotated[float, Strict()] = Field(
        default=0.0136, ge=0, le=5, description="One track's running rails, together."
    )
    auxiliary_kw: Annotated[float, Strict()] = Field(
        default=100.0, ge=0, le=5_000, description="What each unit in service draws beside its power curve."
    )
    low_voltage_v: Volts | None = Field(
        default=None,
        description="Real trains limit their current below this; by default 600 V for each 825 V of no_load_v.",
    )
    under_voltage_v: Volts = Field(default=500.0, description="A train below this voltage is reported.")
    floor_v: Volts = Field(default=450.0, description="A train forgoes the power that would pull it below this.")
    spacing_km: Annotated[float, Strict()] = Field(
        default=2.0, ge=0.2, le=100, description="Between assumed substations, where the load allows."
    )
    rating_kw: Kilowatts | None = Field(default=None, description="A substation that supplies more is overloaded.")
    rating_window_s: Annotated[int, Strict()] = Field(
        default=60, ge=1, le=7_200, description="Ratings hold for the sliding mean over this time."
    )
    reversible: Switch = Field(default=False, description="Whether substations can return power to the grid.")
    reversible_v: Volts | None = Field(
        default=None, description="They return power above this voltage; by default a third of the way to limit_v."
    )
    reversible_ohm: Ohms | None = Field(
        default=None, description="Their resistance while they do; by default, as otherwise."
    )
    tied_at_stations: Switch = Field(default=False, description="Whether the tracks are also tied at every station.")
    max_iterations: Annotated[int, Strict()] = Field(
        default=100, ge=1, le=10_000, description="A second that needs more is reported as not converged."
    )

    @model_validator(mode="before")
    @classmethod
    def _over_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict) or type(given.get("preset")) not in (str, int):
            return given
        name = str(given["preset"])
        return PRESETS.get(name, {}) | given | {"preset": name}

    def over(self, base: "Dc") -> "Dc":
        """Returns the given keys on top of their preset or, if none is named, of `base`."""
        kept = {} if "preset" in self.model_fields_set else base.model_dump(exclude_unset=True)
        return Dc.model_validate(kept | self.model_dump(exclude_unset=True) | {"lines": base.lines})


class Dc(DcKeys):
    """A DC supply with every key filled in, and with its voltages checked against each other."""

    lines: tuple[Annotated[tuple[str, ...], Field(min_length=1)], ...] = Field(
        default=(), description="The routes of each line with track of its own; other routes are grouped by the feed."
    )

    @property
    def ohm_per_m(self) -> float:
        """Returns the resistance of a metre of line, out along the contact line and back along the rails."""
        return (self.contact_ohm_per_km + self.rail_ohm_per_km) / 1000

    @property
    def returns_above_v(self) -> float:
        return self.reversible_v or self.no_load_v + (self.limit_v - self.no_load_v) / 3

    @property
    def nominal_v(self) -> int:
        """Returns the preset's nominal voltage or, if `no_load_v` is far from that, the one that it implies."""
        implied_v = self.no_load_v / NO_LOAD
        return int(self.preset) if abs(implied_v / int(self.preset) - 1) < 0.15 else 50 * round(implied_v / 50)

    @property
    def low_below_v(self) -> float:
        return self.low_voltage_v or max(round(LOW * self.no_load_v / NO_LOAD, 1), self.under_voltage_v)

    @model_validator(mode="after")
    def _voltages_in_order(self) -> Self:
        faults = [
            f"{lower} ({getattr(self, lower):g} V) must be below {higher} ({getattr(self, higher):g} V)"
            for lower, higher in (("under_voltage_v", "no_load_v"), ("no_load_v", "limit_v"))
            if getattr(self, lower) >= getattr(self, higher)
        ]
        # A line delivers the most power at half its no-load voltage; below that, more current brings less.
        if not self.no_load_v / 2 <= self.floor_v <= self.under_voltage_v:
            faults.append(
                f"floor_v ({self.floor_v:g} V) must be from half of no_load_v ({self.no_load_v / 2:g} V) "
                f"to under_voltage_v ({self.under_voltage_v:g} V)"
            )
        if self.reversible_v is not None and not self.no_load_v <= self.reversible_v < self.limit_v:
            faults.append(
                f"reversible_v ({self.reversible_v:g} V) must be at least no_load_v ({self.no_load_v:g} V) "
                f"and below limit_v ({self.limit_v:g} V)"
            )
        if self.low_voltage_v is not None and not self.floor_v < self.low_voltage_v < self.no_load_v:
            faults.append(
                f"low_voltage_v ({self.low_voltage_v:g} V) must be above floor_v ({self.floor_v:g} V) "
                f"and below no_load_v ({self.no_load_v:g} V)"
            )
        if faults:
            raise ValueError(f"{'; '.join(faults)}. Keys that are not given come from the {self.preset} V preset")
        return self


ASSUMED = "assumed-"


def assumed_name(number: int, count: int) -> str:
    """Returns the name of a substation or feeder section of our own making.

    Even in a user's table, it counts as assumed while it keeps this name.
    """
    return f"{ASSUMED}{number:0{max(2, len(str(count)))}}"


def is_assumed_name(name: str) -> bool:
    return name.casefold().startswith(ASSUMED)
