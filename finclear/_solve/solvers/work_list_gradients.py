"""Differentiating a batch of states with the work list's form of the network."""

from dataclasses import replace

import numpy as np

from ..._base.arrays import frozen
from ..._base.threads import Team
from ..._base.types import Array
from ..._kernels.core.rows import Rows
from ..._kernels.jit.compiling import compiled
from ..._kernels.work_list.gradients import Derivatives, differentiate
from ..._model.totals import effort_of
from ..._model.variation import Variation
from ..solution import Solution
from .varied_setup import varied_network

_WORK_A_PART = 2**23  # banks and claims that are read between two chances for Ctrl-C


def differentiate_rows(
    batch: Solution, weights: Array, is_outside: bool, out: Derivatives, threads: int
) -> None:
    """Fill in `out`. `weights` has one row, or one a scenario."""
    data, count = batch.data, len(batch.assets)
    variation = batch.variation or Variation(np.arange(count), None, None, None)
    if variation.amounts is None and len(out.claims):  # only then does the kernel know each claim
        amounts = np.broadcast_to(data.claims.listed.amounts.floats, out.claims.shape)
        variation = replace(variation, amounts=amounts)
    claims = 0 if variation.amounts is None else variation.amounts[:1].size
    step = max(1, _WORK_A_PART // max(effort_of(data), claims))

    def differentiate_part(rows: slice) -> None:
        assets = frozen(batch.assets[rows])
        network, varied = varied_network(data, variation.take(rows), np.empty(assets.shape))
        debts = varied.terms.debts if claims else np.array(batch.totals.debts)
        total = frozen(weights if len(weights) == 1 else weights[rows]), is_outside
        some = Derivatives(*(part[rows] for part in out))
        run = compiled(differentiate)
        run(Rows(*network.rows), *network[1:4], varied, debts, *total, assets, some)

    with Team(min(threads, -(-count // step))) as team:
        team.in_parts(count, step, differentiate_part)
