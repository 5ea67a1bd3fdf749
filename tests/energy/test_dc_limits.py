"""What a power engineer checks: the time at low voltage, and overloads."""

import numpy as np
import pytest

from railregen.days.punctual import punctual_day
from railregen.energy.dc import limits, power_flow
from tests.support import builders
from tests.support.dc_networks import circuit_of, run_rows

# From 800 V through 0.02 ohm and 2 km at 0.05 ohm/km, a train at B that takes 1,000, 1,500 and 2,000 A has 680, 620 and
# 560 V. The source then supplies 800, 1,200 and 1,600 kW.
PAPER = {"no_load_v": 800, "contact_ohm_per_km": 0.03, "rail_ohm_per_km": 0.02, "auxiliary_kw": 0}
START_S = 21_600


@pytest.fixture(scope="module")
def track(tmp_path_factory):
    rows = run_rows("A", "B", 2000, [0, 680, 930, 1120, 1120, 0])
    power = [row | {"position_m": 2000 * (row["time_s"] > 0)} for row in rows]
    return builders.problem_of(tmp_path_factory.mktemp("track"), [builders.trip("T", "A B", START_S, 6)], power=power)


@pytest.mark.parametrize(("low_v", "seconds"), [(550, []), (600, [3, 4]), (650, [2, 3, 4])])
@pytest.mark.parametrize("in_detail", [True, False])
def test_train_seconds_below_the_low_voltage_are_counted(track, low_v, seconds, in_detail):
    circuit = circuit_of(track, "substation_id,stop_id\nS,A", **PAPER, low_voltage_v=low_v)
    flow = power_flow(circuit, track, punctual_day(track, track.original), in_detail=in_detail)
    assert flow.more_kpis()["low_voltage_s"] == flow.sections["low_voltage_s"].sum() == len(seconds)
    assert (flow.strained_s - START_S).tolist() == seconds
    assert "overload_s" not in flow.more_kpis()


@pytest.mark.parametrize("column", ["rating_kw\nS,A,1300", "rating_mw\nS,A,1.3"])
def test_an_overload_is_a_finding(track, column):
    # The means over 2 s are 400, 1,000, 1,400, 1,600 and 800 kW.
    circuit = circuit_of(track, f"substation_id,stop_id,{column}", **PAPER, rating_window_s=2, low_voltage_v=550)
    flow = power_flow(circuit, track, punctual_day(track, track.original))
    assert flow.more_kpis()["overload_s"] == flow.substations["overload_s"].item() == 2
    assert (flow.strained_s - START_S).tolist() == [2, 3, 4]
    (finding,) = flow.findings("the original")
    assert "S is above its 1,300 kW for 2 s in all; the most is 1,600 kW, in the 2 s up to 06:00:05" in finding.message


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize("window_s", [1, 7, 45])
def test_overloads_agree_with_trying_every_window(repeats, window_s):
    power_kw = np.random.default_rng(window_s).normal(0, 100, 40)
    windows = [[s % 40 for s in range(end - window_s + 1, end + 1) if repeats or s >= 0] for end in range(40)]
    means_kw = np.array([np.abs(power_kw[window]).sum() / window_s for window in windows])
    rating_kw = np.sort(means_kw)[-4:-2].mean()
    over = [window for window, mean_kw in zip(windows, means_kw, strict=True) if mean_kw > rating_kw]
    found = limits.overload(power_kw, rating_kw, window_s, repeats)
    assert (found.seconds, set(found.caused_in)) == (len(over), {s for window in over for s in window})
