"""Shares as people write them, and telling them from money."""

import math
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal, DecimalException
from typing import Any, NamedTuple, NoReturn

from .errors import InputError


class ShareOf(NamedTuple):
    """A share of a column of the table of banks, or of total assets if `column` is empty."""

    column: str
    share: float


class WholeColumn(ShareOf):
    """A column that was named without a rate."""

    __slots__ = ()


def refuse_bare_rate(number: Any, name: str = "") -> NoReturn:
    """Refuse a rate of 1 or more that has no percent sign. `name` is its argument in Python."""
    meant = f"{float(number):g}%", f"{100 * float(number):g}%"
    written = [f'{name}="{text}"' for text in meant] if name else meant
    raise InputError(
        f"{name}{'=' * bool(name)}{number} could mean {meant[0]} or {meant[1]}; write "
        f"{written[0]} or {written[1]}"
    )


def share_from_text(text: str, most: float = 1, bare_below: float = math.inf) -> float:
    """The fraction that is written as ``0.03`` or ``3%``, from 0 to `most`.

    From `bare_below` on, it needs its percent sign.
    """
    text = text.strip()
    with suppress(DecimalException):
        share = Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        if share.is_finite() and share >= bare_below and not text.endswith("%"):
            refuse_bare_rate(text)
        if share.is_finite() and 0 <= share <= most:
            return float(share)
    allowed = f"from 0 to {most:g}" if most < math.inf else "a share of 0 or more"
    raise InputError(f"{text!r} is not {allowed}; write 3% or 0.03")


def as_rate(share: float) -> Any:
    """`share` in a form that cannot be taken for a percentage: from 1 on, as text."""
    return share if share < 1 else f"{Decimal(repr(float(share))) * 100}%"


def share_of_from_text(text: str, most: float = 1) -> ShareOf:
    """What ``SHARE`` or ``COLUMN=SHARE`` means."""
    column, _, share = text.rpartition("=")
    return ShareOf(column.strip(), share_from_text(share, most))


class Plausible(NamedTuple):
    """The least that some kind of amount plausibly is, relative to the typical bank's size.

    The bar is lower for figures that could only be percentages, since amounts often look so too.
    """

    if_fractions: float  # all figures are at most 1
    if_percentages: float = 0  # all are at most 100
    in_any_case: float = 0
    least_percentage: float = 0  # if the typical figure is smaller, it is no percentage either


# No banking system has a leverage ratio of half a percent.
CAPITAL = Plausible(0.01, 0.005, 0.0005, least_percentage=2)
# A loss or a holding can be small, but one below these would not be worth a stress test.
EXPOSURE = Plausible(0.001, 0.0001)
# Relative to the claim that it covers
COLLATERAL = Plausible(0.2, 0.01)


def looks_like_shares(figures: Any, sizes: Any, least: Plausible) -> bool:
    """Whether `figures` are too small beside `sizes` to be money, and fit shares instead.

    The median bank decides, so that one small bank does not hide it.
    """
    import numpy as np

    figures = np.abs(figures)
    given = (figures > 0) & (sizes > 0)
    if not given.any():
        return False
    highest_bar = max(least.if_fractions, least.if_percentages, least.in_any_case)
    if 2 * np.count_nonzero(given & (figures >= highest_bar * sizes)) > np.count_nonzero(given):
        return False  # most banks clear every bar, so the median does too
    figures = figures[given]
    with np.errstate(over="ignore"):
        ratios = figures / sizes[given]
    largest = figures.max()
    if largest > figures.min() and np.allclose(ratios, ratios[0], rtol=1e-9, atol=0):
        return False  # they were computed from the sizes
    if largest <= 1:
        return bool(np.median(ratios) < least.if_fractions)
    fits = largest <= 100 and np.median(figures) >= least.least_percentage
    return bool(np.median(ratios) < (least.if_percentages if fits else least.in_any_case))


def read_rates(values: Any, name: str) -> Any:
    """One rate or several, as fractions. From 100% on, each must be text with a percent sign."""
    import numpy as np

    if isinstance(values, str):
        try:
            return share_from_text(values, math.inf, bare_below=1)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if isinstance(values, Mapping):
        return {key: read_rates(value, name) for key, value in values.items()}
    if isinstance(values, list | tuple):
        return [read_rates(value, name) for value in values]
    if hasattr(values, "map") and values.ndim == 1:  # a Series keeps its labels
        return values.map(lambda value: read_rates(value, name))
    array = np.asarray(values)
    if array.dtype.kind in "iuf" and (large := array[np.isfinite(array) & (array >= 1)]).size:
        refuse_bare_rate(large[0], name)
    return values
