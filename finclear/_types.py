"""Type aliases shared by the package."""

from typing import Any, Literal, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Number: TypeAlias = Any  # a float, or a rational in exact arithmetic
Label: TypeAlias = Any  # anything hashable
State: TypeAlias = Literal["least", "greatest"]

STATES: tuple[State, State] = ("least", "greatest")
