"""Reading the arguments of a batch that have a row for each scenario."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.arrays import is_within
from .._base.banks import is_labelled, is_pandas
from .._base.checks import LARGEST, as_array, as_floats, check_range
from .._base.errors import InputError
from .._base.machine import check_memory
from .._base.types import Array, Label
from .._model.matrices import aligned_matrix
from .._model.network_data import NetworkData
from .._model.scenario import CANCELLED, Scenario, shocked
from .._model.variation import Variation
from .problem import in_scenario

_MOST_FACTOR = 2  # shares that are lost, and factors by which assets change, are below this
_FAR_LESS = 0.05  # of its external assets; no usual scenario leaves the typical bank so little


def _is_list_of(values: Any, is_kind: Any) -> bool:
    return isinstance(values, list | tuple) and any(map(is_kind, values))


def _large_banks(data: NetworkData) -> Array:
    banks = data.real_banks
    return np.asarray(banks[data.external()[banks] > _MOST_FACTOR])


def refuse_shares_as_assets(data: NetworkData, rows: Array, name: str) -> None:
    """Refuse `rows` of external assets whose first look like shares, or like factors."""
    large = data.cached("banks with more than a factor", lambda: _large_banks(data))
    if large.size < 2 or not len(rows) or rows.dtype.kind != "f":
        return
    if not rows[0, large[0]] <= _MOST_FACTOR:  # this keeps the check out of the way of tight loops
        return
    sample = rows[:100, large]
    left = sample / data.external()[large]
    is_scaled = np.allclose(left, left[:, :1], 1e-9, 0)  # each row is a multiple of the usual one
    is_small = sample.max() <= _MOST_FACTOR and np.median(left.mean(axis=0)) < _FAR_LESS
    if is_small and (sample % 1).any() and not is_scaled:
        raise InputError(
            f"{name} are amounts of money, but look like shares: they would leave most banks "
            "almost nothing. For factors, pass net.external_assets * rows; for shares that are "
            "lost, net.external_assets * (1 - rows). If they are amounts, give the network "
            "external assets of their size, with net.replace"
        )


def scenario_rows(data: NetworkData, values: Any, name: str, default: Any = None) -> Array:
    """`values` as an array with a column a bank, in order. Nothing is copied that need not be."""
    if type(values) is np.ndarray and values.shape[1:] == (len(data.banks),):
        return values
    if _is_list_of(values, is_labelled):
        values = [data.banks.align(row, name, default) for row in values]
    if isinstance(values, Mapping):
        values = as_array(data.banks.align(values, name), name).T
    if is_pandas(values, "DataFrame"):
        order = data.banks.order_of(values.columns, f"the columns of {name}")
        return np.asarray(values.to_numpy()[:, order])
    rows, banks = as_array(values, name), len(data.banks)
    rows = rows.reshape(0, banks) if rows.shape == (0,) else rows
    if rows.ndim != 2 or rows.shape[1] != banks:
        turned = rows.ndim == 2 and len(rows) == banks
        raise InputError(
            f"{name} must have shape (n_scenarios, {banks}), one column per bank; got {rows.shape}."
            + (f" If rows are banks, pass {name}.T." if turned else "")
            + (" For one scenario, use clear." if rows.shape == (banks,) else "")
        )
    return rows


def _in_range(data: NetworkData, rows: Array, name: str, high: float) -> Array:
    where = in_scenario(data, 0) if rows.shape[1] == len(data.banks) else " in scenario {}".format
    floats = as_floats(rows, name, where)
    if not (floats.flags.c_contiguous and is_within(floats.ravel(), high)):  # which is quicker
        check_range(floats, name, where, 0, high)
    return floats


def _rates(data: NetworkData, given: Any, name: str) -> Array:
    if _is_list_of(given, is_labelled):
        given = scenario_rows(data, given, name, 1)
    rows = given if is_pandas(given, "DataFrame") else as_array(given, name)
    if rows.ndim != 2 or rows.shape[1] not in (1, len(data.banks)):
        raise InputError(
            f"{name} must have shape (n_scenarios, 1) or (n_scenarios, {len(data.banks)}); got "
            f"{rows.shape}. If it is the same in every scenario, use Network.replace."
        )
    rows = np.asarray(rows) if rows.shape[1] == 1 else scenario_rows(data, rows, name)
    return _in_range(data, rows, name, 1)


def _amounts(data: NetworkData, given: Any) -> Array:
    if _is_list_of(given, lambda matrix: is_pandas(matrix, "DataFrame")):
        given = [aligned_matrix(matrix, data.banks, "amounts") for matrix in given]
    amounts, banks = as_array(given, "amounts"), len(data.banks)
    if amounts.shape[1:] != (banks, banks) and amounts.shape[1:] != (data.claims.count,):
        raise InputError(
            f"amounts must have shape (n_scenarios, {data.claims.count}), a column a claim, or "
            f"(n_scenarios, {banks}, {banks}), a matrix a scenario; got {amounts.shape}"
        )
    if amounts.ndim == 3 and (data.rule.codes.any() or data.claims.summed is None):
        raise InputError(
            "amounts can be matrices only if the claims have one rank and are paid in proportion; "
            "give a column a claim"
        )
    each = max(amounts[:1].size, 1)
    return as_floats(amounts, "amounts", lambda at: f" in scenario {at // each}")


def _is_list_of_scenarios(shock: Any) -> bool:
    return _is_list_of(shock, lambda one: isinstance(one, Scenario))


def has_rows(values: Any, name: str) -> bool:
    """Whether `values` has a row for each scenario, and is not for one scenario alone."""
    if values is None or isinstance(values, Scenario | float | int):
        return False
    if _is_list_of_scenarios(values) or _is_list_of(values, is_labelled):
        return True
    entries = list(values.values()) if isinstance(values, Mapping) else values
    return as_array(entries, name).ndim > 1


def _is_no_shock(shock: Any) -> bool:
    return shock is None or (isinstance(shock, int | float) and shock == 0)


def _owed_by_rest(data: NetworkData, amounts: Array | None) -> Array | None:
    """What the rest of the world owes in each scenario, if that varies."""
    if amounts is None or data.rest_of_world is None:
        return None
    own = (
        data.rest_of_world
        if amounts.ndim == 3
        else data.claims.listed.debtors == data.rest_of_world
    )
    return np.asarray(amounts[:, own].sum(axis=-1))


def _shocked_rows(data: NetworkData, shock: Any, external: Array) -> Array:
    if isinstance(shock, np.ndarray):
        kept = 1 - shock
        if data.rest_of_world is not None:
            kept[:, data.rest_of_world] = 1
        cancelled = ((kept > 0) & (kept < CANCELLED)).any(axis=1)
        kept *= external
        for row in np.flatnonzero(cancelled).tolist():  # these need the care that one shock gets
            kept[row] = shocked(data, shock[row], external[row])
        return np.asarray(kept)
    rows = np.empty(external.shape)
    for row, scenario in enumerate(shock):
        try:
            rows[row] = shocked(data, scenario, external[row])
        except InputError as error:
            raise InputError(f"in scenario {row}, {error}") from None
    return rows


def read_scenarios(
    data: NetworkData, external: Any, shock: Any, amounts: Any, alpha: Any, beta: Any
) -> tuple[Array, Variation | None]:
    """The external assets after any `shock`, and all else that differs by scenario."""
    given: dict[str, Any] = {}
    if external is not None:
        given["external_assets"] = scenario_rows(data, external, "external_assets")
        refuse_shares_as_assets(data, given["external_assets"], "external_assets")
    if _is_list_of_scenarios(shock):
        given["shock"] = shock
    elif has_rows(shock, "shock"):
        given["shock"] = _in_range(data, scenario_rows(data, shock, "shock", 0), "shock", 1)
    if amounts is not None:
        given["amounts"] = _amounts(data, amounts)
    for name, rates in (("alpha", alpha), ("beta", beta)):
        if rates is not None:
            given[name] = _rates(data, rates, name)
    if not given:
        raise InputError(
            "give external_assets, shock, amounts, alpha or beta with a row for each scenario; "
            "for one scenario, use clear"
        )
    counts = {name: len(values) for name, values in given.items()}
    count = max(counts.values())
    if min(counts.values()) < count:
        found = ", ".join(f"{name} has {number:,}" for name, number in counts.items())
        raise InputError(f"every argument must have the same number of scenarios, but {found}")
    shape = count, len(data.banks)
    check_memory(16 * shape[0] * shape[1], f"assets of {count:,} scenarios")
    is_shared = "shock" not in given and not _is_no_shock(shock)  # one shock for all rows
    if external is None:
        rows = np.broadcast_to(shocked(data, shock) if is_shared else data.external(), shape)
    elif is_shared or "shock" in given:
        rows = _in_range(data, given["external_assets"], "external_assets", LARGEST)
        rows = _shocked_rows(data, [shock] * count, rows) if is_shared else rows
    else:
        rows = given["external_assets"]
    if "shock" in given:
        rows = _shocked_rows(data, given["shock"], rows)
    if (owed := _owed_by_rest(data, given.get("amounts"))) is not None:
        rows = data.with_solvent_rest(_in_range(data, rows, "external_assets", LARGEST), owed)
    if amounts is alpha is beta is None:
        return rows, None
    return rows, Variation(np.arange(count), *map(given.get, ("amounts", "alpha", "beta")))


def scenario_names(external: Any, shock: Any) -> list[Label] | None:
    """The index of a DataFrame, or the names of `Scenario`s or Series if all have one."""
    for given in (external, shock):
        if is_pandas(given, "DataFrame"):
            return list(given.index.tolist())
    for given in (external, shock):
        if _is_list_of(given, lambda one: hasattr(one, "name")):
            names: list[Label] = [getattr(one, "name", None) for one in given]
            return names if all(name not in (None, "") for name in names) else None
    return None


def one_or_many(
    data: NetworkData,
    external: Any,
    shock: Any,
    amounts: Any = None,
    alpha: Any = None,
    beta: Any = None,
) -> tuple[Array, Variation | None]:
    """As `read_scenarios`, with checked, private rows; or for one scenario if none has rows."""
    is_varied = not (amounts is alpha is beta is None)
    if not (is_varied or has_rows(external, "external_assets") or has_rows(shock, "shock")):
        return shocked(data, shock, data.external(external)), None
    rows, variation = read_scenarios(data, external, shock, amounts, alpha, beta)
    rows = np.array(_in_range(data, rows, "external_assets", LARGEST), order="C")
    return data.with_solvent_rest(rows), variation
