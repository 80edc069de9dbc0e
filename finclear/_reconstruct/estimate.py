"""Estimating who owes whom from each bank's interbank totals."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import first_true
from .._base.banks import Banks, is_pandas
from .._base.checks import LARGEST, as_floats, check_range, one_of, whole
from .._base.errors import InputError
from .._base.spelling import advice
from .._base.types import Array, Label, PerBank
from .._model.matrices import aligned_matrix
from .._present.text import in_full
from .fitting import random_tree, scale_to_margins

if TYPE_CHECKING:
    import pandas as pd

Method: TypeAlias = Literal["maximum_entropy", "minimum_density", "sparse"]
PerPair: TypeAlias = ArrayLike | Mapping[tuple[Any, Any], float]  # debtors in rows, or first
METHODS = ("maximum_entropy", "minimum_density", "sparse")
MOST_BANKS = 7000  # maximum entropy has n * (n - 1) claims, which then take about 7 GiB to simulate
BALANCED = 1e-9  # two sums this close, relatively, are the same


def check_bank_count(count: int) -> None:
    """Refuse to estimate a matrix that is too large."""
    if count > MOST_BANKS:
        raise InputError(
            f"claims can be estimated for at most {MOST_BANKS:,} banks, and there are {count:,}; "
            "give the claims as a list"
        )


def _check_totals(banks: Banks, debts: Array, claims: Array, rest: str = "") -> None:
    total = debts.sum()
    if abs(total - claims.sum()) > BALANCED * total:
        raise InputError(
            f"interbank liabilities add up to {in_full(total)} and interbank assets to "
            f"{in_full(claims.sum())}, so no network has both. Choose a policy with "
            f"{advice('--balance', 'balance= of from_balance_sheets')}: scale-assets, "
            "scale-liabilities or rest-of-world"
        )
    if (bank := first_true(debts + claims - max(total, claims.sum()) > 1e-12 * total)) is not None:
        raise InputError(
            f"bank {banks.labels[bank]!r} owes {in_full(debts[bank])}{rest} while the other banks "
            f"are owed {in_full(np.delete(claims, bank).sum())}; it would have to owe itself"
        )


def _square(values: Any, banks: Banks, name: str, blank: float) -> Array:
    """A matrix with debtors in rows, in which NaN becomes `blank`."""
    n = len(banks)
    if isinstance(values, Mapping):
        if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in values):
            raise InputError(f"the keys of {name} must be (debtor, creditor) pairs")
        table = np.full((n, n), np.nan, object)
        for pair, value in values.items():
            table[tuple(banks.places(pair, name))] = value
    else:
        table = aligned_matrix(values, banks, name)
        table = table.toarray() if hasattr(table, "toarray") else table

    def where(at: int) -> str:
        return banks.between(*divmod(at, n))

    floats = as_floats(table, name, where)
    check_range(np.where(np.isnan(floats), 0, floats), name, where, 0, LARGEST)
    return np.where(np.isnan(floats), blank, floats)


def _less_known(banks: Banks, totals: Array, known: Array, verb: str) -> Array:
    left = totals - known
    if (bank := first_true(left < -BALANCED * totals)) is not None:
        raise InputError(
            f"by known, bank {banks.labels[bank]!r} {verb} {in_full(known[bank])}, "
            f"more than its total of {in_full(totals[bank])}"
        )
    return np.where(left > 1e-13 * totals, left, 0)


def _maximum_entropy(banks: Banks, debts: Array, claims: Array, prior: Any, known: Any) -> Array:
    n = len(banks)
    weights = np.ones((n, n)) if prior is None else _square(prior, banks, "prior", 1)
    fixed = None if known is None else _square(known, banks, "known", np.nan)
    if fixed is not None:
        weights[~np.isnan(fixed)] = 0
        fixed = np.nan_to_num(fixed)
        if (bank := first_true(fixed.diagonal() > 0)) is not None:
            raise InputError(f"by known, bank {banks.labels[bank]!r} owes itself")
        debts = _less_known(banks, debts, fixed.sum(axis=1), "owes")
        claims = _less_known(banks, claims, fixed.sum(axis=0), "is owed")
        claims = claims * (debts.sum() / claims.sum()) if claims.any() else claims
        _check_totals(banks, debts, claims, " beyond the known claims")
    np.fill_diagonal(weights, 0)
    if (hub := first_true(debts + claims >= debts.sum() * (1 - 1e-13))) is not None:
        others = np.arange(n) != hub  # it is party to every claim
        weights[np.ix_(others, others)] = 0
    matrix = scale_to_margins(weights, debts, claims)
    off = np.maximum(
        np.abs(matrix.sum(axis=1) - debts) - BALANCED * debts,
        np.abs(matrix.sum(axis=0) - claims) - BALANCED * claims,
    )
    if not (off <= 0).all():
        raise InputError(
            f"no network fits the totals{banks.of(int(np.argmax(off)))} within the claims that "
            "prior and known leave open"
        )
    return matrix if fixed is None else matrix + fixed


def estimate(
    banks: Banks,
    debts: Array,
    claims: Array,
    *,
    method: str = METHODS[0],
    prior: Any = None,
    known: Any = None,
    seed: Any = 0,
    links_per_bank: int = 2,
) -> Array:
    """A matrix, debtors in rows, whose rows add up to `debts` and columns to `claims`."""
    one_of(method, "method", METHODS)
    check_bank_count(len(banks))
    _check_totals(banks, debts, claims)
    if not debts.any():
        return np.zeros((len(banks), len(banks)))
    claims = claims * (debts.sum() / claims.sum())
    if method == "maximum_entropy":
        return _maximum_entropy(banks, debts, claims, prior, known)
    if prior is not None or known is not None:
        raise InputError(f"prior and known are for maximum entropy, not for method {method!r}")
    rng = np.random.default_rng(whole(seed, "seed"))
    if method == "sparse":
        layers = -(-whole(links_per_bank, "links_per_bank", 2) // 2)
        trees = [random_tree(debts, claims, rng, False) for _ in range(layers)]
    else:
        tries = max(1, min(200, 2000 // len(banks)))
        trees = [min((random_tree(debts, claims, rng, True) for _ in range(tries)), key=len)]
    matrix = np.zeros((len(banks), len(banks)))
    for tree in trees:
        for debtor, creditor, value in tree:
            matrix[debtor, creditor] += value / len(trees)
    return matrix


def estimate_claims(
    *,
    interbank_liabilities: PerBank,
    interbank_assets: PerBank,
    method: Method = "maximum_entropy",
    prior: PerPair | None = None,
    known: PerPair | None = None,
    seed: int = 0,
    links_per_bank: int = 2,
    labels: Iterable[Label] | None = None,
) -> "pd.DataFrame":
    """Estimate who owes whom from what each bank owes to, and is owed by, all the others.

    Parameters
    ----------
    interbank_liabilities, interbank_assets : per bank
        They must add up to the same sum, within a relative 1e-9.
    method : {"maximum_entropy", "minimum_density", "sparse"}
        Spread the claims as evenly as the totals allow; use as few links as a seeded search
        finds, pairing small banks with large ones (after Anand, Craig and von Peter, 2015); or
        draw a random network with about `links_per_bank` claims a bank.
    prior, known : matrix with debtors in rows, or mapping by (debtor, creditor), optional
        For maximum entropy: relative weights (1 where not given; 0 rules a claim out), and
        claims that are known (NaN where not).
    seed : int
        Of the two random methods.
    links_per_bank : int
        For ``"sparse"``.
    labels : sequence, optional
        The banks. By default, the labels of the totals, or 0..n-1.

    Returns
    -------
    DataFrame
        Debtors in rows, creditors in columns.

    Raises
    ------
    InputError
        If no network has these totals.

    References
    ----------
    Upper and Worms (2004) for maximum entropy; Anand, Craig and von Peter (2015).

    Examples
    --------
    >>> import finclear as fc
    >>> fc.estimate_claims(interbank_liabilities=[2, 1, 0], interbank_assets=[0, 1, 2]).to_numpy()
    array([[0., 1., 1.],
           [0., 0., 1.],
           [0., 0., 0.]])
    """
    import pandas as pd

    if labels is None and is_pandas(interbank_assets, "Series"):
        labels = cast("pd.Series[float]", interbank_assets).index
    banks = Banks.infer(labels, interbank_liabilities, "interbank_liabilities")
    matrix = estimate(
        banks,
        banks.numbers(interbank_liabilities, "interbank_liabilities").floats,
        banks.numbers(interbank_assets, "interbank_assets").floats,
        method=method,
        prior=prior,
        known=known,
        seed=seed,
        links_per_bank=links_per_bank,
    )
    index, columns = (
        pd.Index(banks.labels, name=name, tupleize_cols=False) for name in ("debtor", "creditor")
    )
    return pd.DataFrame(matrix, index, columns, copy=False)
