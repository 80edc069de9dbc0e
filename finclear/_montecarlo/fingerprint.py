"""Fingerprints of networks and of shocks.

A *digest* is exact. A *sketch* is a few weighted sums a bank, which are compared with a tolerance:
the same estimate, or the same callable, differs in its last bits from one machine to the next.
"""

import hashlib
from typing import Any

import numpy as np

from .._base.fields import BANK_FIELDS, SELLING
from .._base.types import Array
from .._model.terms import Terms

CLOSE = 1e-12  # a hundred times what rounding does to an estimate


def digest(*arrays: Any) -> str:
    """A fingerprint of the values in `arrays`, whatever their type and layout."""
    hasher = hashlib.sha256()
    for array in arrays:
        hasher.update(repr(array.shape).encode())
        step = max(1, 2**20 // max(1, array[:1].size))
        for first in range(0, len(array), step):
            hasher.update(np.ascontiguousarray(array[first : first + step], "<f8").tobytes())
    return hasher.hexdigest()


def are_close(one: Array, other: Array, tolerance: float = CLOSE) -> bool:
    """Whether two sketches differ by no more than rounding."""
    return one.shape == other.shape and np.allclose(one, other, tolerance, 0)


def weights(places: Array) -> Array:
    """An irregular number in [1, 2) for each integer, the same on every machine (splitmix64)."""
    bits = places.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.asarray(1 + (bits >> np.uint64(12)) / 2.0**52)


def rows_sketch(first: int, rows: Array) -> Array:
    """A sum a bank over scenarios from number `first` on. Sketches of further rows add to it."""
    weight = weights(first + np.arange(len(rows))) * 2.0**-64  # no sum of amounts overflows
    return np.asarray(np.einsum("s,sn->n", weight, rows))


def _fields(terms: Terms) -> list[Array]:
    """A channel that is not in use leaves no trace, as in files from before there were any."""
    names = [name for name in BANK_FIELDS if name != "minimum_capital" or name in terms.channels]
    return [terms.rule.codes if name == "rule" else getattr(terms, name).floats for name in names]


def _channels(terms: Terms) -> list[Array]:
    """Shareholdings and fire sales, as rows with a column a bank."""
    n, rows = len(terms.banks), []
    if owned := terms.shareholdings:
        rows.append(np.bincount(owned.issuers, owned.shares.floats * weights(owned.holders), n))
    if markets := terms.markets:
        falls = weights(np.arange(len(samples := markets.samples()))) @ (1 - samples)
        rows += [*markets.holdings.T, *(markets.holdings * falls).T]
        rows.append(
            markets.max_leverage * (1 + SELLING.index(markets.sell)) + SELLING.index(markets.sell)
        )
    return rows


def network_digest(terms: Terms) -> str:
    """An exact fingerprint of everything that clearing depends on."""

    def build() -> str:
        tables = terms.rule.tables
        rest = [
            np.array([terms.rest_of_world is not None]),
            *(tables[k].payments for k in sorted(tables)),
        ]
        return digest(*terms.claims.arrays, *_fields(terms), *rest, *_channels(terms))

    return terms.cached("digest", build)


def network_sketch(terms: Terms) -> Array:
    """A tolerant fingerprint of the same, with a column a bank."""

    def build() -> Array:
        n, claims = len(terms.banks), terms.claims
        marks, rest = weights(np.arange(n)), np.zeros((2, n))
        rest[0, terms.real_banks] = 1
        for bank, table in terms.rule.tables.items():
            rest[1, bank] = (table.payments.ravel() * weights(np.arange(table.payments.size))).sum()
        return np.vstack([*_fields(terms), *rest, *claims.weighted_sums(marks), *_channels(terms)])

    return terms.cached("sketch", build)
