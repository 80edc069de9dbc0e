"""The interbank totals from which claims are estimated: reported, implied or assumed."""

import numpy as np

from .._base.errors import InputError
from .._base.exact import Numbers
from .._base.questions import ask
from .._base.spelling import advice, argument, flags
from .._base.types import Array
from .._present.text import in_full, percent
from .._reconstruct.fitting import BALANCED
from .reading import Reading
from .records import INTERBANK, Sheets

POLICIES = ("scale-assets", "scale-liabilities", "rest-of-world")
REST_OF_WORLD = "Rest of world"


def with_implied_totals(sheets: Sheets) -> Sheets:
    """`sheets` with each interbank total that a total and its external part leave between them."""
    numbers, columns = dict(sheets.numbers), sheets.columns
    for role in INTERBANK:
        total, external = (role.replace("interbank", part) for part in ("total", "external"))
        if role not in columns and {total, external} <= columns.keys():
            between = columns[total] - columns[external]
            numbers |= {role: Numbers(between)} if (between >= 0).all() else {}
    return sheets._replace(numbers=numbers)


def assumption_in_words(share: float) -> str:
    """What the option `interbank` assumes."""
    if share == 0:
        return "It is an assumption that no bank owes another."
    return (
        f"It is an assumption that each bank has lent {percent(share)} of its total assets to "
        "banks, and has borrowed from them in proportion to its debts."
    )


def _assets_and_debts(sheets: Sheets, share: float) -> tuple[Array, Array]:
    """Total assets, and figures in proportion to debts, if banks lend this `share` of theirs."""
    given = {role: sheets.columns[role] for role in sheets.form}
    debts = given.get("total_liabilities", given.get("external_liabilities"))
    if "external_assets" in given:
        assets = given["external_assets"] / (1 - share)
    elif "total_assets" in given:
        assets = given["total_assets"]
    elif "total_liabilities" in given:
        assets = given["total_liabilities"] + given["capital"]
    else:
        raise InputError(
            f"{argument('interbank')} is a share of total assets; name their column with "
            + advice("--column total_assets=HEADER", "columns=")
        )
    if debts is None:
        debts = assets - given["capital"] if "capital" in given else 0 * assets
    if not debts.any():
        raise InputError(f"{argument('interbank')} must be 0, since the banks have no debts")
    return assets, debts


def with_assumed_totals(sheets: Sheets, share: float, reading: Reading) -> Sheets:
    """`sheets` with the interbank totals that the option `interbank` assumes."""
    if reported := [role for role in INTERBANK if role in sheets.numbers]:
        raise InputError(
            f"{argument('interbank')} is for balance sheets without interbank figures, and these "
            f"give {' and '.join(reported)}"
        )
    lent = borrowed = np.zeros(len(sheets.banks))
    if share:
        assets, debts = _assets_and_debts(sheets, share)
        lent = share * assets
        borrowed = debts * (lent.sum() / debts.sum())
    reading.note(assumption_in_words(share))
    totals = {INTERBANK[0]: Numbers(lent), INTERBANK[1]: Numbers(borrowed)}
    return sheets._replace(numbers=sheets.numbers | totals)


def ask_for_totals(sheets: Sheets, naming: str) -> Sheets:
    """Refuse balance sheets that lack an interbank total. `naming` says how to name its column."""
    missing = [role for role in INTERBANK if role not in sheets.numbers]
    what = (
        f"Without claims, the balance sheets need {' and '.join(missing)} to estimate them from. "
        f"Give the claims, or name the column{'s' * (len(missing) > 1)} with {naming}"
    )
    if len(missing) == 2:
        ask(
            f"{what}. If there are no such figures, assume the share of its assets that each bank "
            f"has lent to banks, as with {flags(('interbank', '10%'))}, or that there are no "
            f"claims, with {flags(('interbank', '0'))}"
        )
    else:
        (other,) = set(INTERBANK) - set(missing)
        same = flags(
            *(("column", f"{role}={sheets.titles.get(other, other)}") for role in INTERBANK)
        )
        ask(f"{what}. To assume that each bank has borrowed what it has lent, give {same}")
    none = dict.fromkeys(INTERBANK, Numbers(np.zeros(len(sheets.banks))))
    return sheets._replace(numbers=sheets.numbers | none)


def balanced(sheets: Sheets, policy: str | None, reading: Reading) -> dict[str, Numbers]:
    """Interbank totals to estimate claims from, with one more bank if that is the `policy`."""
    sides = {role: sheets.numbers[role] for role in INTERBANK}
    assets, debts = (float(column.floats.sum()) for column in sides.values())
    if abs(assets - debts) <= BALANCED * debts:
        return sides
    start = (
        f"Interbank liabilities add up to {in_full(debts)} and interbank assets to "
        f"{in_full(assets)}"
    )
    if policy is None:
        ways = " or ".join(flags(("balance", each)) for each in POLICIES)
        ask(f"{start}, so no network has both. Choose a policy with {ways}")
    if policy in (None, "rest-of-world"):
        reading.note(
            f"{start}. A bank {REST_OF_WORLD!r}, which never fails, makes up the difference."
        )
        extra = (max(debts - assets, 0), max(assets - debts, 0))
        return {
            role: Numbers(np.append(sides[role].floats, x))
            for role, x in zip(INTERBANK, extra, strict=True)
        }
    role, old, new = (
        (INTERBANK[0], assets, debts) if policy == POLICIES[0] else (INTERBANK[1], debts, assets)
    )
    if old == 0:
        raise InputError(f"{role} are all zero and cannot be scaled; use rest-of-world")
    reading.note(
        f"{start}. All {role} were scaled by {new / old:.6g}; totals and capital are kept."
    )
    return {**sides, role: Numbers(sides[role].floats * (new / old))}
