"""Telling the user why finclear makes them wait."""

import sys

_is_wanted = _was_said = False


def announce_compiling() -> None:
    """Give the notice even if nobody seems to be watching, as the command does."""
    global _is_wanted
    _is_wanted = True


def give_notice() -> None:
    """Say once that kernels are being compiled, at a terminal or in a notebook."""
    global _was_said
    if _was_said or sys.stderr is None:
        return
    if _is_wanted or sys.stderr.isatty() or "ipykernel" in sys.modules:
        _was_said = True
        print("Compiling finclear's kernels, on first use only.", file=sys.stderr, flush=True)
