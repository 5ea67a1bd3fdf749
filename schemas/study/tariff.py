"""The study file's `[tariff]` table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.clock import DAY_S, clock
from schemas.study.keys import Number, Settings, TimeOfDay

Amount = Annotated[Number, Field(ge=0, le=1e9)]


class Period(Settings):
    """From the first time of day up to the second, over midnight if the second is the earlier."""

    between: tuple[TimeOfDay, TimeOfDay] = Field(description="Start and end, perhaps over midnight; no overlaps.")
    price_per_kwh: Amount = Field(description="The price of energy drawn in it.")

    @model_validator(mode="after")
    def _within_a_day(self) -> Self:
        if not 0 < self.length_s <= DAY_S:
            raise ValueError("a period lasts more than no time, and at most 24 hours")
        return self

    @property
    def length_s(self) -> int:
        start_s, end_s = self.between
        return end_s - start_s + DAY_S * (end_s < start_s)


class Tariff(Settings):
    currency: Annotated[str, Field(max_length=20)] = Field(default="", description="Only a label.")
    price_per_kwh: Amount | None = Field(default=None, description="The price of energy drawn outside any period.")
    period: tuple[Period, ...] = Field(default=(), description="Times of day with prices of their own.")
    export_price_per_kwh: Amount | None = Field(
        default=None,
        description="What energy returned to the grid earns; by default the price, under AC times export_credit.",
    )
    demand_charge_per_kw_month: Amount = Field(
        default=0,
        description="On the highest quarter hour. The day, taken to set every month's peak, bears "
        "12 / service_days_per_year of it; a period, its share of 24 h.",
    )
    co2_kg_per_kwh: Amount | None = Field(default=None, description="Carbon dioxide for each kWh of net energy.")
    service_days_per_year: Annotated[Number, Field(gt=0, le=366)] = Field(
        default=365, description="Days like this one in a year."
    )

    @model_validator(mode="after")
    def _one_price_for_every_second(self) -> Self:
        for number, one in enumerate(self.period):
            for other in self.period[:number]:
                for first, second in ((one, other), (other, one)):
                    if (second.between[0] - first.between[0]) % DAY_S < first.length_s:
                        raise ValueError(f"two periods both cover {clock(second.between[0] % DAY_S)}")
        if self.price_per_kwh is None and self.period and sum(one.length_s for one in self.period) < DAY_S:
            raise ValueError("the periods do not cover the whole day, so give price_per_kwh for the rest")
        if self.export_price_per_kwh is not None and self.price_per_kwh is None and not self.period:
            raise ValueError("export_price_per_kwh prices only returned energy, so give price_per_kwh too")
        return self

    @property
    def has_prices(self) -> bool:
        return bool(self.price_per_kwh is not None or self.period or self.demand_charge_per_kw_month)
