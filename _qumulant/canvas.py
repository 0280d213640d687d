"""Making and saving a figure, with no global state of pyplot."""

import io
from pathlib import Path
from typing import Any, Literal, TypeAlias

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from numpy.typing import NDArray

from .files import FIGURE_EXTENSIONS, MAKER, PathLike, extension, write_whole
from .text import latex_number

Vector: TypeAlias = NDArray[Any]

# Okabe and Ito's colours, which stay distinct with colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARK: dict[str, Any] = {"color": "0.35", "linewidth": 0.8}
ASKED: dict[str, Any] = {
    "color": "0.1",
    "marker": "D",
    "markersize": 5,
    "fillstyle": "none",
    "linestyle": "",
    "zorder": 4,
}
# Each `Statistic.name`, in words.
STATISTICS = {
    "paper": "the paper's cost",
    "time-ordered": "the time-ordered cost",
    "classical": "the classical twin",
    "counts": "counts",
}
_LEGEND: dict[str, Any] = {"loc": "outside upper center", "frameon": False, "fontsize": 9, "columnspacing": 1.2}
_LEGEND_SHARE = 0.98  # of the figure's width
_ARROWS = {"top": r"$\uparrow$", "bottom": r"$\downarrow$"}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=100)


def blank(width: float = 6.4, height: float = 4.0) -> Figure:
    """An empty figure, of a size in inches."""
    return _Figure(figsize=(width, height), layout="constrained")


def labelled(xlabel: str, ylabel: str, width: float = 6.4, height: float = 4.0) -> tuple[Figure, Axes]:
    """A figure with one pair of axes."""
    figure = blank(width, height)
    return figure, panel(figure, 111, xlabel, ylabel)


def panel(figure: Figure, place: int | SubplotSpec, xlabel: str, ylabel: str) -> Axes:
    """A pair of axes at a place such as 121."""
    axes = figure.add_subplot(place, xlabel=xlabel, ylabel=ylabel)
    axes.set_prop_cycle(color=COLOURS)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def short(value: float, digits: int = 4) -> str:
    r"""A number for a label, to go between dollar signs.

    >>> print(short(1.23456e-5), short(float("inf")))
    1.235\times10^{-5} \infty
    """
    return latex_number(f"{value:.{digits}g}")


def mark_edge(axes: Axes, x: Vector, edge: Literal["top", "bottom"], label: str, **style: Any) -> None:
    """Mark points that have no height, such as infinite ones, on the frame's edge. The mark is an arrow by default."""
    if not len(x):
        return
    look: dict[str, Any] = {"color": ASKED["color"], "marker": _ARROWS[edge], "markeredgewidth": 1} | style
    if "marker" not in style:
        look |= {"markersize": 11, "markeredgewidth": 0.4}
    heights = np.full(len(x), 1 if edge == "top" else 0)
    on_frame = axes.get_xaxis_transform()
    axes.plot(x, heights, linestyle="", transform=on_frame, clip_on=False, zorder=4, label=label, **look)


def mark_asked(axes: Axes, x: Vector, y: Vector, label: str = "asked for") -> None:
    """Mark the points that were asked for: a finite one at its height, which the frame grows to hold, or an arrow."""
    is_finite = np.isfinite(y)
    if is_finite.any():
        axes.plot(x[is_finite], y[is_finite], label=label, clip_on=False, **ASKED)
        if not axes.get_autoscaley_on():
            bottom, top = axes.get_ylim()
            margin = 0.05 * np.ptp([bottom, top, *y[is_finite]])
            axes.set_ylim(min(bottom, y[is_finite].min() - margin), max(top, y[is_finite].max() + margin))
    mark_edge(axes, x[y == np.inf], "top", rf"{label}: $+\infty$")
    mark_edge(axes, x[y == -np.inf], "bottom", rf"{label}: $-\infty$")


def add_note(axes: Axes, text: str) -> None:
    """A line of the legend that stands for nothing drawn."""
    axes.plot([], [], " ", label=text)


def add_legend(figure: Figure, columns: int, title: str | None = None) -> None:
    """One legend above all the panels, with each label once, in as many of these columns as fit."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if not entries:
        if title:
            figure.suptitle(title, fontsize=10)
        return
    for count in range(columns, 0, -1):
        legend = figure.legend(entries.values(), entries, ncols=count, title=title, **_LEGEND)
        if count == 1 or legend.get_window_extent().width < _LEGEND_SHARE * figure.bbox.width:
            return
        legend.remove()


def render(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    """A figure as a file's content. That names the version and has no date, so equal figures give equal files.

    Args:
        figure: A Matplotlib figure.
        kind: "png", "svg" or "pdf".
        dpi: The dots per inch of a PNG.

    Returns:
        The file's bytes.

    >>> render(blank(), "pdf")[:4]
    b'%PDF'
    """
    buffer = io.BytesIO()
    maker = f"{MAKER}, with Matplotlib {matplotlib.__version__}"
    metadata: dict[str, dict[str, str | None]] = {
        "png": {"Software": maker},
        "svg": {"Creator": maker, "Date": None},
        "pdf": {"Creator": maker, "CreationDate": None},
    }
    # A fixed salt keeps an SVG's ids the same from run to run. Font type 42 embeds TrueType in a PDF, and not Type 3.
    with matplotlib.rc_context({"svg.hashsalt": "qumulant", "pdf.fonttype": 42}):
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata.get(kind))
    return buffer.getvalue()


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure as a file.

    Args:
        figure: A Matplotlib figure.
        path: Its extension is the format: .png, .svg or .pdf. Missing folders are made.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(blank(), f"{folder}/figure.svg")
    """
    write_whole({Path(path): render(figure, extension(path, FIGURE_EXTENSIONS, "a figure"))})
