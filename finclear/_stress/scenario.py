"""The scenario that a question is asked about."""

from typing import Any

from .._network import Network, check_network
from .._types import Array

# Tables list the hopeful state first.
ORDER = ("greatest", "least")


def shocked(network: Network, shock: Any) -> Array:
    """External assets after losing the share `shock`: one for all banks, or one a bank."""
    cut = check_network(network)._terms.banks.numbers(shock, "shock", 0, high=1).floats
    return network._shocked(1 - cut)
