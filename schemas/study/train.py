"""Declares the study file's `[train]` table, which describes the train that the built-in simulator drives."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

MAX_CURVE_POINTS = 512
Driving = Literal["coasting", "cruising", "flat_out"]
# A driver's card rounds speeds and coasting points to these.
CARD_KMH, CARD_M = 5, 25


class Train(BaseModel):
    """One type of train. Forces and powers are at the wheel; the defaults are the metro preset."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    mass_t: float = Field(default=210.0, ge=1, le=20_000, description="Mass of the empty train.")
    load_t: float = Field(default=78.0, ge=0, le=20_000, description="Mass of the passengers.")
    rotating_mass_pct: float = Field(
        default=8.0, ge=0, le=50, description="Inertia of wheels and motors, as a share of the empty mass."
    )
    max_speed_kmh: float = Field(default=80.0, ge=5, le=500, description="Top speed.")
    max_tractive_effort_kn: float = Field(default=340.0, gt=0, le=5_000, description="Tractive effort at low speed.")
    max_traction_power_kw: float = Field(
        default=3_600.0, ge=10, le=50_000, description="Power that limits the tractive effort at higher speed."
    )
    tractive_effort_kn: tuple[tuple[float, float], ...] | None = Field(
        default=None,
        max_length=MAX_CURVE_POINTS,
        description="Effort curve as [speed in km/h, effort in kN] points, from 0 km/h to at least the top speed. "
        "It replaces max_tractive_effort_kn and max_traction_power_kw.",
    )
    max_acceleration_ms2: float = Field(default=1.0, ge=0.05, le=5, description="Highest acceleration under power.")
    max_deceleration_ms2: float = Field(default=1.0, ge=0.05, le=5, description="Service braking rate on level track.")
    max_regen_effort_kn: float = Field(
        default=300.0, ge=0, le=5_000, description="Highest force of the electric brake; 0 for a train without one."
    )
    max_regen_power_kw: float = Field(
        default=4_500.0, ge=0, le=50_000, description="Highest power of the electric brake."
    )
    max_friction_effort_kn: float | None = Field(
        default=None,
        ge=0,
        le=50_000,
        description="Highest force of the friction brake; by default, all that is needed.",
    )
    davis_a_kn: float = Field(default=4.0, ge=0, le=500, description="Running resistance: the constant term.")
    davis_b_kn_per_kmh: float = Field(
        default=0.04, ge=0, le=5, description="Running resistance: the term proportional to speed."
    )
    davis_c_kn_per_kmh2: float = Field(
        default=0.0009, ge=0, le=0.1, description="Running resistance: the term proportional to speed squared."
    )
    traction_efficiency: float = Field(
        default=0.87, ge=0.1, le=1, description="Share of the power drawn that reaches the wheel."
    )
    regen_efficiency: float = Field(
        default=0.85, ge=0, le=1, description="Share of the electric brake's power that is fed back."
    )
    regen_cutoff_kmh: float = Field(
        default=6.0, ge=0, le=500, description="Speed below which only the friction brake works."
    )
    regen_credit: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="Share of the energy fed back that the driver counts on: 0 aims at the least traction energy, "
        "1 at the least net energy.",
    )

    @model_validator(mode="after")
    def _check_effort_curve(self) -> Self:
        curve = self.tractive_effort_kn
        if curve is None:
            return self
        if not curve or curve[0][0] != 0 or curve[0][1] <= 0:
            raise ValueError("tractive_effort_kn must start at 0 km/h with an effort above 0, such as [0, 300]")
        for (slower_kmh, _), (speed_kmh, effort_kn) in pairwise(curve):
            if speed_kmh <= slower_kmh:
                raise ValueError(f"tractive_effort_kn: speeds must rise, but {speed_kmh:g} follows {slower_kmh:g} km/h")
            if effort_kn < 0:
                raise ValueError(f"tractive_effort_kn: the effort at {speed_kmh:g} km/h is negative")
        if curve[-1][0] < self.max_speed_kmh:
            raise ValueError(
                f"tractive_effort_kn ends at {curve[-1][0]:g} km/h: extend it to the top speed of "
                f"{self.max_speed_kmh:g} km/h, or lower max_speed_kmh"
            )
        return self


# Typical of their kind, and not any maker's data.
PRESETS: dict[str, Train] = {
    "tram": Train(
        mass_t=42,
        load_t=12,
        rotating_mass_pct=10,
        max_speed_kmh=70,
        max_tractive_effort_kn=75,
        max_traction_power_kw=560,
        max_acceleration_ms2=1.2,
        max_deceleration_ms2=1.2,
        max_regen_effort_kn=70,
        max_regen_power_kw=800,
        davis_a_kn=0.9,
        davis_b_kn_per_kmh=0.01,
        davis_c_kn_per_kmh2=0.0003,
        traction_efficiency=0.85,
        regen_efficiency=0.82,
        regen_cutoff_kmh=5,
    ),
    "metro": Train(),
    "fast-metro": Train(
        mass_t=240,
        load_t=55,
        rotating_mass_pct=8,
        max_speed_kmh=130,
        max_tractive_effort_kn=360,
        max_traction_power_kw=4_800,
        max_acceleration_ms2=1.1,
        max_deceleration_ms2=1.0,
        max_regen_effort_kn=310,
        max_regen_power_kw=5_600,
        davis_a_kn=3.8,
        davis_b_kn_per_kmh=0.035,
        davis_c_kn_per_kmh2=0.0007,
        traction_efficiency=0.88,
        regen_efficiency=0.86,
        regen_cutoff_kmh=6,
    ),
    "regional": Train(
        mass_t=160,
        load_t=25,
        rotating_mass_pct=7,
        max_speed_kmh=160,
        max_tractive_effort_kn=200,
        max_traction_power_kw=2_600,
        max_acceleration_ms2=1.0,
        max_deceleration_ms2=0.8,
        max_regen_effort_kn=160,
        max_regen_power_kw=2_600,
        davis_a_kn=2.0,
        davis_b_kn_per_kmh=0.018,
        davis_c_kn_per_kmh2=0.00045,
        traction_efficiency=0.87,
        regen_efficiency=0.85,
        regen_cutoff_kmh=8,
    ),
    "intercity": Train(
        mass_t=420,
        load_t=40,
        rotating_mass_pct=6,
        max_speed_kmh=200,
        max_tractive_effort_kn=300,
        max_traction_power_kw=5_600,
        max_acceleration_ms2=0.6,
        max_deceleration_ms2=0.6,
        max_regen_effort_kn=220,
        max_regen_power_kw=5_000,
        davis_a_kn=5.0,
        davis_b_kn_per_kmh=0.035,
        davis_c_kn_per_kmh2=0.0007,
        traction_efficiency=0.87,
        regen_efficiency=0.85,
        regen_cutoff_kmh=10,
    ),
}
