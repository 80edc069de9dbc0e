"""What a careful reader would find wrong with a page."""

import html
import itertools
import re
from contextlib import contextmanager
from decimal import Decimal
from unittest import mock

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from finclear._report import pictures


def text_of(markup):
    return html.unescape(re.sub("<[^>]*>", "", markup))


def number(cell):
    return Decimal(cell.replace("−", "-").replace(",", "").removesuffix("%"))


def bad_sums(page):
    """The columns that do not add up to their total, and the rows that do not reach their end."""
    for head, body in re.findall(r"<table([^>]*)>.*?<tbody>(.*?)</tbody>", page, re.DOTALL):
        rows = [re.findall("<td[^>]*>(.*?)</td>", row) for row in body.split("<tr>")[1:]]
        sums = list(zip(*rows, strict=True))[1:] if rows and rows[-1][0] == "Total" else []
        if ends := re.search(r'data-adds-up="(\d+):(\d+)"', head):
            sums += [row[int(ends[1]) : int(ends[2])] for row in rows]
        for *parts, total in (cells for cells in sums if "none" not in cells):
            if sum(map(number, parts)) != number(total):
                yield parts, total


def bad_words(page):
    """Flags, headers and missing numbers in all that comes before the record of the settings."""
    prose = text_of(page.split("<body>")[1].split("Settings and inputs")[0].replace("><", "> <"))
    missing, negative_zero = r"\b(?:nan|inf|None)\b|<NA>", r"−0(?:\.0+)?(?![.,\d])"
    return re.findall(rf"{missing}|{negative_zero}|--[a-z]+|\brwa\b|[a-z]+_[a-z]+", prose)


def _labels(figure):
    """The texts that are drawn."""
    hidden = set()
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        shown = axis._update_ticks()
        unused = [tick for tick in axis.majorTicks + axis.minorTicks if tick not in shown]
        hidden |= {label for tick in unused for label in (tick.label1, tick.label2)}
    texts = figure.findobj(Text)
    return [text for text in texts if text.get_visible() and text.get_text() and text not in hidden]


def overlaps(figure):
    """The labels that cover each other, or that reach beyond the picture."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw(renderer)
    boxes = {}
    for text in _labels(figure):  # a label that is drawn twice in one place counts once
        box = Text.get_window_extent(text, renderer).padded(-1)
        boxes[text.get_text(), box.bounds] = box
    for (name, _), box in boxes.items():
        if not (figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)):
            yield name, "the edge"
    for (one, box), (other, other_box) in itertools.combinations(boxes.items(), 2):
        if box.overlaps(other_box):
            yield one[0], other[0]


@contextmanager
def watching_charts():
    """Collect the `overlaps` of every chart that a report draws."""
    found = []

    class Watched(Figure):
        def savefig(self, *arguments, **options):
            super().savefig(*arguments, **options)
            found.extend(overlaps(self))

    with mock.patch.object(pictures, "Figure", Watched):
        yield found
