"""Estimating who owes whom from each bank's interbank totals."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import first_true
from .._base.banks import Banks, is_pandas
from .._base.checks import LARGEST, as_floats, check_range, one_of, whole
from .._base.errors import InputError
from .._base.exact import Numbers
from .._base.spelling import advice, argument
from .._base.types import Array, Label, PerBank
from .._kernels.jit.compiling import compiled_if_worthwhile
from .._kernels.sampling.trees import TreeLinks, random_tree
from .._model.claims import ClaimList, claim_list
from .._model.forms import Claims
from .._model.matrices import aligned_matrix, matrix_claims
from .._present.text import in_full
from . import gibbs
from .factors import entropy_factors
from .fitting import BALANCED, move_off, scale_to_margins

if TYPE_CHECKING:
    import pandas as pd

Method: TypeAlias = Literal["maximum_entropy", "minimum_density", "sparse", "gibbs"]
PerPair: TypeAlias = ArrayLike | Mapping[tuple[Any, Any], float]  # debtors in rows, or first
METHODS = ("maximum_entropy", "minimum_density", "sparse", "gibbs")
MOST_BANKS = 7000  # of a matrix, whose n * (n - 1) claims then take about 7 GiB to simulate
_MOST_SPARSE = 100_000  # banks; the time to draw a tree grows with their square


def _check_bank_count(count: int, most: int, how: str) -> None:
    if count > most:
        raise InputError(
            f"claims can be estimated {how} for at most {most:,} banks, and there are {count:,}; "
            "give the claims as a list, or use plain maximum entropy in from_balance_sheets"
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


def beyond_known(banks: Banks, debts: Array, claims: Array, known: Any) -> tuple[Array, ...]:
    """The `known` claims as a matrix with NaN elsewhere, and the totals that they leave."""
    fixed = _square(known, banks, "known", np.nan)
    if (bank := first_true(fixed.diagonal() > 0)) is not None:
        raise InputError(f"by known, bank {banks.labels[bank]!r} owes itself")
    debts = _less_known(banks, debts, np.nansum(fixed, axis=1), "owes")
    claims = _less_known(banks, claims, np.nansum(fixed, axis=0), "is owed")
    claims = claims * (debts.sum() / claims.sum()) if claims.any() else claims
    _check_totals(banks, debts, claims, " beyond the known claims")
    return fixed, debts, claims


def _maximum_entropy(banks: Banks, debts: Array, claims: Array, prior: Any, known: Any) -> Array:
    n = len(banks)
    weights = np.ones((n, n)) if prior is None else _square(prior, banks, "prior", 1)
    fixed = None
    if known is not None:
        fixed, debts, claims = beyond_known(banks, debts, claims, known)
        weights[~np.isnan(fixed)] = 0
        fixed = np.nan_to_num(fixed)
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


def _tree(debts: Array, claims: Array, rng: np.random.Generator, frugal: bool) -> TreeLinks:
    room = 5 * debts.size
    links = TreeLinks(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))
    steps = debts.size * (50 + 2 * debts.size)
    count = compiled_if_worthwhile(random_tree, steps, cost=4)(debts, claims, rng, frugal, links)
    return TreeLinks(*(column[:count] for column in links))


def _sparse(debts: Array, claims: Array, method: str, seed: Any, links_per_bank: Any) -> ClaimList:
    rng, n = np.random.default_rng(whole(seed, "seed")), debts.size
    if method == "sparse":
        layers = -(-whole(links_per_bank, "links_per_bank", 2, _MOST_SPARSE) // 2)
        trees = [_tree(debts, claims, rng, False) for _ in range(layers)]
    else:
        tries = (_tree(debts, claims, rng, True) for _ in range(max(1, min(200, 2000 // n))))
        trees = [min(tries, key=lambda tree: tree.amount.size)]
    debtors, creditors, amounts = map(np.concatenate, zip(*trees, strict=True))
    pairs, pair = np.unique(debtors * n + creditors, return_inverse=True)
    summed = Numbers(np.bincount(pair, amounts / len(trees)))
    return ClaimList(pairs // n, pairs % n, summed, np.zeros(pairs.size), n)


def _sparse_with_known(
    banks: Banks, debts: Array, claims: Array, known: Any, seed: Any, links_per_bank: Any
) -> ClaimList:
    """A sparse draw of what the `known` claims leave, with nothing added to those."""
    _check_bank_count(len(banks), MOST_BANKS, "with known")
    fixed, debts, claims = beyond_known(banks, debts, claims, known)
    matrix = np.zeros(fixed.shape)
    if debts.any():
        matrix = _sparse(debts, claims, "sparse", seed, links_per_bank).among(np.arange(len(banks)))
    closed = ~np.isnan(fixed) | np.eye(len(banks), dtype=bool)
    if not move_off(matrix, closed, np.random.default_rng(seed)):
        raise InputError("no network fits the totals within the claims that known leaves open")
    return as_claims(banks, matrix + np.nan_to_num(fixed))


def gibbs_sampler(
    banks: Banks, debts: Array, claims: Array, known: Any, density: Any, rate: Any, seed: Any
) -> gibbs.GibbsSampler:
    """A settled chain of networks with these totals. It starts from maximum entropy."""
    _check_bank_count(len(banks), gibbs.MOST_BANKS, "by gibbs")
    start = estimate(banks, debts, claims, known=known).claims.among(np.arange(len(banks)))
    fixed = (
        np.full(start.shape, np.nan) if known is None else _square(known, banks, "known", np.nan)
    )
    np.fill_diagonal(fixed, 0)
    return gibbs.GibbsSampler(start, fixed, density, rate, seed)


def as_claims(banks: Banks, matrix: Array) -> ClaimList:
    """The entries of `matrix` that are not zero."""
    return claim_list(banks, *matrix_claims(matrix, "debtors", banks, "the estimate"))


class Estimated(NamedTuple):
    """Claims, and for the method gibbs how well its chain mixed."""

    claims: Claims
    mixing: gibbs.Mixing | None = None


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
    density: Any = None,
    rate: Any = None,
    accept_unmixed: bool = False,
) -> Estimated:
    """Claims by which each bank owes its `debts` and is owed its `claims`."""
    one_of(method, "method", METHODS)
    _check_totals(banks, debts, claims)
    if method == "gibbs":
        if prior is not None:
            raise InputError("prior is for maximum entropy, not for method 'gibbs'")
        sampler = gibbs_sampler(banks, debts, claims, known, density, rate, seed)
        return Estimated(as_claims(banks, sampler.draw()), sampler.mixing(accept_unmixed))
    if density is not None or rate is not None:
        raise InputError(f"{argument('density')} and {argument('rate')} are for the method gibbs")
    if accept_unmixed:
        raise InputError(f"{argument('accept_unmixed')} is for the method gibbs")
    if not debts.any():
        return Estimated(claim_list(banks, np.zeros(0, np.int64), np.zeros(0, np.int64), []))
    debts, claims, plain = (
        debts.copy(),
        claims * (debts.sum() / claims.sum()),
        prior is known is None,
    )
    if method == "maximum_entropy":
        if plain and (factors := entropy_factors(debts, claims, BALANCED)):
            return Estimated(factors)
        how = "where one bank is party to all" if plain else "with prior or known"
        _check_bank_count(len(banks), MOST_BANKS, how)
        matrix = _maximum_entropy(banks, debts, claims, prior, known)
        return Estimated(as_claims(banks, matrix))
    if method == "sparse" and prior is None and known is not None:
        return Estimated(_sparse_with_known(banks, debts, claims, known, seed, links_per_bank))
    if not plain:
        raise InputError(f"prior and known are for maximum entropy, not for method {method!r}")
    _check_bank_count(
        len(banks), _MOST_SPARSE if method == "sparse" else MOST_BANKS, f"by {method}"
    )
    return Estimated(_sparse(debts, claims, method, seed, links_per_bank))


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
    density: float | None = None,
    rate: float | None = None,
    accept_unmixed: bool = False,
) -> pd.DataFrame:
    """Estimate who owes whom from what each bank owes to, and is owed by, all the others.

    Parameters
    ----------
    interbank_liabilities, interbank_assets : per bank
        They must add up to the same sum, within a relative 1e-9.
    method : {"maximum_entropy", "minimum_density", "sparse", "gibbs"}
        Spread the claims as evenly as the totals allow; use as few links as a seeded search
        finds, pairing small banks with large ones (after Anand, Craig and von Peter, 2015);
        draw a random network with about `links_per_bank` claims a bank; or draw one from the law
        that `density` and `rate` state.
    prior, known : matrix with debtors in rows, or mapping by (debtor, creditor), optional
        For maximum entropy: relative weights (1 where not given; 0 rules a claim out), and
        claims that are known (NaN where not). The latter hold for ``"sparse"`` and ``"gibbs"`` too.
    seed : int
        Of the random methods.
    links_per_bank : int
        For ``"sparse"``.
    labels : sequence, optional
        The banks. By default, the labels of the totals, or 0..n-1.
    density, rate : float, optional
        For ``"gibbs"``: each claim exists with the probability `density`, and its amount is
        exponential with `rate`, given the totals. By default the rate fits the observed total.
    accept_unmixed : bool
        For ``"gibbs"``: return the draw even if the chain has not mixed.

    Returns
    -------
    DataFrame
        Debtors in rows, creditors in columns. After ``"gibbs"``, ``attrs["mixing"]`` says how well
        the chain mixed.

    Raises
    ------
    InputError
        If no network has these totals.
    ConvergenceError
        If the chain of ``"gibbs"`` has not mixed.

    References
    ----------
    Upper and Worms (2004) for maximum entropy; Anand, Craig and von Peter (2015); Gandy and
    Veraart (2017).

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
    _check_bank_count(len(banks), MOST_BANKS, "as a matrix")
    claims, mixing = estimate(
        banks,
        banks.numbers(interbank_liabilities, "interbank_liabilities").floats,
        banks.numbers(interbank_assets, "interbank_assets").floats,
        method=method,
        prior=prior,
        known=known,
        seed=seed,
        links_per_bank=links_per_bank,
        density=density,
        rate=rate,
        accept_unmixed=accept_unmixed,
    )
    index, columns = (
        pd.Index(banks.labels, name=name, tupleize_cols=False) for name in ("debtor", "creditor")
    )
    table = pd.DataFrame(claims.among(np.arange(len(banks))), index, columns, copy=False)
    table.attrs |= {"mixing": mixing._asdict()} if mixing else {}
    return table
