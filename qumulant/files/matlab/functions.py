"""The functions and constants that a script may use."""

import math
import sys
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from _qumulant.errors import InputError

from ..variables import require_size
from .numbers import Numbers, computed, exact_part, exact_root, imaginary_unit, rearranged
from .operations import BINARY, POSTFIX, conjugate, joined, off_the_cut, solve, transpose

_ZERO = Numbers.of(0)


def _shape(*sides: Numbers) -> tuple[int, int]:
    """From (), (n), (rows, columns) or ([rows, columns])."""
    given = sides[0].integers().ravel().tolist() if len(sides) == 1 else [x.integer() for x in sides] or [1]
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
    above, below = np.zeros((a.shape[0], b.shape[1]), dtype=int), np.zeros((b.shape[0], a.shape[1]), dtype=int)
    return rearranged(lambda x, y: np.block([[x, above], [below, y]]), a, b)


def _repmat(a: Numbers, first: Numbers, *others: Numbers) -> Numbers:
    copies = _shape(first, *others)
    require_size((a.shape[0] * copies[0], a.shape[1] * copies[1]))
    return rearranged(lambda x: np.tile(x, copies), a)


def _reshape(a: Numbers, *sides: Numbers) -> Numbers:
    if sum(x.size or 1 for x in sides) != 2:
        raise InputError("reshape is evaluated for two sizes")
    shape = [x.integer() if x.size else -1 for x in sides] if len(sides) == 2 else _shape(*sides)
    return rearranged(lambda x: x.reshape(shape, order="F"), a)


def _toeplitz(column: Numbers, row: Numbers | None = None) -> Numbers:
    row = row or column
    if min(column.shape) != 1 or min(row.shape) != 1 or (row is column and np.iscomplexobj(row.doubles)):
        raise InputError("toeplitz is evaluated for one real vector, or for two vectors")
    require_size((column.size, row.size))
    places = np.subtract.outer(np.arange(column.size), np.arange(row.size))
    return rearranged(lambda c, r: np.append(c, r.ravel()[:0:-1])[places], column, row)


def _linspace(start: Numbers, stop: Numbers, count: Numbers) -> Numbers:
    if start.size != 1 or stop.size != 1 or count.integer() < 2:
        raise InputError("linspace is evaluated for two numbers and at least two points")
    require_size((1, count.integer()))
    shares = BINARY["./"](Numbers.of(np.arange(count.integer())), Numbers.of(count.integer() - 1))
    return BINARY["+"](start, BINARY["*"](BINARY["-"](stop, start), shares))


def _sum(a: Numbers, dimension: Numbers | None = None) -> Numbers:
    axis = dimension.integer() - 1 if dimension else int(a.shape[0] == 1)
    if not a.size or axis not in (0, 1):
        raise InputError("sum is evaluated along the rows or columns of a matrix that is not empty")
    return computed(lambda x: x.sum(axis=axis, keepdims=True), a)


def _size(a: Numbers, dimension: Numbers | None = None) -> Numbers:
    return Numbers.of({1: a.shape[0], 2: a.shape[1]}[dimension.integer()] if dimension else a.shape)


def _square(a: Numbers) -> Numbers:
    if a.shape[0] != a.shape[1] or not a.size:
        raise InputError("the matrix is not square")
    return a


def _expm(a: Any) -> Any:
    import scipy.linalg

    return scipy.linalg.expm(a)


def _real(function: Callable[[Any], Any]) -> Callable[[Numbers], Numbers]:
    """For a function whose branches, on complex numbers, are not the same everywhere."""

    def apply(a: Numbers) -> Numbers:
        if np.iscomplexobj(a.doubles) or np.isnan(result := function(a.doubles)).any():
            raise InputError("this function is evaluated only where it is real")
        return Numbers.of(result)

    return apply


def _in_doubles(function: Callable[[Any], Any]) -> Callable[[Numbers], Numbers]:
    return lambda a: Numbers.of(function(a.doubles))


# A file that is loaded may well hold variables of these names.
COMMON_NAMES = {"e", "eps", "i", "j"}

FUNCTIONS: dict[str, Callable[..., Numbers]] = {
    "pi": lambda: Numbers.of(math.pi),
    "e": lambda: Numbers.of(math.e),
    "eps": lambda: Numbers.of(sys.float_info.epsilon),
    **dict.fromkeys("ij", imaginary_unit),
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
    "linspace": lambda a, b, count=None: _linspace(a, b, count or Numbers.of(100)),
    "triu": lambda a, k=_ZERO: rearranged(partial(np.triu, k=k.integer()), a),
    "tril": lambda a, k=_ZERO: rearranged(partial(np.tril, k=k.integer()), a),
    "fliplr": lambda a: rearranged(np.fliplr, a),
    "flipud": lambda a: rearranged(np.flipud, a),
    "transpose": transpose,
    "ctranspose": POSTFIX["'"],
    "size": _size,
    "numel": lambda a: Numbers.of(a.size),
    "length": lambda a: Numbers.of(max(a.shape) if a.size else 0),
    "sum": _sum,
    "trace": lambda a: computed(np.trace, _square(a)),
    "inv": lambda a: solve(_square(a), Numbers.of(np.eye(a.shape[0]))),
    "det": lambda a: Numbers.of(np.linalg.det(_square(a).doubles)),
    "expm": lambda a: Numbers.of(_expm(_square(a).doubles)),
    "norm": _in_doubles(partial(np.linalg.norm, ord=2)),
    "sqrt": lambda a: computed(np.emath.sqrt, off_the_cut(a), exactly=np.frompyfunc(exact_root, 1, 1)),
    "real": lambda a: computed(np.real, a, exactly=exact_part(0)),
    "imag": lambda a: computed(np.imag, a, exactly=exact_part(1)),
    "conj": conjugate,
    "abs": lambda a: computed(abs, a),
    "round": _real(lambda x: np.trunc(x) + np.trunc(2 * np.fmod(x, 1))),  # halves go away from zero
    **{name: _real(getattr(np, name)) for name in ("floor", "ceil", "log", "log10", "log2", "atan", "asinh", "atanh")},
    **{name: _in_doubles(getattr(np, name)) for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
