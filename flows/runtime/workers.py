"""Spreads independent pieces of work, as Prefect tasks, over local processes or an existing Dask cluster."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, TypeVar

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner

from railregen.common.cores import cores
from schemas.findings import InputError, RailregenError
from tasks.steps import progress

Item = TypeVar("Item")
R = TypeVar("R")

CONNECT_LIMIT_S = 20


@dataclass(frozen=True)
class Workers:
    """The processes that work is spread over.

    `dask` is the address of a scheduler. Otherwise there are `count` local processes, by default one per core.
    """

    count: int | None = None
    dask: str | None = None

    def local(self, pieces: int) -> int:
        return min(self.count or cores(), pieces)


@task(cache_policy=NO_CACHE, persist_result=False)
def piece(packed: bytes) -> bytes:
    """Does one piece of work, and returns its result.

    Both are pickled, so that neither Prefect nor Dask searches or hashes millions of values.
    """
    work, item = pickle.loads(packed)
    return pickle.dumps(work(item))


def spread(
    name: str, work: Callable[[Item], R], items: Sequence[Item], workers: Workers, seconds: dict[str, float]
) -> list[R]:
    """Returns the result of `work` for each item, in order.

    `work` is a module's function, and gets all that it needs in its item.
    """
    named, results = piece.with_options(name=name), []
    with progress.step(name, seconds) as show, _runner(workers, len(items)) as runner:
        packed = (pickle.dumps((work, item)) for item in items)
        if runner is None:
            answers = map(named, packed)
        else:
            answers = map(_result_of, [runner.submit(named, {"packed": one}) for one in packed])
        for answer in answers:
            results.append(pickle.loads(answer))
            show(len(results) / len(items))
    return results


def _result_of(future: Any) -> bytes:
    try:
        answer: bytes = future.result()
    except RailregenError:
        raise
    except Exception as error:
        remedy = "Every worker needs this version of railregen, and memory for one whole optimisation."
        raise RailregenError(f"A worker failed: {type(error).__name__}: {error}. {remedy}") from error
    return answer


@contextmanager
def _runner(workers: Workers, pieces: int) -> Iterator[TaskRunner[Any] | None]:
    """Yields a task runner for the workers, or None if this process is to do all the work."""
    if workers.dask:
        with _dask_runner(workers.dask) as runner:
            yield runner
    elif workers.local(pieces) > 1:
        with ProcessPoolTaskRunner(max_workers=workers.local(pieces)) as pool:
            yield pool
    else:
        yield None


@contextmanager
def _dask_runner(address: str) -> Iterator[TaskRunner[Any]]:
    if not find_spec("prefect_dask"):
        raise InputError("--dask needs prefect-dask. Install railregen with its dask extra: railregen[dask].")
    from prefect_dask.task_runners import DaskTaskRunner

    options = {"timeout": CONNECT_LIMIT_S}
    with ExitStack() as stack:
        try:
            runner = stack.enter_context(DaskTaskRunner(address=address, client_kwargs=options))
            if not runner.client.scheduler_info()["workers"]:
                progress.say(f"Waiting for a worker to join {address}")
        except (OSError, ValueError) as error:
            raise RailregenError(f"No Dask scheduler answers at {address} ({error}).") from error
        yield runner
