"""Declares the keys by which an entry of any table picks its calls."""

from pydantic import Field, field_validator

from schemas.study.keys import (
    Names,
    Settings,
    TimeOfDay,
)


class Scope(Settings):
    """Which calls an entry applies to: those that match every key given."""

    routes: Names = Field(default=(), description="By route_id or route_short_name.")
    trips: Names = Field(default=(), description="By trip_id.")
    stops: Names = Field(default=(), description="By stop_id, or that of the station.")
    between: tuple[TimeOfDay, TimeOfDay] | None = Field(
        default=None, description="From the first time of day up to the second."
    )

    @field_validator("between")
    @classmethod
    def _not_empty(cls, between: tuple[int, int] | None) -> tuple[int, int] | None:
        if between and between[0] == between[1]:
            raise ValueError("the period is empty")
        return between
