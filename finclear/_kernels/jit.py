"""How kernels are compiled and cached.

A kernel is a plain Python function. `compiled(kernel)` runs it on floats. Called as it
stands, the same source runs on object arrays of rationals, which is how ``exact=True`` works.
"""

import functools
import hashlib
import re
import types
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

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
