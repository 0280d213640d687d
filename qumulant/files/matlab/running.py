"""A script that GNU Octave runs, when the user asks for that. The workspace that it leaves is read."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from _qumulant.errors import InputError, LimitError

from ..inputs import note_input
from ..variables import Variable, printable
from ..workspaces import START_BYTES, read_mat
from .numbers import has_symbols
from .outline import Outline, outline
from .parameters import Parameters, of_setting
from .tokens import Statement, statements, without_block_comments

MAX_SECONDS = 600

_MAX_MESSAGE = 400  # characters of Octave's error that are shown
_WORKSPACE = "workspace.mat"
_INPUTS = "inputs.txt"  # a line for each file that the script may have read
_FAILED = "qumulant: the script failed: "
# There is no display, and the user's saved figures must stay as they are. So each of these does nothing.
_DRAWING = (
    "addpoints alpha animatedline annotation area axes bar bar3 barh box camlight cla clabel clf close colorbar "
    "colororder comet compass contour contour3 contourf daspect datetick drawnow errorbar exportgraphics ezplot "
    "fcontour feather figure fill fill3 fimplicit findall findobj fmesh fplot fplot3 fsurf gca gcf gco getframe "
    "gobjects grid groot heatmap hgexport hgsave hidden histogram hold image imagesc imshow legend light lighting line "
    "linkaxes linkprop loglog material mesh meshc newplot nexttile orient pan parula patch pause pbaspect pcolor pie "
    "plot plot3 plotyy polar polarplot print quiver quiver3 rectangle refresh ribbon rotate3d saveas savefig scatter "
    "scatter3 semilogx semilogy set sgtitle shading shg slice spy stairs stem stem3 streamline subplot subtitle "
    "suptitle surf surface surfc surfl text tiledlayout title trisurf waitbar waterfall xlabel xline xtickangle "
    "xtickformat xticklabels ylabel yline ytickangle ytickformat yticklabels yyaxis zlabel zoom zticklabels"
)
# What a figure would have said is NaN, so that no model can be built on a number that was made up.
_ANSWERS = {
    **dict.fromkeys(_DRAWING.split(), "qumulant_handle()"),
    **dict.fromkeys(["caxis", "clim", "view", "xlim", "xticks", "ylim", "yticks", "zlim", "zticks"], "NaN(1, 2)"),
    **dict.fromkeys(["axis", "get"], "NaN(1, 4)"),
    "colormap": "NaN(256, 3)",
    "profile": "NaN",  # it draws nothing, but we need the profiler for ourselves
}
_NOTHING = "function varargout = {name}(varargin)\nvarargout = repmat({{{answer}}}, 1, nargout);\n"
# The methods of a handle, which takes any property, as in h(2).Color = 'r' and ax.YLim(2).
_HANDLE = {
    "qumulant_handle": "function h = qumulant_handle()\nh = class(struct(), 'qumulant_handle');\n",
    "subsasgn": "function h = subsasgn(varargin)\nh = qumulant_handle();\n",
    "subsref": "function x = subsref(h, index)\nx = h;\nif numel(index) > 1 || index.type(1) == '.'\n"
    "x = NaN(1, 1 + 3*(index(end).type(1) == '.'));\nend\n",
    "double": "function x = double(h)\nx = NaN;\n",
}
# Octave cannot put such an object into a matrix. So with h = [] and then h(k) = plot(…), a handle is a number.
_NUMERIC_HANDLE = {"qumulant_handle": "function h = qumulant_handle()\nh = NaN;\n"}
_MATRIX_MADE = re.compile(r"\b(\w+) *= *(?:\[ *\]|zeros|ones|nan|NaN)")
_HANDLE_STORED = re.compile(rf"\b(\w+)\([^\n=]{{0,80}}\) *= *(?:{_DRAWING.replace(' ', '|')})\b")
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

# Every other reader of Octave's calls one of these. Each lists its file, and then does its work where it was called.
_READERS = ("dlmread", "fopen", "load", "source")
_READER = """function varargout = {name}(varargin)
qumulant_inputs(varargin);
if nargout
  [varargout{{1:nargout}}] = builtin('{name}', varargin{{:}});
else
  assignin('caller', 'qumulant_call', {{@builtin, '{name}', varargin{{:}}}});
  evalin('caller', 'qumulant_call{{1}}(qumulant_call{{2:end}});');
end
"""
_LIST_INPUTS = """function qumulant_inputs(names)
list = builtin('fopen', {inputs}, 'a');
for name = names(cellfun(@(x) ischar(x) && isrow(x), names))
  for file = strcat(tilde_expand(name{{1}}), {{'', '.mat', '.m'}})
    fprintf(list, '%s\\n', make_absolute_filename(file{{1}}), file_in_loadpath(file{{1}}));
  end
end
fclose(list);
"""
# These two are functions, as a variable of the script may hide any name, such as save or who.
_SAVE = """function qumulant_save()
try, __profiler_enable__(false); qumulant_inputs({{__profiler_data__().FunctionName}}); end
assignin('caller', 'qumulant_call', @who);
variables = struct();
for name = evalin('caller', 'qumulant_call()')(:)'
  variables.(name{{1}}) = qumulant_saveable(evalin('caller', [name{{1}} ';']));
end
variables = rmfield(variables, 'qumulant_call');
save_precision(17);
save_default_options('-text');
save_header_format_string('# Created by Octave');
builtin('save', {workspace}, '-struct', 'variables');
"""
_FAIL = """function qumulant_fail(problem)
% source hides the line of a syntax error
if exist('__parse_file__'), try, __parse_file__({script}); catch problem
end, end
own = problem.stack(strcmp({{problem.stack.file}}, {script}));
place = '';
if !isempty(own), place = sprintf('line %d: ', own(1).line); end
fprintf(stderr, '\\n{failed}%s%s\\n', place, strjoin(strsplit(problem.message), ' '));
exit(1);
"""
_HELPERS = {"qumulant_inputs": _LIST_INPUTS, "qumulant_save": _SAVE, "qumulant_fail": _FAIL}

# The script may clear every variable and change the folder, so the paths are written out.
# The profiler is there for its list of the functions and scripts that were called, whose files are inputs too.
_PROGRAM = """
warning('off', 'all');
crash_dumps_octave_core(false);
try, pkg load control; end
try, optimize_range(false); catch, disable_range(true); end
addpath({functions});
addpath({fallbacks}, '-end');
addpath(pwd);
try, __profiler_enable__(true); clear ans; end
try
  builtin('source', {script});
  qumulant_save();
catch problem
  qumulant_fail(problem);
end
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
            "running a script needs GNU Octave, and there is no octave-cli on the PATH. Install it (Debian's "
            "package is octave), or run the script yourself and save its workspace as a .mat file."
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
        for line in set((folder / _INPUTS).read_bytes().splitlines()):
            note_input(Path(os.fsdecode(line)))
        if b"# name:" not in workspace.read_bytes()[:START_BYTES]:  # the script left no variable
            return []
        return read_mat(workspace)


def _with_settings(text: str, settings: Mapping[str, Any]) -> str:
    """The text with other numbers for some parameters, and the same numbering of lines."""
    for name, value in settings.items():
        if has_symbols(of_setting(name, value)):
            raise InputError(f"{name} cannot be a symbol in a script that Octave runs. Give it a number.")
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
    (folder / _INPUTS).touch()
    _define(functions, {name: _NOTHING.format(name=name, answer=answer) for name, answer in _ANSWERS.items()})
    _define(functions, {name: _READER.format(name=name) for name in _READERS} | {"qumulant_saveable": _SAVEABLE})
    if set(_MATRIX_MADE.findall(text)) & set(_HANDLE_STORED.findall(text)):
        _define(functions, _NUMERIC_HANDLE)
    else:
        _define(functions / "@qumulant_handle", _HANDLE)
    _define(fallbacks, {"lyap": _LYAP})

    # MATLAB has a script's functions last, and Octave needs them first. A file for each survives `clear all` too.
    every = statements(text)
    parts = outline(every)
    lines = text.split("\n")
    for name, (body, is_nested) in parts.functions.items():
        if is_nested:
            raise InputError(
                f"line {body[0].line}: a script to run can have no nested function. Move {name} after the last end."
            )
        if name.isidentifier() and _has_own_lines(body, every):
            # The lines before the function are left blank, so that an error in it has the script's line number.
            own = ["" if k < body[0].line else line for k, line in enumerate(lines[: _last_line(body[-1], every)], 1)]
            _define(functions, {name: "\n".join(own) + "\n"})

    script = path.absolute()
    runs_as_it_is = parts.main is None and path.suffix == ".m" and _is_plain_utf8(path, text)
    if not runs_as_it_is:
        script = folder / "script.m"
        script.write_text(_as_script(lines, parts, every), encoding="utf-8")
        mfilename = _MFILENAME.format(copy=_quoted(script), script=_quoted(path.absolute()))
        _define(functions, {"mfilename": mfilename})
    places = {"functions": functions, "fallbacks": fallbacks, "script": script, "workspace": folder / _WORKSPACE}
    words = {key: _quoted(place) for key, place in places.items()}
    words |= {"inputs": _quoted(folder / _INPUTS), "failed": _FAILED}
    _define(functions, {name: code.format(**words) for name, code in _HELPERS.items()})
    return _PROGRAM.format(**words)


def _define(folder: Path, functions: Mapping[str, str]) -> None:
    folder.mkdir(exist_ok=True)
    for name, code in functions.items():
        (folder / f"{name}.m").write_text(code, encoding="utf-8")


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
            raise InputError(f"line {edge.line}: in a script to run, '{edge.text}' must stand on a line of its own")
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
