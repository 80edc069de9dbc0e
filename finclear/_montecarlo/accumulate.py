"""Reading a stream of cleared batches into a `Tally`."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._kernels.jit import compiled
from .._kernels.tally import OPAQUE, add_scenarios, count_differences
from .._model.terms import Terms
from .._model.totals import books_of
from .._solve.window import batch_form
from .fingerprint import rows_sketch
from .job import Batch, Job
from .tally import Tally


class Units(NamedTuple):
    """What a tally's amounts are shares of, so that their squares cannot overflow."""

    size: Array  # of each bank
    debts: float  # of the whole system


def units_of(terms: Terms) -> Units:
    """The units of the tallies of a network."""
    books = books_of(terms)
    size = books.size(terms.external())
    return Units(np.where(size > 1e-300, size, 1), float(books.debts.sum()) or 1.0)


def tally_of(job: Job, batches: Iterable[Batch]) -> Tally:
    """The totals of consecutive `batches` of `job`."""
    terms = job.terms
    form, units, tally = batch_form(terms), units_of(terms), Tally.empty(len(terms.banks))
    usual, scale, firsts, defaults, shortfall = terms.external(), 1 / units.size, [], [], []
    opaque = (form.books.beta < OPAQUE).any()
    for batch in batches:
        count = len(batch.external)
        firsts.append(batch.first)
        if callable(job.shocks):
            tally.drawn += rows_sketch(batch.first, batch.external)
        defaults.append(np.empty((2, count), np.int64))
        shortfall.append(np.empty((2, count)))
        for state, assets in enumerate(batch.assets):
            outputs = (tally.banks[state], defaults[-1][state], shortfall[-1][state])
            received = form.receipts(form.books.paid(assets)) if opaque else assets[:0]
            inputs = (batch.external, assets, np.ascontiguousarray(received))
            compiled(add_scenarios)(form.books, usual, scale, *inputs, *outputs)
        differ = compiled(count_differences)(form.books, *batch.assets)
        tied = batch.near_ties[0].keys() | batch.near_ties[1].keys()
        tally.counts += (count, differ, len(tied), batch.proved)
    tally.add_outcomes(firsts[0], np.hstack(defaults), np.hstack(shortfall) / units.debts)
    return tally
