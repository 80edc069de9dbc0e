"""The rounds of Eisenberg and Noe's fictitious default algorithm."""

import numpy as np

from .._base.types import Array
from .._kernels.active_set.cascade import follow_cascade
from .._kernels.jit.compiling import compiled_if_worthwhile
from .._model.segment_form import segment_form
from .select import rounds_in_one_clearing, solve_one
from .solution import Solution

_SOLVED = 12  # rounds that each get a clearing; a longer cascade is followed bank by bank


def direct_defaults(greatest: Solution) -> Array:
    """Whether each bank is in default even if all its debtors pay in full."""
    return np.asarray(greatest.defaulted & greatest.totals.fails_directly(greatest.external))


def default_rounds(greatest: Solution) -> Array:
    """The round in which each bank fails; 0 for a solvent bank."""
    data, external = greatest.data, greatest.external
    rounds = direct_defaults(greatest).astype(np.int64)
    if (greatest.defaulted == rounds).all():
        return rounds
    turns = rounds_in_one_clearing(data, external)
    if turns is not None:
        return np.where(turns > 0, turns, turns.max() + 1).astype(np.int64) * greatest.defaulted
    debts_only = not any(channel.loss_column for channel in data.channels)
    while (waiting := greatest.defaulted & (rounds == 0)).any():
        found = solve_one(data, "greatest", external, spared=rounds == 0)
        failing = found.defaulted & waiting
        if rounds.max() >= _SOLVED and failing.any() and debts_only:
            form = segment_form(data)
            paid = np.where(rounds == 0, form.totals.debts, form.totals.paid(found.assets))
            follow = compiled_if_worthwhile(follow_cascade, 50 * form.size, cost=3)
            follow(form.segments, form.tol, external, greatest.defaulted, failing, paid, rounds)
        else:
            rounds[failing if failing.any() else waiting] = rounds.max() + 1  # none fail in a tie
    return rounds
