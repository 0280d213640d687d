"""Figure 1: the cycles of each image ν, drawn on its entries."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain, islice, pairwise
from typing import Any, TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch

from _qumulant.canvas import COLOURS, blank
from _qumulant.errors import as_integer
from _qumulant.remedies import remedy
from combinat import LimitError, components, image, image_multiplicities

MAX_DIAGRAMS = 60
MAX_DIAGRAM_ORDER = 12
_MAX_ORDER_OF_ALL_IMAGES = 4

# Lengths are in units of the distance from one entry to the next.
_INCHES_PER_UNIT = 0.68
_ROW_HEIGHT = 1.25
_RADIUS = 0.2
_LABEL_ROOM = 1.6  # for a diagram's number and its multiplicity

_THIN = 0.7
_THICK = 1.4
_SHADE = "0.8"

_Blocks: TypeAlias = Sequence[Sequence[int]]


def cycle_diagrams(pairings: int | Iterable[Sequence[Any]]) -> Figure:
    """A diagram for each image ν of order r ≤ 4, or for each of up to 60 given pairings κ. Figure 1 is r = 3.

    A straight arrow is a pair: rightwards for γ = 0, leftwards for γ = 1. A curved one leads to the other copy of the
    same element. Each cycle has its own colour. A singleton, which stands for the mean, is shaded.
    Several pairings have one image, so a given pairing's diagram has k for the point 2k − 1, and k′ for 2k.

    Args:
        pairings: An order r, or the pairings: each a κ, or blocks from `combinat.driven_pairings`.

    Returns:
        A Matplotlib figure.

    >>> figure = cycle_diagrams([(1, 3, 2, 4)])
    """
    rows = _rows(pairings)
    has_primes = isinstance(pairings, Iterable)
    length = max((sum(map(len, blocks)) for blocks, _ in rows), default=0)
    if not 0 < len(rows) <= MAX_DIAGRAMS or length > 2 * MAX_DIAGRAM_ORDER:
        raise LimitError(f"a figure holds from 1 to {MAX_DIAGRAMS} diagrams, of order at most {MAX_DIAGRAM_ORDER}")

    columns = _column_count(len(rows))
    height = math.ceil(len(rows) / columns)
    width = length + _LABEL_ROOM
    figure = blank(max(_INCHES_PER_UNIT * width * columns, 3), _INCHES_PER_UNIT * _ROW_HEIGHT * (height + 0.2) + 0.8)
    axes = figure.add_subplot(aspect="equal")
    axes.set(xlim=(-1.2, width * columns - 1.2), ylim=(_ROW_HEIGHT * (0.4 - height), 0.6 * _ROW_HEIGHT))
    axes.set_axis_off()
    for number, (blocks, remark) in enumerate(rows):
        column, row = divmod(number, height)
        x = width * column
        y = -_ROW_HEIGHT * row
        axes.text(x - 0.5, y, f"{number + 1})", ha="right", va="center")
        axes.text(x + length - 0.55, y, remark, va="center", color="0.35")
        _draw(axes, blocks, x, y, has_primes=has_primes)
    key = [
        Line2D([], [], color="0.2", linewidth=_THICK, label="a pair: γ = 0 rightwards, γ = 1 leftwards"),
        Line2D([], [], color="0.2", linewidth=_THIN, label="to the other copy of the same factor"),
    ]
    if any(len(block) == 1 for blocks, _ in rows for block in blocks):
        key.append(Line2D([], [], color="0.2", marker="o", markerfacecolor=_SHADE, linestyle="", label="the mean"))
    remark = "$k$ is the point $2k - 1$, and $k'$ is $2k$" if has_primes else "×$m$: the image of $m$ pairings"
    key.append(Line2D([], [], linestyle="", label=remark))
    figure.legend(handles=key, loc="outside lower center", frameon=False, fontsize=8)
    return figure


def _rows(pairings: int | Iterable[Sequence[Any]]) -> list[tuple[_Blocks, str]]:
    """The blocks of each diagram, and the remark beside it."""
    if isinstance(pairings, Iterable):
        enough_to_refuse = islice(pairings, MAX_DIAGRAMS + 1)
        return [(_as_blocks(kappa), "") for kappa in enough_to_refuse]
    r = as_integer("r", pairings, 1)
    if r > _MAX_ORDER_OF_ALL_IMAGES:
        raise LimitError(
            f"r = {r} has too many images to draw; all of them fit up to r = {_MAX_ORDER_OF_ALL_IMAGES}. "
            + remedy("Give a list of pairings in place of r.", "Pick pairings, with --limit.")
        )
    return [(_as_blocks(_first_pairing(nu)), f"×{count}") for nu, count in image_multiplicities(r).items()]


def _column_count(diagrams: int) -> int:
    if diagrams <= 8:
        return 1
    return 2 if diagrams <= 30 else 3


def _first_pairing(nu: Sequence[int]) -> list[int]:
    """A pairing with the image ν: an element k stands for the point 2k − 1 where it first occurs, and then for 2k."""
    return [2 * element if element in nu[:place] else 2 * element - 1 for place, element in enumerate(nu)]


def _as_blocks(pairing: Sequence[Any]) -> _Blocks:
    if all(isinstance(block, Sequence) for block in pairing):
        return pairing
    length = len(image(pairing))  # `image` refuses what is no pairing
    return [pairing[k : k + 2] for k in range(0, length, 2)]


def _draw(axes: Axes, blocks: _Blocks, x: float, y: float, *, has_primes: bool) -> None:
    parts = components(blocks)
    points = list(chain(*blocks))
    primes = ["′" if has_primes and point % 2 == 0 else "" for point in points]
    names = [f"{element}{prime}" for element, prime in zip(image(points), primes, strict=True)]
    for number, (is_path, visited) in enumerate(parts):
        colour = COLOURS[number % len(COLOURS)]
        walk = [points.index(point) for point in visited]
        nodes = {place: Circle((x + place, y), _RADIUS, edgecolor=colour) for place in walk}
        for place, node in nodes.items():
            is_singleton = is_path and place in (walk[0], walk[-1])
            axes.add_patch(node).set_facecolor(_SHADE if is_singleton else "white")
            axes.text(x + place, y, names[place], ha="center", va="center_baseline", fontsize=9)
        if not is_path:
            walk.append(walk[0])
        for step, (start, end) in enumerate(pairwise(walk)):
            is_pair = step % 2 == 1  # the walk goes in turn to an element's other copy, and along a pair
            bend = 0.0 if is_pair else _bend(abs(end - start))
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
                    linewidth=_THICK if is_pair else _THIN,
                    color=colour,
                )
            )


def _bend(span: int) -> float:
    """Matplotlib's `rad` for a curve over `span` entries. Rightward curves run below, leftward ones above."""
    depth = min(0.45 + 0.16 * span, 1.1)  # a longer curve runs further out, but stays in its row
    return depth / span
