"""The kernels of a workspace as they are called: with the address of its header.

Each takes the workspace for its thread, so that two threads can never corrupt one.
"""

from ..._base.types import Array
from . import edits
from .clearing import clear_store
from .store import IN_USE, REFUSED, SEGMENTS, is_free, ranks_of, release, store_at


def take_store(address: int) -> int:
    """Take the workspace for Python, which must clear `IS_BUSY` afterwards."""
    return 0 if is_free(address) else IN_USE


def set_amount(address: int, claim: int, amount: float) -> int:
    """See `edits.set_one_amount`."""
    if not is_free(address):
        return IN_USE
    store = store_at(address)
    return release(store, edits.set_one_amount(store, claim, amount))


def set_amounts(address: int, amounts: Array, outside: Array) -> int:
    """See `edits.set_all_amounts`."""
    if not is_free(address):
        return IN_USE
    store = store_at(address)
    return release(store, edits.set_all_amounts(store, amounts, outside))


def set_ranks(address: int, ranks: Array) -> int:
    """See `edits.set_all_ranks`."""
    if not is_free(address):
        return IN_USE
    store = store_at(address)
    return release(store, edits.set_all_ranks(store, ranks))


def set_claims(
    address: int, debtors: Array, creditors: Array, amounts: Array, outside: Array
) -> int:
    """See `edits.set_all_claims`."""
    if not is_free(address):
        return IN_USE
    store = store_at(address)
    return release(store, edits.set_all_claims(store, debtors, creditors, amounts, outside))


def clear_pro_rata(address: int, least: int) -> int:
    """See `clear_store`. This refuses claims of several ranks."""
    if not is_free(address):
        return IN_USE
    store = store_at(address)
    return release(
        store, REFUSED if store.header[SEGMENTS] else clear_store(store, None, least > 0)
    )


def clear_ranked(address: int, least: int) -> int:
    """See `clear_store`. This refuses claims of one rank."""
    if not is_free(address):
        return IN_USE
    store = store_at(address)
    if not store.header[SEGMENTS]:
        return release(store, REFUSED)
    return release(store, clear_store(store, ranks_of(store), least > 0))
