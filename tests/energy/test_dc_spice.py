"""The power flow against ngspice, on every kind of network."""

import os
import shutil
from collections import Counter
from dataclasses import replace

import pytest

from tests.support.dc_networks import NETWORKS, problem_of
from tests.support.dc_spice import compare

# One worker for all, so that the comparisons are made once.
pytestmark = pytest.mark.slow

SEEDS, HARDWARE_SEEDS = 8, 4


@pytest.fixture(scope="module")
def comparisons(tmp_path_factory):
    if not shutil.which("ngspice"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("ngspice is not installed")
    found = {}
    for number, (name, network) in enumerate(NETWORKS.items()):
        problem = problem_of(tmp_path_factory.mktemp("network"), network)
        found[name] = [compare(network, problem, 1000 * number + seed) for seed in range(SEEDS)]
        found[name] += [compare(network, problem, 1000 * number + seed, True) for seed in range(HARDWARE_SEEDS)]
    return found


@pytest.mark.parametrize("name", NETWORKS)
def test_voltages_and_substation_powers_agree_with_ngspice(comparisons, name):
    assert max(one.voltage for one in comparisons[name]) < 1e-3
    assert max(one.power for one in comparisons[name]) < 1e-3


def test_the_snapshots_reach_every_state(comparisons):
    states = Counter(state for found in comparisons.values() for one in found for state in one.states)
    for state in ("blocked", "all blocked", "returning", "at the limit", "at the floor"):
        assert states[state] >= 3
    for state in ("inverter at its limit", "charging", "discharging", "store at its limit"):
        assert states[state] >= 3
    assert min(states["store beside its inverter"], states["store beside its rectifier"]) >= 1


def test_the_comparison_notices_one_tie_too_many(comparisons, tmp_path):
    wrong = replace(NETWORKS["line"], tied={"R": "ACE"})
    problem = problem_of(tmp_path, wrong)
    assert any(compare(wrong, problem, seed).voltage > 1e-3 for seed in range(SEEDS))
