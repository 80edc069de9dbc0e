"""The sections on what to do: which banks to watch, and what a rescue costs."""

from typing import Any

from .._base.types import BEST_FIRST
from .._stress.explain import without_rounds
from .._stress.rescue import rescue
from .._stress.systemic import rank_systemic
from .study import Study
from .tables import SHOWN, Table, amounts, counts, percents

_RANKED_BY = ["defaults_greatest", "defaults_least", "others_shortfall_greatest", "debt_rank"]


def systemic(study: Study) -> Table:
    """The banks whose failure would hurt others most."""
    top = rank_systemic(study.net).sort_values(_RANKED_BY, ascending=False, kind="stable")
    top = top.head(SHOWN)
    others = [without_rounds(study.net, {bank: 1}).banks.drop([bank]) for bank in top.index]
    lost = (
        [banks.filter(like=f"_loss_{state}").sum().sum() for banks in others]
        for state in BEST_FIRST
    )
    table = Table().text("Bank", top.index).of("Others' defaults", counts, top, "defaults")
    table.by_state("Others' loss", amounts, lost)
    return table.numbers("DebtRank", percents(top["debt_rank"]))


def rescues(study: Study) -> dict[str, Any]:
    """What it costs to prevent every default, and every breach."""
    plans = rescue(study.net, shock=study.shock, threshold=study.line)
    best, worst = plans.greatest, plans.least
    costs = amounts([best.cost, worst.cost, best.lower_bound, worst.lower_bound])
    cash = plans.to_frame().query("least > 0").sort_values("least", ascending=False)
    table = Table().text("Bank", cash.index)
    table.by_state("Cash", amounts, (cash[state] for state in BEST_FIRST))
    return {"plans": plans, "costs": costs, "table": table}
