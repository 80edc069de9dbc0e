"""Default costs that differ from lane to lane.

No error bound of the sweeps depends on alpha or beta, so one set-up serves all of their values.
"""

from typing import Any, NamedTuple

from ..._base.types import Array
from ..core.equations import default_costs_at_zero_capital
from ..jit.compiling import inline, leaf
from ..jit.vector import DOUBLES, full_like, load, magnitude, store, store_half
from .lanes import SweepSetup, read_lanes


class Rates(NamedTuple):
    """A row a scenario, with one column or one a bank. A rate that does not vary has no rows."""

    alpha: Array
    beta: Array


@inline
def _read_rate(setup: SweepSetup, given: Array, picked: Array, lanes: Array, starts: Array) -> None:
    if len(given) and given.shape[1] > 1:
        read_lanes(setup, given, picked, lanes, starts)
    elif len(given):
        for lane in range(DOUBLES):
            lanes[0, lane] = given[picked[lane], 0]
        for bank in range(1, len(lanes)):
            store(lanes, bank, load(lanes, 0))


@inline
def _set_fixed(
    setup: SweepSetup, fine: Array, coarse: Array, bank: int, half: int, rates: tuple[Any, Any]
) -> None:
    (alpha, beta), debts = rates, setup.unsecured[bank]
    store(fine, bank, default_costs_at_zero_capital(alpha, beta, setup.lagging_due[bank], debts))
    fixed = default_costs_at_zero_capital(alpha, beta, setup.proof.due[bank], debts)
    fixed = (fixed - setup.bias * magnitude(fixed)) * setup.proof.scale[bank]
    store_half(coarse, bank, half, fixed)


@leaf
def read_rates(
    rates: Rates | None, setup: SweepSetup, picked: Array, half: int, starts: Array
) -> None:
    """Put the rates of the rows `picked` into `setup.fine`, and into a `half` of `setup.coarse`."""
    if rates is None:
        return
    fine, coarse = setup.fine, setup.coarse
    _read_rate(setup, rates.alpha, picked, fine.alpha, starts)
    _read_rate(setup, rates.beta, picked, fine.beta, starts)
    for bank in range(setup.unsecured.size):
        alpha, beta = load(fine.alpha, bank), load(fine.beta, bank)
        _set_fixed(setup, fine.fixed, coarse.fixed, bank, half, (alpha, beta))
        if fine.secured:
            into = fine.fixed_if_pledged, coarse.fixed_if_pledged
            _set_fixed(setup, into[0], into[1], bank, half, (full_like(fine.alpha, 1.0), beta))
        store_half(coarse.alpha, bank, half, alpha)
        store_half(coarse.beta, bank, half, beta)
