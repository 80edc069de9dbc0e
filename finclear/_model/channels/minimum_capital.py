"""Capital triggers: a bank fails while it still has some capital."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from ..._base.arrays import quotient
from ..._base.banks import Banks
from ..._base.exact import Numbers
from ..._base.fields import Flag
from ..._base.shares import ShareOf, share_of_from_text
from ..._base.types import Array
from ..._kernels.core.totals import BankTotals
from ..._present.text import header_in_words, percent, percent_range
from .base import Channel, Files, Host


class _Given(NamedTuple):
    money: Any
    stated: Any


@dataclass(frozen=True)
class MinimumCapital(Channel):
    """A bank with less capital than its entry of `amounts` is in default."""

    amounts: Numbers
    share: ShareOf | None = None  # if the user gave it so

    keyword = "minimum_capital"
    name = "minimum capital"
    is_per_bank = True
    flags: ClassVar[Mapping[str, Flag]] = {
        keyword: Flag(
            "share of column",
            "The capital below which a bank fails: a share of total assets, or of a column.",
        )
    }

    @classmethod
    def read(cls, options: Mapping[str, Any], files: Files) -> Any:
        given = options.get(cls.keyword)
        if given is None:
            return None
        return _Given(files.capital_amounts(given, cls.keyword), given)

    @classmethod
    def check(cls, given: Any, host: Host) -> "MinimumCapital | None":
        money, stated = given if isinstance(given, _Given) else (given, None)
        amounts = host.real_numbers(money, cls.keyword, 0)
        share = share_of_from_text(stated, 1) if isinstance(stated, str) else stated
        return (
            cls(amounts, share if isinstance(share, ShareOf) else None)
            if amounts.floats.any()
            else None
        )

    def as_given(self, banks: Banks) -> dict[Any, Any]:
        return dict(zip(banks.labels, self.amounts.given.tolist(), strict=True))

    def fingerprint(self, count: int) -> list[Array]:
        return [self.amounts.floats]

    def describe(self, total_assets: Array, real_banks: Array) -> str:
        if self.share and self.share.column:
            base = header_in_words(self.share.column)
            return (
                f"A bank fails when its capital is below {percent(self.share.share)} of its {base}."
            )
        # Rounding keeps equal shares from showing as a range.
        shares = quotient(self.amounts.floats, total_assets)[real_banks].round(9)
        line = f"{percent_range(shares)} of its total assets"
        if shares.min() < shares.max():
            line = f"its own minimum, which lies between {line.replace(' to ', ' and ')}"
        return f"A bank fails when its capital is below {line}."

    def balance_sheet(self, book_value: Array) -> dict[str, Array]:
        return {self.keyword: self.amounts.floats}

    def starts_unshocked(self, totals: BankTotals, external: Array) -> tuple[str, Array]:
        below = totals.fails_directly(external) & (self.amounts.floats > 0)
        return "Below the minimum capital, and so in default before any shock", below

    def required_capital(self, exact: bool) -> Array:
        return self.amounts.get(exact)
