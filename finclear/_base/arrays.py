"""Small helpers on arrays."""

import numpy as np

from .types import Array


def first_true(mask: Array) -> int | None:
    """The first flat position at which `mask` holds, if there is one."""
    return int(mask.argmax()) if mask.any() else None


def ranges_of(start: Array, count: Array) -> Array:
    """``concatenate([arange(s, s + c) for s, c in zip(start, count)])``."""
    return np.repeat(start - count.cumsum() + count, count) + np.arange(count.sum())


def frozen(array: Array) -> Array:
    """A read-only view of `array`."""
    view = array.view()
    view.flags.writeable = False
    return view
