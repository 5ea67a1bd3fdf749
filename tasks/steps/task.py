"""Makes a function a Prefect task, and a step of the pipeline."""

from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar, cast

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from tasks.records.pipeline_run import BasePipelineRun
from tasks.steps import progress

P = ParamSpec("P")
R = TypeVar("R")
AnyPipelineRun = TypeVar("AnyPipelineRun", bound=BasePipelineRun)


def as_task(name: str, work: Callable[..., R], *arguments: object) -> R:
    """Runs `work(*arguments)` as a Prefect task, and returns its result.

    Prefect neither hashes nor searches the arguments and the result, which can hold millions of values.
    """

    def quoted(*given: object) -> quote:
        return quote(work(*given))

    prefect_task = task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)(quoted)
    return cast(R, prefect_task(*map(quote, arguments)).unwrap())


def step(work: Callable[Concatenate[AnyPipelineRun, P], R]) -> Callable[Concatenate[AnyPipelineRun, P], R]:
    """Returns `work` as a Prefect task that shows its progress and adds its time to the run's."""

    def timed(pipeline_run: AnyPipelineRun, /, *arguments: P.args, **keywords: P.kwargs) -> R:
        with progress.step(work.__name__, pipeline_run.seconds):
            return as_task(work.__name__, lambda: work(pipeline_run, *arguments, **keywords))

    return timed
