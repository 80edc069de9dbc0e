"""Changing the claims of a workspace. Each function checks all before it changes anything."""

import numpy as np

from ..._base.types import Array
from ..core.rows import MOST_AMOUNT, count_into_starts, next_place
from ..jit.compiling import inline, leaf
from ..work_list.amounts import SENIOR, lay_out, set_totals, sum_entries
from ..work_list.iterate import LARGEST
from ..work_list.scenarios import largest_held
from ..work_list.state import LISTED, Net
from . import store as s
from .store import REFUSED, Store, cool_down, net_of, ranks_of, terms_of, work_of


@inline
def _are_within(values: Array, count: int, low: float, high: float) -> bool:
    wrong = 0
    for k in range(values.size):
        wrong += not ((values[k] >= low) & (values[k] <= high))
    return wrong == 0 and values.size == count


@inline
def _needs_outside_rank(store: Store, outside: Array) -> bool:
    """Whether a bank has both claims and outside debt, though the rank of that was never given."""
    start, both = store.starts[s.BANK_START], 0
    for bank in range(store.header[s.BANKS] * store.header[s.LACKS_OUTSIDE_RANK]):
        both += (outside[bank] > 0) & (start[bank] < start[bank + 1])
    return both > 0


@inline
def index_columns(store: Store) -> None:
    """List the entries by creditor, unless that is done."""
    if store.header[s.HAS_COLUMNS]:
        return
    start, creditor = store.starts[s.COLUMN_START], store.entry_counts[s.CREDITOR]
    for bank in range(start.size):
        start[bank] = 0
    count_into_starts(creditor[: store.header[s.CLAIMS]], start)
    for entry in range(store.header[s.CLAIMS]):
        store.entry_counts[s.IN_COLUMN, next_place(start, creditor[entry])] = entry
    store.header[s.HAS_COLUMNS] = 1


@inline
def _sum_up_again(store: Store, net: Net, debtor: int, creditor: int) -> None:
    """Add up both banks' totals afresh, so that no rounding builds up."""
    work, terms, start = work_of(store), terms_of(store), store.starts[s.COLUMN_START]
    if work.limit[debtor] == LISTED or work.limit[creditor] == LISTED:
        cool_down(store, net, work)
    due = 0.0
    for k in range(np.uint64(start[creditor]), np.uint64(start[creditor + 1])):
        due += net.rows.amount[store.entry_counts[s.IN_COLUMN, k]]
    net.banks.due[creditor], net.banks.owed[debtor] = due, lay_out(net.ranks, terms, net, debtor)
    for bank in (debtor, creditor):
        set_totals(terms, net, work.limit, bank, bank + 1)
        store.numbers[s.LAST_EXTERNAL, bank] = np.nan  # so that the next clearing looks at it


@inline
def set_one_amount(store: Store, claim: int, amount: float) -> int:
    """Change the amount of one claim."""
    header, entries = store.header, store.entry_counts
    if (
        not (0 <= claim < header[s.CLAIMS] and 0 <= amount <= MOST_AMOUNT)
        or header[s.HAS_FIXED_DEBTS]
    ):
        return REFUSED
    entry = entries[s.PLACE, claim]
    store.entry_numbers[s.AMOUNT, entry] = amount
    header[s.EDITS] += 1
    index_columns(store)
    debtor, creditor = entries[s.DEBTOR, entry], entries[s.CREDITOR, entry]
    if header[s.SEGMENTS]:
        _sum_up_again(store, net_of(store, ranks_of(store)), debtor, creditor)
    else:
        _sum_up_again(store, net_of(store, None), debtor, creditor)
    return 0


@inline
def _sum_all(store: Store, outside: Array) -> None:
    """Take these `outside` debts, and add up the entries."""
    net, work = net_of(store, None), work_of(store)
    cool_down(store, net, work)
    for bank in range(outside.size):
        store.numbers[s.OUTSIDE, bank] = outside[bank]
    if store.header[s.SEGMENTS]:
        sum_entries(terms_of(store), net_of(store, ranks_of(store)), work.limit)
    else:
        sum_entries(terms_of(store), net, work.limit)
    store.header[s.EDITS] += 1
    store.header[s.IS_NEW] = 1


@inline
def _are_amounts(store: Store, amounts: Array, count: int, outside: Array) -> bool:
    valid = _are_within(amounts, count, 0.0, MOST_AMOUNT)
    valid &= _are_within(outside, store.header[s.BANKS], 0.0, MOST_AMOUNT)
    return valid and not store.header[s.HAS_FIXED_DEBTS]


@inline
def set_all_amounts(store: Store, amounts: Array, outside: Array) -> int:
    """Change the amounts of all claims, and all outside debts."""
    if not _are_amounts(store, amounts, store.header[s.CLAIMS], outside):
        return REFUSED
    if store.header[s.SEGMENTS] and _needs_outside_rank(store, outside):
        return REFUSED
    claim, amount = store.entry_counts[s.CLAIM], store.entry_numbers[s.AMOUNT]
    for entry in range(amounts.size):
        amount[entry] = amounts[claim[entry]]
    _sum_all(store, outside)
    return 0


@inline
def _place_outside_debts(store: Store) -> None:
    """Fill in `Terms.outside_rank`."""
    rows, top = store.numbers, store.numbers[s.SCALARS, s.TOP_RANK]
    for bank in range(store.header[s.BANKS]):
        given = rows[s.GIVEN_RANK, bank]
        rank = top if np.isnan(given) else max(given, SENIOR)
        rows[s.OUTSIDE_RANK, bank] = rank if store.header[s.SEGMENTS] else np.sign(rank - top)


@inline
def _swap(values: Array, one: int, other: int) -> None:
    values[one], values[other] = values[other], values[one]


@leaf
def _sort_by_rank(store: Store, begin: int, end: int) -> None:
    """Shell's sort, which takes one pass a gap over entries that are in order already."""
    rank, gap = store.entry_numbers[s.RANK], 1
    while gap < (end - begin) // 9:
        gap = 3 * gap + 1
    while gap:
        for entry in range(begin + gap, end):
            at = entry
            while at - gap >= begin and rank[at - gap] > rank[at]:
                _swap(rank, at, at - gap)
                _swap(store.entry_numbers[s.AMOUNT], at, at - gap)
                _swap(store.entry_counts[s.CLAIM], at, at - gap)
                _swap(store.entry_counts[s.CREDITOR], at, at - gap)
                at -= gap
        gap //= 3


@inline
def _lay_out_all(store: Store, net: Net) -> None:
    work, terms = work_of(store), terms_of(store)
    for bank in range(work.limit.size):
        net.banks.owed[bank], work.segment[bank] = lay_out(net.ranks, terms, net, bank), 0
    set_totals(terms, net, work.limit, 0, work.limit.size)


@inline
def set_all_ranks(store: Store, ranks: Array) -> int:
    """Change the ranks of all claims."""
    header, start, rank = store.header, store.starts[s.BANK_START], store.entry_numbers[s.RANK]
    if not _are_within(ranks, header[s.CLAIMS], -LARGEST, LARGEST):
        return REFUSED
    top, bottom, claim = np.inf, -np.inf, store.entry_counts[s.CLAIM]
    for given in ranks:
        top, bottom = min(top, given), max(bottom, given)
    if top < bottom and _needs_outside_rank(store, store.numbers[s.OUTSIDE]):
        return REFUSED
    cool_down(store, net_of(store, None), work_of(store))
    for entry in range(ranks.size):
        rank[entry] = ranks[claim[entry]]
    segments = 0
    for bank in range(header[s.BANKS] if top < bottom else 0):
        _sort_by_rank(store, start[bank], start[bank + 1])
        for entry in range(start[bank], start[bank + 1]):
            store.entry_counts[s.PLACE, claim[entry]] = entry
            store.segment_start[segments] = entry
            segments += entry == start[bank] or rank[entry] != rank[entry - 1]
        store.starts[s.FIRST_SEGMENT, bank + 1] = segments
    store.segment_start[segments] = ranks.size
    header[s.SEGMENTS], header[s.HAS_COLUMNS], header[s.EDITS] = segments, 0, header[s.EDITS] + 1
    store.numbers[s.SCALARS, s.TOP_RANK] = top if ranks.size else 0.0
    _place_outside_debts(store)
    if segments:
        _lay_out_all(store, net_of(store, ranks_of(store)))
    else:
        _lay_out_all(store, net_of(store, None))
    return 0


@inline
def _join_two_banks(debtors: Array, creditors: Array, banks: int) -> bool:
    wrong, count = 0, np.uint64(banks)
    for k in range(min(debtors.size, creditors.size)):
        is_unknown = (np.uint64(debtors[k]) >= count) | (np.uint64(creditors[k]) >= count)
        wrong += is_unknown | (debtors[k] == creditors[k])
    return wrong == 0 and debtors.size == creditors.size


@inline
def _take_claims(store: Store, debtors: Array, creditors: Array, amounts: Array) -> None:
    """Fill in the entries, in the order of the debtors."""
    start, entries, amount = (
        store.starts[s.BANK_START],
        store.entry_counts,
        store.entry_numbers[s.AMOUNT],
    )
    claim, place, debtor, creditor = (
        entries[s.CLAIM],
        entries[s.PLACE],
        entries[s.DEBTOR],
        entries[s.CREDITOR],
    )
    for bank in range(start.size):
        start[bank] = 0
    unsorted = 0
    for k in range(debtors.size - 1):
        unsorted += debtors[k] > debtors[k + 1]
    if unsorted:
        count_into_starts(debtors, start)
        for k in range(debtors.size):
            place[k] = entry = next_place(start, debtors[k])
            claim[entry], amount[entry] = k, amounts[k]
            debtor[entry], creditor[entry] = debtors[k], creditors[k]
        return
    for k in range(debtors.size):
        place[k] = claim[k] = k
    for k in range(debtors.size):
        debtor[k], creditor[k] = debtors[k], creditors[k]
    for k in range(debtors.size):
        amount[k] = amounts[k]
    for k in range(debtors.size):
        start[np.uint64(debtor[k]) + np.uint64(1)] = k + 1
    end = 0
    for bank in range(start.size):
        start[bank] = end = max(end, start[bank])


@inline
def _count_terms(store: Store) -> None:
    """Fill in `Rows.held`, with the terms of the longer of each bank's two sums."""
    rows, start = net_of(store, None).rows, store.starts[s.BANK_START]
    for bank in range(rows.held.size):
        rows.held[bank] = store.counts[s.STAKES_HELD, bank]
    for k in range(rows.creditor.size):
        rows.held[rows.creditor[k]] += np.uint32(1)
    for bank in range(rows.held.size):
        rows.held[bank] = max(rows.held[bank], start[bank + 1] - start[bank])
    store.header[s.MOST_HELD] = largest_held(rows)


@inline
def set_all_claims(
    store: Store, debtors: Array, creditors: Array, amounts: Array, outside: Array
) -> int:
    """Replace all claims. The new ones have the rank of the most senior of the old."""
    header = store.header
    valid = _are_amounts(store, amounts, debtors.size, outside) and debtors.size <= header[s.ROOM]
    if not (valid and _join_two_banks(debtors, creditors, header[s.BANKS])):
        return REFUSED
    had_ranks = header[s.SEGMENTS] > 0 or header[s.CLAIMS] < 0
    header[s.CLAIMS], header[s.SEGMENTS], header[s.HAS_COLUMNS] = debtors.size, 0, 0
    header[s.GRAPHS] += 1
    if had_ranks:
        _place_outside_debts(store)
    _take_claims(store, debtors, creditors, amounts)
    _count_terms(store)
    _sum_all(store, outside)
    return 0
