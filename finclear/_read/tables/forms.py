"""The columns that can describe a balance sheet, and which of them are used."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

from ..records import EXTERNAL
from .headers import EXACT, NAMED

# The least that a question needs: balance sheets, each bank's capital, or its interbank totals
Needs: TypeAlias = Literal["sheets", "capital", "totals"]
RATES = ("alpha", "beta")
# The options of a network that a column can give for each bank, with other headers for them
FIELDS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(RATES, ()),
    "minimum_capital": ("min capital",),
    "external_rank": (),
    "rule": ("payment rule",),
    "rest_of_world": (),  # as `Network.to_networkx` marks that bank
}
ALIASES = {
    "bank": ("bank name", "bank id", "banks", "name", "label", "id"),
    "external_assets": ("external asset", "ext assets", "ext asset"),
    "external_liabilities": ("external liability", "ext liabilities", "ext liability"),
    "total_assets": ("total asset",),
    "capital": ("equity", "total equity"),
    "total_liabilities": ("total liability",),
    "interbank_assets": ("interbank asset", "claims on banks", "claim on banks"),
    "interbank_liabilities": ("interbank liability", "liabilities to banks", "liability to banks"),
}
# Any two of assets, debts and capital give the third. In order of preference:
FORMS = (
    EXTERNAL,
    ("total_assets", "total_liabilities"),
    ("total_assets", "capital"),
    ("external_assets", "total_liabilities"),
    ("external_assets", "capital"),
    ("total_assets", "external_liabilities"),
    ("external_liabilities", "capital"),
    ("total_liabilities", "capital"),
    ("external_assets",),  # there is no outside debt
    ("capital",),  # enough to value claims, but not to clear them
)


def choose_form(fits: Mapping[str, int]) -> tuple[str, ...] | None:
    """The form with the most columns that the user named, and then the plainest headers.

    `fits` says how well each role's header fits, as in `headers.Match`.
    """

    def preference(form: tuple[str, ...]) -> tuple[Any, ...]:
        named = sum(fits[role] == NAMED for role in form)
        aliased = sum(fits[role] > EXACT for role in form)
        usual = form in FORMS[:3]
        return -len(form), -named, not usual, aliased and form == EXTERNAL and totals_are_plain

    totals_are_plain = any(all(fits.get(r, 9) <= EXACT for r in form) for form in FORMS[1:3])
    whole = [form for form in FORMS if all(role in fits for role in form)]
    form = min(whole, key=preference, default=None)
    # One column will do only if it is the only one: otherwise the second has an unknown header.
    return None if form is None or (len(form) == 1 and "total_assets" in fits) else form
