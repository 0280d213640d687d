"""From a file to the named matrices of a model: the choice of reader, and messages that name the file."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _qumulant.arrays import flattened
from _qumulant.errors import InputError, LimitError, naming
from _qumulant.notes import Kind, Note
from _qumulant.remedies import option

from .decoding import decode
from .inputs import note_input, note_loads
from .names import match, select, siblings
from .output import PathLike, extension
from .structured import Document, read_json, read_toml, variables_in
from .variables import (
    CHANNELS,
    CONTROL_WEIGHTS,
    FORMAT_VERSION,
    MAX_LISTED,
    MAX_SIDE,
    NOTES,
    SCATTERING,
    SCATTERING_VERSION,
    VECTORS,
    Variable,
    last_name,
    stored_notes,
)
from .workspaces import START_BYTES, is_octave_text, read_mat, read_npz
from .writing import EXTENSIONS

MAX_TEXT_BYTES = 64 << 20
_OF_OTHER_FILES = ("observable", "hamiltonian", "links", "scattering")  # which a file of matrices does not take
_UNREAD_STATE = (
    "{} is not taken for an initial state. Beside matrices, that is the vector initial_mean and the matrix initial_P. "
    "Or name one with {}."
)


class Contents(NamedTuple):
    """A model file: its variables, the one `found` for each name of a model, and notes on reading them."""

    variables: list[Variable]
    found: dict[str, Variable]
    notes: list[str]
    is_workspace: bool
    is_part: bool = False
    has_scattering: bool = False
    has_cost: bool = True  # if not, the Pi that is found is a zero

    @property
    def is_saved(self) -> bool:
        """Whether it states its format, as a saved model does. It is then in the paper's convention."""
        return any(_own_name(variable) == "format_version" for variable in self.variables)

    @property
    def others(self) -> list[Variable]:
        """The variables that have no name of a model's."""
        names = {variable.name for variable in self.found.values()}
        return [variable for variable in self.variables if variable.name not in names]

    def arguments(self, pair: tuple[str, str]) -> dict[str, Any]:
        """The arguments of `Model` that the file gives, if this pair is its oscillator."""
        used = {name: self.found[name] for name in (*pair, "Pi", "Theta") if name in self.found}
        matrices = {name: _matrix(variable, square=name not in ("M", "B")) for name, variable in used.items()}
        beside = self._beside(used.values())
        if self.has_scattering:
            used |= {name: x for name in SCATTERING for x in reversed(beside) if _own_name(x) == name.lower()}
            matrices |= {name: np.atleast_2d(_matrix(used[name], square=True)) for name in SCATTERING if name in used}

        for name, variable in itertools.product(CONTROL_WEIGHTS, reversed(beside)):
            if _own_name(variable) == name.lower() and _is_weight(variable):
                used[name] = variable
                matrices[name] = np.atleast_2d(_matrix(variable, square=False))

        for variable in reversed(beside):
            if _own_name(variable) == "initial_p" and (variable.could_be_matrix or not self.is_workspace):
                used["initial_P"] = variable
                matrices["initial_P"] = _matrix(variable, square=True)

        n = len(np.atleast_1d(matrices["Pi"]))
        sizes = {"drive": n, "linear": n, "initial_mean": n}
        channels = []
        if "D" not in matrices:
            sizes["output_offset"] = len(np.atleast_1d(matrices["M"] if "M" in matrices else matrices["B"].T))
            channels = _text(beside, CHANNELS).split()
        notes = list(self.notes)
        if self.is_part and not self.has_scattering:
            unread = (x.label for x in beside if last_name(x.name) == "S")
            notes += [
                Note(f"{x} is not taken for the scattering. If it is that, add format_version = 3.", Kind.READING)
                for x in unread
            ]
        vectors = _vectors(beside, sizes, notes, workspace=self.is_workspace)

        taken = {variable.name for variable in used.values()} | {x.name for x in beside if _own_name(x) in sizes}
        states = [x.label for x in beside if _own_name(x) in ("initial", "initial_p") and x.name not in taken]
        notes += [Note(_UNREAD_STATE.format(label, option("initial")), Kind.READING) for label in states]
        unused = [x.label for x in self.variables if x.name not in taken and _could_matter(x, n)]
        if unused:
            more = ", …" if len(unused) > MAX_LISTED else ""
            notes.append(Note(f"Not used from the file: {', '.join(unused[:MAX_LISTED])}{more}.", Kind.READING))
        notes += stored_notes(_text(beside, NOTES))
        constant = _scalar(beside, "observable_constant", 0)
        if not self.has_cost:
            del matrices["Pi"]
        return {**matrices, **vectors, "constant": constant, "notes": notes, "channels": channels}

    def _beside(self, used: Iterable[Variable]) -> list[Variable]:
        """The variables in the tables or structs of those `used`, and after them those at the top level."""
        homes = {"", *(variable.name.rpartition(".")[0] for variable in used)}
        beside = [variable for variable in self.variables if variable.name.rpartition(".")[0] in homes]
        return sorted(beside, key=lambda variable: "." not in variable.name)


class File(NamedTuple):
    """What a file holds: a JSON or TOML `document`, the text of a `script`, or else a workspace's `variables`."""

    path: Path
    document: Document | None = None
    script: str | None = None
    variables: Sequence[Variable] = ()
    run: bool = False

    @property
    def is_workspace(self) -> bool:
        """Whether it may hold many variables that have nothing to do with the model."""
        return self.path.suffix.lower() not in (".json", ".toml")

    def read(self, settings: Mapping[str, Any] = {}) -> tuple[list[Variable], list[str]]:
        """The variables, and notes on reading them. `settings` has new values for a script's plain numbers."""
        if self.script is None:
            return list(self.variables if self.document is None else variables_in(self.document)), []
        if self.run:
            from .matlab.running import run_script

            return run_script(self.path, self.script, settings), []
        from .matlab import read_matlab

        return read_matlab(self.script, settings)


def opened(path: PathLike, *, run: bool = False) -> File:
    """A file in any format of docs/model-files.md."""
    kind = extension(path, EXTENSIONS, "a model file")
    note_input(Path(path))
    with naming(path):
        if run and kind not in ("m", "txt"):
            raise no_script_to_run()
        return _file(Path(path), kind, run=run)


def no_script_to_run() -> InputError:
    """The error for a request to run anything else."""
    return InputError(f"{option('run', value=True)} is for a script, with the extension .m. Leave it out.")


def model_contents(
    variables: list[Variable], notes: list[str], *, workspace: bool, is_part: bool = False, needs_cost: bool = True
) -> Contents:
    """The model among a file's variables. In JSON or TOML, a part's S is its scattering."""
    beside = [*siblings(variables), *(variable for variable in variables if "." not in variable.name)]
    version = _scalar(beside, "format_version", 1)
    require_version(version)
    needs_cost = needs_cost or any(_own_name(x) in ("pi", "π") and x.could_be_matrix for x in variables)
    try:
        found = select(variables if needs_cost else [*variables, _no_cost(variables)], workspace=workspace)
    except InputError as error:
        raise InputError(" ".join([str(error), *notes])) from None
    # Before version 3, an S was one more variable that is not used.
    has_scattering = version >= SCATTERING_VERSION or (is_part and not workspace)
    return Contents(variables, found, notes, workspace, is_part, has_scattering, needs_cost)


def require_version(version: Any) -> None:
    """Refuse a format that is not known."""
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"its format_version is {version}, and this release reads 1 to {FORMAT_VERSION}. Upgrade qumulant."
        )


def _no_cost(variables: list[Variable]) -> Variable:
    """A zero Pi beside R or A, as the other matrices are found by their place beside Pi and by its size."""
    square = next((x for name in "RAra" for x in variables if last_name(x.name) == name and x.could_be_matrix), None)
    if square is None:
        raise InputError("a part needs R and M, A and B, a hamiltonian and channels, an S alone, or a model")
    size = len(array_of(square))
    return Variable.of(f"{square.name[:-1]}Pi", np.zeros((size, size), dtype=int))


def read_pair(path: PathLike) -> tuple[Any, NDArray[Any]]:
    """The `mu` and `Gamma` in a file of any model format, for Theorem 6."""
    with _variables_of(path) as (variables, workspace):
        mu = _scalar(variables, "mu", None)
        Gamma = match(variables, "Gamma", workspace=workspace)
        if mu is None or Gamma is None:
            raise InputError("a pair for Theorem 6 needs a number mu and a matrix Gamma")
        return mu, _matrix(Gamma, square=True)


def read_cost(path: PathLike) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """The `Pi` and any `linear` in a file of any model format, which need hold no oscillator."""
    with _variables_of(path) as (variables, workspace):
        beside = siblings(variables)
        Pi = match(beside, "Pi", workspace=workspace)
        if Pi is None:
            raise InputError("a cost needs a matrix Pi")
        weight = _matrix(Pi, square=True)
        vectors = _vectors(beside, {"linear": len(weight)}, notes=[], workspace=workspace)
        return weight, vectors.get("linear")


@contextlib.contextmanager
def _variables_of(path: PathLike) -> Iterator[tuple[list[Variable], bool]]:
    """A file's variables, and whether it is a workspace. Any error gets the file's name."""
    file = opened(path)
    with naming(path):
        yield file.read()[0], file.is_workspace


def _file(path: Path, kind: str, *, run: bool) -> File:
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError("not a regular file. Give the name of a model file.")
        if not size:
            raise InputError("the file is empty")
        with path.open("rb") as file:
            if kind == "npz":
                return File(path, variables=read_npz(path))
            if kind == "mat" or is_octave_text(file.read(START_BYTES)):
                return File(path, variables=read_mat(path))
        if size > MAX_TEXT_BYTES:
            remedy = "Save only the model's matrices, as .npz or .mat."
            raise LimitError(f"the file has {size >> 20:,} MB, and the limit is {MAX_TEXT_BYTES >> 20} MB. {remedy}")
        text = decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if kind == "json" or (kind == "txt" and not run and text.lstrip().startswith("{")):
        return File(path, document=read_json(text))
    if kind == "toml":
        return File(path, document=read_toml(text))
    note_loads(path, text)
    return File(path.absolute(), script=text, run=run)  # it may be run later, or on a worker, from another folder


def _could_matter(variable: Variable, n: int) -> bool:
    """Whether it is a matrix, a vector that could be a drive, or a key of ours that was not understood."""
    if isinstance(variable.value, InputError):
        return _own_name(variable) in (CHANNELS, *VECTORS, *_OF_OTHER_FILES)
    return variable.could_be_matrix or variable.value.size == n


def _is_weight(variable: Variable) -> bool:
    """Whether it is a matrix or one number. Another is only listed as not used, as a model does not need it."""
    value = variable.value
    if isinstance(value, InputError):
        return False
    is_one_number = value.size == 1 and not isinstance(value.item(), str)
    return is_one_number or (variable.could_be_matrix and value.ndim == 2)


def _own_name(variable: Variable) -> str:
    return last_name(variable.name).lower()


def _text(variables: list[Variable], name: str) -> str:
    return next((str(x.value) for x in variables if _own_name(x) == name and not isinstance(x.value, InputError)), "")


def _vectors(
    variables: list[Variable], sizes: dict[str, int], notes: list[str], *, workspace: bool
) -> dict[str, NDArray[Any]]:
    """The vectors of these names and sizes.

    In a workspace, one number of such a name is a parameter, and a long list a signal. Those get a note, not an error.
    """
    found = {}
    for name, size in sizes.items():
        for variable in {x.name: x for x in variables if _own_name(x) == name}.values():
            each = "field quadrature" if name == "output_offset" else "system variable"
            try:
                vector = flattened(variable.label, array_of(variable), size, each)
            except InputError:
                if not workspace or _is_meant_as_vector(variable, size):
                    raise
                notes.append(
                    Note(
                        f"Not used from the file: {variable.label}, which is not a vector of {size} numbers.",
                        Kind.READING,
                    )
                )
                continue
            if name in found:
                raise InputError(f"{name} is given twice, the second time as {variable.label}. Keep one.")
            found[name] = vector
    return found


def _is_meant_as_vector(variable: Variable, size: int) -> bool:
    """Whether it has too many entries for a parameter, and too few for a signal."""
    entries = size if isinstance(variable.value, InputError) else variable.value.size
    shortest_signal = 4 * size + 2
    return 1 < entries < shortest_signal


def array_of(variable: Variable) -> NDArray[Any]:
    """The numbers of a variable, or the error that says why it has none."""
    if isinstance(variable.value, InputError):
        raise type(variable.value)(f"{variable.label}: {variable.value}")
    if variable.value.dtype.kind == "U":
        raise InputError(f"{variable.label}: it is text, not an array of numbers")
    return variable.value


def _matrix(variable: Variable, *, square: bool) -> NDArray[Any]:
    matrix = array_of(variable)
    shape = " x ".join(map(str, matrix.shape))
    if max(matrix.shape, default=0) > MAX_SIDE:
        raise LimitError(f"{variable.label}: it is {shape}, and a matrix is limited to {MAX_SIDE} x {MAX_SIDE}")
    is_typed_and_wide = matrix.dtype == object and matrix.ndim == 2 and matrix.shape[0] < matrix.shape[1]
    if square and is_typed_and_wide:
        raise InputError(f"{variable.label} must be square, got {shape}. Look for a missing row or a decimal comma.")
    return matrix


def _scalar(variables: list[Variable], name: str, default: int | None) -> Any:
    for variable in variables:
        if _own_name(variable) == name:
            value = array_of(variable)
            if value.size != 1:
                raise InputError(f"{variable.label} must be one number")
            return value.item()
    return default
