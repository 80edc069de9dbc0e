"""Checking balance sheets against their claims, and against themselves."""

import numpy as np

from .._base.banks import Banks
from .._base.checks import listing
from .._base.errors import InputError
from .._base.types import Array
from .._kernels.equations import FLOATS
from .._present.text import in_full
from .._reconstruct.estimate import BALANCED
from .claims import ReadClaims
from .sheets import INTERBANK, Sheets

POLICIES = ("scale-assets", "scale-liabilities", "rest-of-world")
REST_OF_WORLD = "Rest of world"


def sums_of(claims: ReadClaims, count: int) -> dict[str, Array]:
    """Each bank's interbank assets and liabilities according to `claims`."""
    ends = (claims.creditors, claims.debtors)
    return {r: np.bincount(e, claims.amounts, count) for r, e in zip(INTERBANK, ends, strict=True)}


def _misfit(reported: Array, summed: Array) -> float:
    """How differently two columns are spread over the banks, whatever their units: 0 to 2."""
    if not (reported.any() and summed.any()):
        return 2.0 * (reported.any() or summed.any())
    return float(np.abs(reported / reported.sum() - summed / summed.sum()).sum())


def compare_sums(
    sheets: Sheets,
    sums: dict[str, Array],
    rows: str | None,
    unit: float | None,
    warnings: list[str],
) -> None:
    """Refuse claims that are turned over or in another unit, and warn of other mismatches.

    `sums` is from `sums_of`, and `rows` says how a matrix was read; it is None for a list.
    """
    roles = [role for role in INTERBANK if role in sheets.columns]
    if not roles:
        return
    turned = dict(zip(INTERBANK, list(sums.values())[::-1], strict=True))
    straight, crossed = (
        max(_misfit(sheets.columns[role], side[role]) for role in roles) for side in (sums, turned)
    )
    faults, best = [], sums
    if straight > 0.02 and crossed < min(0.1, straight / 4):
        other = "creditors" if rows == "debtors" else "debtors"
        fix = f"give --rows {other}" if rows else "swap the debtor and creditor columns"
        faults, best = [f"they fit when transposed, so {fix}"], turned
    ratios = [sheets.columns[r].sum() / best[r].sum() for r in roles if best[r].any()]
    closest = min(ratios, key=lambda ratio: abs(np.log(ratio or 1e-300)), default=1)
    alike = min(straight, crossed) < 0.1 or not 0.01 < closest < 100
    if unit != 1 and alike and closest > 0 and not 2 / 3 < closest < 1.5:
        factor = float(f"{closest * (unit or 1):.2g}")
        faults.append(
            f"they are off by a factor of {float(f'{closest:.2g}'):g}. If one unit of the "
            f"claims is {factor:g} in the balance sheets, give --claims-unit {factor:g}; "
            "if they are right as they stand, --claims-unit 1"
        )
    if faults:
        raise InputError(
            "the claims do not add up to the banks' interbank totals: " + "; and ".join(faults)
        )
    for role in roles:
        reported, summed = sheets.columns[role], sums[role]
        gap = np.abs(reported - summed)
        off = gap > 0.01 * np.maximum(reported, summed) + 1e-4 * reported.mean()
        if off.any():
            worst = int(np.argmax(gap * off))
            warnings.append(
                f"The claims differ from {role} by over 1% for {off.sum():,} banks, most for "
                f"{sheets.banks.labels[worst]!r}: {in_full(summed[worst])} against "
                f"{in_full(reported[worst])} reported. The claims were used."
            )


def balanced(sheets: Sheets, policy: str | None, notes: list[str]) -> dict[str, Array]:
    """Interbank totals to estimate claims from, with one more bank if that is the `policy`."""
    sides = {role: sheets.columns[role] for role in INTERBANK}
    assets, debts = (float(column.sum()) for column in sides.values())
    if policy is None or abs(assets - debts) <= BALANCED * debts:
        return sides
    start = f"Interbank assets add up to {in_full(assets)} and liabilities to {in_full(debts)}"
    if policy == "rest-of-world":
        notes.append(
            f"{start}. A bank {REST_OF_WORLD!r}, which never fails, makes up the difference."
        )
        extra = (max(debts - assets, 0), max(assets - debts, 0))
        return {role: np.append(sides[role], x) for role, x in zip(INTERBANK, extra, strict=True)}
    role, old, new = (
        (INTERBANK[0], assets, debts) if "assets" in policy else (INTERBANK[1], debts, assets)
    )
    if old == 0:
        raise InputError(f"{role} are all zero and cannot be scaled; use rest-of-world")
    notes.append(
        f"{start}. All {role} were scaled by {new / old:.6g}; totals and capital are kept."
    )
    return {**sides, role: sides[role] * (new / old)}


def _residual(banks: Banks, side: str, total: Array, inside: Array) -> tuple[Array, str]:
    left = total - inside
    short = np.flatnonzero(left < -BALANCED * np.maximum(total, inside))
    faults = [
        f"bank {banks.labels[k]!r} has total {side} of {in_full(total[k])} but interbank {side} of "
        f"{in_full(inside[k])}, so its external {side} would be {in_full(left[k])}"
        for k in short[:12]
    ]
    faults += [f"and so for {short.size - 12:,} more banks"] if short.size > 12 else []
    return np.where(left > 1e-14 * total, left, 0), "; ".join(faults)


def external_amounts(
    sheets: Sheets, inside: dict[str, Array], estimated: bool, warnings: list[str]
) -> tuple[Array, Array]:
    """External assets and liabilities, given the interbank amounts `inside` the network."""
    banks, columns = sheets
    held, owed = (inside[role][: len(banks)] for role in INTERBANK)
    if "external_assets" in columns:
        assets, debts = columns["external_assets"], columns["external_liabilities"]
        if not estimated:
            return assets, debts
        # Only what a balancing policy moved inside comes out of the external amounts.
        moved = (held - columns[INTERBANK[0]], owed - columns[INTERBANK[1]])
        if (assets >= moved[0]).all() and (debts >= moved[1]).all():
            return assets - moved[0], debts - moved[1]
        assets, debts = assets + columns[INTERBANK[0]], debts + columns[INTERBANK[1]]
    else:
        assets = columns["total_assets"]
        debts = columns.get("total_liabilities", assets - columns.get("capital", 0))
        off = np.abs(assets - debts - columns.get("capital", assets - debts)) > 1e-3 * assets
        if off.any():
            warnings.append(
                f"Total assets are not total liabilities plus capital for "
                f"{listing(banks.named(np.flatnonzero(off)))}. The liabilities were used."
            )
    sides = (_residual(banks, "assets", assets, held), _residual(banks, "liabilities", debts, owed))
    if faults := "; ".join(fault for _, fault in sides if fault):
        raise InputError(faults + ("" if estimated else ". Check the claims' unit and direction"))
    return sides[0][0], sides[1][0]


def check_solvent(banks: Banks, assets: Array, debts: Array, warnings: list[str]) -> None:
    """Warn of banks that owe more than they have even if every claim is paid."""
    if failed := banks.named(np.flatnonzero(assets < debts * (1 - FLOATS.tie))):
        warnings.append(f"In default before any shock, even if paid in full: {listing(failed)}.")
