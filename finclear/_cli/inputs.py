"""From the flags of a subcommand to a network, a scenario and a threshold."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from .._base.banks import Banks
from .._base.checks import listing
from .._base.errors import InputError, warn
from .._base.spelling import argument
from .._base.types import Array
from .._model.fire_sales import FireSales
from .._model.scenario import Scenario, Shock
from .._model.totals import total_assets
from .._network import Network, terms_of
from .._present.text import percent
from .._read.assemble import assemble
from .._read.forms import ALIASES
from .._read.headers import Aliases
from .._read.lists import NamedRows
from .._read.reading import Reading
from .._read.sheets import BankTable
from .._stress.thresholds import Threshold


class Inputs:
    """BANKS and CLAIMS, read, with the further columns of BANKS at hand."""

    def __init__(self, banks: str, claims: str | None, given: dict[str, Any]) -> None:
        options = {name: value for name, value in given.items() if name not in _LATER}
        self._terms, self._table = assemble(banks, claims, options)
        self._reading = Reading(
            given.get("columns", {}), given.get("decimal"), given.get("encoding")
        )
        self._labels = self._terms.banks.named(self._terms.real_banks)
        changes: dict[str, Any] = {"fire_sales": self._fire_sales(given)}
        if "minimum_capital" in given:
            changes["minimum_capital"] = self.threshold(given["minimum_capital"]).amounts
        self.network = Network(self._terms)
        if any(value is not None for value in changes.values()):
            self.network = self.network.replace(**changes)

    def column(self, header: str) -> Array:
        """A column of BANKS."""
        return cast(BankTable, self._table).column(header, self._labels)

    def _side_table(self, path: str, flag: str, roles: Aliases) -> NamedRows:
        reading = replace(self._reading, notes=[], warnings=[])
        table = NamedRows(path, flag, roles, reading)
        for warning in reading.warnings:
            warn(warning)
        terms = self._terms
        self._terms = replace(
            terms, notes=(*terms.notes, *reading.notes), sources=(*terms.sources, Path(path).name)
        )
        return table

    def _fire_sales(self, given: dict[str, Any]) -> FireSales | None:
        options = {name: given[name] for name in _SALES if name in given}
        if "fire_sales" not in given:
            if options:
                raise InputError(f"{argument(next(iter(options)))} goes with --fire-sales")
            return None
        table = self._side_table(given["fire_sales"], "--fire-sales", {"market": (), "impact": ()})
        markets = Banks(table.names("market"), f"{table.grid.name}'s column of markets").labels
        impact = table.column(table.titles[table.roles["impact"]], markets)
        return FireSales(
            {name: self.column(str(name)) for name in markets}, impact=impact, **options
        )

    def threshold(self, given: tuple[str, float]) -> Threshold:
        """A share of total assets before the shock, or of a column of BANKS."""
        header, share = given
        base = self._terms.per_real_bank(
            self.column(header) if header else total_assets(self._terms), header or "total assets"
        )
        return Threshold(share * base, base, f"{percent(share)} of {header or 'total assets'}")

    def _in_bank_order(self, table: NamedRows) -> Array:
        places = table.places("bank", self._labels)
        return Banks(self._labels).order_of([self._labels[k] for k in places], table.grid.name)

    def scenario(
        self, shock: float, losses: Sequence[tuple[str, float]], path: str | None
    ) -> Shock:
        """The sum of --shock, each --loss, and the file of --scenario."""
        parts, table, used = [], None, False
        if path is not None:
            table = self._side_table(path, "--scenario", {"bank": ALIASES["bank"]})
            order, names = self._in_bank_order(table), table.names("bank")
            used = any(table.has(header) for header, _ in losses)
            for kind in [kind for kind in ("loss", "share") if table.has(kind)]:
                if used and kind not in dict(losses):
                    warn(
                        f"The column {kind} of {table.grid.name} was not used, since --loss "
                        "names others there."
                    )
                elif not used:
                    values = (table.column if kind == "loss" else table.shares)(kind, names)
                    parts.append(Scenario(**{kind: values[order]}, name=Path(path).stem))
            if not (parts or used):
                shown = listing([title for title in table.titles if title], most=20)
                raise InputError(
                    f"{table.grid.name} needs a column loss or share, or one that --loss "
                    f"names; it has {shown}"
                )
        for header, rate in losses:
            amounts = (
                table.column(header, names)[order]
                if table and table.has(header)
                else self.column(header)
            )
            parts.append(
                Scenario(
                    loss=rate * amounts,
                    name=header if rate == 1 else f"{percent(rate)} of {header}",
                )
            )
        if shock and parts:
            parts.append(Scenario(share=shock, name=f"{percent(shock)} of external assets"))
        self.network = Network(
            replace(
                terms_of(self.network, to_clear=False),
                notes=self._terms.notes,
                sources=self._terms.sources,
            )
        )
        return functools.reduce(Scenario.__add__, parts) if parts else shock


_SALES = ("curve", "sell", "max_leverage")
_LATER = ("minimum_capital", "fire_sales", *_SALES)  # they name columns of BANKS
