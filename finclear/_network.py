"""The network of banks and claims."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from . import _convert, _terms
from ._banks import Banks, as_list, in_one_order, is_labelled
from ._errors import InputError
from ._flat import Flat, flatten
from ._numbers import as_array, frozen
from ._terms import Terms, read_terms
from ._types import Array, Label

if TYPE_CHECKING:
    import networkx as nx

Cached = TypeVar("Cached")


class Network:
    """Banks, the claims between them, and how each bank pays. Checked once, and immutable.

    Build one with `from_edges`, `from_matrix`, `from_networkx` or `from_balance_sheets`.
    """

    __slots__ = ("_cache", "_terms")

    def __init__(self, terms: Terms) -> None:
        if not isinstance(terms, Terms):
            raise InputError("build a network with Network.from_edges or Network.from_matrix")
        self._terms = terms
        self._cache: dict[Any, Any] = {}

    @classmethod
    def from_edges(
        cls,
        debtors: Any,
        creditors: Any,
        amounts: Any,
        *,
        external_assets: Any,
        external_liabilities: Any = 0,
        ranks: Any = 0,
        external_rank: Any = "equal",
        rule: Any = "proportional",
        alpha: Any = 1,
        beta: Any = 1,
        labels: Any = None,
    ) -> "Network":
        """Build a network from a list of claims.

        An option that is per bank takes one value for all, a sequence in bank order, or a mapping
        or Series by label. A mapping may leave out banks where the option has a default.

        Parameters
        ----------
        debtors, creditors, amounts : array_like, shape (n_claims,)
            ``debtors[k]`` owes ``creditors[k]`` the sum ``amounts[k]``. Parallel claims stay apart.
        external_assets, external_liabilities : per bank
            What a bank holds, and owes, outside the network.
        ranks : number or array_like, shape (n_claims,)
            Lower ranks are paid first.
        external_rank : per bank
            ``"equal"`` (the most senior rank of any claim), ``"senior"``, ``"junior"`` or a rank.
        rule : per bank
            How money is shared within a rank: ``"proportional"``, ``"equal_awards"``,
            ``"equal_losses"``, ``"talmud"`` or a `Piecewise`.
        alpha, beta : per bank
            The share of its external assets, and of its receipts, that a bank in default keeps.
        labels : sequence, optional
            The banks. Without it they are the keys of `external_assets`, or 0..n-1.

        Examples
        --------
        >>> Network.from_edges(["a"], ["b"], [10], external_assets={"a": 4, "b": 0})
        <Network of 2 banks and 1 claims>
        """
        if not is_labelled(external_assets):
            external_assets = as_array(external_assets, "external_assets")
        debtors, creditors, amounts, ranks = in_one_order(debtors, creditors, amounts, ranks)
        banks = Banks.infer(labels, external_assets, "external_assets")
        return cls(
            read_terms(
                banks,
                banks.places(debtors, "debtors"),
                banks.places(creditors, "creditors"),
                amounts,
                external_assets=external_assets,
                external_liabilities=external_liabilities,
                ranks=ranks,
                external_rank=external_rank,
                rule=rule,
                alpha=alpha,
                beta=beta,
            )
        )

    @classmethod
    def from_matrix(
        cls, matrix: Any, *, rows: str, labels: Any = None, **options: Any
    ) -> "Network":
        """Build a network from a square matrix: dense, SciPy sparse or a DataFrame.

        With ``rows="debtors"``, ``matrix[i, j]`` is what i owes j; with ``rows="creditors"``,
        what j owes i. The claims are the entries that are not zero, by debtor and then by
        creditor. `options` are those of `from_edges`; `ranks` may be a matrix too.

        Examples
        --------
        >>> Network.from_matrix([[0, 10], [0, 0]], rows="debtors", external_assets=[4, 0]).debtors
        array([0])
        """
        return cls(_convert.from_matrix(matrix, rows, labels, options))

    @classmethod
    def from_networkx(cls, graph: Any, *, labels: Any = None, **options: Any) -> "Network":
        """Build a network from a directed graph, whose edges go from debtor to creditor.

        Edges have an ``amount`` (or ``weight``) and perhaps a ``rank``. The per-bank options of
        `from_edges` are read from node attributes of the same name, unless given in `options`.
        """
        return cls(_convert.from_networkx(graph, labels, options))

    @classmethod
    def from_balance_sheets(
        cls, banks: Any = None, claims: Any = None, **options: Any
    ) -> "Network":
        """Build a network from balance sheets, estimating the claims if they are not given.

        Parameters
        ----------
        banks : path or DataFrame, optional
            A row a bank, in CSV, Excel or Parquet; docs/files.md has the columns. Without it, give
            the columns as per-bank keywords: ``interbank_assets`` and ``interbank_liabilities``,
            with ``external_assets`` and ``external_liabilities``, or with ``total_assets`` and
            ``capital`` (or ``total_liabilities``).
        claims : path or DataFrame, optional
            A matrix, or a list with ``debtor``, ``creditor``, ``amount`` and perhaps ``rank``.
        columns : mapping, optional
            The header of each role whose header does not spell it.
        rows : {"debtors", "creditors"}, optional
            What the rows of a matrix are. Debtors are assumed, with a note, unless its corner
            cell says otherwise.
        claims_unit : float, optional
            One unit of `claims`, in units of `banks`.
        decimal : {".", ","}, optional
        encoding, sheet, claims_sheet : str, optional
            Needed only where a file leaves them ambiguous.
        balance : {"scale-assets", "scale-liabilities", "rest-of-world"}, optional
            What to do if the interbank totals do not add up to the same sum.
        method, prior, known, seed, links_per_bank
            As for `estimate_claims`. `prior` and `known` may also name files with a list.
        **options
            Those of `from_edges`.

        Warns
        -----
        InputWarning
            For input that is usable but suspicious. `notes` repeats each warning.

        Examples
        --------
        >>> Network.from_balance_sheets(
        ...     total_assets=[10, 10, 10], capital=1, interbank_assets=2, interbank_liabilities=2
        ... ).amounts
        array([1., 1., 1., 1., 1., 1.])
        """
        from ._balance_sheets import from_balance_sheets

        return cls(from_balance_sheets(banks, claims, **options))

    def to_networkx(self) -> "nx.MultiDiGraph[Any]":
        """Return the graph that `from_networkx` reads. Each edge's ``claim`` is its position."""
        return _convert.to_networkx(self._terms)

    def replace(
        self,
        *,
        external_assets: Any = None,
        alpha: Any = None,
        beta: Any = None,
        external_rank: Any = None,
        rule: Any = None,
    ) -> "Network":
        """Return a copy with the given options of `from_edges` changed."""
        old, changes = self._terms, dict[str, Any]()
        if external_assets is not None:
            changes["external_assets"] = old.banks.numbers(external_assets, "external_assets")
        for name, rate in (("alpha", alpha), ("beta", beta)):
            if rate is not None:
                changes[name] = old.banks.numbers(rate, name, 1, high=1)
        if external_rank is not None:
            changes["external_ranks"] = _terms.external_ranks(old.banks, external_rank, old.ranks)
        if rule is not None:
            changes["rules"], changes["tables"] = _terms.rules(old.banks, rule)
        new = Network(dataclasses.replace(old, **changes))
        if rule is not None:
            _terms.check_tables(new._terms)
        elif external_rank is None:  # the segments stay as they are
            flat = self._flat()
            net = flat.net._replace(alpha=new._terms.alpha.floats, beta=new._terms.beta.floats)
            new._cache["flat", False] = dataclasses.replace(flat, net=net)
        return new

    @property
    def labels(self) -> Sequence[Label]:
        """The banks, in the order of every per-bank array."""
        return self._cached("labels", lambda: tuple(as_list(self._terms.banks.labels, "labels")))

    @property
    def n_banks(self) -> int:
        """The number of banks."""
        return len(self._terms.banks)

    @property
    def n_claims(self) -> int:
        """The number of claims between banks."""
        return self._terms.debtors.size

    @property
    def debtors(self) -> Array:
        """The position of each claim's debtor."""
        return frozen(self._terms.debtors)

    @property
    def creditors(self) -> Array:
        """The position of each claim's creditor."""
        return frozen(self._terms.creditors)

    @property
    def amounts(self) -> Array:
        """The face value of each claim."""
        return frozen(self._terms.amounts.floats)

    @property
    def ranks(self) -> Array:
        """The rank of each claim."""
        return frozen(self._terms.ranks)

    @property
    def external_assets(self) -> Array:
        """What each bank holds outside the network."""
        return frozen(self._terms.external_assets.floats)

    @property
    def external_liabilities(self) -> Array:
        """What each bank owes outside the network."""
        return frozen(self._terms.external_liabilities.floats)

    @property
    def alpha(self) -> Array:
        """The share of its external assets that each bank keeps in default."""
        return frozen(self._terms.alpha.floats)

    @property
    def beta(self) -> Array:
        """The share of its receipts that each bank keeps in default."""
        return frozen(self._terms.beta.floats)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading or estimating the network."""
        return self._terms.notes

    def __repr__(self) -> str:
        return f"<Network of {self.n_banks:,} banks and {self.n_claims:,} claims>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self._terms,)

    def _cached(self, key: Any, build: Callable[[], Cached]) -> Cached:
        if key not in self._cache:
            self._cache[key] = build()
        found: Cached = self._cache[key]
        return found

    def _flat(self, exact: bool = False) -> Flat:
        return self._cached(("flat", exact), lambda: flatten(self._terms, exact))

    def _external(self, values: Any, exact: bool = False) -> Array:
        """Checked external assets for the kernels: `values`, or the network's own."""
        if values is None:
            return self._terms.external_assets.get(exact)
        return self._terms.banks.numbers(values, "external_assets").get(exact)

    def _shocked(self, factors: Array) -> Array:
        """Turn `factors`, with a column a bank, into external assets, in place."""
        if self._terms.rest_of_world:
            factors[..., -1] = 1
        factors *= self._terms.external_assets.floats
        return factors


def check_network(network: Any) -> Network:
    """`network`, which must be one."""
    if not isinstance(network, Network):
        raise InputError(f"the network must be a finclear.Network; got {type(network).__name__}")
    return network


def refuse_default_costs(network: Network, what: str) -> None:
    """Stop if any bank has default costs, for results that the paper defines without them."""
    terms = check_network(network)._terms
    for bank in (((terms.alpha.given < 1) | (terms.beta.given < 1)).nonzero()[0])[:1]:
        raise InputError(
            f"{what} are defined without default costs, but bank {terms.banks.labels[bank]!r} has "
            f"alpha {network.alpha[bank]:g} and beta {network.beta[bank]:g}; "
            "use net.replace(alpha=1, beta=1)"
        )
