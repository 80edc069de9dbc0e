"""Shock models that multiply each bank's external assets by a random factor."""

from __future__ import annotations

import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import first_true
from .._base.banks import Banks, is_labelled, is_pandas
from .._base.checks import as_array, checked, one_number
from .._base.errors import InputError
from .._base.shares import read_rates
from .._base.types import Array, PerBank
from .._model.network_data import NetworkData
from .correlation import loadings_of
from .law import Law

Parameters = dict[str, Any]  # those of a model, in bank order, as plain arrays
MOST_VOLATILITY = 10  # beyond it, nearly every draw leaves a bank with nothing


def _check_early(values: Any, name: str, high: float) -> Any:
    """Check a per-bank parameter before the banks are known, and return a private copy."""
    if is_labelled(values):
        labels = Banks(values.keys(), name)
        return dict(zip(labels.labels, labels.numbers(values, name, high=high).floats, strict=True))
    return checked(values, name, high=high).floats


def needs_correlation(between: str) -> str:
    """Why a model with several sources of risk is refused if it does not say how they move."""
    return (
        f"needs the correlation between {between}, since it decides the chance of joint defaults. "
        "Give it, as in correlation=0.5; or correlation=0 if they are independent"
    )


def _own_copy(table: Any, name: str) -> Any:
    if table is None:
        return None
    return (table if is_pandas(table, "DataFrame") else as_array(table, name)).copy()


def _per_bank(banks: Banks, values: Any, name: str, default: float | None = None) -> Array:
    """One number for all banks stays one number."""
    same = not is_labelled(values) and values.ndim == 0
    return np.asarray(values) if same else banks.numbers(values, name, default).floats


def _rows_by_bank(banks: Banks, values: Any, name: str, square: bool) -> Array:
    if is_pandas(values, "DataFrame"):
        rows = values.to_numpy()[banks.order_of(values.index, f"the index of {name}")]
        values = (
            rows[:, banks.order_of(values.columns, f"the columns of {name}")] if square else rows
        )
    table = checked(values, name, low=-1 - 1e-12, high=1 + 1e-12).floats
    if table.ndim != 2 or len(table) != len(banks) or (square and table.shape[1] != len(banks)):
        columns = len(banks) if square else "n_factors"
        raise InputError(f"{name} must have shape ({len(banks)}, {columns}); got {table.shape}")
    return table


class ShockModel:
    """What the built-in models share."""

    def _parameters(self, data: NetworkData) -> Parameters:
        raise NotImplementedError

    def _law(self, data: NetworkData) -> Law:
        raise NotImplementedError

    def _as_own_risk(self) -> Self:
        """This model with no correlation between banks, unless it states one."""
        return self

    def __repr__(self) -> str:
        shown = [
            f"{name[1:]}={value if np.ndim(value) == 0 and not is_labelled(value) else '...'}"
            for name, value in vars(self).items()
            if value is not None
        ]
        return f"{type(self).__name__}({', '.join(shown)})"


class LogNormal(ShockModel):
    """Multiply the external assets of bank i by ``exp(V_i Z_i - V_i**2 / 2)``, which has mean 1.

    Parameters
    ----------
    volatility : float, or one a bank
        V, as a fraction below 1, or as text such as ``"2%"`` or ``"150%"``.
    correlation : float, or array_like or DataFrame of shape (n_banks, n_banks)
        Of the standard normals Z. One number C means ``Z_i = sqrt(C) Z_0 + sqrt(1 - C) E_i``.
        It has no default, since it decides the chance of joint defaults.
    loadings : array_like or DataFrame of shape (n_banks, n_factors), optional
        In place of `correlation`: each bank's weights on independent factors. What their squares
        leave of 1 is the bank's own noise.

    Raises
    ------
    InputError
        For a bad argument, which the message names.

    Examples
    --------
    >>> import finclear as fc
    >>> fc.LogNormal(volatility=0.02, correlation=0.5)
    LogNormal(volatility=0.02, correlation=0.5)
    """

    def __init__(
        self,
        *,
        volatility: PerBank | str,
        correlation: ArrayLike | None = None,
        loadings: ArrayLike | None = None,
    ) -> None:
        if correlation is not None and loadings is not None:
            raise InputError("give correlation or loadings, not both")
        self._volatility = _check_early(
            read_rates(volatility, "volatility"), "volatility", MOST_VOLATILITY
        )
        self._correlation: Any = _own_copy(correlation, "correlation")
        self._loadings: Any = _own_copy(loadings, "loadings")
        if correlation is not None and np.ndim(self._correlation) == 0:
            self._correlation = one_number(correlation, "correlation", high=1).floats

    def _as_own_risk(self) -> Self:
        own = copy.copy(self)
        if self._correlation is self._loadings is None:
            own._correlation = np.zeros(())
        return own

    def _parameters(self, data: NetworkData) -> Parameters:
        banks = data.banks
        found = {"volatility": _per_bank(banks, self._volatility, "volatility")}
        if self._loadings is not None:
            found["loadings"] = _rows_by_bank(banks, self._loadings, "loadings", False)
            if (bank := first_true((found["loadings"] ** 2).sum(axis=1) > 1 + 1e-9)) is not None:
                raise InputError(f"the squared loadings{banks.of(bank)} add up to more than 1")
        elif self._correlation is None:
            if np.count_nonzero((data.external() * found["volatility"])[data.real_banks]) > 1:
                raise InputError(f"{type(self).__name__} {needs_correlation('banks')}")
            found["correlation"] = np.zeros(())
        elif np.ndim(self._correlation) == 0:
            found["correlation"] = np.asarray(self._correlation)
        else:
            found["correlation"] = _rows_by_bank(banks, self._correlation, "correlation", True)
        return found

    def _law(self, data: NetworkData) -> Law:
        given, n = self._parameters(data), len(data.banks)
        volatility = np.broadcast_to(given["volatility"], n)
        if "loadings" in given:
            common = given["loadings"]
        elif given["correlation"].ndim == 0:
            common = np.full((n, 1), np.sqrt(given["correlation"]))
        else:
            common = loadings_of(given["correlation"], data.banks.labels, "bank")
        own = np.sqrt(np.maximum(1 - (common**2).sum(axis=1), 0))
        noisy = "loadings" in given or given["correlation"].ndim == 0
        return Law.without_shocks(data.external())._replace(
            common=np.ascontiguousarray(common.T * volatility),
            own=own * volatility,
            noisy=noisy,
            volatility=volatility,
            freedom=float(given.get("degrees_of_freedom", np.inf)),
        )


class StudentT(LogNormal):
    """Like `LogNormal`, with Z from a multivariate Student t, scaled to unit variance.

    Extreme losses are likelier, and come to many banks at once. The factors have no mean, as
    the upper tail is heavy too; they are capped at ``exp(30)``.

    Parameters
    ----------
    volatility, correlation, loadings
        As for `LogNormal`.
    degrees_of_freedom : float
        Above 2. The lower, the heavier the tails.

    Raises
    ------
    InputError
        For a bad argument, which the message names.

    Examples
    --------
    >>> import finclear as fc
    >>> fc.StudentT(volatility=0.02, correlation=0.5, degrees_of_freedom=4)
    StudentT(volatility=0.02, correlation=0.5, degrees_of_freedom=4.0)
    """

    def __init__(
        self,
        *,
        volatility: PerBank | str,
        degrees_of_freedom: float,
        correlation: ArrayLike | None = None,
        loadings: ArrayLike | None = None,
    ) -> None:
        super().__init__(volatility=volatility, correlation=correlation, loadings=loadings)
        self._degrees_of_freedom = one_number(degrees_of_freedom, "degrees_of_freedom").floats
        if self._degrees_of_freedom <= 2:
            raise InputError(f"degrees_of_freedom must be above 2; got {degrees_of_freedom!r}")

    def _parameters(self, data: NetworkData) -> Parameters:
        return {**super()._parameters(data), "degrees_of_freedom": self._degrees_of_freedom}


class BankFailures(ShockModel):
    """Banks lose their external assets, independently of each other.

    Parameters
    ----------
    probability : float, or one a bank
        A mapping may leave out the banks that never fail.
    loss : float, or one a bank
        The share of its external assets that a failing bank loses.
    background : LogNormal or StudentT, optional
        A market shock that comes on top.

    Raises
    ------
    InputError
        For a bad argument, which the message names.

    Examples
    --------
    >>> import finclear as fc
    >>> fc.BankFailures(probability=0.01, loss=0.4)
    BankFailures(probability=0.01, loss=0.4)
    """

    def __init__(
        self, *, probability: PerBank, loss: PerBank = 1, background: LogNormal | None = None
    ) -> None:
        if not (background is None or isinstance(background, LogNormal)):
            raise InputError(f"background must be a LogNormal or a StudentT; got {background!r}")
        self._probability = _check_early(probability, "probability", 1)
        self._loss = _check_early(loss, "loss", 1)
        self._background = background

    def _as_own_risk(self) -> Self:
        own = copy.copy(self)
        own._background = self._background and self._background._as_own_risk()
        return own

    def _parameters(self, data: NetworkData) -> Parameters:
        found: Parameters = {
            "probability": _per_bank(data.banks, self._probability, "probability", 0),
            "loss": _per_bank(data.banks, self._loss, "loss", 1),
        }
        if self._background:
            found["background"] = describe(self._background, data)
        return found

    def _law(self, data: NetworkData) -> Law:
        given, n = self._parameters(data), len(data.banks)
        return background_law(self._background, data)._replace(
            failures=True,
            probability=np.broadcast_to(given["probability"], n),
            loss=np.broadcast_to(given["loss"], n),
        )


def describe(model: ShockModel, data: NetworkData) -> dict[str, Any]:
    """`model` as plain data, from which `stored.restore` rebuilds it."""
    plain = {
        name: value if isinstance(value, dict) else value.tolist()
        for name, value in model._parameters(data).items()
    }
    return {"model": type(model).__name__, **plain}


def background_law(model: ShockModel | None, data: NetworkData) -> Law:
    """The law of the model that another one builds on, if there is any."""
    return Law.without_shocks(data.external()) if model is None else model._law(data)


def law_of(model: ShockModel, data: NetworkData, start: Array) -> Law:
    """The distribution of external assets, if `model` acts on `start`."""
    law = model._law(data)._replace(start=start)
    if data.rest_of_world is None:
        return law
    is_real = np.arange(start.size) != data.rest_of_world  # the other one is never shocked
    per_bank = ("common", "own", "volatility", "probability")
    return law._replace(**{name: getattr(law, name) * is_real for name in per_bank})
