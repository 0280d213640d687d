"""The `qumulant` command. Each command imports what it needs when it runs, so that the light ones start quickly."""

import atexit
import gc
import io
import sys
from typing import Annotated, NoReturn

import typer

from _qumulant.errors import InputError
from _qumulant.remedies import spelt_for
from _qumulant.text import any_digits, in_utf8
from qumulant import __version__

from .display import held_warnings
from .menu import GROUPS, WHICH, Command, Menu, example, guarded

_BAD_INPUT = 2  # the exit status

app = typer.Typer(
    cls=Menu,
    context_settings={"help_option_names": ["--help", "-h"]},
    epilog=WHICH,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for title, group in GROUPS.items():
    for command in group:
        advice = f"\n\n{WHICH}" if title.startswith("Statistics") else ""
        app.command(cls=Command, epilog=f"\b\nExample: {example(command)}{advice}")(guarded(command))


def _print_version(wanted: bool) -> None:  # noqa: FBT001 (Typer passes it by position)
    if wanted:
        print(f"qumulant {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    *,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Cumulants, quadratic-exponential costs and photon counts of linear quantum stochastic systems.

    Numbers in brackets are the equations of Vladimirov, Petersen and James, arXiv:1707.09302. The exit status is 0 for
    success, 1 for a check that failed, 2 for bad input, and 130 after an interrupt.
    """


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit."""
    if arguments is None:  # the process is the command's own
        atexit.register(gc.freeze)  # or Python would end by collecting the libraries' objects, a tenth of a short run
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        with held_warnings(), in_utf8(), any_digits(), spelt_for(command=True):
            app(arguments, prog_name="qumulant")
    except InputError as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory. Ask for a lower order or a smaller window.")


def _fail(message: str) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(_BAD_INPUT)
