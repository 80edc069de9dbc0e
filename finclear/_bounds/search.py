"""Searching for the network on which the most banks fail."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._base.arrays import quotient
from .._base.errors import ConvergenceError
from .._base.exact import Numbers
from .._base.types import Array
from .._kernels.bounds.annealing import DRAWS, Search, anneal
from .._kernels.core.equations import FLOATS
from .._kernels.jit.compiling import compiled_if_worthwhile
from .._model.claims import ClaimList
from .._model.network_data import NetworkData
from .._model.totals import bank_totals
from .._solve.select import solve_one
from .banks import Outlook
from .feasible import Feasible

_MARGIN = 1e-6  # of its capital, by which a bank is made to fail, so that it is on no tie
# The annealing counts its work in amounts read, so that its result does not depend on the machine.
# This much takes one or two seconds.
_WORK = 6e9
_ROW_OVERHEAD = 60  # amounts that could be read in the time that starting on a row takes
_MOVES_A_PAIR = 150  # a small system needs no more moves than this for each pair of banks
_STAGES = 200  # at falling temperatures. Between two of them Ctrl-C can act.
_HOT, _COLD = 0.005, 0.0005  # in defaults


def _mildest_that_do(offered: Array, unpaid: Array, room: float, lacks: float) -> Array | None:
    """How much to take of each debt `offered`, the worst first, to lose just what one `lacks`.

    It fills its `room` with the mildest debts that will do, and so leaves the worst to banks with
    less room. None if no choice loses enough.
    """
    held, lost = np.append(0, offered).cumsum(), np.append(0, offered * unpaid).cumsum()
    starts = np.unique(np.maximum(np.append(held, held - room), 0))
    losses = np.interp(starts + room, held, lost) - np.interp(starts, held, lost)
    if losses[0] < lacks:
        return None
    start = np.interp(-lacks, -losses, starts)
    return np.asarray(np.diff(np.clip(held, start, start + room)))


def _just_enough(banks: Outlook, feasible: Feasible, order: Array) -> Array:
    """Give each bank in `order` just enough of the worst debts that are left to make it fail."""
    terms = banks.terms
    claims, is_open = feasible.blank("the search for a bad network")
    to_borrow = np.maximum(terms.borrowed - claims.sum(axis=1), 0)
    to_lend = np.maximum(terms.lent - claims.sum(axis=0), 0)
    needed = np.maximum(terms.capital, 0) * (1 + _MARGIN) + banks.rounding
    unpaid, once_failed = banks.unpaid(0 * needed), banks.unpaid_if_failed(needed)
    waiting = [bank for bank in order.tolist() if 0 <= terms.capital[bank] < terms.lent[bank]]
    while waiting:
        spared = []
        for bank in waiting:
            debtors = np.flatnonzero(unpaid * to_borrow * is_open[:, bank])
            debtors = debtors[np.argsort(-unpaid[debtors], kind="stable")]
            offered = np.minimum(to_borrow[debtors], feasible.limit[bank])
            lacks = needed[bank] - claims[:, bank] @ unpaid
            taken = _mildest_that_do(offered, unpaid[debtors], to_lend[bank], lacks)
            if taken is None:
                spared.append(bank)
                continue
            claims[debtors, bank] += taken
            to_borrow[debtors] -= taken
            unpaid[bank] = once_failed[bank]
        waiting = spared if len(spared) < len(waiting) else []
    return feasible.complete(claims, is_open)


def _annealed(
    banks: Outlook,
    feasible: Feasible,
    start: Array,
    least: bool,
    goal: int,
    rng: np.random.Generator,
) -> Array:
    terms, count = banks.terms, len(start)
    is_open = feasible.blank("the search for a bad network")[1]
    search = Search(
        claims=start.copy(),
        best=start.copy(),
        is_open=is_open,
        limit=feasible.limit,
        score=np.zeros(1),
        most=np.zeros(1, np.int64),
        loss=np.zeros(count),
        unpaid=np.zeros(count),
        failing=np.zeros(count, np.int64),
        least=least,
    )
    most_moves, rows_a_move = -(-_MOVES_A_PAIR * count**2 // _STAGES), 3.0 * count
    for temperature in np.geomspace(_HOT, _COLD, _STAGES).tolist():
        moves = int(min(most_moves, 1 + _WORK / _STAGES / (rows_a_move * (count + _ROW_OVERHEAD))))
        run = compiled_if_worthwhile(anneal, 10 * moves * count**2, cost=3)
        rows_a_move = run(terms, search, rng.random((moves, DRAWS)), temperature, goal) / moves
        if search.most[0] >= goal:
            break
    return search.best


def _as_network(data: NetworkData, matrix: Array) -> NetworkData:
    debtors, creditors = np.nonzero(matrix)
    ranks = np.full(debtors.size, data.claims.top_rank)
    claims = ClaimList(debtors, creditors, Numbers(matrix[debtors, creditors]), ranks, len(matrix))
    return replace(data, claims=claims)


class Finder:
    """It keeps the worst of the networks that it has tried, as the ordinary solver clears them."""

    def __init__(self, feasible: Feasible, state: str, external: Array) -> None:
        self._feasible, self._state, self._external = feasible, state, external
        self.harm, self.worst = (-1, 0.0), feasible.data
        if feasible.has_own:
            self._try(feasible.data)

    def _try(self, data: NetworkData) -> int:
        found = solve_one(data, self._state, self._external)
        harm = int(found.defaulted.sum()), float(found.shortfall.sum())
        if harm > self.harm:
            self.harm, self.worst = harm, data
        return harm[0]

    def _try_matrix(self, matrix: Array) -> int:
        """Its defaults, or -1 if rounding has taken it from some bank's totals."""
        feasible = self._feasible
        off = abs(matrix.sum(axis=1) - feasible.borrowed) + abs(matrix.sum(axis=0) - feasible.lent)
        fits = off <= FLOATS.accuracy * bank_totals(feasible.data).scale(self._external)
        return self._try(_as_network(feasible.data, matrix)) if fits.all() else -1

    def _starts(self, banks: Outlook) -> Iterator[Array]:
        """Networks that fail first the banks that absorb least: in all, or for their capital."""
        edge = np.maximum(banks.terms.capital, 0)
        cost = banks.absorbed_if_failed(edge)
        for key in (cost, quotient(cost, edge)):
            yield _just_enough(banks, self._feasible, np.argsort(key, kind="stable"))

    def search(self, banks: Outlook, goal: int, seed: int) -> None:
        """Look for a worse network, until `goal` banks fail or the work is spent."""
        if self._feasible.lent.any() and goal > 0:
            matrix, rng = (
                max(self._starts(banks), key=self._try_matrix),
                np.random.default_rng(seed),
            )
            # Whoever fails in the greatest state fails in the least, and the former clears faster.
            for least in (False, True)[: 1 + (self._state == "least")]:
                if self.harm[0] < goal:
                    matrix = _annealed(banks, self._feasible, matrix, least, goal, rng)
                    self._try_matrix(matrix)
        elif self.harm[0] < 0:
            self._try_matrix(next(self._starts(banks)))
        if self.harm[0] < 0:
            raise ConvergenceError(
                "no network was found that meets the totals of the smallest banks"
            )
