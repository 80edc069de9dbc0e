"""How kernels are compiled and cached.

A kernel is a plain Python function. `compiled(kernel)` runs it on floats. Called as it
stands, the same source runs on object arrays of rationals, which is how ``exact=True`` works.
"""

import functools
import hashlib
import re
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from .cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def _register(function: Function, **options: Any) -> Function:
    # Read the source now. Later, an upgrade may have put other code in its place.
    _digest(function.__module__.rpartition(".")[2])
    return cast(Function, register_jitable(error_model="numpy", **options)(function))


def kernel(function: Function) -> Function:
    """Let other kernels call `function`."""
    return _register(function)


def leaf(function: Function) -> Function:
    """Like `kernel`, for a function that allocates nothing and so needs no reference counts."""
    return _register(function, _nrt=False)


def inline(function: Function) -> Function:
    """Like `leaf`, for a function so small that passing its arguments would cost more than it."""
    return _register(function, _nrt=False, forceinline=True)


def reordering(function: Function) -> Function:
    """Like `leaf`, for sums whose error bound holds in any order. That lets them be vectorised."""
    return _register(function, _nrt=False, fastmath={"reassoc"})


@functools.cache
def _digest(module: str) -> str:
    """Fingerprint a kernel module together with the kernel modules it imports."""
    source = Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8")
    imported = re.findall(r"^from \.(\w+) import", source, flags=re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_digest, imported)]).encode()).hexdigest()[:12]


@functools.cache
def _dispatcher(function: Any) -> Any:
    # Numba notices edits to a kernel's own file only, so the cache key names its imports too.
    twin = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__qualname__ = f"{function.__name__}_{_digest(function.__module__.rpartition('.')[2])}"
    dispatcher = numba.njit(nogil=True, error_model="numpy")(twin)
    with suppress(RuntimeError, OSError):  # no cache folder is writable
        dispatcher._cache = KernelCache(twin)
    return dispatcher


@functools.cache
def _interpreted(function: Function) -> Function:
    """`function` as it stands, but as quiet about overflow as machine code is."""
    return np.errstate(all="ignore")(function)


def can_compile() -> bool:
    """Whether there is machine code at all. Vector kernels exist in no other form."""
    return not numba.config.DISABLE_JIT


def compiled(function: Function, exact: bool = False) -> Function:
    """Return `function` as machine code, or as it stands for exact arithmetic."""
    if exact:
        return function
    return cast(Function, _dispatcher(function) if can_compile() else _interpreted(function))


# A small job is done uncompiled before the compiler would be. Both ways give the same bits.
_STEP = 1e-6  # seconds that one turn of a loop takes in Python, roughly
_chosen: dict[Any, Any] = {}  # kernels that run as machine code from now on
_spent: dict[Any, float] = {}  # seconds charged to the others


class _Patience(NamedTuple):
    share: float  # of the time that compiling takes, which may be spent uncompiled
    least_charge: float  # seconds a call


_patience = _Patience(0.05, 0.02)  # a program that calls a third time is probably in a loop


@contextmanager
def one_job() -> Iterator[None]:
    """Within this context no loop of calls is expected, so kernels stay uncompiled for longer."""
    global _patience
    usual, _patience = _patience, _Patience(0.5, 0.0)
    try:
        yield
    finally:
        _patience = usual


def quickest(function: Function, steps: int, exact: bool = False, cost: float = 1) -> Function:
    """Like `compiled`, unless compiling, which takes about `cost` seconds, would not yet pay.

    The call takes about `steps` turns of a loop.
    """
    if exact:
        return function
    if function not in _chosen:
        spent = _spent.get(function, 0) + max(steps * _STEP, _patience.least_charge)
        if spent <= _patience.share * cost and (function in _spent or not _is_stored(function)):
            _spent[function] = spent
            return _interpreted(function)
        _chosen[function] = compiled(function)
    return cast(Function, _chosen[function])


def _is_stored(function: Any) -> bool:
    cache = _dispatcher(function)._cache if can_compile() else None
    return isinstance(cache, KernelCache) and not cache.is_empty()


def always_compile() -> None:
    """From now on, compile every kernel at its first call."""
    global _patience
    _patience = _Patience(0.0, 1.0)
