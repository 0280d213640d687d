"""The wiring of a network: a box for each part, an arrow for each link, and its free ports."""

from typing import Any

import networkx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

from _qumulant.canvas import COLOURS, blank
from _qumulant.errors import InputError, LimitError, require_type

from ..model.definition import Layout, Port
from ..model.part import Part

MAX_PARTS = 40
# Lengths are in inches.
_ROW = 0.26  # of a port, and of each line of a box's title
_LETTER = 0.08
_GAP = 0.55  # between boxes
_STUB = 0.14  # from a box to where a link turns, at the least
_LANE = 0.09  # between links that run side by side
_FREE = 0.3  # the arrow of a free port
_TEXT: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 9, "parse_math": False}

_Point = tuple[float, float]


def wiring_diagram(network: Part) -> Figure:
    """Draw a network. Each port has its input on the left and its output on the right. Free ones are grey.

    Args:
        network: A model from `connect` or from a network's file, or a part from `assemble`.

    Returns:
        A Matplotlib figure.

    >>> from qumulant import connect, load_part
    >>> parts = {"laser": load_part("coherent_input"), "box": load_part("cavity")}
    >>> figure = wiring_diagram(connect(parts, ["laser.out -> box.a_out"]))
    """
    require_type("network", network, Part, "a network, as from connect")
    layout = network.definition.layout
    if not layout.ports:
        raise InputError(f"{network.name} is no network, so it has no wiring")
    if len(layout.ports) > MAX_PARTS:
        raise LimitError(f"the network has {len(layout.ports):,} parts, and a drawing is limited to {MAX_PARTS}")
    columns = _columns(layout)
    routed = [link for link in layout.links if columns[link[1].part] != columns[link[0].part] + 1]
    width = max(1.15, _LETTER * (2 + max(len(x) for part, ports in layout.ports.items() for x in (part, *ports))))
    margin = max(_FREE, _STUB) + _LANE * len(routed)
    corners = _corners(layout, columns, pitch=width + _GAP + 2 * margin)

    def place(port: Port, side: float) -> _Point:
        left, top = corners[port.part]
        return left + side, top - _ROW * (2.5 + layout.ports[port.part].index(port.channel))

    bottom = min(top - _height(layout, part) for part, (_, top) in corners.items())
    right = max(left for left, _ in corners.values()) + width
    limits = np.array([[-margin, right + margin], [bottom - _STUB - _LANE * len(routed), 0]])
    limits += [-_STUB, _STUB]
    figure = blank(*np.ptp(limits, axis=1))
    figure.set_layout_engine("none")  # so that a unit of the axes stays an inch
    axes = figure.add_axes((0, 0, 1, 1), xlim=limits[0], ylim=limits[1])
    axes.set_axis_off()

    for part, ports in layout.ports.items():
        _box(axes, layout, part, corners[part], width)
        for port in (Port(part, channel) for channel in ports):
            axes.text(*place(port, width / 2), port.channel, **_TEXT)
            if all(port != target for _, target in layout.links):
                _arrow(axes, [place(port, -_FREE), place(port, 0)], "0.6")
            if all(port != source for source, _ in layout.links):
                _arrow(axes, [place(port, width), place(port, width + _FREE)], "0.6")
    for link in layout.links:
        points = [place(link[0], width), place(link[1], 0)]
        if link in routed:  # it passes below every box, in a lane and a colour of its own
            lane = routed.index(link) + 1
            _arrow(
                axes, _detour(points[0], points[1], _FREE + lane * _LANE, bottom - _STUB - lane * _LANE), _colour(lane)
            )
        else:
            _arrow(axes, points, COLOURS[0])
    return figure


def _colour(lane: int) -> str:
    return COLOURS[1 + (lane - 1) % (len(COLOURS) - 1)]


def _columns(layout: Layout) -> dict[str, int]:
    """A column for each part, such that links run to the right, but for those that close a loop."""
    forward = networkx.DiGraph()
    forward.add_nodes_from(layout.ports)
    for source, target in layout.links:
        if not networkx.has_path(forward, target.part, source.part):
            forward.add_edge(source.part, target.part)
    return {part: k for k, parts in enumerate(networkx.topological_generations(forward)) for part in parts}


def _height(layout: Layout, part: str) -> float:
    return _ROW * (2 + len(layout.ports[part]))


def _corners(layout: Layout, columns: dict[str, int], pitch: float) -> dict[str, _Point]:
    """The top left corner of each box."""
    tops = dict.fromkeys(columns.values(), 0.0)
    corners = {}
    for part in layout.ports:
        column = columns[part]
        corners[part] = (column * pitch, tops[column])
        tops[column] -= _height(layout, part) + _GAP
    return corners


def _box(axes: Axes, layout: Layout, part: str, corner: _Point, width: float) -> None:
    left, top = corner
    height = _height(layout, part)
    rows = [own for name, own in layout.rows.items() if name.partition(".")[0] == part]
    fill = "#E3F0F8" if rows else "0.95"
    axes.add_patch(
        FancyBboxPatch((left, top - height), width, height, "round,pad=0,rounding_size=0.06", fc=fill, ec="0.3")
    )
    axes.text(left + width / 2, top - 0.6 * _ROW, part, **_TEXT, fontweight="bold")
    content = f"X rows {rows[0].start + 1}–{rows[-1].stop}" if rows else "no modes"
    axes.text(left + width / 2, top - 1.4 * _ROW, content, **_TEXT, color="0.35")
    axes.plot([left, left + width], [top - 2 * _ROW] * 2, color="0.3", linewidth=0.6)


def _detour(start: _Point, end: _Point, reach: float, level: float) -> list[_Point]:
    out = start[0] + reach
    back = end[0] - reach
    return [start, (out, start[1]), (out, level), (back, level), (back, end[1]), end]


def _arrow(axes: Axes, points: list[_Point], colour: str) -> None:
    axes.add_patch(FancyArrowPatch(path=Path(points), arrowstyle="-|>", mutation_scale=11, color=colour, linewidth=1.2))
