"""The scenarios of a simulation, cut into blocks that any worker can do alone."""

import hashlib
import os
from functools import cached_property
from typing import Any

import numpy as np

from .._batch import Window, plan_for, scenario_rows
from .._errors import InputError
from .._kernels import tally as kernels
from .._kernels.jit import compiled
from .._network import Network
from .._team import Team
from .._types import STATES, Array
from . import shocks as models
from .tally import Tally

CHUNKS = 8  # in a block


def digest(*arrays: Any) -> str:
    """A fingerprint of the values in `arrays`, whatever their type and layout."""
    hasher = hashlib.sha256()
    for array in arrays:
        hasher.update(repr(array.shape).encode())
        step = max(1, 2**20 // max(1, array[:1].size))
        for first in range(0, len(array), step):
            hasher.update(np.ascontiguousarray(array[first : first + step], "<f8").tobytes())
    return hasher.hexdigest()


def network_digest(network: Network) -> str:
    """A fingerprint of everything that clearing depends on."""
    return network._cached("digest", lambda: _network_digest(network))


def _network_digest(network: Network) -> str:
    terms = network._terms
    names = ("debtors", "creditors", "amounts", "ranks", "external_assets", "external_liabilities")
    return digest(
        *(getattr(network, name) for name in (*names, "alpha", "beta")),
        terms.external_ranks, terms.rules, np.array([terms.rest_of_world]),
        *(terms.tables[bank].payments for bank in sorted(terms.tables)),
    )  # fmt: skip


def scales(network: Network) -> tuple[Array, float]:
    """The unit of each bank's totals, and that of the system's shortfall."""
    net = network._flat().net
    size = net.total + net.due + network.external_assets
    return np.where(size > 1e-300, size, 1), float(net.total.sum()) or 1.0


def own_scenarios(network: Network, shocks: Any) -> Array | None:
    """`shocks` as an array of external assets, or None if they are to be drawn."""
    if isinstance(shocks, type):
        raise InputError(
            f"shocks must be a model with its parameters, as in {shocks.__name__}(...)"
        )
    if isinstance(shocks, models.ShockModel) or callable(shocks):
        return None
    if isinstance(shocks, str | os.PathLike):
        try:
            shocks = np.lib.format.open_memmap(shocks, mode="r")
        except Exception as error:  # NumPy's header parser raises many kinds
            raise InputError(f"shocks: cannot read {shocks} as a .npy file ({error})") from None
    return scenario_rows(network, shocks, "shocks")


class Job:
    """A simulation's inputs.

    Scenarios come in chunks whose length depends on the network alone. Chunk k has a random
    stream of its own, made from the seed and k, so it is the same wherever and whenever it runs.
    """

    def __init__(
        self, network: Network, shocks: Any, scenarios: int, seed: int, chunk: int
    ) -> None:
        """`shocks` is None if the rows come with each block."""
        self.network, self.shocks = network, shocks
        self.scenarios, self.seed, self.chunk = scenarios, seed, chunk
        self.block = chunk * max(1, min(CHUNKS, 2**28 // (chunk * (1 + network.n_claims))))
        self.blocks = -(-scenarios // self.block)

    @staticmethod
    def usual_chunk(network: Network) -> int:
        """Enough scenarios to sort into like blocks, few enough to stay in the cache."""
        fit = min(2**19 // max(network.n_banks, 1), 2**29 // (1 + network.n_claims))
        return int(np.clip(2 ** max(fit.bit_length() - 1, 0), 16, 2048))

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.network, self.shocks, self.scenarios, self.seed, self.chunk)

    @cached_property
    def _sampler(self) -> models.Sampler:
        return self.shocks._sampler(self.network._terms.banks)

    def draw(self, first: int) -> Array:
        """The external assets in the chunk that starts with scenario `first`."""
        return self._first if first == 0 else self._draw(first)

    @cached_property
    def _first(self) -> Array:
        """Kept, so that fingerprinting a callable does not call it an extra time."""
        return self._draw(0)

    def _draw(self, first: int) -> Array:
        count = min(self.chunk, self.scenarios - first)
        stream = np.random.SeedSequence(self.seed, spawn_key=(first // self.chunk,))
        rng = np.random.Generator(np.random.SFC64(stream))
        if isinstance(self.shocks, models.ShockModel):
            return self.network._shocked(self._sampler(rng, count))
        rows = scenario_rows(self.network, self.shocks(rng, count), "what shocks returns")
        if len(rows) != count:
            raise InputError(f"shocks(rng, {count}) must return {count} rows; got {len(rows)}")
        return np.array(rows)  # the callable may hand out the same buffer again

    def describe_shocks(self, rows: Array | None) -> dict[str, Any]:
        """The shocks as plain data that tells them from other shocks."""
        if isinstance(self.shocks, models.ShockModel):
            return models.describe(self.shocks, self.network._terms.banks)
        if rows is not None:
            return {"model": "array", "digest": digest(rows[: self.scenarios])}
        return {"model": "callable", "digest": digest(self.draw(0))}

    def run(self, block: int, rows: Array | None, team: Team) -> Tally:
        """The totals of one block, whose external assets are `rows` unless they are drawn."""
        network, flat, begin = self.network, self.network._flat(), block * self.block
        count, tally = min(self.block, self.scenarios - begin), Tally.empty(network.n_banks)
        defaults, shortfall = np.empty((2, count), np.int64), np.empty((2, count))
        size, debts = scales(network)
        usual, scale = network._external(None), 1 / size
        plan = plan_for(network, "least")
        one_proof = plan is not None and not plan.up  # it shows that the state is unique
        buffers = np.empty((2, min(self.chunk, count), network.n_banks))
        for at in range(0, count, self.chunk):
            team.check()
            part = slice(at, min(at + self.chunk, count))
            external = self.draw(begin + at) if rows is None else rows[part]
            window = Window(network, external, "shocks", begin + at, team)
            assets, residual = buffers[:, : len(external)], np.empty(len(external))
            ties: set[int] = set()
            swept = 0
            for k, state in enumerate(STATES):
                if k and one_proof and swept == len(external):
                    assets[k], swept = assets[0], 2 * swept
                else:
                    marks, proved = window.clear(state, assets[k], residual)
                    ties, swept = ties | marks.keys(), swept + proved
                compiled(kernels.add_scenarios)(
                    flat.net, flat.tol, usual, scale, window.external, assets[k],
                    tally.banks[k], defaults[k, part], shortfall[k, part],
                )  # fmt: skip
            differ = compiled(kernels.count_differences)(flat.net, flat.tol, assets[0], assets[1])
            tally.counts += (len(external), differ, len(ties), swept)
        tally.add_outcomes(begin, defaults, shortfall / debts)
        return tally
