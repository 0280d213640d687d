"""What every reader returns: the named values of a file, and the numbers and matrices in them."""

import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import InputError, LimitError
from _qumulant.notes import Kind, Note
from _qumulant.remedies import option

FORMAT_VERSION = 3  # a model is saved in the oldest version that holds it
VECTORS = ("drive", "linear", "output_offset")
NOTES = "model_notes"
NOTE_SEPARATOR = " // "
_STORED_BOGOLIUBOV = "counting it counts Bogoliubov quanta, not photons."  # a part of the file format
CHANNELS = "channel_names"
TEXTS = (NOTES, CHANNELS)
VECTORS_VERSION = 2
SCATTERING_VERSION = 3  # which also has a network's channel names, and an initial state
INITIAL = ("initial_mean", "initial_P")  # a zero mean is not one of VECTORS, which may be left out
CONTROL_WEIGHTS = ("Pi_u", "Pi_xu")
SCATTERING = ("S", "S_dagger")
NAME = r"[^\W\d]\w*"  # of a channel, a part, a mode or a parameter
PAIRS = (("R", "M"), ("A", "B"), ("A", "D"))  # each gives an oscillator
MAX_SIDE = 2000
MAX_NESTING = 32
MAX_NUMBER_LENGTH = 200
MAX_EXPONENT = 300

MAX_LISTED = 12  # names in one message
_EXCERPT_LENGTH = 40
EXCERPT_SOURCE_LENGTH = 200  # how much of a text `excerpt` looks at

# 1, 1., 1.5 or .5, and perhaps an exponent, which MATLAB also writes with a d.
DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
_NUMBER = re.compile(rf"([+-]?{DECIMAL})(?: */ *([+-]?{DECIMAL}))?")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?")

Parse: TypeAlias = Callable[[str], Any]  # from the text of an entry to its value


class Variable(NamedTuple):
    """A named value. A fault in reading it is kept, and raised only if the model needs it.

    `name` is dotted for a field of a table or struct. `could_be_matrix` is false for a scalar, a vector or text.
    `is_literal` is false for what a script computed or built on, which is therefore no slip of naming.
    """

    name: str
    value: NDArray[Any] | InputError
    could_be_matrix: bool
    line: int | None = None
    is_literal: bool = True

    @classmethod
    def of(cls, name: str, array: NDArray[Any], line: int | None = None) -> "Variable":
        """A value that was read."""
        return cls(name, array, array.ndim >= 2 and min(array.shape) >= 2, line)

    @property
    def label(self) -> str:
        """The name and place, for a message."""
        return excerpt(self.name) + (f" (line {self.line})" if self.line else "")


def last_name(name: str) -> str:
    """A dotted name less its tables or structs: the `R` of `model.R`."""
    return name.rpartition(".")[2]


def run_remedy() -> str:
    """What to do about a statement that is not evaluated."""
    return f"have GNU Octave run the script, with {option('run', value=True)}"


def bogoliubov_note(channel: str) -> Note:
    """The note on a channel that mixes a and a†. Only counts show it."""
    return Note(
        f"The channel {channel} mixes a and a†. If it is a squeezed bath, {_STORED_BOGOLIUBOV}", Kind.BOGOLIUBOV
    )


def stored_notes(text: str) -> list[Note]:
    """The notes in a file. It holds no kinds, so the one note of ours that is saved is known by how it ends."""
    notes = (printable(note) for note in text.split(NOTE_SEPARATOR) if note)
    return [Note(note, Kind.BOGOLIUBOV if note.endswith(_STORED_BOGOLIUBOV) else Kind.MODEL) for note in notes]


def plain_channels(count: int) -> tuple[str, ...]:
    """The names of channels that were given none."""
    return tuple(f"c{k + 1}" for k in range(count))


def excerpt(text: str) -> str:
    """The start of a user's text, on one line and with no control characters."""
    short = " ".join(text[:EXCERPT_SOURCE_LENGTH].split())
    return printable(short[:_EXCERPT_LENGTH]) + ("…" if len(short) > _EXCERPT_LENGTH else "")


def printable(text: str) -> str:
    """A user's text with no control characters."""
    return "".join(c if c.isprintable() else "?" for c in text)


def parse_number(text: str) -> Decimal | Fraction:
    """The exact value of a decimal or a fraction.

    >>> parse_number("0.1"), parse_number("−1/3")
    (Decimal('0.1'), Fraction(-1, 3))
    """
    text = text.strip().replace("−", "-")
    if len(text) > MAX_NUMBER_LENGTH:
        raise LimitError(f"'{excerpt(text)}' is longer than {MAX_NUMBER_LENGTH} characters. Round it.")
    match = _NUMBER.fullmatch(text)
    if not match:
        if _DECIMAL_COMMA.fullmatch(text):
            raise InputError(f"'{text}' has a decimal comma. Write {text.replace(',', '.')}.")
        raise InputError(
            f"'{excerpt(text)}' is not a finite real number. Write a decimal such as 0.5 or a fraction such as 1/2; "
            "expressions are not evaluated here."
        )
    above, below = match.groups()
    if below is None:
        return _decimal(above)
    denominator = _decimal(below)
    if not denominator:
        raise InputError(f"'{text}' divides by zero")
    return Fraction(_decimal(above)) / Fraction(denominator)


def _decimal(text: str) -> Decimal:
    try:
        number = Decimal(text.lower().replace("d", "e"))
        if not number:
            return Decimal(0)  # whatever its sign and its exponent
        if abs(number.adjusted()) <= MAX_EXPONENT:
            return number
    except ArithmeticError:
        pass
    raise LimitError(f"'{excerpt(text)}' is outside the range 1e±{MAX_EXPONENT}. Change the units.")


def require_size(shape: Sequence[int]) -> None:
    """Refuse an array with more entries than the largest matrix of a model."""
    if math.prod(max(int(side), 1) for side in shape) > MAX_SIDE**2:
        raise LimitError(f"it is {' x '.join(map(str, shape))}, and a matrix is limited to {MAX_SIDE} x {MAX_SIDE}")


def parse_rows(rows: Sequence[Sequence[str]], parse: Parse = parse_number) -> NDArray[np.object_]:
    """The exact matrix of rows of numbers as text."""
    shape = len(rows), max(map(len, rows), default=0)
    require_size(shape)
    matrix = np.empty(shape, dtype=object)
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            try:
                matrix[i, j] = parse(entry)
            except InputError as error:
                raise type(error)(f"row {i + 1}, column {j + 1}: {error}") from None
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f"row {i + 1} has {len(row)} entries, and row 1 has {len(rows[0])}. Look for a missing entry or a "
                "decimal comma."
            )
    return matrix
