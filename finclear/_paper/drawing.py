"""Drawing one step of a trace."""

from collections import Counter

import networkx as nx
import numpy as np
from matplotlib.axes import Axes

from .._errors import InputError
from .._network import Network
from .._types import Array
from ..plots import _axes, _plain_text
from .trace import Step

MOST_BANKS, MOST_CLAIMS = 30, 120


@_plain_text
def draw_step(
    network: Network, payments: Array, number: int, step: Step | None, ax: Axes | None
) -> Axes:
    """Draw each claim as an arrow from debtor to creditor, labelled ``paid/owed``."""
    if network.n_banks > MOST_BANKS or network.n_claims > MOST_CLAIMS:
        raise InputError(
            f"a trace can be drawn for up to {MOST_BANKS} banks and {MOST_CLAIMS} claims"
        )
    ax, graph = _axes(ax), nx.empty_graph(network.n_banks, nx.DiGraph)
    places, seen = nx.circular_layout(graph), Counter[tuple[int, int]]()
    colours = ["#f6c177" if step and bank in step.banks else "#dfe6ee" for bank in network.labels]
    nx.draw_networkx_nodes(graph, places, ax=ax, node_color=colours, node_size=700, edgecolors="k")
    nx.draw_networkx_labels(graph, places, dict(enumerate(map(str, network.labels))), ax=ax)
    claims = zip(network.debtors, network.creditors, payments, network.amounts, strict=True)
    for debtor, creditor, paid, owed in claims:
        seen[debtor, creditor] += 1
        bend = 0.25 * seen[debtor, creditor] - 0.1
        colour = "#2a7f62" if paid >= owed * (1 - 1e-12) else "#b4541e" if paid > 0 else "#8a8f98"
        nx.draw_networkx_edges(
            graph, places, [(debtor, creditor)], ax=ax, edge_color=colour, width=1.6,
            node_size=700, arrowsize=16, connectionstyle=f"arc3,rad={bend}",
        )  # fmt: skip
        tail, along = places[debtor], places[creditor] - places[debtor]
        x, y = tail + 0.4 * along + 0.48 * bend * np.array([along[1], -along[0]])
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        ax.text(
            x, y, f"{float(paid):.4g}/{owed:.4g}", color=colour, ha="center", va="center", bbox=box
        )
    ax.set_title(f"Step {number}: {' '.join(str(step).split())[:70]}" if step else "Start")
    ax.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal")
    ax.set_axis_off()
    return ax
