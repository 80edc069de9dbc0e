"""Charts that know nothing of networks: a waterfall, named points, and arrows between columns."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from .text import without_direction_marks

BLUE, RED, GREY = "#1f6fb2", "#c8501e", "#8a8f98"
WIDEST_LABEL = 28  # digits
TWO_LINES = 0.4  # inches that a box with two small lines of text needs, with the gap to the next
_BASIS_POINT = 1e-4
_OTHER_SCRIPTS = 0x400  # letters from here on may be as wide as they are high


def width_of(text: str) -> float:
    """At most how wide `text` is set, in widths of a digit. Asking the font would take too long."""

    def of_letter(letter: str) -> float:
        if letter in "mwMW@%" or ord(letter) >= _OTHER_SCRIPTS:
            return 1.65
        return 1.25 if letter.isupper() else 0.7 if letter in " .,'fijlrt" else 1.0

    return sum(map(of_letter, text))


def short(label: Any, most: float = WIDEST_LABEL) -> str:
    """A label that is at `most` so wide. It loses its middle, as long names often begin alike."""
    name = " ".join(without_direction_marks(str(label)).split())
    kept, shown = min(len(name), 2 * int(most)), name
    while width_of(shown) > most and kept > 2:
        kept -= 1
        shown = f"{name[: kept - kept // 3]}…{name[len(name) - kept // 3 :]}"
    return shown


def on_two_lines(label: Any, most: float) -> str:
    """Like `short`, but a label that is too wide is first broken between two of its words."""
    words = str(label).split()
    if len(words) < 2 or width_of(" ".join(words)) <= most:
        return short(label, most)
    fitting = [k for k in range(1, len(words)) if width_of(" ".join(words[:k])) <= most]
    cut = max(fitting, default=1)
    return "\n".join(short(" ".join(line), most) for line in (words[:cut], words[cut:]))


def waterfall(ax: Axes, start: float, falls: Mapping[str, float]) -> None:
    """A ratio, each of its `falls` in basis points, and the ratio that is left, a row each."""
    drops = np.array(list(falls.values())) * _BASIS_POINT
    levels = np.r_[start, start - drops.cumsum()]
    names = ["Before", *(cause.capitalize() for cause in falls), "After"]
    colours, places = [BLUE, *[RED] * len(falls), BLUE], -np.arange(len(names))
    widths, lefts = np.r_[start, drops, levels[-1]], np.r_[0, levels[1:], 0]
    ax.barh(places, widths, 0.7, lefts, color=colours, tick_label=names)
    points = np.round(levels / _BASIS_POINT)  # steps between rounded levels add up
    steps = [f"{step:+,.0f} bp".replace("-", "−").replace("+0 ", "0 ") for step in np.diff(points)]
    words = [f"{points[0] / 100:.2f}%", *steps, f"{points[-1] / 100:.2f}%"]
    ends = np.maximum(lefts, lefts + widths)
    for text, end, place in zip(words, ends, places, strict=True):
        ax.annotate(text, (end, place), (4, 0), textcoords="offset points", va="center")
    ax.vlines(levels, places[1:] - 0.35, places[:-1] + 0.35, color=GREY, lw=0.6)
    ax.set(xlabel="Capital ratio", xlim=(0, 1.2 * ends.max() or 1))
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.xaxis.set_major_formatter(PercentFormatter(1))


def named_points(ax: Axes, x: Any, y: Any, names: Mapping[int, Any]) -> None:
    """Points from the origin on. Those in `names` are named, unless a name is in the way."""
    ax.scatter(
        x, y, s=16, color=[RED if k in names else BLUE for k in range(len(x))], clip_on=False
    )
    width, height = (1.1 * np.max(values, initial=0) or 1 for values in (x, y))
    ax.set(xlim=(0, width), ylim=(0, height))
    taken: list[tuple[float, float]] = []
    for k, name in names.items():
        across, up = x[k] / width, y[k] / height
        if all(abs(up - b) > 0.06 or abs(across - a) > 0.45 for a, b in taken):
            taken.append((across, up))
            shift, side = (4, "left") if across < 0.65 else (-4, "right")
            ax.annotate(
                short(name, 24),
                (x[k], y[k]),
                (shift, 3),
                textcoords="offset points",
                ha=side,
                fontsize="small",
            )


def arrows(
    ax: Axes, columns: Mapping[str, Sequence[Any]], links: Sequence[tuple[Any, Any, float]]
) -> None:
    """Named boxes in titled `columns`, and an arrow for each link, as thick as its weight."""
    boxes, places = {}, {}
    inches = ax.bbox.height / ax.figure.dpi
    has_room = inches >= TWO_LINES * max(map(len, columns.values()), default=0)
    for across, labels in enumerate(columns.values()):
        for down, label in enumerate(labels):
            places[label] = across, 1 - (down + 0.5) / len(labels)
            style: dict[str, Any] = {
                "boxstyle": "round,pad=0.25",
                "facecolor": "#e8eef5" if across else "#f8ddc8",
                "edgecolor": GREY,
            }
            name = (on_two_lines if has_room else short)(label, max(5, 62 / len(columns) - 6))
            # An arrow can end at a box only if that is drawn first. A copy then covers the arrows
            # that pass behind it.
            look: dict[str, Any] = {"ha": "center", "va": "center", "size": "small", "bbox": style}
            boxes[label] = ax.text(*places[label], name, **look)
            ax.text(*places[label], name, zorder=4, **look)
    heaviest = max((weight for *_, weight in links), default=1)
    for source, target, weight in links:
        is_next = places[target][0] - places[source][0] == 1
        style = {
            "arrowstyle": "-|>",
            "connectionstyle": f"arc3,rad={0 if is_next else 0.18}",
            "patchA": boxes[source].get_bbox_patch(),
            "patchB": boxes[target].get_bbox_patch(),
            "color": RED,
            "alpha": 0.6,
            "lw": 0.5 + 2.5 * weight / heaviest,
        }
        ax.annotate("", places[target], places[source], arrowprops=style, zorder=3.5)
    ax.set(xlim=(-0.5, max(len(columns), 1) - 0.5), ylim=(0, 1), yticks=[])
    ax.set_xticks(np.arange(len(columns)), [textwrap.fill(title, 11) for title in columns])
    ax.tick_params(length=0)
    ax.spines[["left", "bottom"]].set_visible(False)
