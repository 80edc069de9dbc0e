"""Results as pandas tables, which is also how notebooks show them."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def bank_index(labels: Any) -> "pd.Index[Any]":
    """The index of a table with a row a bank."""
    import pandas as pd

    return pd.Index(labels, name="bank", tupleize_cols=False)


def record_table(**values: Any) -> "pd.DataFrame":
    """A table with a row for each named value."""
    import pandas as pd

    return pd.Series(values, dtype=object).to_frame("value")


class ShownAsTable:
    """A result that a notebook shows as its short `repr` above a table."""

    __slots__ = ()

    def _table(self) -> "pd.DataFrame":
        raise NotImplementedError

    def _repr_html_(self) -> str:
        from html import escape

        table = self._table().to_html(max_rows=20, max_cols=20, notebook=True)
        return f"<p>{escape(repr(self).splitlines()[0])}</p>{table}"
