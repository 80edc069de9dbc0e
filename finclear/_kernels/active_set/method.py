"""The active-set method: sweeps, then an exact solve within the current segments, in turns.

The active set is each bank's segment and whether it is solvent. Each round either ends at the
answer or changes that set. No bank ever moves back, so the number of rounds is finite.
"""

from typing import NamedTuple

from ..._base.types import Array
from ..core.components import UNSEEN, strong_components
from ..core.equations import Tolerances, has_default_costs
from ..core.segments import Segments, receipts
from ..jit.compiling import kernel, leaf
from .component import solve_component
from .settle import restart, settle, sweep_group
from .state import CHANGES, LENIENT, UP, ActiveSet, band_of, mark, new_active_set
from .ties import mark_borders, mark_differences, read_assets

# Maximum number of sweeps with no change of segment or solvency before a linear solve
_PATIENCE = 16
# After this multiple of the patience comes a linear solve, even if the active set still changes.
_LONGEST_WAIT = 8
# So many linear solves may fail. After each, twice as many sweeps come before the next.
_FAILURES = 12


@kernel
def _solve_round(form: Segments, tol: Tolerances, run: ActiveSet, banks: Array) -> bool:
    """Solve each component of the active graph on `banks`, debtors first."""
    for bank in banks:
        s, run.stuck[bank] = run.at[bank], False
        if s >= 0:
            run.start[bank], run.stop[bank] = form.span_start[s], form.span_stop[s]
            run.space[0, bank] = UNSEEN
    found = strong_components(
        run.start, run.stop, form.creditor, banks, run.space, run.queue, run.ends
    )
    solved = True
    for c in range(found - 1, -1, -1):
        members = run.queue[run.ends[c] : run.ends[c + 1]]
        if members.size == 1:
            settle(form, tol, run, members)
        else:
            solved &= solve_component(form, tol, run, members)
    return solved


@leaf
def _any_tied(form: Segments, tol: Tolerances, run: ActiveSet, banks: Array, solvent: bool) -> bool:
    """Whether one of `banks` that is `solvent` (or is not) has just about what it owes."""
    for bank in banks:
        if run.solvent[bank] == solvent:
            gross = run.external[bank] + receipts(form, tol, run.share, bank)
            if abs(gross - form.required[bank]) <= band_of(form, tol, run, bank):
                return True
    return False


@kernel
def _clear_group(form: Segments, tol: Tolerances, run: ActiveSet, banks: Array, up: bool) -> bool:
    """Clear a strongly connected group whose debtors outside it are already cleared."""
    restart(form, tol, run, banks, up)
    patience, failures = 1, 0
    sweeps = quiet = 0  # since the last solve: all sweeps, and the latest that changed nothing
    rested = -1  # the count of changes at the last solve; if it stands, that solve was final
    while not run.stopped[0]:
        changes = run.flags[CHANGES]
        sweep_group(form, tol, run, banks)
        if run.flags[CHANGES] == rested:
            if run.flags[LENIENT] or not up or not _any_tied(form, tol, run, banks, False):
                return True
            run.flags[LENIENT] = True
        quiet = quiet + 1 if run.flags[CHANGES] == changes else 0
        sweeps += 1
        wait = patience << failures if tol.tie > 0 else 1  # exact sweeps lengthen denominators
        if quiet >= wait or sweeps >= _LONGEST_WAIT * wait:
            # Sweep for longer next time only if the later sweeps still changed the active set.
            patience = min(2 * patience, _PATIENCE) if sweeps > quiet + 1 else (patience + 1) // 2
            rested, quiet, sweeps = run.flags[CHANGES], 0, 0
            if not _solve_round(form, tol, run, banks):
                rested, failures = -1, failures + 1
                if failures > _FAILURES:
                    return False
    return False


@leaf
def _has_costs(form: Segments, banks: Array) -> bool:
    costs = False
    for bank in banks:
        costs |= has_default_costs(form.alpha[bank], form.beta[bank])
    return costs


@leaf
def _is_least(form: Segments, tol: Tolerances, run: ActiveSet, banks: Array) -> bool:
    """Whether the greatest state just found for `banks`, which have no costs, is the least too.

    Two states differ by money going round a closed component. So it is, unless one is left that
    could be drained.
    """
    for bank in banks:
        s = run.at[bank]
        band = tol.tie * run.paid[bank] + form.inherited_error[bank]
        # On a border the way down and the way up differ, and floats cannot tell which applies.
        on_border = s >= 0 and tol.tie > 0 and run.paid[bank] >= form.high[s] - band
        if run.stuck[bank] or run.near_tie[bank] or on_border:
            return False
    return not _any_tied(form, tol, run, banks, True)


@kernel
def _clear_groups(
    form: Segments, tol: Tolerances, run: ActiveSet, least: bool, given: Array
) -> int:
    """Clear every group but those `given`, which pay their floors. Return a failed bank, or -1."""
    run.barred[:] = True
    for g in range(form.groups.size - 1):
        banks = form.order[form.groups[g] : form.groups[g + 1]]
        if given[banks[0]]:
            restart(form, tol, run, banks, True)
            continue
        if banks.size == 1:
            restart(form, tol, run, banks, least)
            settle(form, tol, run, banks)
            continue
        mark(run.barred, banks, False)
        # From above takes far fewer rounds: ten times faster on a dry system with ranks.
        up = least and _has_costs(form, banks)
        while True:
            solved = _clear_group(form, tol, run, banks, up)
            if up == least or (solved and _is_least(form, tol, run, banks)):
                break
            up = True
        mark(run.barred, banks, True)
        if not solved:
            return int(banks[0])
    run.flags[UP] = least
    return -1


class Settled(NamedTuple):
    """Cleared scenarios, one a row."""

    assets: Array
    near_tie: Array
    residual: Array
    failed: Array  # a bank of the first group that floats could not settle, or -1


@kernel
def clear_scenarios(
    form: Segments,
    tol: Tolerances,
    least: bool,
    floor: Array,
    given: Array,
    external: Array,
    out: Settled,
    stopped: Array,
) -> None:
    """Clear each row of `external` into that row of `out`.

    Where a slow leak could magnify rounding, the scenario is cleared twice more, with cash moved
    down and up by more than that rounding. Clearing is monotone, so the true state lies between
    those two, and a bank on which they disagree is marked.
    """
    run = new_active_set(form, tol, floor, stopped)
    cash_error, other = run.cash_error.copy(), run.cash_error.copy()
    for row in range(len(external)):
        assets, marks = out.assets[row], out.near_tie[row]
        for bank in range(floor.size):
            run.external[bank], run.cash_error[bank] = external[row, bank], tol.zero
        for side in (0, -1, 1):
            for bank in range(floor.size):
                run.shift[bank] = side * cash_error[bank]
            failed = _clear_groups(form, tol, run, least, given)
            residual, worst = read_assets(form, tol, run, given, other if side else assets)
            if side == 0:
                out.residual[row], out.failed[row] = residual, failed if failed >= 0 else worst
            if tol.tie == 0 or out.failed[row] >= 0:
                break
            if side == 0:
                mark_borders(form, tol, run, assets)
            else:
                mark_differences(form, tol, run, assets, other, failed >= 0)
            doubtful = False
            for bank in range(floor.size):
                marks[bank] |= run.near_tie[bank]
                cash_error[bank] = cash_error[bank] if side else run.cash_error[bank]
                doubtful |= cash_error[bank] > 0
            if not doubtful:
                break
