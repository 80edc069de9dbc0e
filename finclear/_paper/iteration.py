"""Plain iteration of the clearing equations, from the bottom or from the top."""

from dataclasses import dataclass

import numpy as np

from .._clear import clear
from .._clearing import Clearing
from .._errors import ConvergenceError
from .._network import Network
from .._numbers import publish, whole
from .._types import Array
from .flooding import from_payments

_STEPS, _EXACT_STEPS = 10_000, 200


@dataclass(frozen=True)
class Iteration:
    """Where iteration stopped. Unless it `reached` the state, `reason` says how far off it is."""

    reached: bool
    steps: int
    assets: Array
    payments: Array
    reason: str | None


def _iterate(found: Clearing, steps: int | None) -> tuple[Iteration, Array]:
    flat, external = found.network._flat(found._exact), found._external
    steps = (_EXACT_STEPS if flat.exact else _STEPS) if steps is None else whole(steps, "steps")
    paid, taken = flat.zeros(external.size) if found.state == "least" else flat.net.total, 0
    while True:
        assets = flat.after_costs(external, flat.receipts(paid))
        following = flat.paid(assets)
        if taken == steps or (following == paid).all():
            break
        paid, taken = following, taken + 1
    # A small step proves nothing, so the iterate is held against the finite method's answer.
    size = flat.size(found._assets)
    off = (
        np.maximum(abs(assets - found._assets), abs(paid - found._paid)) - flat.tol.accuracy * size
    )
    reason = None
    if (off > 0).any():
        bank = int(np.argmax(off))
        reason = (
            f"after {taken:,} steps iteration has not reached the {found.state} clearing state: "
            f"bank {found.network.labels[bank]!r} pays {float(paid[bank]):.6g}, and there it pays "
            f"{float(found._paid[bank]):.6g}"
        )
    return Iteration(not reason, taken, publish(assets), publish(flat.payments(paid)), reason), paid


def iterate(
    net: Network, state: str, *, steps: int | None = None, exact: bool = False
) -> Iteration:
    """Let all banks pay what they can, again and again, and say whether that clears them.

    For the least state it starts from no payments, for the greatest from full ones. It stops
    when nothing changes, or after `steps` (10,000 by default, 200 if `exact`).

    Examples
    --------
    >>> net = Network.from_edges([0, 0, 1], [1, 2, 0], [1, 1, 1], external_assets=[1, 0, 0])
    >>> run = iterate(net, "least", steps=3)
    >>> run.reached, run.payments
    (False, array([0.75, 0.75, 0.5 ]))
    """
    return _iterate(clear(net, state, exact=exact), steps)[0]


def by_iteration(found: Clearing) -> Clearing:
    """The state that the finite method has `found`, if iteration gets there too."""
    result, paid = _iterate(found, None)
    if not result.reached:
        raise ConvergenceError(f'{result.reason}; use method="auto"')
    return from_payments(found, paid)
