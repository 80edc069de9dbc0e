"""Letting groups of banks fail in turn with the work list, which goes on from one state."""

import numpy as np

from ..._base.arrays import frozen
from ..._base.types import Array
from ..._kernels.jit.compiling import compiled_if_worthwhile
from ..._kernels.work_list.failures import Groups, Harm, fail_groups
from ..._kernels.work_list.scenarios import LAST_CHANCE
from ..._model.totals import effort_of
from ..solution import Solution
from .work_list_setup import SECONDS_TO_COMPILE, STEPS_A_BANK, list_setup, options_for

_WORK_A_PART = 2**23  # claims of listed banks that are read between two chances for Ctrl-C


def fail_locally(base: Solution, groups: Groups, harm: Harm, assets: Array | None = None) -> bool:
    """Fill in `harm`. Say whether the kernel could prove the `base`, or was given its `assets`."""
    setup, count, done = list_setup(base.data), harm.proved.size, 0
    network, debts = setup.network.for_one_thread(), np.array(setup.form.totals.debts)
    steps = setup.steps + 10 * STEPS_A_BANK * count
    run = compiled_if_worthwhile(fail_groups, steps, False, SECONDS_TO_COMPILE, network.variant)
    options = options_for(base.state, setup.has_jumps) + LAST_CHANCE
    budget = max(_WORK_A_PART * debts.size // effort_of(base.data), 4 * debts.size)
    known = np.zeros(0) if assets is None else np.array(assets)
    while done < count:
        own, kept = np.array([base.external] * 2)
        following = frozen(own) if network.feedback is None else network.feedback.cash
        cash = own, frozen(own), following, kept, frozen(kept)
        rest = groups._replace(start=groups.start[done:]), budget, Harm(*(h[done:] for h in harm))
        more = run(*network, options, cash, known, debts, *rest)
        if more < 0:
            return False
        done += more
    return True
