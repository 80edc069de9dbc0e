"""From balance sheets, and claims if there are any, to a network."""

import copy
import dataclasses
import gc
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._base.banks import Banks
from .._base.checks import LARGEST
from .._base.errors import InputError
from .._base.exact import Numbers, computed
from .._base.fields import BANK_FIELDS
from .._base.questions import is_anything_open
from .._base.spelling import advice, flags
from .._base.types import Array
from .._model.channels import CHANNELS
from .._model.claims import claim_list
from .._model.forms import Claims
from .._model.network_data import (
    NetworkData,
    check_outside_rank,
    read_data,
    with_secured,
    with_shares_inside,
)
from .._model.totals import absorb_rounding, book_value, unshocked_trouble
from .._reconstruct.estimate import METHODS, estimate
from . import interbank
from .checks.identity import contradictions, refuse_contradictions
from .checks.reconcile import check_claims
from .external import External, external_amounts
from .files import NetworkFiles
from .options import ESTIMATOR, refuse_unsuited, take_reading
from .reading import Reading
from .records import INTERBANK, ReadClaims, Sheets
from .tables.claims import read_pairs
from .tables.forms import ALIASES, RATES
from .tables.sheet_headers import naming
from .tables.sources import Sources, read_keywords, read_table
from .units import Unit
from .words import header_key

_NO_CLAIMS = ReadClaims(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
_LIKE_INTERBANK = re.compile("interbank|banks$|institutions$|^lent$|^borrowed$")


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows of cells form no cycles, yet the collector would search them again and again."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def _sources(table: Any, claims: Any, options: dict[str, Any], reading: Reading) -> Sources:
    if table is None:
        return read_keywords(claims, options, reading)
    if twice := [name for name in (*ALIASES, "labels") if name in options]:
        raise InputError(f"{twice[0]} comes from the table of banks; leave it out")
    with _collector_paused():
        return read_table(table, claims, options, reading)


def _with_totals(found: Sources, options: Mapping[str, Any], reading: Reading) -> Sources:
    """Balance sheets without claims, with both interbank totals; or else with no claims at all."""
    sheets = interbank.with_implied_totals(found.sheets)
    unread = list(found.table.unread().values()) if found.table else []
    missing = [role for role in INTERBANK if role not in sheets.numbers]
    spreads = any(kind.loss_column and kind.keyword in options for kind in CHANNELS)
    may_have_totals = any(_LIKE_INTERBANK.search(header_key(title)) for title in unread)
    if "interbank" in options:
        sheets = interbank.with_assumed_totals(sheets, options["interbank"], reading)
    elif len(missing) == 2 and spreads and not may_have_totals:
        reading.note("There are no claims and no interbank totals, so no bank owes another.")
        return found._replace(claims=_NO_CLAIMS)
    elif missing:
        sheets = interbank.ask_for_totals(sheets, flags(*naming(missing, unread)))
    return found._replace(sheets=sheets)


def _take_columns(found: Sources, options: dict[str, Any]) -> None:
    """Check the columns that give the balance sheets, and put the others among the `options`."""
    sheets = found.sheets
    for role in {*sheets.form, *INTERBANK} & sheets.numbers.keys():
        sheets.banks.numbers(sheets.columns[role], role, low=-LARGEST)
    fields = {role: sheets.columns[role] for role in RATES if role in sheets.numbers}
    for name, values in (fields | (found.table.options() if found.table else {})).items():
        if options.setdefault(name, values) is not values:
            raise InputError(f"{name} is given both as a column and as an option")


def _estimated(
    sheets: Sheets, options: dict[str, Any], reading: Reading
) -> tuple[Banks, dict[str, Numbers], Claims]:
    for name in ("prior", "known"):
        if isinstance(options.get(name), str | os.PathLike):
            options[name] = read_pairs(options[name], name, sheets.banks, reading)
    inside = interbank.balanced(sheets, options.get("balance"), reading)
    banks = sheets.banks
    if inside[INTERBANK[0]].floats.size > len(banks):
        banks = Banks([*banks.labels, interbank.REST_OF_WORLD])
    if is_anything_open():  # the estimate would only be thrown away
        return banks, inside, claim_list(banks, *_NO_CLAIMS[:3])
    estimator = {name: options[name] for name in ESTIMATOR if name in options}
    claims, mixing = estimate(
        banks, inside[INTERBANK[1]].floats, inside[INTERBANK[0]].floats, **estimator
    )
    if claims.count:
        method = options.get("method", METHODS[0]).replace("_", " ")
        reading.note(f"The claims are estimated from the interbank totals (method: {method}).")
    if mixing and mixing.mixed:
        reading.note(str(mixing))
    return banks, inside, claims


def _given(
    found: Sources, debts: ReadClaims, unit: float | None, reading: Reading
) -> tuple[dict[str, Numbers], Claims]:
    if float(debts.amounts.max(initial=0)) * debts.scale > LARGEST:
        raise InputError(f"the claims must be at most {LARGEST:g} in size")
    if unit is not None:
        reading.note(f"The claims were multiplied by {unit:g}.")
    if not check_claims(found.sheets, debts, found.rows, unit, reading):
        debts = debts._replace(amounts=0 * debts.amounts, unrounded=None)  # for the later checks
    elif unit is None:
        reading.unit = reading.unit.or_else(debts.unit)
    claims = claim_list(found.sheets.banks, *debts[:2], debts.numbers, debts.ranks)
    return debts.sums(len(found.sheets.banks)), claims


def _with_rest_of_world(options: dict[str, Any], banks: Banks) -> dict[str, Any]:
    """Per-bank options as mappings, which leave the added bank at their defaults."""
    options = dict(options)
    for name, field in BANK_FIELDS.items():
        value = options.get(name)
        if hasattr(value, "__len__") and not isinstance(value, str):
            each = banks.each(value, name, field.default)
            options[name] = dict(zip(banks.labels, each, strict=True))
    return options


def _secured(claims: ReadClaims | None, options: Mapping[str, Any]) -> Any:
    """The collateral of each claim, from its column or from the option."""
    if claims is None or claims.secured is None:
        return options.get("secured")
    if "secured" in options:
        raise InputError("secured is given both as a column and as an option")
    return claims.scaled(Numbers(claims.secured))


def _why_not_clearable(sheets: Sheets, reading: Reading) -> str:
    """Why the network cannot be cleared; empty if it can."""
    if sheets.form not in ((), ("capital",)):
        return ""
    if sheets.form:
        reading.note(
            "Only capital and claims are known: enough for DebtRank and for valuation, but not to "
            "clear them."
        )
    return (
        "the balance sheets give only capital. Clearing also needs total_assets or "
        f"external_assets; name that column with {advice('--column ROLE=HEADER', 'columns=')}"
    )


def _append(last: float, values: Array) -> Array:
    return np.append(values, last)


def _network(
    found: Sources, options: dict[str, Any], reading: Reading
) -> tuple[NetworkData, External, dict[str, Numbers]]:
    """The network without its channels; its external amounts; and its interbank totals."""
    sheets, estimated = found.sheets, found.claims is None
    if found.claims is None:
        banks, inside, claims = _estimated(sheets, options, reading)
    else:
        banks = sheets.banks
        inside, claims = _given(found, found.claims, options.get("claims_unit"), reading)
    due, owed = (inside[role] for role in INTERBANK)
    external = external_amounts(sheets, inside, estimated, reading)
    assets, outside, rest_of_world = external.assets, external.liabilities, None
    fields = options
    if len(banks) > len(sheets.banks):  # the rest of the world can always pay
        assets = computed(partial(_append, 2 * owed.floats[-1]), assets)
        outside = computed(partial(_append, 0), outside)
        fields, rest_of_world = _with_rest_of_world(options, sheets.banks), len(banks) - 1
    if estimated:
        outside = computed(partial(absorb_rounding, claims), outside, due, owed)
    if "ranks" in options:
        if found.claims is not None and found.claims.ranks is not None:
            raise InputError("ranks is given both as a column and as an option")
        claims = claims.with_ranks(banks, options["ranks"])
    data = dataclasses.replace(
        read_data(
            banks, claims, fields | {"external_assets": assets, "external_liabilities": outside}
        ),
        rest_of_world=options.get("rest_of_world", rest_of_world),
        estimated=estimated,
        known=copy.deepcopy(options.get("known")),
        has_prior="prior" in options,
        interbank_share=options.get("interbank"),
        why_not_clearable=_why_not_clearable(sheets, reading),
        column=found.table.amounts if found.table else None,
    )
    return with_secured(data, _secured(found.claims, options)), external, inside


def _settle_shares(files: NetworkFiles, sheets: Sheets, totals: Mapping[str, Array]) -> None:
    """Check the balance sheets, and say whether shares in banks are part of their assets.

    They are if total assets or capital are given, unless the figures only add up with the shares
    on top of external assets.
    """
    data, count = files.data, len(sheets.banks)
    stakes = sum((book_value(data, channel)[:count] for channel in data.channels), np.zeros(count))
    checked = sheets.numbers.keys() & {"total_assets", "capital"} - set(sheets.form)
    found = contradictions(sheets, totals, 0 * stakes) if totals else []
    if found and stakes.any() and not contradictions(sheets, totals, stakes):
        return
    refuse_contradictions(sheets, found, files.reading)
    confirmed = checked - {each.role for each in found}
    if confirmed or {"total_assets", "capital"} & set(sheets.form):
        files.data = with_shares_inside(data)
        if stakes.any():
            files.reading.note("The shares that a bank holds in others are part of its assets.")


def assemble(
    table: Any, claims: Any, given: Mapping[str, Any], earlier: Reading | None = None
) -> NetworkFiles:
    """See `Network.from_balance_sheets`. `given` has the options that the user set.

    Call it within `one_refusal`. A further date of one system is read in the unit of the `earlier`
    reading, and an option needs a use in only one of them.
    """
    options = dict(given)
    reading = take_reading(options)
    reading.unit, reading.idle = (earlier.unit, earlier.idle) if earlier else (Unit(), reading.idle)
    if claims is not None:
        refuse_unsuited(options, estimated=False)
    found = _sources(table, claims, options, reading)
    if found.claims is None:
        found = _with_totals(found, options, reading)
    refuse_unsuited(options, estimated=found.claims is None)
    _take_columns(found, options)
    data, external, inside = _network(found, options, reading)
    sources = tuple(Path(f).name for f in (table, claims) if isinstance(f, str | os.PathLike))
    files = NetworkFiles(dataclasses.replace(data, sources=sources), found.table, reading)

    files.add_channels(options, [kind for kind in CHANNELS if kind.pays_equity])
    _settle_shares(files, found.sheets, external.totals)
    files.add_channels(options, [kind for kind in CHANNELS if not kind.pays_equity])
    if "external_rank" not in reading.settled:
        check_outside_rank(files.data)
    for warning in unshocked_trouble(files.data, *(inside[role].floats for role in INTERBANK)):
        reading.warn(warning)
    return files
