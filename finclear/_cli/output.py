"""Showing a subcommand's answer: tables, JSON and files."""

import json
import math
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import click

from .._base.errors import InputWarning
from .._base.version import __version__
from .._present.files import TABLE_VERSION, write_tables, write_text
from .._present.progress import display, task
from .._present.tables import by_file_name, provenance
from .._present.text import as_text, without_direction_marks

if TYPE_CHECKING:
    import pandas as pd

    from .._network import Network

MOST_ROWS = 40
_BYTES_A_CELL = 400  # measured: a table's cell as Python objects, as pieces of JSON, and as text


@dataclass
class Answer:
    """What a subcommand found."""

    shown: list["str | pd.DataFrame"]  # for people
    data: dict[str, Any]  # for --json
    tables: dict[str, "pd.DataFrame"] = field(default_factory=dict)  # for --out
    writers: dict[str, Callable[[str], None]] = field(default_factory=dict)  # by --out's suffix
    notes: list[str] = field(default_factory=list)  # besides those of the network
    digests: dict[str, str] = field(default_factory=dict)  # of the files of further networks


def printable(text: str) -> str:
    """`text` without the control characters by which a file could steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", without_direction_marks(text))


def assumed(network: "Network") -> dict[str, Any]:
    """The columns that every written table gets, to say what was assumed."""
    from .._network import data_of

    return data_of(network, to_clear=False).assumed


@contextmanager
def working(name: str) -> Iterator[None]:
    """One step of a subcommand. A terminal shows that it is under way."""
    with display(), task(name):
        from .._kernels.jit.compiling import one_job  # importing Numba is itself a wait

        with one_job():
            yield


@contextmanager
def quiet_solver() -> Iterator[None]:
    """HiGHS prints stray lines past `sys.stdout`, and those would spoil the JSON."""
    kept = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


@contextmanager
def shown_warnings() -> Iterator[list[str]]:
    """Show each `InputWarning` once, as it comes, and collect them."""
    seen: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        if category is InputWarning and str(message) not in seen:
            seen.append(str(message))
            click.secho(printable(f"Warning: {message}"), err=True, fg="yellow")

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield seen


def _plain(value: Any) -> Any:
    """`value` as what JSON can hold. A table becomes a list of rows, and NaN null."""
    if hasattr(value, "to_dict"):
        from .._base.machine import check_memory

        remedy = "write the table to .csv or .parquet with --out"
        cells = len(value) * (value.index.nlevels + value.shape[1])
        check_memory(_BYTES_A_CELL * cells, f"JSON of {len(value):,} rows", remedy)
        value = value.reset_index().to_dict("records")
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _show(parts: list["str | pd.DataFrame"]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = console.width if console.is_terminal else 200
    for part in parts:
        if isinstance(part, str):
            console.print(printable(part), soft_wrap=not console.is_terminal)
        elif len(part):
            headers, rows, numeric = as_text(part.head(MOST_ROWS))
            table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
            for header, right in zip(headers, numeric, strict=True):
                side: Any = "right" if right or header.endswith(" state") else "left"
                table.add_column(
                    header.capitalize().replace(" (", "\n("), justify=side, overflow="fold"
                )
            for row in rows:
                table.add_row(*(Text(printable(cell)) for cell in row))
            console.print(table)
            if len(part) > MOST_ROWS:
                console.print(
                    f"... and {len(part) - MOST_ROWS:,} more rows; --out writes them all."
                )


@dataclass
class Invocation:
    """One run of a subcommand."""

    network: "Network"
    settings: dict[str, Any]
    warnings: list[str]
    as_json: bool
    out: str | None
    unit: str | None = None
    typed: dict[str, Any] = field(default_factory=dict)  # only the options that the user gave
    digests: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each input

    def _json(self, answer: Answer, notes: list[str]) -> str:
        head = {"format_version": TABLE_VERSION, "settings": self.settings}
        head |= {"version": __version__, "command": self.typed.get("command", "demo")}
        head |= {"sha256": by_file_name(self.digests)}
        remarks = {"notes": notes, "warnings": self.warnings, "banks": self.network.labels}
        return json.dumps(_plain(head | remarks | answer.data), indent=1, allow_nan=False)

    def _write(self, out: str, answer: Answer, notes: list[str]) -> None:
        suffix = "." + out.rpartition(".")[2].lower()
        if suffix == ".json":
            write_text(out, self._json(answer, notes) + "\n")
        elif suffix in answer.writers:
            answer.writers[suffix](out)
        else:
            columns = ({"unit": self.unit} if self.unit else {}) | assumed(self.network)
            tables = {name: table.assign(**columns) for name, table in answer.tables.items()}
            write_tables(out, tables | {"settings": provenance(self.typed, self.digests)})

    def present(self, answer: Answer) -> None:
        """Print `answer`, and write the file that was asked for."""
        notes = [note for note in (*self.network.notes, *answer.notes) if note not in self.warnings]
        if self.out is not None:
            with working("Writing"):
                self._write(self.out, answer, notes)
        if self.as_json:
            with working("Writing"):
                text = self._json(answer, notes)
            click.echo(text)
        else:
            size = f"{self.network.n_banks:,} banks and {self.network.n_claims:,} claims."
            size += f" Amounts are in {self.unit}." if self.unit else ""
            _show([size, *notes, *answer.shown])
        if self.out is not None:
            click.echo(f"Wrote {self.out}", err=True)
