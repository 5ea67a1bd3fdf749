"""Parses the command line's arguments. Each command imports what it needs as it runs, so that `--help` is instant."""

import argparse
import atexit
import datetime as dt
import errno
import gc
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from flows.runtime.startup import loading, spare_unused
from schemas.findings import InputError, RailregenError
from schemas.writing import cause_in
from tasks.examples.supplies import SUPPLIES
from tasks.steps import progress

DESCRIPTION = "Retime a railway timetable by seconds, so that braking trains feed accelerating ones."
FORMS = "a feed, sheets, a railML file, timetable.xlsx, a folder of results, or a Timetable.csv"
EPILOG = "Exits with 0 on success, 2 for a fault in the inputs or flags, 3 if rules do not hold, and otherwise 1."


def main(arguments: Sequence[str] | None = None) -> int:
    if sys.platform == "win32":
        print("railregen needs Linux or macOS; on Windows, run it in WSL (wsl --install).", file=sys.stderr)
        return 1
    options = vars(build_parser().parse_args(arguments))
    module, function = options.pop("command").split(":")
    if arguments is None and not options.get("dask"):
        # Dask holds the packages of its client against those of its workers.
        spare_unused()
    # Some libraries load only later, outside `loading`.
    gc.set_threshold(100_000, 50, 100)
    atexit.register(gc.freeze)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    is_debugging, progress.is_quiet = options.pop("debug"), options.pop("quiet")
    if is_debugging:
        import_module("flows.runtime.server").show_prefects_log()
    try:
        with loading():
            command = getattr(import_module(f"flows.commands.{module}"), function)
        status: int | None = command(**options)
        sys.stdout.flush()
        return status or 0
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (Exception, KeyboardInterrupt) as error:
        if is_debugging:
            traceback.print_exc()
        print(_in_words(error), file=sys.stderr)
        return _exit_status(error)


def _exit_status(error: BaseException) -> int:
    if isinstance(error, OSError) and error.errno == errno.ENAMETOOLONG:
        return InputError.exit_status
    return error.exit_status if isinstance(error, RailregenError) else 1


def _in_words(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if not isinstance(error, RailregenError) and (cause := cause_in(error)):
        return f"The output, or a temporary file, cannot be written: {cause}."
    if isinstance(error, RailregenError | OSError):
        return str(error)
    return f"railregen failed unexpectedly ({error!r}). Please report it, with the traceback that --debug prints."


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="railregen", description=DESCRIPTION, epilog=EPILOG)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version", default=argparse.SUPPRESS)
    _add_verbosity(parser, False)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        added.set_defaults(command=f"{module}:{name}")
        return added

    init = command("init", "init", "write a study for a timetable, ready to run")
    init.add_argument(
        "gtfs", type=Path, metavar="PATH", help="a GTFS feed, a railML file, a sheet, or a folder of sheets"
    )
    init.add_argument("folder", type=Path, nargs="?", default=Path(), metavar="DIR", help="default: this folder")
    init.add_argument("--date", type=_date, metavar="D", help="YYYY-MM-DD; default: the busiest regular day")
    init.add_argument("--route", dest="routes", action="append", metavar="R", help="repeatable; default: all rail")
    init.add_argument("--supply", choices=SUPPLIES, help="default: dc750 for metros and trams, ac for main lines")
    init.add_argument("--observed", type=Path, metavar="PATH", help="stop visits, to which the days are fitted")
    sheet_keys = 'repeatable: a key of [timetable] that says how sheets are read, as in trains_in="rows"'
    init.add_argument("--set", dest="settings", action="append", metavar="KEY=VALUE", help=sheet_keys)
    init.add_argument("--force", action="store_true", help="replace an existing study.toml and its tables")

    run = command("run", "run", "retime a study's timetable, publish its KPIs and export it")
    source = run.add_mutually_exclusive_group(required=True)
    source.add_argument("study", type=Path, nargs="?", metavar="STUDY", help="a study file (TOML)")
    source.add_argument("--from-run", metavar="RUN_ID", help="or its start, or latest: repeat it from the warehouse")
    _add_job_flags(run)

    ingest = command("ingest", "ingest", "validate a study's inputs and store them as a version, without optimising")
    _add_study(ingest)
    _add_warehouse(ingest)

    demo = command("demo", "run", "write a bundled example study, and run it")
    demo.add_argument(
        "folder", type=Path, nargs="?", default=Path("railregen-demo"), metavar="DIR", help="for its files"
    )
    demo.add_argument(
        "--example",
        choices=["yizhuang", "batong", "metered", "tutorial"],
        default="yizhuang",
        help="yizhuang (default): a whole weekday; batong: 20 trips of a published study; "
        "metered: a line with generated meter readings; "
        "tutorial: only writes sheets, and generated logs and readings, for init",
    )
    demo.add_argument("--supply", choices=SUPPLIES, help="of yizhuang; default: dc750")
    _add_job_flags(demo)

    check = command("check", "inspect", "list every fault of a study's inputs, or every rule that a timetable breaks")
    _add_study(check)
    check.add_argument("--timetable", type=Path, metavar="PATH", help=f"to hold against the rules: {FORMS}")
    check.add_argument("--picture", type=Path, metavar="FILE", help="draw sheets or railML as they were read, as SVG")

    evaluate = command("evaluate", "inspect", "give the energy and peaks of a timetable")
    _add_study(evaluate)
    evaluate.add_argument("--timetable", type=Path, metavar="PATH", help=f"{FORMS}; default: the study's own")
    evaluate.add_argument("--json", dest="as_json", action="store_true", help="print one flat JSON object")

    front = command("front", "front", "trace a periodic study's overlap against its robustness, and publish that")
    _add_study(front)
    front.add_argument("--levels", type=int, default=10, metavar="N", help="of robustness, per weighting; default: 10")
    front.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same front")
    front.add_argument("--time-limit", dest="time_limit_s", type=float, metavar="SECONDS", help="for all levels")
    front.add_argument("--json", dest="as_json", action="store_true", help="print the rows as JSON")
    _add_warehouse(front)

    cycle = command("cycle", "cycle", "choose the fleet size and a cyclic timetable for a line that has none")
    cycle.add_argument(
        "line", type=Path, nargs="?", metavar="LINE", help="a line file (TOML); default: write and run yizhuang.toml"
    )
    cycle.add_argument("--method", choices=["anneal", "genetic"], help="default: the line file's, or anneal")
    cycle.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same timetable")
    cycle.add_argument("--time-limit", dest="time_limit_s", type=float, metavar="SECONDS", help="for all fleet sizes")
    cycle.add_argument("--out", metavar="DIR", help="default: results/<line name>")
    cycle.add_argument("--force", action="store_true", help="replace files in --out that were edited, or are not ours")
    _add_warehouse(cycle)

    compare = command("compare", "trials", "run every method on equal terms, and set the results side by side")
    _add_study(compare)
    chains = "repeatable; A,B is one chain; default: every method that applies"
    compare.add_argument("--method", dest="chains", type=_names, action="append", metavar="A,B", help=chains)
    compare.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same timetables")
    compare.add_argument(
        "--time-limit", dest="time_limit_s", type=float, metavar="SECONDS", help="for each; default 60"
    )
    _add_warehouse(compare)
    _add_trial_flags(compare)

    sweep = command("sweep", "trials", "optimise a study for every combination of some settings")
    _add_study(sweep)
    values = "repeatable; such as rules.shift_s=10,20,30"
    sweep.add_argument("--set", dest="settings", action="append", required=True, metavar="KEY=A,B", help=values)
    _add_solver_flags(sweep, "for each combination")
    _add_trial_flags(sweep)

    options = command("options", "options", "set more or less retiming, and the study's own options, side by side")
    _add_study(options)
    _add_solver_flags(options, "for each option")
    _add_trial_flags(options)

    stress = command("stress", "stress", "try the original and the optimised timetable on days of late trains")
    _add_study(stress)
    stress.add_argument("--days", type=int, metavar="N", help="default: the study's stress.days, or 100")
    stress.add_argument("--timetable", type=Path, metavar="PATH", help="try this one in place of the optimised one")
    stress.add_argument("--json", dest="as_json", action="store_true", help="print one JSON object")
    _add_job_flags(stress)
    _add_worker_flags(stress)

    calibrate = command("calibrate", "meters", "fit the model to the meters, and test it on days that were not fitted")
    _add_study(calibrate)
    calibrate.add_argument("--until", type=_date, metavar="DATE", help="the last day to fit; default: 3 in 4 are")
    calibrate.add_argument("--json", dest="as_json", action="store_true", help="print one JSON object")
    _add_warehouse(calibrate)

    measure = command("measure", "meters", "measure by the meters what a change saved, or plan a trial that would")
    _add_study(measure)
    trial = measure.add_mutually_exclusive_group()
    trial.add_argument("--new", metavar="DATES", help="the days with the change: A,B,FROM..TO, or a file of them")
    saving = "plan for this share of the metered energy; default: the study's expected saving"
    trial.add_argument("--saving", dest="saving_pct", type=float, metavar="PERCENT", help=saving)
    measure.add_argument("--json", dest="as_json", action="store_true", help="print one JSON object")
    _add_warehouse(measure)

    serve = command("serve", "serve", "keep the studies in a folder up to date, until it is stopped")
    serve.add_argument("folder", type=Path, metavar="FOLDER", help="with study files in it, or one level below")
    serve.add_argument("--interval", dest="interval_min", type=float, default=15, metavar="MINUTES", help="default: 15")
    serve.add_argument("--port", type=int, metavar="N", help="of its Prefect server, on 127.0.0.1; default: 4200")
    serve.add_argument("--out", type=Path, default=Path("results"), metavar="DIR", help="gets a folder for each study")
    _add_warehouse(serve)

    report = command("report", "report", "write report.html for a stored run, or for an edited timetable")
    report.add_argument("run_id", nargs="?", metavar="RUN_ID", help="or its start; default: the newest result")
    report.add_argument("--out", type=Path, default=Path(), metavar="PATH", help="a folder or .html file; default: .")
    report.add_argument("--study", type=Path, metavar="STUDY", help="in place of a run: the study of --timetable")
    report.add_argument("--timetable", type=Path, metavar="PATH", help=f"to report on: {FORMS}")
    _add_warehouse(report)

    sql = command("sql", "sql", "run a read-only query on the warehouse")
    sql.add_argument("query", metavar="QUERY", help='such as "from kpi.savings"')
    sql.add_argument("--format", dest="form", choices=["table", "csv", "json"], default="table")
    _add_warehouse(sql)

    export = command(
        "export", "export", "write the KPI views, a query's result, or a past run with its inputs, as files"
    )
    export.add_argument("run_id", nargs="?", metavar="RUN_ID", help="or its start, or latest; default: all runs' views")
    export.add_argument("--query", metavar="QUERY", help="export this query's result instead")
    export.add_argument("--format", dest="form", choices=["csv", "parquet", "xlsx"], default="csv", help="default: csv")
    export.add_argument("--out", type=Path, default=Path("export"), metavar="DIR", help="default: export")
    export.add_argument("--force", action="store_true", help="replace files that are there")
    _add_warehouse(export)

    prune = command("prune", "prune", "drop the detail of old runs, and keep their KPIs")
    prune.add_argument("--older-than", dest="older_than_days", type=_count, metavar="DAYS", help="only runs this old")
    prune.add_argument("--keep", type=_count, metavar="N", help="spare each study's N newest runs; default: 1")
    prune.add_argument("--study", metavar="NAME", help="only this study's runs")
    prune.add_argument("--dry-run", action="store_true", help="list the runs, and change nothing")
    _add_warehouse(prune)

    for each in commands.choices.values():
        _add_verbosity(each, argparse.SUPPRESS)
    return parser


def _add_verbosity(parser: argparse.ArgumentParser, default: object) -> None:
    """Adds --quiet and --debug, which may stand before the command or after it."""
    quiet = "show no progress; results, assumptions, warnings and errors remain"
    parser.add_argument("-q", "--quiet", action="store_true", default=default, help=quiet)
    parser.add_argument("--debug", action="store_true", default=default, help="show tracebacks and Prefect's log")


def _add_study(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="a study file (TOML)")


def _add_warehouse(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--warehouse", metavar="FILE", help="default: $RAILREGEN_WAREHOUSE, or railregen.duckdb")


def _add_solver_flags(parser: argparse.ArgumentParser, time_limit_help: str) -> None:
    parser.add_argument("--method", dest="methods", type=_names, action="extend", metavar="A,B", help="in this order")
    parser.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same timetable")
    parser.add_argument("--time-limit", dest="time_limit_s", type=float, metavar="SECONDS", help=time_limit_help)
    _add_warehouse(parser)


def _add_job_flags(parser: argparse.ArgumentParser) -> None:
    _add_solver_flags(parser, "for all methods together")
    parser.add_argument("--out", metavar="DIR", help="default: results/<study name>")
    parser.add_argument("--force", action="store_true", help="optimise from the original, reusing no earlier run")


def _add_worker_flags(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=_count, metavar="N", help="local processes; default: one per core")
    where.add_argument("--dask", metavar="ADDRESS", help="the scheduler of a Dask cluster, to work there instead")


def _add_trial_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", dest="as_json", action="store_true", help="print a list of JSON objects")
    _add_worker_flags(parser)


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is no whole number above 0")
    return int(text)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no date; write it as 2026-03-02") from None


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"railregen {version('railregen')}")
        parser.exit()
