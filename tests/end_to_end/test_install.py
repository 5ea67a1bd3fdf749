"""The product as a new user gets it: from a wheel, outside the checkout, with an empty home folder."""

import json
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from schemas.findings import InputError
from tasks.examples.demo import write_demo
from tests.support.processes import ONE_THREAD, clean_environment

ROOT = Path(__file__).parents[2]
PACKAGES = ("flows", "tasks", "schemas", "warehouse", "railregen")


def lend_kernels(site):
    """Those that this checkout has compiled. `make demo` does that from nothing, and a minute is spared here."""
    for compiled in (ROOT / "railregen").rglob("__pycache__/*.nb[ic]"):
        (folder := site / compiled.parent.relative_to(ROOT)).mkdir(parents=True, exist_ok=True)
        shutil.copy(compiled, folder)
    for source in (ROOT / "railregen").rglob("*.py"):
        shutil.copystat(source, site / source.relative_to(ROOT))


@pytest.mark.slow
def test_the_wheel_runs_the_demo_on_a_temporary_server(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        sources = {p.relative_to(ROOT).as_posix() for name in PACKAGES for p in (ROOT / name).rglob("*") if p.is_file()}
        assert {name for name in sources if "__pycache__" not in name} <= set(wheel.namelist())
    lend_kernels(tmp_path / "site")
    for name in ("home", "tmp", "work"):
        (tmp_path / name).mkdir()
    environment = clean_environment(
        HOME=str(tmp_path / "home"), TMPDIR=str(tmp_path / "tmp"), PYTHONPATH=str(tmp_path / "site")
    )
    environment = {key: value for key, value in environment.items() if key not in ONE_THREAD}
    script = "import sys, flows.cli as cli; assert '/site/' in cli.__file__; sys.exit(cli.main(['demo']))"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path / "work", env=environment, capture_output=True, text=True
    )

    assert done.returncode == 0, done.stderr
    progress = r"The example study|Running demo|  \w+ +([\d.]+ s|\d+%)$|assumed: "
    assert [line for line in done.stderr.splitlines() if not re.match(progress, line)] == []
    summary = json.loads((tmp_path / "work" / "results" / "demo" / "summary.json").read_text())
    assert summary["saving_pct"] > summary["expected_saving_pct"] > 5
    assert list((tmp_path / "tmp").iterdir()) == []


def test_the_demo_keeps_a_users_edits(tmp_path):
    study = write_demo(tmp_path)
    assert write_demo(tmp_path) == study
    study.write_text("# mine")
    with pytest.raises(InputError, match="left as it is"):
        write_demo(tmp_path)
    assert study.read_text() == "# mine"
