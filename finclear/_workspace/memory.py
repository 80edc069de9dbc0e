"""Making and growing the memory of a workspace, and calling the kernels on it."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numba import types

from .._base.errors import InputError
from .._base.machine import check_memory
from .._base.types import Array
from .._kernels.jit.compiling import can_compile, compiled, machine_code
from .._kernels.workspace import edits, entries
from .._kernels.workspace import store as s
from .._model.claims import MOST_CLAIMS
from .._model.network_data import NetworkData
from .._model.totals import bank_totals
from .._solve.solvers.work_list_setup import stakes_of

_FLOATS, _PLACES = (types.Array(kind, 1, "C", readonly=True) for kind in (types.f8, types.i8))
# For the cell of each kernel's address: the kernel, the types after the first, and its uncompiled
# form. Without the compiler, all clearing is left to the ordinary solvers.
KERNELS: dict[int, tuple[Any, tuple[Any, ...], Any]] = {
    s.SET_AMOUNT: (entries.set_amount, (types.i8, types.f8), edits.set_one_amount),
    s.SET_AMOUNTS: (entries.set_amounts, (_FLOATS, _FLOATS), edits.set_all_amounts),
    s.SET_RANKS: (entries.set_ranks, (_FLOATS,), edits.set_all_ranks),
    s.SET_CLAIMS: (entries.set_claims, (_PLACES, _PLACES, _FLOATS, _FLOATS), edits.set_all_claims),
    s.CLEAR: (entries.clear_pro_rata, (types.i8,), None),
    s.CLEAR_RANKED: (entries.clear_ranked, (types.i8,), None),
}
IN_USE = "a workspace can be used by only one thread at a time; give each thread a copy"
_BYTES_AN_ENTRY = 64


@cache
def _machine_code(cell: int) -> tuple[Callable[..., int], int]:
    function, arguments, _ = KERNELS[cell]
    return machine_code(function, (types.i8, *arguments))


def _entry_blocks(room: int) -> dict[str, Array]:
    return {
        "entry_numbers": np.zeros((s.ENTRY_NUMBER_ROWS, room + s.SPARE)),
        "segment_start": np.zeros(room + s.SPARE, np.int64),
        "entry_counts": np.zeros((s.ENTRY_COUNT_ROWS, room + s.SPARE), np.uint32),
    }


def _new_store(data: NetworkData) -> s.Store:
    """A store with all of `data` but its claims."""
    n, totals = len(data.banks), bank_totals(data)
    stakes, ranks, minimum = (
        stakes_of(data, totals.debts),
        data.external_rank,
        data.required_capital(),
    )
    store = s.Store(
        np.zeros(s.HEADER_CELLS, np.int64),
        np.zeros((s.NUMBER_ROWS, n + s.SPARE)),
        np.zeros((s.START_ROWS, n + s.SPARE), np.int64),
        np.zeros((s.COUNT_ROWS, n + s.SPARE), np.uint32),
        np.zeros((s.FLAG_ROWS, n + s.SPARE), bool),
        stakes.holder,
        np.array(stakes.share),
        **_entry_blocks(0),
    )
    header, rows = store.header, store.numbers[:, :n]
    header[s.BANKS], header[s.CLAIMS], header[s.STAKES] = n, -1, stakes.holder.size
    header[s.REST_OF_WORLD] = -1 if data.rest_of_world is None else data.rest_of_world
    rows[s.EXTERNAL], rows[s.ALPHA], rows[s.BETA] = data.external(), totals.alpha, totals.beta
    rows[s.ASSETS], rows[s.PAYING], rows[s.DEBTS] = np.nan, np.inf, totals.debts
    rows[s.GIVEN_RANK] = np.where(ranks.equal, np.nan, ranks.floats)
    rows[s.MINIMUM] = 0 if minimum is None else minimum
    store.numbers[s.SCALARS, s.TOP_RANK] = data.claims.top_rank
    store.starts[s.STAKE_START, : n + 1] = stakes.start
    store.flags[s.INVOLVED, :n] = stakes.involved
    store.counts[s.STAKES_HELD, :n] = np.bincount(stakes.holder, minlength=n)
    return store


class Memory(dict[int, Callable[..., int]]):
    """A `Store`, whose header stays at one address for as long as this object lives.

    As a mapping, it gives the kernel for each cell of `KERNELS`, bound to this store. Such a kernel
    does not check the types of its arguments.
    """

    def __init__(self, data: NetworkData) -> None:
        self.store = _new_store(data)
        self.header = self.store.header
        self._write_addresses()
        self.address = int(self.header[s.ADDRESSES])

    def _write_addresses(self) -> None:
        self.header[s.ADDRESSES :] = [block.ctypes.data for block in self.store]

    def make_room(self, claims: int) -> None:
        """Grow, if need be, to hold so many `claims`."""
        room = self.header[s.ROOM]
        if claims <= room:
            return
        if claims > MOST_CLAIMS:
            raise InputError(f"amounts has {claims:,} claims; the limit is {MOST_CLAIMS:,}")
        room = max(claims, room + room // 2)
        check_memory(_BYTES_AN_ENTRY * room, f"{claims:,} claims", "a workspace lists each claim")
        blocks = _entry_blocks(room)
        if can_compile() and compiled(entries.take_store)(self.address) == s.IN_USE:
            raise InputError(IN_USE)
        try:
            for name, block in blocks.items():
                old = getattr(self.store, name)
                block[..., : old.shape[-1]] = old
            self.store, self.header[s.ROOM] = self.store._replace(**blocks), room
        finally:
            self._write_addresses()
            self.header[s.IS_BUSY] = 0

    def __missing__(self, cell: int) -> Callable[..., int]:
        """Compile a kernel, and put its address into the header, where compiled code finds it."""
        if not can_compile():
            return partial(compiled(KERNELS[cell][2]), self.store)
        call, self.header[cell] = _machine_code(cell)
        return self.setdefault(cell, partial(call, self.address))
