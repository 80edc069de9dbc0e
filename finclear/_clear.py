"""Clearing one scenario."""

from typing import Any

from ._clearing import Clearing
from ._finite import solve
from ._network import Network, check_network
from ._numbers import one_of
from ._types import STATES


def clear(
    net: Network,
    state: str,
    external_assets: Any = None,
    *,
    method: str = "auto",
    exact: bool = False,
) -> Clearing:
    """Find the least or the greatest clearing state.

    Parameters
    ----------
    net : Network
    state : {"least", "greatest"}
    external_assets : array_like, mapping or Series, optional
        One amount a bank, in place of the network's own.
    method : {"auto", "flooding", "iteration"}
        ``"auto"`` is the finite method, and the fastest. ``"flooding"`` is the algorithm of
        Besting, Hoefer and Huth, and records a `trace`. ``"iteration"`` applies the clearing
        equations again and again, and raises `ConvergenceError` if that does not get there.
    exact : bool
        Compute in rationals, with no tolerance. A float means the decimal it prints as.

    Examples
    --------
    >>> net = Network.from_edges([0, 1], [1, 0], [5, 5], external_assets=[0, 0])
    >>> clear(net, "least").paid, clear(net, "greatest").paid
    (array([0., 0.]), array([5., 5.]))
    """
    check_network(net)
    one_of(state, "state", STATES)
    one_of(method, "method", ("auto", "flooding", "iteration"))
    external = net._external(external_assets, bool(exact))
    found = solve(net, state, external)
    if method == "flooding":
        from ._paper.flooding import by_flooding

        return by_flooding(found)
    if method == "iteration":
        from ._paper.iteration import by_iteration

        return by_iteration(found)
    return found
