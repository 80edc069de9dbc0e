"""The exceptions and warnings that finclear raises."""

import sys
import warnings


class InputError(ValueError):
    """The input is wrong. The message names the bank, column or argument."""

    __module__ = "finclear"


class ConvergenceError(RuntimeError):
    """A method stopped without an answer that it could prove."""

    __module__ = "finclear"


class InputWarning(UserWarning):
    """The input was usable, but was adjusted or looks suspicious."""

    __module__ = "finclear"


def warn(message: str) -> None:
    """Issue an `InputWarning` that points at the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("finclear."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)
