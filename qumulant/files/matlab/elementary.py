"""The functions of a script that work entry by entry."""

from collections.abc import Callable
from typing import Any

import numpy as np

from _qumulant.errors import InputError

from .numbers import Numbers, computed, exact_part, exact_root
from .operations import conjugate, off_the_cut, ordered, require_matching

_NEARLY_WHOLE = 1e-9  # a quotient within this share of a whole number is nearly whole


def _real(function: Callable[[Any], Any]) -> Callable[[Numbers], Numbers]:
    """For a function whose branches, on complex numbers, are not the same everywhere."""

    def apply(a: Numbers) -> Numbers:
        if not np.iscomplexobj(a.doubles):
            result = function(a.doubles)
            if not np.isnan(result).any():
                return Numbers.of(result)
        raise InputError("this function is evaluated only where it is real")

    return apply


def _in_doubles(function: Callable[[Any], Any]) -> Callable[[Numbers], Numbers]:
    return lambda a: Numbers.of(function(a.doubles))


def _reciprocal(function: Callable[[Any], Any]) -> Callable[[Numbers], Numbers]:
    return lambda a: Numbers.of(1 / function(a.doubles))


def _of_two(function: Callable[[Any, Any], Any]) -> Callable[[Numbers, Numbers], Numbers]:
    def apply(a: Numbers, b: Numbers) -> Numbers:
        require_matching(a, b)
        return Numbers.of(function(ordered(a), ordered(b)))

    return apply


def _remainder(function: Callable[[Any, Any], Any]) -> Callable[[Numbers, Numbers], Numbers]:
    def apply(x: Any, y: Any) -> Any:
        quotient = x / y
        # For a divisor that is not whole, MATLAB takes a quotient that is nearly whole to be so, by a rule of its own.
        is_nearly_whole = abs(quotient - quotient.round()) <= _NEARLY_WHOLE * abs(quotient)
        is_delicate = (y % 1 != 0) & (x != 0) & is_nearly_whole
        if is_delicate.any() or not (np.isfinite(quotient) & np.isfinite(y)).all():
            raise InputError("mod and rem are not evaluated for a divisor of zero, or where rounding decides")
        return function(x, y)

    return _of_two(apply)


def _angle(y: Any, x: Any) -> Any:
    if ((y == 0) & np.signbit(x) & ((x == 0) | np.signbit(y))).any():
        raise InputError("an angle that hangs on the sign of a zero is not evaluated")
    return np.arctan2(y, x)


ELEMENTARY: dict[str, Callable[..., Numbers]] = {
    "sqrt": lambda a: computed(np.emath.sqrt, off_the_cut(a), exactly=np.frompyfunc(exact_root, 1, 1)),
    "real": lambda a: computed(np.real, a, exactly=exact_part(0)),
    "imag": lambda a: computed(np.imag, a, exactly=exact_part(1)),
    "conj": conjugate,
    "abs": lambda a: computed(abs, a),
    "angle": lambda a: Numbers.of(_angle(off_the_cut(a).doubles.imag, a.doubles.real)),
    "atan2": _of_two(_angle),
    "hypot": _of_two(np.hypot),
    "mod": _remainder(np.mod),
    "rem": _remainder(np.fmod),
    "round": _real(lambda x: np.trunc(x) + np.trunc(2 * np.fmod(x, 1))),  # halves go away from zero
    "fix": _real(np.trunc),
    **{name: _real(getattr(np, name)) for name in ("floor", "ceil", "sign", "deg2rad", "expm1")},
    **{name: _real(getattr(np, name)) for name in ("log", "log10", "log2", "log1p")},
    **{name: _real(getattr(np, name)) for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")},
    **{name: _in_doubles(getattr(np, name)) for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"sec": _reciprocal(np.cos), "csc": _reciprocal(np.sin), "cot": _reciprocal(np.tan)},
    **{"sech": _reciprocal(np.cosh), "csch": _reciprocal(np.sinh), "coth": _reciprocal(np.tanh)},
}
