"""From the flags of a subcommand to a network, a scenario and a threshold."""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.banks import Banks
from .._base.checks import listing
from .._base.errors import InputError
from .._base.questions import ask
from .._base.shares import ShareOf, WholeColumn
from .._base.spelling import flags
from .._base.types import Array
from .._model.scenario import Scenario, Shock, has_sign_of_gains
from .._model.totals import total_assets
from .._network import Network
from .._present.text import percent
from .._read.assemble import assemble
from .._read.checks.money import factor_for
from .._read.reading import Incomplete, Reading, to_ignore
from .._read.tables.forms import ALIASES
from .._read.tables.lists import NamedRows
from .._read.tables.rows import gap_remedy
from .options import Step

_FACTOR_ROLES = {
    "factor": ("factors", "column", "class", "asset class", "market"),
    "volatility": (),
}
_OWN_COLUMNS = ("loss", "share")  # of a scenario's file; they need no --loss


class FactorFile(NamedTuple):
    """The file of --factors, with the columns of BANKS that it names."""

    exposures: dict[str, Array]
    volatility: Array


def _added(parts: Sequence[Scenario]) -> Scenario:
    return functools.reduce(Scenario.__add__, parts)


class Inputs:
    """BANKS and CLAIMS, read, with the further columns of BANKS at hand.

    Use it within `one_refusal`. See `assemble` for the arguments.
    """

    def __init__(
        self, banks: str, claims: str | None, given: dict[str, Any], earlier: Reading | None = None
    ) -> None:
        self.files = assemble(banks, claims, given, earlier)
        data = self.files.data
        self._labels = data.banks.named(data.real_banks)
        self._sizes = dict(zip(data.banks.labels, total_assets(data).tolist(), strict=True))

    @property
    def network(self) -> Network:
        """The network, with the notes of every file that has been read so far."""
        return Network(self.files.record())

    def factors(self, path: str) -> FactorFile:
        """Read the file of --factors."""
        table = self.files.table(path, "factors", _FACTOR_ROLES)
        names = [str(name) for name in table.names("factor")]
        volatility = table.shares("volatility", bare_below=1)
        return FactorFile(dict(zip(names, self.files.columns(names), strict=True)), volatility)

    def _by_bank(self, table: NamedRows, header: str, as_shares: bool) -> dict[Any, float]:
        """A column of a scenario's file. The option `missing` says what becomes of absent banks."""
        banks = Banks(table.banks("bank"), table.grid.name).labels
        present = set(banks)
        if absent := [label for label in self._labels if label not in present]:
            what = f"{table.grid.name} has no entry for bank {listing(absent)}"
            if self.files.reading.missing is None:
                ask(f"{what}. {gap_remedy()}")
            elif self.files.reading.missing == "drop":
                raise Incomplete(what, absent)
            self.files.reading.warn(f"{what}: taken as no loss.")
        sizes = np.array([self._sizes[bank] for bank in banks])
        values = (
            table.shares(header) if as_shares else table.money(table.find(header), banks, sizes)
        )
        return dict(zip(banks, values.tolist(), strict=True))

    def _is_sign_clear(self, loss: ShareOf, amounts: Any, others: Sequence[ShareOf]) -> bool:
        """Ask for the sign of a column whose losses look like gains, if no rate says it."""
        values = np.array(list(amounts.values())) if isinstance(amounts, dict) else amounts
        is_stated = factor_for(loss.column, self.files.reading) is not None
        if is_stated or not (isinstance(loss, WholeColumn) and has_sign_of_gains(values)):
            return True
        if not any(o.column == loss.column and not isinstance(o, WholeColumn) for o in others):
            as_losses, as_gains = (("loss", f"{loss.column}={sign}100%") for sign in ("-", ""))
            ask(
                f"The column {loss.column!r} is mostly negative, so the banks would gain. If it "
                f"has losses with a minus sign, give {flags(as_losses)}; if they are gains, "
                + flags(as_gains),
                as_gains,
            )
        return False

    def _parts(self, losses: Sequence[ShareOf], table: NamedRows | None) -> Iterator[Scenario]:
        """Each --loss, from the scenario's file if that has the column, or else from BANKS."""
        for loss in losses:
            header, rate = loss
            amounts: Any
            if table and table.has(header):
                as_shares = table.has("share") and table.find("share") == table.find(header)
                amounts = self._by_bank(table, header, as_shares)
            else:
                as_shares, amounts = False, self.files.columns([header])[0]
            if self._is_sign_clear(loss, amounts, losses):
                part = rate * (Scenario(share=amounts) if as_shares else Scenario(loss=amounts))
                part.name = header if rate == 1 else f"{percent(rate)} of {header}"
                yield part

    def _own_columns(self, table: NamedRows, losses: Sequence[ShareOf]) -> list[ShareOf]:
        """The columns loss and share of a scenario's file, unless `losses` name some of its own."""
        named = {table.find(header) for header, _ in losses if table.has(header)}
        ignored = self.files.reading.ignored(table.titles)
        own = [kind for kind in _OWN_COLUMNS if table.has(kind) and table.find(kind) not in ignored]
        use = [("loss", kind) for kind in own]
        if named:
            if own and not named & set(map(table.find, own)):
                ask(
                    f"{table.grid.name} has the column {listing(own)}, besides those that --loss "
                    f"names. To add it, give {flags(*use)}; if it is their total, or is not "
                    f"wanted, {flags(*to_ignore(*own))}",
                    *to_ignore(*own),
                )
            return []
        if not own:
            shown = listing([title for title in table.titles if title], most=20)
            raise InputError(
                f"{table.grid.name} needs a column loss or share, or one that --loss "
                f"names; it has {shown}"
            )
        if len(own) > 1:
            ask(
                f"{table.grid.name} has both loss and share, which may state one loss twice. Give "
                f"{flags(use[0])} or {flags(use[1])}; or both, to add them up",
                *use,
            )
            return []
        return [WholeColumn(kind, 1.0) for kind in own]

    def _with_file(self, table: NamedRows, losses: Sequence[ShareOf], name: str) -> list[Scenario]:
        own = list(self._parts(self._own_columns(table, losses), table))
        for part in own:
            part.name = name
        return [*own, *self._parts(losses, table)]

    def scenario_file(self, path: str, in_steps: bool = False) -> NamedRows:
        """Read a file of --scenario."""
        return self.files.table(path, "scenario", {"bank": ALIASES["bank"]}, in_steps)

    def steps(self, table: NamedRows, losses: Sequence[ShareOf]) -> dict[str, Shock]:
        """The scenario of each date in a file, together with the `losses`."""
        parts = {date: self._with_file(rows, losses, "") for date, rows in table.steps()}
        return {date: _added(some) if some else 0 for date, some in parts.items()}

    def paths(self, steps: Sequence[Step]) -> dict[str, dict[str, Shock]]:
        """The steps of each scenario that --step names."""
        losses: dict[str, dict[str, list[Any]]] = {}
        for scenario, name, loss in steps:
            losses.setdefault(scenario, {}).setdefault(name, []).append(loss)

        def added(parts: list[Any]) -> Shock:
            columns = [part for part in parts if isinstance(part, ShareOf)]
            return self.scenario(
                sum(part for part in parts if isinstance(part, float)), columns, None
            )

        return {
            scenario: {name: added(parts) for name, parts in of_steps.items()}
            for scenario, of_steps in losses.items()
        }

    def scenario(self, shock: float, losses: Sequence[ShareOf], path: str | None) -> Shock:
        """The sum of --shock, each --loss, and the file of --scenario."""
        if path is None:
            parts = list(self._parts(losses, None))
        else:
            parts = self._with_file(self.scenario_file(path), losses, Path(path).stem)
        if shock and parts:
            parts.append(Scenario(share=shock, name=f"{percent(shock)} of external assets"))
        return _added(parts) if parts else shock
