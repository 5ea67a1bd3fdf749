"""Serves the two deployments of prefect.yaml from this process, instead of from a work pool."""

import asyncio
import datetime as dt
import hashlib
import os
import re
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import anyio
from prefect import get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger
from prefect.runner import Runner
from prefect.types.entrypoint import EntrypointType

from flows.optimize import optimize_study
from flows.refresh import CHANNEL, EVENT, refresh_studies
from flows.runtime.reporting import SERVED

POLL_S = 2
STOP_LIMIT_S = 40


class PromptRunner(Runner):
    """A Prefect runner that stops within `STOP_LIMIT_S`.

    Prefect's own shutdown retries for many minutes if the server is gone.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name, query_seconds=POLL_S, prefetch_seconds=0, limit=1)
        self._cancel_scope = anyio.CancelScope()

    async def serve(self) -> None:
        with self._cancel_scope:
            await self.start()

    def handle_sigterm(self, *_: object, **__: object) -> None:
        """Stops the runner, and waits at most `STOP_LIMIT_S` for it. A second signal ends the wait."""
        loop = asyncio.get_running_loop()
        if self.stopping or not self.started:
            loop.call_soon_threadsafe(self._give_up)
        else:
            loop.call_soon_threadsafe(loop.call_later, STOP_LIMIT_S, self._give_up)
            super().handle_sigterm()

    def _give_up(self) -> None:
        self.pause_on_shutdown = False
        for handle in map(self._process_manager.get, self._process_manager.flow_run_ids()):
            if handle:
                with suppress(ProcessLookupError):
                    handle.hard_kill()
        self._cancel_scope.cancel()


def deployment_name(folder: Path, warehouse: Path) -> str:
    """Returns a name that is the same at each start, and differs from that of anybody else who shares the server."""
    place = hashlib.sha256(os.fsencode(f"{socket.gethostname()} {folder} {warehouse}")).hexdigest()[:8]
    return "-".join([*re.findall("[A-Za-z0-9]+", folder.name), place])


def trigger(channel: str) -> DeploymentEventTrigger:
    from_event = {name: f"{{{{ event.payload.{name} }}}}" for name in ("study", "version", "out", "warehouse")}
    return DeploymentEventTrigger(
        expect={EVENT},
        match={CHANNEL: channel},
        for_each={"prefect.resource.id"},
        parameters=from_event | {"as_latest": True},
    )


def serve_deployments(
    folder: Path, out: Path, warehouse: Path, interval: dt.timedelta, on_ready: Callable[[str], None]
) -> None:
    """Serves both deployments until SIGINT or SIGTERM, which also end the run that is under way.

    All paths are absolute.
    """
    name, by_module = deployment_name(folder, warehouse), EntrypointType.MODULE_PATH
    parameters = {"folder": str(folder), "out": str(out), "warehouse": str(warehouse), "channel": name}
    optimize = RunnerDeployment.from_flow(optimize_study, name, triggers=[trigger(name)], entrypoint_type=by_module)
    refresh = RunnerDeployment.from_flow(
        refresh_studies, name, interval=interval, parameters=parameters, entrypoint_type=by_module
    )
    os.environ[SERVED] = "1"

    async def serve() -> None:
        runner = PromptRunner(name)
        await runner.aadd_deployment(optimize)
        refresh_id = await runner.aadd_deployment(refresh)
        async with get_client() as client:
            await client.create_flow_run_from_deployment(refresh_id)
        _take_interrupts(runner.handle_sigterm)
        on_ready(name)
        await runner.serve()

    try:
        asyncio.run(serve())
    finally:
        # The runner's handler needs the event loop, and all that is left to do is to stop the server.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)


def _take_interrupts(handler: Callable[[], None]) -> None:
    """Hands Ctrl-C to `handler`, and keeps it from the flow runs.

    A terminal sends it to them too, and they would end in tracebacks before they could be cancelled. They inherit this
    thread's mask of signals, so this thread blocks SIGINT, and an idle thread is there to receive it.
    """
    asyncio.get_running_loop().add_signal_handler(signal.SIGINT, handler)
    threading.Thread(target=threading.Event().wait, daemon=True).start()
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
