"""Drawing a small network with its payments."""

from collections import Counter
from collections.abc import Collection, Sequence

import networkx as nx
import numpy as np
from matplotlib.axes import Axes

from .._base.errors import InputError
from .._base.types import Array, Label
from .axes import plain_text, ready_axes

MOST_BANKS, MOST_CLAIMS = 30, 120


@plain_text
def draw_payments(
    labels: Sequence[Label],
    claims: Sequence[Array],
    lit: Collection[Label],
    title: str,
    ax: Axes | None,
) -> Axes:
    """Draw each claim as an arrow from debtor to creditor, labelled ``paid/owed``.

    `claims` is their debtors, creditors, payments and amounts. The `lit` banks stand out.
    """
    if len(labels) > MOST_BANKS or len(claims[0]) > MOST_CLAIMS:
        raise InputError(
            f"a trace can be drawn for up to {MOST_BANKS} banks and {MOST_CLAIMS} claims"
        )
    ax = ready_axes(ax)
    graph = nx.empty_graph(len(labels), nx.DiGraph)
    places = nx.circular_layout(graph)
    seen = Counter[tuple[int, int]]()
    colours = ["#f6c177" if bank in lit else "#dfe6ee" for bank in labels]
    nx.draw_networkx_nodes(graph, places, ax=ax, node_color=colours, node_size=700, edgecolors="k")
    nx.draw_networkx_labels(graph, places, dict(enumerate(map(str, labels))), ax=ax)
    for debtor, creditor, paid, owed in zip(*claims, strict=True):
        seen[debtor, creditor] += 1
        bend = 0.25 * seen[debtor, creditor] - 0.1
        colour = "#2a7f62" if paid >= owed * (1 - 1e-12) else "#b4541e" if paid > 0 else "#8a8f98"
        nx.draw_networkx_edges(
            graph,
            places,
            [(debtor, creditor)],
            ax=ax,
            edge_color=colour,
            width=1.6,
            node_size=700,
            arrowsize=16,
            connectionstyle=f"arc3,rad={bend}",
        )
        tail, along = places[debtor], places[creditor] - places[debtor]
        x, y = tail + 0.4 * along + 0.48 * bend * np.array([along[1], -along[0]])
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        ax.text(
            x, y, f"{float(paid):.4g}/{owed:.4g}", color=colour, ha="center", va="center", bbox=box
        )
    ax.set_title(title)
    ax.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal")
    ax.set_axis_off()
    return ax
