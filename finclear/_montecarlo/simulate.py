"""Running a simulation."""

from __future__ import annotations

import math
import secrets
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from .._base.checks import as_floats, one_number, one_of, whole
from .._base.errors import InputError, warn
from .._base.machine import thread_count
from .._base.spelling import argument
from .._base.types import Array, FileName, PerBank
from .._model.network_data import NetworkData
from .._model.scenario import Shock, in_words
from .._model.thresholds import threshold_of
from .._model.totals import batch_form
from .._network import Network, data_of
from .._present.files import check_writable
from .._present.progress import display, task
from .._present.text import percent
from .._shocks.models import ShockModel
from .._shocks.strata import Strata, strata_for
from . import store, workers
from .accumulate import units_of
from .cluster import ClusterLost, is_dask
from .distribution import relative_error_of
from .errors import OWN_SHOCKS
from .fingerprint import network_digest, network_sketch
from .job import MOST_SCENARIOS, Job, Shocks, own_scenarios, start_of
from .pilot import causes_of, is_tail_slower
from .plan import Plan
from .resume_checks import check_same_run, check_stream
from .simulation import Simulation
from .stream import SimulatedBatch, batches_of
from .tally import Tally
from .tasks import Tallies

if TYPE_CHECKING:
    from distributed import Client

_SAVE_EVERY = 1.0  # seconds between checkpoints, if they take under a twentieth of that
_USUAL_CAP = 10_000_000  # of scenarios, with `relative_error`; as for `tail_probability`
_FEWEST_STRATIFIED = 32  # fewer scenarios have too few pairs to show their error
_STEPS = 1000  # of the progress bar
_SAMPLINGS = ("plain", "stratified")


def _count(scenarios: Any, rows: Array | None, goal: float | None) -> int:
    if scenarios is None and rows is None and goal is None:
        raise InputError("scenarios is required, unless relative_error or an array is given")
    if scenarios is None:
        scenarios = _USUAL_CAP if rows is None else len(rows)
    count = whole(scenarios, "scenarios", 1, MOST_SCENARIOS)
    if rows is not None and count > len(rows):
        raise InputError(f"scenarios is {count:,}, but shocks has only {len(rows):,} rows")
    return count


def _goal(relative_error: Any) -> float | None:
    if relative_error is None:
        return None
    goal = float(one_number(relative_error, "relative_error", low=-1e300).floats)
    if not 0 < goal <= 1:
        raise InputError(
            f"{argument('relative_error')} must be positive, and at most 1; got {relative_error!r}"
        )
    return goal


def _strata(data: NetworkData, shocks: Any, plan: Plan) -> tuple[Strata | None, list[str]]:
    """The strata; or none, and a note that says why."""
    if not isinstance(shocks, ShockModel):
        return None, ["Only a built-in model can be stratified, so sampling was plain."]
    if plan.scenarios < _FEWEST_STRATIFIED:
        return None, [
            f"Fewer than {_FEWEST_STRATIFIED} scenarios were drawn, so sampling was plain."
        ]
    strata = strata_for(Job(data, shocks, plan).law, batch_form(data).totals)
    if strata is None:
        return None, ["These shocks have no common factor, so sampling was plain."]
    if plan.may_stop and not is_tail_slower(Job(data, shocks, plan._replace(strata=strata))):
        strata = strata._replace(focus=0.0)
    return strata, []


def _job_for(data: NetworkData, shocks: Any, plan: Plan, sampling: Any) -> tuple[Job, list[str]]:
    """The job, and any note on its sampling. `shocks` is None for the rows of an array."""
    is_stratified = one_of(sampling, "sampling", _SAMPLINGS) == "stratified"
    strata, notes = _strata(data, shocks, plan) if is_stratified else (None, [])
    return Job(data, shocks, plan._replace(strata=strata)), notes


def _seed(seed: Any, rows: Array | None) -> int:
    return whole((secrets.randbits(48) if rows is None else 0) if seed is None else seed, "seed")


def _lost(error: Exception, path: Path | None, stored: store.Stored) -> ConnectionError:
    """Save what is done, and say how to go on."""
    if path is None:
        return ConnectionError(f"{error}. With a checkpoint, such a run can be resumed")
    if done := stored.tally.count("scenarios"):
        store.save(path, stored)
    return ConnectionError(f"{error}. Run again to resume from {path}, after {done:,} scenarios")


def _run(
    stored: store.Stored, job: Job, rows: Array | None, blocks: Tallies, path: Path | None
) -> store.Stored:
    """Add `blocks` to the tally of `stored`, until all are done or it is precise enough."""
    goal, tally = stored.settings["relative_error"], stored.tally
    done, needed, due = tally.count("scenarios"), job.scenarios, 0.0
    name = "Simulating" if goal is None else f"Simulating to a relative error of {percent(goal)}"
    # The rows of an array may be sorted, so that the first ones say nothing of the others.
    may_stop = goal is not None and rows is None
    with task(name, _STEPS, _STEPS * done // needed) as advance, closing(blocks):
        for block in blocks:
            tally.add(block)
            before, done = done, tally.count("scenarios")
            if may_stop and _is_time_to_look(before, done):
                error = relative_error_of(stored)
                needed = min(done * (error / goal) ** 2, job.scenarios)
                if error <= goal:
                    settings, plan = stored.settings | {"scenarios": done}, stored.plan
                    stored = stored._replace(settings=settings, plan=plan._replace(scenarios=done))
            advance(int(_STEPS * done / max(needed, done)))
            is_last = done == stored.plan.scenarios
            # Saved only between two additions, so an interrupt cannot store half of one.
            if path and (is_last or time.monotonic() >= due):
                began = time.monotonic()
                store.save(path, stored)
                due = began + max(_SAVE_EVERY, 20 * (time.monotonic() - began))
            if is_last:
                break
    return stored


# The error is looked at whenever the run has grown by this factor. More looks would cost time, and
# would give it more chances to stop on an error that is too small by luck.
_GROWTH = 1.05


def simulate(
    net: Network,
    shocks: Shocks,
    *,
    scenarios: int | None = None,
    relative_error: float | None = None,
    sampling: Literal["plain", "stratified"] | None = None,
    around: Shock | None = None,
    threshold: PerBank | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | Client | None = None,
    checkpoint: FileName | None = None,
    progress: bool | None = None,
) -> Simulation:
    """Clear many random scenarios in both states, and keep only their statistics.

    A seed gives the same result whatever the threads or workers, and after a resumed run.

    Parameters
    ----------
    net : Network
    shocks : model, array_like, path or callable
        `LogNormal`, `StudentT`, `BankFailures` or `RiskFactors`; external assets with a row a
        scenario, as an array, a DataFrame, a memory map or the name of a ``.npy`` file; or
        ``shocks(rng, count)``, which returns `count` such rows and takes all its randomness from
        `rng`.
    scenarios : int
        For an array, all its rows by default. With `relative_error` it is a cap, by default ten
        million.
    relative_error : float, optional
        Run until, in both states, the standard errors of the mean shortfall and of the 99% expected
        shortfall are at most this share of them. The rows of an array are all cleared regardless.
        Under a model, the errors allow for rare causes that the run has not met.
    sampling : {"plain", "stratified"}, optional
        Stratified sampling draws bad scenarios more often and gives them less weight, and so needs
        far fewer. It is the default with `relative_error`.
    around : per bank, or Scenario, optional
        A shock that comes first. The model acts on the external assets that it leaves.
    threshold : per bank, optional
        The capital below which a bank is in breach after all losses: in money, or as text such as
        ``"3%"`` of total assets or ``"rwa=6%"``.
    seed : int, optional
        By default a fresh one, which the result records.
    threads : int, optional
        By default, one for each processor.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Workers to use in place of threads.
    checkpoint : path, optional
        Progress is saved here about once a second. If the file exists, the run resumes from it.
    progress : bool, optional
        Show a progress bar on standard error. By default, only if that is a terminal.

    Returns
    -------
    Simulation

    Raises
    ------
    InputError
        For a bad argument, or a checkpoint of another run.
    ConvergenceError
        If a scenario could not be cleared.
    ConnectionError
        If a Dask cluster is lost, or cannot run finclear.

    Warns
    -----
    InputWarning
        If the cap is reached before `relative_error`. `notes` repeats that.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [10], external_assets=[11, 0])
    >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), relative_error=0.01, seed=1)
    >>> round(run.least.mean_defaults, 1)
    0.2
    """
    data = data_of(net)
    rows = own_scenarios(data, shocks)
    threads = thread_count(threads)
    if not (executor is None or isinstance(executor, Executor) or is_dask(executor)):
        raise InputError(
            "executor must be a concurrent.futures.Executor or a dask.distributed.Client; "
            f"got {type(executor).__name__}"
        )
    goal = _goal(relative_error)
    count = _count(scenarios, rows, goal)
    if sampling is None:
        sampling = "plain" if goal is None else "stratified"
    if rows is not None:
        rows = rows[:count] if rows.dtype.kind in "iuf" else as_floats(rows, "shocks", lambda _: "")
    path = None if checkpoint is None else check_writable(checkpoint, inputs=dict(data.digests))
    resumed = store.load(path) if path and path.exists() else None
    if seed is None and resumed:
        seed = resumed.settings["seed"]
    seed = _seed(seed, rows)
    chunk = resumed.settings["chunk"] if resumed else Job.usual_chunk(data)
    line, start = threshold_of(data, threshold), start_of(data, shocks, around)
    plan = Plan(count, seed, chunk, start, line and line.amounts, may_stop=goal is not None)
    job, notes = _job_for(data, shocks if rows is None else None, plan, sampling)
    strata, is_model = job.plan.strata, isinstance(shocks, ShockModel)
    settings = {
        "scenarios": count,
        "seed": seed,
        "chunk": chunk,
        "shocks": job.describe_shocks(rows),
        "network": network_digest(data),
        "sampling": "stratified" if strata else "plain",
        "relative_error": goal,
        "most_scenarios": count,
        "around": None if around is None else in_words(data, around),
        "threshold": line and line.words,
        "notes": notes if is_model else [*notes, OWN_SHOCKS],
    }
    if path and resumed:
        check_same_run(path, resumed, settings, job, rows)
        # The stored strata may differ from new ones in their last bits.
        job, tally = Job(data, job.shocks, resumed.plan), resumed.tally
        settings["scenarios"] = job.scenarios
        check_stream(resumed, job, path)
    else:
        tally = Tally.empty(net.n_banks, strata is not None)
    fingerprints = network_sketch(data), job.probe()
    stored = store.Stored(
        settings, job.plan, tuple(net.labels), *units_of(data), tally, *fingerprints
    )
    if is_model:
        causes = resumed.causes if resumed else None
        stored = stored._replace(causes=causes or causes_of(job, threads))
    if (done := tally.count("scenarios")) < job.scenarios:
        blocks = workers.tallies(job, rows, job.block_of(done), threads, executor)
        try:
            with display(progress):
                stored = _run(stored, job, rows, blocks, path)
        except ClusterLost as error:
            raise _lost(error, path, stored) from error.__cause__
    if stored.plan.scenarios < job.scenarios:
        job = Job(data, job.shocks, stored.plan)
    run = Simulation(stored, job, rows, threads)
    if not run.reached:
        warn(run.notes[-1])
    return run


def _is_time_to_look(before: int, done: int) -> bool:
    """Whether to look at the error, now that a block has taken the run from `before` to `done`."""
    return int(math.log(before + 1, _GROWTH)) < int(math.log(done + 1, _GROWTH))


def batches(
    net: Network,
    shocks: Shocks,
    *,
    scenarios: int | None = None,
    seed: int | None = None,
    sampling: Literal["plain", "stratified"] = "plain",
    around: Shock | None = None,
    threads: int | None = None,
) -> Iterator[SimulatedBatch]:
    """Go through random scenarios a batch at a time, for a statistic of your own.

    These are the batches that `Simulation.batches` would give, with no run before them. A state is
    cleared only if it is read, and memory does not grow with the number of scenarios.

    Parameters
    ----------
    net : Network
    shocks, scenarios, seed, sampling, around, threads
        As for `simulate`.

    Returns
    -------
    iterator of SimulatedBatch

    Raises
    ------
    InputError
        For a bad argument, which the message names.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [10], external_assets=[11, 0])
    >>> found = fc.batches(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
    >>> print(sum(batch.weights @ batch.greatest.defaulted[:, 0] for batch in found).round(1))
    0.2
    """
    data = data_of(net)
    rows, start = own_scenarios(data, shocks), start_of(data, shocks, around)
    if scenarios is None and rows is None:
        raise InputError("scenarios is required, unless an array is given")
    plan = Plan(_count(scenarios, rows, None), _seed(seed, rows), Job.usual_chunk(data), start)
    job, _ = _job_for(data, shocks if rows is None else None, plan, sampling)
    job.probe()  # so that a model which does not fit the network is refused at once
    return batches_of(job, rows, thread_count(threads))
