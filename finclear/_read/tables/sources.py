"""Balance sheets and claims from their sources, with the same banks in both."""

import os
from collections.abc import Mapping
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ..._base.banks import Banks, is_labelled, is_pandas
from ..._base.checks import LARGEST, listing
from ..._base.errors import InputError
from ..._base.exact import Numbers, computed
from ..._base.questions import ask_again, held_back
from ..._base.shares import CAPITAL
from ..._base.types import Array
from ..checks.matrices import oriented
from ..checks.money import factor_for, refuse_shares
from ..formats.cells import read_grids
from ..formats.values import LabelIndex
from ..reading import Reading, WrongNames
from ..records import EXTERNAL, INTERBANK, ReadClaims, Sheets
from .claim_matrices import matrix_beside, read_matrix
from .claims import is_claim_list, read_claims
from .forms import ALIASES, choose_form
from .headers import EXACT, note_roles
from .rows import are_left_out
from .sheets import BankTable

_AMOUNTS = [role for role in ALIASES if role != "bank"]


class Sources(NamedTuple):
    """What the user gave, before it is checked against itself."""

    sheets: Sheets
    claims: ReadClaims | None
    table: BankTable | None
    rows: str | None = None  # what the rows of the claims were, if those were a matrix


def _sheets_from_keywords(options: dict[str, Any], labels: Any, reading: Reading) -> Sheets:
    """Take the columns out of `options`."""
    given = {role: options.pop(role) for role in _AMOUNTS if role in options}
    form = choose_form(dict.fromkeys(given, EXACT))
    if form is None:
        raise InputError(
            "give a table of banks; or external_assets and external_liabilities; or total_assets "
            f"and capital (or total_liabilities). Got {listing(list(given)) or 'none of these'}"
        )
    # The banks come from the first column that is labelled, or else that has an entry a bank.
    first = max(given, key=lambda role: (is_labelled(given[role]), hasattr(given[role], "__len__")))
    banks = Banks.infer(labels, given[first], first)
    columns = {
        role: banks.numbers(values, role, low=-LARGEST if role == "capital" else 0)
        for role, values in given.items()
    }
    for role in columns:
        if (factor := factor_for(role, reading)) not in (None, 1):
            columns[role] = computed(np.multiply, columns[role], Numbers(np.array([factor])))
    sheets = Sheets(banks, columns, form)
    if "capital" in form:
        capital = columns["capital"].floats
        refuse_shares("capital", "the banks", capital, sheets.sizes, CAPITAL, reading)
    return sheets


def _without(found: Sources, stays: Array, rows: str | None, reading: Reading) -> Sources:
    """Orient a matrix, and leave out some banks and the claims of banks on themselves.

    What is left out of the claims becomes external, so every bank that stays keeps its totals.
    """
    sheets, claims, table, _ = found
    if claims is not None:
        claims, rows = oriented(claims, sheets, stays, rows, reading)
        if (own := (claims.debtors == claims.creditors) & (claims.amounts != 0)).any():
            reading.note(f"{own.sum():,} claims of a bank on itself were left out, as asked.")
    if stays.all() and (claims is None or (claims.debtors != claims.creditors).all()):
        return Sources(sheets, claims, table, rows)
    # From here on, other tables may name any bank that was left out.
    left_out = sheets.banks.named(np.flatnonzero(~stays))
    reading.without = [*reading.without, *compress(left_out, ~are_left_out(left_out, reading))]
    if claims is None:
        return Sources(sheets.take(stays), None, table)
    inside = stays[claims.debtors] & stays[claims.creditors] & (claims.debtors != claims.creditors)
    numbers = dict(sheets.numbers)
    moved = claims.take(~inside).sums(stays.size)
    for external, interbank in zip(EXTERNAL, INTERBANK, strict=True):
        if external in numbers:
            numbers[external] = computed(np.add, numbers[external], moved[interbank])
        if interbank in numbers:
            left = numbers[interbank].floats - moved[interbank].floats
            numbers[interbank] = Numbers(np.maximum(left, 0))
    place, claims = stays.cumsum() - 1, claims.take(inside)
    claims = claims._replace(debtors=place[claims.debtors], creditors=place[claims.creditors])
    return Sources(sheets._replace(numbers=numbers).take(stays), claims, table, rows)


def _with_claims(
    sheets: Sheets, source: Any, options: Mapping[str, Any], reading: Reading
) -> tuple[Sheets, ReadClaims]:
    """Read the claims. A bank that only they name, and that is left out, gets an empty row."""
    index = LabelIndex(sheets.banks.labels)
    extra = [name for name in reading.without if index.place(name) < 0]
    if extra and isinstance(source, str | os.PathLike) | is_pandas(source, "DataFrame"):
        padded = {k: Numbers(np.pad(v, (0, len(extra)))) for k, v in sheets.columns.items()}
        sheets = sheets._replace(banks=Banks([*sheets.banks.labels, *extra]), numbers=padded)
    claims = read_claims(source, "claims", sheets.banks, reading)
    return sheets, claims._replace(scale=options.get("claims_unit", 1.0))


def _named_in(claims: ReadClaims | None, banks: Banks, reading: Reading) -> Array:
    """Whether each bank is party to a claim."""
    is_named = np.zeros(len(banks), bool)
    if claims is not None:
        is_named[claims.debtors] = is_named[claims.creditors] = True
    are_left_out(banks.named(np.flatnonzero(is_named)) if reading.without else (), reading)
    return is_named


def read_keywords(claims: Any, options: dict[str, Any], reading: Reading) -> Sources:
    """Balance sheets from the per-bank keywords among `options`, which are taken out of it."""
    sheets = _sheets_from_keywords(options, options.pop("labels", None), reading)
    stays = ~are_left_out(sheets.banks.labels, reading)
    if claims is not None:
        sheets, claims = _with_claims(sheets, claims, options, reading)
    _named_in(claims, sheets.banks, reading)
    stays = np.pad(stays, (0, len(sheets.banks) - stays.size))
    return _without(Sources(sheets, claims, None), stays, options.get("rows"), reading)


def _named_by(
    table: BankTable, column: int | None, source: Any, options: Mapping[str, Any]
) -> tuple[Sources, Array]:
    """The balance sheets with the labels in `column`, their claims, and which have gaps."""
    reading, roles = table.reading, table.roles | table.fields
    note_roles(
        table.grid, table.header, roles if column is None else {"bank": column} | roles, reading
    )
    sheets, incomplete = table.sheets(column)
    claims = None
    if source is not None:
        sheets, claims = _with_claims(sheets, source, options, reading)
    elif layout := matrix_beside(table, sheets.banks, column):
        reading.note(
            f"The columns of {table.grid.name} that are named after banks hold the claims."
        )
        reading.use("negative")
        reading.use("drop_own_claims")
        claims = read_matrix(table.grid, layout, sheets.banks, reading)
        claims = claims._replace(scale=options.get("claims_unit", 1.0))
    return Sources(sheets, claims, table), incomplete


def read_table(source: Any, claims: Any, options: Mapping[str, Any], reading: Reading) -> Sources:
    """Where several columns could name the banks, the claims say which does."""
    grids = read_grids(source, "banks", reading)
    table, errors = BankTable(grids, options.get("needs", "sheets"), reading), []
    if claims is None and len(grids) > 1 and any(is_claim_list(grid) for grid in grids):
        claims = source
    said = len(reading.notes), len(reading.warnings)
    for column in table.name_columns:
        del reading.notes[said[0] :], reading.warnings[said[1] :]  # of an attempt that failed
        with held_back() as questions:
            try:
                found, incomplete = _named_by(table, column, claims, options)
            except InputError as error:
                errors.append((error, questions))
                continue
        ask_again(questions)
        banks = found.sheets.banks
        stays = table.settle(found.sheets, incomplete, _named_in(found.claims, banks, reading))
        return _without(
            found, np.pad(stays, (0, len(banks) - stays.size)), options.get("rows"), reading
        )
    first, questions = min(errors, key=lambda pair: isinstance(pair[0], WrongNames))
    ask_again(questions)
    raise first
