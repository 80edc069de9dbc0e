"""A network as the work list reads it."""

from typing import NamedTuple, cast

import numpy as np

from ..._base.arrays import all_but_own, frozen, quotient
from ..._base.types import Array
from ..._kernels.core.pro_rata import ProRata
from ..._kernels.core.rounding import SECURED_ROUNDINGS
from ..._kernels.core.rows import Factors, Rows
from ..._kernels.core.segments import PROPORTIONAL
from ..._kernels.work_list.feedback import MARKET_ROWS
from ..._kernels.work_list.scenarios import FROM_BELOW, HAS_COSTS, LAST_DIGIT
from ..._kernels.work_list.state import (
    CASH,
    FEEDBACK_ROWS,
    ROUNDING,
    TERM_ROWS,
    Feedback,
    Ranks,
    Stakes,
)
from ..._model.channels.shareholdings import Shareholdings
from ..._model.network_data import NetworkData
from ..._model.pro_rata import ProRataForm, pro_rata_form
from ..._model.segment_form import segment_form, without_shares
from ..._model.totals import Form

_LINK_ROUNDINGS = 3  # for each segment that a linked share is carried through
_FEW_CLAIMS = 512  # With up to so many, iterating to the last digit costs next to nothing.
STEPS_A_CLAIM, STEPS_A_BANK = 10, 200  # turns of a loop, roughly
SECONDS_TO_COMPILE = 4
_ONE = np.ones(1).tobytes()


class PlainNet(NamedTuple):
    """The first arguments of the kernels, from which they make a `Net`."""

    rows: tuple[Array, ...]  # `Rows` as a plain tuple, whose types Numba reads three times as fast
    table: Array  # the rows of `ProRata`
    ranks: Ranks | None
    factors: Factors | None
    # A network with `factors` or `feedback` has `stakes` too, if only empty ones, since each mix of
    # parts that are None must be compiled anew.
    stakes: Stakes | None
    feedback: Feedback | None

    @property
    def variant(self) -> tuple[bool, ...]:
        """Which parts it has. A kernel is compiled for each mix of them."""
        return self.ranks is None, self.factors is None, self.stakes is None, self.feedback is None

    def for_one_thread(self) -> "PlainNet":
        """This network, with work arrays of its own."""
        if self.feedback is None:
            return self
        count = self.table.shape[1]
        banks = np.zeros((FEEDBACK_ROWS, count + 1))
        own = self.feedback._replace(
            banks=banks,
            markets=np.zeros((MARKET_ROWS, self.feedback.impact.size)),
            pending=np.empty(count + 1, np.uint32),
            cash=frozen(banks[CASH, :count]),
        )
        return self._replace(feedback=own)


class ListSetup(NamedTuple):
    """All that the work list needs to know of a network."""

    network: PlainNet
    form: Form
    has_jumps: bool  # default costs or feedback
    steps: int  # the turns of a loop that one scenario takes, roughly
    last_digit: int  # the option `LAST_DIGIT` if it suits a single scenario, and otherwise 0


def options_for(state: str, has_jumps: bool) -> int:
    """Without jumps the proof shows that the state is unique, and from above is quicker."""
    return (HAS_COSTS + FROM_BELOW * (state == "least")) * has_jumps


def _ranked(data: NetworkData) -> tuple[Rows, ProRata, Ranks]:
    """The segments, without the pieces that outside creditors hold."""
    form = segment_form(without_shares(data)).segments
    count = form.debts.size
    inside = form.creditor < count
    start = np.append(0, inside.cumsum())[form.pieces]
    owner = np.arange(count).repeat(np.diff(form.first))
    is_linked = form.link != PROPORTIONAL
    kept = is_linked | (start[:-1] < start[1:])
    longest_run = np.bincount(owner[is_linked], minlength=1).max()
    held = np.diff(form.held_start) + _LINK_ROUNDINGS * longest_run
    held += SECURED_ROUNDINGS * (form.secured > 0)
    amount = form.amount[inside]
    rows = Rows(
        np.append(start[:-1][kept], start[-1]),
        form.creditor[inside],
        frozen(amount),
        held.astype(np.uint32),
    )
    owed = np.bincount(owner.repeat(np.diff(start)), amount, count) + 0.0
    banks = ProRata(form.required, form.due, owed, 0 * owed, form.required, form.alpha, form.beta)
    ranks = Ranks(
        first=np.append(0, kept.cumsum())[form.first],
        secured=form.secured if form.secured.any() else np.zeros(0),
        one_claim_each=bool((np.diff(rows.start) == 1).all())
        and np.array_equal(form.width[kept], amount),
        linked=bool(is_linked.any()),
        **{name: getattr(form, name)[kept] for name in ("low", "width", "link", "own", "carry")},
    )
    return rows, banks, ranks


def stakes_of(data: NetworkData, debts: Array) -> Stakes:
    """The shares that banks hold in each other, which may be none."""
    owned, none = data.channel(Shareholdings), np.zeros(0, np.int64)
    issuers, holders = (owned.issuers, owned.holders) if owned else (none, none)
    order = np.argsort(issuers, kind="stable")
    issued, held = (np.bincount(ends, minlength=debts.size) for ends in (issuers, holders))
    start = np.zeros(debts.size + 1, np.int64)
    issued.cumsum(out=start[1:])
    shares = owned.shares.floats[order] if owned else np.zeros(0)
    return Stakes(start, holders[order].astype(np.uint32), shares, debts, issued + held > 0)


def _feedback_terms(data: NetworkData) -> Feedback | None:
    """The channels' own part of `Feedback`, unless the kernels cannot run one of them."""
    count, none = len(data.banks), np.zeros(0)
    plain = np.zeros((TERM_ROWS, count)), np.zeros((0, count)), none, 0, False, False, False
    feedback: Feedback | None = Feedback(*plain, *[none] * 8)
    for channel in data.feeds_back:
        feedback = feedback and channel.added_to(feedback)
    return feedback


def has_compiled_feedback(data: NetworkData) -> bool:
    """Whether the kernels can run every channel of `data` that feeds back."""
    return data.cached("feedback is compiled", lambda: _feedback_terms(data) is not None)


def _with_loans(feedback: Feedback, network: PlainNet) -> tuple[Feedback, Array | int]:
    """Let `feedback` find each lender's borrowers. Also return how many lenders each bank has."""
    rows, count, factors = Rows(*network.rows), network.table.shape[1], network.factors
    loan, borrower = np.zeros(0, np.uint32), np.zeros(0, np.uint32)
    lenders: Array | int = count * feedback.withdraws
    if feedback.withdraws and rows.creditor.size:
        lenders = np.diff(rows.start if network.ranks is None else rows.start[network.ranks.first])
        loan = np.argsort(rows.creditor, kind="stable").astype(np.uint32)
        borrower = np.arange(count, dtype=np.uint32).repeat(lenders)[loan]
    if factors is not None:  # the pool holds what a bank would have lent to itself, too
        others = all_but_own(factors.holds)
        feedback.terms[ROUNDING] *= quotient(others + factors.holds, others)
    first = np.searchsorted(rows.creditor[loan], np.arange(count + 1)).astype(np.uint32)
    return feedback._replace(first_loan=first, loan=loan, borrower=borrower), lenders


def with_channels(data: NetworkData, network: PlainNet, debts: Array) -> PlainNet:
    """`network`, which has only claims so far, with the stakes and the feedback of `data`."""
    rows, stakes, feedback = Rows(*network.rows), stakes_of(data, debts), None
    # Each stake, lender and market adds a term to a bank's sums, and so does the rest of its cash.
    terms = np.bincount(stakes.holder, minlength=debts.size)
    if data.feeds_back:
        feedback, lenders = _with_loans(cast(Feedback, _feedback_terms(data)), network)
        feedback, terms = feedback._replace(debts=debts), terms + lenders + feedback.impact.size + 1
    rows = rows._replace(held=(rows.held + terms).astype(np.uint32))
    return network._replace(rows=tuple(rows), stakes=stakes, feedback=feedback)


def _build(data: NetworkData) -> ListSetup:
    ranks = factors = None
    form: Form | None = pro_rata_form(data)
    if isinstance(form, ProRataForm):
        (rows, factors), banks, debts = form.sums.for_kernels(), form.banks, form.debts
    else:
        form, (rows, banks, ranks) = segment_form(data), _ranked(data)
        debts = form.totals.debts
    table = np.array(banks)
    network = PlainNet(tuple(rows), table, ranks, factors, None, None)
    entries, count = rows.amount.size, table.shape[1]
    has_jumps = table[-2:].tobytes() != _ONE * (2 * count)  # alpha, beta; no reduction is as quick
    steps = STEPS_A_CLAIM * entries + STEPS_A_BANK * count
    if factors or (data.channels and (data.pays_equity or data.feeds_back)):
        network = with_channels(data, network, np.array(debts))
        if network.feedback is not None:
            has_jumps, steps = True, steps * (2 + network.feedback.impact.size)
    last_digit = LAST_DIGIT if entries <= _FEW_CLAIMS and factors is None else 0
    return ListSetup(network, form, has_jumps, steps, last_digit)


def list_setup(data: NetworkData) -> ListSetup:
    """The set-up of `data`, built on first use."""
    setup: ListSetup | None = data.derived.get("work list")
    if setup is None:
        setup = data.derived["work list"] = _build(data)
    return setup
