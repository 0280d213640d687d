"""A matrix of a script: the doubles that MATLAB would hold, and beside them the exact values that they stand for."""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from _qumulant.errors import InputError

MAX_EXACT_ENTRIES = 1024  # exact rates stop at 16 variables
# An exact value gives way to its double once it is past one of these limits.
_MAX_EXACT_BITS = 2000  # of a fraction's numerator or denominator
_MAX_EXACT_TERMS = 4  # in a sum with roots
_MAX_FACTOR_BITS = 200  # of each fraction in such a sum
_MAX_RADICAND = 1 << 60  # for the numerator times the denominator under a root
_MAX_FRACTION_POWER = 64
_MAX_ROOT_POWER = 4  # for any other base

_WHOLE_DOUBLES = 2**53  # every whole number below this is a double
_AGREEMENT = 1e-9  # exact values are used if they differ from the doubles by at most this share of the largest


class Numbers(NamedTuple):
    """`doubles` has two axes. An entry of `exact` is a fraction, a sum of square roots and i, or else its double.

    A matrix that `is_logical` came from a comparison, and as an index it is a mask.
    """

    doubles: NDArray[Any]
    exact: NDArray[np.object_] | None = None
    is_logical: bool = False

    @classmethod
    def of(cls, doubles: Any) -> "Numbers":
        """Values with no exact form. As in MATLAB, they are real if they can be."""
        array = np.atleast_2d(doubles)
        return cls(array if np.iscomplexobj(array) and array.imag.any() else array.real.astype(float, copy=False))

    @classmethod
    def logical(cls, truths: Any) -> "Numbers":
        """1 for true and 0 for false."""
        return cls(np.atleast_2d(truths).astype(float), is_logical=True)

    @classmethod
    def typed(cls, row: Sequence[Decimal | Fraction]) -> "Numbers":
        """A row of numbers as they were typed."""
        return cls(np.array([row], dtype=float), np.array([row], dtype=object))

    @property
    def shape(self) -> tuple[int, ...]:
        """The rows and columns."""
        return self.doubles.shape

    @property
    def size(self) -> int:
        """The number of entries."""
        return self.doubles.size

    def plain(self) -> "Numbers":
        """The same numbers, and no mask."""
        return self._replace(is_logical=False)

    def as_index(self) -> "Numbers":
        """For a mask the places at which it is true, as a row if it is one. Any other index is as it is."""
        if not self.is_logical:
            return self
        places = np.flatnonzero(self.doubles.ravel("F")) + 1
        if self.size == 1 or self.shape == (0, 0):
            return Numbers.of(places.reshape(len(places), len(places)))  # 1 x 1 or 0 x 0
        return Numbers.of(places[None, :] if self.shape[0] == 1 else places[:, None])

    def integers(self) -> NDArray[np.int64]:
        """The entries, as sizes or indices."""
        x = self.doubles
        if np.iscomplexobj(x) or not (abs(x) < _WHOLE_DOUBLES).all() or (x % 1).any():
            raise InputError("a size or an index is not a whole number")
        return x.astype(np.int64)

    def integer(self) -> int:
        """The one entry, as a size."""
        if self.size != 1:
            raise InputError("a size must be one number")
        return int(self.integers().item())

    def result(self) -> NDArray[Any]:
        """The exact values, unless MATLAB's rounding would have made something else of them."""
        if self.exact is not None and np.isfinite(self.doubles).all():
            gaps = abs(self.exact.astype(complex) - self.doubles)
            if (gaps <= _AGREEMENT * abs(self.doubles).max(initial=0)).all():
                return self.exact
        return self.doubles


class NeedsNumbers(InputError):
    """An operation is not carried out with symbols. The message is their names."""


class TooManyTerms(NeedsNumbers):
    """An operation was carried out with symbols, and its result is past the limit on size."""


class Symbolic(Numbers):
    """A matrix with symbols, whose `exact` entries are SymPy's.

    It has no doubles, and asking for them raises. So an operation that knows nothing of symbols cannot go wrong.
    """

    @property
    def doubles(self) -> NDArray[Any]:
        """There are none."""
        raise NeedsNumbers(symbols_text(self))

    @property
    def shape(self) -> tuple[int, ...]:
        """The rows and columns."""
        return self.result().shape

    @property
    def size(self) -> int:
        """The number of entries."""
        return self.result().size

    def result(self) -> NDArray[Any]:
        """The expressions."""
        assert self.exact is not None
        return self.exact


def has_symbols(*operands: Numbers) -> bool:
    """Whether any of them is `Symbolic`."""
    return Symbolic in map(type, operands)


def symbols_text(*operands: Numbers) -> str:
    """For a message, as in "g, kappa"."""
    entries = {entry for x in operands if has_symbols(x) for entry in x.result().flat}
    symbols = {str(symbol) for entry in entries for symbol in entry.free_symbols}
    return ", ".join(sorted(symbols))


def symbolically(rule: str | Callable[..., Any], *operands: Numbers) -> Numbers:
    """A function of arrays of expressions, or the one of that name in `algebra.RULES`."""
    from . import algebra

    function = algebra.RULES.get(rule) if isinstance(rule, str) else rule
    if function is None or max(x.size for x in operands) > MAX_EXACT_ENTRIES:
        raise NeedsNumbers(symbols_text(*operands))
    as_expressions = np.frompyfunc(algebra.expression, 1, 1)
    try:
        # A trial with doubles finds the size of the result before any slow work is done.
        trial = np.multiply if rule == "power" else rule
        if callable(trial) and np.size(trial(*(np.ones(x.shape) for x in operands))) > MAX_EXACT_ENTRIES:
            raise algebra.NotCarried
        entries = as_expressions(np.atleast_2d(function(*(as_expressions(x.result()) for x in operands))))
        if sum(map(algebra.terms, entries.flat)) > algebra.MAX_TERMS:
            raise TooManyTerms(symbols_text(*operands))
        return _of_expressions(np.frompyfunc(algebra.expanded, 1, 1)(entries))
    except ArithmeticError:
        raise NeedsNumbers(symbols_text(*operands)) from None


def _of_expressions(entries: NDArray[Any]) -> Numbers:
    """Entries with no symbol left, such as one that an index picked, are numbers again."""
    if any(x.free_symbols for x in entries.flat):
        return Symbolic(np.empty(0), entries)
    result = Numbers.of(entries.astype(complex))
    return result._replace(exact=_kept(entries, result.doubles))


def rearranged(function: Callable[..., Any], *operands: Numbers) -> Numbers:
    """A function that only moves entries and adds zeros, on the doubles and the exact values alike."""
    if has_symbols(*operands):
        return symbolically(function, *operands)
    result = Numbers.of(function(*(x.doubles for x in operands)))
    result = result._replace(is_logical=all(x.is_logical for x in operands))
    inexact = [x for x in operands if x.exact is None]
    if len(inexact) == len(operands) or (inexact and result.size > MAX_EXACT_ENTRIES):
        return result
    exact = function(*(x.doubles.astype(object) if x.exact is None else x.exact for x in operands))
    return result._replace(exact=np.atleast_2d(exact))


def computed(function: Callable[..., Any], *operands: Numbers, exactly: Callable[..., Any] | None = None) -> Numbers:
    """A function of the doubles, and for small matrices the same function, or `exactly`, of the exact values."""
    if exactly is None and has_symbols(*operands):
        return symbolically(function, *operands)
    result = Numbers.of(function(*(x.doubles for x in operands)))
    if max(x.size for x in (result, *operands)) > MAX_EXACT_ENTRIES or not np.isfinite(result.doubles).all():
        return result
    try:
        exact_operands = [_kept(x.doubles if x.exact is None else x.exact, x.doubles) for x in operands]
        exact = (exactly or function)(*exact_operands)
    except ArithmeticError:  # as for a zero divisor that rounding hid
        return result
    return result._replace(exact=_kept(np.array(exact, dtype=object).reshape(result.shape), result.doubles))


def _kept_entry(value: Any, double: complex) -> Any:
    """The exact value while it stays simple, and from then on the double."""
    if hasattr(value, "is_Rational"):  # it is SymPy's, which is told without loading SymPy
        value = value.expand()
        if not value.is_Rational:
            return value if _is_simple(value) else double
        value = Fraction(value.p, value.q)
    if isinstance(value, int | Decimal | Fraction):
        value = Fraction(value)
        return value if max(value.numerator.bit_length(), value.denominator.bit_length()) <= _MAX_EXACT_BITS else double
    if isinstance(double, float) and double.is_integer() and abs(double) < _WHOLE_DOUBLES:
        return Fraction(int(double))
    return double


_kept = np.frompyfunc(_kept_entry, 2, 1)


def _is_simple(expression: Any) -> bool:
    """Whether it is a short sum of products of i, small fractions and their roots."""
    import sympy

    terms = sympy.Add.make_args(expression)
    factors = [factor.base if factor.is_Pow else factor for term in terms for factor in sympy.Mul.make_args(term)]
    return len(terms) <= _MAX_EXACT_TERMS and all(
        x is sympy.I or (x.is_Rational and max(abs(x.p), x.q).bit_length() <= _MAX_FACTOR_BITS) for x in factors
    )


def exact_root(value: Any) -> Any:
    """The square root of a fraction, or None. SymPy loads only for one that is not a fraction itself."""
    if not isinstance(value, Fraction):
        return None
    root = Fraction(math.isqrt(abs(value.numerator)), math.isqrt(value.denominator))
    if root**2 == value:
        return root
    import sympy

    return sympy.sqrt(value) if abs(value.numerator) * value.denominator < _MAX_RADICAND else None


def exact_power(base: Any, exponent: Any) -> Any:
    """A small whole power, or a square root, or None."""
    if exponent == Fraction(1, 2):
        return exact_root(base)
    is_whole = isinstance(exponent, Fraction) and exponent.denominator == 1
    limit = _MAX_FRACTION_POWER if isinstance(base, Fraction) else _MAX_ROOT_POWER
    return base ** int(exponent) if is_whole and abs(exponent) <= limit else None


def exact_solve(matrix: NDArray[np.object_], right: NDArray[np.object_]) -> Any:
    """matrix⁻¹ right for fractions, and otherwise no exact entries."""
    import flint

    def in_flint(fractions: NDArray[np.object_]) -> Any:
        return flint.fmpq_mat([[flint.fmpq(*x.as_integer_ratio()) for x in row] for row in fractions])

    if not all(isinstance(x, Fraction) for x in (*matrix.flat, *right.flat)):
        return np.full(right.shape, None)
    solution = in_flint(matrix).solve(in_flint(right))
    return [[Fraction(int(x.p), int(x.q)) for x in row] for row in solution.tolist()]


def exact_part(index: int) -> Any:
    """The real part of each entry for the index 0, and the imaginary part for 1."""

    def part(x: Any) -> Any:
        parts = x.as_real_imag() if hasattr(x, "as_real_imag") else (x.real, x.imag)
        return parts[index]

    return np.frompyfunc(part, 1, 1)


def imaginary_unit() -> Numbers:
    """i."""
    import sympy

    return Numbers(np.array([[1j]]), np.array([[sympy.I]], dtype=object))
