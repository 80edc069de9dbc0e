"""What each bank holds and owes outside the network: its totals, less the claims inside it."""

from typing import NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.exact import Numbers, computed
from .._base.types import Array
from .._present.text import in_full
from .._reconstruct.fitting import BALANCED
from .reading import Reading, leave_out
from .records import INTERBANK, Sheets

_SIDES = ("assets", "liabilities")
_NAMED = 12  # banks in one message


class External(NamedTuple):
    """External amounts, and the totals behind them by role. Those are empty without assets."""

    assets: Numbers
    liabilities: Numbers
    totals: dict[str, Array]


def _less(total: Array, inside: Array) -> Array:
    """`total` less `inside`, and never negative. In floats, what rounding leaves counts as zero."""
    left = total - inside
    return np.where(left > (0 if left.dtype.hasobject else 1e-14 * total), left, 0)


def _with_the_rest(external: Array, reported: Array, inside: Array) -> Array:
    """`external`, and the part of the `reported` interbank total that is not `inside`."""
    return np.asarray(_less(external + _less(reported, inside), _less(inside, reported)))


def _refuse_overdrawn(sheets: Sheets, sides: dict[str, tuple[Array, Array]], doubt: str) -> None:
    """Refuse interbank amounts above a bank's totals. `sides` has both, by side."""
    faults, banks = [], dict[int, None]()
    for side, (total, inside) in sides.items():
        short = np.flatnonzero(total - inside < -BALANCED * np.maximum(total, inside))
        banks |= dict.fromkeys(short.tolist())
        faults += [
            f"bank {sheets.banks.labels[k]!r} has total {side} of {in_full(total[k])} but "
            f"interbank {side} of {in_full(inside[k])}, so its external {side} would be "
            f"{in_full(total[k] - inside[k])}"
            for k in short[:_NAMED]
        ]
        faults += [f"and so for {short.size - _NAMED:,} more banks"] * (short.size > _NAMED)
    if faults:
        without = leave_out(*sheets.banks.named(banks))
        raise InputError(f"{'; '.join(faults)}. {doubt}To leave a bank out, give {without}")


def external_amounts(
    sheets: Sheets, inside: dict[str, Numbers], estimated: bool, reading: Reading
) -> External:
    """Each bank keeps its totals, whatever interbank amounts are `inside` the network."""
    count, form = len(sheets.banks), sheets.form
    claims = dict(zip(_SIDES, (inside[role].take(slice(count)) for role in INTERBANK), strict=True))
    given = {role: sheets.numbers[role] for role in form}
    nothing = Numbers(np.zeros(count))
    if form in ((), ("capital",)):  # the smallest balance sheets that have this capital
        held, funds = (
            claims["assets"],
            computed(np.add, given.get("capital", nothing), claims["liabilities"]),
        )
        return External(computed(_less, funds, held), computed(_less, held, funds), {})
    if form == ("external_assets",):
        given["external_liabilities"] = nothing
        reading.note("No column gives outside debt or capital, so outside debt is zero.")
    totals, outside, interbank = {}, {}, {}
    for side in _SIDES:
        interbank[side] = reported = sheets.numbers.get(f"interbank_{side}", claims[side])
        if (external := given.get(f"external_{side}")) is not None:
            totals[side] = computed(np.add, external, reported)
            if np.array_equal(reported.floats, claims[side].floats):
                outside[side] = external
            elif not estimated:  # these claims exceed the reported total by rounding at most
                outside[side] = computed(_with_the_rest, external, reported, claims[side])
        elif f"total_{side}" in given:
            totals[side] = given[f"total_{side}"]
    if "capital" in given and "assets" in totals:
        totals["liabilities"] = computed(np.subtract, totals["assets"], given["capital"])
    elif "capital" in given:
        totals["assets"] = computed(np.add, totals["liabilities"], given["capital"])
    open_sides = [side for side in _SIDES if side not in outside]
    _refuse_overdrawn(
        sheets,
        {side: (totals[side].floats, claims[side].floats) for side in open_sides},
        "" if estimated else "Check the claims' unit and direction. ",
    )
    outside |= {side: computed(_less, totals[side], claims[side]) for side in open_sides}
    by_role = {f"total_{side}": totals[side].floats for side in _SIDES}
    by_role |= {f"interbank_{side}": interbank[side].floats for side in _SIDES}
    return External(outside["assets"], outside["liabilities"], by_role)
