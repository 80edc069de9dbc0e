"""A vector type for Numba, with one scenario in each lane.

Numba does not vectorise a gather-and-accumulate loop. An explicit LLVM vector does, and LLVM
splits it into whatever registers the processor has. In an operation a scalar stands for itself
in every lane. These functions exist in compiled code only, except for `next_below`,
`prefetch` and those at the end.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types, uint64
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic, models, overload, register_model

from ..._base.types import Array
from .compiling import inline

ROW_BYTES = 64
SINGLES, DOUBLES = ROW_BYTES // 4, ROW_BYTES // 8

_FEATURES = config.CPU_FEATURES
# Whether a row fits one register, of which there are then 32
WIDE = "+avx512f" in (get_host_cpu_features() if _FEATURES is None else _FEATURES)
_INLINED = {"forceinline": True, "no_cfunc_wrapper": True, "_nrt": False}


class Lanes(types.Type):
    """`ROW_BYTES` of one float type."""

    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * ROW_BYTES // dtype.bitwidth
        super().__init__(name=f"Lanes({dtype} x {self.count})")

    def llvm(self) -> Any:
        """The type in LLVM."""
        scalar = ir.FloatType() if self.dtype.bitwidth == 32 else ir.DoubleType()
        return ir.VectorType(scalar, self.count)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.llvm())


def _indices(values: Any) -> Any:
    values = list(values)
    return ir.Constant(ir.VectorType(ir.IntType(32), len(values)), values)


def _broadcast(context: Any, builder: Any, value: Any, given: Any, kind: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    scalar = context.cast(builder, value, given, kind.dtype)
    one = builder.insert_element(kind.llvm()(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, _indices([0] * kind.count))


def _call(builder: Any, name: str, *values: Any, flags: tuple[str, ...] = ()) -> Any:
    vector = values[0].type
    suffix = f"v{vector.count}f{8 * ROW_BYTES // vector.count}"
    signature = ir.FunctionType(vector, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, values, fastmath=flags)


def _lanewise(emit: Callable[..., Any], *given: Any) -> tuple[Any, Any]:
    kind = next(argument for argument in given if isinstance(argument, Lanes))

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pairs = zip(values, given, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair, kind) for pair in pairs))

    return kind(*given), build


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    rows, index = signature.args[:2]
    data = context.make_array(rows)(context, builder, values[0]).data
    data = builder.bitcast(data, Lanes(rows.dtype).llvm().as_pointer())
    return builder.gep(data, [context.cast(builder, values[1], index, types.intp)], inbounds=True)


@intrinsic
def load(_: Any, rows: Any, index: Any) -> Any:
    """``rows[index]`` of a C-contiguous array whose rows are `ROW_BYTES` long."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return Lanes(rows.dtype)(rows, index), build


@intrinsic
def store(_: Any, rows: Any, index: Any, value: Any) -> Any:
    """``rows[index] = value``."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(rows, index, Lanes(rows.dtype)), build


def _masked(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The address, the alignment and the mask of the first lanes from some flat position on."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    vector = Lanes(types.float64).llvm()
    bits = builder.sub(builder.shl(values[2].type(1), values[2]), values[2].type(1))
    mask = builder.trunc(bits, ir.IntType(DOUBLES))
    return [
        builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer()),
        ir.IntType(32)(8),
        builder.bitcast(mask, ir.VectorType(ir.IntType(1), DOUBLES)),
    ]


def _whole_or_masked(builder: Any, lanes: Any) -> Any:
    return builder.if_else(builder.icmp_signed("==", lanes, lanes.type(DOUBLES)), likely=True)


def _call_masked(builder: Any, name: str, result: Any, values: list[Any]) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(
        builder.module, signature, f"llvm.masked.{name}.v8f64.p0"
    )
    return builder.call(function, values)


@intrinsic
def load_part(_: Any, array: Any, first: Any, lanes: Any) -> Any:
    """``array[first:first + lanes]`` of doubles, with zeros in the other lanes."""
    kind = Lanes(types.float64)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _masked(context, builder, signature, values)
        found = cgutils.alloca_once(builder, kind.llvm())
        with _whole_or_masked(builder, values[2]) as (whole, masked):
            with whole:
                builder.store(builder.load(place[0], align=8), found)
            with masked:
                zeros = kind.llvm()(None)
                builder.store(_call_masked(builder, "load", kind.llvm(), [*place, zeros]), found)
        return builder.load(found)

    return kind(array, types.intp, types.intp), build


@intrinsic
def store_part(_: Any, array: Any, first: Any, lanes: Any, value: Any) -> Any:
    """``array[first:first + lanes] = value[:lanes]``."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = _masked(context, builder, signature, values)
        with _whole_or_masked(builder, values[2]) as (whole, masked):
            with whole:
                builder.store(values[3], place[0], align=8)
            with masked:
                _call_masked(builder, "store", ir.VoidType(), [values[3], *place])

    return types.void(array, types.intp, types.intp, value), build


def prefetch(array: Any, place: Any) -> None:
    """Have the processor begin to fetch ``array[place]``, which need not exist."""


@intrinsic
def _prefetch(_: Any, array: Any, place: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        word, address = (
            ir.IntType(32),
            builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t),
        )
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # to read, into every cache

    return types.void(array, types.intp), build


@overload(prefetch, jit_options=_INLINED)
def _(array: Any, place: Any) -> Any:
    def implementation(array: Any, place: Any) -> None:
        _prefetch(array, place)

    return implementation


@intrinsic
def full_like(_: Any, rows: Any, value: Any) -> Any:
    """`value` in every lane of a row like those of `rows`."""
    kind = Lanes(rows.dtype)

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _broadcast(context, builder, values[1], value, kind)

    return kind(rows, value), build


@intrinsic
def fma(_: Any, x: Any, y: Any, z: Any) -> Any:
    """``x * y + z``, fused where the processor can."""
    return _lanewise(lambda b, *v: _call(b, "fmuladd", *v), x, y, z)


@intrinsic
def scalar_fma(_: Any, x: Any, y: Any, z: Any) -> Any:
    """`fma` on doubles, for loops that LLVM vectorises itself."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        signature = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 3)
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.fmuladd.f64")
        return builder.call(function, values)

    return types.float64(types.float64, types.float64, types.float64), build


@intrinsic
def where_less(_: Any, x: Any, y: Any, yes: Any, no: Any) -> Any:
    """``yes if x < y else no``."""
    return _lanewise(lambda b, p, q, r, s: b.select(b.fcmp_ordered("<", p, q), r, s), x, y, yes, no)


@intrinsic
def minimum(_: Any, x: Any, y: Any) -> Any:
    """The smaller of `x` and `y`, neither of which may be NaN."""
    return _lanewise(lambda b, p, q: _call(b, "minnum", p, q, flags=("nnan", "nsz")), x, y)


@intrinsic
def maximum(_: Any, x: Any, y: Any) -> Any:
    """The larger of `x` and `y`, neither of which may be NaN."""
    return _lanewise(lambda b, p, q: _call(b, "maxnum", p, q, flags=("nnan", "nsz")), x, y)


@intrinsic
def magnitude(_: Any, x: Any) -> Any:
    """``abs(x)``."""
    return _lanewise(lambda b, p: _call(b, "fabs", p), x)


def _reduction(emit: Callable[..., Any], x: Lanes) -> tuple[Any, Any]:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        value, count = values[0], x.count
        while count > 1:
            count //= 2
            left = builder.shuffle_vector(value, value, _indices(range(count)))
            right = builder.shuffle_vector(value, value, _indices(range(count, 2 * count)))
            value = emit(builder, left, right)
        return builder.extract_element(value, ir.IntType(32)(0))

    return x.dtype(x), build


@intrinsic
def largest(_: Any, x: Any) -> Any:
    """The largest lane, as a scalar."""
    return _reduction(lambda b, p, q: b.select(b.fcmp_ordered(">", p, q), p, q), x)


@intrinsic
def total_of(_: Any, x: Any) -> Any:
    """The sum of the lanes, as a scalar."""
    return _reduction(lambda b, p, q: b.fadd(p, q), x)


@intrinsic
def any_positive(_: Any, x: Any) -> Any:
    """Whether some lane is above zero."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", values[0], ir.Constant(x.llvm(), None))
        bits = builder.bitcast(above, ir.IntType(x.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(x), build


@intrinsic
def _lanes_below(_: Any, values: Any, limits: Any, first: Any) -> Any:
    """A bit for each of `DOUBLES` places from `first` on, set if its value is below its limit."""

    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        def read(at: int) -> Any:
            data = context.make_array(signature.args[at])(context, builder, given[at]).data
            start = builder.gep(data, [given[2]], inbounds=True)
            pointer = Lanes(types.float64).llvm().as_pointer()
            return builder.load(builder.bitcast(start, pointer), align=8)

        bits = builder.bitcast(builder.fcmp_ordered("<", read(0), read(1)), ir.IntType(DOUBLES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(values, limits, types.intp), build


def next_below(values: Any, limits: Any, first: int) -> int:
    """The first place from `first` on at which a value is below its limit, or else the length."""
    below = (values[first:] < limits[first:]).nonzero()[0]
    return int(first + below[0] if below.size else values.size)


@overload(next_below, jit_options=_INLINED)
def _(values: Any, limits: Any, first: Any) -> Any:
    def implementation(values: Any, limits: Any, first: Any) -> Any:
        while first + DOUBLES <= values.size:
            bits = _lanes_below(values, limits, first)
            if bits:
                return first + trailing_zeros(bits)
            first += DOUBLES
        while first < values.size and not values[uint64(first)] < limits[uint64(first)]:
            first += 1
        return first

    return implementation


@intrinsic
def narrow(_: Any, left: Any, right: Any) -> Any:
    """Two rows of doubles as one row of singles."""
    kind = Lanes(types.float32)

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.fptrunc(
            builder.shuffle_vector(*values, _indices(range(SINGLES))), kind.llvm()
        )

    return kind(left, right), build


@intrinsic
def widen(_: Any, rows: Any, index: Any, half: Any) -> Any:
    """The first (0) or second (1) `half` of a row of singles, as doubles."""
    kind = Lanes(types.float64)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = ir.VectorType(ir.FloatType(), DOUBLES).as_pointer()
        row = builder.bitcast(_address(context, builder, signature, values), halves)
        return builder.fpext(builder.load(builder.gep(row, [values[2]]), align=4), kind.llvm())

    return kind(rows, index, types.intp), build


@intrinsic
def store_half(_: Any, rows: Any, index: Any, half: Any, value: Any) -> Any:
    """The reverse of `widen`: round the doubles `value` into one `half` of a row of singles."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        singles = ir.VectorType(ir.FloatType(), DOUBLES)
        row = builder.bitcast(_address(context, builder, signature, values), singles.as_pointer())
        builder.store(builder.fptrunc(values[3], singles), builder.gep(row, [values[2]]), align=4)

    return types.void(rows, index, types.intp, value), build


def of_bank(values: Any, bank: Any) -> Any:
    """``values[bank]``, which is a vector if `values` has a column a lane."""
    return values[bank]


@overload(of_bank, jit_options=_INLINED)
def _(values: Any, bank: Any) -> Any:
    def in_lanes(values: Any, bank: Any) -> Any:
        return load(values, bank)

    return in_lanes if values.ndim == 2 else of_bank


@intrinsic
def take_next(_: Any, counter: Any) -> Any:
    """Add 1 to ``counter[0]``, which threads share, and return what it was."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", data, ir.IntType(64)(1), "monotonic")

    return types.int64(counter), build


def _define(symbol: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, x: Any, y: Any) -> Any:
        return _lanewise(lambda b, p, q: getattr(b, instruction)(p, q), x, y)

    @overload(symbol, jit_options={"forceinline": True, "no_cfunc_wrapper": True})
    def _(x: Any, y: Any) -> Any:
        def implementation(x: Any, y: Any) -> Any:
            return apply(x, y)

        return implementation if isinstance(x, Lanes) or isinstance(y, Lanes) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@intrinsic
def transpose(
    _: Any, source: Any, reads: Any, shift: Any, target: Any, writes: Any, move: Any
) -> Any:
    """Copy a square tile of doubles, turned over, between two C-contiguous arrays.

    In flat positions, ``target[writes[j] + move + i] = source[reads[i] + shift + j]`` for i and
    j below `DOUBLES`.
    """
    quad = ir.VectorType(ir.DoubleType(), 4)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def places(at: int) -> list[Any]:
            kinds = signature.args[at : at + 2]
            pairs = zip(kinds, values[at : at + 2], strict=True)
            data, starts = (context.make_array(k)(context, builder, v).data for k, v in pairs)
            loaded = (builder.load(cgutils.gep(builder, starts, k)) for k in range(DOUBLES))
            return [builder.gep(data, [builder.add(start, values[at + 2])]) for start in loaded]

        def quads(lines: list[Any], offset: int) -> list[Any]:
            return [
                builder.bitcast(cgutils.gep(builder, p, offset), quad.as_pointer()) for p in lines
            ]

        def mix(left: Any, right: Any, *order: int) -> Any:
            return builder.shuffle_vector(left, right, _indices(order))

        rows, columns = places(0), places(3)
        for j in range(0, DOUBLES, 4):
            for i in range(0, DOUBLES, 4):
                a, b, c, d = (builder.load(p, align=8) for p in quads(rows[i : i + 4], j))
                even, odd = (0, 4, 2, 6), (1, 5, 3, 7)
                pairs = [(mix(a, b, *order), mix(c, d, *order)) for order in (even, odd)]
                turned = [
                    mix(*pair, *half) for half in ((0, 1, 4, 5), (2, 3, 6, 7)) for pair in pairs
                ]
                for value, p in zip(turned, quads(columns[j : j + 4], i), strict=True):
                    builder.store(value, p, align=8)

    return types.void(source, reads, types.intp, target, writes, types.intp), build


@inline
def load_padded(row: Any, k: int, spare: Any) -> Any:
    """Vector `k` of a `row` of doubles, with zeros beyond its end. `spare` is for work."""
    if (k + 1) * DOUBLES <= row.size:
        return load(row, k)
    for lane in range(DOUBLES):
        spare[lane] = row[k * DOUBLES + lane] if k * DOUBLES + lane < row.size else 0.0
    return load(spare, 0)


# Drawing and tallying have no other form, so with the compiler off they get these in NumPy.
if config.DISABLE_JIT:
    globals().update(
        load=lambda rows, index: rows.reshape(-1)[index * DOUBLES :][:DOUBLES].copy(),
        store=lambda rows, index, value: np.copyto(rows.reshape(-1, DOUBLES)[index], value),
        load_part=lambda array, first, lanes: np.pad(array[first:][:lanes], (0, DOUBLES - lanes)),
        store_part=lambda array, first, lanes, x: np.copyto(array[first:][:lanes], x[:lanes]),
        full_like=lambda _, value: np.full(DOUBLES, value),
        fma=lambda x, y, z: x * y + z,
        scalar_fma=lambda x, y, z: x * y + z,
        any_positive=lambda x: (x > 0).any(),
        where_less=lambda x, y, yes, no: np.where(x < y, yes, no),
        minimum=np.minimum,
        maximum=np.maximum,
        magnitude=np.abs,
        total_of=np.sum,
    )


def aligned_zeros(number: type, *shape: int) -> Array:
    """Zeros that start on a cache line: a row that straddles two takes twice the loads."""
    size = math.prod(shape) * np.dtype(number).itemsize
    raw = np.zeros(size + ROW_BYTES, np.uint8)
    return raw[-raw.ctypes.data % ROW_BYTES :][:size].view(number).reshape(shape)
