"""Networks drawn from Gandy and Veraart's law, with a check on how well the chain mixed."""

from __future__ import annotations

from typing import Any, NamedTuple, cast

import numpy as np

from .._base.checks import LARGEST, one_number, whole
from .._base.errors import ConvergenceError, InputError
from .._base.spelling import argument, flags
from .._base.types import Array
from .._kernels.jit.compiling import compiled
from .._kernels.sampling.gibbs import Chain, trace
from .._present.progress import task
from .._present.tables import record_table
from .fitting import BALANCED

MOST_BANKS = 1000
_RECORDS = 320  # A pilot run keeps so many records, after dropping as many.
_PROBES = 3
# The effective sample size that a pilot must reach. With a higher one, noise in its estimate would
# fail good pilots. With half of this, a short pilot can miss the slowest drift.
_ENOUGH = 80
_TOO_FEW = 20  # If even the longest pilot has a smaller effective sample, the chain has not mixed.
_MOST_STEPS = 2**19  # between two records of a pilot
_FEWEST_DRAWS = 160  # With so many draws, the mixing is judged by the draws and not by the pilot.
_RESIDUE = 1e-14  # of a bank's total: what rounding leaves where an entry was emptied


class Mixing(NamedTuple):
    """How well a chain mixed, by the worst of eight statistics of the matrix.

    Attributes
    ----------
    effective_draws : float
        How many independent draws the `draws` that were looked at are worth.
    draws, steps : int
        The `steps` are those between two draws.
    mixed : bool
    """

    effective_draws: float
    draws: int
    steps: int
    mixed: bool

    def __str__(self) -> str:
        verdict = "mixed well" if self.mixed else "did not mix well"
        return (
            f"The chain {verdict}: {self.draws:,} draws, {self.steps:,} steps apart, are worth "
            f"{self.effective_draws:,.0f}."
        )

    def _repr_html_(self) -> str:
        return str(record_table(**self._asdict()).to_html())


def effective_draws(series: Array) -> float:
    """The least effective size among the columns, by Geyer's initial positive sequence.

    A drift counts as correlation, so a chain that has not yet settled scores low.
    """
    count = len(series)
    moving = series.std(axis=0) > 1e-9 * abs(series).max(axis=0)
    off = (series - series.mean(axis=0))[:, moving]
    if off.size == 0:
        return 1.0
    power = abs(np.fft.rfft(off, 2 * count, axis=0)) ** 2
    covariance = np.fft.irfft(power, axis=0)[: count - count % 2]
    pairs = (covariance[::2] + covariance[1::2]) / covariance[0]
    times = 2 * (pairs * (pairs > 0).cumprod(axis=0)).sum(axis=0) - 1
    return count / max(1.0, float(times.max()))


def _to_pick(totals: Array) -> Array:
    """Banks, the large ones more often: only a cycle among them can move their large claims."""
    tickets = np.ceil(3 * totals.size * totals / totals.sum()).astype(int)
    return np.arange(totals.size).repeat(tickets)


def _entries_on_cycles(support: Array) -> Array:
    """Those of the entries in `support` that some cycle of them passes through.

    Only these can change while the totals stay. An entry is an edge from its row to its column,
    and lies on no cycle if it is a bridge.
    """
    count = len(support)
    # If every row and column that is in use is over three quarters full, there is no bridge.
    rows, columns = support.any(axis=1), support.any(axis=0)
    core = support[np.ix_(rows, columns)]
    if (
        core.size
        and min(core.mean(axis=0).min(), core.mean(axis=1).min()) > 0.75
        and min(core.shape) > 4
    ):
        return support
    import networkx as nx

    on_cycles = support.copy()
    for ends in nx.bridges(nx.Graph((np.argwhere(support) + np.array([0, count])).tolist())):
        on_cycles[min(ends), max(ends) - count] = False
    return on_cycles


def _as_graph(entries: Array) -> tuple[Array, Array]:
    """`Chain.starts` and `Chain.neighbours` for these `entries`."""
    both_ways = np.block([[np.zeros_like(entries), entries], [entries.T, np.zeros_like(entries)]])
    return np.append(0, both_ways.sum(axis=1).cumsum()), np.nonzero(both_ways)[1].copy()


def _checked_density(density: Any) -> float:
    if density is None:
        raise InputError(f"the method gibbs needs a {argument('density')}")
    density = float(one_number(density, "density", low=-LARGEST).floats)
    if not 0 < density <= 1:
        raise InputError(f"{argument('density')} must be above 0 and at most 1; got {density!r}")
    return float(density)


class GibbsSampler:
    """A chain that starts from the matrix `start`. Entries of `fixed` that are not NaN stay."""

    def __init__(self, start: Array, fixed: Array, density: Any, rate: Any, seed: Any) -> None:
        density = _checked_density(density)
        free = np.isnan(fixed)
        self._fixed = np.nan_to_num(fixed)
        self._unit = float(start[free].sum()) or 1.0
        if rate is None:  # the law then expects the total that there is
            rate = density * max(free.sum(), 1)
        else:
            rate = self._unit * float(one_number(rate, "rate").floats)
        if rate == 0:
            raise InputError(f"{argument('rate')} must be positive; got 0")
        matrix = np.where(free, start, 0) / self._unit
        debts, claims = matrix.sum(axis=1), matrix.sum(axis=0)
        self._least = _RESIDUE * np.minimum.outer(debts, claims)
        rng = np.random.Generator(np.random.SFC64(whole(seed, "seed")))
        self._probes = rng.standard_normal((_PROBES, 2, debts.size))
        longest = min(map(np.count_nonzero, (debts, claims)))
        self._seen: list[Array] = []
        self._pilot = Mixing(_RECORDS, _RECORDS, 0, True)
        self._chain = None
        self._matrix = np.where(free, matrix, -1)
        # Maximum entropy fills every entry that any matrix with these totals can fill.
        movable = _entries_on_cycles(matrix > BALANCED * np.minimum.outer(debts, claims))
        if not movable.any():
            return  # the totals leave only one matrix
        is_restricted = (~free).sum() > len(free)  # some entry beside the diagonal is known
        self._chain = Chain(
            self._matrix,
            _to_pick(debts),
            _to_pick(claims),
            int(longest),
            (1 - density) / (density * rate),
            rng.bit_generator.state["state"]["state"],
            *_as_graph(movable & is_restricted),
        )
        self._pilot = self._settle(max(16, int(free.sum()) // 4))
        has_moved = (movable & (self._matrix != matrix)).any(axis=1)
        if (movable.any(axis=1) & ~has_moved).any():  # some bank's debts have never changed
            self._pilot = self._pilot._replace(effective_draws=1.0, mixed=False)

    def _watch(self, steps: int, records: int) -> Array:
        out = np.zeros((records, 2 + 2 * _PROBES))
        step = max(1, 2**24 // max(steps, 1))  # between two chances for Ctrl-C
        for first in range(0, records if self._chain else 0, step):
            compiled(trace)(
                cast(Chain, self._chain), steps, self._probes, out[first : first + step]
            )
        return out

    def _settle(self, steps: int) -> Mixing:
        """Run long enough to measure the correlation time. Draws are then that far apart."""
        with task("Settling the chain"):
            while True:
                records = self._watch(steps, 2 * _RECORDS)[_RECORDS:]
                worth = effective_draws(records)
                if worth >= _ENOUGH or steps >= _MOST_STEPS:
                    break
                steps = min(steps * (4 if 8 * worth < _ENOUGH else 2), _MOST_STEPS)
        apart = round(_RECORDS / max(worth, _ENOUGH))
        draws = records[::apart]
        return Mixing(effective_draws(draws), len(draws), steps * apart, worth >= _TOO_FEW)

    def draw(self) -> Array:
        """The next matrix."""
        self._seen.append(self._watch(self._pilot.steps, 1)[0])
        return np.asarray(
            np.where(self._matrix > self._least, self._matrix, 0) * self._unit + self._fixed
        )

    def mixing(self, accept_unmixed: bool) -> Mixing:
        """Judged by the draws if there are enough, and otherwise by the pilot."""
        found = self._pilot
        if self._chain and len(self._seen) >= _FEWEST_DRAWS:
            worth = effective_draws(np.array(self._seen))
            found = Mixing(
                worth,
                len(self._seen),
                found.steps,
                found.mixed and 4 * worth >= len(self._seen),
            )
        if not (found.mixed or accept_unmixed):
            raise ConvergenceError(
                f"{found} The draws may not follow the law. A higher density mixes faster; to keep "
                f"them as they are, give {flags(('accept-unmixed', True))}"
            )
        return found
