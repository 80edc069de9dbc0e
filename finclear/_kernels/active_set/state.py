"""The state of the active-set method while it clears one scenario."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array, Number
from ..core.components import search_space
from ..core.equations import Tolerances, tie_band
from ..core.segments import Segments, assets_after_costs
from ..jit.compiling import inline, kernel, leaf
from .borders import snap

# Entries of `ActiveSet.flags`
UP = 0  # payments rise from zero; otherwise they fall from the debts
LENIENT = 1  # going up, a bank on the edge of solvency may now cross it
CHANGES = 2  # how often a bank has changed segment or solvency


class ActiveSet(NamedTuple):
    """What each bank pays so far. Payments only rise from zero, or only fall from the debts."""

    external: Array
    floor: Array  # a bank pays at least this; zero in ordinary clearing
    paid: Array
    share: Array  # one a segment
    at: Array  # the segment in which a bank moves, or -1 if it does not
    solvent: Array
    near_tie: Array
    stuck: Array  # in a closed component that nothing moved
    cash_error: Array  # the rounding error of its cash, which a slow leak could magnify
    shift: Array  # a trial change of its assets in default, by which that error is tested
    flags: Array
    stopped: Array  # its one entry is set by another thread, after Ctrl-C
    # Work arrays, with a last entry for outside creditors
    barred: Array  # a bank that is already queued, or is in another group
    queue: Array
    moved: Array  # the banks that a sweep moved far
    place: Array  # within a component, or -1
    start: Array  # the active graph, as `strong_components` takes it
    stop: Array
    space: Array
    ends: Array


@kernel
def new_active_set(form: Segments, tol: Tolerances, floor: Array, stopped: Array) -> ActiveSet:
    """Allocate the state for one scenario at a time. A `floor` near a border is moved onto it."""
    for bank in range(floor.size):
        if floor[bank] > 0:
            floor[bank] = snap(form, tol, bank, floor[bank])
    banks, number = form.debts.size, form.debts.dtype
    return ActiveSet(
        external=np.zeros(banks, number),
        floor=floor,
        paid=np.zeros(banks, number),
        share=np.zeros(form.low.size, number),
        at=np.zeros(banks, np.int64),
        solvent=np.zeros(banks, np.bool_),
        near_tie=np.zeros(banks, np.bool_),
        stuck=np.zeros(banks, np.bool_),
        cash_error=np.zeros(banks, number),
        shift=np.zeros(banks, number),
        flags=np.zeros(3, np.int64),
        stopped=stopped,
        barred=np.zeros(banks + 1, np.bool_),
        queue=np.zeros(banks + 1, np.int64),
        moved=np.zeros(banks + 1, np.int64),
        place=np.full(banks + 1, -1, np.int64),
        start=np.zeros(banks + 1, np.int64),
        stop=np.zeros(banks + 1, np.int64),
        space=search_space(banks),
        ends=np.zeros(banks + 1, np.int64),
    )


@inline
def band_of(form: Segments, tol: Tolerances, run: ActiveSet, bank: int) -> Number:
    """The `tie_band` of `bank`."""
    return tie_band(form.required[bank], tol.tie, form.inherited_error[bank])


@inline
def available(form: Segments, run: ActiveSet, bank: int, inflow: Number) -> Number:
    """The assets of `bank` if it is in default and receives `inflow`."""
    return assets_after_costs(form, bank, run.external[bank], inflow) + run.shift[bank]


@leaf
def mark(marks: Array, banks: Array, value: bool) -> None:
    """``marks[banks] = value``."""
    for bank in banks:
        marks[bank] = value
