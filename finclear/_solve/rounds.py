"""The rounds of Eisenberg and Noe's fictitious default algorithm."""

import numpy as np

from .._base.types import Array
from .._kernels.cascade import follow_cascade
from .._kernels.jit import quickest
from .._model.pro_rata import factored_form
from .._model.segment_form import segment_form
from .finite import solve
from .fire_sales import solve_with_sales
from .pool import settle_pool
from .solution import Solution

_SOLVED = 12  # rounds that each get a clearing; a longer cascade is followed bank by bank


def direct_defaults(greatest: Solution) -> Array:
    """Whether each bank is in default even if all its debtors pay in full."""
    return np.asarray(greatest.defaulted & greatest.books.fails_directly(greatest.external))


def default_rounds(greatest: Solution) -> Array:
    """The round in which each bank fails; 0 for a solvent bank."""
    terms, external = greatest.terms, greatest.external
    rounds = direct_defaults(greatest).astype(np.int64)
    if (greatest.defaulted == rounds).all():
        return rounds
    if not terms.markets and (factored := factored_form(terms)):
        turns = settle_pool(terms, factored, "greatest", external)[0].rounds
        return np.where(turns > 0, turns, turns.max() + 1).astype(np.int64) * greatest.defaulted
    while (waiting := greatest.defaulted & (rounds == 0)).any():
        paying = np.where(rounds > 0, 0, greatest.books.debts)
        if terms.markets:
            found = solve_with_sales(terms, "greatest", external, rounds == 0)
        else:
            found = solve(terms, "greatest", external, paying)
        failing = found.defaulted & waiting
        if rounds.max() >= _SOLVED and failing.any() and not (terms.markets or terms.shareholdings):
            form = segment_form(terms)
            paid = np.maximum(form.books.paid(found.assets), paying)
            follow = quickest(follow_cascade, 50 * form.size, cost=3)
            follow(form.segments, form.tol, external, greatest.defaulted, failing, paid, rounds)
        else:
            rounds[failing if failing.any() else waiting] = rounds.max() + 1  # none fail in a tie
    return rounds
