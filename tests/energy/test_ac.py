"""The AC supply and its tariff on paper, and the feeder sections that are assumed for it."""

from itertools import pairwise

import numpy as np
import pytest

from railregen.energy.evaluator import evaluate, load_of
from railregen.energy.expected import drawn_days
from schemas.findings import InputError
from tests.support import builders, periodic
from tests.support.dc_networks import run_rows

START_S = 21_600
# In kW·s. T and U share a feeder section, U leaving 2 s after T; V does as U, in a section of its own.
#   second      0     1      2      3      4      5
#   T        3600  3600  -3600  -1800
#   U                     1800   3600  -2000  -2000
# With a tenth lost, 3240 and 1620 of T's arrive: U takes 1800 and 1620, and 1440 return. Of U's own, 3600 return.
CURVES_KW = {"AB": [3600, 3600, -3600, -1800], "CD": [1800, 3600, -2000, -2000], "EF": [1800, 3600, -2000, -2000]}
TRACTION, FED, REUSED, RETURNED = 18_000, 13_400, 3420, 1440 + 3600 + 3600


def on_paper(folder, toml):
    trips = [builders.trip(name, stops, START_S + s, 4) for name, stops, s in (("T", "A B", 0), ("U", "C D", 2))]
    trips.append(builders.trip("V", "E F", START_S + 2, 4))
    power = [row for stops, kw in CURVES_KW.items() for row in run_rows(*stops, 1000, kw)]
    sections = dict.fromkeys("ABCD", "west") | dict.fromkeys("EF", "east")
    return builders.problem_of(folder, trips, toml, power=power, sections=sections)


@pytest.mark.parametrize("credit", [0, 0.25, 1])
def test_what_is_not_reused_returns_and_is_credited(tmp_path, credit):
    problem = on_paper(tmp_path, f'[supply]\nmodel = "ac"\nexport_credit = {credit}')
    found, net = evaluate(problem), TRACTION - REUSED - credit * RETURNED
    kpis, load = found.kpis, found.load
    energies = [kpis.traction_kwh, kpis.regen_kwh, kpis.regen_used_kwh, kpis.returned_kwh, kpis.net_kwh]
    assert 3600 * np.array(energies) == pytest.approx([TRACTION, FED, REUSED, RETURNED, net])
    # One section's surplus is no relief to another's peak.
    assert load.total_kw[:6] == pytest.approx([3600, 3600, 1800, 1980 + 3600, 0, 0])
    assert load.returned_kw[:6] == pytest.approx([0, 0, 1440, 0, 3600, 3600])
    assert (kpis.peak_1s_kw, kpis.peak_60s_kw) == pytest.approx((5580, (TRACTION - REUSED) / 60))
    assert 3600 * found.sections["returned_kwh"].to_numpy() == pytest.approx([3600, 5040])
    assert sum(load.section_kw()) == pytest.approx(load.net_kw)
    assert not problem.supply.is_assumed


@pytest.mark.parametrize(
    ("export", "earned"), [("", 0.5 * (0.2 * 1440 + 0.6 * 7200)), ("export_price_per_kwh = 0.05", 0.05 * RETURNED)]
)
def test_returned_energy_earns_its_own_price_or_its_credit_at_the_price_of_the_moment(tmp_path, export, earned):
    tariff = f'[tariff]\nprice_per_kwh = 0.2\n{export}\n[[tariff.period]]\nbetween = ["06:00:03", "07:00:00"]\n'
    problem = on_paper(tmp_path, f'[supply]\nmodel = "ac"\nexport_credit = 0.5\n{tariff}price_per_kwh = 0.6')
    assert 3600 * evaluate(problem).kpis.energy_cost == pytest.approx(0.2 * 9000 + 0.6 * 5580 - earned)


def test_a_period_is_priced_alike_as_planned_and_on_drawn_days_without_deviation(tmp_path):
    toml = '[supply]\nmodel = "ac"\n[operation]\nspread_s = 0\n[tariff]\nprice_per_kwh = 1\nexport_price_per_kwh = 0.5'
    problem = builders.load(periodic.Instance(120).line("L", "A B C", 100).write(tmp_path, toml))
    # Each of the two runs draws 60,000 kW·s and feeds 30,000. A run starts as the one of the period before brakes.
    load = load_of(problem, problem.original)
    assert load.net_kw.sum() == pytest.approx(2 * (60_000 - 27_000))
    cost = (load.total_kw.sum() - 0.5 * (load.total_kw.sum() - 66_000)) / 3600
    assert drawn_days(problem, problem.original, 1).select("net_kwh", "cost").row(0) == pytest.approx(
        (66_000 / 3600, cost)
    )


@pytest.mark.parametrize(("feeder_km", "stations"), [(25, [12]), (6, [6, 6]), (3, [3, 3, 3, 3])])
def test_feeder_sections_are_assumed_by_length_and_said_to_be(tmp_path, feeder_km, stations):
    stops = "ABCDEFGHIJKL"
    power = [row for leg in pairwise(stops) for row in run_rows(*leg, 1000)]
    toml = f'[supply]\nmodel = "ac"\nfeeder_km = {feeder_km}'
    problem = builders.problem_of(tmp_path, [builders.trip("T", " ".join(stops), START_S)], toml, power=power)
    along = np.array([*problem.runs["from_section"], problem.runs["to_section"][-1]])
    assert (np.bincount(along).tolist(), np.count_nonzero(np.diff(along))) == (stations, len(stations) - 1)
    assert problem.supply.is_assumed
    assert [finding.severity for finding in problem.findings if "section" in finding.message] == ["assumption"]


@pytest.mark.parametrize("credit", [-0.1, 1.5, '"all"'])
def test_a_credit_is_from_0_to_1(tmp_path, credit):
    with pytest.raises(InputError, match="export_credit"):
        on_paper(tmp_path, f'[supply]\nmodel = "ac"\nexport_credit = {credit}')
