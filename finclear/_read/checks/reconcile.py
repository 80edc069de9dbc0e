"""Checking claims against the balance sheets."""

import numpy as np

from ..._base.checks import listing
from ..._base.questions import ask
from ..._base.spelling import Setting, flags
from ..._base.types import Array
from ..._present.text import in_full, percent
from ..reading import Reading, to_ignore
from ..records import INTERBANK, ReadClaims, Sheets
from .sums import last_digit

# A direction fits if its `_misfit` is below `_FIT`, and that of the other direction is both above
# `_CLOSE_FIT` and so many times larger.
_CLOSE_FIT, _FIT, _BETTER = 0.02, 0.1, 4
# Totals are taken to be in another unit if they differ by the first factor and are otherwise in
# proportion to the claims, or by the second factor in any case.
_OTHER_UNIT, _OTHER_UNIT_ANYWAY = 1.5, 100
_GAP = 0.01  # the relative difference between two sources that is put down to their dates
# Claims that are all at most 1 are taken for shares if the typical lender's add up to less than
# the first part of its size; or to less than the second, if they also add up to 1.
_TINY, _SMALL = 1e-3, 0.05
_AS_THEY_STAND: Setting = ("claims-unit", "1")


def _misfit(reported: Array, summed: Array) -> float:
    """How differently two columns are spread over the banks, whatever their units: 0 to 2."""
    if not (reported.any() and summed.any()):
        return 2.0 * (reported.any() or summed.any())
    return float(np.abs(reported / reported.sum() - summed / summed.sum()).sum())


def _sums(claims: ReadClaims, count: int) -> dict[str, Array]:
    return {role: numbers.floats for role, numbers in claims.sums(count).items()}


def _misfits(sheets: Sheets, claims: ReadClaims, stays: Array) -> Array:
    """The misfit of each reported total, for the claims as they stand and, in row 1, reversed."""
    roles = [role for role in INTERBANK if role in sheets.numbers]
    both = (_sums(each, stays.size) for each in (claims, claims.reversed()))
    return np.array([[_misfit(sheets.columns[r][stays], s[r][stays]) for r in roles] for s in both])


def fitting_directions(sheets: Sheets, claims: ReadClaims, stays: Array) -> tuple[bool, bool]:
    """Whether the totals of the banks that stay speak for the claims as they stand, and reversed.

    Each total is tested alone, since the claims often cover only one of them.
    """
    misfits = _misfits(sheets, claims, stays)
    fits = (misfits < np.minimum(_FIT, misfits[::-1] / _BETTER)) & (misfits[::-1] > _CLOSE_FIT)
    return bool(fits[0].any()), bool(fits[1].any())


def _without_totals(sheets: Sheets, roles: list[str]) -> tuple[str, list[Setting]]:
    """How to read the balance sheets without some interbank totals."""
    settings = to_ignore(*(sheets.titles[role] for role in roles if role in sheets.titles))
    return f"give {flags(*settings)}" if settings else f"leave out {' and '.join(roles)}", settings


def _other_unit(sheets: Sheets, claims: ReadClaims, roles: list[str], unit: float | None) -> bool:
    """Ask for the unit of the claims if the reported totals show that it is another."""
    sums = _sums(claims, len(sheets.banks))
    ratios = [sheets.columns[role].sum() / sums[role].sum() for role in roles if sums[role].any()]
    ratio = min(ratios, key=lambda ratio: abs(np.log(ratio or 1e-300)), default=1)
    fits = max(_misfit(sheets.columns[role], sums[role]) for role in roles) < _FIT
    apart = _OTHER_UNIT if fits else _OTHER_UNIT_ANYWAY
    if ratio <= 0 or 1 / apart < ratio < apart:
        return False
    factor = f"{float(f'{ratio * (unit or 1):.2g}'):g}"
    ask(
        "The claims do not add up to the banks' interbank totals: they are off by a factor of "
        f"{float(f'{ratio:.2g}'):g}. If one unit of the claims is {factor} in the balance sheets, "
        f"give {flags(('claims-unit', factor))}; if they are right as they stand, "
        + flags(_AS_THEY_STAND)
    )
    return True


def _check_gaps(
    sheets: Sheets, role: str, claims: ReadClaims, may_exceed: bool, reading: Reading
) -> None:
    """Claims may fall short of a total, since banks lend to others too, but not exceed it."""
    reported, summed = sheets.columns[role], _sums(claims, len(sheets.banks))[role]
    # The second term spares small banks, whose totals are rounded.
    allowed = _GAP * np.maximum(reported, summed) + _GAP**2 * reported.mean()
    ends = claims.creditors if role == INTERBANK[0] else claims.debtors
    digit = last_digit(claims.amounts[:, None])[0] * claims.scale
    rounding = np.minimum(np.bincount(ends, minlength=summed.size) * digit / 2, _FIT * summed)
    above, off = summed - reported > allowed + rounding, abs(summed - reported) > allowed
    if not off.any():
        return
    worst = int(np.argmax(abs(summed - reported) * (above if above.any() else off)))
    example = (
        f"most for {sheets.banks.labels[worst]!r}: {in_full(summed[worst])} against "
        f"{in_full(reported[worst])} reported"
    )
    if above.any() and not may_exceed:
        remedy, settings = _without_totals(sheets, [role])
        banks = listing(sheets.banks.named(np.flatnonzero(above)))
        ask(
            f"The claims exceed the {role} of {banks}, {example}. If the claims are right, "
            + remedy,
            *settings,
        )
        return
    share = summed.sum() / reported.sum() if reported.any() else 1
    cover = f" They cover only {percent(share, 3)} of the reported total." if share < 0.9 else ""
    reading.warn(
        f"The claims differ from {role} by over 1% for {off.sum():,} banks, {example}.{cover} "
        "The difference counts as external, so each bank keeps its capital."
    )


def _are_shares(sheets: Sheets, claims: ReadClaims) -> bool:
    """Whether the claims are far too small for the banks, and fit shares or percentages."""
    sums, largest = _sums(claims, len(sheets.banks)), claims.amounts.max(initial=0)
    lenders = (sums[INTERBANK[0]] > 0) & (sheets.sizes > 0)
    if largest > 100 or not lenders.any():
        return False
    typical = np.median(sums[INTERBANK[0]][lenders] / sheets.sizes[lenders])
    whole = 1 if largest <= 1 else 100
    wholes = [np.array(claims.amounts.sum()), *(s[s > 0] for s in sums.values())]
    is_split = ((claims.amounts > 0) & (claims.amounts < whole)).any()
    adds_up = is_split and any(np.allclose(s, whole, rtol=_GAP) for s in wholes)
    if whole == 100:
        return bool(adds_up and typical < _TINY)
    return bool(typical < (_SMALL if adds_up else _TINY))


def check_claims(
    sheets: Sheets, claims: ReadClaims, rows: str | None, unit: float | None, reading: Reading
) -> bool:
    """Refuse claims that contradict the balance sheets. Return whether their sizes can be trusted.

    `rows` says how a matrix was read, and is None for a list. `unit` is the option `claims_unit`.
    """
    roles = [role for role in INTERBANK if role in sheets.numbers]
    if unit is None and reading.unit.conflicts(claims.unit):
        ask(
            f"The balance sheets are in {reading.unit} and the claims in {claims.unit}; give one "
            "unit of the claims, in the other, with "
            + flags(("claims-unit", claims.unit.factor_to(reading.unit)))
        )
        return False
    if not roles:
        if unit is None and not any(claims.unit) and _are_shares(sheets, claims):
            ask(
                f"The claims seem to be shares, and not money: they add up to "
                f"{claims.amounts.sum():.4g}, beside balance sheets of {sheets.sizes.sum():,.0f}. "
                f"If they are shares of one total, give that with {flags(('claims-unit', 'TOTAL'))}"
                f"; if they are money, {flags(_AS_THEY_STAND)}",
                _AS_THEY_STAND,
            )
        return True
    remedy, _ = _without_totals(sheets, roles)
    if not claims.amounts.any() and any(sheets.columns[role].any() for role in roles) and unit != 1:
        ask(
            "There are no claims, though the balance sheets have interbank totals. To estimate the "
            f"claims, leave their file out; if no bank owes another, {flags(_AS_THEY_STAND)}",
            _AS_THEY_STAND,
        )
        return False
    is_turned = fitting_directions(sheets, claims, np.ones(len(sheets.banks), bool)) == (
        False,
        True,
    )
    if is_turned:
        other = ("rows", "creditors" if rows == "debtors" else "debtors")
        fix = f"give {flags(other)}" if rows else "swap the debtor and creditor with --column"
        ask(
            "The claims do not add up to the banks' interbank totals: they fit when transposed, "
            f"so {fix}. If the totals are wrong, {remedy}"
        )
        claims = claims.reversed()
    if (unit != 1 and _other_unit(sheets, claims, roles, unit)) or is_turned:
        return False
    for role in roles:
        _check_gaps(sheets, role, claims, unit == 1, reading)
    return True
