"""From balance sheets, and claims if there are any, to a network."""

import dataclasses
import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.banks import Banks, is_labelled
from .._base.checks import LARGEST, listing, one_number, one_of
from .._base.errors import InputError, InputWarning
from .._base.fields import BANK_FIELDS
from .._base.spelling import argument
from .._model.claims import claim_list
from .._model.matrices import matrix_claims
from .._model.terms import Terms, read_terms
from .._reconstruct.estimate import check_bank_count, estimate
from . import claims as claim_files
from . import reconcile, sheets
from .cells import read_grids
from .claims import ReadClaims, Remarks
from .sheets import EXTERNAL, INTERBANK, RATES, Sheets

_AMOUNTS = [role for role in sheets.ALIASES if role != "bank"]


def _from_keywords(given: dict[str, Any], labels: Any) -> Sheets:
    if "external_assets" in given and not {"total_assets", "capital"} & given.keys():
        given.setdefault("external_liabilities", 0)
    elif given.keys() & set(EXTERNAL) or not (
        "total_assets" in given and given.keys() & {"capital", "total_liabilities"}
    ):
        raise InputError(
            "give a table of banks; or external_assets and external_liabilities; or total_assets "
            f"and capital (or total_liabilities). Got {listing(list(given)) or 'none of these'}"
        )
    # The banks come from the first column that is labelled, or else that has an entry a bank.
    first = max(given, key=lambda role: (is_labelled(given[role]), hasattr(given[role], "__len__")))
    banks = Banks.infer(labels, given[first], first)
    columns = {
        role: banks.numbers(values, role, low=-LARGEST if role == "capital" else 0).floats
        for role, values in given.items()
    }
    return Sheets(banks, columns)


def _split_columns(columns: Any) -> tuple[dict[str, str], dict[str, str]]:
    """The headers that the user named for the table of banks, and for the list of claims."""
    if not isinstance(columns, Mapping):
        raise InputError(f"columns must map roles to headers; got {columns!r}")
    for role in columns:
        one_of(role, "a column's role", [*sheets.ALIASES, *RATES, *claim_files.ALIASES])
    return (
        {role: name for role, name in columns.items() if role not in claim_files.ALIASES},
        {role: name for role, name in columns.items() if role in claim_files.ALIASES},
    )


def _estimated(
    found: Sheets, balance: str | None, options: dict[str, Any], notes: list[str]
) -> tuple[Banks, dict[str, Any], ReadClaims]:
    if missing := [role for role in INTERBANK if role not in found.columns]:
        raise InputError(
            f"without claims, the balance sheets need {' and '.join(missing)} to estimate them "
            "from; give the claims, or name the columns with --column ROLE=HEADER"
        )
    check_bank_count(len(found.banks))
    inside, banks = reconcile.balanced(found, balance, notes), found.banks
    if inside[INTERBANK[0]].size > len(banks):
        banks = Banks([*banks.labels, reconcile.REST_OF_WORLD])
    matrix = estimate(banks, inside[INTERBANK[1]], inside[INTERBANK[0]], **options)
    method = options.get("method", "maximum_entropy").replace("_", " ")
    notes.append(f"The claims are estimated from the interbank totals (method: {method}).")
    return banks, inside, ReadClaims(*matrix_claims(matrix, "debtors", banks, "the estimate"))


def _with_rest_of_world(options: dict[str, Any], banks: Banks) -> dict[str, Any]:
    """Per-bank options as mappings, which leave the added bank at their defaults."""
    defaults = {name: field.default for name, field in BANK_FIELDS.items()}
    return {
        name: dict(zip(banks.labels, banks.each(value, name, defaults[name]), strict=True))
        if name in defaults and hasattr(value, "__len__") and not isinstance(value, str)
        else value
        for name, value in options.items()
    }


def from_balance_sheets(
    table: Any,
    claims: Any,
    *,
    columns: Any = None,
    rows: str | None = None,
    claims_unit: Any = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    claims_sheet: str | None = None,
    balance: str | None = None,
    labels: Any = None,
    **options: Any,
) -> Terms:
    """See `Network.from_balance_sheets`."""
    given = {role: options.pop(role) for role in _AMOUNTS if role in options}
    fitting = ("method", "prior", "known", "seed", "links_per_bank")
    estimator = {name: options.pop(name) for name in fitting if name in options}
    for name, value, choices in (
        ("rows", rows, ("debtors", "creditors")),
        ("decimal", decimal, (".", ",")),
        ("balance", balance, reconcile.POLICIES),
    ):
        if value is not None:
            one_of(value, name, choices)
    unused = (
        {"rows": rows, "claims_unit": claims_unit, "claims_sheet": claims_sheet}
        if claims is None
        else {"balance": balance, **estimator}
    )
    if idle := [name for name, value in unused.items() if value is not None]:
        raise InputError(
            f"{argument(idle[0])} applies only when claims are "
            + ("given" if claims is None else "estimated")
        )
    for_banks, for_claims = _split_columns({} if columns is None else columns)
    remarks = notes, alarms = Remarks([], [])
    if table is None:
        found = _from_keywords(given, labels)
    elif given or labels is not None:
        raise InputError(
            f"{next(iter(given), 'labels')} comes from the table of banks; leave it out"
        )
    else:
        grids = read_grids(table, "banks", sheet, encoding, notes)
        found = sheets.read_sheets(grids, for_banks, decimal, notes)
    for role, values in found.columns.items():
        found.banks.numbers(values, role, low=-LARGEST)
        if role in RATES:
            if role in options:
                raise InputError(f"{role} is given both as a column and as an option")
            options[role] = values

    for name in ("prior", "known"):
        if isinstance(estimator.get(name), str | os.PathLike):
            grids = read_grids(estimator[name], name, None, encoding, notes)
            estimator[name] = claim_files.read_pairs(grids, for_claims, found.banks, decimal, notes)

    if claims is None:
        banks, inside, debts = _estimated(found, balance, estimator, notes)
    else:
        banks, grids = found.banks, read_grids(claims, "claims", claims_sheet, encoding, notes)
        debts = claim_files.read_claims(grids, for_claims, banks, rows, decimal, remarks)
        unit = None if claims_unit is None else float(one_number(claims_unit, "claims_unit").floats)
        if unit == 0:
            raise InputError("claims_unit must be positive; got 0")
        if float(debts.amounts.max(initial=0)) * (unit or 1) > LARGEST:
            raise InputError(f"the claims must be at most {LARGEST:g} in size")
        if unit is not None:
            debts = debts._replace(amounts=debts.amounts * unit)
            notes.append(f"The claims were multiplied by {unit:g}.")
        if debts.assumed:  # reported totals would show a wrong guess; without them nothing does
            (notes if found.columns.keys() & set(INTERBANK) else alarms).append(
                "The rows of the matrix were taken to be debtors: each row owes each column. "
                "If they are creditors, give --rows creditors."
            )
        inside = reconcile.sums_of(debts, len(banks))
        reconcile.compare_sums(found, inside, debts.rows, unit, alarms)
    assets, outside = reconcile.external_amounts(found, inside, claims is None, alarms)
    if added := len(banks) > len(found.banks):
        assets, outside = np.append(assets, 2 * inside[INTERBANK[1]][-1]), np.append(outside, 0)
        options = _with_rest_of_world(options, found.banks)
    reconcile.check_solvent(
        banks, assets + inside[INTERBANK[0]], outside + inside[INTERBANK[1]], alarms
    )
    ranks = options.pop("ranks", debts.ranks)
    listed = claim_list(banks, debts.debtors, debts.creditors, debts.amounts, ranks)
    options |= {"external_assets": assets, "external_liabilities": outside}
    terms = read_terms(banks, listed, options)
    for alarm in alarms:
        warnings.warn(alarm, InputWarning, stacklevel=3)
    return dataclasses.replace(terms, notes=(*notes, *alarms), rest_of_world=added)
