"""The probability of a rare event, by importance sampling."""

from __future__ import annotations

import secrets
from collections.abc import Iterator

import numpy as np

from .._base.checks import one_number, whole
from .._base.errors import InputError, warn
from .._base.machine import thread_count
from .._base.types import Array, Label, PerBank, State
from .._model.scenario import Scenario, Shock
from .._montecarlo.errors import OWN_SHOCKS, Estimate
from .._montecarlo.job import MOST_SCENARIOS, Job, Shocks, own_scenarios, start_of
from .._montecarlo.plan import Plan
from .._network import Network, data_of
from .._present.progress import display
from .._present.tables import record_table
from .._present.text import percent
from .._shocks.models import ShockModel
from .._shocks.space import Space
from .events import Event
from .sampling import (
    Sampled,
    can_enumerate,
    enumerate_failures,
    sample_by_lines,
    sample_plainly,
    sample_tilted,
)

MOST_BANKS = 20_000  # the search keeps over a thousand scenarios, several times


class TailEstimate(Estimate):
    """The probability of an event: a float with a `standard_error`.

    Attributes
    ----------
    clearings : int
        Every scenario that was cleared on the way.
    reached : bool
        Whether the error is as small as was asked for.
    scenario : Scenario or None
        A typical one in which the event occurs, for `explain`.
    near_ties : int
        The clearings in which some bank's outcome hung on rounding.
    seed : int
    notes : tuple of str
    """

    clearings: int
    reached: bool
    scenario: Scenario | None
    near_ties: int
    seed: int
    notes: tuple[str, ...]

    def _repr_html_(self) -> str:
        shown = {name: getattr(self, name) for name in ("standard_error", "clearings", "reached")}
        return str(record_table(estimate=float(self), **shown).to_html())


def _drawn(job: Job) -> Iterator[Array]:
    return (job.draw(first) for first in range(0, job.scenarios, job.chunk))


def _shuffled(job: Job, rows: Array, most: int) -> Iterator[Array]:
    """Up to `most` of `rows`, picked at random, since they may be sorted."""
    order = np.random.default_rng(job.seed).choice(len(rows), min(most, len(rows)), replace=False)
    for first in range(0, order.size, job.chunk):
        yield np.asarray(rows[np.sort(order[first : first + job.chunk])])


def _of_model(event: Event, job: Job, goal: float, most: int) -> Sampled:
    if len(event.data.banks) > MOST_BANKS:
        raise InputError(f"tail_probability is for at most {MOST_BANKS:,} banks; use simulate")
    space = Space(job.law)
    decided = event.is_decided(*space.extremes())
    if decided:
        return Sampled(1.0, 0.0, True, space.calm(), ("The event is certain.",))
    if decided is not None:
        return Sampled(0.0, 0.0, True, None, ("The event is impossible.",))
    if can_enumerate(space, most - event.clearings):
        return enumerate_failures(event, space)
    for sample in (sample_by_lines, sample_tilted):
        if found := sample(event, space, np.random.default_rng(job.seed), goal, most):
            return found
    note = "The event was not found, so sampling was plain."
    return sample_plainly(event, _drawn(job), goal, most, note)


def _of_own_shocks(event: Event, job: Job, rows: Array | None, goal: float, most: int) -> Sampled:
    richest = event.richest()
    decided = event.is_decided(0 * richest, richest)
    if decided is not None:
        return Sampled(float(decided), 0.0, True, None)
    note = f"These shocks cannot be tilted, so sampling was plain. {OWN_SHOCKS}"
    if rows is None:
        return sample_plainly(event, _drawn(job), goal, most, note)
    chunks = _shuffled(job, rows, most - event.clearings)
    return sample_plainly(event, chunks, goal, most, note, to_the_end=True)


def _estimate(found: Sampled, event: Event, seed: int) -> TailEstimate:
    result = TailEstimate(found.value, found.error)
    result.clearings = event.clearings
    result.near_ties = event.near_ties
    result.seed = seed
    result.reached = found.reached
    result.notes = found.notes
    result.scenario = None
    if found.typical is not None:
        loss = event.data.external() - found.typical
        result.scenario = Scenario(loss=loss, name="a typical scenario of the event")
    return result


def tail_probability(
    net: Network,
    shocks: Shocks,
    state: State,
    *,
    defaults: int | None = None,
    shortfall: float | None = None,
    bank: Label | None = None,
    breaches: int | None = None,
    threshold: PerBank | None = None,
    around: Shock | None = None,
    relative_error: float = 0.02,
    seed: int | None = None,
    max_clearings: int = 10_000_000,
    threads: int | None = None,
    progress: bool | None = None,
) -> TailEstimate:
    """Estimate the chance of an event, however rare, to a given relative error.

    Where one direction of the shocks decides the event, it is sampled along lines. Otherwise a
    search finds the scenarios in which it occurs, and the model is tilted towards each of their
    causes. Both look for causes that need only a few particular banks.

    Parameters
    ----------
    net : Network
    shocks : model, array_like, path or callable
        As for `simulate`. Only a model can be tilted; the others get plain sampling, and a note.
        All rows of an array are cleared, or a random `max_clearings` of them.
    state : {"least", "greatest"}
    defaults : int, optional
    shortfall : float, optional
    bank : label, optional
    breaches : int, optional
        Give one: the event is at least so many defaults, at least this shortfall, that bank's
        default, or at least so many banks below their `threshold`.
    threshold : per bank, optional
        In money, or as text such as ``"3%"``: the capital below which a bank is in breach.
        With `bank`, the event is then that bank's breach.
    around : per bank, or Scenario, optional
        A shock that comes first. The model acts on the external assets that it leaves.
    relative_error : float
        The standard error to aim for, as a share of the estimate.
    seed : int, optional
        By default a fresh one, which the result records. It gives one result on any `threads`.
    max_clearings : int
        It stops here, with a warning.
    threads, progress : optional
        As for `simulate`.

    Returns
    -------
    TailEstimate

    Raises
    ------
    InputError
        For a bad argument, or a model on over 20,000 banks.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> chance = fc.tail_probability(net, fc.LogNormal(volatility=0.02), "least", bank=0, seed=1)
    >>> f"{chance:.0e}", chance.reached
    ('7e-08', True)
    """
    data, threads = data_of(net), thread_count(threads)
    asked = {"defaults": defaults, "shortfall": shortfall, "bank": bank, "breaches": breaches}
    event = Event(data, state, asked, threshold, threads)
    rows = own_scenarios(data, shocks)
    goal = float(one_number(relative_error, "relative_error", low=1e-6, high=1).floats)
    most = whole(max_clearings, "max_clearings", 10, MOST_SCENARIOS)
    seed = whole(secrets.randbits(48) if seed is None else seed, "seed")
    source, count = (shocks, most) if rows is None else (None, len(rows))
    job = Job(
        data, source, Plan(count, seed, Job.usual_chunk(data), start_of(data, shocks, around))
    )
    with display(progress):
        if isinstance(shocks, ShockModel):
            found = _of_model(event, job, goal, most)
        else:
            found = _of_own_shocks(event, job, rows, goal, most)
    result = _estimate(found, event, seed)
    if not found.reached:
        spent = f"{event.clearings:,} clearings"
        words = f"A relative error of {percent(goal)} was not reached in {spent}."
        result.notes += (words,)
        warn(words)
    return result
