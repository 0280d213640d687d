"""The functions and constants that a script may use."""

import inspect
import math
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from _qumulant.errors import InputError

from ..variables import require_size
from .elementary import ELEMENTARY
from .numbers import Numbers, computed, has_symbols, imaginary_unit, rearranged, symbolically
from .operations import BINARY, POSTFIX, entrywise, joined, ordered, solve, transpose
from .syntax import NotEvaluated
from .values import Value, as_numbers

_ZERO = Numbers.of(0)
_LINSPACE_POINTS = 100  # MATLAB's default
_SYMMETRY = 1e-12  # a matrix that misses its symmetry by less has been rounded


def call(name: str, arguments: Sequence[Value]) -> Numbers:
    """One of FUNCTIONS. Only those that move entries keep a mask a mask."""
    if name not in _OF_TEXT:
        matrices = list(map(as_numbers, arguments))
        if name in _NOT_OF_MASKS and any(matrix.is_logical for matrix in matrices):
            raise NotEvaluated
        arguments = matrices if name in _MOVES else [matrix.plain() for matrix in matrices]
    try:
        _signature(name).bind(*arguments)
    except TypeError:
        raise NotEvaluated from None
    if name in ELEMENTARY and has_symbols(*matrices):
        return symbolically(name, *matrices)
    try:
        return FUNCTIONS[name](*arguments)
    except np.linalg.LinAlgError:
        raise NotEvaluated from None


@cache
def _signature(name: str) -> inspect.Signature:
    return inspect.signature(FUNCTIONS[name])


def _shape(*sides: Numbers) -> tuple[int, int]:
    """From (), (n), (rows, columns) or ([rows, columns])."""
    if not sides:
        return 1, 1
    given = sides[0].integers().ravel().tolist() if len(sides) == 1 else [x.integer() for x in sides]
    if len(given) not in (1, 2):
        raise InputError("only matrices of two dimensions are evaluated")
    shape = max(given[0], 0), max(given[-1], 0)
    require_size(shape)
    return shape


def _diag(a: Numbers, offset: Numbers = _ZERO) -> Numbers:
    k = offset.integer()
    if 1 not in a.shape:
        if not -a.shape[0] < k < a.shape[1]:
            raise InputError("the diagonal lies outside the matrix")
        return rearranged(lambda x: x.diagonal(k)[:, None], a)
    require_size((a.size + abs(k),) * 2)
    return rearranged(lambda x: np.diag(x.ravel(), k), a)


def _kron(a: Numbers, b: Numbers) -> Numbers:
    require_size((a.shape[0] * b.shape[0], a.shape[1] * b.shape[1]))
    return computed(np.kron, a, b)


def _blkdiag(a: Numbers, b: Numbers) -> Numbers:
    require_size(np.add(a.shape, b.shape).tolist())
    above = np.zeros((a.shape[0], b.shape[1]), dtype=int)
    below = np.zeros((b.shape[0], a.shape[1]), dtype=int)
    return rearranged(lambda x, y: np.block([[x, above], [below, y]]), a, b)


def _repmat(a: Numbers, first: Numbers, *others: Numbers) -> Numbers:
    copies = _shape(first, *others)
    require_size((a.shape[0] * copies[0], a.shape[1] * copies[1]))
    return rearranged(lambda x: np.tile(x, copies), a)


def _reshape(a: Numbers, *sides: Numbers) -> Numbers:
    """reshape(a, [rows, columns]) or reshape(a, rows, columns), where [] for one side leaves it free."""
    if sum(x.size or 1 for x in sides) != 2:
        raise InputError("reshape is evaluated for two sizes")
    if any((x.integers() < 0).any() for x in sides):
        raise NotEvaluated
    shape = list(map(_side_or_free, sides)) if len(sides) == 2 else _shape(*sides)
    known = math.prod(side for side in shape if side >= 0)
    has_free_side = [x.size for x in sides].count(0) == 1
    divides = known > 0 and a.size % known == 0
    fills = min(shape) >= 0 and known == a.size
    if not (divides if has_free_side else fills):
        raise InputError("reshape cannot change the number of entries")
    return rearranged(lambda x: x.reshape(shape, order="F"), a)


def _side_or_free(side: Numbers) -> int:
    """For [], the −1 that makes NumPy work the side out."""
    return side.integer() if side.size else -1


def _toeplitz(column: Numbers, row: Numbers | None = None) -> Numbers:
    row = row or column
    if min(column.shape) != 1 or min(row.shape) != 1 or (row is column and np.iscomplexobj(row.doubles)):
        raise InputError("toeplitz is evaluated for one real vector, or for two vectors")
    require_size((column.size, row.size))
    # Entry (i, j) is entry i − j of the column followed by the reversed row. A negative place counts from the end.
    places = np.subtract.outer(np.arange(column.size), np.arange(row.size))
    return rearranged(lambda c, r: np.append(c, r.ravel()[:0:-1])[places], column, row)


def _linspace(start: Numbers, stop: Numbers, count: Numbers) -> Numbers:
    if start.size != 1 or stop.size != 1 or count.integer() < 2:
        raise InputError("linspace is evaluated for two numbers and at least two points")
    require_size((1, count.integer()))
    shares = BINARY["./"](Numbers.of(np.arange(count.integer())), Numbers.of(count.integer() - 1))
    return BINARY["+"](start, BINARY["*"](BINARY["-"](stop, start), shares))


def _axis(a: Numbers, dimension: Numbers | None) -> int:
    """The axis along which a sum or the like runs: by default down the columns, unless there is only a row."""
    default = 1 if a.shape[0] == 1 else 0
    axis = default if dimension is None else dimension.integer() - 1
    if not a.size or axis not in (0, 1):
        raise InputError("this is evaluated along the rows or columns of a matrix that is not empty")
    return axis


def _reduction(function: Callable[..., Any]) -> Callable[..., Numbers]:
    return lambda a, dimension=None: computed(partial(function, axis=_axis(a, dimension), keepdims=True), a)


def _quantifier(function: Callable[..., Any]) -> Callable[..., Numbers]:
    return lambda a, dimension=None: Numbers.logical(function(ordered(a), axis=_axis(a, dimension), keepdims=True))


def _mean(a: Numbers, dimension: Numbers | None = None) -> Numbers:
    return BINARY["/"](_reduction(np.sum)(a, dimension), Numbers.of(a.shape[_axis(a, dimension)]))


def _extreme(function: np.ufunc) -> Callable[..., Numbers]:
    """max(a), max(a, b) or max(a, [], dimension)."""

    def apply(a: Numbers, b: Numbers | None = None, dimension: Numbers | None = None) -> Numbers:
        for operand in (a, b or a):
            ordered(operand)  # which refuses complex numbers and NaN
        if b is not None and dimension is None:
            return entrywise(function, a, b)
        if b is not None and b.shape != (0, 0):
            raise NotEvaluated
        return _reduction(function.reduce)(a, dimension)

    return apply


def _circshift(a: Numbers, shifts: Numbers, dimension: Numbers | None = None) -> Numbers:
    if shifts.shape == (1, 2) and dimension is None:
        return rearranged(lambda x: np.roll(x, shifts.integers().ravel(), axis=(0, 1)), a)
    return rearranged(lambda x: np.roll(x, shifts.integer(), _axis(a, dimension)), a)


def _size(a: Numbers, dimension: Numbers | None = None) -> Numbers:
    if dimension is not None and dimension.integer() not in (1, 2):
        raise NotEvaluated
    return Numbers.of(a.shape if dimension is None else a.shape[dimension.integer() - 1])


def _square(a: Numbers) -> Numbers:
    if a.shape[0] != a.shape[1] or not a.size:
        raise InputError("the matrix is not square")
    return a


def _finite(a: Numbers) -> Any:
    if not a.size or not np.isfinite(a.doubles).all():
        raise InputError("a matrix function is evaluated for finite entries")
    return a.doubles


def _expm(a: Numbers) -> Numbers:
    import scipy.linalg

    return Numbers.of(scipy.linalg.expm(_finite(_square(a))))


def _is_diagonal(a: Numbers) -> bool:
    return bool(np.count_nonzero(a.doubles) == np.count_nonzero(a.doubles.diagonal()))


def _hermitian(a: Numbers) -> Any:
    matrix = _finite(_square(a))
    if abs(matrix - matrix.conj().T).max() > _SYMMETRY * abs(matrix).max():
        raise InputError("sqrtm and chol are evaluated for a symmetric or Hermitian matrix")
    return matrix


def _sqrtm(a: Numbers) -> Numbers:
    if _is_diagonal(_square(a)):
        return ELEMENTARY["sqrt"](a)
    values, vectors = np.linalg.eigh(_hermitian(a))
    if values[0] < -_SYMMETRY * values[-1]:
        raise InputError("sqrtm is evaluated for a positive semi-definite matrix")
    return Numbers.of(vectors * np.sqrt(values.clip(min=0)) @ vectors.conj().T)


def _chol(value: Value, triangle: Value = "upper") -> Numbers:
    a = as_numbers(value).plain()
    if not isinstance(triangle, str) or triangle not in ("upper", "lower"):
        raise NotEvaluated
    lower = np.linalg.cholesky(_hermitian(a))
    if _is_diagonal(a):  # which stays exact
        return ELEMENTARY["sqrt"](a)
    return Numbers.of(lower if triangle == "lower" else lower.conj().T)


def _same_text(first: Value, second: Value, fold: Callable[[str], str] = str) -> Numbers:
    if not (isinstance(first, str) and isinstance(second, str)):
        raise NotEvaluated
    return Numbers.logical(fold(first) == fold(second))


def _is_empty(value: Value) -> Numbers:
    length = len(value) if isinstance(value, str) else as_numbers(value).size
    return Numbers.logical(length == 0)


# A file that is loaded may well hold variables of these names.
COMMON_NAMES = {"e", "eps", "i", "j"}

_MOVES = {"full", "sparse", "diag", "horzcat", "vertcat", "repmat", "reshape", "triu", "tril", "fliplr", "flipud"}
_MOVES |= {"transpose", "ctranspose", "circshift"}
_NOT_OF_MASKS = {"max", "min", "mod", "rem", "norm"}  # MATLAB and Octave differ on these
_OF_TEXT = {"strcmp", "strcmpi", "isempty", "chol"}

FUNCTIONS: dict[str, Callable[..., Numbers]] = {
    "pi": lambda: Numbers.of(math.pi),
    "e": lambda: Numbers.of(math.e),
    "eps": lambda: Numbers.of(sys.float_info.epsilon),
    **dict.fromkeys("ij", imaginary_unit),
    "true": lambda *sides: Numbers.logical(np.ones(_shape(*sides))),
    "false": lambda *sides: Numbers.logical(np.zeros(_shape(*sides))),
    "zeros": lambda *sides: Numbers.of(np.zeros(_shape(*sides))),
    "ones": lambda *sides: Numbers.of(np.ones(_shape(*sides))),
    **dict.fromkeys(["eye", "speye"], lambda *sides: Numbers.of(np.eye(*_shape(*sides)))),
    **dict.fromkeys(["full", "sparse", "double"], lambda a: a),
    "diag": _diag,
    "kron": lambda a, b, *others: reduce(_kron, others, _kron(a, b)),
    "blkdiag": lambda a, *others: reduce(_blkdiag, others, a),
    "horzcat": lambda *parts: joined(parts, axis=1),
    "vertcat": lambda *parts: joined(parts, axis=0),
    "repmat": _repmat,
    "reshape": _reshape,
    "toeplitz": _toeplitz,
    "circshift": _circshift,
    "linspace": lambda a, b, count=None: _linspace(a, b, count or Numbers.of(_LINSPACE_POINTS)),
    "triu": lambda a, k=_ZERO: rearranged(partial(np.triu, k=k.integer()), a),
    "tril": lambda a, k=_ZERO: rearranged(partial(np.tril, k=k.integer()), a),
    "fliplr": lambda a: rearranged(np.fliplr, a),
    "flipud": lambda a: rearranged(np.flipud, a),
    "transpose": transpose,
    "ctranspose": POSTFIX["'"],
    "size": _size,
    "numel": lambda a: Numbers.of(a.size),
    "length": lambda a: Numbers.of(max(a.shape) if a.size else 0),
    "sum": _reduction(np.sum),
    "prod": _reduction(np.prod),
    "cumsum": lambda a, dimension=None: computed(partial(np.cumsum, axis=_axis(a, dimension)), a),
    "mean": _mean,
    "max": _extreme(np.maximum),
    "min": _extreme(np.minimum),
    "any": _quantifier(np.any),
    "all": _quantifier(np.all),
    "isempty": _is_empty,
    "isequal": lambda a, b: Numbers.logical(np.array_equal(a.doubles, b.doubles)),
    # The lambdas hide `fold`, as `call` lets a script pass whatever a signature takes.
    "strcmp": lambda first, second: _same_text(first, second),
    "strcmpi": lambda first, second: _same_text(first, second, str.lower),
    "trace": lambda a: computed(np.trace, _square(a)),
    "inv": lambda a: solve(_square(a), Numbers.of(np.eye(a.shape[0]))),
    "det": lambda a: Numbers.of(np.linalg.det(_square(a).doubles)),
    "norm": lambda a: Numbers.of(np.linalg.norm(_finite(a), ord=2)),
    "expm": _expm,
    "sqrtm": _sqrtm,
    "chol": _chol,
    **ELEMENTARY,
}
