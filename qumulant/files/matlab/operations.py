"""MATLAB's operators and brackets. Each checks the size of its result before it makes it."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import InputError

from ..variables import require_size
from .numbers import Numbers, computed, exact_power, exact_solve, has_symbols, rearranged, symbolically

EMPTY = Numbers(np.zeros((0, 0)))
_MAX_MATRIX_POWER = 16
_MAX_CONDITION = 1e14  # a matrix with this condition number or more counts as singular
_MAX_STEPS = 1e18  # far past the limit on size. It keeps the length of a range finite


def sizes_text(*operands: Numbers) -> str:
    """For a message, as in "2 x 3 and 2 x 2"."""
    return " and ".join(" x ".join(map(str, x.shape)) for x in operands)


def require_matching(a: Numbers, b: Numbers) -> None:
    """Refuse two matrices that an operation cannot take entry by entry."""
    if any(1 not in pair and pair[0] != pair[1] for pair in zip(a.shape, b.shape, strict=True)):
        raise InputError(f"the sizes {sizes_text(a, b)} do not match")
    require_size(np.broadcast_shapes(a.shape, b.shape))


def entrywise(
    function: Callable[..., Any], a: Numbers, b: Numbers, exactly: Callable[..., Any] | None = None
) -> Numbers:
    """A function of each pair of entries."""
    require_matching(a, b)
    return computed(function, a, b, exactly=exactly)


def ordered(a: Numbers) -> NDArray[np.float64]:
    """The doubles, if they can be ordered or taken as true or false. Programs differ on complex numbers and NaN."""
    if np.iscomplexobj(a.doubles) or np.isnan(a.doubles).any():
        raise InputError("this is evaluated only for real numbers")
    return a.doubles


def truth(a: Numbers) -> bool:
    """As for `if`: there are entries, and none is zero."""
    return bool(a.size and ordered(a).all())


def _equality(function: Callable[..., Any], a: Numbers, b: Numbers) -> Numbers:
    require_matching(a, b)
    return Numbers.logical(function(a.doubles, b.doubles))


def _comparison(function: Callable[..., Any], a: Numbers, b: Numbers) -> Numbers:
    require_matching(a, b)
    return Numbers.logical(function(ordered(a), ordered(b)))


def _connective(function: Callable[..., Any], a: Numbers, b: Numbers) -> Numbers:
    if not (a.size and b.size):  # in a condition, MATLAB would not look at the second
        raise InputError("| and & are not evaluated for an empty matrix")
    return _comparison(function, a, b)


def off_the_cut(a: Numbers) -> Numbers:
    """a, if its roots do not hang on the sign of a zero imaginary part."""
    if np.iscomplexobj(a.doubles) and ((a.doubles.imag == 0) & (a.doubles.real < 0)).any():
        raise InputError("a root of a complex matrix with a negative real entry is not evaluated")
    return a


def _entry_power(a: Numbers, b: Numbers) -> Numbers:
    def power(base: NDArray[Any], exponent: NDArray[Any]) -> Any:
        may_be_complex = (base.real < 0).any() and (exponent.real % 1).any()
        return (base.astype(complex) if may_be_complex else base) ** exponent

    if has_symbols(a, b):
        require_matching(a, b)
        return symbolically("power", a, b)
    if np.iscomplexobj(b.doubles) and not a.doubles.all():
        raise InputError("a complex power of zero is not evaluated")
    is_whole = not (np.iscomplexobj(b.doubles) or (b.doubles % 1).any())
    return entrywise(power, a if is_whole else off_the_cut(a), b, np.frompyfunc(exact_power, 2, 1))


def _times(a: Numbers, b: Numbers) -> Numbers:
    if 1 in (a.size, b.size):
        return computed(operator.mul, a, b)
    if a.shape[1] != b.shape[0]:
        raise InputError(f"the sizes {sizes_text(a, b)} cannot be multiplied")
    require_size((a.shape[0], b.shape[1]))
    return computed(operator.matmul, a, b)


def solve(a: Numbers, b: Numbers) -> Numbers:
    r"""a \ b, for a number or a regular square matrix a."""
    if a.size == 1:
        return computed(operator.truediv, b, a)
    fits = a.size > 0 and a.shape[0] == a.shape[1] == b.shape[0]
    if fits and has_symbols(a):
        return symbolically("solve", a, b)
    if fits and has_symbols(b):  # the inverse of numbers may be of any size
        return _times(solve(a, Numbers.of(np.eye(a.shape[0]))), b)
    if not (fits and np.linalg.cond(a.doubles, 1) < _MAX_CONDITION):
        raise InputError("only a square, regular matrix of the right size is divided by")
    return computed(np.linalg.solve, a, b, exactly=exact_solve)


def _power(a: Numbers, b: Numbers) -> Numbers:
    if a.size == b.size == 1:
        return _entry_power(a, b)
    is_small_integer = b.size == 1 and b.doubles.item() in range(-_MAX_MATRIX_POWER, _MAX_MATRIX_POWER + 1)
    if a.shape[0] != a.shape[1] or not is_small_integer:
        raise InputError(f"^ is evaluated for a square matrix and a whole number up to {_MAX_MATRIX_POWER}")
    exponent = b.integer()
    identity = Numbers.of(np.eye(a.shape[0]))
    result = identity
    for bit in f"{abs(exponent):b}":  # by repeated squaring
        result = _times(result, result)
        if bit == "1":
            result = _times(result, a)
    return solve(result, identity) if exponent < 0 else result


def transpose(a: Numbers) -> Numbers:
    """a.'"""
    return rearranged(np.transpose, a)


def conjugate(a: Numbers) -> Numbers:
    """conj(a)"""
    if has_symbols(a):
        return symbolically("conj", a)
    return computed(np.conj, a) if np.iscomplexobj(a.doubles) else a


PREFIX: dict[str, Callable[[Numbers], Numbers]] = {
    "+": Numbers.plain,
    "-": partial(computed, np.negative),
    **dict.fromkeys("~!", lambda a: Numbers.logical(ordered(a) == 0)),
}
POSTFIX: dict[str, Callable[[Numbers], Numbers]] = {".'": transpose, "'": lambda a: conjugate(transpose(a))}
BINARY: dict[str, Callable[[Numbers, Numbers], Numbers]] = {
    "+": partial(entrywise, operator.add),
    "-": partial(entrywise, operator.sub),
    ".*": partial(entrywise, operator.mul),
    "./": partial(entrywise, operator.truediv),
    ".\\": lambda a, b: entrywise(operator.truediv, b, a),
    "*": _times,
    "\\": solve,
    "/": lambda a, b: transpose(solve(transpose(b), transpose(a))),
    **dict.fromkeys([".^", ".**"], _entry_power),
    **dict.fromkeys(["^", "**"], _power),
    "==": partial(_equality, operator.eq),
    **dict.fromkeys(["~=", "!="], partial(_equality, operator.ne)),
    "<": partial(_comparison, operator.lt),
    "<=": partial(_comparison, operator.le),
    ">": partial(_comparison, operator.gt),
    ">=": partial(_comparison, operator.ge),
    "|": partial(_connective, np.logical_or),
    "&": partial(_connective, np.logical_and),
}


def colon(start: Numbers, step: Numbers, stop: Numbers) -> Numbers:
    """start:step:stop. As in MATLAB, an end that is missed only by rounding is reached."""
    if any(x.size != 1 or np.iscomplexobj(x.doubles) or not np.isfinite(x.doubles).all() for x in (start, step, stop)):
        raise InputError("a range needs finite, real numbers")
    low, stride, high = (x.doubles.item() for x in (start, step, stop))
    if stride:
        rounding = 2 * math.ulp(max(abs(low), abs(high))) / abs(stride)
        steps = (high - low) / stride + rounding
        count = math.floor(np.clip(steps, -1, _MAX_STEPS)) + 1
    else:
        count = 0
    require_size((1, count))
    return BINARY["+"](start, _times(step, Numbers.of(np.arange(count))))


def joined(parts: Sequence[Numbers], axis: int) -> Numbers:
    """The parts above each other for the axis 0, and side by side for 1."""
    if not all(x.is_logical for x in parts):
        parts = [x.plain() for x in parts]
    parts = [x for x in parts if x.shape != (0, 0)]
    if len(parts) < 2:
        return parts[0] if parts else EMPTY
    across = 1 - axis
    for place, x in enumerate(parts, start=1):
        if x.shape[across] != parts[0].shape[across]:
            if axis == 1:
                raise InputError(f"blocks of the sizes {sizes_text(parts[0], x)} cannot stand side by side")
            raise InputError(
                f"row {place} has {x.shape[1]} entries, and row 1 has {parts[0].shape[1]}. Look for a missing entry, a "
                "decimal comma, or a space beside a sign"
            )
    require_size((sum(x.shape[axis] for x in parts), parts[0].shape[across]))
    return rearranged(lambda *arrays: np.concatenate(arrays, axis), *parts)
