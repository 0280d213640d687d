"""Making and saving a figure, with no global state of pyplot."""

import io
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..files.output import FIGURE_EXTENSIONS, MAKER, PathLike, extension, write_files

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


def panel(figure: Figure, place: int, xlabel: str, ylabel: str) -> Axes:
    """A pair of axes at a place such as 121."""
    axes = figure.add_subplot(place, xlabel=xlabel, ylabel=ylabel)
    axes.set_prop_cycle(color=COLOURS)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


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
    write_files({Path(path): render(figure, extension(path, FIGURE_EXTENSIONS, "a figure"))})
