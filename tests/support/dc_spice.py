"""Seeded random moments, solved by railregen and by ngspice.

The netlist is drawn from a network's own tracks, with contact line and rails as two conductors. It holds nothing
that railregen worked out: ngspice switches the trains on at no load, and follows the circuit until it has settled.
"""

import re
import subprocess
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from railregen.energy.dc import snapshot
from schemas.study.dc import Dc
from tests.support.dc_networks import circuit_of, substations_csv

# How hard a train's regulator holds it at the limit or the floor: it gives way by 0.1 mV for 1,000 A.
REGULATOR_SIEMENS = 1e7
# A substation that carries next to nothing is compared as if it carried this.
LEAST_KW = 10
INVERTER_EFFICIENCY, SIZES = 0.97, ("inverter_kw", "storage_kw")


class Hardware(NamedTuple):
    """The cells of a substation's row, and the charge of its store, which is empty, half full or full."""

    inverter_kw: float = 0
    storage_kwh: float = 0
    storage_kw: float = 0
    charge_kwh: float = 0


class Train(NamedTuple):
    run: int
    route: str
    start: str
    end: str
    share: float
    power_kw: float


class Comparison(NamedTuple):
    """The largest relative differences, and which states ngspice found."""

    voltage: float
    power: float
    states: set


def compare(network, problem, seed, with_hardware=False):
    chance = np.random.default_rng(seed)
    keys = network.dc | {"preset": ("750", "750", "1500")[seed % 3], "reversible_ohm": 0.035}
    dc = Dc(**keys)
    ratings = {
        name: (dc.no_load_v + chance.choice([0, 0, -15, 10]), chance.uniform(0.01, 0.05), chance.random() < 0.15)
        for name, *_ in network.substations
    }
    trains = _random_trains(problem, chance, most_kw=dc.no_load_v * 5)
    hardware = {name: _random_hardware(chance) if with_hardware else Hardware() for name in ratings}
    ratings = {name: (v, ohm, reversible and not with_hardware) for name, (v, ohm, reversible) in ratings.items()}
    cells = {name: (*ratings[name][:2], "", *hardware[name][:-1]) for name in ratings} if with_hardware else ratings
    circuit = circuit_of(problem, substations_csv(network, cells), **keys)
    placed = zip(*((t.run, t.share, t.power_kw) for t in trains), strict=True)
    ours = snapshot(circuit, *placed, [one.charge_kwh for one in hardware.values()])
    assert ours.converged

    train_v, busbar_v, substation_kw, store_kw = solve(network, dc, ratings, hardware, trains)
    inverters, stores = ([getattr(one, size) or np.inf for one in hardware.values()] for size in SIZES)
    assert list(ratings) == circuit.substations["substation_id"].to_list()
    states = {
        "blocked": (substation_kw == 0).any() and (substation_kw > 0).any(),
        "all blocked": (substation_kw == 0).all(),
        "returning": (substation_kw < 0).any(),
        "at the limit": (train_v >= dc.limit_v).any(),
        "at the floor": (train_v <= dc.floor_v).any(),
        "inverter at its limit": np.isclose(-substation_kw / INVERTER_EFFICIENCY, inverters).any(),
        "charging": (store_kw < 0).any(),
        "discharging": (store_kw > 0).any(),
        "store at its limit": np.isclose(abs(store_kw), stores).any(),
        "store beside its inverter": ((store_kw < 0) & (substation_kw < 0)).any(),
        "store beside its rectifier": ((store_kw > 0) & (substation_kw > 0)).any(),
    }
    our_kw, their_kw = np.append(ours.substation_kw, ours.store_kw), np.append(substation_kw, store_kw)
    return Comparison(
        np.abs(np.append(ours.train_v / train_v, ours.busbar_v / busbar_v) - 1).max(),
        (np.abs(our_kw - their_kw) / np.abs(their_kw).clip(LEAST_KW)).max(),
        {state for state, found in states.items() if found},
    )


def _random_hardware(chance):
    inverter_kw, storage_kw = (round(chance.uniform(100, 1500)) * (chance.random() < 0.6) for _ in SIZES)
    return Hardware(inverter_kw, 20 * bool(storage_kw), storage_kw, chance.choice([0, 10, 10, 10, 20]))


def _random_trains(problem, chance, most_kw):
    """On every route: accelerating, braking or idle; some at a platform, where they may meet at one spot."""
    routes = problem.calls["route_id"].gather(problem.runs["from_event"] // 2).to_numpy()
    runs = [chance.choice(np.flatnonzero(routes == route)) for route in np.unique(routes)]
    runs += list(chance.integers(len(routes), size=chance.integers(1, 8)))
    return [
        Train(
            int(run),
            routes[run],
            *problem.runs.select("from_stop_id", "to_stop_id").row(int(run)),
            chance.choice([0, 1, chance.random()], p=[0.1, 0.1, 0.8]),
            chance.choice([100, chance.uniform(0, most_kw), -chance.uniform(0, most_kw)], p=[0.2, 0.4, 0.4]),
        )
        for run in runs
    ]


def solve(network, dc, ratings, hardware, trains):
    """The trains' voltages, the busbars' voltages, the substations' power and the stores', by ngspice.

    Rectifier, inverter, charging store and discharging store are four branches, each with a source of its own.
    """
    train_nodes, lines = _conductors(network, dc, trains)
    for number, (node, train) in enumerate(zip(train_nodes, trains, strict=True)):
        v = f"v(c{node},r{node})"
        regulator = f"{REGULATOR_SIEMENS}*(uramp({v}-{dc.limit_v})-uramp({dc.floor_v}-{v}))"
        lines.append(f"Btrain{number} c{node} r{node} I={1000 * train.power_kw}/max({v},100)+{regulator}")
    for name, (no_load_v, ohm, reversible) in ratings.items():
        lines += _substation(name, dc, no_load_v, ohm, reversible, hardware[name])
    nodes = [*train_nodes, *ratings]
    start_v = min(no_load_v for no_load_v, _, _ in ratings.values())
    lines += [f"C{node} c{node} r{node} 0.01 IC={start_v}" for node in dict.fromkeys(nodes)]
    wanted = [f"v(c{node})-v(r{node})" for node in nodes]
    for name, (v, _, _) in ratings.items():
        share = INVERTER_EFFICIENCY if hardware[name].inverter_kw else 1
        wanted.append(f"-({v}*i(Vs{name})+{share * dc.returns_above_v}*i(Vi{name}))/1000")
    wanted += [f"-({v}*i(Vd{name})+{dc.returns_above_v}*i(Vk{name}))/1000" for name, (v, _, _) in ratings.items()]
    found = _settled(lines, wanted)
    found[np.abs(found) < 1e-6] = 0
    return np.split(found, [len(trains), len(nodes), len(nodes) + len(ratings)])


def _substation(name, dc, no_load_v, ohm, reversible, hardware):
    """The store has the first call on the current in either direction."""
    v, return_v = f"v(c{name},r{name})", dc.returns_above_v
    wanted_a, offered_a = f"uramp({no_load_v}-{v})/{ohm}", f"uramp({v}-{return_v})/{dc.reversible_ohm}"
    discharge_a = 1000 * hardware.storage_kw * (hardware.charge_kwh > 0) / no_load_v
    charge_a = 1000 * hardware.storage_kw * (hardware.charge_kwh < hardware.storage_kwh) / return_v
    inverter_a = 1e9 if reversible else 1000 * hardware.inverter_kw / return_v
    branches = {
        "s": (no_load_v, f"uramp({wanted_a}-{discharge_a})"),
        "d": (no_load_v, f"min({wanted_a},{discharge_a})"),
        "k": (return_v, f"-min({offered_a},{charge_a})"),
        "i": (return_v, f"-min(uramp({offered_a}-{charge_a}),{inverter_a})"),
    }
    sources = [f"V{kind}{name} {kind}{name} r{name} {volts}" for kind, (volts, _) in branches.items()]
    return sources + [f"B{kind}{name} {kind}{name} c{name} I={amps}" for kind, (_, amps) in branches.items()]


def _settled(lines, expressions):
    control = ["set numdgt=12", "tran 1 100 uic"]
    for number, expression in enumerate(expressions):
        control += [f"let x={expression}", f"let out{number}=x[length(x)-1]", f"print out{number}"]
    control += ["let ended=time[length(time)-1]", "print ended"]
    options = ".options method=gear maxord=1 reltol=1e-7 abstol=1e-3 vntol=1e-7 trtol=1000"
    netlist = "\n".join(["railway", *lines, options, ".control", *control, ".endc", ".end", ""])
    done = subprocess.run(["ngspice", "-b", "-n"], input=netlist, capture_output=True, text=True, timeout=120)
    assert re.search(r"ended = 1\.0+e\+02", done.stdout), done.stdout + done.stderr
    return np.array(re.findall(r"out\d+ = (\S+)", done.stdout), float)


def _conductors(network, dc, trains):
    """Each train's node, and the resistors between all nodes. Node n is `cn` on the contact line, `rn` on the rails."""
    tracks = [_points(network, number) for number in range(len(network.tracks))]
    train_nodes = []
    for number, train in enumerate(trains):
        track, start_m, end_m = _stretch(network, train)
        train_nodes.append(tracks[track].setdefault(round(start_m + train.share * (end_m - start_m), 3), f"T{number}"))
    lines = []
    for points in tracks:
        for (start_m, start), (end_m, end) in pairwise(sorted(points.items())):
            for side, ohm_per_km in (("c", dc.contact_ohm_per_km), ("r", dc.rail_ohm_per_km)):
                lines.append(f"R{len(lines)} {side}{start} {side}{end} {ohm_per_km * (end_m - start_m) / 1000}")
    # Each line's rails are earthed at its first substation alone, so no current passes through the earth.
    first = {line: name for name, line, *_ in reversed(network.substations)}
    lines += [f"Vearth{name} r{name} 0 0" for name in sorted(set(first.values()))]
    return train_nodes, lines


def _chainage_m(network, stations):
    return list(accumulate((network.length_m(*leg) for leg in pairwise(stations)), initial=0))


def _points(network, track):
    """The node at each station and each feeding point of a track, by metres along it."""
    line, stations = network.tracks[track]
    at_m = _chainage_m(network, stations)
    points = {m: line + s if s in network.tied[line] else f"{track}{s}" for s, m in zip(stations, at_m, strict=True)}
    for name, fed_line, station, towards, offset_m in network.substations:
        for i in range(len(stations)):
            if (fed_line, station) == (line, stations[i]):
                ahead, behind = stations[i + 1 : i + 2], stations[max(i - 1, 0) : i]
                if not towards or towards in (ahead, behind):
                    points[at_m[i] + (offset_m if towards == ahead else -offset_m)] = name
    return points


def _stretch(network, train):
    """The track on which a run lies, and its ends on it. Only a single track is run backwards."""
    line = train.route if train.route in network.tied else "R"
    for direction, reach in ((1, 1), (-1, 1), (1, 2)):
        for track, (its_line, stations) in enumerate(network.tracks):
            at_m = _chainage_m(network, stations)
            for i in range(len(stations) - reach):
                one, other = (i, i + reach)[::direction]
                if (its_line, stations[one], stations[other]) == (line, train.start, train.end):
                    return track, at_m[one], at_m[other]
    raise LookupError(train)
