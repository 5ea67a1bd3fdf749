"""Declares every KPI of a timetable, once. Its warehouse columns and its rows in every table of figures follow."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Literal

from schemas.table import Column

EXPECTED = "expected_"
MONEY = "money"


@dataclass(frozen=True)
class Kpi:
    """How a KPI is described and where it is shown.

    `evaluate` lists all of them. `shown_in` adds the report, or both the report and the table that `run` prints.
    The report calls it by its `heading`, if it has one. With `by_section`, `kpi.sections` has it too.
    """

    label: str
    unit: str
    doc: str
    heading: str = ""
    shown_in: Literal["evaluate", "report", "run"] = "report"
    hides_zero: bool = False
    by_section: bool = False

    @property
    def label_with_unit(self) -> str:
        return self.label if self.unit in ("", MONEY) else f"{self.label}, {self.unit}"


def always(label: str, unit: str, doc: str, **shown: Any) -> Any:
    """Declares a KPI that every timetable has."""
    return field(metadata={"kpi": Kpi(label, unit, doc, **shown)})


def optional(label: str, unit: str, doc: str, **shown: Any) -> Any:
    """Declares a KPI that is None without the supply, tariff or `[operation]` that it needs."""
    return field(default=None, metadata={"kpi": Kpi(label, unit, doc, **shown)})


def mean(label: str = "") -> Any:
    """Declares `expected_<name>` as the mean of the KPI `<name>` over the drawn days, described as that one is."""
    return field(default=None, metadata={"label": label})


def _energy(label: str, doc: str, **shown: Any) -> Any:
    return always(label, "kWh", f"{doc}, kWh", by_section=True, **shown)


def _dc_energy(label: str, doc: str, **shown: Any) -> Any:
    return optional(label, "kWh", f"{doc}, kWh; DC power flow only", by_section=True, **shown)


def _peak(label: str, window_s: int, **shown: Any) -> Any:
    doc = f"Highest mean supply in a clock-aligned window of {window_s} s, kW"
    return always(label, "kW", doc, by_section=True, **shown)


def _voltage(label: str) -> Any:
    doc = f"{label.capitalize()} at a train, V; DC power flow only"
    return optional(label, "V", doc, shown_in="evaluate", by_section=True)


@dataclass(frozen=True, kw_only=True)
class Kpis:
    """The figures of one timetable, in the order in which they are shown. Those that its study lacks are None."""

    expected_net_kwh: float | None = mean()
    expected_cost: float | None = mean()
    expected_co2_kg: float | None = mean()
    expected_peak_900s_kw: float | None = mean()
    expected_peak_1s_kw: float | None = mean()
    expected_unserved_kwh: float | None = mean("not delivered")
    expected_low_voltage_s: float | None = mean()
    expected_overload_s: float | None = mean()
    expected_on_time_pct: float | None = optional(
        "departures on time", "%", "Departures at most 60 s after their aim, %; on simulated days only", shown_in="run"
    )

    net_kwh: float = _energy("net energy", "Energy from the supply", heading="Energy from the supply", shown_in="run")
    traction_kwh: float = _energy(
        "traction", "Energy drawn by trains for traction", heading="Drawn for traction", shown_in="run"
    )
    regen_kwh: float = _energy("braking energy", "Energy fed back by braking trains")
    regen_used_kwh: float = _energy("braking energy reused", "Braking energy that was reused", shown_in="run")
    line_loss_kwh: float | None = _dc_energy(
        "line loss", "Heat in contact lines and rails", heading="Lost in the supply"
    )
    resistor_kwh: float | None = _dc_energy(
        "burnt in resistors", "Braking energy burnt in resistors", shown_in="evaluate"
    )
    hardware_loss_kwh: float | None = _dc_energy(
        "lost in inverters and stores",
        "Energy lost in inverters and stores, with what is left in store at the day's end",
        hides_zero=True,
    )
    auxiliary_kwh: float | None = _dc_energy("auxiliary load", "Energy of trains' auxiliary loads")
    returned_kwh: float | None = optional(
        "returned to the grid",
        "kWh",
        "Energy returned to the grid, kWh; AC and DC power flow only",
        shown_in="run",
        hides_zero=True,
        by_section=True,
    )
    unserved_kwh: float | None = _dc_energy(
        "not delivered to trains", "Energy that the supply could not deliver to trains", shown_in="run", hides_zero=True
    )
    jittered_net_kwh: float = always(
        "net energy under jitter",
        "kWh",
        "Mean net_kwh over seeded days of displaced runs, kWh",
        heading="Energy under jitter",
        shown_in="run",
    )

    peak_1s_kw: float = _peak("1 s peak", 1, heading="Highest second", shown_in="run")
    jittered_peak_1s_kw: float | None = optional(
        "1 s peak under jitter",
        "kW",
        "Mean peak_1s_kw over the days of jittered_net_kwh, kW",
        heading="Highest second under jitter",
        shown_in="run",
    )
    peak_60s_kw: float = _peak("1 min peak", 60, heading="Highest minute")
    peak_300s_kw: float = _peak("5 min peak", 300, heading="Highest 5 minutes")
    peak_900s_kw: float = _peak("15 min peak", 900, heading="Highest quarter hour", shown_in="run")

    min_voltage_v: float | None = _voltage("lowest voltage")
    max_voltage_v: float | None = _voltage("highest voltage")
    low_voltage_s: int | None = optional(
        "low voltage",
        "train-s",
        "Time of all trains below supply.dc.low_voltage_v, train-seconds",
        heading="Trains at low voltage",
        shown_in="run",
        hides_zero=True,
        by_section=True,
    )
    overload_s: int | None = optional(
        "overload",
        "substation-s",
        "Time above the rating, substation-seconds; null without ratings",
        heading="Substations overloaded",
        shown_in="run",
        hides_zero=True,
    )

    pairs: int = always(
        "phases that meet",
        "",
        "Count of accelerating and braking phases that meet in a section",
        shown_in="evaluate",
        by_section=True,
    )
    overlap_s: int = always(
        "overlap", "s", "Time for which those phases meet, s", heading="Braking beside accelerating", by_section=True
    )

    energy_cost: float | None = optional("energy cost", MONEY, "The supply at the tariff's prices, in its currency")
    demand_cost: float | None = optional(
        "demand charge",
        MONEY,
        "The day's share of a year's demand charges, in that currency",
        hides_zero=True,
    )
    cost: float | None = optional(
        "cost", MONEY, "Energy cost and demand cost, in the tariff's currency", shown_in="run"
    )
    co2_kg: float | None = optional(
        "CO2", "kg", "Carbon dioxide emitted for the supply, kg", heading="CO₂", shown_in="run"
    )

    @classmethod
    def of(cls, planned: Mapping[str, Any], means: Mapping[str, Any]) -> "Kpis":
        """Returns the `planned` figures with the declared ones of the drawn days' `means`, both by their plain names.

        A KPI that the study lacks as planned has no mean either.
        """
        names = (name for name in means if EXPECTED + name in KPIS and (name in planned or name not in KPIS))
        return cls(**planned, **{EXPECTED + name: means[name] for name in names})

    @property
    def needed_kwh(self) -> float:
        """Returns the energy that timetables are compared by: what a weak supply fails to deliver is no saving."""
        return self.net_kwh + (self.unserved_kwh or 0)

    @property
    def expected_needed_kwh(self) -> float:
        """Returns `needed_kwh` on the drawn days or, without `[operation]`, as planned."""
        if self.expected_net_kwh is None:
            return self.needed_kwh
        return self.expected_net_kwh + (self.expected_unserved_kwh or 0)

    def as_dict(self) -> dict[str, float]:
        """Returns the figures that the study has, by name."""
        return {name: value for name, value in asdict(self).items() if value is not None}


def _described(name: str) -> Kpi:
    declared = _FIELDS[name].metadata
    if "kpi" in declared:
        kpi: Kpi = declared["kpi"]
        return replace(kpi, heading=kpi.heading or kpi.label[0].upper() + kpi.label[1:])
    plain = name.removeprefix(EXPECTED)
    kpi, doc = _described(plain), f"Mean {plain} over the drawn days; with [operation] only"
    return replace(kpi, label=f"expected {declared['label'] or kpi.label}", doc=doc, by_section=False)


def columns(*names: str) -> tuple[Column, ...]:
    """Returns the warehouse columns of the named KPIs."""
    is_whole = {name: _FIELDS[name].type in (int, int | None) for name in names}
    return tuple(Column(name, "integer" if is_whole[name] else "number", KPIS[name].doc) for name in names)


_FIELDS = {declared.name: declared for declared in fields(Kpis)}
KPIS = {name: _described(name) for name in _FIELDS}
