"""Publishing one run into an empty warehouse, and into one with a year of such runs: `python bench/growth.py STUDY`.

Each day of the year has a run and a timetable of its own, made by copying the rows of one. Publishing is timed from
the result to the renamed file.
"""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from railregen.job import optimize
from schemas.results.catalog import TABLES
from tasks.export.outputs import verified_export
from tasks.ingest.inputs import parse_timetable, problem_of
from tasks.records import rows as records
from tasks.records.analysis import analyse
from tasks.records.pipeline_run import PipelineRun
from tasks.steps.ingest import ingested
from tasks.steps.opening import read, recorded
from tasks.study.file import read_study
from warehouse import pending
from warehouse.file import rewriting

DAYS, REPEATS = 365, 5
# What else is new each day: the calls as they were read and validated, and the files that hold times.
DAILY = {
    "raw.stop_times": ("content_hash", ""),
    "core.input_stop_times": ("table_hash", ""),
    "raw.files": (
        "content_hash",
        "SEMI JOIN (FROM core.run_files WHERE name SIMILAR TO '(stop_times|timetable).*') USING (content_hash)",
    ),
}


def fill(store):
    with rewriting(store, 0) as connection:
        of_runs = {name: ("run_id", "") for name, table in TABLES.items() if "run_id" in table.names}
        for name, (key, which) in (DAILY | of_runs).items():
            connection.execute(f"CREATE OR REPLACE TEMP TABLE one AS FROM {name} {which}")
            connection.execute(
                f"INSERT INTO {name} SELECT one.* REPLACE ({key} || copy AS {key}) "
                f"FROM range(1, {DAYS}) AS days(copy), one ORDER BY copy, one.rowid"
            )


def main(study_file):
    study = read_study(study_file).changed("optimize", methods=["lp"])
    with tempfile.TemporaryDirectory(dir=".") as name:
        folder, run = Path(name).absolute(), PipelineRun(study)
        inputs = ingested(run, read(run), folder / "none")
        result = optimize(problem_of(inputs))
        analysis, export = analyse(result), verified_export(parse_timetable(inputs), result.problem, result.times)

        def publish(store):
            run = PipelineRun(study)
            with recorded(run, store):
                files = records.with_study_and_export(ingested(run, read(run), store), export)
                began = time.perf_counter(), time.process_time()
                rows = records.finished(run, [], analysis)
                pending.stage(store, run.run_id, rows | records.input_files_for(store, run, files))
                pending.commit(store, 0)
            return time.perf_counter() - began[0], time.process_time() - began[1]

        year = folder / "year.duckdb"
        publish(year)
        shutil.copy(year, folder / "one.duckdb")
        fill(year)
        size_mb, taken = year.stat().st_size / 1e6, {"no run": [], "one run": [], f"{DAYS} runs": []}
        for repeat in range(REPEATS):
            for times, store in zip(
                taken.values(), (folder / f"{repeat}.duckdb", folder / "one.duckdb", year), strict=True
            ):
                times.append(publish(store))
    for label, times in taken.items():
        wall_s, cpu_s = map(statistics.median, zip(*times, strict=True))
        print(f"into a file with {label:<9} {wall_s:5.2f} s, {cpu_s:5.2f} CPU s")
    print(f"the year takes {size_mb:,.0f} MB")


if __name__ == "__main__":
    main(sys.argv[1])
