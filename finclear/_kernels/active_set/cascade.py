"""Following a long cascade of defaults, at a cost that depends on what each round changes."""

import numpy as np

from ..._base.types import Array
from ..core.equations import Tolerances, is_solvent
from ..core.segments import Segments, all_shares, assets_after_costs, receipts, set_shares
from ..jit.compiling import kernel

# Maximum updates for each bank in one round. More means a cycle, for which a linear solve is
# quicker.
_VISITS = 50


@kernel
def follow_cascade(
    form: Segments,
    tol: Tolerances,
    external: Array,
    doomed: Array,
    failing: Array,
    paid: Array,
    rounds: Array,
) -> None:
    """Add to `rounds`, from the banks `failing` once all earlier rounds have `paid`.

    Only `doomed` banks can fail. A round is cleared until no payment changes by more than
    rounding. If that takes too long, the later rounds are left to the caller.
    """
    count, share = paid.size, all_shares(form, tol, paid)
    queue = np.empty(count + 1, np.int64)
    queued = np.zeros(count, np.bool_)
    fresh, found, turn = np.empty(count, np.int64), 0, 0
    for bank in range(count):
        turn, fresh[found] = max(turn, rounds[bank]), bank
        found += int(failing[bank])
    while found > 0:
        turn += 1
        for k in range(found):
            rounds[fresh[k]] = turn
            queue[k] = fresh[k]
            queued[fresh[k]] = True
        head, tail, found, visits = 0, found, 0, 0
        while head != tail:
            bank = queue[head]
            head = (head + 1) % queue.size
            visits = visits + 1
            queued[bank], inflow = False, receipts(form, tol, share, bank)
            if visits > _VISITS * count:
                return
            if rounds[bank] == 0:
                if not is_solvent(external[bank] + inflow, form.required[bank], tol.tie):
                    fresh[found], queued[bank] = bank, True  # it waits for the next round
                    found += 1
                continue
            kept = assets_after_costs(form, bank, external[bank], inflow)
            if kept < paid[bank] * (1 - tol.snap):
                paid[bank] = kept
                set_shares(form, tol, share, bank, kept)
                for piece in range(
                    form.pieces[form.first[bank]], form.pieces[form.first[bank + 1]]
                ):
                    creditor = int(form.creditor[piece])
                    if creditor < count and doomed[creditor] and not queued[creditor]:
                        queue[tail], queued[creditor] = creditor, True
                        tail = (tail + 1) % queue.size
