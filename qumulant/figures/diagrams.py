"""Figure 1: the cycles of each image ν, drawn on its entries."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain, islice, pairwise
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch

from _qumulant.errors import as_integer
from combinat import LimitError, components, image, image_multiplicities

from .canvas import COLOURS, blank

MAX_DIAGRAMS = 60
MAX_DIAGRAM_ORDER = 12
_ROW_HEIGHT, _RADIUS = 1.25, 0.2
_THIN, _THICK = 0.7, 1.4
_SHADE = "0.8"


def cycle_diagrams(pairings: int | Iterable[Sequence[Any]]) -> Figure:
    """A diagram for each image ν of order r ≤ 4, or for each of up to 60 given pairings κ. Figure 1 is r = 3.

    A straight arrow is a pair: rightwards for γ = 0, leftwards for γ = 1. A curved one leads to the other copy of the
    same element. Each cycle has its own colour. A singleton, which stands for the mean, is shaded.

    Args:
        pairings: An order r, or the pairings: each a κ, or blocks from `combinat.driven_pairings`.

    Returns:
        A Matplotlib figure.

    >>> figure = cycle_diagrams([(1, 3, 2, 4)])
    """
    if isinstance(pairings, Iterable):
        rows = [(_as_blocks(kappa), "") for kappa in islice(pairings, MAX_DIAGRAMS + 1)]
    elif (r := as_integer("r", pairings, 1)) <= 4:
        rows = [(_as_blocks(_first_pairing(nu)), f"×{count}") for nu, count in image_multiplicities(r).items()]
    else:
        raise LimitError(
            f"r = {r} has too many images to draw; all of them fit up to r = 4. Pick pairings, with --limit."
        )
    length = max((sum(map(len, blocks)) for blocks, _ in rows), default=0)
    if not 0 < len(rows) <= MAX_DIAGRAMS or length > 2 * MAX_DIAGRAM_ORDER:
        raise LimitError(f"a figure holds from 1 to {MAX_DIAGRAMS} diagrams, of order at most {MAX_DIAGRAM_ORDER}")

    columns = 1 if len(rows) <= 8 else 2 if len(rows) <= 30 else 3
    height, width = math.ceil(len(rows) / columns), length + 1.6
    figure = blank(max(0.68 * width * columns, 3), 0.68 * _ROW_HEIGHT * (height + 0.2) + 0.5)
    axes = figure.add_subplot(aspect="equal")
    axes.set(xlim=(-1.2, width * columns - 1.2), ylim=(_ROW_HEIGHT * (0.4 - height), 0.6 * _ROW_HEIGHT))
    axes.set_axis_off()
    for number, (blocks, remark) in enumerate(rows):
        x, y = width * (number // height), -_ROW_HEIGHT * (number % height)
        axes.text(x - 0.5, y, f"{number + 1})", ha="right", va="center")
        axes.text(x + length - 0.55, y, remark, va="center", color="0.35")
        _draw(axes, blocks, x, y)
    key = [
        Line2D([], [], color="0.2", linewidth=_THICK, label="a pair: γ = 0 rightwards, γ = 1 leftwards"),
        Line2D([], [], color="0.2", linewidth=_THIN, label="to the other copy of the same factor"),
    ]
    if any(len(block) == 1 for blocks, _ in rows for block in blocks):
        key.append(Line2D([], [], color="0.2", marker="o", markerfacecolor=_SHADE, linestyle="", label="the mean"))
    figure.legend(handles=key, loc="outside lower center", frameon=False, fontsize=8)
    return figure


def _first_pairing(nu: Sequence[int]) -> list[int]:
    return [2 * element - (element not in nu[:place]) for place, element in enumerate(nu)]


def _as_blocks(pairing: Sequence[Any]) -> Sequence[Sequence[int]]:
    if all(isinstance(block, Sequence) for block in pairing):
        return pairing
    return [pairing[k : k + 2] for k in range(0, len(image(pairing)), 2)]


def _draw(axes: Axes, blocks: Sequence[Sequence[int]], x: float, y: float) -> None:
    parts, points = components(blocks), list(chain(*blocks))
    nu = image(points)
    for number, (is_path, visited) in enumerate(parts):
        colour, walk = COLOURS[number % len(COLOURS)], [points.index(point) for point in visited]
        nodes = {place: Circle((x + place, y), _RADIUS, edgecolor=colour) for place in walk}
        for place, node in nodes.items():
            axes.add_patch(node).set_facecolor(_SHADE if is_path and place in (walk[0], walk[-1]) else "white")
            axes.text(x + place, y, str(nu[place]), ha="center", va="center_baseline", fontsize=9)
        for step, (start, end) in enumerate(pairwise(walk if is_path else walk + walk[:1]), start=1):
            span = abs(end - start)
            bend = step % 2 * min(0.45 + 0.16 * span, 1.1) / span  # rightward curves run below, leftward ones above
            axes.add_patch(
                FancyArrowPatch(
                    (x + start, y),
                    (x + end, y),
                    patchA=nodes[start],
                    patchB=nodes[end],
                    shrinkA=0,
                    shrinkB=0,
                    connectionstyle=f"arc3,rad={bend}",
                    arrowstyle="-|>",
                    mutation_scale=9,
                    linewidth=_THIN if step % 2 else _THICK,
                    color=colour,
                )
            )
