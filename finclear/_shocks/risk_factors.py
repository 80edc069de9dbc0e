"""A shock model by asset class."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.banks import by_class, is_labelled, is_pandas
from .._base.checks import LARGEST, as_array, checked, listing, one_number
from .._base.errors import InputError
from .._base.shares import read_rates
from .._base.spelling import flags
from .._base.types import Array, Label, PerBank
from .._kernels.core.equations import FLOATS
from .._model.network_data import NetworkData
from .._present.text import in_full
from .correlation import loadings_of
from .law import Law
from .models import (
    MOST_VOLATILITY,
    Parameters,
    ShockModel,
    background_law,
    describe,
    needs_correlation,
)

_MOST_NAMED = 200  # banks in a refusal


def _order(classes: list[Label], given: Any, name: str) -> list[int]:
    """Where each of the `classes` stands in the labels that were `given`."""
    labels = list(given)
    if unknown := [label for label in labels if label not in classes]:
        raise InputError(
            f"{name} names an unknown class, {unknown[0]!r}; the classes are "
            f"{listing(classes, most=12)}"
        )
    if lacking := [label for label in classes if label not in labels]:
        raise InputError(f"{name} has no entry for class {listing(lacking)}")
    if len(labels) > len(classes):
        raise InputError(f"{name} names class {max(labels, key=labels.count)!r} more than once")
    return [labels.index(label) for label in classes]


def _volatilities(classes: list[Label], given: Any) -> Array:
    if is_labelled(given):
        labels, values = zip(*given.items(), strict=True) if len(given) else ((), ())
        given = [values[place] for place in _order(classes, labels, "volatility")]
    array = as_array(given, "volatility")
    if array.ndim and array.shape != (len(classes),):
        raise InputError(
            f"volatility must have one entry a class ({len(classes)}); got shape {array.shape}"
        )
    each = np.broadcast_to(array, len(classes))
    return checked(
        each, "volatility", lambda k: f" of class {classes[k]!r}", high=MOST_VOLATILITY
    ).floats


def _correlation(classes: list[Label], given: Any) -> Array:
    """One number, or a matrix in the order of the `classes`."""
    count = len(classes)
    if is_pandas(given, "DataFrame"):
        rows, columns = (_order(classes, axis, "correlation") for axis in given.axes)
        given = given.to_numpy()[np.ix_(rows, columns)]
    array = as_array(given, "correlation")
    if array.ndim == 0:  # no lower one can hold between all pairs
        return one_number(given, "correlation", low=-1 / max(count - 1, 1), high=1).floats
    if array.shape != (count, count):
        raise InputError(f"correlation must have shape ({count}, {count}); got {array.shape}")

    def where(at: int) -> str:
        return f" of class {classes[at // count]!r} with {classes[at % count]!r}"

    return checked(array, "correlation", where, low=-1 - FLOATS.tie, high=1 + FLOATS.tie).floats


class RiskFactors(ShockModel):
    """Random returns by asset class, which hit each bank through what it holds.

    Class k has the return ``exp(V_k Z_k - V_k**2 / 2) - 1``, with Z standard normal. A bank's
    external assets change by its exposures times those returns, and never go below zero.

    Parameters
    ----------
    exposures : DataFrame or array_like of shape (n_banks, n_classes)
        In money, and part of external assets. Or a mapping from each class to its amounts, per
        bank. A negative amount is a short position.
    volatility : float, or one a class
        V, as a fraction below 1, or as text such as ``"2%"`` or ``"150%"``.
    correlation : float, or array_like or DataFrame of shape (n_classes, n_classes)
        Of Z: one number for all pairs, or a matrix. It must be given if there are several classes.
    background : LogNormal, StudentT or BankFailures, optional
        The risk that is a bank's own. It is applied first, and needs no correlation.
    off_balance_sheet : bool
        Let a bank's exposures exceed its external assets, as guarantees and derivatives can.

    Raises
    ------
    InputError
        For a bad argument, naming the class. Banks are checked when the model meets a network.

    Examples
    --------
    >>> import finclear as fc
    >>> held = {"bonds": [4, 1], "loans": [5, 8]}
    >>> fc.RiskFactors(held, volatility={"bonds": 0.05, "loans": 0.02}, correlation=0.3)
    RiskFactors(2 classes, correlation=0.3)
    """

    def __init__(
        self,
        exposures: ArrayLike | Mapping[Any, PerBank],
        *,
        volatility: ArrayLike | Mapping[Any, float],
        correlation: ArrayLike | None = None,
        background: ShockModel | None = None,
        off_balance_sheet: bool = False,
    ) -> None:
        is_model = isinstance(background, ShockModel) and not isinstance(background, RiskFactors)
        if not (background is None or is_model):
            raise InputError(
                f"background must be a LogNormal, a StudentT or BankFailures; got {background!r}"
            )
        self._off_balance_sheet = bool(off_balance_sheet)
        self._exposures = by_class(exposures, "exposures")
        classes = list(self._exposures)
        if not classes:
            raise InputError("exposures has no class")
        self._volatility = _volatilities(classes, read_rates(volatility, "volatility"))
        if correlation is None and np.count_nonzero(self._volatility) > 1:
            raise InputError(f"RiskFactors {needs_correlation('its classes')}")
        self._correlation = _correlation(classes, 0 if correlation is None else correlation)
        self._background = background and background._as_own_risk()
        matrix = self._correlation
        if matrix.ndim == 0:
            matrix = np.where(np.eye(len(classes)), 1, matrix)
        self._loadings = loadings_of(matrix, classes, "class")

    def _held(self, data: NetworkData) -> Array:
        """The checked exposures, with a row a class."""
        held = np.array(
            [
                data.per_real_bank(amounts, f"the exposure to {name!r}", 0, low=-LARGEST)
                for name, amounts in self._exposures.items()
            ]
        )
        total, external = held.sum(axis=0), data.external()
        over = np.flatnonzero(total > external * (1 + FLOATS.tie))
        if over.size and not self._off_balance_sheet:
            each = [
                f"{data.banks.labels[bank]!r} ({in_full(total[bank])} against "
                f"{in_full(external[bank])})"
                for bank in over[:_MOST_NAMED]
            ]
            rest = f", and {over.size - len(each):,} more" if over.size > len(each) else ""
            raise InputError(
                f"the exposures exceed the external assets of {over.size:,} of {total.size:,} "
                f"banks: {', '.join(each)}{rest}. Check that both are in one unit. If they "
                f"include guarantees or derivatives, give {flags(('off-balance-sheet', True))}"
            )
        return held

    def _parameters(self, data: NetworkData) -> Parameters:
        held = zip(self._exposures, self._held(data).tolist(), strict=True)
        found: Parameters = {
            "exposures": {str(name): amounts for name, amounts in held},
            "volatility": self._volatility,
            "correlation": self._correlation,
        }
        if self._off_balance_sheet:
            found["off_balance_sheet"] = np.array(True)
        if self._background:
            found["background"] = describe(self._background, data)
        return found

    def _law(self, data: NetworkData) -> Law:
        return background_law(self._background, data)._replace(
            exposures=self._held(data),
            class_loadings=np.ascontiguousarray(self._loadings.T * self._volatility),
            class_volatility=self._volatility,
        )

    def __repr__(self) -> str:
        count = len(self._exposures)
        correlation = "..." if self._correlation.ndim else self._correlation
        background = f", background={self._background!r}" if self._background else ""
        return (
            f"RiskFactors({count} class{'es' * (count > 1)}, correlation={correlation}{background})"
        )
