"""Declares the study file's `[tariff]` table."""

import calendar
from itertools import combinations, product
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, Strict, model_validator

from schemas.clock import DAY_S, QUARTER_S, clock
from schemas.study.keys import Date, Names, Number, Settings, TimeOfDay

DAYS, MONTHS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun"), tuple(range(1, 13))
# The week is written out, since Python's own names of its days follow the computer's language.
_FULL_NAMES = dict(
    zip(["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"], DAYS, strict=True)
)


def _short_name(day: object) -> object:
    return _FULL_NAMES.get(day.lower(), day.lower()) if isinstance(day, str) else day


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Amount = Annotated[Number, Field(ge=0, le=1e9)]
Day = Annotated[Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"], BeforeValidator(_short_name)]
Month = Annotated[int, Strict(), Field(ge=1, le=12)]


class When(Settings):
    """The times at which a rate applies. Each moment counts by its own date, so a night belongs to two days."""

    between: tuple[TimeOfDay, TimeOfDay] | None = Field(
        default=None, description="Start and end, perhaps over midnight; by default the whole day."
    )
    days: Annotated[tuple[Day, ...], BeforeValidator(_as_list), Field(min_length=1)] | None = Field(
        default=None, description="Days of the week; by default all."
    )
    months: Annotated[tuple[Month, ...], BeforeValidator(_as_list), Field(min_length=1)] | None = Field(
        default=None, description="The months of its season, from 1 to 12; by default all."
    )

    @model_validator(mode="after")
    def _within_a_day(self) -> Self:
        if not 0 < self.length_s <= DAY_S:
            raise ValueError("a period lasts more than no time, and at most 24 hours")
        return self

    @property
    def start_s(self) -> int:
        return self.between[0] if self.between else 0

    @property
    def length_s(self) -> int:
        start_s, end_s = self.between or (0, DAY_S)
        return end_s - start_s + DAY_S * (end_s < start_s)

    def holds_on(self, month: int, day: str) -> bool:
        return month in (self.months or MONTHS) and day in (self.days or DAYS)


class Period(When):
    price_per_kwh: Amount = Field(description="The price of energy drawn in it.")


class Demand(When):
    charge_per_kw_month: Amount = Field(description="On each supply point's highest quarter hour within these times.")
    meter_ids: Names = Field(default=(), description="The supply points that pay it; by default all.")

    @model_validator(mode="after")
    def _whole_quarter_hours(self) -> Self:
        if self.start_s % QUARTER_S or self.length_s % QUARTER_S:
            raise ValueError("demand is metered by the quarter hour, so its times start and end on one")
        return self


class Export(Settings):
    meter_ids: Annotated[Names, Field(min_length=1)] = Field(description="The supply points.")
    price_per_kwh: Amount = Field(description="What energy returned through them earns.")


class Tariff(Settings):
    currency: Annotated[str, Field(max_length=20)] = Field(default="", description="Only a label.")
    price_per_kwh: Amount | None = Field(default=None, description="The price of energy drawn outside any period.")
    period: tuple[Period, ...] = Field(
        default=(), description="Hours, days or seasons with prices of their own. No two may overlap."
    )
    holidays: tuple[Date, ...] = Field(default=(), description="Dates that are billed as Sundays.")
    export_price_per_kwh: Amount | None = Field(
        default=None,
        description="What energy returned to the grid earns; by default the price, under AC times export_credit.",
    )
    export: tuple[Export, ...] = Field(default=(), description="Supply points with an export price of their own.")
    demand_charge_per_kw_month: Amount = Field(
        default=0, description="On each supply point's highest quarter hour, at any time of the month."
    )
    demand: tuple[Demand, ...] = Field(
        default=(), description="Further demand charges, for stated times or supply points. They add up."
    )
    co2_kg_per_kwh: Amount | None = Field(default=None, description="Carbon dioxide for each kWh of net energy.")
    service_days_per_year: Annotated[Number, Field(gt=0, le=366)] = Field(
        default=365, description="Days like this one in a year."
    )
    discount_rate: Annotated[Number, Field(ge=0, lt=1)] = Field(
        default=0.05, description="A year's discount, after inflation, for an option's net present value: 0.05 is 5%."
    )
    life_years: Annotated[Number, Field(gt=0, le=100)] = Field(
        default=20, description="For how long an option saves, in its net present value."
    )

    @model_validator(mode="after")
    def _one_price_for_every_second(self) -> Self:
        for month, day in product(MONTHS, DAYS):
            periods = [one for one in self.period if one.holds_on(month, day)]
            on = f" on {day} in {calendar.month_name[month]}" if any(p.days or p.months for p in self.period) else ""
            for pair in combinations(periods, 2):
                for first, second in (pair[::-1], pair):
                    if (second.start_s - first.start_s) % DAY_S < first.length_s:
                        raise ValueError(f"two periods both cover {clock(second.start_s % DAY_S)}{on}")
            if self.price_per_kwh is None and self.period and sum(one.length_s for one in periods) < DAY_S:
                raise ValueError(f"the periods do not cover the whole day{on}, so give price_per_kwh for the rest")
        return self

    @model_validator(mode="after")
    def _one_export_price_for_every_meter(self) -> Self:
        if self.prices_exports and self.price_per_kwh is None and not self.period:
            key = "tariff.export" if self.export else "export_price_per_kwh"
            raise ValueError(f"{key} prices only returned energy, so give price_per_kwh too")
        named = [meter_id for entry in self.export for meter_id in set(entry.meter_ids)]
        if twice := [meter_id for meter_id in named if named.count(meter_id) > 1]:
            raise ValueError(f"tariff.export gives meter {twice[0]} two prices")
        return self

    @property
    def has_prices(self) -> bool:
        return bool(self.price_per_kwh is not None or self.period or self.demands)

    @property
    def prices_exports(self) -> bool:
        return self.export_price_per_kwh is not None or bool(self.export)

    @property
    def demands(self) -> tuple[Demand, ...]:
        """Returns all of the tariff's demand charges, with the one that holds at any time first."""
        at_any_time = (Demand(charge_per_kw_month=self.demand_charge_per_kw_month),)
        return at_any_time * bool(self.demand_charge_per_kw_month) + self.demand

    def export_price(self, meter_id: str | None) -> float | None:
        """Returns what a kWh returned through a meter earns, or None if it earns the price of the moment."""
        own = (entry.price_per_kwh for entry in self.export if meter_id in entry.meter_ids)
        return next(own, self.export_price_per_kwh)
