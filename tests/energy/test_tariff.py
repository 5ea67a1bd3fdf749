"""Tariffs by season, day of the week and supply point, and `refine` under them."""

import pytest

from railregen import InputError, evaluate, optimize
from railregen.energy.tariff import bill_table
from tests.support.builders import EVERY_DAY, event, problem_of, trip
from tests.support.dc_networks import run_rows

WEEKDAYS = [
    {"service_id": "S", **EVERY_DAY, "saturday": 0, "sunday": 0, "start_date": 20260302, "end_date": 20260329},
]
# So strong that it loses next to nothing.
DC = '[supply]\nmodel = "dc"\nsubstations = "substations.csv"\n[supply.dc]\nauxiliary_kw = 0\nsubstation_ohm = 1e-4\n'
DC += "contact_ohm_per_km = 1e-4\nrail_ohm_per_km = 0.0\n"
TWO_METERS = "substation_id,stop_id,inverter_kw,meter_id\nS,A,360,North\nT,C,360,South"
TARIFF = """
[tariff]
price_per_kwh = 0.10
export_price_per_kwh = 0.04
demand_charge_per_kw_month = 2
service_days_per_year = 240
[[tariff.period]]
between = ["07:00", "22:00"]
days = ["Monday", "tue", "wed", "thu", "fri"]
months = [6, 7, 8]
price_per_kwh = 0.30
[[tariff.period]]
days = "sat"
price_per_kwh = 0.05
[[tariff.export]]
meter_ids = "South"
price_per_kwh = 0.02
[[tariff.demand]]
between = ["17:00", "20:00"]
months = [12, 1, 2]
charge_per_kw_month = 8
[[tariff.demand]]
days = ["sat", "sun"]
meter_ids = ["South"]
charge_per_kw_month = 1
"""
# Each run draws 10 kWh, and the inverter takes 1 kWh of its braking.
POWER = [row for leg in ("AB", "CD") for row in run_rows(*leg, 500, [1800] * 20 + [0] * 50 + [-1500] * 10)]


def metered(folder, starts_s, toml, table=TWO_METERS, **more):
    """`starts_s` has the departures on each of two separate lines."""
    trips = [
        trip(f"{stops[0]}{n}", stops, at_s, route_id=stops[0])
        for stops, own_s in zip(("A B", "C D"), starts_s, strict=True)
        for n, at_s in enumerate(own_s)
    ]
    (folder / "substations.csv").write_text(table)
    return problem_of(folder, trips, DC + toml, **{"power": POWER, "calendar": WEEKDAYS} | more)


def test_a_bill_worked_by_hand(tmp_path):
    """By day a kWh costs 0.30 in three months and 0.10 in nine. At 00:30, one night in five is a Saturday's."""
    problem = metered(tmp_path, [(8 * 3600, 18 * 3600), (8 * 3600, 8 * 3600 + 300, 24 * 3600 + 1800)], TARIFF)
    by_day, by_night = 0.25 * 0.30 + 0.75 * 0.10, 0.8 * 0.10 + 0.2 * 0.05
    by_hand = {
        ("North", "energy", None): 20 * by_day,
        ("North", "export", None): -2 * 0.97 * 0.04,
        ("North", "demand", "at any time"): 40 * 2 * 12 / 240,
        ("North", "demand", "17:00-20:00; months 12, 1, 2"): 40 * 8 * 3 / 240,
        ("South", "energy", None): 20 * by_day + 10 * by_night,
        ("South", "export", None): -3 * 0.97 * 0.02,
        ("South", "demand", "at any time"): 80 * 2 * 12 / 240,
        ("South", "demand", "17:00-20:00; months 12, 1, 2"): 0,
        ("South", "demand", "sat, sun"): 40 * 1 * 12 / 240,
    }
    found = evaluate(problem)
    lines = bill_table(problem, found.load).select("meter_id", "item", "applies", "cost").rows()
    assert {line[:3]: line[3] for line in lines} == pytest.approx(by_hand, rel=1e-3)
    assert (found.kpis.demand_cost, found.kpis.cost) == pytest.approx((18, sum(by_hand.values())), rel=1e-3)


@pytest.mark.slow
def test_drawn_days_are_billed_by_meter_too(tmp_path):
    problem = metered(tmp_path, [(28_900,), (36_100,)], f"[operation]\nspread_s = 5\n{TARIFF}")
    kpis = evaluate(problem).kpis
    assert kpis.demand_cost == pytest.approx(2 * 40 * 0.1, rel=1e-3)
    assert kpis.expected_cost == pytest.approx(kpis.cost)


def test_behind_one_meter_what_is_returned_feeds_the_other_line(tmp_path):
    """One train brakes for 10 s while the other starts."""
    toml = "[tariff]\nprice_per_kwh = 1\nexport_price_per_kwh = 0"
    problem = metered(tmp_path, [(28_800,), (28_870,)], toml, TWO_METERS.replace("South", "North"))
    assert evaluate(problem).kpis.cost == pytest.approx(20 - 0.97, rel=1e-3)


@pytest.mark.parametrize(("holidays", "sundays"), [("", 4), ("holidays = [2026-03-03, 2026-03-04]", 6)])
def test_a_holiday_is_billed_as_a_sunday(tmp_path, holidays, sundays):
    """The calendar runs the trip on 28 days."""
    toml = f'[tariff]\nprice_per_kwh = 0\n{holidays}\n[[tariff.period]]\ndays = ["sun"]\nprice_per_kwh = 1'
    kpis = evaluate(problem_of(tmp_path, [trip("T", "A B", 21_600)], toml)).kpis
    assert kpis.cost == pytest.approx(kpis.net_kwh * sundays / 28)


def test_a_calendar_of_a_whole_year_tells_in_which_months_a_timetable_runs(tmp_path):
    """The studied trip runs on 31 days of March and 30 of April, so never in the months of the demand charge."""
    spans = (("S", 20260301, 20260430), ("rest", 20260501, 20270228))
    calendar = [{"service_id": name, **EVERY_DAY, "start_date": first, "end_date": last} for name, first, last in spans]
    toml = "[tariff]\nprice_per_kwh = 0\n[[tariff.period]]\nmonths = 4\nprice_per_kwh = 1\n"
    toml += "[[tariff.demand]]\nmonths = [7, 8]\ncharge_per_kw_month = 5"
    trips = [trip("T", "A B", 21_600), trip("U", "A B", 21_600, service_id="rest")]
    kpis = evaluate(problem_of(tmp_path, trips, toml, calendar=calendar)).kpis
    assert (kpis.energy_cost, kpis.demand_cost) == (pytest.approx(kpis.net_kwh * 30 / 61), 0)


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        (TARIFF.replace('days = "sat"', 'days = "fri"'), "two periods both cover 07:00:00 on fri in June"),
        (TARIFF.replace("price_per_kwh = 0.10", ""), "do not cover the whole day on mon in January"),
        (TARIFF.replace('"17:00"', '"17:10"'), "metered by the quarter hour"),
        (TARIFF.replace("[6, 7, 8]", "[6, 13]"), "tariff.period.*months"),
        (TARIFF.replace('["South"]', '["Suoth"]'), r"line \d+: tariff.demand names meter Suoth.*Did you mean South"),
        (TARIFF + '[[tariff.export]]\nmeter_ids = "South"\nprice_per_kwh = 1', "gives meter South two prices"),
        ("[tariff]\ndiscount_rate = 5", "tariff.discount_rate"),
    ],
)
def test_a_tariff_with_a_fault_is_refused(tmp_path, toml, message):
    with pytest.raises(InputError, match=message):
        metered(tmp_path, [(28_800,), (28_800,)], toml)


def test_a_substation_without_a_meter_beside_others_is_pointed_out(tmp_path):
    problem = metered(tmp_path, [(28_800,), (28_800,)], "[tariff]\nprice_per_kwh = 1", TWO_METERS.removesuffix("South"))
    assert [one.line for one in problem.findings if "substation T has no meter_id" in one.message] == [3]
    assert bill_table(problem, evaluate(problem).load)["meter_id"].unique().sort().to_list() == [None, "North"]


COST = '[optimize]\nmethods = ["refine"]\nobjective = "cost"\nnever_worse = false\npeak_cut = 0\n'


@pytest.mark.slow
def test_the_cost_objective_leaves_the_hours_of_a_demand_charge(tmp_path):
    """Two trains set the day's peak in the morning, but only the evening's is charged."""
    trips = [
        trip(name, stops, at_s)
        for name, stops, at_s in (("M", "A B", 28_900), ("N", "C D", 29_000), ("E", "A B", 61_200))
    ]
    toml = (
        f'{COST}[tariff]\nprice_per_kwh = 0.1\n[[tariff.demand]]\nbetween = ["17:00", "20:00"]\ncharge_per_kw_month = 9'
    )
    problem = problem_of(tmp_path, trips, toml)
    result = optimize(problem)
    assert result.times[event(problem, "E", "A")] <= 61_180
    assert (result.before.demand_cost > 1, result.after.demand_cost) == (True, 0)


@pytest.mark.slow
def test_the_cost_objective_cuts_the_peak_of_a_meter_that_does_not_set_the_networks(tmp_path):
    """South's one start can be split between two quarter hours. The network's peak is North's, an hour earlier."""
    toml = f"{COST}[tariff]\nprice_per_kwh = 0.1\ndemand_charge_per_kw_month = 9"
    result = optimize(metered(tmp_path, [(28_900, 29_200), (32_402,)], toml, TWO_METERS.replace("360", "")))
    assert result.after.demand_cost / result.before.demand_cost == pytest.approx((80 + 20) / (80 + 40), rel=0.02)
