"""Starts a flow for a command. Every command that has a flow starts it here."""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from flows.commands.printing import print_warnings_and_assumptions
from flows.runtime.server import prefect_server
from flows.runtime.startup import loading
from schemas.study import Study
from tasks.steps import progress
from tasks.study.file import read_study
from tasks.study.overrides import overridden, with_methods_checked


def checked_study(file: Path, **changes: dict[str, Any]) -> Study:
    """Returns the study with the command's flags applied.

    A mistyped key or flag is thus refused before a server is started.
    """
    return with_methods_checked(overridden(read_study(file), changes))


def run_flow(
    entrypoint: str, headline: str, /, *arguments: Any, ahead: Iterable[str] = (), **keywords: Any
) -> dict[str, Any]:
    """Runs a flow against a server, prints its assumptions and warnings, and returns its summary.

    The flow is given by name, as in prefect.yaml: it can only be imported once Prefect's settings name the server.
    `ahead` names further modules that it will need, to be imported while the server is starting.
    """
    progress.say(headline)
    with prefect_server() as wait_for_server:
        with progress.step("start"), loading():
            flow = resolve_name(":".join(entrypoint.rsplit(".", 1)))
            for module in ahead:
                import_module(module)
            wait_for_server()
        summary: dict[str, Any] = flow(*arguments, **keywords)
    print_warnings_and_assumptions(summary["assumptions"], summary["warnings"])
    return summary
