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

_SALES = ("curve", "sell", "max_leverage")
_LATER = ("minimum_capital", "fire_sales", *_SALES)  # they name columns of BANKS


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

    def _own_columns(self, table: NamedRows, named: list[str], name: str) -> list[Scenario]:
        """The columns loss and share of a scenario's file, unless --loss has `named` others."""
        order, banks = self._in_bank_order(table), table.names("bank")
        kinds = [kind for kind in ("loss", "share") if table.has(kind)]
        if any(map(table.has, named)):
            for kind in kinds:
                if kind not in named:
                    column = f"The column {kind} of {table.grid.name}"
                    warn(f"{column} was not used, since --loss names others there.")
            return []
        if not kinds:
            shown = listing([title for title in table.titles if title], most=20)
            raise InputError(
                f"{table.grid.name} needs a column loss or share, or one that --loss "
                f"names; it has {shown}"
            )
        read = {"loss": table.column, "share": table.shares}
        return [Scenario(**{kind: read[kind](kind, banks)[order]}, name=name) for kind in kinds]

    def _loss(self, header: str, rate: float, table: NamedRows | None) -> Scenario:
        """One --loss, from the scenario's file if that has the column, or else from BANKS."""
        if table and table.has(header):
            amounts = table.column(header, table.names("bank"))[self._in_bank_order(table)]
        else:
            amounts = self.column(header)
        name = header if rate == 1 else f"{percent(rate)} of {header}"
        return Scenario(loss=rate * amounts, name=name)

    def scenario(
        self, shock: float, losses: Sequence[tuple[str, float]], path: str | None
    ) -> Shock:
        """The sum of --shock, each --loss, and the file of --scenario."""
        parts, table = [], None
        if path is not None:
            table = self._side_table(path, "--scenario", {"bank": ALIASES["bank"]})
            parts = self._own_columns(table, [header for header, _ in losses], Path(path).stem)
        parts += [self._loss(header, rate, table) for header, rate in losses]
        if shock and parts:
            parts.append(Scenario(share=shock, name=f"{percent(shock)} of external assets"))
        # Reading the file may have added to the notes.
        terms = terms_of(self.network, to_clear=False)
        self.network = Network(replace(terms, notes=self._terms.notes, sources=self._terms.sources))
        return functools.reduce(Scenario.__add__, parts) if parts else shock
