"""Whatever is done to one of our tables or to the study file, the result is a problem or findings."""

import random

import numpy as np
import pytest

from railregen.days.punctual import punctual_day
from schemas.findings import Findings, RailregenError
from schemas.inputs import own
from schemas.inputs.visits import STOP_VISITS
from tasks.formats.cells import read_cells
from tasks.ingest.delays import read_disturbances
from tasks.ingest.validation import validate_table
from tasks.study.file import read_study
from tests.support import builders, mutants, observed
from tests.support.builders import trip
from tests.support.mutations import SEEDS

TRIPS = [trip(f"T{n}", "A B C", 21_600 + 300 * n) for n in range(3)]
TABLES = {
    "track.csv": "from_stop_id,to_stop_id,start_m,Gradient [%],speed_limit_kmh,radius_m,length_m\n"
    "B,C,0,1,60,,900\nB,C,400,-0.5,80,300,900\n",
    "connections.csv": "from_trip_id,from_stop_id,to_trip_id,to_stop_id,min_s,max_s\nT0,B,T1,B,60,600\n",
    "substations.csv": "substation_id,stop_id,towards_stop_id,offset_m,no_load_v,resistance_ohm,reversible\n"
    "S1,A,B,200,820,0.02,no\nS2,C,,,,,yes\n",
    "windows.csv": "rule,trip_id,stop_id,min_s,max_s,min_pct,max_pct\ndwell,T1,B,25,40,,\nrun,T2,A,,,-2,2\n",
    "platform_pairs.csv": "from_stop_id,to_stop_id\nA,B\nB,C\n",
    "energy_records.csv": "from_stop_id,to_stop_id,run_time_s,traction_kwh,units\n"
    + "".join(f"A,B,{76 + n},{18 - n / 4},1\n" for n in range(10)),
    "delays.csv": "delay_s,route_id,trip_id,stop_id\n0,R,,\n95,R,,A\n240,,T1,\n",
}
READ_AS = {f"{table.name}.csv": table for table in (*own.OWN, own.DELAYS)} | {"visits.csv": STOP_VISITS}
TOML = """persistence = 0.9
[simulator]
track = "track.csv"
fill_missing = true
energy_records = "energy_records.csv"
[train]
preset = "metro"
load_t = 40
[supply]
transfer_loss = 0.1
[rules]
connections = "connections.csv"
run_s = [-2, 2]
windows = "windows.csv"
shift_s = 30
[[rules.override]]
stops = ["B"]
between = ["06:00", "07:00"]
min_dwell_s = 20
[optimize]
methods = ["lp"]
seed = 1
platform_pairs = "platform_pairs.csv"
[stress]
delays = "delays.csv"
days = 2
[[stress.entrance]]
routes = ["R"]
share = 0.5
"""


def read(file):
    if file.suffix == ".toml":
        read_study(file)
    else:
        findings = Findings()
        validate_table(read_cells(file.read_bytes(), file.name, READ_AS[file.name], findings), findings)
        findings.raise_errors()


def build(study):
    problem = builders.load(study)
    read_disturbances(problem, Findings())[0].draw(0, 0)
    if study.name != "dc.toml":
        assert np.isfinite(problem.supply.load(problem, punctual_day(problem, problem.original)).net_kwh)


def outcome(step, file):
    """Either "result", or the errors in words."""
    try:
        step(file)
    except RailregenError as error:
        return str(error)
    return "result"


@pytest.fixture
def study(tmp_path):
    power = [row for run_s in (78, 82) for row in builders.power_rows("A", "B", run_s)]
    days, sections = observed.visits(TRIPS, range(6)), {"A": "E1", "B": "E1", "C": "E2"}
    study = observed.write_study(tmp_path, TRIPS, days, TOML, power=power, sections=sections)
    dc = study.read_text().replace("transfer_loss = 0.1", 'model = "dc"\nsubstations = "substations.csv"')
    for name, text in (TABLES | {"dc.toml": dc}).items():
        (tmp_path / name).write_text(text)
    return study


@pytest.mark.slow
def test_the_files_are_sound_before_they_are_mutated(study):
    assert outcome(build, study) == outcome(build, study.with_name("dc.toml")) == "result"


@pytest.mark.slow
@pytest.mark.parametrize("name", [*READ_AS, "study.toml"])
def test_a_mutated_file_gives_a_result_or_findings(study, name):
    """Building a problem takes far longer than reading a file, so only every tenth mutant goes on to that."""
    file, study = study.with_name(name), study.with_name("dc.toml") if name == "substations.csv" else study
    text, mutate, outcomes = file.read_text(), mutants.study if file.suffix == ".toml" else mutants.table, set()
    for seed in range(4 * len(SEEDS)):
        file.write_bytes(mutate(text, random.Random(f"{name} {seed}")))
        outcomes.add(outcome(read, file) if seed % 10 else outcome(build, study))
    assert all(outcomes), "a mutant is refused without a cause"
    assert len(outcomes) > 2
