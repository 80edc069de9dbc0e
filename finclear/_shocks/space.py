"""The independent variables behind a shock model, and the scenarios that they give.

A *point* is a row of standard normals: those of a `Law` that move some bank; then one for each
bank that may fail, which does if that is low; then one for Student's t. Its *traits* are what
importance sampling tilts: the same normals, whether each bank failed, and the chi-square variable
over its mean.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._base.checks import LARGEST
from .._base.types import Array
from .law import Law

_MOST_LOG = 30.0  # of a factor, as in the shock kernel
_LEAST_LOG = -700.0  # below this a factor underflows
_LOWEST, _HIGHEST = -37.0, 8.0  # beyond these, the chance of a lower normal rounds to 0 or to 1


def _factors(logs: Array, volatility: Array, boost: float) -> Array:
    """Log-normal factors, which have the mean 1 without a `boost`. It overwrites `logs`."""
    logs -= volatility * (volatility / 2 + boost)
    return np.asarray(np.exp(np.clip(logs, _LEAST_LOG, _MOST_LOG, out=logs), out=logs))


class Space:
    """Points and traits under one `Law`."""

    def __init__(self, law: Law) -> None:
        self.law, self._common = law, law.common[law.common.any(axis=1)]
        self._noisy = np.flatnonzero(law.own * law.noisy)
        self._risky = np.flatnonzero((law.probability > 0) & (law.probability < 1) & (law.loss > 0))
        self._classes = law.class_loadings[law.class_loadings.any(axis=1)]
        self._is_shared = np.r_[law.class_loadings.any(axis=1), law.common.any(axis=1)]
        self.shared = len(self._classes) + len(self._common)  # the normals that banks share
        count = self.shared + self._noisy.size
        self.chances = law.probability[self._risky]
        self.normal = slice(count)
        self.failing = slice(count, count + self._risky.size)
        self.heavy = bool(np.isfinite(law.freedom) and count > len(self._classes))
        self.size = self.failing.stop + self.heavy
        self._certain = 1 - law.loss * (law.probability == 1)

    def traits(self, points: Array, boost: float = 0) -> Array:
        """The traits of `points`. With a `boost`, failures come that many deviations sooner."""
        traits = points.copy()
        traits[:, self.failing] = points[:, self.failing] < special.ndtri(self.chances) + boost
        if self.heavy:
            below = special.ndtr(points[:, -1].clip(_LOWEST, _HIGHEST))
            freedom = self.law.freedom
            traits[:, -1] = special.gammaincinv(freedom / 2, below) * (2 / freedom)
        return traits

    def below(self, level: Any) -> Array:
        """The chance that the traits lie below `level`, `along` any ray."""
        freedom = self.law.freedom
        return np.asarray(special.stdtr(freedom, level) if self.heavy else special.ndtr(level))

    def quantile(self, chance: Any) -> Array:
        """The inverse of `below`."""
        freedom = self.law.freedom
        return np.asarray(special.stdtrit(freedom, chance) if self.heavy else special.ndtri(chance))

    def along(self, traits: Array, ray: Array) -> Array:
        """How far each row lies along the unit normals `ray`: a normal, or else a t variable."""
        level = traits[:, self.normal] @ ray
        return np.asarray(level / np.sqrt(traits[:, -1]) if self.heavy else level)

    def of_law(self, normals: Array) -> Array:
        """The part of a vector of the `Law`'s normals that a point has."""
        count = self._is_shared.size
        return np.asarray(np.r_[normals[:count][self._is_shared], normals[count:][self._noisy]])

    def _external(self, factors: Array, class_factors: Array) -> Array:
        """The external assets if these multiply those of each bank, and each class."""
        law = self.law
        external = np.minimum(factors, LARGEST / 4 / max(1, law.start.max(initial=0))) * law.start
        if not len(law.exposures):
            return np.asarray(external)
        returns = np.minimum(class_factors - 1, LARGEST / 4 / max(1, law.size.max()))
        return np.asarray(np.maximum(external + returns @ law.exposures, 0))

    def external(self, traits: Array, boost: float = 0) -> Array:
        """The external assets that `traits` give, with each shock `boost` deviations worse."""
        law, classes = self.law, len(self._classes)
        logs = traits[:, classes : self.shared] @ self._common
        noisy = slice(None) if self._noisy.size == law.own.size else self._noisy  # a view is faster
        logs[:, noisy] += traits[:, self.shared : self.normal.stop] * law.own[noisy]
        if self.heavy:
            logs *= np.sqrt((1 - 2 / law.freedom) / np.maximum(traits[:, -1:], 1e-300))
        factors = _factors(logs, law.volatility, boost) * self._certain
        factors[:, self._risky] *= 1 - traits[:, self.failing] * law.loss[self._risky]
        of_classes = _factors(traits[:, :classes] @ self._classes, law.class_volatility, boost)
        return self._external(factors, of_classes)

    def extremes(self) -> Array:
        """The lowest external assets that can occur, and the highest, in rows."""
        law, most = self.law, np.exp(_MOST_LOG)
        moves, class_moves = law.volatility > 0, law.class_volatility > 0
        lowest = np.where(moves, 0, 1 - law.loss * (law.probability > 0))
        factors = np.array([lowest, np.where(moves, most, 1) * self._certain])
        # A class may lose all its value or grow without bound. A short position does the opposite.
        held = law.exposures[class_moves]
        long, short = np.maximum(held, 0).sum(axis=0), np.maximum(-held, 0).sum(axis=0)
        most = min(most, LARGEST / 4 / max(1, law.size.max()))
        changes = np.array([-long - most * short, most * long + short])
        unchanged = self._external(factors, np.ones((2, class_moves.size)))
        return np.asarray(np.maximum(unchanged + changes, 0))

    def calm(self) -> Array:
        """The external assets if nothing happens but the failures that are certain."""
        return np.asarray(self._certain * self.law.start)

    @cached_property
    def _linear(self) -> tuple[Array, Array]:
        """`Law.linear`, for the normals of a point."""
        shared, own = self.law.linear()
        return shared[self._is_shared], own[self._noisy]

    @cached_property
    def moved(self) -> Array:
        """The banks whose external assets some normal moves."""
        shared, own = self._linear
        return np.union1d(np.flatnonzero(shared.any(axis=0)), self._noisy[own > 0])

    def rays(self, banks: Array) -> Array:
        """Unit normals that hurt each of `banks` most, in rows. They must be among `moved`."""
        shared, own = self._linear
        loadings = np.hstack([shared.T[banks], (self._noisy == banks[:, None]) * own])
        return np.asarray(-loadings / np.linalg.norm(loadings, axis=1, keepdims=True))

    def market_ray(self, weights: Array | None = None) -> Array:
        """The unit normals that hurt the banks most in all, perhaps with `weights`; or zeros."""
        shared, own = self._linear
        weights = np.ones(shared.shape[1]) if weights is None else weights
        ray = -np.r_[shared @ weights, own * weights[self._noisy]]
        return np.asarray(ray / (np.linalg.norm(ray) or 1))

    def only_harms(self, ray: Array) -> bool:
        """Whether no bank's external assets ever rise as the normals move along `ray`."""
        law, classes = self.law, len(self._classes)
        market = ray[classes : self.shared] @ self._common
        market[self._noisy] += ray[self.shared :] * law.own[self._noisy]
        of_classes = (ray[:classes] @ self._classes)[:, None] * law.exposures
        return bool((market * law.start <= 0).all() and (of_classes <= 0).all())

    def spreads(self) -> Array:
        """Each bank's volatility, as a share of `Law.size`."""
        shared, own = self.law.linear()
        return np.asarray(np.sqrt((shared**2).sum(axis=0) + own**2))

    @property
    def owners(self) -> Array:
        """The bank to which each own noise belongs, and then each failure."""
        return np.asarray(np.r_[self._noisy, self._risky])

    @cached_property
    def with_few_failures(self) -> Array:
        """Mean traits like the model's, but where any bank may be among one or two that fail."""
        traits = self.usual.copy()
        traits[self.failing] = np.maximum(self.chances, 1.5 / max(self.chances.size, 3))
        return traits

    @cached_property
    def usual(self) -> Array:
        """The mean of the traits."""
        return np.asarray(np.r_[np.zeros(self.normal.stop), self.chances, np.ones(int(self.heavy))])
