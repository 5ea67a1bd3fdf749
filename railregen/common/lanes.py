"""Defines numbers that come `WIDTH` at a time, so that a kernel works on that many with each instruction.

Numba vectorises only simple loops by itself, and few hot ones here are. In a kernel, `Lanes` and `Mask` are LLVM
vectors: they take arithmetic, comparisons, `&`, `|` and `~`, with plain numbers too, but no `+=`. Each function here
has a NumPy body, which says what it does and runs when Numba is switched off, and the instruction that replaces it.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from railregen.common.arrays import Bools, Floats
from railregen.common.jit import inlined_kernel

WIDTH = 8

Lanes = Floats
Mask = Bools
# A C-ordered array whose rows have `WIDTH` numbers each.
Rows = Floats


def every(value: float) -> Lanes:
    """Returns this value in every lane."""
    return np.full(WIDTH, float(value))


def counting(first: float) -> Lanes:
    """Returns `first`, `first` + 1, and so on, one in each lane."""
    return np.asarray(np.arange(WIDTH) + first, np.float64)


def row(rows: Rows, number: int) -> Lanes:
    """Returns a copy of the row with this number."""
    return np.array(rows[number])


def put(rows: Rows, number: int, values: Lanes) -> None:
    """Writes the values into the row with this number."""
    rows[number] = values


def where(mask: Mask, chosen: Lanes | float, other: Lanes | float) -> Lanes:
    return np.where(mask, chosen, other)


def is_any(mask: Mask) -> bool:
    """Returns whether the mask holds in any lane."""
    return bool(mask.any())


def lane(values: Lanes, number: int) -> float:
    """Returns the value in the lane with this number."""
    return float(values[number])


def slice_from(values: Floats, first: int) -> Lanes:
    """Returns `WIDTH` values from index `first` on. The array must reach that far."""
    return values[first : first + WIDTH].copy()


def put_from(values: Floats, first: int, lanes: Lanes) -> None:
    """Writes the lanes into `values` from index `first` on. The array must reach that far."""
    values[first : first + WIDTH] = lanes


def root(values: Lanes) -> Lanes:
    """Returns the square root in each lane."""
    return np.sqrt(values)


@inlined_kernel
def add(rows: Rows, number: int, values: Lanes) -> None:
    """Adds the values to the row with this number."""
    put(rows, number, row(rows, number) + values)


@inlined_kernel
def lesser(one: Lanes, other: Lanes | float) -> Lanes:
    return where(one < other, one, other)


@inlined_kernel
def greater(one: Lanes, other: Lanes | float) -> Lanes:
    return where(one > other, one, other)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, name: str) -> None:
        super().__init__(name)


_LANES, _MASK = _Vector(f"lanes{WIDTH}"), _Vector(f"mask{WIDTH}")
_DOUBLES, _INDEX = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)
_NUMBERS = (_LANES, types.float64)
_ROWS, _FLAT = types.Array(types.float64, 2, "C"), types.Array(types.float64, 1, "C")
_FUSED = ("contract",)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _DOUBLES if vector == _LANES else ir.VectorType(ir.IntType(1), WIDTH))


def _define(function: object, result: Any, forms: list[tuple[Any, ...]], emit: Callable[..., Any]) -> None:
    """Teaches Numba a function for these argument types. `emit` gets the IR builder, and each array as its data."""

    def lower(context: Any, builder: Any, form: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(form.args, arguments, strict=True)
        ]
        emitted = emit(builder, *values)
        return context.get_dummy_value() if result == types.none else emitted

    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, given: tuple[Any, ...], _: object) -> Any:
            fitting = (form for form in forms if len(form) == len(given) and all(map(_fits, given, form)))
            return next((signature(result, *form) for form in fitting), None)

    infer_global(function)(Typing)
    for form in forms:
        lower_builtin(function, *form)(lower)


def _fits(given: Any, wanted: Any) -> bool:
    """Returns whether an argument's type suits the wanted one. Any whole number will do for an index or a number."""
    return bool(given == wanted or (isinstance(given, types.Integer) and wanted in (types.intp, types.float64)))


def _spread(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.Constant(_DOUBLES, None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _address(builder: Any, data: Any, offset: Any, stride: int) -> Any:
    return builder.bitcast(builder.gep(data, [builder.mul(offset, offset.type(stride))]), _DOUBLES.as_pointer())


def _define_arithmetic(function: object, instruction: str) -> None:
    def emit(builder: Any, one: Any, other: Any) -> Any:
        return getattr(builder, instruction)(_spread(builder, one), _spread(builder, other), flags=_FUSED)

    _define(function, _LANES, [(_LANES, _LANES), _NUMBERS, _NUMBERS[::-1]], emit)


def _define_comparison(function: object, sign: str) -> None:
    def emit(builder: Any, one: Any, other: Any) -> Any:
        return builder.fcmp_ordered(sign, one, _spread(builder, other))

    _define(function, _MASK, [(_LANES, _LANES), _NUMBERS], emit)


def _magnitude(builder: Any, values: Any) -> Any:
    bits = ir.VectorType(ir.IntType(64), WIDTH)
    return builder.bitcast(builder.and_(builder.bitcast(values, bits), bits([2**63 - 1] * WIDTH)), _DOUBLES)


def _root(builder: Any, values: Any) -> Any:
    form = ir.FunctionType(_DOUBLES, [_DOUBLES])
    return builder.call(get_or_insert_function(builder.module, form, f"llvm.sqrt.v{WIDTH}f64"), [values])


for _function, _name in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define_arithmetic(_function, _name)
for _function, _name in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _define_comparison(_function, _name)
_define(operator.neg, _LANES, [(_LANES,)], lambda b, values: b.fneg(values))
_define(abs, _LANES, [(_LANES,)], _magnitude)
_define(root, _LANES, [(_LANES,)], _root)
_define(operator.and_, _MASK, [(_MASK, _MASK)], lambda b, one, other: b.and_(one, other))
_define(operator.or_, _MASK, [(_MASK, _MASK)], lambda b, one, other: b.or_(one, other))
_define(operator.invert, _MASK, [(_MASK,)], lambda b, mask: b.not_(mask))
_define(every, _LANES, [(types.float64,)], _spread)
_define(
    counting,
    _LANES,
    [(types.float64,)],
    lambda b, first: b.fadd(_spread(b, first), _DOUBLES([*map(float, range(WIDTH))])),
)
_define(
    row, _LANES, [(_ROWS, types.intp)], lambda b, data, at: b.load(_address(b, data, at, WIDTH), align=8, typ=_DOUBLES)
)
_define(
    slice_from,
    _LANES,
    [(_FLAT, types.intp)],
    lambda b, data, at: b.load(_address(b, data, at, 1), align=8, typ=_DOUBLES),
)
_define(
    put,
    types.none,
    [(_ROWS, types.intp, _LANES)],
    lambda b, data, at, values: b.store(values, _address(b, data, at, WIDTH), align=8),
)
_define(
    put_from,
    types.none,
    [(_FLAT, types.intp, _LANES)],
    lambda b, data, at, values: b.store(values, _address(b, data, at, 1), align=8),
)
_define(lane, types.float64, [(_LANES, types.intp)], lambda b, values, at: b.extract_element(values, at))
_define(
    is_any,
    types.boolean,
    [(_MASK,)],
    lambda b, mask: b.icmp_unsigned("!=", b.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0)),
)
_define(
    where,
    _LANES,
    [(_MASK, one, other) for one in _NUMBERS for other in _NUMBERS],
    lambda b, mask, chosen, other: b.select(mask, _spread(b, chosen), _spread(b, other)),
)
