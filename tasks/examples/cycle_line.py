"""Writes the example line file that `railregen cycle` starts from."""

from pathlib import Path

from schemas.findings import fault
from tasks.formats.text import read_bytes

EXAMPLE_FILE = "yizhuang.toml"

# Name, position in m and supply section.
STATIONS = (
    ("Songjiazhuang", 0, 1),
    ("Xiaocun", 2631, 1),
    ("Xiaohongmen", 3906, 2),
    ("Jiugong", 6272, 2),
    ("Yizhuangqiao", 8254, 3),
    ("Wenhuayuan", 9247, 3),
    ("Wanyuan", 10785, 3),
    ("Rongjing", 12065, 4),
    ("Rongchang", 13419, 4),
    ("Tongjinan", 15757, 5),
    ("Jinghai", 18022, 5),
    ("Ciqunan", 20108, 6),
    ("Ciqu", 21394, 6),
    ("Yizhuang", 22728, 6),
)

EXAMPLE = """\
# Beijing's Yizhuang line, with the figures of Gao, Guo, Zhang and Zha, "An energy-efficient model integrated time
# table optimization and regenerate braking". What the paper does not give is marked as assumed.
# Edit this file, and run it with `railregen cycle yizhuang.toml`.
name = "yizhuang"

[service]
headway_s = 90
# passengers_per_hour = 30000   # one way at the busiest point; with train.capacity, in place of headway_s
trains = [45, 60]               # the fleet sizes to try, or just one; a cycle takes trains x headway_s
dwell_s = [20, 40]              # assumed: the least and the most
turnaround_s = 180              # at each end; may be a window too
speed_limit_kmh = 80            # assumed
# max_supplement_pct = 30       # no run takes longer than its shortest time and this much more
date = 2026-03-02               # the exported feed runs daily for a year from this day
between = ["06:00", "10:00"]    # and its trains leave the first station in this period

[train]
mass_t = 287.08
acceleration_ms2 = 0.8
coasting_ms2 = 0.02             # deceleration by running resistance
braking_ms2 = 0.4
regen_efficiency = 0.6          # share of the braking energy that is fed back
# capacity = 1440               # passengers that one train is planned to carry
# auxiliary_kw = 150            # each train's own load, which counts against a larger fleet

[supply]
transfer_loss = 0               # share of the power that is lost from train to train

[optimize]
method = "anneal"               # or "genetic", the paper's algorithm
seed = 0
# rounds = 4                    # of annealing, each four times as long as the one before; 3 by default

# The stations, in order. Braking energy is reused only within a section, which ends midway between two stations.
# Assumed: the paper's sections end at stations, and each such station is put in the section that follows it.
# A station can have its own dwell_s, and its own speed_limit_kmh up to the next station.
""" + "\n".join(f'[[station]]\nname = "{name}"\nposition_m = {at_m}\nsection = {n}\n' for name, at_m, n in STATIONS)


def write_example(folder: Path) -> Path:
    """Returns the line file. One that is there with other content is never replaced."""
    path = folder / EXAMPLE_FILE
    if not path.exists():
        path.write_bytes(EXAMPLE.encode())
    elif read_bytes(path) != EXAMPLE.encode():
        remedy = f"Run it with `railregen cycle {path}`, or move it away to get the example again."
        raise fault("this file differs from the example, and was left as it is.", str(path), None, remedy)
    return path
