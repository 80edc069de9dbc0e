"""The scenarios of a simulation, cut into blocks that any worker can do alone."""

import bisect
import os
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import frozen
from .._base.errors import InputError
from .._base.spelling import argument
from .._base.threads import Team
from .._base.types import Array, FileName
from .._model.network_data import NetworkData
from .._model.scenario import Scenario, shocked
from .._shocks import models
from .._shocks.drawing import Sampler
from .._shocks.law import Law
from .._solve.batch import problem_of, solve_both
from .._solve.problem import Result
from .._solve.scenario_input import refuse_shares_as_assets, scenario_rows
from .fingerprint import digest, rows_sketch
from .plan import Plan

Shocks: TypeAlias = (
    models.ShockModel | ArrayLike | FileName | Callable[[np.random.Generator, int], ArrayLike]
)

MOST_SCENARIOS = 10**13  # at a million a second, these would take four months
CHUNKS = 8  # in a block; checkpoints of format 1 rely on it
_FEWEST_STRATIFIED = 256  # scenarios in a block, which is one complete stratified sample


def own_scenarios(data: NetworkData, shocks: Any) -> Array | None:
    """`shocks` as an array of external assets, or None if they are to be drawn."""
    if isinstance(shocks, type):
        raise InputError(
            f"shocks must be a model with its parameters, as in {shocks.__name__}(...)"
        )
    if isinstance(shocks, Scenario):
        raise InputError(
            "shocks must be random; for one Scenario, use clear or explain with shock="
        )
    if isinstance(shocks, models.ShockModel) or callable(shocks):
        return None
    if isinstance(shocks, str | os.PathLike):
        try:
            shocks = np.lib.format.open_memmap(shocks, mode="r")
        except Exception as error:  # NumPy's header parser raises many kinds
            raise InputError(f"shocks: cannot read {shocks} as a .npy file ({error})") from None
    rows = scenario_rows(data, shocks, "shocks")
    refuse_shares_as_assets(data, rows, "shocks")
    return rows


def start_of(data: NetworkData, shocks: Any, around: Any) -> Array | None:
    """The external assets that the scenario `around` leaves for `shocks` to act on."""
    if around is None:
        return None
    if not isinstance(shocks, models.ShockModel):
        raise InputError(
            f"{argument('around')} needs a model such as LogNormal. An array or a callable gives "
            "the external assets themselves, so take the scenario's losses off those"
        )
    return shocked(data, around)


class Batch(NamedTuple):
    """Consecutive scenarios, cleared in both states. Its arrays last until the next batch."""

    first: int  # the number of its first scenario
    external: Array
    weights: Array  # their mean over a run is 1
    cleared: tuple[Result, Result]  # the least and the greatest state, from `solve_both`


class Job:
    """A simulation's inputs.

    Scenarios come in chunks whose length depends on the network alone. Chunk k has a random
    stream of its own, made from the seed and k, so it is the same wherever and whenever it runs.
    """

    def __init__(self, data: NetworkData, shocks: Any, plan: Plan) -> None:
        """`shocks` is None if the rows come with each block."""
        self.data, self.shocks, self.plan = data, shocks, plan
        self.scenarios, self.seed, self.chunk = plan.scenarios, plan.seed, plan.chunk
        shortest = max(plan.chunk, _FEWEST_STRATIFIED) if plan.strata else plan.chunk
        chunks = min(CHUNKS, 2**28 // (plan.chunk * (1 + data.claims.count)))
        self._block = max(plan.chunk * chunks, shortest)
        # Where the blocks begin that come before the first whole one. Each doubles the run.
        doubled = (shortest * 2**k for k in range(CHUNKS if plan.may_stop else 0))
        self._early = [0, *(first for first in doubled if first < self._block)]
        self.blocks = self.block_of(plan.scenarios - 1) + 1
        self._spare: list[Array] = []

    def block_of(self, scenario: int) -> int:
        """The number of the block that holds `scenario`."""
        return bisect.bisect_right(self._early, scenario) - 1 + scenario // self._block

    def span(self, block: int) -> range:
        """The numbers of the scenarios in `block`."""
        first, stop = (
            self._early[k] if k < len(self._early) else (k + 1 - len(self._early)) * self._block
            for k in (block, block + 1)
        )
        return range(first, min(stop, self.scenarios))

    @staticmethod
    def usual_chunk(data: NetworkData) -> int:
        """A length at which a chunk can be sorted by stress, and still stays in the cache."""
        fit = min(2**19 // max(len(data.banks), 1), 2**29 // (1 + data.claims.count))
        return int(np.clip(2 ** max(fit.bit_length() - 1, 0), 16, 2048))

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.data, self.shocks, self.plan)

    @cached_property
    def law(self) -> Law:
        """That of a built-in model."""
        start = self.data.external() if self.plan.start is None else self.plan.start
        return models.law_of(self.shocks, self.data, start)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.law)

    def _in_block(self, first: int) -> tuple[int, slice]:
        """For the chunk that starts at `first`: the length of its block, and its rows in that."""
        span = self.span(self.block_of(first))
        return len(span), slice(first - span.start, min(first + self.chunk, span.stop) - span.start)

    def weights(self, first: int) -> Array:
        """Those of the chunk that starts with scenario `first`."""
        count, rows = self._in_block(first)
        strata = self.plan.strata
        return frozen(strata.weights(count)[rows] if strata else np.ones(rows.stop - rows.start))

    def draw(self, first: int, room: Array | None = None) -> Array:
        """The external assets in the chunk that starts with scenario `first`, perhaps in `room`."""
        return self._first if first == 0 else self._draw(first, room)

    @cached_property
    def _first(self) -> Array:
        """Kept, so that fingerprinting a callable does not call it an extra time."""
        return self._draw(0, None)

    def _draw(self, first: int, room: Array | None) -> Array:
        count = min(self.chunk, self.scenarios - first)
        stream = np.random.SeedSequence(self.seed, spawn_key=(first // self.chunk,))
        rng = np.random.Generator(np.random.SFC64(stream))
        if isinstance(self.shocks, models.ShockModel):
            out = np.empty((count, len(self.data.banks))) if room is None else room[:count]
            strata = self.plan.strata
            return self._sampler.draw(rng, out, strata and strata.slices(*self._in_block(first)))
        given = scenario_rows(self.data, self.shocks(rng, count), "what shocks returns")
        if len(given) != count:
            raise InputError(f"shocks(rng, {count}) must return {count} rows; got {len(given)}")
        if first == 0:
            refuse_shares_as_assets(self.data, given, "the rows that shocks returns")
        return np.array(given)  # the callable may hand out the same buffer again

    def scenario(self, number: int, rows: Array | None) -> Array:
        """The checked external assets of one scenario, from `rows` unless they are drawn."""
        within = number % self.chunk
        row = self.draw(number - within)[within] if rows is None else rows[number]
        return self.data.external(row)

    def probe(self) -> Array:
        """A sketch of the first scenarios of a built-in model, to notice a change in NumPy."""
        drawn = isinstance(self.shocks, models.ShockModel)
        return rows_sketch(0, self.draw(0)) if drawn else np.empty(0)

    def describe_shocks(self, given: Array | None) -> dict[str, Any]:
        """The shocks as plain data that tells them from other shocks."""
        if isinstance(self.shocks, models.ShockModel):
            return models.describe(self.shocks, self.data)
        if given is not None:
            return {"model": "array", "digest": digest(given[: self.scenarios])}
        return {"model": "callable", "digest": digest(self.draw(0))}

    def _buffer(self) -> Array:
        try:
            return self._spare.pop()
        except IndexError:
            return np.zeros((3, min(self.chunk, self.scenarios), len(self.data.banks)))

    def batches(self, block: int, given: Array | None, team: Team) -> Iterator[Batch]:
        """Clear one block, whose external assets are `given` unless they are drawn."""
        span = self.span(block)
        # New memory is slow to touch, so the next block reuses this buffer.
        buffer = self._buffer()
        for first in span[:: self.chunk]:
            team.check()
            at = first - span.start
            external = self.draw(first, buffer[2]) if given is None else given[at : at + self.chunk]
            least = problem_of(self.data, "least", external, "shocks", first)._replace(team=team)
            cleared = solve_both(least, buffer[:2, : len(external)])
            yield Batch(first, least.external, self.weights(first), cleared)
        self._spare.append(buffer)
