"""The Δ fractal as one self-contained web page. The scripts beside this file are its parts."""

import html
import re
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

from _qumulant.errors import LimitError
from _qumulant.remedies import remedy
from combinat.coefficients import as_window

from ..files.output import PathLike, extension, write_files

MAX_ORDER = 256  # as in delta.js and page.html
# Each script comes after those that it imports.
_SCRIPTS = (
    "delta",
    "view",
    "colours",
    "axes",
    "line",
    "square",
    "picture",
    "entry",
    "finding",
    "keys",
    "saving",
    "page",
)


@dataclass(frozen=True)
class Explorer:
    """A page that needs no server and no network. It displays in a notebook.

    Attributes:
        html: The whole page.
    """

    html: str = field(repr=False)

    def save(self, path: PathLike) -> None:
        """Write the page as a file.

        Args:
            path: A name that ends in .html.

        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     explore().save(f"{folder}/fractal.html")
        """
        extension(path, ("html", "htm"), "a page")
        write_files({Path(path): self.html})

    def _repr_html_(self) -> str:
        style = "width: 100%; height: 72rem; border: 0"
        return f'<iframe title="The Δ fractal" style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'


def explore(r: int = 11, start: int = 0, stop: int | None = None) -> Explorer:
    """The table of Δ as a live page, to zoom from the whole fractal down to the permutations of one entry.

    Args:
        r: The order on which it opens, at most 256. Figure 2 is r = 11.
        start, stop: The window start ≤ index < stop on which it opens. No `stop` is the table's end.

    Returns:
        The page, to `save` or to show in a notebook.

    >>> explore(60).html[:15]
    '<!doctype html>'
    """
    start, stop = as_window(r, start, stop)
    if r > MAX_ORDER:
        drawing = remedy("figures.delta_fractal", "`qumulant delta --plot`")
        raise LimitError(f"the explorer stops at r = {MAX_ORDER}, got {r}. Draw a window with {drawing}.")
    modules = "\n".join(_part(f"{name}.js") for name in _SCRIPTS)
    # The modules become one inline script, so their imports and exports go.
    script = re.sub(r"^import [^;]*;\n|^export ", "", modules, flags=re.MULTILINE)
    return Explorer(
        _part("page.html")
        .replace('data-view=""', f'data-view="r={r}&amp;x={start}-{stop}"')
        .replace('<link rel="stylesheet" href="page.css">', f"<style>\n{_part('page.css')}</style>")
        .replace(' src="page.js">', f">\n{script}")
    )


def _part(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")
