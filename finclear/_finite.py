"""Calling the finite method."""

import numpy as np

from ._clearing import Clearing
from ._errors import ConvergenceError
from ._flat import Flat
from ._kernels.finite import clear_rows
from ._kernels.jit import compiled
from ._network import Network
from ._types import Array


def solve_rows(
    flat: Flat, state: str, external: Array, floor: Array | None = None
) -> tuple[Array, Array, Array]:
    """The assets, near ties and residual of each row of `external`."""
    rows, banks = external.shape
    assets, near_tie = np.empty_like(external), np.zeros((rows, banks), bool)
    residual = np.empty(rows, external.dtype)
    floor = flat.zeros(banks) if floor is None else floor
    failed = compiled(clear_rows, flat.exact)(
        flat.net, flat.tol, state == "least", floor, external, assets, near_tie, residual
    )
    if failed >= 0:
        raise ConvergenceError(
            f"floats could not settle the {state} state of this network; try clear(..., exact=True)"
        )
    return assets, near_tie, residual


def solve(network: Network, state: str, external: Array, floor: Array | None = None) -> Clearing:
    """One scenario, in the number type of `external`. Banks pay at least their `floor`."""
    flat = network._flat(external.dtype == object)
    assets, near_tie, residual = solve_rows(flat, state, external[None], floor)
    label = state if floor is None else "between"
    return Clearing(network, label, assets[0], near_tie[0], residual[0], external)
