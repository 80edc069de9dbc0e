"""The steps of the paper's algorithms, as a table or as pictures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._network import Network
from .._numbers import public, publish, whole
from .._types import Array, Label, Number

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Step(NamedTuple):
    """One event. `amounts` has an entry for each of `banks`.

    ========  ===============================================================
    kind      amount
    ========  ===============================================================
    inject    external assets put in at the bank
    flood     what each bank of a closed component pays more
    solvent   what a bank with default costs pays more as it becomes solvent
    default   what a bank pays beyond its assets as it defaults (its offset)
    withdraw  the part of that offset taken out
    drain     what each bank of a closed component pays less
    border    what the bank pays in all at the border it has met
    ========  ===============================================================
    """

    kind: str
    banks: tuple[Label, ...]
    amounts: tuple[Number, ...]

    def __str__(self) -> str:
        amounts = (f"{x:.10g}" if isinstance(x, float) else str(x) for x in self.amounts)
        pairs = ", ".join(f"{b}: {x}" for b, x in zip(self.banks, amounts, strict=True))
        return f"{self.kind:<9} {pairs}"


class Trace(Sequence[Step]):
    """The `Step`s that led to a clearing state. It prints as a table."""

    def __init__(self, network: Network, paid: Array) -> None:
        self._network, self._start, self._latest = network, paid.copy(), paid.copy()
        self._steps: list[Step] = []
        self._changes: list[tuple[Array, Array]] = []

    def _record(self, kind: str, banks: Any, amounts: Any, paid: Array) -> None:
        if len(banks):
            order, labels = np.argsort(banks), self._network._terms.banks
            listed = tuple(public(amounts[k]) for k in order)
            self._steps.append(Step(kind, labels.named(np.sort(banks)), listed))
            moved = np.flatnonzero(paid != self._latest)
            self._changes.append((moved, paid[moved]))
            self._latest[moved] = paid[moved]

    def __len__(self) -> int:
        return len(self._steps)

    def __getitem__(self, index: Any) -> Any:
        return self._steps[index]

    def payments(self, steps: int) -> Array:
        """The payment on each claim after the first `steps` steps."""
        if whole(steps, "steps") > len(self):
            raise InputError(f"steps must be at most {len(self)}; got {steps}")
        paid = self._start.copy()
        for banks, values in self._changes[: int(steps)]:
            paid[banks] = values
        return publish(self._network._flat(paid.dtype == object).payments(paid))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each bank of each step; steps count from 1."""
        import pandas as pd

        rows = [
            (number, step.kind, bank, amount)
            for number, step in enumerate(self, 1)
            for bank, amount in zip(step.banks, step.amounts, strict=True)
        ]
        return pd.DataFrame(rows, columns=["step", "kind", "bank", "amount"])

    def draw(self, steps: int, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a small network after the first `steps` steps, with the last one highlighted."""
        from .drawing import draw_step

        payments = self.payments(steps)
        return draw_step(
            self._network, payments, steps, self[int(steps) - 1] if steps else None, ax
        )

    def __repr__(self) -> str:
        lines = [f"{number:>4}  {step}" for number, step in enumerate(self, 1)]
        return "\n".join([f"step  {'kind':<9} bank: amount", *lines])
