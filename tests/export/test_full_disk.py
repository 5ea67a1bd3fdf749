"""Whichever library meets a disk without room, the message names the user's path and the cause."""

import resource
import signal
from contextlib import contextmanager

import numpy as np
import polars as pl
import pytest

from flows.commands.export import export
from schemas.findings import RailregenError
from warehouse import pending
from warehouse.file import rewriting, writing_turn

QUERY = "SELECT md5(range::VARCHAR) AS text FROM range(3000)"


@contextmanager
def refused(path):
    """A limit on the size of files stands in for the full disk, which only root can make."""
    handler, limits = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(RailregenError) as raised:
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert (str(raised.value), raised.value.exit_status) == (f"{path}: cannot be written: File too large.", 1)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "w.duckdb"
    with writing_turn(path, 0), rewriting(path, 0):
        return path


@pytest.mark.parametrize("form", ["csv", "parquet", "xlsx"])
def test_an_export_that_finds_no_room_leaves_nothing(store, tmp_path, form):
    with refused(tmp_path / "out"):
        export(None, QUERY, form, tmp_path / "out", False, str(store))
    assert not any(tmp_path.iterdir())


def test_results_that_find_no_room_name_the_warehouse(tmp_path):
    rows = pl.DataFrame({"n": np.random.default_rng(0).random(50_000)})
    with refused(tmp_path / "w.duckdb"), pending.under_way(tmp_path / "w.duckdb", "run", {"core.runs": rows}):
        pass
