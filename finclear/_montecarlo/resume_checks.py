"""Checks that a stored run was made with a given network and given shocks, before it is resumed."""

from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from .._base.checks import as_floats
from .._base.errors import InputError
from .._base.types import STATES, Array
from .._kernels.sampling.tally import DIRECT_LOSS, SUMS
from .._model.network_data import NetworkData, with_shares_on_top
from .._model.totals import bank_totals
from .._shocks.models import ShockModel
from .._solve.select import solve_one
from .accumulate import units_of
from .fingerprint import CLOSE, are_close, network_digest, network_sketch, rows_sketch
from .job import Job
from .store import Stored, as_stored

_REPLAYED = 1e-8  # of the system's debts; each bank's assets are proved to 1e-9 of its size
_DRAWN = 1e-10  # a model's factors pass through exp, which magnifies their rounding


def _redraw(job: Job, count: int) -> tuple[Array, Array]:
    """The sketch of the first `count` scenarios, and each bank's direct loss over them."""
    usual = job.data.external()
    sketch, loss = np.zeros((2, usual.size))
    for first in range(0, count, job.chunk):
        rows = as_floats(job.draw(first), "what shocks returns", lambda _: "")
        sketch += rows_sketch(first, rows)
        loss += (np.maximum(usual - rows, 0) / units_of(job.data).size).sum(axis=0)
    return sketch, loss


def _replays(stored: Stored, job: Job, rows: Array | None) -> bool:
    """Whether each state's worst scenario still gives the stored shortfall."""
    tally = stored.tally
    for state, scenario, worst in zip(STATES, tally.worst_scenario, tally.worst, strict=True):
        found = solve_one(job.data, state, job.scenario(int(scenario), rows))
        apart = abs(found.shortfall.sum() / stored.debts - worst) > _REPLAYED * worst + CLOSE
        if apart and not found.near_tie.any():
            return False
    return True


def same_network(stored: Stored, data: NetworkData, job: Job | None, rows: Array | None) -> bool:
    """Whether `stored` was made with `data`. If it can be replayed, `job` does that."""
    if as_stored(data.banks.labels) != as_stored(stored.labels):
        return False
    if stored.settings["network"] == network_digest(data):
        return True
    if stored.sketch.size:
        return are_close(stored.sketch, network_sketch(data))
    # Format 1 has no sketch. Its units and its worst scenarios stand in for one.
    units = units_of(data)
    if data.channels or not are_close(np.append(stored.size, stored.debts), np.append(*units)):
        return False
    return data.estimated if job is None else _replays(stored, job, rows)


def counts_shares_twice(stored: Stored, data: NetworkData) -> bool:
    """Whether `stored` was made from the same balance sheets, but with shares on top of them."""
    if data.with_shares is None or same_network(stored, data, None, None):
        return False
    return same_network(stored, with_shares_on_top(data), None, None)


def check_equation(stored: Stored, data: NetworkData) -> None:
    """Refuse to clear `data` for a run whose figures came from another equation."""
    if not stored.spares_collateral and bank_totals(data).spares_collateral.any():
        raise InputError(
            "the equation has changed since this run was made: collateral is now safe from default "
            "costs. Its stored figures can be read, but it cannot be replayed, resumed or mixed "
            "with new ones. Start a new run"
        )


def same_shocks(stored: Stored, job: Job, rows: Array | None) -> bool:
    """Whether `job` has the scenarios of `stored`, which has the same network, seed and length.

    A callable must draw them all again. That also fills in what format 1 lacks.
    """
    described, tally = job.describe_shocks(rows), stored.tally
    if described["model"] != "callable":
        return bool(described == stored.settings["shocks"])
    if stored.settings["shocks"]["model"] != "callable":
        return False
    sketch, loss = _redraw(job, tally.count("scenarios"))
    if tally.drawn.any():
        return are_close(sketch, tally.drawn)
    tally.drawn = sketch
    slack = CLOSE * tally.count("scenarios")  # a loss is a difference of rounded amounts
    same_start = described == stored.settings["shocks"] or loss.any()
    tallied = tally.banks[0, SUMS, DIRECT_LOSS]
    return bool(same_start and np.allclose(loss, tallied, _DRAWN, slack))


def check_stream(stored: Stored, job: Job, path: Any) -> None:
    """Refuse a run whose seed gave other random numbers than it gives now."""
    if not isinstance(job.shocks, ShockModel):
        return
    if stored.probe.size:
        same = are_close(stored.probe, job.probe(), _DRAWN)
    else:
        same = _replays(stored, job, None)
    if not same:
        raise InputError(
            f"the seed of {path} now gives other scenarios, since NumPy's random numbers have "
            f"changed; use the NumPy version that made it ({stored.numpy}), or start a new run"
        )


def _same_amounts(old: Array | None, new: Array | None, size: Array) -> bool:
    if old is None or new is None:
        return old is new
    return bool((abs(old - new) <= CLOSE * size).all())


def check_same_run(
    path: Path, old: Stored, settings: dict[str, Any], job: Job, rows: Array | None
) -> None:
    """Refuse to resume the checkpoint `old` unless it is of `job`, which has these `settings`."""

    def refuse(what: str) -> NoReturn:
        raise InputError(
            f"checkpoint {path} is from a run with other settings: {what}. "
            "Use those settings, or another file"
        )

    for name in ("relative_error", "most_scenarios", "seed", "sampling"):
        if old.settings[name] != settings[name]:
            refuse(f"{name.removeprefix('most_')} ({old.settings[name]}, not {settings[name]})")
    if not callable(job.shocks) and not same_shocks(old, job, rows):
        refuse("shocks")
    if not same_network(old, job.data, job, rows):
        if counts_shares_twice(old, job.data):
            refuse(
                "network. That run counted shares in banks on top of total assets, as finclear 0.2 "
                "did. To finish it so, pass net.replace(external_assets=...) with the external "
                "assets from before the shares were added"
            )
        refuse("network")
    check_equation(old, job.data)
    if not _same_amounts(old.plan.start, job.plan.start, old.size):
        refuse("around")
    if not _same_amounts(old.plan.threshold, job.plan.threshold, old.size):
        refuse("threshold")
    if callable(job.shocks) and not same_shocks(old, job, rows):  # the slowest check
        refuse("shocks")
    done = old.tally.count("scenarios")
    if done < job.scenarios and done != job.span(job.block_of(done)).start:
        raise InputError(f"checkpoint {path} is damaged: it ends within a block of scenarios")
