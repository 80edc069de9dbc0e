"""The networks for which the paper defines ranges and trades."""

from .._base.arrays import first_true
from .._base.errors import InputError
from .._kernels.equations import has_default_costs
from .._model.terms import Terms, refuse_channels
from .._network import Network, terms_of


def without_default_costs(net: Network, what: str) -> Terms:
    """The terms of `net`, in which no bank may have default costs."""
    terms = refuse_channels(terms_of(net), what)
    costly = has_default_costs(terms.alpha.given, terms.beta.given)
    if (bank := first_true(costly)) is not None:
        raise InputError(
            f"{what} are defined without default costs, but bank {terms.banks.labels[bank]!r} has "
            f"alpha {net.alpha[bank]:g} and beta {net.beta[bank]:g}; "
            "use net.replace(alpha=1, beta=1)"
        )
    return terms
