"""Telling whether a stored run belongs to a network and to shocks."""

import hashlib
from typing import Any

import numpy as np

from .._base.fields import BANK_FIELDS
from .._model.terms import Terms


def digest(*arrays: Any) -> str:
    """A fingerprint of the values in `arrays`, whatever their type and layout."""
    hasher = hashlib.sha256()
    for array in arrays:
        hasher.update(repr(array.shape).encode())
        step = max(1, 2**20 // max(1, array[:1].size))
        for first in range(0, len(array), step):
            hasher.update(np.ascontiguousarray(array[first : first + step], "<f8").tobytes())
    return hasher.hexdigest()


def network_digest(terms: Terms) -> str:
    """A fingerprint of everything that clearing depends on."""
    return terms.cached("digest", lambda: _network_digest(terms))


def _network_digest(terms: Terms) -> str:
    claims, (codes, tables) = terms.claims.listed, terms.rule
    arrays = [claims.debtors, claims.creditors, claims.amounts.floats, claims.ranks]
    arrays += [codes if name == "rule" else getattr(terms, name).floats for name in BANK_FIELDS]
    arrays += [np.array([terms.rest_of_world]), *(tables[bank].payments for bank in sorted(tables))]
    return digest(*arrays)
