"""The types with which the search for drawn days is compiled, so that this can be done before there is a problem."""

from typing import Any

import numba
import numpy as np

from railregen.common.arrays import Bools, Floats, Ints, Singles
from railregen.methods.refine import visit
from railregen.methods.refine.aim import Aim, Cells
from railregen.methods.refine.cells import CellShapes
from railregen.methods.refine.expected import CellLoad
from railregen.methods.refine.layout import Trips
from railregen.methods.refine.paths import Scratch

DTYPES = {Ints: np.int64, Floats: np.float64, Singles: np.float32, Bools: np.bool_, Cells: np.float64}
# The arrays that have more than one dimension.
DIMENSIONS: dict[Any, dict[str, int]] = {
    Trips: dict.fromkeys(("steps", "journey", "links", "runs", "quarters"), 2),
    CellShapes: {"halves": 2, "spans": 3},
    CellLoad: {"zone_of": 3, "curve": 2},
    Aim: {"slack": 2, "slopes": 2},
    Scratch: {"gap": 2, "step": 3, "alone": 2, "rows": 2, "reach": 3, "came_from": 2},
}


def signature() -> tuple[Any, ...]:
    """Returns the Numba types of the arguments of `visit.sweep` on an expected load."""
    trips, shapes, load, aim, scratch = map(_empty, DIMENSIONS)
    times = np.zeros(0, np.int64)
    return tuple(map(numba.typeof, (trips, times, shapes, load, aim, times, scratch)))


def compile_search() -> None:
    """Compiles the search for drawn days, which leaves it on disk for other processes."""
    sweep: Any = visit.sweep
    sweep.compile(signature())


def _empty(record: Any) -> Any:
    """Returns a record of this class whose fields have their types, and no content."""
    return record._make(
        np.zeros((0,) * DIMENSIONS[record].get(name, 1), DTYPES[kind]) if kind in DTYPES else kind()
        for name, kind in record.__annotations__.items()
    )
