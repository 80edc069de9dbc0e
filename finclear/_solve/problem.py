"""The interface between the solvers and all that calls them."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numpy as np

from .._base.arrays import is_within
from .._base.checks import LARGEST, check_range
from .._base.threads import Team
from .._base.types import Array
from .._model.network_data import NetworkData
from .._model.totals import Form, effort_of
from .._model.variation import Variation

Returned = TypeVar("Returned")

NO_ROWS = np.zeros(0, np.int64)
DEBTS = "debts"  # an outcome of a batch whose amounts differ by scenario
_FIRST_ROW = np.zeros(1, np.int64)
ALONE = Team(1)


class Problem(NamedTuple):
    """Scenarios of one network that are to be cleared in one state. It never changes."""

    data: NetworkData
    state: str
    external: Array  # a row a scenario, of floats or of rationals
    # If the rows are yet to be checked: the argument that they came from and, in a batch, the
    # number of the first one
    source: tuple[str, int | None] | None = None
    variation: Variation | None = None
    team: Team = ALONE
    hurried: bool = False  # a slower solver will do if the quickest one has yet to be compiled
    floor: Array | None = None  # each bank pays at least this
    spared: Array | None = None  # these banks act as if they were solvent, whatever they have
    precise: bool = False  # the assets must be right to rounding, and not only to 1e-10

    @property
    def exact(self) -> bool:
        """Whether the numbers are rationals."""
        return self.external.dtype.hasobject

    @property
    def amounts(self) -> Array | None:
        """Those of the claims, if they differ by scenario."""
        return None if self.variation is None else self.variation.amounts

    @property
    def is_batch(self) -> bool:
        """Whether the rows were given as a batch, even if there is only one."""
        return len(self.external) > 1 or (self.source is not None and self.source[1] is not None)

    @property
    def is_plain(self) -> bool:
        """Whether an iteration in floats will do: no option asks for more."""
        special = self.precise or self.external.dtype.hasobject
        return not special and self.floor is None and self.spared is None

    def check(self) -> None:
        """Refuse external assets that are negative or not finite, naming the bank and the row."""
        if self.source is not None and not is_within(self.external.ravel(), LARGEST):
            name, first = self.source
            where = self.data.banks.of if first is None else in_scenario(self.data, first)
            check_range(self.external, name, where, 0, LARGEST)

    def in_parts(
        self, rows: Array, work: int, clear: Callable[[Array], Returned]
    ) -> list[Returned]:
        """Call `clear` on runs of `rows`, which the `team` shares out and can stop between.

        A run has up to `work` banks and claims in all its rows.
        """
        if rows.size == 1:
            return [clear(rows)]
        found: list[Returned] = []
        effort = max(effort_of(self.data), 0 if self.amounts is None else self.amounts[0].size)
        step = max(1, min(work // effort, -(-rows.size // self.team.members)))
        self.team.in_parts(rows.size, step, lambda part: found.append(clear(rows[part])))
        return found


class Result(NamedTuple):
    """What the solvers have found so far. The arrays have a row for each scenario.

    A solver gets a result, fills in as many of the rows that are `left` as it can prove, and
    returns the new result. The two share their arrays, since a copy would take as long as clearing.
    """

    assets: Array
    residual: Array  # negative where a kernel has no proof
    outcomes: dict[str, Array]  # those of the channels, and `DEBTS`
    cleared_by: dict["Solver", int]  # the number of rows
    left: Array  # the rows that are still to be cleared
    # The form of the network that the last solver used. Its totals decide who is solvent.
    form: Form = cast(Form, None)
    marks: Array | None = None  # the near ties in the shape of `assets`, if there are any
    unique: Array | None = None  # whether each row was proved to have only one clearing state
    trouble: Array | None = None  # how many banks are short in each row that is left, if known

    def after(
        self,
        form: Form,
        left: Array,
        marks: Array | None = None,
        unique: Array | None = None,
        trouble: Array | None = None,
    ) -> "Result":
        """This result, once a solver has done its part. Without new `marks` the old ones stay."""
        assets, residual, outcomes, cleared_by = self[:4]
        marks = self.marks if marks is None else marks
        unique = self.unique if unique is None else unique
        return Result(assets, residual, outcomes, cleared_by, left, form, marks, unique, trouble)

    def room_for_marks(self) -> Array:
        """`marks`, or an array for the first ones."""
        return np.zeros(self.assets.shape, bool) if self.marks is None else self.marks

    def unproved(self) -> Array:
        """Those rows that were left, and for which a kernel has found no proof."""
        return np.asarray(self.left[~(self.residual[self.left] >= 0)])


class Solver(NamedTuple):
    """One way to find clearing states. `select.SOLVERS` lists them in the order they are tried."""

    name: str  # as `Clearing.solver` shows it
    # Whether it suits the form of the claims, the channels, the number type and the options
    can_clear: Callable[[Problem], bool]
    # Whether it is likely to be quicker than the later solvers, on this many rows
    is_worthwhile: Callable[[Problem, int], bool]
    clear: Callable[[Problem, Result], Result]
    # An iterative solver bounds its error, and marks every tie that it accepts. It also finds
    # invalid rows by itself, which saves a pass over a large batch.
    iterative: bool = False
    # The round in which each bank fails in the first row, if one clearing can tell
    default_rounds: Callable[[Problem], Array] | None = None


def unsolved(problem: Problem, assets: Array | None = None) -> Result:
    """The result in which every row is left. Its `assets` may be given."""
    external = problem.external
    outcomes: dict[str, Array] = {}
    count, number = len(external), external.dtype
    for channel in problem.data.channels:
        for name, width in channel.outcome_widths().items():
            outcomes[name] = np.empty((count, width), number)
    if problem.amounts is not None:
        outcomes[DEBTS] = np.empty(external.shape)
    assets = np.empty(external.shape, number) if assets is None else assets
    rows = _FIRST_ROW if count == 1 else np.arange(count)
    return Result(assets, np.empty(count, number), outcomes, {}, rows)


def if_any(marks: Array) -> Array | None:
    """`marks` as `Result.after` takes them."""
    return marks if marks.any() else None


def in_scenario(data: NetworkData, first: int) -> Callable[[int], str]:
    """Words for an entry of a table whose rows are the scenarios from number `first` on."""

    def where(at: int) -> str:
        scenario, bank = divmod(at, len(data.banks))
        return f"{data.banks.of(bank)} in scenario {first + scenario}"

    return where
