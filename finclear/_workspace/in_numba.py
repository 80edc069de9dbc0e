"""`Workspace` as a type of Numba. This is all that gets compiled into a user's function.

Each method calls its kernel through the address in the header. If there is none yet, or the kernel
refuses, it takes the GIL and calls the Python method. That compiles, grows, clears by other means,
or raises an error that says what is wrong.
"""

import hashlib
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    box,
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_jitable,
    register_model,
    typeof_impl,
    unbox,
)

from .._kernels.workspace import store as s

# A user's cached function knows the layout of the store, and so must not outlive it.
_SOURCE = Path(__file__).read_bytes() + Path(s.__file__).read_bytes()
_INLINED = {"forceinline": True}


class _WorkspaceType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"finclear.Workspace.{hashlib.sha256(_SOURCE).hexdigest()[:12]}")


@register_model(_WorkspaceType)
class _Model(models.StructModel):
    """The `meminfo` keeps the `owner` alive. The blocks by bank never move, so it has those too."""

    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("meminfo", types.MemInfoPointer(types.voidptr)), ("owner", types.pyobject)]
        members += [(name, types.int64) for name in ("address", "banks", "numbers", "flags")]
        super().__init__(manager, kind, members)


make_attribute_wrapper(_WorkspaceType, "address", "_address")


@unbox(_WorkspaceType)
def _unbox(kind: Any, owner: Any, c: Any) -> Any:
    memory = c.pyapi.object_getattr_string(owner, "_memory")
    address = c.pyapi.object_getattr_string(memory, "address")
    work = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    work.owner, work.address = owner, c.pyapi.long_as_longlong(address)
    c.pyapi.decref(address)
    c.pyapi.decref(memory)
    header = c.builder.inttoptr(work.address, work.address.type.as_pointer())
    work.banks = c.builder.load(cgutils.gep(c.builder, header, s.BANKS))
    for block in ("numbers", "flags"):
        cell = s.ADDRESSES + s.Store._fields.index(block)
        setattr(work, block, c.builder.load(cgutils.gep(c.builder, header, cell)))
    start = c.builder.bitcast(header, cgutils.voidptr_t)
    work.meminfo = c.pyapi.nrt_meminfo_new_from_pyobject(start, owner)
    return NativeValue(work._getvalue())


@box(_WorkspaceType)
def _box(kind: Any, value: Any, c: Any) -> Any:
    owner = cgutils.create_struct_proxy(kind)(c.context, c.builder, value).owner
    c.pyapi.incref(owner)
    c.context.nrt.decref(c.builder, kind, value)
    return owner


def _add_array(name: str, block: str, row: int, readonly: bool) -> None:
    """Make one `row` of a `block` the attribute `name`."""
    kind = types.Array(types.boolean if block == "flags" else types.float64, 1, "C", readonly)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        work = cgutils.create_struct_proxy(signature.args[0])(context, builder, values[0])
        item, whole = context.get_data_type(kind.dtype), work.banks.type
        size = whole(context.get_abi_sizeof(item))
        start = builder.inttoptr(getattr(work, block), item.as_pointer())
        first = builder.mul(builder.add(work.banks, whole(s.SPARE)), whole(row))
        array = context.make_array(kind)(context, builder)
        data = builder.gep(start, [first])
        context.populate_array(
            array,
            data=data,
            shape=[work.banks],
            strides=[size],
            itemsize=size,
            meminfo=work.meminfo,
        )
        context.nrt.incref(builder, kind, array._getvalue())
        return array._getvalue()

    view = intrinsic(lambda _, work: (kind(work), build))
    overload_attribute(_WorkspaceType, name, jit_options=_INLINED)(
        lambda work: lambda work: view(work)
    )


_add_array("external_assets", "numbers", s.EXTERNAL, False)
_add_array("alpha", "numbers", s.ALPHA, False)
_add_array("beta", "numbers", s.BETA, False)
_add_array("assets", "numbers", s.ASSETS, True)
_add_array("debts", "numbers", s.DEBTS, True)
_add_array("defaulted", "flags", s.DEFAULTED, True)
_add_array("near_tie", "flags", s.NEAR_TIE, True)


@intrinsic
def _call_address(_: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at `address`, which returns an integer and never raises."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, tuple(arguments)
        function = convention.get_function_type(types.int64, kinds).as_pointer()
        given = cgutils.unpack_tuple(builder, values[1])
        pointer = builder.inttoptr(values[0], function)
        return convention.call_function(builder, pointer, types.int64, kinds, given)[1]

    return types.int64(types.int64, arguments), build


@register_jitable(_nrt=False, forceinline=True)
def _cell(work: Any, cell: int) -> Any:
    return s.array_at(work._address, (s.HEADER_CELLS,), np.int64)[cell]


@register_jitable(_nrt=False, forceinline=True)
def _call_kernel(work: Any, cell: int, arguments: Any) -> Any:
    address = _cell(work, cell)
    return _call_address(address, (work._address, *arguments)) if address else s.REFUSED


def _call_method(work: Any, number: int, arguments: Any) -> int:
    name = ("set_amount", "set_amounts", "set_ranks", "set_claims", "clear")[number - s.SET_AMOUNT]
    return getattr(work, name)(*arguments) or 0


@register_jitable
def _call_python(work: Any, cell: int, arguments: Any) -> Any:
    with numba.objmode(found="int64"):
        found = _call_method(work, cell, arguments)
    return found


def _contiguous(values: Any, number: Any) -> Any:
    """`values` as a contiguous array of this type of `number`, copied only if need be."""


@overload(_contiguous, jit_options=_INLINED, strict=False)
def _(values: Any, number: Any) -> Any:
    if values.dtype == number.instance_type and values.layout == "C" and values.aligned:
        return lambda values, number: values
    return lambda values, number: values.copy().astype(number)


def _are_rows(number: Any, *given: Any) -> bool:
    """Whether each is a row of this kind of `number`. Python reads, or refuses, all else."""
    return all(
        isinstance(kind, types.Array) and kind.ndim == 1 and isinstance(kind.dtype, number)
        for kind in given
    )


_REAL = (types.Integer, types.Float)


@overload_method(_WorkspaceType, "set_amount", strict=False)
def _(work: Any, claim: Any, amount: Any) -> Any:
    def directly(work: Any, claim: Any, amount: Any) -> None:
        if _call_kernel(work, s.SET_AMOUNT, (np.int64(claim), np.float64(amount))) < 0:
            _call_python(work, s.SET_AMOUNT, (claim, amount))

    def in_python(work: Any, claim: Any, amount: Any) -> None:
        _call_python(work, s.SET_AMOUNT, (claim, amount))

    return directly if isinstance(claim, types.Integer) and isinstance(amount, _REAL) else in_python


@overload_method(_WorkspaceType, "set_amounts", strict=False)
def _(work: Any, amounts: Any, external_liabilities: Any) -> Any:
    def directly(work: Any, amounts: Any, external_liabilities: Any) -> None:
        given = _contiguous(amounts, np.float64), _contiguous(external_liabilities, np.float64)
        if _call_kernel(work, s.SET_AMOUNTS, given) < 0:
            _call_python(work, s.SET_AMOUNTS, given)

    def in_python(work: Any, amounts: Any, external_liabilities: Any) -> None:
        _call_python(work, s.SET_AMOUNTS, (amounts, external_liabilities))

    return directly if _are_rows(_REAL, amounts, external_liabilities) else in_python


@overload_method(_WorkspaceType, "set_ranks", strict=False)
def _(work: Any, ranks: Any) -> Any:
    def directly(work: Any, ranks: Any) -> None:
        given = (_contiguous(ranks, np.float64),)
        if _call_kernel(work, s.SET_RANKS, given) < 0:
            _call_python(work, s.SET_RANKS, given)

    def in_python(work: Any, ranks: Any) -> None:
        _call_python(work, s.SET_RANKS, (ranks,))

    return directly if _are_rows(_REAL, ranks) else in_python


@overload_method(_WorkspaceType, "set_claims", strict=False)
def _(work: Any, debtors: Any, creditors: Any, amounts: Any, external_liabilities: Any) -> Any:
    def directly(
        work: Any, debtors: Any, creditors: Any, amounts: Any, external_liabilities: Any
    ) -> None:
        ends = _contiguous(debtors, np.int64), _contiguous(creditors, np.int64)
        owed = _contiguous(amounts, np.float64), _contiguous(external_liabilities, np.float64)
        if _call_kernel(work, s.SET_CLAIMS, (*ends, *owed)) < 0:
            _call_python(work, s.SET_CLAIMS, (*ends, *owed))

    def in_python(
        work: Any, debtors: Any, creditors: Any, amounts: Any, external_liabilities: Any
    ) -> None:
        _call_python(work, s.SET_CLAIMS, (debtors, creditors, amounts, external_liabilities))

    suits = _are_rows(types.Integer, debtors, creditors)
    return directly if suits and _are_rows(_REAL, amounts, external_liabilities) else in_python


@register_jitable(forceinline=True)
def _clear(work: Any, least: int, state: Any) -> Any:
    cell = s.CLEAR_RANKED if _cell(work, s.SEGMENTS) else s.CLEAR
    defaults = _call_kernel(work, cell, (np.int64(least),))
    return defaults if defaults >= 0 else _call_python(work, s.CLEAR, (state,))


@overload_method(_WorkspaceType, "clear", prefer_literal=True, strict=False)
def _(work: Any, state: Any) -> Any:
    name = getattr(state, "literal_value", None)
    least = name == "least"

    def known(work: Any, state: Any) -> Any:
        return _clear(work, least, state)

    def by_name(work: Any, state: Any) -> Any:
        if state == "least" or state == "greatest":
            return _clear(work, state == "least", state)
        return _call_python(work, s.CLEAR, (state,))

    def in_python(work: Any, state: Any) -> Any:
        return _call_python(work, s.CLEAR, (state,))

    if name in ("least", "greatest"):
        return known
    return by_name if isinstance(state, types.UnicodeType) else in_python


def register(workspace: type) -> None:
    """Let compiled functions take instances of the class `workspace`."""
    kind = _WorkspaceType()
    typeof_impl.register(workspace)(lambda value, context: kind)
