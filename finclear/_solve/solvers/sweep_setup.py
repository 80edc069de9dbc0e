"""Preparing a network for vector sweeps: their order, their two precisions and the error bound."""

import numpy as np

from ..._base.arrays import quotient, ranges_of
from ..._base.types import Array
from ..._kernels.core.equations import FLOATS, default_costs_at_zero_capital, tie_band
from ..._kernels.core.rounding import (
    CLAIM_ROUNDINGS,
    DEFICIT_ROUNDINGS,
    OTHER_ROUNDINGS,
    PROVED,
    SECURED_ROUNDINGS,
    SINGLE_ROUNDOFF,
    deficit_noise,
    lag,
    own_noise,
    sum_depth,
)
from ..._kernels.core.segments import PROPORTIONAL, Segments
from ..._kernels.jit.compiling import can_compile, compiled
from ..._kernels.jit.vector import DOUBLES
from ..._kernels.sweeps.bounds import spread_errors
from ..._kernels.sweeps.lanes import Proof, SweepSetup
from ..._kernels.sweeps.ordering import sift
from ..._kernels.sweeps.sparse import SweepMatrix
from ..._model.network_data import NetworkData
from ..._model.segment_form import SegmentForm, segment_form

# These steer the sweeps and prove nothing: `bounds.judge` checks each answer afresh.
# Sweeps in single precision stop when their next step would be lost in their rounding, or in the
# shift that keeps them from passing the answer.
_COARSE_GOAL, _LAGGING_GOAL = 3e-8, 1e-5
_FAR_BOUND_FINE_GOAL = PROVED / 10  # leaves room for the far bound
# With up to `_FEW_CLAIMS` claims sweeps cost little, so they go on to a goal this much smaller.
# That helps where money goes round with little leak, and the error is many times the last step.
_FEW_CLAIMS, _FEW_CLAIMS_SHARE = 64, 0.01
_CASH_LEFT = 0.7  # a guess at the share of its usual assets that a bank has in a scenario
_GOAL_SHARE = 0.9  # of the allowed error; the rest is for noise, which must stay within it
_NUDGE_SHARE = 0.1  # of the allowed error; the far bound is first tried this far out
_LEAST_STEP_WEIGHT = 1e-3  # keeps steps from underflowing
_SIFTS = 4  # rounds of reordering the banks; more would hardly save a sweep
# From this share of all possible claims on, a dense matrix is quicker than lists of indices.
_DENSE = 0.3


def _steepest(form: Segments) -> Array:
    """For each segment, a bound on the slope of its share in its bank's assets."""
    # A linked piece is paid fastest in its own segment, where the fewest others share.
    shared = form.amount[form.pieces[:-1]] * (form.span_stop - form.span_start)
    return 1 / np.maximum(np.where(form.link == PROPORTIONAL, form.width, shared), 1e-300)


def _sweep_order(form: Segments) -> Array:
    """Debtors before their creditors, as far as the cycles allow.

    Against ordering by the number of claims held, this saves a tenth of the sweeps on sparse
    networks, and a third on those with ranks.
    """
    group = np.empty_like(form.order)
    group[form.order] = np.repeat(np.arange(form.groups.size - 1), np.diff(form.groups))
    owner = np.repeat(np.arange(group.size), np.diff(form.first))
    # Most banks in default are short by a few percent, so their junior claims matter most.
    pull = _steepest(form) * (0.005 + (form.high / form.debts[owner]) ** 20)
    key = np.diff(form.held_start)
    for _ in range(_SIFTS):
        key = np.argsort(np.argsort(key, kind="stable")).astype(float)
        compiled(sift)(form, owner, pull, group, key)
    return np.lexsort((key, group))


class SetupBuilder:
    """Builds the `SweepSetup` of one network for either direction."""

    def __init__(self, network: SegmentForm, usual_assets: Array) -> None:
        form = self._form = network.segments
        self._order = _sweep_order(form)
        self._banks = form.debts.size
        self._usual = self._sorted(usual_assets)
        self._debts, self._due = self._sorted(form.debts), self._sorted(form.due)
        self._alpha, self._beta = self._sorted(form.alpha), self._sorted(form.beta)
        self._secured = self._sorted(form.secured)
        self._size = np.where(self._debts + self._due > 0, self._debts + self._due, 1)
        self._rounded = self._size + self._secured * (SECURED_ROUNDINGS / DEFICIT_ROUNDINGS)
        self._band = self._sorted(tie_band(form.required, network.tol.tie, form.inherited_error))
        self._required = self._sorted(form.required)
        self._claim = network.claim
        # A bank that holds no claims has no error, so sweeps can decide its tie. They do so for
        # those that are on a tie before any shock, and so may be in every scenario.
        on_a_tie = abs(usual_assets - form.required) <= tie_band(form.required, FLOATS.tie, 0)
        is_idle = on_a_tie & (form.due == 0) & (form.required > 0) & (form.required == form.debts)
        self.idle, self._is_idle = np.flatnonzero(is_idle), self._sorted(is_idle)
        self.costs = bool((network.totals.has_costs & (form.required > 0)).any())

        # A segment that only outside creditors hold affects no bank, and is left out.
        inside = np.append(0, (form.creditor < self._banks).cumsum())[form.pieces]
        is_swept = (inside[:-1] < inside[1:]) | (form.link != PROPORTIONAL)
        swept, before = np.flatnonzero(is_swept), np.append(0, is_swept.cumsum())[form.first]
        # A bank without any gets an idle segment, -1, so that most networks have one a bank.
        counts = self._sorted(np.diff(before))
        first = np.where(counts > 0, self._sorted(before), -1)
        counts = np.maximum(counts, 1)
        self._first = np.append(0, counts.cumsum())
        self._segments = np.append(swept, -1)[ranges_of(first, counts)]
        self._owner = np.repeat(np.arange(self._banks), counts)
        self._held = self._sorted(np.diff(form.held_start))
        entries = self._held + self._held % 2
        self._start = np.append(0, entries.cumsum())
        self._holder = np.repeat(np.arange(self._banks), entries)
        old = ranges_of(self._sorted(form.held_start), self._held)
        new = ranges_of(self._start[:-1], self._held)
        self._column = np.zeros(self._holder.size, np.uint32)
        self._weight = np.zeros(entries.sum())
        place = np.zeros(form.width.size + 1, np.uint32)
        place[self._segments] = np.arange(self._segments.size)
        self._column[new] = place[form.held_segment[old]]
        self._weight[new] = form.held_amount[old]
        self._dense = old.size >= _DENSE * self._banks * self._segments.size
        self._step_weight, self._stale_claims = self._weigh_steps()
        self._depth = sum_depth(self._held, self._dense)
        # Singles must hold each segment's slope, in units of its bank's size.
        wide = self._of(form.width, np.inf) > 1e-30 * self._size[self._owner]
        self.usable = form.width.size > 0 and bool(wide.all())
        self.usable &= bool(((self._size > 1e-250) & (self._size < 1e290)).all())

    def _sorted(self, values: Array) -> Array:
        return np.asarray(values[self._order])

    def _of(self, values: Array, idle: float = 0) -> Array:
        """Per-segment `values` in sweep order."""
        return np.asarray(np.append(values, np.array(idle, values.dtype))[self._segments])

    def _weigh_steps(self) -> tuple[Array, Array]:
        """Each segment's step weight, and the error that a step of 1 can leave in each bank's loss.

        A sweep reads outdated shares only from banks later in the order, or from skipped ones. Any
        positive weights for those give a true bound. The root of a segment's weight in its
        creditors gave the tightest one, and saves a third of a sweep over equal weights.
        """
        stale = self._weight * (self._dense | (self._owner[self._column] >= self._holder))
        count = self._segments.size
        step_weight = np.sqrt(np.bincount(self._column, stale / self._size[self._holder], count))
        step_weight = np.maximum(step_weight, _LEAST_STEP_WEIGHT) * (
            np.bincount(self._column, stale, count) > 0
        )
        stale_claims = np.bincount(
            self._holder, quotient(stale, step_weight[self._column]), self._banks
        )
        unit = (stale_claims / self._size).max(initial=0) or 1.0
        return step_weight * unit, stale_claims / unit

    def _dense_weights(self, weight: Array) -> Array:
        shape = (self._banks * self._dense, self._segments.size)
        if not self._dense:
            return np.zeros(shape, weight.dtype)
        places = self._holder * shape[1] + self._column
        return np.bincount(places, weight, np.prod(shape)).astype(weight.dtype).reshape(shape)

    def _matrix(
        self, single: bool, sign: int, lagging: bool, noise: Array, idle: Array, costs: bool
    ) -> SweepMatrix:
        """The network in one precision. If `lagging`, rounding never takes the iterate forward.

        In singles each term is then scaled by its `lag`. In doubles each loss is moved back by its
        `noise`. A bank changes solvency only where neither noise nor a tie could explain it.
        """
        form, segments, owner = self._form, self._segments, self._owner
        number = np.float32 if single else np.float64
        scale = 1 / self._size if single else np.ones(self._banks)
        bias = sign * OTHER_ROUNDINGS * SINGLE_ROUNDOFF if single and lagging else 0.0
        claim_lag = lag(self._depth + CLAIM_ROUNDINGS, sign) if bias else 1
        shift = sign * noise if lagging and not single else 0
        weight = (self._weight * (scale * claim_lag)[self._holder]).astype(number)
        need = self._debts - self._due - shift
        fixed, if_pledged = (
            default_costs_at_zero_capital(
                alpha, self._beta, self._due + shift, self._debts - self._secured
            )
            for alpha in (self._alpha, 1)
        )
        threshold = sign * (self._tie_width() + noise) * (1 + abs(bias))
        threshold += (self._debts - self._required) * (1 + bias)
        threshold = np.where(idle, FLOATS.tie * self._required, threshold)
        real = {
            "offset": np.zeros(self._banks) if single else need,
            "threshold": np.where(self._required > 0, threshold * scale, np.inf),
            "fixed": (fixed - bias * np.abs(fixed)) * scale,
            "fixed_if_pledged": (if_pledged - bias * np.abs(if_pledged)) * scale,
            "alpha": self._alpha,
            "beta": self._beta,
            "junior": (self._debts[owner] - self._of(form.high)) * scale[owner] * (1 + bias),
            "slope": (segments >= 0) / (self._of(form.width, 1) * scale[owner]),
            "step_weight": self._step_weight,
            "own": self._of(form.own) * (1 - bias),
            "carry": self._of(form.carry) * (1 - bias),
        }
        # A segment that takes nothing from its neighbour needs no link, and the last of a run has
        # no neighbour.
        link = self._of(form.link * (form.carry > 0))
        return SweepMatrix(
            start=self._start.astype(np.uint32),
            column=self._column,
            weight=weight,
            dense=self._dense_weights(weight),
            first=self._first.astype(np.uint32),
            link=link,
            costs=costs,
            secured=bool(self._secured.any()),
            linked=bool(link.any()),
            plain=segments.size == self._banks,
            **{name: values.astype(number) for name, values in real.items()},
        )

    def _tie_width(self) -> Array:
        return np.asarray(self._band + deficit_noise(self._rounded))

    def _noise(self, slope: Array) -> Array:
        """The most that doubles change each bank's loss in one sweep."""
        # The rounding of a debtor's deficit reaches its creditors through their shares, and a
        # linked share is rounded again for each segment of its run.
        links = np.diff(self._first)[self._owner]
        of_shares = deficit_noise(self._rounded[self._owner] * slope + links)
        passed = np.bincount(self._holder, self._weight * of_shares[self._column], self._banks)
        return np.asarray(own_noise(self._depth, self._due) + passed)

    def _spread(self, slope: Array, source: Array) -> Array | None:
        """What the errors `source` can grow to as money goes round; None if there is no bound."""
        error = np.zeros(self._banks)
        gain = self._weight * slope[self._column]
        spread = compiled(spread_errors)
        return (
            error if spread(self._start, self._owner[self._column], gain, source, error) else None
        )

    def build(self, up: bool, by_far_bound: bool = False, any_costs: bool = False) -> SweepSetup:
        """The set-up for sweeps from below (`up`) or from above.

        With `by_far_bound` the proof does not use a contraction, even if there is one. With
        `any_costs` the set-up allows for default costs, even if this network has none.
        """
        form, sign, costs = self._form, -1 if up else 1, self.costs or any_costs
        slope = self._of(_steepest(form))
        between_banks = form.amount * (form.creditor < form.debts.size)
        inside = self._of(np.add.reduceat(between_banks, form.pieces[:-1]))
        owed = self._of(np.add.reduceat(between_banks * (self._claim >= 0), form.pieces[:-1]))
        # Errors are relative to claims, and not to shares, whose book value may be far larger.
        debt_claims = form.amount * (self._claim >= 0)
        due = self._sorted(np.bincount(form.creditor, debt_claims, self._banks + 1))
        claims = due + np.bincount(self._owner, owed, self._banks)
        usual = np.minimum(self._usual + due, self._debts)
        allowed = PROVED * (claims + _CASH_LEFT * self._alpha * usual)
        rounding = self._noise(slope)
        noise = self._spread(slope, rounding)
        quiet = (
            not by_far_bound and noise is not None and (noise <= (1 - _GOAL_SHARE) * allowed).all()
        )
        gain = self._spread(slope, self._stale_claims) if quiet else None
        contracts = gain is not None
        if gain is not None and noise is not None:
            goal = _GOAL_SHARE * np.min(allowed[gain > 0] / gain[gain > 0], initial=1000 * PROVED)
            nudge = np.zeros(self._banks)
        else:
            # The iterate is held back by one `rounding`, so the far bound must allow for that and
            # its own.
            gain, noise = np.zeros(self._banks), 2 * rounding
            goal = _FAR_BOUND_FINE_GOAL * (
                _FEW_CLAIMS_SHARE if self._held.sum() <= _FEW_CLAIMS else 1
            )
            reach = allowed.copy()  # the first try must not move a narrow segment's share too far
            np.minimum.at(reach, self._owner[inside > 0], PROVED / slope[inside > 0])
            nudge = np.maximum(_NUDGE_SHARE * reach, 2 * noise)
        # Without default costs a contraction proves any iterate, on whichever side it lies.
        one_sided = costs or not contracts
        idle = self._is_idle & (not by_far_bound)  # falling prices change external assets too
        band = np.where(idle, deficit_noise(self._size), self._tie_width())
        proof = Proof(
            scale=1 / self._size,
            due=self._due,
            claims=claims,
            headroom=self._debts - self._required + idle * FLOATS.tie * self._required,
            band=np.where(self._required > 0, band, -np.inf),
            gain=gain,
            noise=noise,
            nudge=nudge * ~idle,
        )
        fine_noise = noise if contracts else rounding
        return SweepSetup(
            coarse=self._matrix(True, sign, one_sided, noise, idle, costs),
            fine=self._matrix(False, sign, not contracts, fine_noise, idle, costs),
            place=np.argsort(self._order) * DOUBLES,
            proof=proof,
            secured=self._secured,
            unsecured=self._debts - self._secured,
            lagging_due=self._due + (0 if contracts else sign * fine_noise),
            up=up,
            contracts=contracts,
            bias=sign * OTHER_ROUNDINGS * SINGLE_ROUNDOFF if one_sided else 0.0,
            coarse_goal=_LAGGING_GOAL if one_sided else _COARSE_GOAL,
            fine_goal=float(goal),
        )


def builder_of(data: NetworkData) -> SetupBuilder | None:
    """The `SetupBuilder` of a network, if vector sweeps suit it."""
    if not can_compile():
        return None
    builder = data.cached(
        "sweep builder", lambda: SetupBuilder(segment_form(data), data.external())
    )
    return builder if builder.usable else None
