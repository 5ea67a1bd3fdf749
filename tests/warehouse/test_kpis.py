"""A KPI is declared once, and the summary is the dump of a typed record."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import railregen
import tasks
from schemas.results import kpis
from tests.support.builders import two_way_line, write_study

NEW_KPI = """
    sand_kg: float | None = optional("sand used", "kg", "Sand put on the rails, kg", shown_in="run", by_section=True)
    expected_sand_kg: float | None = mean()

    @classmethod"""
SHOW_IT = """
import sys
from types import SimpleNamespace
from schemas.results import kpis

exec(sys.stdin.buffer.read(), vars(kpis))
from flows.commands.result import _print_kpis
from schemas.results import catalog
from tasks.report.answer import figures

planned = dict.fromkeys(["sand_kg", *(n for n in kpis.KPIS if not hasattr(kpis.Kpis, n))], 40.0)
one = kpis.Kpis.of(planned, {"sand_kg": 45.0, "net_kwh": 41.0, "cost": 3.0, "pairs": 2}).as_dict()
print(sorted(one.keys() - planned.keys()))
print(sorted(name for name, view in catalog.VIEWS.items() if "sand_kg" in view.names))
print(figures(SimpleNamespace(operation=True), one, one, "expected_")["sand_kg"])
_print_kpis({"before": one, "after": one})
"""
RELEASED_KEYS = (
    "run_id study seed product_version version_id reused warm_start service_date period_s trips methods saving_pct "
    "operation expected_savings saving_split saving_by_spread other_supplies timing_patterns bound_net_kwh before "
    "after stages seconds assumptions warnings"
)


@pytest.mark.slow
def test_a_new_kpi_takes_one_edit():
    edited = Path(kpis.__file__).read_text(encoding="utf-8").replace("\n    @classmethod", NEW_KPI)
    lines = subprocess.check_output([sys.executable, "-c", SHOW_IT], input=edited, encoding="utf-8").splitlines()
    assert lines[0] == "['expected_net_kwh', 'expected_sand_kg']"
    assert all(f"kpi.{view}" in lines[1] for view in ("energy", "sections", "comparisons", "sweeps"))
    assert lines[2].startswith("Figure(label='Sand used', unit='kg', before=45.0")
    assert "expected sand used, kg 45.0 45.0 +0.0%" in [" ".join(line.split()) for line in lines]


@pytest.mark.slow
def test_the_summary_is_plain_json_that_keeps_nulls_and_leaves_out_what_the_study_lacks(tmp_path):
    trips, sections = two_way_line()
    loaded = tasks.load(write_study(tmp_path, trips, sections=sections), optimize={"methods": ["lp"]})
    result = railregen.optimize(loaded.problem)
    summary = tasks.save(loaded, result, tmp_path / "out")
    assert summary == json.loads((tmp_path / "out/summary.json").read_text())
    assert set(RELEASED_KEYS.split()) <= summary.keys()
    assert not {"figures", "expected_saving_pct", "observed", "whole_day"} & summary.keys()
    assert (summary["operation"], summary["period_s"], summary["expected_savings"]) == (None, None, [])
    assert summary["stages"][0]["kpis"] == summary["after"] == result.after.as_dict()
    assert None not in summary["after"].values()
