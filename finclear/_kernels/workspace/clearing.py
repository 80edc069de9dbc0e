"""Clearing a workspace, from the last state where only solvent banks have changed since."""

from typing import Any

import numpy as np

from ..core.dependents import mark_dependents
from ..core.equations import FLOATS, has_default_costs, is_solvent
from ..core.pro_rata import clipped, unclipped_share
from ..jit.compiling import inline
from ..work_list.iterate import LARGEST, pay_in_full
from ..work_list.proof import UNPROVED, assets_of
from ..work_list.push import enlist
from ..work_list.scenarios import (
    FROM_BELOW,
    HAS_COSTS,
    LAST_CHANCE,
    ListPlan,
    clear_one,
    first_attempt,
    plan_of,
)
from ..work_list.state import LISTED, SOLVENT, UP, Iterate, ListWork, Net, Ranks, has_any
from . import store as s
from .edits import index_columns
from .store import REFUSED, Store, cool_down, net_of, work_of

_FEWEST_WARM = 40  # banks; with fewer, looking for what has changed costs as much as clearing
# Each round adds to the bound on the rounding of all banks' assets. After so many, that is undone
# by starting afresh.
_MOST_WARM_ROUNDS = 60
_BLOCK = 64  # banks that are compared at a time, in vector lanes
_SAFE_COVER = 1.001  # as in `network_data.py`


@inline
def _plan(store: Store, net: Net, least: bool) -> ListPlan:
    options = (HAS_COSTS + FROM_BELOW * least) * store.header[s.HAS_JUMPS] + LAST_CHANCE
    return plan_of(net, options, store.header[s.MOST_HELD])


@inline
def _gross_assets(store: Store, net: Net, work: ListWork, bank: Any) -> float:
    """Add up a bank's assets afresh, at what its debtors now pay."""
    start, entries, gross = store.starts[s.COLUMN_START], store.entry_counts, 0.0
    for k in range(np.uint64(start[bank]), np.uint64(start[bank + 1])):
        entry = entries[s.IN_COLUMN, k]
        debtor, amount = entries[s.DEBTOR, entry], net.rows.amount[entry]
        if work.paying[debtor] < SOLVENT and amount > 0:
            amount *= clipped(unclipped_share(net.banks, debtor, work.paying[debtor]))
        gross += amount
    return float(gross + store.numbers[s.EXTERNAL, bank])


@inline
def _take_changes(store: Store, net: Net, work: ListWork, now: Iterate) -> int:
    """List the changed banks that are in trouble. Return the length, or -1 to start afresh."""
    rows, count, changed = store.numbers, store.header[s.LISTED_COUNT], 0
    last, alpha, beta = rows[s.LAST_EXTERNAL], rows[s.LAST_ALPHA], rows[s.LAST_BETA]
    for bank in range(now.gross.size):
        changed += (net.banks.alpha[bank] != alpha[bank]) | (net.banks.beta[bank] != beta[bank])
    if changed:
        return -1
    for first in range(0, now.gross.size, _BLOCK):
        begin, end, changed = np.uint64(first), np.uint64(min(first + _BLOCK, now.gross.size)), 0
        for place in range(begin, end):
            changed += now.external[place] != last[place]
        for place in range(begin, end if changed else begin):
            cash, v = now.external[place], np.uint32(place)
            if cash == last[v]:
                continue
            if work.limit[v] == LISTED or not 0 <= cash <= LARGEST:
                return -1
            index_columns(store)
            last[v], now.gross[v] = cash, _gross_assets(store, net, work, v)
            if now.gross[v] < work.limit[v]:
                store.header[s.LISTED_COUNT] = count = enlist(work, count, v)
    return int(count)


@inline
def _write_results(store: Store, net: Net, work: ListWork, now: Iterate, count: int) -> bool:
    """Charge the default costs, and count the defaults. Say whether any bank is on a tie."""
    flags, defaults, is_tied = store.flags, 0, False
    for bank in work.listed[:count]:
        store.numbers[s.LAST_GROSS, bank] = now.gross[bank]
        now.gross[bank] = assets = assets_of(net, work, now, bank)
        failed = not is_solvent(assets, net.banks.required[bank], FLOATS.tie)
        flags[s.DEFAULTED, bank], flags[s.NEAR_TIE, bank] = failed, work.near_tie[bank]
        defaults, is_tied = defaults + failed, is_tied | work.near_tie[bank]
    store.header[s.DEFAULTS] = defaults
    return is_tied


@inline
def _go_on(ranks: Ranks | None, store: Store, net: Net, work: ListWork, now: Iterate) -> bool:
    """Go on from the last state, and say whether that has worked.

    A solvent bank pays in full, so only its failure can reach the others, and only to harm them.
    The last state is then still above the answer.
    """
    if ranks is not None:
        return False
    header, before = store.header, store.header[s.LISTED_COUNT]
    count = _take_changes(store, net, work, now)
    if count <= before:
        return bool(count == before)
    for bank in work.listed[:before]:
        now.gross[bank], work.seen[bank] = store.numbers[s.LAST_GROSS, bank], np.nan
    plan = _plan(store, net, False)
    count, rounds, residual = first_attempt(None, net, work, now, count, header[s.ROUNDS], plan)
    header[s.LISTED_COUNT], header[s.ROUNDS] = count, rounds
    header[s.IS_WARM] = rounds < _MOST_WARM_ROUNDS
    _write_results(store, net, work, now, count)
    return residual >= 0


@inline
def _are_rates(store: Store, net: Net) -> bool:
    """Whether alpha and beta are valid. Also note whether there are any default costs."""
    wrong = costly = 0
    for bank in range(net.banks.alpha.size):
        alpha, beta = net.banks.alpha[bank], net.banks.beta[bank]
        wrong += not ((alpha >= 0) & (alpha <= 1) & (beta >= 0) & (beta <= 1))
        costly += has_default_costs(alpha, beta)
    store.header[s.HAS_JUMPS] = costly > 0
    return wrong == 0


@inline
def _keep_warm(store: Store, rounds: int) -> None:
    rows = store.numbers
    for now, last in (
        (s.EXTERNAL, s.LAST_EXTERNAL),
        (s.ALPHA, s.LAST_ALPHA),
        (s.BETA, s.LAST_BETA),
    ):
        for bank in range(rows.shape[1]):
            rows[last, bank] = rows[now, bank]
    store.header[s.IS_WARM], store.header[s.ROUNDS] = 1, rounds


@inline
def _mark_dependents(store: Store, net: Net, now: Iterate) -> None:
    """As `dependence.with_dependents` does, for a network with nothing but claims."""
    flags, banks = store.flags, net.banks
    for bank in range(now.gross.size):
        without_receipts = now.gross[bank] - banks.due[bank]
        flags[s.PASSES, bank] = not is_solvent(without_receipts, banks.required[bank], FLOATS.tie)
    passes, marks = flags[s.PASSES : s.PASSES + 1], flags[s.NEAR_TIE : s.NEAR_TIE + 1]
    mark_dependents(
        store.starts[s.BANK_START], net.rows.creditor, passes, marks, store.counts[s.STACK]
    )


@inline
def clear_store(store: Store, ranks: Ranks | None, least: bool) -> int:
    """Return the number of defaults, or `REFUSED` for invalid input or a state without a proof."""
    header, net, work = store.header, net_of(store, ranks), work_of(store)
    n, rest = np.uint64(header[s.BANKS]), header[s.REST_OF_WORLD]
    now = Iterate(store.numbers[s.EXTERNAL, :n], store.numbers[s.ASSETS, :n])
    if rest >= 0 and not now.external[rest] >= _SAFE_COVER * net.banks.required[rest]:
        return REFUSED
    was_warm = header[s.IS_WARM] > 0 and not (least and header[s.HAS_JUMPS])
    if was_warm and _go_on(ranks, store, net, work, now):
        return int(header[s.DEFAULTS])
    cool_down(store, net, work)
    if not _are_rates(store, net) or pay_in_full(work, now, net.banks.due) < 0:
        return REFUSED
    plan = _plan(store, net, least)
    count, rounds, residual = clear_one(net, work, now, plan)
    header[s.LISTED_COUNT] = count
    for row in (s.DEFAULTED, s.NEAR_TIE):
        for bank in range(now.gross.size):
            store.flags[row, bank] = False
    is_tied = _write_results(store, net, work, now, count)
    if residual == UNPROVED or (is_tied and has_any(net.stakes)):
        return REFUSED
    if is_tied:
        _mark_dependents(store, net, now)
    # Only the first attempt leaves no bounds behind, and only it can go on.
    is_simple = ranks is None and not has_any(net.stakes) and plan.lag != UP
    is_simple &= count == 0 or work.bound[work.listed[0]] == 0
    # Copying for a warm start is wasted in a loop that replaces all claims every time.
    if is_simple and now.gross.size >= _FEWEST_WARM and not header[s.IS_NEW]:
        _keep_warm(store, rounds)
    header[s.IS_NEW] = 0
    return int(header[s.DEFAULTS])
