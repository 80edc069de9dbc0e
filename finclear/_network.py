"""The network of banks and claims."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._base.arrays import frozen
from ._base.banks import Banks, as_list, in_one_order, is_labelled
from ._base.checks import as_array
from ._base.errors import InputError
from ._base.fields import BANK_FIELDS, given_among
from ._base.questions import one_refusal
from ._base.types import Array, FileName, Label, PerBank
from ._model import graphs, matrices
from ._model.channels import KEYWORDS
from ._model.channels.debt_classes import DebtClasses, OutsideClasses
from ._model.channels.fire_sales import FireSales, Markets
from ._model.channels.funding import Funding
from ._model.claims import claim_list
from ._model.forms import Claims
from ._model.network_data import (
    NetworkData,
    change_data,
    check_outside_rank,
    read_data,
    with_channels,
    with_secured,
)
from ._model.rules import Piecewise
from ._model.segment_form import adopt_segments, has_segments, segment_form
from ._model.totals import balance_sheets, total_assets
from ._present.tables import ShownAsTable, bank_index
from ._read.assemble import assemble
from ._read.files import NetworkFiles
from ._read.reading import Reading
from ._reconstruct.estimate import Method, PerPair

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from ._workspace.workspace import Workspace

Rank: TypeAlias = Literal["equal", "senior", "junior"] | PerBank
Rule: TypeAlias = str | Piecewise | Sequence[str | Piecewise] | Mapping[Any, str | Piecewise]
Table: TypeAlias = "FileName | pd.DataFrame"

Capital: TypeAlias = PerBank | str
Shares: TypeAlias = "Iterable[Sequence[Any]] | Table"


class _Unchanged:
    """The default of the arguments of `Network.replace` for which None means something."""

    def __repr__(self) -> str:
        return "unchanged"


_UNCHANGED: Any = _Unchanged()


def _with_channels(data: NetworkData, arguments: Mapping[str, Any]) -> NetworkData:
    """`data` with the channels that a constructor's `arguments` give."""
    if not (given := given_among(arguments, KEYWORDS)):
        return data
    files = NetworkFiles(data, None, Reading())
    with one_refusal():
        files.add_channels(given)
        files.refuse_unread()
    return files.record()


def _changed_claims(data: NetworkData, amounts: Any, ranks: Any) -> Claims:
    if amounts is None and ranks is None:
        return data.claims
    old = data.claims.listed
    amounts, ranks = in_one_order(amounts, ranks)
    amounts = old.amounts if amounts is None else amounts
    ranks = old.ranks if ranks is None else ranks
    new = claim_list(data.banks, old.debtors, old.creditors, amounts, ranks)
    return dataclasses.replace(new, secured=old.secured)


class Network(ShownAsTable):
    """Banks, the claims between them, and how each bank pays. Checked once, and immutable.

    Build one with `from_edges`, `from_matrix`, `from_networkx` or `from_balance_sheets`.
    """

    __slots__ = ("_data",)

    def __init__(self, data: NetworkData) -> None:
        if not isinstance(data, NetworkData):
            raise InputError("build a network with Network.from_edges or Network.from_matrix")
        self._data = data

    @classmethod
    def from_edges(
        cls,
        debtors: Iterable[Label],
        creditors: Iterable[Label],
        amounts: ArrayLike | Sequence[Fraction | Decimal],
        *,
        external_assets: PerBank,
        external_liabilities: PerBank = 0,
        ranks: ArrayLike = 0,
        external_rank: Rank | None = None,
        rule: Rule = "proportional",
        alpha: PerBank = 1,
        beta: PerBank = 1,
        minimum_capital: Capital = 0,
        shareholdings: Shares | None = None,
        fire_sales: FireSales | None = None,
        funding: Funding | None = None,
        debt_classes: DebtClasses | None = None,
        secured: ArrayLike | None = None,
        labels: Iterable[Label] | None = None,
    ) -> Network:
        """Build a network from a list of claims.

        An option that is per bank takes one value for all, a sequence in bank order, or a mapping
        or Series by label. The last two may leave out banks where the option has a default.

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
            It must be given if the claims have several ranks, and is otherwise ``"equal"``.
        rule : per bank
            How money is shared within a rank: ``"proportional"``, ``"equal_awards"``,
            ``"equal_losses"``, ``"talmud"`` or a `Piecewise`.
        alpha, beta : per bank
            The share of its external assets, and of its receipts, that a bank in default keeps.
        minimum_capital : per bank, or text
            A bank with less capital than this is in default. Numbers are money, and text such as
            ``"3%"`` is a share of total assets.
        shareholdings : rows of (issuer, holder, share), DataFrame or path, optional
            The holder gets that share of the issuer's equity, on top of its external assets.
        fire_sales : FireSales, optional
            The part of external assets whose prices fall as banks sell.
        funding : Funding, optional
            What a bank loses when the banks that lend to it fail.
        debt_classes : DebtClasses, optional
            Named parts of outside debt, each with its own rank.
        secured : array_like, shape (n_claims,), optional
            The part of each claim, in money, that collateral covers. A bank pays these parts
            first, in proportion, ahead of every rank. The collateral is part of its external
            assets, and bears no default costs.
        labels : sequence, optional
            The banks. Without it they are the keys of `external_assets`, or 0..n-1.

        Returns
        -------
        Network

        Raises
        ------
        InputError
            For input that is no network. The message names the bank or the argument.

        Examples
        --------
        >>> import finclear as fc
        >>> fc.Network.from_edges(["a"], ["b"], [10], external_assets={"a": 4, "b": 0})
        <Network of 2 banks and 1 claims>
        """
        if not is_labelled(external_assets):
            external_assets = as_array(external_assets, "external_assets")
        arguments = locals()
        given = given_among(arguments, BANK_FIELDS)
        debtors, creditors, amounts, ranks, secured = in_one_order(
            debtors, creditors, amounts, ranks, secured
        )
        banks = Banks.infer(labels, external_assets, "external_assets")
        ends = banks.places(debtors, "debtors"), banks.places(creditors, "creditors")
        data = with_secured(
            read_data(banks, claim_list(banks, *ends, amounts, ranks), given), secured
        )
        return cls(check_outside_rank(_with_channels(data, arguments)))

    @classmethod
    def from_matrix(
        cls,
        matrix: ArrayLike,
        *,
        rows: Literal["debtors", "creditors"],
        external_assets: PerBank | None = None,
        external_liabilities: PerBank | None = None,
        ranks: ArrayLike | None = None,
        external_rank: Rank | None = None,
        rule: Rule | None = None,
        alpha: PerBank | None = None,
        beta: PerBank | None = None,
        minimum_capital: Capital | None = None,
        shareholdings: Shares | None = None,
        fire_sales: FireSales | None = None,
        funding: Funding | None = None,
        debt_classes: DebtClasses | None = None,
        secured: ArrayLike | None = None,
        labels: Iterable[Label] | None = None,
    ) -> Network:
        """Build a network from a square matrix.

        Parameters
        ----------
        matrix : array_like, SciPy sparse matrix or DataFrame, shape (n_banks, n_banks)
            The claims are the entries that are not zero, by debtor and then by creditor.
        rows : {"debtors", "creditors"}
            With ``"debtors"``, ``matrix[i, j]`` is what i owes j; otherwise what j owes i.
        external_assets, external_liabilities, external_rank, rule, alpha, beta, labels
        minimum_capital, shareholdings, fire_sales, funding, debt_classes
            As for `from_edges`, with its defaults. `external_assets` is required.
        ranks, secured : number, matrix or array_like of shape (n_claims,), optional
            As for `from_edges`.

        Returns
        -------
        Network

        Raises
        ------
        InputError
            For input that is no network. The message names the bank or the argument.

        Examples
        --------
        >>> import finclear as fc
        >>> fc.Network.from_matrix([[0, 10], [0, 0]], rows="debtors", external_assets=0).debtors
        array([0])
        """
        arguments = locals()
        given = given_among(arguments, BANK_FIELDS)
        data = matrices.from_matrix(matrix, rows, labels, ranks, given)
        is_plain = minimum_capital is shareholdings is fire_sales is None is funding
        if is_plain and ranks is secured is None is debt_classes:
            return cls(data)
        if secured is not None:
            ends = data.claims.listed.debtors, data.claims.listed.creditors
            data = with_secured(
                data, matrices.per_claim(secured, "secured", rows, data.banks, ends)
            )
        return cls(check_outside_rank(_with_channels(data, arguments)))

    @classmethod
    def from_networkx(
        cls,
        graph: nx.DiGraph[Any],
        *,
        external_assets: PerBank | None = None,
        external_liabilities: PerBank | None = None,
        ranks: ArrayLike | None = None,
        external_rank: Rank | None = None,
        rule: Rule | None = None,
        alpha: PerBank | None = None,
        beta: PerBank | None = None,
        minimum_capital: Capital | None = None,
        shareholdings: Shares | None = None,
        fire_sales: FireSales | None = None,
        funding: Funding | None = None,
        debt_classes: DebtClasses | None = None,
        secured: ArrayLike | None = None,
        labels: Iterable[Label] | None = None,
    ) -> Network:
        """Build a network from a directed graph, whose edges go from debtor to creditor.

        Parameters
        ----------
        graph : networkx.DiGraph or MultiDiGraph
            Edges have an ``amount`` (or ``weight``) and perhaps a ``rank`` and ``secured``.
        external_assets, external_liabilities, external_rank, rule, alpha, beta, ranks, labels
        minimum_capital, shareholdings, fire_sales, funding, debt_classes, secured
            As for `from_edges`. Those left out are read from attributes of the same name: of the
            graph for shareholdings, fire sales, funding and classes of debt, and otherwise of the
            nodes or edges.

        Returns
        -------
        Network

        Raises
        ------
        InputError
            For input that is no network. The message names the bank or the argument.

        Examples
        --------
        >>> import finclear as fc
        >>> import networkx as nx
        >>> graph = nx.DiGraph([("a", "b", {"amount": 4})])
        >>> fc.Network.from_networkx(graph, external_assets=1).amounts
        array([4.])
        """
        arguments = locals()
        given = given_among(arguments, (*BANK_FIELDS, *KEYWORDS))
        data = graphs.from_networkx(graph, labels, ranks, secured, given)
        return cls(check_outside_rank(_with_channels(data, arguments)))

    @classmethod
    def from_balance_sheets(
        cls,
        banks: Table | None = None,
        claims: Table | ArrayLike | None = None,
        *,
        columns: Mapping[str, str] | None = None,
        rows: Literal["debtors", "creditors"] | None = None,
        claims_unit: float | None = None,
        decimal: Literal[".", ","] | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        claims_sheet: str | None = None,
        missing: Literal["drop", "zero"] | None = None,
        negative: Literal["drop", "reverse"] | None = None,
        keep_sums: bool | None = None,
        where: Mapping[str, Any] | None = None,
        without: Iterable[Label] | None = None,
        ignore: Iterable[str] | None = None,
        scale: Mapping[str, float] | None = None,
        items: tuple[str, str] | None = None,
        drop_own_claims: bool | None = None,
        interbank: float | str | None = None,
        balance: Literal["scale-assets", "scale-liabilities", "rest-of-world"] | None = None,
        method: Method | None = None,
        prior: PerPair | FileName | None = None,
        known: PerPair | FileName | None = None,
        seed: int | None = None,
        links_per_bank: int | None = None,
        density: float | None = None,
        rate: float | None = None,
        accept_unmixed: bool | None = None,
        total_assets: PerBank | None = None,
        total_liabilities: PerBank | None = None,
        capital: PerBank | None = None,
        interbank_assets: PerBank | None = None,
        interbank_liabilities: PerBank | None = None,
        external_assets: PerBank | None = None,
        external_liabilities: PerBank | None = None,
        ranks: ArrayLike | None = None,
        external_rank: Rank | None = None,
        rule: Rule | None = None,
        alpha: PerBank | None = None,
        beta: PerBank | None = None,
        minimum_capital: Capital | None = None,
        shareholdings: Shares | None = None,
        fire_sales: FireSales | None = None,
        funding: Funding | None = None,
        debt_classes: DebtClasses | None = None,
        secured: ArrayLike | None = None,
        labels: Iterable[Label] | None = None,
    ) -> Network:
        """Build a network from balance sheets, estimating the claims if they are not given.

        Parameters
        ----------
        banks : path or DataFrame, optional
            A row a bank; docs/files.md has the columns and kinds of file. Without it, give
            the columns as per-bank keywords: ``interbank_assets`` and ``interbank_liabilities``,
            with ``external_assets`` and ``external_liabilities``, or with ``total_assets`` and
            ``capital`` (or ``total_liabilities``).
        claims : path, DataFrame or array_like, optional
            A matrix, or a list with ``debtor``, ``creditor``, ``amount``, and perhaps ``rank``
            and ``secured``.
        columns : mapping, optional
            The header of each role whose header does not spell it.
        rows : {"debtors", "creditors"}, optional
            What the rows of a matrix are. It is needed unless the corner cell or the interbank
            totals settle that.
        claims_unit : float, optional
            One unit of `claims`, in units of `banks`.
        decimal : {".", ","}, optional
        encoding, sheet, claims_sheet : str, optional
            Needed only where a file leaves them ambiguous.
        missing : {"drop", "zero"}, optional
            Leave out the banks that have a missing amount, or read it as zero.
        negative : {"drop", "reverse"}, optional
            Leave out negative claims, or read them as owed the other way.
        keep_sums : bool, optional
            Keep every row as a bank, even if it is the sum or the average of others.
        where : mapping, optional
            Keep the rows that have this value in this column, in every table that has the column.
        without : sequence of labels, optional
            Leave these banks out of every table. Claims on them become external assets.
        ignore : sequence of str, optional
            Read every table as if it lacked the columns with these headers.
        scale : mapping, optional
            Multiply a column, or all amounts in a unit such as ``"USD"``, by a factor. They then
            count as money in the unit of the balance sheets.
        items : (str, str), optional
            The table has a row for each bank and item. These are the headers of the item and of
            the amount, and each item becomes a column.
        drop_own_claims : bool, optional
            Leave out what a bank or sector owes itself, and keep its totals.
        interbank : float or text, optional
            For balance sheets without interbank figures: assume that each bank has lent this share
            of its total assets to banks, and has borrowed in proportion to its debts.
        balance : {"scale-assets", "scale-liabilities", "rest-of-world"}, optional
            What to do if the interbank totals do not add up to the same sum.
        method, prior, known, seed, links_per_bank, density, rate, accept_unmixed
            As for `estimate_claims`. `prior` and `known` may also name files with a list.
        total_assets, total_liabilities, capital, interbank_assets, interbank_liabilities : per bank
            Columns, in place of `banks`.
        external_assets, external_liabilities, external_rank, rule, alpha, beta, ranks, labels
        minimum_capital, shareholdings, fire_sales, funding, debt_classes, secured
            As for `from_edges`. Shareholdings are part of total assets, if those or capital are
            given.

        Returns
        -------
        Network

        Raises
        ------
        InputError
            For input that is no network, or that can be read in two ways. The message lists every
            open question with the argument that settles it.

        Warns
        -----
        InputWarning
            For input that is clear but surprising. `notes` repeats each warning.

        Examples
        --------
        >>> import finclear as fc
        >>> fc.Network.from_balance_sheets(
        ...     total_assets=[10, 10, 10], capital=1, interbank_assets=2, interbank_liabilities=2
        ... ).amounts
        array([1., 1., 1., 1., 1., 1.])
        """
        given = {name: value for name, value in locals().items() if value is not None}
        for name in ("cls", "banks", "claims"):
            given.pop(name, None)
        with one_refusal():
            files = assemble(banks, claims, given)
            files.refuse_unread()
            files.refuse_idle()
        return cls(files.record())

    def to_networkx(self) -> nx.MultiDiGraph[Any]:
        """Return the graph that `from_networkx` reads.

        Returns
        -------
        networkx.MultiDiGraph
            Edges go from debtor to creditor. Each edge's ``claim`` is its position.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges(["a"], ["b"], [10], external_assets={"a": 4, "b": 0})
        >>> net.to_networkx()["a"]["b"][0]["amount"]
        10.0
        """
        return graphs.to_networkx(data_of(self))

    def replace(
        self,
        *,
        external_assets: PerBank | None = None,
        alpha: PerBank | None = None,
        beta: PerBank | None = None,
        external_rank: Rank | None = None,
        rule: Rule | None = None,
        external_liabilities: PerBank | None = None,
        amounts: ArrayLike | Sequence[Fraction | Decimal] | None = None,
        ranks: ArrayLike | None = None,
        minimum_capital: Capital | None = _UNCHANGED,
        shareholdings: Shares | None = _UNCHANGED,
        fire_sales: FireSales | Literal[False] | None = _UNCHANGED,
        funding: Funding | Literal[False] | None = _UNCHANGED,
        debt_classes: DebtClasses | None = _UNCHANGED,
        secured: ArrayLike | None = _UNCHANGED,
    ) -> Network:
        """Return a copy with some options changed.

        Parameters
        ----------
        external_assets, alpha, beta, external_rank, rule, external_liabilities
            Per bank, as for `from_edges`.
        amounts, ranks, secured : array_like, shape (n_claims,), optional
            In the order of `debtors` and `creditors`. None removes all collateral.
        minimum_capital, shareholdings, fire_sales, funding, debt_classes
            As for `from_edges`. None removes a channel. If the network came from total assets or
            capital, those stay as they are when shareholdings are added or removed.

        Returns
        -------
        Network

        Raises
        ------
        InputError
            For input that is no network. The message names the bank or the argument.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges(["a"], ["b"], [10], external_assets={"a": 4, "b": 0})
        >>> net.replace(alpha={"a": 0.5}).alpha
        array([0.5, 1. ])
        """
        arguments = locals()
        changes = given_among(arguments, BANK_FIELDS)
        old = data_of(self, to_clear="external_assets" in changes)
        # Classes that are to be replaced need not fit the new debts.
        data = old if debt_classes is _UNCHANGED else with_channels(old, {"debt_classes": None})
        data = change_data(data, changes, _changed_claims(old, amounts, ranks))
        if secured is not _UNCHANGED:
            data = with_secured(data, 0 if secured is None else secured)
        channels = {name: arguments[name] for name in KEYWORDS if arguments[name] is not _UNCHANGED}
        if channels:
            removed = {name: None for name, value in channels.items() if value is None}
            data = _with_channels(with_channels(data, removed), channels)
        if not (ranks is external_liabilities is None and debt_classes is _UNCHANGED):
            check_outside_rank(data)
        same_debts = (
            changes.keys() <= {"external_assets", "alpha", "beta"} and data.claims is old.claims
        )
        same_terms = minimum_capital is _UNCHANGED and debt_classes is _UNCHANGED
        if (
            same_debts
            and same_terms
            and not (old.pays_equity or data.pays_equity)
            and has_segments(old)
        ):
            adopt_segments(data, segment_form(old))
        return Network(data)

    def workspace(self) -> Workspace:
        """Return a copy that changes in place, for loops that clear it again and again.

        Returns
        -------
        Workspace

        Examples
        --------
        >>> import finclear as fc
        >>> work = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0]).workspace()
        >>> work.external_assets[0] -= 2
        >>> work.clear("greatest")
        1
        """
        from ._workspace.workspace import Workspace

        return Workspace(self)

    @property
    def labels(self) -> Sequence[Label]:
        """The banks, in the order of every per-bank array."""
        return self._data.cached(
            "labels", lambda: tuple(as_list(self._data.banks.labels, "labels"))
        )

    @property
    def n_banks(self) -> int:
        """The number of banks."""
        return len(self._data.banks)

    @property
    def n_claims(self) -> int:
        """The number of claims between banks."""
        return self._data.claims.count

    @property
    def debtors(self) -> Array:
        """The position of each claim's debtor."""
        return frozen(self._data.claims.listed.debtors)

    @property
    def creditors(self) -> Array:
        """The position of each claim's creditor."""
        return frozen(self._data.claims.listed.creditors)

    @property
    def amounts(self) -> Array:
        """The face value of each claim."""
        return frozen(self._data.claims.listed.amounts.floats)

    @property
    def ranks(self) -> Array:
        """The rank of each claim."""
        return frozen(self._data.claims.listed.ranks)

    @property
    def secured(self) -> Array:
        """The part of each claim that collateral covers."""
        return frozen(self._data.claims.listed.secured_parts())

    @property
    def external_assets(self) -> Array:
        """What each bank holds outside the network."""
        return frozen(self._data.external_assets.floats)

    @property
    def external_liabilities(self) -> Array:
        """What each bank owes outside the network."""
        return frozen(self._data.external_liabilities.floats)

    @property
    def alpha(self) -> Array:
        """The share of its external assets that each bank keeps in default."""
        return frozen(self._data.alpha.floats)

    @property
    def beta(self) -> Array:
        """The share of its receipts that each bank keeps in default."""
        return frozen(self._data.beta.floats)

    @property
    def minimum_capital(self) -> Array:
        """The capital below which each bank is in default."""
        amounts = self._data.required_capital()
        return frozen(np.zeros(self.n_banks) if amounts is None else amounts)

    @property
    def total_assets(self) -> Array:
        """Each bank's external assets, claims at face value, and shares at book value."""
        return frozen(total_assets(self._data))

    @property
    def markets(self) -> tuple[Label, ...]:
        """The markets of the fire sales, in the order of `Clearing.prices`."""
        markets = self._data.channel(Markets)
        return markets.names if markets else ()

    @property
    def classes(self) -> tuple[Label, ...]:
        """The classes of debt, in the order of `Clearing.class_losses`."""
        classes = self._data.channel(OutsideClasses)
        return classes.names if classes else ()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading or estimating the network."""
        return self._data.notes

    def __repr__(self) -> str:
        return f"<Network of {self.n_banks:,} banks and {self.n_claims:,} claims>"

    def _table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(balance_sheets(self._data), bank_index(self.labels), dtype=float)

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self._data,)


def data_of(net: Network, *, to_clear: bool = True) -> NetworkData:
    """The contents of `net`, which must be a network. This is the other layers' way in."""
    if not isinstance(net, Network):
        raise InputError(f"the network must be a finclear.Network; got {type(net).__name__}")
    if to_clear and net._data.why_not_clearable:
        raise InputError(net._data.why_not_clearable)
    return net._data
