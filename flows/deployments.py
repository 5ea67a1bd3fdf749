"""The two deployments of prefect.yaml, served from this process instead of a work pool."""

import asyncio
import datetime as dt
import hashlib
import os
import re
import signal
import socket
import threading
from collections.abc import Callable
from pathlib import Path

from prefect import get_client
from prefect.deployments.runner import EntrypointType, RunnerDeployment
from prefect.events import DeploymentEventTrigger
from prefect.runner import Runner

from flows.optimize import optimize_study
from flows.refresh import CHANNEL, EVENT, refresh_studies
from flows.reporting import SERVED

POLL_S = 2


def deployment_name(folder: Path, warehouse: Path) -> str:
    """The same at each start, and another for everybody else who shares the server."""
    place = hashlib.sha256(os.fsencode(f"{socket.gethostname()} {folder} {warehouse}")).hexdigest()[:8]
    return "-".join([*re.findall("[A-Za-z0-9]+", folder.name), place])


def trigger(channel: str) -> DeploymentEventTrigger:
    from_event = {name: f"{{{{ event.payload.{name} }}}}" for name in ("study", "out", "warehouse")}
    return DeploymentEventTrigger(
        expect={EVENT},
        match={CHANNEL: channel},
        for_each={"prefect.resource.id"},
        parameters=from_event | {"as_latest": True},
    )


def serve_deployments(
    folder: Path, out: Path, warehouse: Path, interval: dt.timedelta, on_ready: Callable[[str], None]
) -> None:
    """Until SIGINT or SIGTERM, which also end the run that is under way. All paths are absolute."""
    name, by_module = deployment_name(folder, warehouse), EntrypointType.MODULE_PATH
    parameters = {"folder": str(folder), "out": str(out), "warehouse": str(warehouse), "channel": name}
    optimize = RunnerDeployment.from_flow(optimize_study, name, triggers=[trigger(name)], entrypoint_type=by_module)
    refresh = RunnerDeployment.from_flow(
        refresh_studies, name, interval=interval, parameters=parameters, entrypoint_type=by_module
    )
    os.environ[SERVED] = "1"

    async def serve() -> None:
        runner = Runner(name, query_seconds=POLL_S, prefetch_seconds=0, limit=1)
        await runner.aadd_deployment(optimize)
        refresh_id = await runner.aadd_deployment(refresh)
        async with get_client() as client:
            await client.create_flow_run_from_deployment(refresh_id)
        _take_interrupts(runner.handle_sigterm)
        on_ready(name)
        await runner.start()

    asyncio.run(serve())


def _take_interrupts(handler: Callable[[], None]) -> None:
    """A terminal sends Ctrl-C to the flow runs too, which would end in tracebacks before they could be cancelled.

    They inherit this thread's mask of signals. So it blocks SIGINT, and an idle thread is there to receive it.
    """
    asyncio.get_running_loop().add_signal_handler(signal.SIGINT, handler)
    threading.Thread(target=threading.Event().wait, daemon=True).start()
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
