"""Matrices with given row and column sums and an empty diagonal."""

import numpy as np

from .._base.arrays import quotient
from .._base.types import Array

_CLOSE = 1e-14


def _newton(matrix: Array, debts: Array, claims: Array) -> Array:
    """Finish a scaling whose rounds crawl, as they do when some entries must nearly vanish."""
    for _ in range(80):
        matrix *= quotient(debts, matrix.sum(axis=1))[:, None]
        column_sums = matrix.sum(axis=0)
        if (np.abs(column_sums - claims) <= 10 * _CLOSE * claims).all():
            break
        # With the rows fitted, the Hessian in the columns' log factors is a graph Laplacian.
        links = matrix.T @ (matrix * quotient(np.ones_like(debts), debts)[:, None])
        np.fill_diagonal(links, 0)
        hessian = np.diag(links.sum(axis=1) + 1e-15 * claims + (claims == 0)) - links
        hessian[claims.argmax(), claims.argmax()] += claims.max()  # a common factor is free
        try:
            step = np.linalg.solve(hessian, claims - column_sums)
        except np.linalg.LinAlgError:
            break
        matrix *= np.exp(step / max(1, np.abs(step).max()))
    return matrix


def scale_to_margins(weights: Array, debts: Array, claims: Array) -> Array:
    """Scale the rows and columns of `weights`, in place, towards these sums (RAS).

    The result is the matrix of least relative entropy. The caller checks that it fits.
    """
    total = debts.sum()
    if total == 0 or not weights.any():
        return np.zeros_like(weights)
    debts, claims = debts / total, claims / total
    weights /= weights.max()
    columns, fits = claims, False
    for _ in range(300):
        rows = quotient(debts, weights @ columns)
        column_sums = rows @ weights
        fits = bool((np.abs(column_sums * columns - claims) <= _CLOSE * claims).all())
        if fits or max(rows.max(), columns.max()) > 1e100:
            break
        columns = quotient(claims, column_sums)
    weights *= rows[:, None]
    weights *= columns
    weights = weights if fits else _newton(weights, debts, claims)
    weights *= total
    return weights
