"""The one form of every built-in shock model."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import quotient
from .._base.types import Array


class Law(NamedTuple):
    """A market shock to each bank, independent failures, and then the returns of asset classes.

    A scenario's *normals* are those of the classes, then the market's factors, and then each bank's
    own noise. Arrays have a column a bank unless it is said otherwise.
    """

    start: Array  # the external assets on which it acts
    common: Array  # each factor's loadings, times the volatility
    own: Array  # the same for each bank's own noise
    noisy: bool  # that noise is drawn
    volatility: Array
    freedom: float  # of the market's Student t; infinite for normal shocks
    failures: bool  # they are drawn
    probability: Array  # of a failure
    loss: Array
    exposures: Array  # a row a class
    class_loadings: Array  # times the volatility; a row a normal, and a column a class
    class_volatility: Array

    @classmethod
    def without_shocks(cls, start: Array) -> "Law":
        """The law under which external assets stay at `start`."""
        zeros, no_rows = np.zeros(start.size), np.zeros((0, start.size))
        return cls(
            start=start,
            common=no_rows,
            own=zeros,
            noisy=False,
            volatility=zeros,
            freedom=np.inf,
            failures=False,
            probability=zeros,
            loss=zeros,
            exposures=no_rows,
            class_loadings=np.zeros((0, 0)),
            class_volatility=np.zeros(0),
        )

    @property
    def size(self) -> Array:
        """The amount of each bank that is at risk."""
        return np.asarray(np.maximum(self.start, abs(self.exposures).sum(axis=0)))

    def linear(self) -> tuple[Array, Array]:
        """How external assets move with small normals, as shares of `size`.

        Return a row for each normal that banks share, and the loading of each bank's own noise.
        """
        size = self.size
        of_classes = np.einsum("rk,kn->rn", self.class_loadings, quotient(self.exposures, size))
        in_market = quotient(self.start, size, 1.0)
        return np.vstack([of_classes, self.common * in_market]), self.own * in_market * self.noisy
