"""The unit of the page's amounts, which keeps them short."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .tables import amounts, decimals_for, fixed, with_total

_SCALES = ("", "thousand", "million", "billion", "trillion")
_ABBREVIATED = {"mn": 2, "bn": 3}
_TOO_LONG = 1e6  # an amount from this size on is hard to take in


@dataclass(frozen=True)
class Money:
    """Amounts are divided by `divisor`."""

    divisor: float
    suffix: str  # after an amount in a sentence
    words: str  # for "Amounts in ..."

    def __call__(self, values: Any, like: Any = None) -> list[str]:
        """`tables.amounts` in this unit."""
        like = None if like is None else np.asarray(like, float) / self.divisor
        return amounts(np.asarray(list(values), float) / self.divisor, like)

    def with_total(self, parts: Any, like: Any) -> list[str]:
        """`tables.with_total` in this unit, with the decimals that suit `like`."""
        decimals = decimals_for(np.asarray(like, float) / self.divisor)
        return with_total(np.asarray(parts, float) / self.divisor, decimals)

    def stated(self, amount: Any) -> str:
        """A round amount, without zeros after its point."""
        return f"{amount / self.divisor:,.6g}"

    def each(self, values: Any) -> list[str]:
        """A column of very unlike amounts. Small ones get the decimals that they need."""
        scaled = np.asarray(list(values), float) / self.divisor
        usual = decimals_for(scaled)
        return [fixed(v, int(np.clip(decimals_for([v], 2), usual, usual + 6))) for v in scaled]


def money_for(largest: float, unit: str | None) -> Money:
    """The unit that suits amounts up to `largest`, which is in the user's `unit`."""
    stated = re.search(r"\b(thousand|million|billion|mn|bn)s?\b", unit or "", re.IGNORECASE)
    word = stated[1].lower() if stated else ""
    start, steps = _ABBREVIATED.get(word) or _SCALES.index(word), 0
    while largest / 1000**steps >= _TOO_LONG and start + steps < len(_SCALES) - 1:
        steps += 1
    if not steps:
        return Money(1, f" {unit}" if unit else "", unit or "the unit of the balance sheets")
    steps += not stated and steps == 1  # "2.347 million" reads better than "2,347 thousand"
    scale = _SCALES[start + steps]
    if unit is None:
        return Money(1000.0**steps, f" {scale}", f"{scale}s of the unit of the balance sheets")
    name = unit.replace(stated[0], scale) if stated else f"{scale} {unit}"
    return Money(1000.0**steps, f" {name}", name)
