"""Type aliases shared by the package."""

from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from os import PathLike
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Number: TypeAlias = Any  # a float, or a rational in exact arithmetic
Label: TypeAlias = Hashable
State: TypeAlias = Literal["least", "greatest"]
FileName: TypeAlias = str | PathLike[str]
# One value for all banks, a sequence in bank order, or a mapping or Series by label
PerBank: TypeAlias = ArrayLike | Fraction | Decimal | Sequence[Any] | Mapping[Any, Any]

STATES: tuple[State, State] = ("least", "greatest")
BEST_FIRST: tuple[State, State] = ("greatest", "least")  # the order of tables for people


CASES = {"greatest": "Best case", "least": "Worst case"}
