"""The outcomes of the channels in a state of which only the assets are given."""

import numpy as np

from .._base.types import Array
from .._kernels.core.equations import FLOATS
from .._model.channels.base import Outcomes, Standing
from .._model.channels.fire_sales import Markets, refuse_exact
from .._model.network_data import NetworkData
from .._model.totals import Form, income

_DRAINED_STEPS = 200  # enough for nine digits, if each step takes a tenth off the error


def _sales_behind(markets: Markets, others: Standing, receipts: Array) -> Outcomes:
    """The prices and the fractions sold. `others` has what the other channels have taken."""
    refuse_exact(others.assets)
    external, loss, assets, failed, totals, _ = others
    holdings = markets.scale(external)[:, None] * markets.holdings
    # A solvent bank's assets show what its holdings are worth.
    unmarketable = np.maximum(external - markets.held, 0) + receipts - loss
    sold = markets.fractions(totals, assets, np.maximum(assets - unmarketable, 0))
    sold = np.where(failed, 1, sold)
    # They do not if other losses have taken all its external assets. Its sales are then iterated.
    drained = ~failed & (loss > 0) & (assets <= receipts * (1 + FLOATS.accuracy))
    for _step in range(_DRAINED_STEPS * bool(drained.any())):
        prices = {"prices": markets.prices(sold @ holdings)}
        standing = others._replace(taken=loss + markets.taken(external, prices), outcomes=prices)
        sold = np.where(drained, markets.sold(standing), sold)
    return {"prices": markets.prices(sold @ holdings), "sold": sold}


def outcomes_behind(data: NetworkData, form: Form, assets: Array) -> Outcomes:
    """What the channels must have done if the banks have these `assets`."""
    external, markets = data.external(exact=assets.dtype.hasobject), data.channel(Markets)
    standing = Standing(external, 0 * assets, assets, ~form.totals.covers(assets), form.totals, {})
    for channel in data.feeds_back:
        if channel is not markets:  # its unknowns follow from who has failed
            own = channel.outcomes_at(channel.next_unknowns(standing), data, assets.dtype.hasobject)
            taken = standing.taken + channel.taken(external, own)
            standing = standing._replace(taken=taken, outcomes={**standing.outcomes, **own})
    if markets is None:
        return standing.outcomes
    return {**standing.outcomes, **_sales_behind(markets, standing, income(data, form, assets))}
