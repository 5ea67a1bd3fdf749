"""Tells the user on standard error which step is running, and how long each took."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

Show = Callable[[float], None]

LINE_EVERY_S = 10

# Set by --quiet.
is_quiet = False


def say(text: str) -> None:
    if not is_quiet:
        print(text, file=sys.stderr, flush=True)


@contextmanager
def step(name: str, seconds: dict[str, float] | None = None) -> Iterator[Show]:
    """Yields a function that takes the share of the step that is done; adds the time taken to `seconds`."""
    began, label = time.monotonic(), f"  {name:<12}"
    with _progress_bar(label) if sys.stderr.isatty() and not is_quiet else nullcontext(_progress_lines(label)) as show:
        yield show
    took_s = time.monotonic() - began
    say(f"{label} {took_s:5.1f} s")
    if seconds is not None:
        seconds[name] = seconds.get(name, 0) + took_s


@contextmanager
def _progress_bar(label: str) -> Iterator[Show]:
    """Yields a function that moves a progress bar. The bar pulses until it is given a share, and goes with the step."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn(label, markup=False), BarColumn(24), TaskProgressColumn(), TimeElapsedColumn()
    console = Console(file=sys.stderr)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=5) as bar:
        task = bar.add_task(label, total=None)
        yield lambda share: bar.update(task, total=1, completed=share)


def _progress_lines(label: str) -> Show:
    """Returns a function that shows progress in a log file, by a line now and then during a long step."""
    last_said = time.monotonic()

    def show(share: float) -> None:
        nonlocal last_said
        if time.monotonic() - last_said >= LINE_EVERY_S:
            last_said = time.monotonic()
            say(f"{label} {share:7.0%}")

    return show
