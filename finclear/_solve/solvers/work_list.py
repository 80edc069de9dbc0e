"""Clearing by a work list, which reads only the claims of the banks in trouble."""

import numpy as np

from ..._base.arrays import frozen
from ..._base.types import Array
from ..._kernels.jit.compiling import compiled, compiled_if_worthwhile
from ..._kernels.work_list.amounts import Varied
from ..._kernels.work_list.feedback import OUTCOMES
from ..._kernels.work_list.proof import UNPROVED
from ..._kernels.work_list.scenarios import (
    FROM_BELOW,
    LAST_CHANCE,
    LAST_DIGIT,
    clear_scenarios,
)
from ..._kernels.work_list.state import banks_of
from ..problem import DEBTS, NO_ROWS, Problem, Result
from .varied_setup import UNVARIED, varied_network
from .work_list_setup import (
    SECONDS_TO_COMPILE,
    PlainNet,
    has_compiled_feedback,
    list_setup,
    options_for,
)

# Measured: vector sweeps are quicker where more than this share of the banks fail directly.
_CALM = 0.1
_MANY_ROWS = 16  # fewer are cleared just as `clear` would clear each
_ALL_BANKS = 2**62  # more banks than any network has
_WORK_A_PART = 2**24  # banks and claims that are cleared between two chances for Ctrl-C
_FEEDBACK_PASSES = 16  # about so many times as long may a scenario take with feedback


def _has_jumps(problem: Problem) -> bool:
    data, variation = problem.data, problem.variation
    if variation is None:
        return list_setup(data).has_jumps
    alpha, beta = (
        own.floats if given is None else given
        for own, given in ((data.alpha, variation.alpha), (data.beta, variation.beta))
    )
    return bool(data.feeds_back) or min(alpha.min(initial=1), beta.min(initial=1)) < 1


def starts_from_above(problem: Problem) -> bool:
    """Whether it can start from full payments, with few banks on the list."""
    return problem.state == "greatest" or not _has_jumps(problem)


def can_clear(problem: Problem) -> bool:
    """It takes floats, and every channel but a user's own price curve."""
    data, amounts = problem.data, problem.amounts
    if data.channels and data.feeds_back and not has_compiled_feedback(data):
        return False
    if amounts is not None:
        return amounts.size > 0 and not data.rule.codes.any()
    if problem.floor is not None or problem.external.dtype.hasobject:
        return False
    if problem.precise:  # no other solver clears shares beside factors without listing the claims
        return data.pays_equity and list_setup(data).network.factors is not None
    return True


def _outcomes(problem: Problem, so_far: Result, rows: slice) -> tuple[Array, ...] | None:
    """The last argument of the kernel."""
    if not problem.data.feeds_back:
        return None
    none = np.zeros((len(so_far.assets), 0))
    return tuple(so_far.outcomes.get(name, none)[rows] for name in OUTCOMES)


def _network_for(problem: Problem, so_far: Result, rows: slice) -> tuple[PlainNet, Varied | None]:
    """The kernel's first arguments, for one thread that clears some of these `rows`."""
    if problem.variation is not None:
        debts = so_far.outcomes[DEBTS][rows] if DEBTS in so_far.outcomes else None
        return varied_network(problem.data, problem.variation.take(rows), debts)
    network = list_setup(problem.data).network.for_one_thread()
    if problem.spared is not None:  # a bank of which nothing is required never fails
        network = network._replace(table=network.table.copy())
        banks_of(network.table).required[problem.spared] = 0
    return network, None if network.stakes is None else UNVARIED


def _charge_spared(problem: Problem, found: Result) -> None:
    """Give the spared banks the assets that they would have after any default costs."""
    external = problem.data.external_after(problem.external, found.outcomes)
    after_costs = found.form.totals.after_costs(external, found.assets - external)
    found.assets[:, problem.spared] = after_costs[:, problem.spared]


def _clear_batch(problem: Problem, so_far: Result, most_short: int, options: int) -> Result:
    setup, external, marks = list_setup(problem.data), problem.external, so_far.room_for_marks()
    options += options_for(problem.state, _has_jumps(problem))

    def clear_part(chosen: Array) -> tuple[int, int]:
        rows = slice(chosen[0], chosen[-1] + 1)
        network, varied = _network_for(problem, so_far, rows)
        steps, variant = len(external) * setup.steps, network.variant
        run = compiled_if_worthwhile(clear_scenarios, steps, False, SECONDS_TO_COMPILE, variant)
        if varied is not None and varied.amounts.size and not varied.terms.claim.size:
            run = compiled(clear_scenarios)  # matrices are added up in vector lanes
        scenarios = chosen - chosen[0], frozen(external[rows])
        out = so_far.assets[rows], marks[rows], so_far.residual[rows]
        outcomes = _outcomes(problem, so_far, rows)
        return run(*network, varied, options, most_short, *scenarios, *out, outcomes)

    work = _WORK_A_PART // (_FEEDBACK_PASSES if problem.data.feeds_back else 1)
    work = work if most_short == _ALL_BANKS else int(work / _CALM)
    counts = problem.in_parts(so_far.left, work, clear_part)
    any_left, any_marked = (any(column) for column in zip(*counts, strict=True))
    left = so_far.unproved() if any_left else NO_ROWS
    is_unique = problem.state == "least" and problem.spared is None and not options & FROM_BELOW
    found = so_far.after(
        setup.form,
        left,
        marks if any_marked else None,
        unique=so_far.residual >= 0 if is_unique else None,
        trouble=UNPROVED - so_far.residual[left],
    )
    if problem.spared is not None and left.size == 0:
        _charge_spared(problem, found)
    return found


def clear_calm_rows(problem: Problem, so_far: Result) -> Result:
    """Clear the rows in which few banks fail directly, and count those in the others."""
    stakes = list_setup(problem.data).network.stakes
    always_listed = 0 if stakes is None else int(stakes.involved.sum())
    return _clear_batch(problem, so_far, int(_CALM * len(problem.data.banks)) + always_listed, 0)


def clear(problem: Problem, so_far: Result) -> Result:
    """Clear the rows that are left, as far as they can be proved."""
    network, form, has_jumps, steps, last_digit = list_setup(problem.data)
    external, rows = problem.external, so_far.left
    is_usual = problem.variation is None and problem.spared is None and not problem.precise
    if not is_usual or len(external) >= _MANY_ROWS:
        return _clear_batch(problem, so_far, _ALL_BANKS, LAST_CHANCE + LAST_DIGIT * problem.precise)
    if network.stakes is not None:
        return _clear_batch(problem, so_far, _ALL_BANKS, LAST_CHANCE + last_digit)
    # This is the path of `clear`, where every microsecond shows.
    options = options_for(problem.state, has_jumps) + LAST_CHANCE + last_digit
    run = compiled_if_worthwhile(
        clear_scenarios, rows.size * steps, False, SECONDS_TO_COMPILE, network.variant
    )
    external = frozen(external) if external.flags.writeable else external
    marks = np.zeros(external.shape, bool)
    out = so_far.assets, marks, so_far.residual
    left, marked = run(*network, None, options, _ALL_BANKS, rows, external, *out, None)
    return so_far.after(form, so_far.unproved() if left else NO_ROWS, marks if marked else None)
