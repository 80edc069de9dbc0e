"""The probability of a rare event, by importance sampling."""

import secrets
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.checks import one_number, whole
from .._base.errors import InputError, warn
from .._base.machine import thread_count
from .._base.types import Array, Label, State
from .._model.scenario import Scenario
from .._montecarlo.errors import Estimate, chance_and_error, mean_and_error, skewed_error
from .._montecarlo.job import Job, Shocks, own_scenarios, warn_of_shares
from .._network import Network, terms_of
from .._present.progress import display, task
from .._present.tables import record_table
from .._present.text import percent
from .._shocks.models import ShockModel, law_of
from .events import Event
from .search import find_event
from .space import Space
from .training import Trainer

MOST_BANKS = 20_000  # the search keeps over a thousand scenarios, several times
_LEAST_EFFECTIVE = 100  # scenarios in the event; with fewer, the error is itself too uncertain
_LEAST_BATCHES = 3
# One draw that makes up this much of the estimate shows a cause that was missed. It is learned, and
# the count starts afresh.
_SURPRISE, _RESTARTS = 0.2, 4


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


@dataclass
class _Sums:
    """Of the weights of the scenarios in the event."""

    goal: float
    count: int = 0
    total: float = 0.0
    squares: float = 0.0
    largest: float = 0.0

    def add(self, weights: Array) -> None:
        self.count = self.count + weights.size
        self.total = self.total + weights.sum()
        self.squares = self.squares + weights @ weights
        self.largest = max(self.largest, weights.max())

    @property
    def error(self) -> float:
        """Weights are skewed, so this allows for one more as heavy as the heaviest."""
        spread = float(mean_and_error(self.total, self.squares, self.count)[1])
        usual = np.sqrt(self.squares) / self.count
        return (
            spread * skewed_error(self.total, self.squares, self.largest / 2, self.count) / usual
            if usual
            else 0.0
        )

    @property
    def is_done(self) -> bool:
        enough = self.total > 0 and self.total**2 >= _LEAST_EFFECTIVE * self.squares
        return bool(enough and self.error <= self.goal * self.total / self.count)


class _Found(NamedTuple):
    value: float
    error: float
    reached: bool
    typical: Array | None  # external assets
    notes: tuple[str, ...] = ()


def _plain(event: Event, chunks: Iterable[Array], goal: float, most: int, note: str) -> _Found:
    """Count hits. The typical scenario is the one of the median total among the first hits."""
    hits, count, examples = 0, 0, list[Array]()
    with task("Sampling") as advance:
        for external in chunks:
            if len(external := external[: most - event.clearings]) == 0:
                break
            occurs = event.occurs(external)
            hits, count = hits + int(occurs.sum()), count + occurs.size
            examples += list(external[occurs][: _LEAST_EFFECTIVE - len(examples)])
            chance, error = chance_and_error(hits, count)
            advance(count)
            if hits and error <= goal * chance:
                break
    chance, error = chance_and_error(hits, count) if count else (0.0, 1.0)
    typical = sorted(examples, key=np.sum)[len(examples) // 2].astype(float) if examples else None
    return _Found(chance, float(error), bool(hits and error <= goal * chance), typical, (note,))


def _tilted(
    event: Event, space: Space, rng: np.random.Generator, goal: float, most: int
) -> _Found | None:
    with task("Looking for the event"):
        if (found := find_event(event, space, rng, most // 2 - 5 * space.size)) is None:
            return None
        batch = min(int(np.clip(2**22 // space.size, 1000, 5000)), most // 16)
        trainer = Trainer(event, space, found, rng)
        trainer.train(batch, most // (4 * batch))
    typical, sums, restarts = trainer.typical(), _Sums(goal), 0
    with task("Sampling", 100) as advance:
        while event.clearings + batch <= most and not (
            sums.count >= _LEAST_BATCHES * batch and sums.is_done
        ):
            traits, weights = trainer.draw(batch)
            sums.add(weights)
            advance(int(100 * (goal * sums.total / sums.count / (sums.error or 1)) ** 2))
            if (
                weights.max() > _SURPRISE * sums.total
                and restarts < _RESTARTS
                and 2 * event.clearings < most
            ):
                trainer.learn(traits, weights)
                sums, restarts = _Sums(goal), restarts + 1
    if sums.total == 0:
        return None
    return _Found(min(sums.total / sums.count, 1), sums.error, sums.is_done, typical)


def _of_model(event: Event, job: Job, goal: float, most: int) -> _Found:
    space = Space(law_of(job.shocks, event.terms.banks))
    possible, certain = event.follows(space.extremes())
    if certain or not possible:
        usual = event.terms.external() if certain else None
        return _Found(
            float(certain),
            0.0,
            True,
            usual,
            (f"The event is {'certain' if certain else 'impossible'}.",),
        )
    found = _tilted(event, space, np.random.default_rng(job.seed), goal, most)
    return found or _plain(
        event, _chunks(job, None), goal, most, "The event was not found, so sampling was plain."
    )


def _chunks(job: Job, rows: Array | None) -> Iterator[Array]:
    for first in range(0, job.scenarios, job.chunk):
        chunk = job.draw(first) if rows is None else np.asarray(rows[first : first + job.chunk])
        if first == 0 and rows is not None:
            warn_of_shares(job.terms, chunk)
        yield chunk


def tail_probability(
    net: Network,
    shocks: Shocks,
    state: State,
    *,
    defaults: int | None = None,
    shortfall: float | None = None,
    bank: Label | None = None,
    relative_error: float = 0.02,
    seed: int | None = None,
    max_clearings: int = 10_000_000,
    threads: int | None = None,
    progress: bool | None = None,
) -> TailEstimate:
    """Estimate the chance of an event, however rare, to a given relative error.

    A search finds the scenarios in which the event occurs. The model is tilted towards each of
    their causes, and fresh scenarios are weighted by their likelihood ratios.

    Parameters
    ----------
    net : Network
    shocks : model, array_like, path or callable
        As for `simulate`. Only a model can be tilted; the others get plain sampling, and a note.
    state : {"least", "greatest"}
    defaults : int, optional
    shortfall : float, optional
    bank : label, optional
        Give one: the event is at least so many defaults, at least this shortfall, or that bank's
        default.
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
    terms, threads = terms_of(net), thread_count(threads)
    event = Event(terms, state, defaults, shortfall, bank, threads)
    rows = own_scenarios(terms, shocks)
    goal = float(one_number(relative_error, "relative_error", low=1e-6, high=1).floats)
    most = whole(max_clearings, "max_clearings", 10)
    seed = whole(secrets.randbits(48) if seed is None else seed, "seed")
    job = Job(
        terms,
        shocks if rows is None else None,
        most if rows is None else len(rows),
        seed,
        Job.usual_chunk(terms),
    )
    with display(progress):
        if isinstance(shocks, ShockModel):
            if net.n_banks > MOST_BANKS:
                raise InputError(
                    f"tail_probability is for at most {MOST_BANKS:,} banks; use simulate"
                )
            found = _of_model(event, job, goal, most)
        elif (sure := event.is_trivial()) is not None:
            found = _Found(float(sure), 0.0, True, None)
        else:
            found = _plain(
                event,
                _chunks(job, rows),
                goal,
                most,
                "These shocks cannot be tilted, so sampling was plain.",
            )
    result = TailEstimate(found.value, found.error)
    result.clearings = event.clearings
    result.near_ties = event.near_ties
    result.seed = seed
    result.reached = found.reached
    result.notes = found.notes
    result.scenario = None
    if found.typical is not None:
        result.scenario = Scenario(
            loss=terms.external() - found.typical, name="a typical scenario of the event"
        )
    if not found.reached:
        words = (
            f"A relative error of {percent(goal)} was not reached in {event.clearings:,} clearings."
        )
        result.notes += (words,)
        warn(words)
    return result
