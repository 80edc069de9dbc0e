"""The ``finclear`` command. Nothing heavy is imported until a subcommand runs."""

import atexit
import gc
import os
import signal
import sys
from types import FrameType
from typing import Any

try:
    from .commands import cli
except KeyboardInterrupt:
    sys.exit(130)


_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # some 20 MB; Python's own choice is 700


def _collect_seldom() -> None:
    """Imports make many objects that all stay. Searching them can take a third of a run."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or the exit searches them again


def _leave(message: str, code: int) -> None:
    """End at once, without the flush of standard output that a usual exit would try."""
    print(message, file=sys.stderr, flush=True)
    os._exit(code)


def main() -> None:
    """Run the command."""
    interrupted = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal interrupted
        interrupted = True
        # Within an import or the compiler, the exception would be swallowed or become another.
        while frame is not None:
            if any(part in frame.f_code.co_filename for part in ("importlib._boot", "llvmlite")):
                _leave("Stopped.", 130)
            frame = frame.f_back
        raise KeyboardInterrupt

    def unraisable(event: Any) -> None:
        _leave("Stopped.", 130) if interrupted else sys.__unraisablehook__(event)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = unraisable
    _collect_seldom()
    os.environ.pop("MPLBACKEND", None)  # the report needs none, and a wrong one stops matplotlib
    try:
        try:
            cli(prog_name="finclear")
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()
    except (Exception, KeyboardInterrupt) as error:
        if interrupted:
            _leave("Stopped.", 130)
        if not isinstance(error, OSError):
            raise
        _leave(f"Error: cannot write the output: {error.strerror or error}", 1)
