"""How kernels are compiled and cached.

A kernel is a plain Python function. `compiled(kernel)` runs it on floats. Called as it
stands, the same source runs on object arrays of rationals, which is how ``exact=True`` works.
"""

import functools
import hashlib
import itertools
import threading
import types
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def _digest() -> str:
    """A fingerprint of the source of all kernels."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


# The source is read on import, since an upgrade may later put other code in its place.
_SOURCE_DIGEST = _digest()
# Numba is slow to import, so it is told of the kernels only when one is first needed.
_unregistered: list[tuple[Any, dict[str, Any]]] = []
_registering = threading.Lock()
# No kernel is called from C, and the wrappers for that would take a third of the time to compile.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def _register(function: Function, **options: Any) -> Function:
    _unregistered.append((function, options))
    return function


def _tell_numba() -> None:
    """Make every kernel that has been defined so far callable from compiled code."""
    from numba.extending import register_jitable

    from .linking import HelperCompiler

    with _registering:
        while _unregistered:
            function, options = _unregistered.pop()
            register_jitable(pipeline_class=HelperCompiler, **_OPTIONS, **options)(function)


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
def _dispatcher(function: Any, counts_references: bool = True) -> Any:
    import numba

    from .linking import KernelCompiler

    _tell_numba()
    # Numba notices edits to a kernel's own file only, so the cache key names all of the source.
    twin = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__qualname__ = f"{function.__name__}_{_SOURCE_DIGEST}"
    options = _OPTIONS if counts_references else _OPTIONS | {"_nrt": False}
    dispatcher = numba.njit(nogil=True, pipeline_class=KernelCompiler, **options)(twin)
    # The cache builds on private parts of Numba. If those change, the kernel is compiled
    # afresh in each process.
    with suppress(Exception):
        from .cache import KernelCache

        dispatcher._cache = KernelCache(twin.__qualname__)
    return dispatcher


@functools.cache
def _interpreted(function: Function) -> Function:
    """`function` as it stands, but as quiet about overflow as machine code is."""
    return np.errstate(all="ignore")(function)


@functools.cache
def can_compile() -> bool:
    """Whether there is machine code at all. Vector kernels exist in no other form."""
    import numba

    return not numba.config.DISABLE_JIT


def compiled(function: Function, exact: bool = False) -> Function:
    """Return `function` as machine code, or as it stands for exact arithmetic."""
    if exact:
        return function
    return cast(Function, _dispatcher(function) if can_compile() else _interpreted(function))


# A small job is done uncompiled before the compiler would be. Both ways give the same bits.
_STEP = 1e-6  # seconds that one turn of a loop takes in Python, roughly
_chosen: dict[Any, Any] = {}  # kernels that run as machine code from now on
_put_off: set[Any] = set()
_spent: dict[Any, float] = {}  # seconds charged to the others


class _Patience(NamedTuple):
    share: float  # of the time that compiling takes, which may be spent uncompiled
    least_charge: float  # seconds a call


# Each call is charged at least 0.02 s, since a program that calls a third time is probably in a
# loop.
_patience = _Patience(0.05, 0.02)
_FOR_ONE_JOB = _Patience(0.5, 0.0)


@contextmanager
def one_job() -> Iterator[None]:
    """Within this context no loop of calls is expected, so kernels stay uncompiled for longer."""
    global _patience
    usual = _patience
    _patience = _FOR_ONE_JOB if usual.share else usual
    try:
        yield
    finally:
        _patience = usual


def patient_at_first(analysis: Function) -> Function:
    """Run the first call of `analysis`, which calls kernels many times, as `one_job`."""
    calls = itertools.count()

    @functools.wraps(analysis)
    def run(*arguments: Any, **options: Any) -> Any:
        with nullcontext() if next(calls) else one_job():
            return analysis(*arguments, **options)

    return cast(Function, run)


def compiled_if_worthwhile(
    function: Function, steps: int, exact: bool = False, cost: float = 1, variant: Hashable = None
) -> Function:
    """Like `compiled`, but a small job runs in Python while that is quicker than compiling.

    The call takes about `steps` turns of a loop, and compiling about `cost` seconds. If the kernel
    is compiled for several sets of types, `variant` must tell those apart.
    """
    if exact:
        return function
    chosen = _chosen.get((function, variant))
    return cast(Function, chosen or partial(_choose_and_run, function, variant, steps, cost))


def _choose_and_run(function: Any, variant: Hashable, steps: int, cost: float, *given: Any) -> Any:
    key, account = (function, variant), (function, variant, _patience)
    if key not in _chosen:
        spent = _spent.get(account, 0) + max(steps * _STEP, _patience.least_charge)
        may_wait = spent <= _patience.share * cost
        if may_wait and (account in _spent or not _is_cached(function, given)):
            _spent[account] = spent
            return _interpreted(function)(*given)
        _chosen[key] = compiled(function)
    return _chosen[key](*given)


def _is_cached(function: Any, given: tuple[Any, ...]) -> bool:
    """Whether there is machine code on disk that takes the arguments `given`."""
    if not cache_folder(function):
        return False
    dispatcher = _dispatcher(function)
    signature = tuple(map(dispatcher.typeof_pyval, given))
    return bool(dispatcher._cache.has(signature, dispatcher.targetctx.codegen()))


def can_put_off(function: Any) -> bool:
    """Whether a caller that has another way should take it, rather than wait for the compiler.

    That is so within `one_job`, and otherwise once, since a program that calls again is probably
    in a loop.
    """
    is_first = function not in _put_off and _patience.share > 0
    _put_off.add(function)
    is_patient = is_first or _patience is _FOR_ONE_JOB
    return is_patient and can_compile() and not cache_folder(function)


def cache_folder(function: Any) -> Path | None:
    """The folder that holds the machine code of a kernel, if there is one."""
    cache: Any = getattr(_dispatcher(function), "_cache", None) if can_compile() else None
    return cast(Path | None, cache.folder()) if hasattr(cache, "folder") else None


def always_compile() -> None:
    """From now on, compile every kernel at its first call."""
    global _patience
    _patience = _Patience(0.0, 1.0)


def machine_code(function: Any, signature: tuple[Any, ...]) -> tuple[Callable[..., Any], int]:
    """A kernel for arguments of just these types, which are not checked; and its address.

    The address takes Numba's own calling convention. The kernel must allocate nothing.
    """
    _tell_numba()
    dispatcher = _dispatcher(function, counts_references=False)
    call = dispatcher.compile(signature)
    result = dispatcher.overloads[signature]
    return call, result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
