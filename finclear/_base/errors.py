"""The exceptions and warnings that finclear raises."""


class InputError(ValueError):
    """The input is wrong. The message names the bank, column or argument."""

    __module__ = "finclear"


class ConvergenceError(RuntimeError):
    """A method stopped without an answer that it could prove."""

    __module__ = "finclear"


class InputWarning(UserWarning):
    """The input was usable, but was adjusted or looks suspicious."""

    __module__ = "finclear"
