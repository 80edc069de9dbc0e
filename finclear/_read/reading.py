"""The options of one reading of files, and what it has learned so far."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._base.errors import InputError
from .._base.questions import Question, ask
from .._base.spelling import Setting, advice, flags
from .units import Unit
from .words import columns_called

_SHOWN = 8  # faults in one message


@dataclass
class Reading:
    """Options are as in `Network.from_balance_sheets`."""

    named: Mapping[str, str] = field(default_factory=dict)  # headers, by role
    decimal: str | None = None
    encoding: str | None = None
    missing: str | None = None
    negative: str | None = None
    keep_sums: bool = False
    drop_own_claims: bool = False
    items: tuple[str, str] | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    without: Sequence[Any] = ()
    ignore: Sequence[str] = ()
    scale: Mapping[str, float] = field(default_factory=dict)
    sheets: Mapping[str, str] = field(default_factory=dict)  # by the argument that names the file
    # The parts of the model that no column needs to give: an option gives them, or the question
    # does not depend on them.
    settled: Collection[str] = ()

    idle: dict[Any, Question] = field(default_factory=dict)  # for each option that had no use yet
    unit: Unit = field(default_factory=Unit)  # of all amounts that were read
    dates: dict[str, str] = field(default_factory=dict)  # of the rows that were read, by header
    notes: list[str] = field(default_factory=list)  # what was understood
    warnings: list[str] = field(default_factory=list)  # what is right, but may surprise
    digests: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each file, by its path

    def note(self, text: str) -> None:
        """Say what was understood."""
        self.notes += [] if text in self.notes else [text]

    def warn(self, text: str) -> None:
        """Point out something that is as the input says, but may not be what was expected."""
        self.warnings += [] if text in self.warnings else [text]

    def use(self, *option: Any) -> None:
        """Record that an `option`, or one of its entries, has met something to apply to."""
        self.idle.pop(option, None)

    def ignored(self, titles: Sequence[Any]) -> set[int]:
        """The columns among `titles` that the user has asked to ignore."""
        found = set[int]()
        for name in self.ignore:
            if columns := columns_called(titles, name):
                self.use("ignore", name)
                found.update(columns)
        return found


class WrongNames(InputError):
    """The banks are unknown or repeated. Another column may be the one that names them."""


class Incomplete(InputError):
    """Some `banks` have a gap in a further column, and the user has asked to leave such out."""

    def __init__(self, message: str, banks: Sequence[Any] = ()) -> None:
        super().__init__(message)
        self.banks = banks


def leave_out(*banks: Any) -> str:
    """How to leave out these `banks`, or any bank."""
    if not 0 < len(banks) <= _SHOWN:
        return advice("--without BANK", "without=")
    return flags(*(("without", str(bank)) for bank in banks))


def to_ignore(*titles: Any) -> list[Setting]:
    """The settings that ignore the columns with these `titles`."""
    return [("ignore", str(title)) for title in titles]


class Faults:
    """All that is wrong with one file, for one short message."""

    def __init__(self) -> None:
        self._kinds: dict[str, list[str]] = {}

    def __bool__(self) -> bool:
        return bool(self._kinds)

    def add(self, text: str, remedy: str = "") -> None:
        """Record a fault. Those with the same `remedy` are of one kind."""
        self._kinds.setdefault(remedy, []).append(text)

    def _message(self) -> str:
        lines, count = [], sum(map(len, self._kinds.values()))
        for remedy, texts in self._kinds.items():
            most = max(2, _SHOWN // len(self._kinds))
            lines += texts[:most]
            lines += [f"... and {len(texts) - most:,} more like these"] if texts[most:] else []
            lines += [remedy] if remedy else []
        if count == 1:
            return ". ".join(lines).replace("?. ", "? ")
        return "\n  ".join([f"{count:,} faults:", *lines])

    def check(self, kind: type[InputError] = InputError, former: Sequence[Setting] = ()) -> None:
        """Refuse the file if it has faults.

        If an option can mend them all, they are one more question, and the caller goes on without
        the entries concerned. Otherwise they are raised as an error of this `kind`.
        """
        if self and ("" in self._kinds or kind is not InputError):
            raise kind(self._message())
        if self:
            ask(self._message(), *former)
