"""What `run`, `evaluate` and a table of trials say of their figures."""

import re

import pytest

from flows.commands.result import print_result, saving_lines
from flows.commands.trials import print_trials
from tests.support.builders import two_way_line, write_study
from tests.support.processes import command_here

BEFORE = {"net_kwh": 1000.0, "peak_1s_kw": 900.0, "jittered_peak_1s_kw": 1000.0, "cost": 200.0, "unserved_kwh": 0.0}
AFTER = {"net_kwh": 880.0, "peak_1s_kw": 630.0, "jittered_peak_1s_kw": 950.0, "cost": 176.0, "unserved_kwh": 0.0}
PLANNED = {"study": "s", "service_date": "2026-03-02", "period_s": None, "trips": 8, "reused": False}
PLANNED |= {"before": BEFORE, "after": AFTER, "saving_pct": 12.0, "bound_net_kwh": 800.0}
EXPECTED = PLANNED | {
    "before": BEFORE | {"expected_net_kwh": 1100.0, "expected_cost": 220.0, "expected_low_voltage_s": 40.0},
    "after": AFTER | {"expected_net_kwh": 1034.0, "expected_cost": 209.0, "expected_low_voltage_s": 30.0},
    "expected_saving_pct": 6.0,
    "expected_saving_low_pct": 5.7,
    "expected_saving_high_pct": 6.3,
    "operation": {"spread_s": 15.0, "persistence": 0.93},
    "expected_savings": [{"figure": "cost", "low_pct": 4.6, "high_pct": 5.4}],
    "saving_split": [{"part": "shorter_dwells", "saving_pct": 4.0}, {"part": "reuse", "saving_pct": 2.0}],
}


def cells(capsys):
    return [re.split(r" {2,}", line.strip()) for line in capsys.readouterr().out.splitlines() if line]


def test_the_expected_saving_leads_and_money_has_its_interval(capsys):
    print_result(EXPECTED)
    _, (expected,), (split,), (planned,), *table = cells(capsys)
    assert expected.startswith("Expected saving: 6.0% of net energy (95% interval 5.7 to 6.3%)")
    assert "4.0 from shorter dwells, 2.0 from reuse" in split
    assert planned.startswith("Planned saving: 12.0%")
    assert table[2:-1] == [
        ["expected net energy, kWh", "1,100.0", "1,034.0", "-6.0%"],
        ["expected cost", "220.0", "209.0", "-5.0%", "-5.4 to -4.6%"],
        ["expected low voltage, train-s", "40.0", "30.0", "-25.0%"],
        ["planned net energy, kWh", "1,000.0", "880.0", "-12.0%"],
    ]


def swing(name, measurement, *ends_pct):
    return [{"input": name, "value": "", "expected_saving_pct": pct, "measurement": measurement} for pct in ends_pct]


SIMULATED = EXPECTED | {
    "before": EXPECTED["before"] | {"expected_on_time_pct": 99.2},
    "after": EXPECTED["after"] | {"expected_on_time_pct": 98.44},
    "expected_added_delay_s": 2.26,
    "sensitivity": swing("train", "curves", 5.5, 9.6) + swing("recovery", "run times", 3.6, 8.2),
}


def test_on_simulated_days_the_range_leads_and_the_interval_is_small_print(capsys):
    print_result(SIMULATED)
    _, (lead,), (advice,), (delay,), _, (small,), _, heading, *_ = cells(capsys)
    assert lead == "Expected saving: about 6% of net energy; 4 to 10% by what we had to assume."
    assert advice.endswith("get run times: how much late trains hurry alone makes it 3.6 to 8.2%.")
    assert "grows by 2.3 s, and 98.4% of departures are on time, against 99.2% before" in delay
    assert "5.7 to 6.3% (95% interval)" in small
    assert heading == ["before", "after", "change"]


@pytest.mark.parametrize(
    ("pct", "ends_pct", "lead"),
    [
        (0.44, (-0.2, 0.9), "about 0.4% of net energy; -0.2 to 0.9% by what we had to assume."),
        (6.0, (5.8, 6.3), "about 6.0% of net energy; 5.8 to 6.3% by what we had to assume."),
        (6.4, (), "about 6% of net energy."),
        (-1.3, (), "none, but about 1.3% more net energy."),
    ],
)
def test_a_saving_is_given_as_roughly_as_it_is_known(pct, ends_pct, lead):
    summary = SIMULATED | {"expected_saving_pct": pct, "sensitivity": swing("train", "curves", *ends_pct)}
    assert saving_lines(summary)[0] == f"Expected saving: {lead}"


def test_planned_figures_say_what_they_need_and_give_the_peak_under_jitter(capsys):
    print_result(PLANNED)
    lines = cells(capsys)
    assert "need trains that run to the second" in lines[2][0]
    assert ["1 s peak under jitter, kW", "1,000.0", "950.0", "-5.0%"] in lines
    assert "below 800.0 kWh (-20.0%)" in lines[-1][0]


def test_a_withheld_bound_is_named_and_an_assumed_supply_has_the_others_beside_it(capsys):
    keys = ("description", "is_studied", "net_before_kwh", "net_after_kwh", "saving_pct", "expected_saving_pct")
    others = [("750 V DC", True, 1000.0, 880.0, 12.0, 6.0), ("AC", False, 700.0, 665.0, 5.0, 4.9)]
    print_result(
        EXPECTED | {"bound_net_kwh": None, "other_supplies": [dict(zip(keys, row, strict=True)) for row in others]}
    )
    lines = cells(capsys)
    assert any(line[0].startswith("Lower bound: withheld") for line in lines)
    assert lines[-2:] == [["750 V DC (studied)", "6.0%", "12.0%", "120.0"], ["AC", "4.9%", "5.0%", "35.0"]]


def test_trials_lead_with_the_expected_saving_and_leave_out_peaks_on_paper(capsys):
    row = {key: value for key, value in EXPECTED.items() if key.endswith("_pct")} | EXPECTED["after"]
    print_trials({"trials": [row | {"status": "finished"}], "exit_status": 0}, False, ["method"], lambda _: ["lp"])
    heading, _, values = cells(capsys)
    assert list(zip(heading, values, strict=True))[1:5] == [
        ("expected %", "6.0"),
        ("from", "5.7"),
        ("to", "6.3"),
        ("planned %", "12.0"),
    ]
    assert "1 s kW" not in heading


@pytest.mark.slow
def test_evaluate_gives_another_timetables_saving_and_says_what_it_needs(tmp_path):
    trips, sections = two_way_line()
    study = write_study(tmp_path, trips, sections=sections)
    assert "run to the second" in command_here("evaluate", study, cwd=tmp_path).stdout
    study.write_text(f"{study.read_text()}\n[operation]\nspread_s = 15\n")
    said = command_here("evaluate", study, "--timetable", "gtfs", cwd=tmp_path).stdout
    assert "Expected saving: 0.0% of net energy (95% interval 0.0 to 0.0%)" in said
    assert "expected_net_kwh" in said
