"""What a channel is: a way, besides unpaid debts, in which one bank's trouble reaches others."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

from ..._base.banks import Banks
from ..._base.checks import LARGEST
from ..._base.exact import Numbers
from ..._base.fields import Flag
from ..._base.shares import ShareOf
from ..._base.types import Array, Label
from ..._kernels.core.totals import BankTotals
from ..._kernels.work_list.state import Feedback

Outcomes = Mapping[str, Array]  # what a solver found besides the assets, such as prices


class Passed(NamedTuple):
    """Bank ``bearers[k]`` loses ``amounts[k]`` because of bank ``sources[k]``."""

    bearers: Array
    sources: Array
    amounts: Array


class Harmed(NamedTuple):
    """What has happened to each bank in one state."""

    lost: Array  # through one channel
    equity_lost: Array
    failed: Array
    named: int  # only so many of each bank's largest sources are wanted


class Edges(NamedTuple):
    """Trouble at ``sources[k]`` reaches ``targets[k]``.

    Numbers beyond the banks stand for things that many banks share, such as a market.
    """

    sources: Array
    targets: Array


class Standing(NamedTuple):
    """How the banks stand once the debts are cleared. Each array has a row a scenario."""

    external: Array  # before the channels
    taken: Array  # from those by the channels; it may be more than they are
    assets: Array
    failed: Array
    totals: BankTotals
    outcomes: Outcomes


class Host(Protocol):
    """The parts of `NetworkData` that a channel may read."""

    banks: Banks
    claims: Any

    def owed_to(self, chosen: Array, exact: bool = False) -> Array:
        """What each bank owes to the banks that are `chosen`."""

    def external(self) -> Array:
        """Each bank's external assets before any shock."""

    def real_numbers(
        self, values: Any, name: str, default: Any = None, *, high: float = LARGEST
    ) -> Numbers:
        """One checked number a bank. The rest of the world gets zero."""

    def per_real_bank(self, values: Any, name: str, default: Any = None) -> Array:
        """The same in floats."""


class SideTable(Protocol):
    """A table that a channel reads from a file of its own."""

    def names(self, role: str) -> list[Label]:
        """The labels in the column that has this role."""

    def banks(self, role: str) -> list[Label]:
        """The same, where each label must be a bank's."""

    def numbers(self, role: str) -> Array:
        """The numbers in the column that has this role."""

    def shares(self, role: str) -> Array:
        """The same as fractions, where they may be written in percent."""


class Files(Protocol):
    """The user's files, as far as a channel may read them."""

    def table(self, source: Any, what: str, roles: Mapping[str, Sequence[str]]) -> SideTable:
        """The table in `source`. `roles` gives each column that it needs, with other headers."""

    def columns(self, headers: Sequence[str]) -> list[Array]:
        """Different columns of money in the table of banks."""

    def shares(self, header: str) -> Array:
        """A column of shares in the table of banks."""

    def base_of(self, share: ShareOf) -> Array:
        """What `share` is a share of, for each bank."""

    def capital_amounts(self, given: Any, name: str) -> Any:
        """The argument `name` in money, if it is `given` as a share."""


class Channel:
    """A checked channel of one network. Each default here means that it has no such effect.

    The methods on amounts take arrays with a column a bank, with or without a scenario axis.
    """

    keyword: ClassVar[str]  # the argument of `Network` that gives it
    name: ClassVar[str]  # in a sentence
    flags: ClassVar[Mapping[str, Flag]]  # of the command, by the names that `read` gets
    # Its column among each bank's losses and its row among the system's, if it causes losses
    loss_column: ClassVar[str] = ""
    loss_row: ClassVar[str] = ""
    # Whether solvent banks pay out their equity. Their payments are then no longer pro rata.
    pays_equity: ClassVar[bool] = False
    # Whether it only ranks outside debts. Whatever is defined for ranks is then defined for it.
    only_ranks: ClassVar[bool] = False
    # Whether it is one amount a bank. Graphs and fingerprints then hold it like a per-bank field.
    is_per_bank: ClassVar[bool] = False

    @classmethod
    def read(cls, options: Mapping[str, Any], files: Files) -> Any:
        """The value of `keyword` among the user's `options`, with any files in it read."""
        return options.get(cls.keyword)

    @classmethod
    def check(cls, given: Any, host: Host) -> "Channel | None":
        """The channel that the user has `given`, or None if it has no effect."""
        raise NotImplementedError

    def as_given(self, banks: Banks) -> Any:
        """A value that `check` turns into this channel again. Graphs of networkx store it."""
        raise NotImplementedError

    def fingerprint(self, count: int) -> list[Array]:
        """Rows with an entry for each of `count` banks, which tell this channel from others."""
        raise NotImplementedError

    def describe(self, total_assets: Array, real_banks: Array) -> str:
        """Its sentence among the assumptions of the report."""
        raise NotImplementedError

    def balance_sheet(self, book_value: Array) -> dict[str, Array]:
        """Its columns in the table of balance sheets, given its own `book_value`."""
        return {}

    def starts_unshocked(self, totals: BankTotals, external: Array) -> tuple[str, Array] | None:
        """The start of a warning, and the banks at which the channel acts with no shock at all."""
        return None

    def worst_between(self, low: Array, high: Array) -> "Channel":
        """A channel that does as much harm at the external assets `low` as this one up to `high`.

        Analyses use it wherever they would like to assume that a larger loss never helps.
        """
        return self

    def required_capital(self, exact: bool) -> Array | None:
        """The capital below which each bank is in default."""
        return None

    def book_value(self, capital: Array) -> Array | None:
        """What it adds to each bank's assets before the shock, given the `capital` without it."""
        return None

    def income(self, equity: Array) -> Array | None:
        """What each bank receives through it, given every bank's `equity` in a state."""
        return None

    def sources_of(self, harm: Harmed, host: Host) -> Passed | None:
        """Whose trouble caused the losses through it, if that can be said."""
        return None

    def outcome_widths(self) -> dict[str, int]:
        """The `Outcomes` that its solvers find, each with its number of entries a scenario."""
        return {}

    def external_after(self, external: Array, outcomes: Outcomes) -> Array:
        """What it leaves of the `external` assets in a state with these `outcomes`."""
        return external

    def edges(self, of_claims: Edges) -> Edges | None:
        """The ways in which it makes one bank's outcome depend on another's."""
        return None


class FeedbackChannel(Channel):
    """A channel that takes from external assets as banks get into trouble.

    Its *unknowns* lie between 0 and 1, with a row a scenario. Higher ones never harm a bank, and a
    better `Standing` never leads to lower ones.
    """

    @property
    def needs_last_digits(self) -> bool:
        """Whether its unknowns follow the banks' assets, and not only who fails."""
        return False

    def range_of_unknowns(self, external: Array) -> tuple[Array, Array]:
        """The lowest and the highest that they can be."""
        raise NotImplementedError

    def outcomes_at(self, unknowns: Array, host: Host, exact: bool) -> dict[str, Array]:
        """Those `Outcomes` that follow from the `unknowns` alone."""
        raise NotImplementedError

    def taken(self, external: Array, outcomes: Outcomes) -> Array:
        """What it takes from each bank, even beyond what the bank has."""
        raise NotImplementedError

    def rounding(self, external: Array, outcomes: Outcomes) -> Array:
        """A bound on the rounding error in `external_after`."""
        raise NotImplementedError

    def next_unknowns(self, standing: Standing) -> Array:
        """The unknowns that follow from how the banks stand."""
        raise NotImplementedError

    def outcomes_of(self, standing: Standing) -> Outcomes:
        """All of its `Outcomes` in a state."""
        return {name: standing.outcomes[name] for name in self.outcome_widths()}

    def exposed_to(self, chosen: Array) -> Array:
        """Whether each bank's outcome is in doubt if the `chosen` unknowns are."""
        raise NotImplementedError

    def check_monotone(self, step_back: Array) -> None:
        """Refuse a user's function that moves the unknowns back by this much, once they rest."""

    def added_to(self, feedback: Feedback) -> Feedback | None:
        """`feedback` with this channel's terms, or None if the kernels cannot run it."""
        return None
