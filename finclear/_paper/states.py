"""The clearing states between the least and the greatest."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._banks import as_list
from .._clear import clear
from .._clearing import Clearing
from .._errors import InputError
from .._finite import solve
from .._network import Network, check_network
from .._numbers import checked, listing, one_number, rational
from .._types import STATES, Label
from .phase import Phase


def _phase(state: Any) -> Phase:
    if not isinstance(state, Clearing) or state.assets.ndim != 1:
        raise InputError(f"state must be the Clearing of one scenario; got {state!r}")
    return Phase(state.network._flat(state._exact), state._paid)


def floodable(state: Clearing) -> list[tuple[Label, ...]]:
    """List the components in which more money can go round, giving a greater clearing state.

    Examples
    --------
    >>> net = Network.from_edges(["a", "b"], ["b", "a"], [4, 6], external_assets={"a": 0, "b": 0})
    >>> floodable(clear(net, "least"))
    [('a', 'b')]
    """
    components = sorted(sorted(banks.tolist()) for banks in _phase(state).floodable())
    return [state.network._terms.banks.named(banks) for banks in components]


def flood(state: Clearing, component: Iterable[Label], *, fraction: Any = 1) -> Clearing:
    """Flood one of the `floodable` components, by a `fraction` of the way to its first border.

    If that makes a bank with default costs solvent, the result is the least clearing state
    above the flooded payments.

    Examples
    --------
    >>> net = Network.from_edges(["a", "b"], ["b", "a"], [4, 6], external_assets={"a": 0, "b": 0})
    >>> flood(clear(net, "least"), ("a", "b"), fraction=0.25).payments
    array([1., 1.])
    """
    phase, labels = _phase(state), as_list(component, "component")
    share = one_number(fraction, "fraction", high=1).get(state._exact).item()
    wanted = set(state.network._terms.banks.places(labels, "component").tolist())
    for banks in phase.floodable():
        if set(banks.tolist()) == wanted:
            phase.advance(phase.circulation(banks), fraction=share)
            return solve(state.network, "least", state._external, phase.paid)
    choices = listing(floodable(state)) or "none"
    raise InputError(f"component {tuple(labels)} cannot be flooded; those that can: {choices}")


@dataclass(frozen=True)
class Uniqueness:
    """Whether a network has one clearing state, and the banks whose payments are not settled."""

    unique: bool
    undetermined: tuple[Label, ...]
    least: Clearing
    greatest: Clearing

    def __bool__(self) -> bool:
        return self.unique


def uniqueness(net: Network, *, exact: bool = False) -> Uniqueness:
    """Tell whether the clearing state is unique. In floats, payments within 1e-9 are the same.

    Examples
    --------
    >>> net = Network.from_edges([0, 1, 2], [1, 0, 0], [4, 6, 1], external_assets=[0, 0, 0])
    >>> uniqueness(net).undetermined
    (0, 1)
    """
    least, greatest = (clear(net, state, exact=exact) for state in STATES)
    flat = net._flat(bool(exact))
    apart = np.flatnonzero(greatest._paid - least._paid > flat.tol.accuracy * flat.net.total)
    return Uniqueness(apart.size == 0, net._terms.banks.named(apart), least, greatest)


@dataclass(frozen=True)
class Verdict:
    """The outcome of `check_state`: the `state` if it `clears`, or the banks that are `off`."""

    clears: bool
    off: tuple[Label, ...]
    reason: str | None
    state: Clearing | None

    def __bool__(self) -> bool:
        return self.clears


def check_state(
    net: Network, *, assets: Any = None, payments: Any = None, exact: bool = False
) -> Verdict:
    """Check whether `assets` (one a bank, after costs) or `payments` (one a claim) clear.

    In floats each amount may be off by 1e-9 of its bank's size.

    Examples
    --------
    >>> net = Network.from_edges(["a"], ["b"], [10], external_assets={"a": 4, "b": 0})
    >>> check_state(net, payments=[3]).reason
    "bank 'a' pays 3 on claim 0, but with its assets of 4 it would pay 4"
    """
    if (assets is None) == (payments is None):
        raise InputError("give either assets or payments")
    exact = bool(exact)
    flat, terms = check_network(net)._flat(exact), net._terms
    external = net._external(None, exact)
    if payments is None:
        given, owners = terms.banks.numbers(assets, "assets").get(exact), np.arange(external.size)
        held = expected = flat.after_costs(external, flat.receipts(flat.paid(given)))
    else:
        given = checked(payments, "payments", lambda k: f" of claim {k}").get(exact)
        if given.shape != terms.debtors.shape:
            raise InputError(f"payments must have shape {terms.debtors.shape}; got {given.shape}")
        receipts, owners = flat.zeros(external.size), terms.debtors
        np.add.at(receipts, terms.creditors, given)
        held = flat.after_costs(external, receipts)
        expected = flat.payments(flat.paid(held))
    size = flat.size(held)[owners]
    error = abs(given - expected) / np.where(size > 0, size, abs(given) + (given == 0))
    wrong = np.flatnonzero(error > flat.tol.accuracy)
    if wrong.size == 0:
        residual = max(error, default=rational(0) if exact else 0.0)
        state = Clearing(net, "between", held, np.zeros(held.size, bool), residual, external)
        return Verdict(True, (), None, state)
    k = wrong[np.argmax(error[wrong])]
    bank, got, due = terms.banks.labels[owners[k]], float(given[k]), float(expected[k])
    reason = (
        f"bank {bank!r} is given assets of {got:.12g}, but its receipts make them {due:.12g}"
        if payments is None
        else f"bank {bank!r} pays {got:.12g} on claim {k}, but with its assets of "
        f"{float(held[owners[k]]):.12g} it would pay {due:.12g}"
    )
    return Verdict(False, terms.banks.named(np.unique(owners[wrong])), reason, None)
