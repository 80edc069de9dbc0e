"""Results as pandas tables, which is also how notebooks show them."""

import itertools
import os
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from .._base.version import __version__

if TYPE_CHECKING:
    import pandas as pd


def bank_index(labels: Any) -> "pd.Index[Any]":
    """The index of a table with a row a bank."""
    import pandas as pd

    return pd.Index(labels, name="bank", tupleize_cols=False)


def by_bank(columns: Mapping[str, Any], labels: Any, scenarios: Any = None) -> "pd.DataFrame":
    """A row a bank; or if the columns have a scenario axis, a row for each scenario and bank."""
    import pandas as pd

    index: Any = bank_index(labels)
    first = next(iter(columns.values()))
    if first.ndim == 2:
        names = range(len(first)) if scenarios is None else scenarios
        outer = pd.Index(names, name="scenario", tupleize_cols=False)
        index = pd.MultiIndex.from_product([outer, index])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


def record_table(**values: Any) -> "pd.DataFrame":
    """A table with a row for each named value."""
    import pandas as pd

    return pd.Series(values, dtype=object).to_frame("value")


def numbered(names: Iterable[str]) -> list[str]:
    """`names`, with a number after each one that has come before."""
    found: dict[str, None] = {}
    for name in names:
        others = (f"{name} ({number})" for number in itertools.count(2))
        found[next(new for new in itertools.chain([name], others) if new not in found)] = None
    return list(found)


def file_names(paths: Collection[str]) -> dict[str, str]:
    """What outputs call each of `paths`. Folders are private, so equal names are numbered."""
    return dict(zip(paths, numbered(map(os.path.basename, paths)), strict=True))


def by_file_name(digests: Mapping[str, str]) -> dict[str, str]:
    """`digests`, by the names that outputs give their files."""
    return {name: digests[path] for path, name in file_names(digests).items()}


def provenance(settings: Mapping[str, Any], digests: Mapping[str, str]) -> "pd.DataFrame":
    """How a result was made: the version, the `settings`, and the SHA-256 of each input."""
    import pandas as pd

    rows = [("finclear version", __version__)]
    for name, value in settings.items():
        rows += [(name, str(each)) for each in (value if isinstance(value, list) else [value])]
    rows += [(f"SHA-256 of {name}", digest) for name, digest in by_file_name(digests).items()]
    return pd.DataFrame(rows, columns=["setting", "value"]).set_index("setting")


class ShownAsTable:
    """A result that a notebook shows as its short `repr` above a table."""

    __slots__ = ()

    def _table(self) -> "pd.DataFrame":
        raise NotImplementedError

    def _repr_html_(self) -> str:
        from html import escape

        table = self._table().to_html(max_rows=20, max_cols=20, notebook=True)
        return f"<p>{escape(repr(self).splitlines()[0])}</p>{table}"
