"""Classes of outside debt, such as insured deposits or Tier 2 bonds, each with its own rank."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..._base.banks import Banks, by_class, is_labelled
from ..._base.checks import LARGEST, listing, one_number
from ..._base.errors import InputError
from ..._base.exact import Numbers
from ..._base.fields import Flag
from ..._base.types import Array, Label, PerBank
from ..._present.tables import ShownAsTable
from ..._present.text import header_in_words
from .base import Channel, Files, Host

if TYPE_CHECKING:
    import pandas as pd


class DebtClasses(ShownAsTable):
    """Named parts of the banks' outside debt. What they leave over has the `external_rank`.

    Parameters
    ----------
    amounts : DataFrame or mapping
        In money, with a column a class. A mapping gives each class its amounts, per bank.
    ranks : mapping
        The rank of each class, on the scale of the claims' ranks. Lower ranks are paid first, and
        claims have the rank 0 unless they are given another.

    Raises
    ------
    InputError
        For a class without a rank. Banks are checked when it meets a network.

    Examples
    --------
    >>> import finclear as fc
    >>> classes = fc.DebtClasses({"deposits": 6, "bonds": 2}, ranks={"deposits": -1, "bonds": 1})
    >>> net = fc.Network.from_edges(
    ...     [], [], [], external_assets=[7], external_liabilities=10, debt_classes=classes
    ... )
    >>> fc.clear(net, "least").class_losses
    array([[0., 2.]])
    """

    def __init__(
        self, amounts: pd.DataFrame | Mapping[Any, PerBank], *, ranks: Mapping[Any, float]
    ) -> None:
        self._amounts = by_class(amounts, "the amounts of DebtClasses")
        if not is_labelled(ranks):
            raise InputError(f"ranks must map each class to its rank; got {ranks!r}")
        given = dict(ranks.items())
        if lacking := [name for name in self._amounts if name not in given]:
            raise InputError(f"ranks has no rank for class {listing(lacking)}")
        if unknown := [name for name in given if name not in self._amounts]:
            raise InputError(f"ranks names class {listing(unknown)}, which has no amounts")
        self._ranks = {
            name: float(one_number(given[name], f"the rank of class {name!r}", low=-LARGEST).floats)
            for name in self._amounts
        }

    def __repr__(self) -> str:
        return f"<DebtClasses: {listing(list(self._ranks))}>"

    def _table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame({"rank": self._ranks}).rename_axis("class")


@dataclass(frozen=True)
class OutsideClasses(Channel):
    """Checked `DebtClasses`, in bank order."""

    names: tuple[Label, ...]
    amounts: tuple[Numbers, ...]
    ranks: Array

    keyword = "debt_classes"
    name = "classes of debt"
    only_ranks = True
    flags: ClassVar[Mapping[str, Flag]] = {
        "debt_class": Flag(
            "columns with ranks",
            "A column of BANKS that is part of outside debt, and its rank. Lower ranks are paid "
            "first, and claims have the rank 0 unless CLAIMS gives another. Repeat it for each.",
        )
    }

    @classmethod
    def read(cls, options: Mapping[str, Any], files: Files) -> Any:
        if not (ranks := options.get("debt_class")):
            return options.get(cls.keyword)
        return DebtClasses(dict(zip(ranks, files.columns(list(ranks)), strict=True)), ranks=ranks)

    @classmethod
    def check(cls, given: Any, host: Host) -> OutsideClasses | None:
        if not isinstance(given, DebtClasses):
            raise InputError(
                f"debt_classes must be a finclear.DebtClasses; got {type(given).__name__}"
            )
        amounts = tuple(
            host.real_numbers(values, f"class {name!r}", 0)
            for name, values in given._amounts.items()
        )
        ranks = np.array(list(given._ranks.values()))
        return cls(tuple(given._ranks), amounts, ranks) if amounts else None

    def as_given(self, banks: Banks) -> DebtClasses:
        amounts = [dict(zip(banks.labels, a.given.tolist(), strict=True)) for a in self.amounts]
        ranks = dict(zip(self.names, self.ranks.tolist(), strict=True))
        return DebtClasses(dict(zip(self.names, amounts, strict=True)), ranks=ranks)

    def fingerprint(self, count: int) -> list[Array]:
        ranks = [np.full(count, rank) for rank in self.ranks]
        return [*(amounts.floats for amounts in self.amounts), *ranks]

    def describe(self, total_assets: Array, real_banks: Array) -> str:
        order = np.argsort(self.ranks, kind="stable")
        each = ", ".join(
            f"{header_in_words(str(self.names[k]))} (rank {self.ranks[k]:g})" for k in order
        )
        return f"Outside debt has these classes, of which lower ranks are paid first: {each}."

    def parts_of(self, outside: Array) -> Array:
        """A row for each class, and a last one for what they leave of the `outside` debts.

        Classes that exceed those by rounding are scaled down to fit.
        """
        rows = np.array([amounts.get(outside.dtype.hasobject) for amounts in self.amounts])
        total = rows.sum(axis=0)
        over = np.flatnonzero(total > outside)
        rows[:, over] *= outside[over] / total[over]
        return np.vstack([rows, np.maximum(outside - total, 0 * total)])
