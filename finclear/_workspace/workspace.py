"""A network that changes in place, for loops that clear it again and again."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn, cast

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import first_true, frozen
from .._base.checks import as_array, as_floats, check_range, one_number, one_of
from .._base.errors import InputError
from .._base.exact import Numbers
from .._base.types import STATES, Array, PerBank, State
from .._kernels.core.rows import MOST_AMOUNT
from .._kernels.jit.compiling import can_compile
from .._kernels.workspace import store as s
from .._model.claims import MOST_CLAIMS, ClaimList, claim_list
from .._model.network_data import NetworkData, change_data, check_outside_rank
from .._network import Network, data_of
from .._present.tables import ShownAsTable, by_bank
from .._solve.select import solve_unchecked, suits_a_workspace
from .in_numba import register
from .memory import IN_USE, Memory

if TYPE_CHECKING:
    import pandas as pd

_IS_LEAST = {"greatest": 0, "least": 1}
_MOST_LISTED_UNASKED = 250_000  # estimated claims; more are listed only when one is changed
_DOUBLE = np.dtype(float)
_WRITEABLE = ("external_assets", "alpha", "beta")


def _row_of_floats(values: Any, name: str) -> Array:
    """`values` as a kernel takes them. That checks their number and their range."""
    if type(values) is not np.ndarray or values.dtype is not _DOUBLE:
        values = as_floats(as_array(values, name), name, " of claim {}".format)
    if values.ndim != 1:
        raise InputError(f"{name} must have one entry a claim; got shape {values.shape}")
    return cast(Array, values if values.flags.carray else np.array(values, order="C"))


def _positions(values: Any, name: str) -> Array:
    array = as_array(values, name)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(
            f"{name} must hold one bank's position for each claim; got shape {array.shape} "
            f"of {array.dtype}"
        )
    return np.require(array, np.int64, ["C", "A"])


class Workspace(ShownAsTable):
    """A copy of a network that changes in place, from Python or inside ``@numba.njit``.

    Get one from `Network.workspace`. Banks and claims are given by position. A change that is
    refused leaves the workspace as it was. Each thread needs its own, and `copy.copy` makes one.

    Attributes
    ----------
    external_assets : ndarray, shape (n_banks,)
    alpha : ndarray, shape (n_banks,)
    beta : ndarray, shape (n_banks,)
        These three may be written to. `clear` checks them.
    assets, defaulted, near_tie : ndarray, shape (n_banks,)
        As in a `Clearing`, for the last call of `clear`. Every call fills in the same arrays.
    debts : ndarray, shape (n_banks,)
        All that each bank now owes.
    """

    external_assets: Array
    alpha: Array
    beta: Array
    assets: Array
    debts: Array
    defaulted: Array
    near_tie: Array
    _memory: Memory
    _data: NetworkData  # as it stood after so many `_edits` and `_graphs`
    _edits: int
    _graphs: int
    _clear: Callable[[int], int]  # the kernel that cleared last

    def __init__(self, net: Network) -> None:
        data = data_of(net)
        memory, n = Memory(data), len(data.banks)
        numbers, flags = memory.store.numbers[:, :n], memory.store.flags[:, :n]
        vars(self).update(
            external_assets=numbers[s.EXTERNAL],
            alpha=numbers[s.ALPHA],
            beta=numbers[s.BETA],
            assets=frozen(numbers[s.ASSETS]),
            debts=frozen(numbers[s.DEBTS]),
            defaulted=frozen(flags[s.DEFAULTED]),
            near_tie=frozen(flags[s.NEAR_TIE]),
            _memory=memory,
            _data=data,
            _edits=0,
            _graphs=0,
            _clear=lambda least: s.REFUSED,
        )
        if isinstance(data.claims, ClaimList) or data.claims.count <= _MOST_LISTED_UNASKED:
            self._list_claims()

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in _WRITEABLE:
            raise AttributeError(f"of a workspace, only {', '.join(_WRITEABLE)} can be set")
        own = getattr(self, name)
        if value is not own:
            high = {} if name == "external_assets" else {"high": 1}
            own[:] = self._data.banks.numbers(value, name, **high).floats

    def _list_claims(self) -> None:
        """Put the network's own claims into the store, unless it has any."""
        memory, data = self._memory, self._data
        if memory.header[s.CLAIMS] >= 0:
            return
        claims = data.claims.listed
        memory.make_room(claims.count)
        ends = _positions(claims.debtors, "debtors"), _positions(claims.creditors, "creditors")
        amounts = np.array(claims.amounts.floats), np.array(data.external_liabilities.floats)
        if self._memory[s.SET_CLAIMS](*ends, *amounts) < 0:
            self._refuse_amounts(claims, *amounts)
        if (claims.ranks != claims.top_rank).any():
            self._memory[s.SET_RANKS](np.array(claims.ranks))
        self._state_the_rules()
        vars(self).update(_edits=memory.header[s.EDITS], _graphs=memory.header[s.GRAPHS])

    def _state_the_rules(self) -> None:
        header, data = self._memory.header, self._data
        header[s.HAS_FIXED_DEBTS] = bool(data.rule.tables)
        header[s.LACKS_OUTSIDE_RANK] = data.external_rank.is_default and not data.rule.tables

    def _with_claims(self) -> NetworkData:
        """The network with the present claims and outside debts."""
        store, header, data = self._memory.store, self._memory.header, self._data
        if header[s.EDITS] == self._edits:
            return data
        place = store.entry_counts[s.PLACE, : header[s.CLAIMS]]
        debtors, creditors = store.entry_counts[:, place][[s.DEBTOR, s.CREDITOR]].astype(np.int64)
        amounts, ranks = store.entry_numbers[[s.AMOUNT, s.RANK]][:, place]
        if not header[s.SEGMENTS]:
            ranks = np.full(place.size, store.numbers[s.SCALARS, s.TOP_RANK])
        secured = data.claims.listed.secured if header[s.GRAPHS] == self._graphs else None
        claims = ClaimList(
            debtors, creditors, Numbers(amounts + 0), ranks, len(data.banks), secured
        )
        outside = {"external_liabilities": store.numbers[s.OUTSIDE, : len(data.banks)]}
        data = replace(change_data(data, outside, claims), estimated=False)
        vars(self).update(_data=data, _edits=header[s.EDITS], _graphs=header[s.GRAPHS])
        return data

    def _with_fields(self, *names: str) -> NetworkData:
        """`_with_claims`, and with those of the writeable arrays that are named."""
        data = self._with_claims()
        changes = {name: getattr(self, name) for name in names}
        changes = {k: v for k, v in changes.items() if (v != getattr(data, k).floats).any()}
        return change_data(data, changes) if changes else data

    def _refuse_amounts(self, claims: ClaimList, amounts: Array, outside: Array) -> NoReturn:
        """Say what is wrong with a change that a kernel has refused."""
        data = self._with_claims()
        claims = claim_list(data.banks, claims.debtors, claims.creditors, amounts, claims.ranks)
        changed = {"external_liabilities": data.banks.numbers(outside, "external_liabilities")}
        check_range(amounts, "amounts", " of claim {}".format, 0, MOST_AMOUNT)
        check_range(outside, "external_liabilities", data.banks.of, 0, MOST_AMOUNT)
        if data.rule.tables:
            raise InputError(
                f"the Piecewise rule{data.banks.of(next(iter(data.rule.tables)))} sets its debts, "
                "so the debts in this workspace cannot change"
            )
        check_outside_rank(change_data(data, changed, claims))
        raise InputError(IN_USE)

    def _outside(self, values: Any) -> Array:
        banks = self._data.banks
        if banks.is_row(values) and values.flags.carray:
            return values
        return np.array(banks.numbers(values, "external_liabilities").floats)

    def set_amount(self, claim: int, amount: float) -> None:
        """Change the amount of one claim.

        Parameters
        ----------
        claim : int
            Its position, in the order of `Network.amounts` or of the last `set_claims`.
        amount : float

        Examples
        --------
        >>> import finclear as fc
        >>> work = fc.Network.from_edges([0], [1], [9], external_assets=[5, 0]).workspace()
        >>> work.set_amount(0, 4)
        >>> work.clear("least")
        0
        """
        is_usual = type(claim) is int and 0 <= claim < MOST_CLAIMS and isinstance(amount, float)
        if is_usual and self._memory[s.SET_AMOUNT](claim, amount) == 0:
            return
        self._list_claims()
        count = self._memory.header[s.CLAIMS]
        is_whole = isinstance(claim, int | np.integer) and not isinstance(claim, bool)
        if not (is_whole and 0 <= claim < count):
            raise InputError(
                f"claim must be the position of one of {count:,} claims; got {claim!r}"
            )
        value = float(one_number(amount, f"the amount of claim {claim}").floats)
        if self._memory[s.SET_AMOUNT](operator.index(claim), value) < 0:
            data = self._with_claims()
            amounts = data.claims.listed.amounts.floats.copy()
            amounts[claim] = value
            self._refuse_amounts(data.claims.listed, amounts, data.external_liabilities.floats)

    def set_amounts(self, amounts: ArrayLike, external_liabilities: PerBank) -> None:
        """Change the amounts of all claims, and all outside debts.

        Parameters
        ----------
        amounts : array_like, shape (n_claims,)
        external_liabilities : per bank

        Examples
        --------
        >>> import finclear as fc
        >>> work = fc.Network.from_edges([0], [1], [9], external_assets=[5, 0]).workspace()
        >>> work.set_amounts([2], [1, 1])
        >>> work.debts
        array([3., 1.])
        """
        given = _row_of_floats(amounts, "amounts"), self._outside(external_liabilities)
        self._list_claims()
        if self._memory[s.SET_AMOUNTS](*given) < 0:
            self._refuse_amounts(self._with_claims().claims.listed, *given)

    def set_ranks(self, ranks: ArrayLike) -> None:
        """Change the ranks of all claims.

        Parameters
        ----------
        ranks : array_like, shape (n_claims,)

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0, 0], [1, 2], [4, 4], external_assets=[5, 0, 0])
        >>> work = net.workspace()
        >>> work.set_ranks([1, 0])
        >>> work.clear("least"), work.assets.round(9)
        (1, array([5., 1., 4.]))
        """
        given = _row_of_floats(ranks, "ranks")
        self._list_claims()
        if self._memory[s.SET_RANKS](given) < 0:
            data = self._with_claims()
            check_outside_rank(replace(data, claims=data.claims.with_ranks(data.banks, given)))
            raise InputError(IN_USE)

    def set_claims(
        self,
        debtors: ArrayLike,
        creditors: ArrayLike,
        amounts: ArrayLike,
        external_liabilities: PerBank,
    ) -> None:
        """Put another graph on the same banks. Its claims have one rank, and no collateral.

        Parameters
        ----------
        debtors, creditors : array_like of int, shape (n_claims,)
            The banks' positions. There may be more claims than before.
        amounts : array_like, shape (n_claims,)
        external_liabilities : per bank

        Examples
        --------
        >>> import finclear as fc
        >>> work = fc.Network.from_edges([], [], [], external_assets=[5, 0, 0]).workspace()
        >>> work.set_claims([0, 1], [1, 2], [9, 9], 0)
        >>> work.clear("greatest")
        2
        """
        ends = _positions(debtors, "debtors"), _positions(creditors, "creditors")
        given = _row_of_floats(amounts, "amounts"), self._outside(external_liabilities)
        self._state_the_rules()
        self._memory.make_room(ends[0].size)
        if self._memory[s.SET_CLAIMS](*ends, *given) == 0:
            return
        banks = self._data.banks
        for name, end in zip(("debtors", "creditors"), ends, strict=True):
            if (claim := first_true((end < 0) | (end >= len(banks)))) is not None:
                raise InputError(
                    f"{name} names an unknown bank, {end[claim]}, in claim {claim}; the positions "
                    f"are 0 to {len(banks) - 1}"
                )
        self._refuse_amounts(claim_list(banks, *ends, given[0]), *given)

    def clear(self, state: State) -> int:
        """Find a clearing state, with the same proof as `finclear.clear`.

        Parameters
        ----------
        state : {"least", "greatest"}

        Returns
        -------
        int
            The number of banks in default. `assets`, `defaulted` and `near_tie` have the rest.

        Raises
        ------
        InputError
            If an entry of `external_assets`, `alpha` or `beta` is out of range.

        Examples
        --------
        >>> import finclear as fc
        >>> work = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0]).workspace()
        >>> work.external_assets[0] = 6
        >>> work.clear("least"), work.assets.round(9)
        (1, array([6., 6.]))
        """
        try:
            defaults = self._clear(_IS_LEAST[state])
        except (KeyError, TypeError):
            one_of(state, "state", STATES)
            raise
        return defaults if defaults >= 0 else self._clear_otherwise(state, defaults)

    def _clear_otherwise(self, state: State, status: int) -> int:
        """Find the right kernel if the last one was not. What none can do goes to the solvers."""
        header, store = self._memory.header, self._memory.store
        if status == s.IN_USE:
            raise InputError(IN_USE)
        # After `set_claims` no collateral is left.
        data = self._data if header[s.GRAPHS] == self._graphs else self._with_claims()
        if can_compile() and header[s.CLAIMS] >= 0 and suits_a_workspace(data):
            kernel = self._memory[s.CLEAR_RANKED if header[s.SEGMENTS] else s.CLEAR]
            if kernel is not self._clear:
                vars(self)["_clear"] = kernel
                return self.clear(state)
        data = vars(self)["_data"] = self._with_fields("alpha", "beta")
        found, n = solve_unchecked(data, state, self.external_assets), len(data.banks)
        header[s.IS_WARM], store.numbers[s.ASSETS, :n] = 0, found.assets
        store.flags[s.DEFAULTED, :n], store.flags[s.NEAR_TIE, :n] = found.defaulted, found.near_tie
        return int(found.defaulted.sum())

    def network(self) -> Network:
        """Return the network as it now stands. Compiled code cannot call this.

        Returns
        -------
        Network

        Examples
        --------
        >>> import finclear as fc
        >>> work = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0]).workspace()
        >>> work.set_amount(0, 4)
        >>> work.network().amounts
        array([4.])
        """
        return Network(self._with_fields(*_WRITEABLE))

    def __reduce__(self) -> tuple[Any, ...]:
        store = self._memory.store
        numbers = store.numbers[[s.EXTERNAL, s.ALPHA, s.BETA, s.ASSETS]]
        flags = store.flags[[s.DEFAULTED, s.NEAR_TIE]]
        return _restored, (Network(self._with_claims()), numbers, flags)

    def __repr__(self) -> str:
        listed = self._memory.header[s.CLAIMS]
        claims = self._data.claims.count if listed < 0 else listed
        return f"<Workspace of {self.assets.size:,} banks and {claims:,} claims>"

    def _table(self) -> pd.DataFrame:
        names = *_WRITEABLE, "debts", "assets", "defaulted", "near_tie"
        return by_bank({name: getattr(self, name) for name in names}, self._data.banks.labels)


def _restored(net: Network, numbers: Array, flags: Array) -> Workspace:
    work = Workspace(net)
    store = work._memory.store
    store.numbers[[s.EXTERNAL, s.ALPHA, s.BETA, s.ASSETS]] = numbers
    store.flags[[s.DEFAULTED, s.NEAR_TIE]] = flags
    return work


register(Workspace)
