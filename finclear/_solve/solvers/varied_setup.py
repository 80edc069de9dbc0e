"""A network as the work list reads it if amounts or default costs change while it runs."""

import numpy as np

from ..._base.arrays import frozen
from ..._base.types import Array
from ..._kernels.core.pro_rata import ProRata
from ..._kernels.core.rounding import SECURED_ROUNDINGS
from ..._kernels.core.rows import Rows
from ..._kernels.core.segments import PROPORTIONAL
from ..._kernels.work_list.amounts import SECURED, SENIOR, Terms, Varied
from ..._kernels.work_list.state import Ranks
from ..._model.channels.debt_classes import OutsideClasses
from ..._model.claims import ClaimList
from ..._model.network_data import NetworkData, is_secured
from ..._model.rows import dense_parts
from ..._model.variation import NO_VALUES, Variation
from .work_list_setup import PlainNet, list_setup, stakes_of, with_channels

_NONE = np.zeros(0)
_NO_TERMS = Terms(*np.zeros((2, 0), np.uint32), *[_NONE] * 9)
# For a network with shares or feedback, so that one compiled kernel serves with and without rows
UNVARIED = Varied(NO_VALUES, NO_VALUES, NO_VALUES, _NO_TERMS, np.zeros((0, 0)))


def _entries(claims: ClaimList, terms: Terms) -> tuple[Terms, Array]:
    """`terms` with the entries of `claims`, and where the entries of each bank start."""
    claim, rank = np.arange(claims.count), np.array(claims.ranks)
    if claims.secured:
        secured = np.flatnonzero(claims.secured.floats)
        claim, rank = np.r_[claim, secured], np.r_[rank, np.full(secured.size, SECURED)]
    order = np.lexsort((rank, claims.debtors[claim]))
    claim = claim[order]
    collateral = claims.secured.floats[claim] if claims.secured else _NONE
    debtor = claims.debtors[claim].astype(np.uint32)
    terms = terms._replace(claim=claim.astype(np.uint32), debtor=debtor, rank=rank[order])
    return terms._replace(collateral=collateral), np.searchsorted(
        debtor, np.arange(claims.banks + 1)
    )


def _unfilled(data: NetworkData, as_matrices: bool) -> tuple[PlainNet, Terms]:
    """The network, without all that `set_amounts` fills in."""
    count, minimum = len(data.banks), data.required_capital()
    outside, classes = data.outside_debts(), data.channel(OutsideClasses)
    class_ranks = classes.ranks if classes else _NONE
    terms = _NO_TERMS._replace(
        outside=np.array(outside[-1]),
        outside_rank=np.sign(data.external_rank.floats - data.claims.top_rank),
        minimum=np.zeros(count) if minimum is None else minimum,
        class_ranks=np.sign(class_ranks - data.claims.top_rank),
        class_amounts=outside[:-1].flatten(),
    )
    table, ranks = np.zeros((len(ProRata._fields), count)), None
    table[-2:] = data.alpha.floats, data.beta.floats
    start, creditor, held = dense_parts(count)
    if not as_matrices:
        terms, start = _entries(data.claims.listed, terms)
        creditor = data.claims.listed.creditors[terms.claim].astype(np.uint32)
        held = np.maximum(np.bincount(creditor, minlength=count), np.diff(start)).astype(np.uint32)
    # Each class is one more term of a bank's debts.
    held = (held + class_ranks.size + SECURED_ROUNDINGS * is_secured(data)).astype(np.uint32)
    if (terms.rank != data.claims.top_rank).any():
        terms = terms._replace(
            outside_rank=np.maximum(data.external_rank.floats, SENIOR),
            class_ranks=np.maximum(class_ranks, SENIOR),
        )
        begins = np.zeros(creditor.size + 1, bool)  # whether a segment begins at each entry
        begins[start] = True
        begins[1:-1] |= terms.rank[1:] != terms.rank[:-1]
        first, start = begins.cumsum()[start] - 1, np.flatnonzero(begins)
        link, one = np.full(first[-1], PROPORTIONAL, np.int8), np.ones(first[-1])
        secured = np.zeros(count if terms.collateral.size else 0)
        ranks = Ranks(first, _NONE, _NONE, link, one, 0 * one, secured, False, False)
    network = PlainNet((start, creditor, frozen(_NONE), held), table, ranks, None, None, None)
    return with_channels(data, network, np.zeros(count)), terms


def with_own_amounts(data: NetworkData, as_matrices: bool) -> tuple[PlainNet, Terms]:
    """A network and its terms that one thread may hand to `set_amounts`."""
    network, terms = data.cached(("unfilled", as_matrices), lambda: _unfilled(data, as_matrices))
    amount, low, width = np.zeros((3, terms.claim.size))
    debts, (_, table, ranks, _, stakes, feedback) = np.zeros(len(data.banks)), network
    own = PlainNet(
        tuple(Rows(*network.rows)._replace(amount=frozen(amount))),
        table.copy(),
        ranks and ranks._replace(low=low, width=width, secured=ranks.secured.copy()),
        None,
        stakes and stakes._replace(debts=debts),
        feedback and feedback._replace(debts=debts),
    )
    return own.for_one_thread(), terms._replace(amount=amount, debts=debts)


def varied_network(
    data: NetworkData, variation: Variation, debts: Array | None
) -> tuple[PlainNet, Varied]:
    """What one thread needs to clear with a `variation`. Any `debts` by row are written to."""
    varied, amounts = Varied(NO_VALUES, *variation.rates(), *UNVARIED[3:]), variation.amounts
    if amounts is None or debts is None:
        network = list_setup(data).network
        stakes = network.stakes or stakes_of(data, np.zeros(len(data.banks)))
        return network._replace(table=network.table.copy(), stakes=stakes).for_one_thread(), varied
    network, terms = with_own_amounts(data, amounts.ndim == 3)
    flat = frozen(np.ascontiguousarray(amounts).reshape(len(amounts), -1))
    return network, varied._replace(amounts=flat, terms=terms, debts=debts)
