"""The clearing states between the least and the greatest."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.banks import as_list
from .._base.checks import checked, listing, one_number
from .._base.errors import InputError
from .._base.types import STATES, Label, PerBank
from .._model.channels.base import Outcomes
from .._model.network_data import refuse_channels
from .._model.segment_form import segment_form
from .._model.totals import income
from .._network import Network, data_of
from .._present.tables import ShownAsTable, record_table
from .._solve.clear import clear
from .._solve.phase import Phase
from .._solve.result import Clearing, as_clearing, solution_of
from .._solve.select import solve_one
from .._solve.solution import Solution
from .outcomes import outcomes_behind

if TYPE_CHECKING:
    import pandas as pd


def _phase(state: Any) -> Phase:
    if not isinstance(state, Clearing) or state.assets.ndim != 1:
        raise InputError(f"state must be the Clearing of one scenario; got {state!r}")
    found = solution_of(state)
    return Phase(segment_form(refuse_channels(found.data, "floods"), found.exact), found.paid)


def floodable(state: Clearing) -> list[tuple[Label, ...]]:
    """List the components in which more money can go round, giving a greater clearing state.

    Parameters
    ----------
    state : Clearing
        Of one scenario.

    Returns
    -------
    list of tuples
        The labels of the banks of each component.

    References
    ----------
    Besting, Hoefer and Huth, *Computing Tarski Fixed Points in Financial Networks*,
    Definition 3.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([*"ab"], [*"ba"], [4, 6], external_assets={"a": 0, "b": 0})
    >>> fc.floodable(fc.clear(net, "least"))
    [('a', 'b')]
    """
    components = sorted(sorted(banks.tolist()) for banks in _phase(state).floodable())
    return [data_of(state.network).banks.named(banks) for banks in components]


def flood(
    state: Clearing, component: Iterable[Label], *, fraction: float | Fraction = 1
) -> Clearing:
    """Flood one of the `floodable` components, by a `fraction` of the way to its first border.

    If that makes a bank with default costs solvent, the result is the least clearing state
    above the flooded payments.

    Parameters
    ----------
    state : Clearing
        Of one scenario.
    component : labels
        An entry of ``floodable(state)``.
    fraction : number
        From 0 to 1.

    Returns
    -------
    Clearing
        With the state ``"between"``.

    Raises
    ------
    InputError
        If `component` cannot be flooded.

    References
    ----------
    Besting, Hoefer and Huth, *Computing Tarski Fixed Points in Financial Networks*,
    Lemma 3 and Corollary 2.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([*"ab"], [*"ba"], [4, 6], external_assets={"a": 0, "b": 0})
    >>> fc.flood(fc.clear(net, "least"), ("a", "b"), fraction=0.25).payments
    array([1., 1.])
    """
    phase, labels = _phase(state), as_list(component, "component")
    found = solution_of(state)
    share = one_number(fraction, "fraction", high=1).get(found.exact).item()
    wanted = set(data_of(state.network).banks.places(labels, "component").tolist())
    for banks in phase.floodable():
        if set(banks.tolist()) == wanted:
            phase.advance(phase.circulation(banks), fraction=share)
            return as_clearing(
                state.network, solve_one(found.data, "least", found.external, floor=phase.paid)
            )
    choices = listing(floodable(state)) or "none"
    raise InputError(f"component {tuple(labels)} cannot be flooded; those that can: {choices}")


@dataclass(frozen=True, repr=False)
class Uniqueness(ShownAsTable):
    """Whether a network has one clearing state, and the banks whose payments are not settled."""

    unique: bool
    undetermined: tuple[Label, ...]
    least: Clearing
    greatest: Clearing

    def __bool__(self) -> bool:
        return self.unique

    def __repr__(self) -> str:
        return f"<Uniqueness: {len(self.undetermined):,} banks' payments differ between states>"

    def _table(self) -> pd.DataFrame:
        paid = self.least.to_frame()[["paid"]].add_suffix("_least")
        return paid.assign(paid_greatest=self.greatest.paid)


def uniqueness(net: Network, *, exact: bool = False) -> Uniqueness:
    """Tell whether the clearing state is unique. In floats, payments within 1e-9 are the same.

    Parameters
    ----------
    net : Network
    exact : bool
        Compute in rationals, as in `clear`.

    Returns
    -------
    Uniqueness
        True if the least and the greatest state are the same.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0, 1, 2], [1, 0, 0], [4, 6, 1], external_assets=[0, 0, 0])
    >>> fc.uniqueness(net).undetermined
    (0, 1)
    """
    least, greatest = (clear(net, state, exact=exact) for state in STATES)
    low, high = solution_of(least), solution_of(greatest)
    differs = high.paid - low.paid > low.totals.tol.accuracy * low.totals.debts
    if low.data.acting_channels:  # states can then differ where all debts are paid
        differs |= high.assets - low.assets > low.totals.tol.accuracy * low.totals.scale(
            high.assets
        )
    apart = np.flatnonzero(differs)
    return Uniqueness(apart.size == 0, low.data.banks.named(apart), least, greatest)


@dataclass(frozen=True, repr=False)
class Verdict(ShownAsTable):
    """The outcome of `check_state`: the `state` if it `clears`, or the banks that are `off`."""

    clears: bool
    off: tuple[Label, ...]
    reason: str | None
    state: Clearing | None

    def __bool__(self) -> bool:
        return self.clears

    def __repr__(self) -> str:
        return "<Verdict: it clears>" if self else f"<Verdict: {len(self.off):,} banks are off>"

    def _table(self) -> pd.DataFrame:
        return record_table(clears=self.clears, off=self.off, reason=self.reason)


def check_state(
    net: Network,
    *,
    assets: PerBank | None = None,
    payments: ArrayLike | None = None,
    exact: bool = False,
) -> Verdict:
    """Check whether `assets` (one a bank, after costs) or `payments` (one a claim) clear.

    In floats each amount may be off by 1e-9 of its bank's size.

    Parameters
    ----------
    net : Network
    assets : per bank, optional
    payments : array_like, shape (n_claims,), optional
        Give one of the two.
    exact : bool
        Compute in rationals, as in `clear`.

    Returns
    -------
    Verdict
        True if they clear.

    Raises
    ------
    InputError
        For a bad argument, which the message names.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges(["a"], ["b"], [10], external_assets={"a": 4, "b": 0})
    >>> fc.check_state(net, payments=[3]).reason
    "bank 'a' pays 3 on claim 0, but with its assets of 4 it would pay 4"
    """
    if (assets is None) == (payments is None):
        raise InputError("give either assets or payments")
    exact = bool(exact)
    data = data_of(net)
    form, claims = segment_form(data, exact), data.claims.listed
    external = data.external(exact=exact)
    outcomes: Outcomes = {}
    if payments is None:
        given = data.banks.numbers(assets, "assets").get(exact)
        owners = np.arange(external.size)
        outcomes = outcomes_behind(data, form, given)
        marked = data.external_after(external, outcomes)
        cleared = expected = form.totals.after_costs(marked, income(data, form, given))
    elif others := [channel.keyword for channel in data.channels if channel.loss_column]:
        raise InputError(f"with {' and '.join(others)}, payments do not fix a state; give assets")
    else:
        given = checked(payments, "payments", lambda k: f" of claim {k}").get(exact)
        if given.shape != claims.debtors.shape:
            raise InputError(f"payments must have shape {claims.debtors.shape}; got {given.shape}")
        receipts, owners = form.zeros(external.size), claims.debtors
        np.add.at(receipts, claims.creditors, given)
        cleared = form.totals.after_costs(external, receipts)
        expected = form.payments(form.totals.paid(cleared))
    size = form.totals.scale(cleared)[owners]
    error = abs(given - expected) / np.where(size > 0, size, abs(given) + (given == 0))
    wrong = np.flatnonzero(error > form.tol.accuracy)
    if wrong.size == 0:
        residual = max(error, default=form.tol.zero)
        found = Solution(data, form, "between", cleared, None, residual, external, outcomes)
        return Verdict(True, (), None, as_clearing(net, found))
    k = wrong[np.argmax(error[wrong])]
    bank = data.banks.labels[owners[k]]
    got = float(given[k])
    due = float(expected[k])
    reason = (
        f"bank {bank!r} is given assets of {got:.12g}, but its receipts make them {due:.12g}"
        if payments is None
        else f"bank {bank!r} pays {got:.12g} on claim {k}, but with its assets of "
        f"{float(cleared[owners[k]]):.12g} it would pay {due:.12g}"
    )
    return Verdict(False, data.banks.named(np.unique(owners[wrong])), reason, None)
