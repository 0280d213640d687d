"""A script that GNU Octave runs, when the user asks for that. The workspace that it leaves is read."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from _qumulant.errors import InputError, LimitError

from ..variables import Variable, printable
from ..workspaces import START_BYTES, read_mat
from .numbers import has_symbols
from .outline import Outline, outline
from .parameters import Parameters, of_setting
from .tokens import Statement, statements, without_block_comments

MAX_SECONDS = 600

_MAX_MESSAGE = 400  # characters of Octave's error that are shown
_WORKSPACE = "workspace.mat"
_FAILED = "qumulant: the script failed: "
# There is no display, and the user's saved figures must stay as they are. So each of these does nothing.
_DRAWING = (
    "annotation area axes axis bar box camlight caxis cla clf clim close colorbar colormap contour contourf drawnow "
    "errorbar exportgraphics figure fill fplot gca gcf get grid histogram hold imagesc legend line loglog mesh "
    "nexttile pause pcolor plot plot3 polarplot print quiver saveas savefig scatter semilogx semilogy set sgtitle "
    "shading stairs stem subplot surf text tiledlayout title view xlabel xlim xline xticks ylabel ylim yline yticks "
    "yyaxis zlabel zlim"
)
_NOTHING = "function varargout = {}(varargin)\nvarargout = cell(1, nargout);\n"
_LYAP = "function P = lyap(A, D)\nP = sylvester(A, A', -D);\n"  # for want of the control package
# One object that Octave cannot save would lose the whole workspace, so each becomes an empty cell.
_SAVEABLE = """function x = qumulant_saveable(x)
if isstruct(x) && isscalar(x)
  x = structfun(@qumulant_saveable, x, 'UniformOutput', false);
elseif !(isnumeric(x) || islogical(x) || ischar(x))
  x = {};
end
"""
# A copy that runs in place of the script goes by the script's name, so that it finds the files beside it.
_MFILENAME = """function name = mfilename(option = '')
callers = dbstack('-completenames');
name = strrep(callers(min(2, end)).file, {copy}, {script});
[folder, stem] = fileparts(name);
if strcmp(option, 'fullpath'), name = fullfile(folder, stem); elseif !strcmp(option, 'fullpathext'), name = stem; end
"""

# The script may clear every variable and change the folder, so the paths are written out.
_PROGRAM = """
warning('off', 'all');
crash_dumps_octave_core(false);
try, pkg load control; end
try, optimize_range(false); catch, disable_range(true); end
addpath({functions});
addpath({fallbacks}, '-end');
addpath(pwd);
try
  source({script});
catch problem
  % source hides the line of a syntax error
  if exist('__parse_file__'), try, __parse_file__({script}); catch problem
  end, end
  own = problem.stack(strcmp({{problem.stack.file}}, {script}));
  place = '';
  if !isempty(own), place = sprintf('line %d: ', own(1).line); end
  fprintf(stderr, '\\n{failed}%s%s\\n', place, strjoin(strsplit(problem.message), ' '));
  exit(1);
end
for qumulant_name = who'
  eval([qumulant_name{{1}} ' = qumulant_saveable(' qumulant_name{{1}} ');']);
end
clear qumulant_name
save('-text', {workspace});
"""


def run_script(path: Path, text: str, settings: Mapping[str, Any] = {}) -> list[Variable]:
    """The variables that the script at `path`, whose decoded text this is, leaves. It runs in its own folder.

    With `settings`, which are numbers for its parameters, a copy runs that has them in place of its own.
    """
    if settings:
        text = _with_settings(text, settings)
    octave = shutil.which("octave-cli") or shutil.which("octave")
    if octave is None:
        raise InputError(
            "--run needs GNU Octave, and there is no octave-cli on the PATH. Install it (Debian's package is "
            "octave), or run the script yourself and save its workspace as a .mat file."
        )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        program = _prepare(folder, path, text)
        command = [octave, "--quiet", "--norc", "--no-history", "--no-window-system", "--eval", program]
        try:
            outcome = subprocess.run(
                command,
                cwd=path.absolute().parent,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                timeout=MAX_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise LimitError(
                f"the script ran for more than {MAX_SECONDS} s. Run it yourself, and save its workspace as a .mat file."
            ) from None
        except OSError as error:
            raise InputError(f"Octave could not be started: {error.strerror}. Check its installation.") from None
        workspace = folder / _WORKSPACE
        if outcome.returncode or not workspace.exists():
            raise InputError(_failure(outcome.stderr.decode(errors="replace")))
        if b"# name:" not in workspace.read_bytes()[:START_BYTES]:  # the script left no variable
            return []
        return read_mat(workspace)


def _with_settings(text: str, settings: Mapping[str, Any]) -> str:
    """The text with other numbers for some parameters, and the same numbering of lines."""
    for name, value in settings.items():
        if has_symbols(of_setting(name, value)):
            raise InputError(f"{name} cannot be a symbol with --run, as Octave works with numbers. Give it a number.")
    text = without_block_comments(text)
    state = Parameters.of(outline(statements(text)), settings)
    edits = []
    for name, value in state.settings.items():
        tokens = state.found[name].tokens
        start = tokens[0].start_pos or 0
        end = (tokens[-1].start_pos or 0) + len(tokens[-1])
        edits.append((start, end, value.doubles.item()))
    for start, end, number in sorted(edits, reverse=True):  # from the end, so that the other places stay
        continuations = "...\n" * text.count("\n", start, end)
        text = f"{text[:start]}{continuations}{number!r} {text[end:]}"
    return text


def _prepare(folder: Path, path: Path, text: str) -> str:
    """Write what Octave needs into the folder, and return its program."""
    functions = folder / "functions"  # these come first on Octave's path
    fallbacks = folder / "fallbacks"  # and these last
    functions.mkdir()
    fallbacks.mkdir()
    for name in _DRAWING.split():
        (functions / f"{name}.m").write_text(_NOTHING.format(name), encoding="utf-8")
    (functions / "qumulant_saveable.m").write_text(_SAVEABLE, encoding="utf-8")
    (fallbacks / "lyap.m").write_text(_LYAP, encoding="utf-8")

    # MATLAB has a script's functions last, and Octave needs them first. A file for each survives `clear all` too.
    every = statements(text)
    parts = outline(every)
    lines = text.split("\n")
    for name, (body, is_nested) in parts.functions.items():
        if is_nested:
            raise InputError(
                f"line {body[0].line}: --run does not take nested functions. Move {name} after the last end."
            )
        if name.isidentifier() and _has_own_lines(body, every):
            # The lines before the function are left blank, so that an error in it has the script's line number.
            own = ["" if k < body[0].line else line for k, line in enumerate(lines[: _last_line(body[-1], every)], 1)]
            (functions / f"{name}.m").write_text("\n".join(own) + "\n", encoding="utf-8")

    script = path.absolute()
    runs_as_it_is = parts.main is None and path.suffix == ".m" and _is_plain_utf8(path, text)
    if not runs_as_it_is:
        script = folder / "script.m"
        script.write_text(_as_script(lines, parts, every), encoding="utf-8")
        mfilename = _MFILENAME.format(copy=_quoted(script), script=_quoted(path.absolute()))
        (functions / "mfilename.m").write_text(mfilename, encoding="utf-8")
    places = {"functions": functions, "fallbacks": fallbacks, "script": script, "workspace": folder / _WORKSPACE}
    return _PROGRAM.format(failed=_FAILED, **{key: _quoted(place) for key, place in places.items()})


def _is_plain_utf8(path: Path, text: str) -> bool:
    """Whether decoding the file to `text` changed nothing but its line ends."""
    return path.read_bytes().replace(b"\r\n", b"\n") == text.encode()


def _last_line(statement: Statement, every: list[Statement]) -> int | None:
    """The last line before the next statement's, or None at the end of the file."""
    return next((later.line - 1 for later in every if later.line > statement.line), None)


def _has_own_lines(body: list[Statement], every: list[Statement]) -> bool:
    """Whether a function shares no line with another statement. Only Octave's scripts do, and they need no help."""
    own = set(map(id, body))
    return all(id(statement) in own for statement in every if statement.line in (body[0].line, body[-1].line))


def _as_script(lines: list[str], parts: Outline, every: list[Statement]) -> str:
    """The text, with its line numbers. A function file becomes its main function, called with no arguments."""
    if parts.main is None:
        return "\n".join(lines) + "\n"
    others = [function.body[0] for function in parts.functions.values()]
    after = parts.main_end or next(iter(others), None)
    for edge in (parts.main, after):
        if edge is not None and not _has_own_lines([edge], every):
            raise InputError(f"line {edge.line}: for --run, '{edge.text}' must stand on a line of its own")
    start = _last_line(parts.main, every) or len(lines)
    end = None if after is None else after.line - 1
    in_place_of_header = "nargin = 0; nargout = 0;" + "\n" * (start - 1)
    return "\n".join([in_place_of_header, *lines[start:end], ""])


def _quoted(path: Path) -> str:
    return "'{}'".format(str(path).replace("'", "''"))


def _failure(errors: str) -> str:
    """The message for a run that left no workspace, from what Octave wrote to standard error."""
    if _FAILED not in errors:
        return "the script ended Octave before its workspace could be saved. Remove any exit or quit."
    syntax = re.search(r"parse error near line \d+", errors)
    reported = errors.rpartition(_FAILED)[2].partition("\n")[0]
    cause = syntax[0] if syntax else printable(reported)[:_MAX_MESSAGE]
    return f"the script failed in Octave: {cause}. Mend that, or run it in MATLAB and save a .mat file."
