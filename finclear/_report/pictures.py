"""The page's charts. They are drawn small, so that their text can be read on a phone."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from .._present.charts import WIDEST_LABEL, width_of

_WIDTH, _DIGIT = 5.4, 0.072  # inches, of a chart and of a digit in a small label
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "finclear", "font.size": 9.5}


def picture(
    draw: Callable[..., Any], height: float = 2.9, left: float = 0.7, top: float = 0.12
) -> str:
    """An SVG as a data address. As an image it can run nothing, and its text stays text.

    The margins, in inches, are fixed: fitting them would take most of a report's time.
    """
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has the fonts
        canvas, file = Figure((_WIDTH, height)), io.StringIO()
        canvas.subplots_adjust(left / _WIDTH, 0.5 / height, 1 - 0.4 / _WIDTH, 1 - top / height)
        draw(ax=canvas.add_subplot())
        canvas.savefig(file, format="svg", dpi=100, metadata={"Date": None})
    # XML has no way to write most control characters.
    svg = file.getvalue().translate({code: " " for code in range(32) if code != 10})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode(errors='replace')).decode()}"


def bars(draw: Callable[..., Any], labels: Iterable[Any], rows: int, top: float = 0.5) -> str:
    """A `picture` with room for a legend, and for `rows` of the `labels` down its side."""
    widest = min(max((width_of(str(label)) for label in labels), default=1), WIDEST_LABEL)
    return picture(draw, 0.55 + top + 0.19 * max(rows, 2), 0.2 + _DIGIT * widest, top)
