"""The subcommands that show the network as it was read."""

from __future__ import annotations

import finclear as fc

from ..._present.tables import bank_index
from ..output import Answer
from ..running import Needs, network_command


@network_command()
def check(network: fc.Network) -> Answer:
    """Check the input, and show it as understood."""
    import pandas as pd

    from ..._model.totals import balance_sheets
    from ..._network import data_of
    from ..._read.records import EXTERNAL

    data = data_of(network, to_clear=False)
    table = pd.DataFrame(balance_sheets(data), bank_index(network.labels), dtype=float)
    table = table.drop(columns=list(EXTERNAL)) if data.why_not_clearable else table
    return Answer([table], {"balance_sheets": table}, {"banks": table})


def _all_but_claims() -> tuple[str, ...]:
    return ("alpha", "beta", "external_rank", "rule", "minimum_capital")


@network_command(needs=Needs("totals", _all_but_claims))
def estimate(network: fc.Network) -> Answer:
    """List the claims, as estimated from the interbank totals."""
    import pandas as pd

    from ..layout import claim_index

    table = pd.DataFrame({"amount": network.amounts}, index=claim_index(network))
    if network.ranks.any():
        table["rank"] = network.ranks
    if network.secured.any():
        table["secured"] = network.secured
    return Answer(
        [table.sort_values("amount", ascending=False)], {"claims": table}, {"claims": table}
    )
