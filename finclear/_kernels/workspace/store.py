"""The memory of a workspace: a header, and blocks with a column for each bank or claim.

Python owns the blocks, and the header has their addresses. So a kernel needs only the address of
the header, which makes it cheap to call, and lets a user's compiled code call it by a pointer.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..._base.types import Array
from ..core.pro_rata import ProRata
from ..core.rows import Rows
from ..jit.compiling import inline
from ..jit.vector import take_next
from ..work_list.amounts import Terms
from ..work_list.state import ListWork, Net, Ranks, Stakes, unlist


class Store(NamedTuple):
    """The blocks. The constants below name their rows."""

    header: Array
    numbers: Array
    starts: Array  # with two more columns than there are banks
    counts: Array
    flags: Array
    holder: Array  # one a stake, as in `Stakes`
    share: Array
    # The rest have a column for each entry that there is room for. An entry is a claim, in the
    # order of the debtors and then of the ranks.
    entry_numbers: Array
    segment_start: Array
    entry_counts: Array


# The cells of the header
(
    IS_BUSY,  # some thread is using the workspace
    BANKS,
    CLAIMS,  # -1 until the claims have been listed
    ROOM,  # the columns of the blocks of entries
    STAKES,
    SEGMENTS,  # 0 if the claims have one rank
    MOST_HELD,
    REST_OF_WORLD,  # or -1
    HAS_FIXED_DEBTS,  # because a table says how they are paid
    LACKS_OUTSIDE_RANK,  # so there may be no outside debt beside claims of several ranks
    HAS_COLUMNS,  # `COLUMN_START` and `IN_COLUMN` are up to date
    EDITS,  # how often the claims have changed
    GRAPHS,  # how often all have been replaced
    # What is kept of the last clearing, if the next may go on from it
    IS_WARM,
    IS_NEW,  # all claims have changed since
    LISTED_COUNT,
    ROUNDS,
    DEFAULTS,
    HAS_JUMPS,
    # The addresses of the kernels, or 0 until they are compiled
    SET_AMOUNT,
    SET_AMOUNTS,
    SET_RANKS,
    SET_CLAIMS,
    CLEAR,
    CLEAR_RANKED,
    ADDRESSES,  # from here on, those of the blocks
) = range(26)
HEADER_CELLS = ADDRESSES + len(Store._fields)

# The rows of `Store.numbers`. The first seven are those of `ProRata`.
REQUIRED, DUE, OWED, SENIOR_DEBTS, WIDTH, ALPHA, BETA, EXTERNAL, ASSETS, DEBTS = range(10)
OUTSIDE, MINIMUM, OUTSIDE_RANK, GIVEN_RANK = range(10, 14)  # the last is NaN for "equal"
LIMIT, PAYING, EQUITY, EXCESS, ERROR, BOUND, SEEN = range(14, 21)
LAST_EXTERNAL, LAST_ALPHA, LAST_BETA, LAST_GROSS = range(21, 25)  # as at the last clearing
SCALARS, NUMBER_ROWS = 25, 26  # the work list's pool, and then the most senior rank
TOP_RANK = 2
# The rows of the other blocks
BANK_START, FIRST_SEGMENT, COLUMN_START, STAKE_START, START_ROWS = range(5)
HELD, STAKES_HELD, LISTED_BANKS, SEGMENT, STACK, COUNT_ROWS = range(6)
DEFAULTED, NEAR_TIE, TIED, INVOLVED, PASSES, FLAG_ROWS = range(6)
AMOUNT, RANK, LOW, SEGMENT_WIDTH, ENTRY_NUMBER_ROWS = range(5)
CLAIM, CREDITOR, DEBTOR, PLACE, IN_COLUMN, ENTRY_COUNT_ROWS = range(
    6
)  # `PLACE` is the entry of a claim
SPARE = 3  # columns beyond the banks in each block, and beyond the entries

# What a kernel returns if it has done nothing, and leaves the call to Python
REFUSED, IN_USE = -1, -2


@intrinsic
def array_at(_: Any, address: Any, shape: Any, number: Any) -> Any:
    """Like `numba.carray`, which needs reference counts, for an integer `address`."""
    kind, shape = (
        types.Array(number.instance_type, len(shape), "C"),
        types.UniTuple(types.intp, len(shape)),
    )

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        item, sizes = context.get_data_type(kind.dtype), cgutils.unpack_tuple(builder, values[1])
        size = values[0].type(context.get_abi_sizeof(item))
        strides = [builder.mul(size, sizes[1]), size] if kind.ndim == 2 else [size]
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(values[0], item.as_pointer())
        context.populate_array(
            array, data=data, shape=sizes, strides=strides, itemsize=size, meminfo=None
        )
        return array._getvalue()

    return kind(types.int64, shape, number), build


@inline
def is_free(address: int) -> bool:
    """Take the workspace for this thread, unless another has it. `release` must follow."""
    return bool(take_next(array_at(address, (1,), np.int64)) == 0)


@inline
def release(store: Store, status: int) -> int:
    """Let other threads have the workspace, and return `status`."""
    store.header[IS_BUSY] = 0
    return status


@inline
def store_at(address: int) -> Store:
    """The store whose header is at `address`."""
    header = array_at(address, (HEADER_CELLS,), np.int64)
    at, banks, room = header[ADDRESSES:], header[BANKS] + SPARE, header[ROOM] + SPARE
    return Store(
        header,
        array_at(at[1], (NUMBER_ROWS, banks), np.float64),
        array_at(at[2], (START_ROWS, banks), np.int64),
        array_at(at[3], (COUNT_ROWS, banks), np.uint32),
        array_at(at[4], (FLAG_ROWS, banks), np.bool_),
        array_at(at[5], (header[STAKES],), np.uint32),
        array_at(at[6], (header[STAKES],), np.float64),
        array_at(at[7], (ENTRY_NUMBER_ROWS, room), np.float64),
        array_at(at[8], (room,), np.int64),
        array_at(at[9], (ENTRY_COUNT_ROWS, room), np.uint32),
    )


@inline
def work_of(store: Store) -> ListWork:
    """The work list's arrays."""
    rows, n = store.numbers, np.uint64(store.header[BANKS])
    return ListWork(
        store.counts[LISTED_BANKS, :n],
        rows[LIMIT, :n],
        rows[PAYING, :n],
        rows[EQUITY, :n],
        rows[EXCESS, :n],
        rows[ERROR, :n],
        rows[BOUND, :n],
        rows[SEEN, :n],
        store.flags[TIED, :n],
        store.counts[SEGMENT, :n],
        rows[SCALARS, :TOP_RANK],
    )


@inline
def ranks_of(store: Store) -> Ranks:
    """The segments, if the claims have several ranks."""
    rows, no_links = store.entry_numbers, store.flags[0, :0]
    first, none = store.starts[FIRST_SEGMENT], rows[LOW, :0]
    return Ranks(first, rows[LOW], rows[SEGMENT_WIDTH], no_links, none, none, none, False, False)


@inline
def net_of(store: Store, ranks: Ranks | None) -> Net:
    """The network, with the `ranks_of` the store if it has any."""
    rows, n, m = store.numbers, np.uint64(store.header[BANKS]), np.uint64(store.header[CLAIMS])
    start = store.starts[BANK_START] if ranks is None else store.segment_start
    entries = store.entry_counts[CREDITOR, :m], store.entry_numbers[AMOUNT, :m]
    claims = Rows(start, entries[0], entries[1], store.counts[HELD, :n])
    banks = ProRata(
        rows[0, :n], rows[1, :n], rows[2, :n], rows[3, :n], rows[4, :n], rows[5, :n], rows[6, :n]
    )
    stakes = Stakes(
        store.starts[STAKE_START], store.holder, store.share, rows[DEBTS], store.flags[INVOLVED]
    )
    return Net(claims, banks, ranks, None, stakes, None)


@inline
def terms_of(store: Store) -> Terms:
    """What `amounts.py` needs to know."""
    rows, entries, m = store.numbers, store.entry_numbers, np.uint64(store.header[CLAIMS])
    return Terms(
        store.entry_counts[CLAIM, :m],
        store.entry_counts[DEBTOR],
        entries[RANK],
        entries[RANK, :0],
        entries[AMOUNT],
        rows[OUTSIDE],
        rows[OUTSIDE_RANK],
        rows[MINIMUM],
        rows[DEBTS],
        entries[RANK, :0],
        entries[RANK, :0],
    )


@inline
def cool_down(store: Store, net: Net, work: ListWork) -> None:
    """Forget the last clearing, so that the next starts afresh."""
    for bank in work.listed[: store.header[LISTED_COUNT]]:
        unlist(net, work, bank)
    store.header[IS_WARM] = store.header[LISTED_COUNT] = 0
