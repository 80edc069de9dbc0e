"""How kernels are compiled and cached.

A kernel is a plain Python function. `compiled(kernel)` runs it on floats. Called as it
stands, the same source runs on object arrays of rationals, which is how ``exact=True`` works.
"""

import functools
import hashlib
import re
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Let other kernels call `function`."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def leaf(function: Function) -> Function:
    """Like `kernel`, for a function that allocates nothing and so needs no reference counts."""
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))


def inline(function: Function) -> Function:
    """Like `leaf`, for a function so small that passing its arguments would cost more than it."""
    options = {"error_model": "numpy", "_nrt": False, "forceinline": True}
    return cast(Function, register_jitable(**options)(function))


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
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(twin)
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        return numba.njit(nogil=True, error_model="numpy")(twin)


def compiled(function: Function, exact: bool = False) -> Function:
    """Return `function` as machine code, or as it stands for exact arithmetic."""
    return function if exact else cast(Function, _dispatcher(function))
