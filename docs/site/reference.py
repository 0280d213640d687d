"""A Sphinx extension that writes docs/reference/ from each `__all__` and from the commands' own help.

Docstrings are plain text, in which *, | and a colon mean themselves. Napoleon would read those as markup and as types,
so `as_rst` stands in for it.
"""

import inspect
import re
import shutil
import textwrap
from importlib import import_module
from pathlib import Path

from typer.testing import CliRunner

from qumulant.cli import app as command_line
from qumulant.cli.menu import GROUPS

FOLDER = Path(__file__).parent.parent / "reference"
PACKAGES = ("qumulant", "qumulant.figures", "qumulant.listings", "combinat", "symbolic", "numeric")
SUBPAGES = {"docs/api": PACKAGES, "docs/commands": ("options",)}

_HELP_WIDTH = 80
_INDENT = "    "
_SECTION = re.compile(r"([A-Z]\w+):\n((?: {4}.*\n?)+)")
_NAMED = re.compile(r"([\w*]+(?:, \w+)*): (.*)", re.DOTALL)
_LISTS = ("Args", "Attributes", "Raises")
_PIECE = re.compile(r"`(?P<code>[^`]+)`|(?P<page>docs/[\w-]+)\.md|[!-/:-@\[-`{-~]")


def inline(text):
    """Plain text on one line: `code` is code, docs/page.md is a link, and all other punctuation is escaped."""

    def marked(piece):
        if piece["code"]:
            return rf"\ ``{piece['code'].strip()}``\ "
        if piece["page"]:
            return rf"\ :doc:`/{piece['page']}`\ "
        return "\\" + piece[0]

    return _PIECE.sub(marked, " ".join(text.split())).removeprefix("\\ ").removesuffix("\\ ")


def literal(language, text):
    return f".. code-block:: {language}\n\n{textwrap.indent(text, _INDENT)}"


def field(title, body):
    """A section such as Args or Returns."""
    if title not in _LISTS:
        return f":{title}: {inline(body)}"
    lines = [f":{title}:"]
    for entry in re.split(r"\n(?=\S)", textwrap.dedent(body).strip()):
        named = _NAMED.fullmatch(entry)
        text = f"**{inline(named[1])}** – {inline(named[2])}" if named else inline(entry)
        lines.append(f"{_INDENT}* {text}")
    return "\n".join(lines)


def as_rst(docstring):
    """The paragraphs of a docstring, as reStructuredText."""
    for paragraph in re.split(r"\n\s*\n", docstring):
        text, prompt, example = paragraph.partition(">>> ")
        if section := _SECTION.fullmatch(text):
            yield field(*section.groups())
        elif text.startswith(_INDENT) and text.strip():
            yield literal("text", text)
        else:
            yield inline(text)
        if prompt:
            yield literal("pycon", prompt + example)


def convert(app, what, name, item, options, lines):
    lines[:] = ("\n\n".join(as_rst("\n".join(lines))) + "\n\n").splitlines()


def skip_fields(app, what, name, item, skip, options):
    """The class's Attributes describe the fields of a named tuple."""
    return True if str(item.__doc__).startswith("Alias for field") else None


def heading(title, rule):
    return f"{title}\n{rule * len(title)}"


def package_page(package, homes):
    """A table of the public names, and then each in full. `homes` has where each object was first described."""
    module = import_module(package)
    rows, entries = [], []
    for name in module.__all__:
        item = getattr(module, name)
        if inspect.ismodule(item):
            continue
        path = f"{package}.{name}"
        home = homes.setdefault(id(item), path)
        summary = inline(inspect.getdoc(item).split("\n\n")[0])
        rows.append(f"{_INDENT}* - :obj:`{name} <{home}>`\n{_INDENT}  - {summary}")
        if home != path:
            continue
        if inspect.isclass(item):
            entries.append(
                f".. autoclass:: {path}\n{_INDENT}:members:\n{_INDENT}:inherited-members: tuple, BaseException"
            )
        else:
            entries.append(f".. autofunction:: {path}")
    return [heading(package, "="), f".. automodule:: {package}", ".. list-table::", *rows, *entries]


def help_text(*command):
    outcome = CliRunner().invoke(
        command_line, [*command, "--help"], prog_name="qumulant", terminal_width=_HELP_WIDTH, catch_exceptions=False
    )
    return literal("text", outcome.output)


def options_page():
    yield heading("Every command's options", "=")
    yield "This is what ``qumulant COMMAND --help`` prints. :doc:`/docs/commands` has the JSON keys and the limits."
    for title, group in GROUPS.items():
        yield heading(title, "-")
        for command in group:
            yield heading(command.__name__, "~")
            yield help_text(command.__name__)


def write_pages(app):
    homes = {}
    pages = {package: package_page(package, homes) for package in PACKAGES}
    pages["options"] = options_page()
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    for name, paragraphs in pages.items():
        (FOLDER / f"{name}.rst").write_text("\n\n".join(paragraphs) + "\n", encoding="utf-8")


def link_pages(app, name, source):
    """List the written pages under the first paragraph of the page that introduces them."""
    if name in SUBPAGES:
        entries = "".join(f"reference/{page}\n" for page in SUBPAGES[name])
        title, opening, rest = source[0].split("\n\n", 2)
        source[0] = "\n\n".join([title, opening, f"```{{toctree}}\n:maxdepth: 1\n{entries}```", rest])


def setup(app):
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("builder-inited", write_pages)
    app.connect("source-read", link_pages)
    app.connect("autodoc-process-docstring", convert)
    app.connect("autodoc-skip-member", skip_fields)
