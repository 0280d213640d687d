"""The site. From the repository's root: sphinx-build -EW -c docs . build/site

The root is the source folder, so a relative link means the same on the site as in the repository. The pages hold no
directives: the navigation is read from the links of index.md.
"""

import re
import sys
from pathlib import Path

DOCS = Path(__file__).parent
sys.path[:0] = [str(DOCS.parent), str(DOCS / "site")]

from qumulant import __version__  # noqa: E402

project = "qumulant"
release = __version__
html_title = f"{project} {release}"
extensions = ["myst_nb", "sphinx-mathjax-offline", "reference"]

root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/reference/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # the stored outputs are shown, and the slow tests run the notebooks
nb_merge_streams = True
smartquotes = False  # they would turn --flag into a dash
autodoc_typehints = "none"  # the docstrings give shapes and units, which say more
autodoc_preserve_defaults = True
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
templates_path = ["site"]
html_static_path = ["site/site.css"]
html_css_files = ["site.css"]
html_additional_pages = {"index": "front.html"}
html_sidebars = {"**": ["contents.html"]}
html_context = {"default_mode": "light"}
html_copy_source = False
html_show_copyright = False
html_theme_options = {"navbar_center": [], "secondary_sidebar_items": ["page-toc"]}

_LINK = re.compile(r"\[([^][]+)\]\(([\w./-]+)\)")
_ENTRY = re.compile(rf"^\| {_LINK.pattern}", re.MULTILINE)


def navigation():
    """A toctree for each section of index.md, of the links that begin its rows."""
    yield "```{toctree}\n:hidden:\nContents <docs/index>\n```"
    for section in (DOCS / "index.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        caption = section.splitlines()[0]
        entries = "".join(f"{title} <docs/{target}>\n" for title, target in _ENTRY.findall(section))
        yield f"```{{toctree}}\n:hidden:\n:caption: {caption}\n{entries}```"


def adapt(app, name, source):
    """Give the front page the navigation. A folder has no page, so a link to one becomes its text."""
    folder = (app.srcdir / name).parent
    source[0] = _LINK.sub(lambda link: link[1] if (folder / link[2]).is_dir() else link[0], source[0])
    if name == root_doc:
        source[0] = "\n\n".join([source[0], *navigation()])


def setup(app):
    app.connect("source-read", adapt)
