"""The outer fixed point of all channels that feed back, with a clearing of the debts at each step.

Each such channel has *unknowns* between 0 and 1, such as prices. Higher ones leave the banks more
external assets, and better clearings lead to higher ones. So the whole map is monotone.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base.exact import zeros
from ..._base.types import Array
from ..._kernels.core.equations import FLOATS, tie_band
from ..._model.channels.base import FeedbackChannel, Standing
from ..._model.network_data import NetworkData
from ..._model.totals import Form, form_of, sizes
from ..brackets import enclose
from ..problem import ALONE, NO_ROWS, Problem, Result, if_any

_WORK_A_PART = 2**20  # banks and claims that are iterated together


def _without_feedback(data: NetworkData) -> NetworkData:
    others = tuple(channel for channel in data.channels if not isinstance(channel, FeedbackChannel))
    return data.cached("without feedback", lambda: replace(data, channels=others))


class _Responses:
    """For some scenarios, the debts cleared at the unknowns that were last tried in each."""

    def __init__(self, solve: Callable[[Problem], Result], problem: Problem) -> None:
        data, external, exact = problem.data, problem.external, problem.exact
        self._solve, self._channels, self._external = solve, data.feeds_back, external
        precise = problem.precise or any(channel.needs_last_digits for channel in self._channels)
        self._debts = problem._replace(data=_without_feedback(data), precise=precise)
        ends = [channel.range_of_unknowns(external) for channel in self._channels]
        self.bottom, self.top = (np.hstack(end) for end in zip(*ends, strict=True))
        self._cuts = np.cumsum([bottom.shape[1] for bottom, _ in ends])[:-1]
        self._cash = zeros(external.shape, exact) - 1  # at which each row was last cleared
        self.form = form_of(data, exact)
        self.assets, self.residual = zeros(external.shape, exact), zeros(len(external), exact)
        self.marks = np.zeros(external.shape, bool)  # of the last clearing
        self.tipped = np.zeros(external.shape, bool)  # they have changed solvency on a near tie

    def by_channel(self, unknowns: Array) -> list[Array]:
        """The columns of `unknowns` that belong to each channel."""
        return np.split(unknowns, self._cuts, axis=1)

    def _clear(self, rows: Array, cash: Array) -> None:
        """Clear the debts in those of `rows` whose `cash` is new."""
        is_new = (cash != self._cash[rows]).any(axis=1)
        if not is_new.any():
            return
        rows, cash = rows[is_new], cash[is_new]
        found = self._solve(self._debts._replace(external=cash))
        self.form, marks = found.form, found.room_for_marks()
        if not self._debts.exact:  # with these channels a tie matters even without default costs
            required = self.form.totals.required
            band = tie_band(required, FLOATS.tie, self.form.inherited_error)
            marks |= (required > 0) & (abs(found.assets - required) <= band)
        self._cash[rows], self.assets[rows] = cash, found.assets
        self.residual[rows], self.marks[rows] = found.residual, marks

    def standing(self, rows: Array, unknowns: Array, side: int) -> Standing:
        """The banks at these `unknowns`. Rounding favours them if `side` is 1, and harms if -1."""
        external, debts = self._external[rows], self._debts
        outcomes: dict[str, Array] = {}
        for channel, own in zip(self._channels, self.by_channel(unknowns), strict=True):
            outcomes |= channel.outcomes_at(own, debts.data, debts.exact)
        cash = external
        if side and not debts.exact:
            rounding = np.sum(
                [channel.rounding(external, outcomes) for channel in self._channels], 0
            )
            cash = np.maximum(external + side * rounding, 0)
        for channel in self._channels:
            cash = channel.external_after(cash, outcomes)
        self._clear(rows, np.minimum(cash, external))
        assets, totals = self.assets[rows], self.form.totals
        failed = ~totals.covers(assets) & (True if debts.spared is None else ~debts.spared)
        self.tipped[rows] |= self.marks[rows] & (failed != (debts.state == "least"))
        doubt = 0 if debts.exact else FLOATS.snap * totals.scale(assets) + self.form.inherited_error
        taken = np.sum([channel.taken(external, outcomes) for channel in self._channels], 0)
        return Standing(external, taken, assets + side * doubt, failed, totals, outcomes)

    def following(self, standing: Standing) -> Array:
        """The unknowns that follow from a `standing`."""
        return np.hstack([channel.next_unknowns(standing) for channel in self._channels])


def _clear_rows(
    solve: Callable[[Problem], Result], problem: Problem, rows: Array, out: Result, marks: Array
) -> Form:
    """Fill in these `rows` of `out` and of `marks`. Return the form that cleared the debts."""
    data, least = problem.data, problem.state == "least"
    now = _Responses(solve, problem._replace(external=problem.external[rows]))

    def image(some: Array, unknowns: Array, side: int) -> Array:
        return now.following(now.standing(some, unknowns, side))

    near, far = enclose(image, now.bottom, now.top, least)
    everyone, side = np.arange(rows.size), 1 if least else -1
    found = now.standing(everyone, near, 0)
    assets, following = found.assets, now.following(found)
    out.assets[rows], out.residual[rows] = assets, now.residual
    for channel in data.feeds_back:
        for name, values in channel.outcomes_of(found).items():
            out.outcomes[name][rows] = values
    if problem.exact:
        return now.form
    # The true state lies between the two bounds, each with its rounding pushed outwards.
    apart = now.marks.copy()
    for unknowns, outwards in ((near, -side), (far, side)):
        apart |= now.standing(everyone, unknowns, outwards).failed != found.failed
        apart |= now.marks | (abs(now.assets - assets) > FLOATS.accuracy * sizes(data, assets))
    apart |= now.tipped
    parts = map(now.by_channel, (abs(near - far), side * (near - following)))
    for channel, gap, step_back in zip(data.feeds_back, *parts, strict=True):
        apart |= channel.exposed_to(gap > FLOATS.accuracy)
        channel.check_monotone(step_back[~apart.any(axis=1)])
    marks[rows] = apart
    step = np.where(apart.any(axis=1), 0, abs(following - near).max(axis=1))
    out.residual[rows] = np.maximum(out.residual[rows], step)
    return now.form


def can_clear(problem: Problem) -> bool:
    """It takes any price curve, and rationals. Where its bounds stay apart, it marks near ties."""
    return problem.variation is None and bool(problem.data.feeds_back)


def clear(solve: Callable[[Problem], Result], problem: Problem, so_far: Result) -> Result:
    """Clear all rows that are left. `solve` clears the debts."""
    marks, alone = so_far.room_for_marks(), problem._replace(team=ALONE)
    forms = problem.in_parts(
        so_far.left, _WORK_A_PART, lambda rows: _clear_rows(solve, alone, rows, so_far, marks)
    )
    return so_far.after(forms[-1], NO_ROWS, if_any(marks))
