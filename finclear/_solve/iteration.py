"""Plain iteration of the clearing equations, from the bottom or from the top."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import one_of, whole
from .._base.errors import ConvergenceError
from .._base.exact import publish
from .._base.types import STATES, Array, State
from .._model.network_data import refuse_channels
from .._model.segment_form import segment_form
from .._network import Network, data_of
from .._present.tables import ShownAsTable, record_table
from .flooding import from_payments
from .select import solve_one
from .solution import Solution

if TYPE_CHECKING:
    import pandas as pd

_STEPS, _EXACT_STEPS = 10_000, 200


@dataclass(frozen=True, repr=False)
class Iteration(ShownAsTable):
    """Where iteration stopped. Unless it `reached` the state, `reason` says how far off it is."""

    reached: bool
    steps: int
    assets: Array
    payments: Array
    reason: str | None

    def __repr__(self) -> str:
        where = "at" if self.reached else "short of"
        return f"<Iteration: {where} the state after {self.steps:,} steps>"

    def _table(self) -> pd.DataFrame:
        return record_table(reached=self.reached, steps=self.steps, reason=self.reason)


def _iterate(found: Solution, steps: int | None) -> tuple[Iteration, Array]:
    form = segment_form(found.data, found.exact)
    external = found.external
    steps = (_EXACT_STEPS if form.exact else _STEPS) if steps is None else whole(steps, "steps")
    paid = form.zeros(external.size) if found.state == "least" else form.segments.debts
    taken = 0
    while True:
        assets = form.totals.after_costs(external, form.receipts(paid))
        following = form.totals.paid(assets)
        if taken == steps or (following == paid).all():
            break
        paid, taken = following, taken + 1
    # A small step proves nothing, so the iterate is held against the active-set method's answer.
    size = form.totals.scale(found.assets)
    off = np.maximum(abs(assets - found.assets), abs(paid - found.paid)) - form.tol.accuracy * size
    reason = None
    if (off > 0).any():
        bank = int(np.argmax(off))
        reason = (
            f"after {taken:,} steps iteration has not reached the {found.state} clearing state: "
            f"bank {found.data.banks.labels[bank]!r} pays {float(paid[bank]):.6g}, and there "
            f"it pays {float(found.paid[bank]):.6g}"
        )
    return Iteration(not reason, taken, publish(assets), publish(form.payments(paid)), reason), paid


def iterate(
    net: Network, state: State, *, steps: int | None = None, exact: bool = False
) -> Iteration:
    """Let all banks pay what they can, again and again, and say whether that clears them.

    Parameters
    ----------
    net : Network
    state : {"least", "greatest"}
        For the least it starts from no payments, for the greatest from full ones.
    steps : int, optional
        It stops after so many (10,000 by default, 200 if `exact`), or when nothing changes.
    exact : bool
        Compute in rationals, as in `clear`.

    Returns
    -------
    Iteration

    Raises
    ------
    InputError
        For a bad argument, which the message names.

    References
    ----------
    Besting, Hoefer and Huth, *Computing Tarski Fixed Points in Financial Networks*,
    Examples 1 and 2.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0, 0, 1], [1, 2, 0], [1, 1, 1], external_assets=[1, 0, 0])
    >>> run = fc.iterate(net, "least", steps=3)
    >>> run.reached, run.payments
    (False, array([0.75, 0.75, 0.5 ]))
    """
    data = refuse_channels(data_of(net), "flooding and iteration")
    external = data.external(exact=bool(exact))
    found = solve_one(data, one_of(state, "state", STATES), external, precise=True)
    return _iterate(found, steps)[0]


def by_iteration(found: Solution) -> Solution:
    """The state that the active-set method has `found`, if iteration gets there too."""
    result, paid = _iterate(found, None)
    if not result.reached:
        raise ConvergenceError(f'{result.reason}; use method="auto"')
    return from_payments(found, paid, "iteration")
