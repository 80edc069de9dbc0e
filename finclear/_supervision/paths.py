"""The paths of contagion among the banks that others bring down."""

from typing import Any, NamedTuple

import pandas as pd

_MOST_ROUNDS = 4  # later ones share a column
_MOST_COLUMNS = 4  # that leave room for names
_MINOR = 0.2  # a smaller part of a bank's largest loss gets no arrow


class Paths(NamedTuple):
    """Banks by the stage at which they fail, and the losses that they pass on."""

    stages: dict[str, list[Any]]
    links: list[tuple[Any, Any, float]]  # a source, a bank, and the loss

    @property
    def is_clear(self) -> bool:
        """Whether a diagram can show them: from the direct defaults on, and always forwards."""
        column = {bank: k for k, banks in enumerate(self.stages.values()) for bank in banks}
        go_forwards = all(column[source] < column[bank] for source, bank, _ in self.links)
        return go_forwards and "Direct" in self.stages and len(self.stages) <= _MOST_COLUMNS


def _stages(banks: pd.DataFrame, state: str) -> dict[Any, tuple[int, str]]:
    """The place and the name of the stage of each bank in default, or in breach by contagion."""
    found = {}
    causes = ("contagion", "least only") if state == "least" else ("contagion",)
    for label in banks.index[banks["breach"].isin(causes)] if "breach" in banks else ():
        found[label] = _MOST_ROUNDS + 2, "In breach"
    for label in banks.index[banks["default"] == "least only"] if state == "least" else ():
        found[label] = _MOST_ROUNDS + 1, "Worst case only"
    last = banks["round"].max()
    for label, turn in banks["round"].dropna().clip(upper=_MOST_ROUNDS).items():
        later = " and later" * bool(turn == _MOST_ROUNDS < last)
        found[label] = turn, "Direct" if turn == 1 else f"Round {turn}{later}"
    return found


def paths_of(banks: pd.DataFrame, sources: pd.DataFrame, state: str, most: int) -> Paths:
    """The paths to the first `most` banks that others harm, from the tables of an `Explanation`."""
    stage = _stages(banks, state)
    rows = sources.reset_index()
    rows = rows[(rows["state"] == state) & rows["bank"].isin(stage) & rows["source"].isin(stage)]
    rows = rows[rows["loss"] >= _MINOR * rows.groupby("bank")["loss"].transform("max")]
    links = [
        (source, bank, loss)
        for source, bank, loss in zip(rows["source"], rows["bank"], rows["loss"], strict=True)
        if stage[source] < stage[bank]
        or (stage[source] == stage[bank] and stage[bank][0] >= _MOST_ROUNDS)
    ]
    # Banks that are the source of others come first, so that the paths that are shown go far.
    passing = {source for source, _, _ in links}
    harmed = dict.fromkeys(bank for _, bank, _ in links)
    chosen = set(sorted(harmed, key=lambda bank: (bank not in passing, stage[bank]))[:most])
    links = [link for link in links if link[1] in chosen]
    stages: dict[str, list[Any]] = {}
    for bank in sorted(
        dict.fromkeys(end for link in links for end in link[:2]), key=stage.__getitem__
    ):
        stages.setdefault(stage[bank][1], []).append(bank)
    return Paths(stages, links)
