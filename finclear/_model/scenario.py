"""The scenario that a question is asked about."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import first_true
from .._base.banks import by_class, is_labelled, is_pandas
from .._base.checks import LARGEST, TooLarge, as_array, check_range, listing, one_number
from .._base.errors import InputError
from .._base.exact import Numbers, public, publish, rational, rationals, zeros
from .._base.types import Array, Label, PerBank
from .._kernels.core.equations import FLOATS
from .._present.tables import ShownAsTable
from .._present.text import in_full, percent
from .network_data import NetworkData
from .totals import owed_to_banks

if TYPE_CHECKING:
    import pandas as pd


# Below this share of a bank's external assets, what a loss leaves has lost three digits in floats.
CANCELLED = 1e-3


class _Term(NamedTuple):
    """One checked part of a shock. Each bank loses `multiple` times the product of `factors`."""

    is_share: bool  # of external assets; otherwise it is money
    multiple: Fraction
    factors: tuple[Numbers, ...]


class Losses:
    """What each bank loses: a `share` of its external assets, and then an amount of `money`."""

    def __init__(self, terms: list[_Term], count: int, exact: bool = False) -> None:
        self._terms = terms
        self.share, self.money = zeros((2, count), exact)
        for is_share, multiple, factors in terms:
            loss = rational(multiple) if exact else float(multiple)
            for factor in factors:
                loss = loss * factor.get(exact)
            total = self.share if is_share else self.money
            total += loss

    @property
    def is_total(self) -> Array:
        """Whether each bank's only loss is a share of 1, which floats subtract without error."""
        return np.asarray((self.share == 1) & (self.money == 0) & (len(self._terms) == 1))

    def exactly(self, banks: Array) -> Losses:
        """The losses of some `banks`, in rationals."""
        terms = [
            term._replace(factors=tuple(factor.take(banks) for factor in term.factors))
            for term in self._terms
        ]
        return Losses(terms, banks.size, exact=True)

    def in_money(self, external: Array) -> Array:
        """Both together."""
        return np.asarray(external * self.share + self.money)

    def left(self, external: Array, multiple: Any = 1) -> Array:
        """What is left of `external` after `multiple` times these losses; it may be negative."""
        return np.asarray(external * (1 - multiple * self.share) - multiple * self.money)


def _rates(classes: list[Label], rates: Any) -> dict[Label, Any]:
    if is_labelled(rates) or is_pandas(rates, "DataFrame"):
        found = by_class(rates, "rates")
    elif (array := np.array(as_array(rates, "rates"))).ndim == 0:
        found = dict.fromkeys(classes, array)
    elif array.ndim > 2 or array.shape[-1] != len(classes):
        raise InputError(
            f"rates must have an entry for each of the {len(classes)} classes; got shape "
            f"{array.shape}"
        )
    else:
        found = dict(zip(classes, array.T, strict=True))
    if strange := [name for name in found if name not in classes]:
        raise InputError(
            f"rates names an unknown class, {strange[0]!r}; the classes are "
            f"{listing(classes, most=12)}"
        )
    return found


def _shares(data: NetworkData, values: Any, name: str, meant: str) -> Numbers:
    shares = data.real_numbers(values, name, 0, low=-LARGEST)
    if (bank := first_true(shares.floats > 1)) is not None:
        raise InputError(
            f"{name}{data.banks.of(bank)} is {shares.floats[bank]:g}, which is over 1. {meant}"
        )
    return shares


def has_sign_of_gains(losses: Array) -> bool:
    """Whether a column of `losses` is mostly negative, as where accounts give them a minus sign."""
    return bool(losses.sum() < 0 and (losses < 0).sum() > (losses > 0).sum())


def _refuse_minus_signs(column: Any, kind: str) -> None:
    """A column of a table that has only gains is likelier to hold losses with a minus sign."""
    if is_pandas(column, "Series") and column.dtype.kind in "if" and len(column) > 1:
        values = column.dropna().to_numpy(float)
        if has_sign_of_gains(values) and not (values > 0).any():
            raise InputError(
                f"{kind} has no positive entry, so every bank would gain. If these are losses with "
                f"a minus sign, pass Scenario({kind}=-column); for gains, -Scenario({kind}=-column)"
            )


class _Part(NamedTuple):
    kind: str  # "loss", "share", or the class of an exposure
    values: Any
    rate: Any = None  # of an exposure
    multiple: Fraction = Fraction(1)


def _as_fraction(multiple: Any) -> Fraction:
    given = one_number(multiple, "a scenario's multiple", low=-LARGEST).given.item()
    return cast(Fraction, public(rational(given)))


class Scenario(ShownAsTable):
    """Each bank's own loss on its external assets. Scenarios add, and multiply by numbers.

    Give `loss`, or `share`, or `exposures` with `rates`. A negative loss is a gain, but a Series
    of nothing but gains is refused, since accounts often write losses so. A mapping or a Series
    may leave out the banks that lose nothing.

    Parameters
    ----------
    loss : per bank
        In money.
    share : per bank
        Of external assets.
    exposures : DataFrame or array_like of shape (n_banks, n_classes)
        Or a mapping from each class to its amounts, per bank.
    rates : one a class, or DataFrame or array_like of shape (n_banks, n_classes)
        The share of each exposure that is lost. Classes that it does not name lose nothing.
    name : str, optional
        For tables and the report.

    Raises
    ------
    InputError
        For a bad argument. Banks are checked when the scenario meets a network.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges(["a"], ["b"], [10], external_assets={"a": 12, "b": 0})
    >>> adverse = 2 * fc.Scenario(loss={"a": 1}) + fc.Scenario(share=0.25)
    >>> fc.clear(net, "least", shock=adverse).paid
    array([7., 0.])
    """

    __array_ufunc__ = None  # so that a NumPy number times a scenario is a scenario

    def __init__(
        self,
        *,
        loss: PerBank | None = None,
        share: PerBank | None = None,
        exposures: ArrayLike | Mapping[Any, PerBank] | None = None,
        rates: ArrayLike | Mapping[Any, PerBank] | None = None,
        name: str | None = None,
    ) -> None:
        given = [value is not None for value in (loss, share, exposures)]
        if sum(given) != 1 or given[2] != (rates is not None):
            raise InputError(
                "give loss, or share, or exposures with rates; add scenarios to mix them"
            )
        self.name = None if name is None else str(name)
        self._contents: str | None = None  # in words, if the command has put it together
        if exposures is not None:
            columns = by_class(exposures, "exposures")
            found = _rates(list(columns), rates)
            self._parts = tuple(_Part(repr(k), columns[k], rate) for k, rate in found.items())
            return
        kind, raw = ("loss", loss) if share is None else ("share", share)
        _refuse_minus_signs(raw, kind)
        values: Any = copy.deepcopy(raw) if is_labelled(raw) else np.array(as_array(raw, kind))
        if isinstance(share, numbers.Real) and float(share) > 1:
            raise InputError(f"share is {float(share):g}, which is over 1. {_MONEY}")
        self._parts = (_Part(kind, values),)

    def _with(self, parts: Iterable[_Part], name: str | None) -> Scenario:
        other = copy.copy(self)
        other._parts, other.name, other._contents = tuple(parts), name, None
        return other

    def __add__(self, other: Scenario) -> Scenario:
        if not isinstance(other, Scenario):
            return self if isinstance(other, int) and other == 0 else NotImplemented  # as in sum()
        name = f"{self.name} + {other.name}" if self.name and other.name else None
        return self._with(self._parts + other._parts, name)

    def __mul__(self, multiple: float) -> Scenario:
        if not isinstance(multiple, numbers.Real):
            return NotImplemented
        factor = _as_fraction(multiple)
        name = self.name and f"{float(factor):g} × " + (
            f"({self.name})" if " + " in self.name else self.name
        )
        return self._with(
            (part._replace(multiple=factor * part.multiple) for part in self._parts), name
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Scenario:
        return self * -1

    def __sub__(self, other: Scenario) -> Scenario:
        return self + -other

    def __truediv__(self, divisor: float) -> Scenario:
        return self * cast(float, 1 / _as_fraction(divisor))

    def __repr__(self) -> str:
        return (
            f"<Scenario{f' {self.name!r}' if self.name else ''} of {len(self._parts)} "
            f"part{'s' * (len(self._parts) != 1)}>"
        )

    def _table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(
            [(part.kind, float(part.multiple)) for part in self._parts],
            columns=["part", "multiple"],
        )


_MONEY = "Was money meant? Then use Scenario(loss=...); and write 3% as 0.03"
Shock: TypeAlias = PerBank | Scenario


def _terms_of(data: NetworkData, shock: Any) -> list[_Term]:
    if not isinstance(shock, Scenario):
        try:
            return [_Term(True, Fraction(1), (data.real_numbers(shock, "shock", 0, high=1),))]
        except TooLarge as error:
            raise InputError(f"{error}. {_MONEY}") from None
    terms = []
    for kind, values, rate, multiple in shock._parts:
        if kind == "share":
            factors = [_shares(data, values, kind, _MONEY)]
        elif kind == "loss":
            factors = [data.real_numbers(values, kind, 0, low=-LARGEST)]
        else:
            factors = [
                data.real_numbers(values, f"the exposure to {kind}", 0, low=-LARGEST),
                _shares(data, rate, f"the rate of {kind}", "Write 3% as 0.03"),
            ]
        terms.append(_Term(kind == "share", multiple, tuple(factors)))
    return terms


def losses_of(data: NetworkData, shock: Any, external: Array | None = None) -> Losses:
    """`shock`, checked against the external assets: by default, those of the network."""
    losses = Losses(_terms_of(data, shock), len(data.banks))
    external = data.external() if external is None else external
    if data.why_not_clearable and losses.share.any():
        raise InputError(
            "the network has only capital and claims, so give losses in money, as a Scenario"
        )
    beyond = losses.left(external) < -FLOATS.tie * external
    if not data.why_not_clearable and (bank := first_true(beyond)) is not None:
        others = f", as for {beyond.sum() - 1:,} more banks" if beyond.sum() > 1 else ""
        raise InputError(
            f"the loss{data.banks.of(bank)}, {in_full(losses.in_money(external)[bank])}, is "
            "beyond its "
            f"external assets, {in_full(external[bank])}{others}; are both in one unit?"
        )
    return losses


def _left_in_floats(data: NetworkData, losses: Losses, external: Array, multiples: Any) -> Array:
    """`Losses.left`, worked out in rationals where a cancellation could decide a default.

    That is so if only rounding is left, which could flood a cycle. It is also so if little is
    left of a bank that owes little, since the band of a near tie is relative to the debts.
    """
    left = losses.left(external, multiples)
    cancelled = abs(left) < CANCELLED * external
    if not cancelled.any():
        return left
    owes_little = owed_to_banks(data) + data.external_liabilities.floats < CANCELLED * external
    cancelled &= owes_little | (abs(left) < FLOATS.tie * external)
    cancelled &= ~losses.is_total | (multiples != 1)
    where = np.nonzero(cancelled)
    if where[-1].size:
        times = rationals(np.broadcast_to(multiples, left.shape)[where])
        exact = losses.exactly(where[-1]).left(rationals(external[where[-1]]), times)
        left[where] = publish(exact).astype(float)
    return left


def shocked(data: NetworkData, shock: Any, external: Array | None = None) -> Array:
    """External assets after `shock`, in the number type of `external`."""
    external = data.external() if external is None else external
    if external.dtype.hasobject:
        losses = losses_of(data, shock, publish(external).astype(float))
        left = losses.exactly(np.arange(external.size)).left(external)
        return np.asarray(np.maximum(left, rational(0)))
    left = _left_in_floats(data, losses_of(data, shock, external), external, 1)
    check_range(left, "the shocked external assets", data.banks.of, -LARGEST, LARGEST)
    return left if data.why_not_clearable else np.maximum(left, 0)


def shocked_by_each(data: NetworkData, losses: Losses, multiples: Array) -> Array:
    """A row of external assets for each of `multiples`. A bank may be left with none."""
    return np.asarray(
        np.maximum(_left_in_floats(data, losses, data.external(), multiples[..., None]), 0)
    )


def in_words(data: NetworkData, shock: Any) -> str:
    """What `shock` is, as a noun."""
    losses = losses_of(data, shock)
    shares = losses.share[data.real_banks]
    name = getattr(shock, "name", None)
    if not name and not losses.money.any() and np.unique(shares).size <= 1:
        return (
            f"{percent(float(shares.max(initial=-np.inf)) if shares.size else 0)} of external "
            "assets"
        )
    return name or "losses that differ from bank to bank"


def renamed(scenario: Scenario, name: str | None) -> Scenario:
    """`scenario` with this `name`, if any. Its present name says what it consists of."""
    other = scenario._with(scenario._parts, name or scenario.name)
    other._contents = scenario.name
    return other


def contents_of(scenario: Scenario) -> str:
    """What `scenario` consists of, in the user's terms."""

    def in_terms(part: _Part) -> str:
        is_share = part.kind == "share"
        rate = part.values if is_share else part.rate
        if rate is None or is_labelled(rate) or np.ndim(rate):
            return "each bank's own loss"
        of = "external assets" if is_share else part.kind.strip("'")
        return f"{percent(float(rate) * float(part.multiple))} of {of}"

    return scenario._contents or " + ".join(dict.fromkeys(map(in_terms, scenario._parts)))
