"""`railregen run` optimises a study, and `railregen demo` first writes an example study to optimise."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from flows.commands.launch import checked_study, run_flow
from flows.commands.printing import print_warnings_and_assumptions
from flows.commands.result import print_result
from flows.commands.week import print_week
from flows.runtime.settings import prefect_setting
from schemas.study import Study
from tasks.steps import progress
from warehouse.place import warehouse_path


def run(
    study: Path | None, out: str | None, warehouse: str | None, force: bool, from_run: str | None = None, **options: Any
) -> None:
    # What is mistyped is refused before a server is started.
    checked = checked_study(study, optimize=options) if study else None
    given: dict[str, Any] = {
        "study": study and str(study),
        "out": out,
        "warehouse": warehouse,
        "force": force,
        "from_run": from_run,
    }
    summary = None
    if from_run or (not force and warehouse_path(warehouse).exists()):
        from tasks.steps.opening import job_of, reuse_at_once

        job = job_of(**given, **options)
        checked = job.pipeline_run.study
        # A server of our own would end with this command, so nobody misses the flow run.
        summary = None if prefect_setting("api.url") else reuse_at_once(job)
    assert checked, "the parser asks for a study or a run"
    if summary:
        print_warnings_and_assumptions(summary["assumptions"], summary["warnings"])
    else:
        ahead = () if prefect_setting("api.url") else _modules_for(checked)
        summary = run_flow("flows.optimize.optimize_study", f"Running {checked.name}", ahead=ahead, **given, **options)
    (print_week if "day_types" in summary else print_result)(summary)

    from tasks.export.folder import default_out, files_of

    folder = Path(out) if out else default_out(checked)
    written = (folder / name for name in files_of(checked))
    print("", *filter(Path.exists, written), warehouse_path(warehouse), sep="\n")


def _modules_for(study: Study) -> Iterator[str]:
    yield "tasks.steps.optimize"
    from railregen.methods import MODULES

    yield from (MODULES[method] for method in study.optimize.methods)
    # What Numba loads with its first kernel.
    yield from ("numba.np.arraymath", "numba.np.linalg", "numba.np.npyimpl", "numba.typed")


def demo(folder: Path, example: str, supply: str | None = None, **flags: Any) -> None:
    if example == "tutorial":
        _write_tutorial(folder, supply)
        return
    from tasks.examples.demo import write_demo

    study = write_demo(folder, example, supply)
    progress.say(f"The example study is {study}")
    run(study, **flags)
    if example == "metered":
        print("\nThe example's readings are generated, not measured. Next, try:\n")
        print(f"  railregen calibrate {study}\n  railregen measure {study} --new {folder / 'trial-dates.csv'}")


def _write_tutorial(folder: Path, supply: str | None) -> None:
    """Writes the tutorial's files, and prints the next command.

    There is no study among them, since making one is the tutorial's first step.
    """
    from tasks.examples.tutorial import write_tutorial

    plan, observed, *others = map(str, write_tutorial(folder))
    progress.say("The line is made up, and its observed days and readings are generated, not measured.")
    init = ["railregen", "init", plan, str(folder / "study"), "--observed", observed]
    print(plan, observed, *others, f"\nNext: {shlex.join([*init, '--supply', supply] if supply else init)}", sep="\n")
