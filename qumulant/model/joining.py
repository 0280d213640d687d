"""Closing links between ports: the feedback reduction of a linear network, in any arithmetic.

With X̃ = (X, 1), open parts obey dX = 2Θ(KX̃ dt + MᵀS dW) and dY = 2J(MX + β) dt + S dW. Their four blocks make one
matrix, from X̃ and the inputs to X and the outputs. A link says that an input is an output, and Gaussian elimination
removes both. Only the rows and columns that the link reaches change, so a chain of n parts costs n².
"""

import decimal
import functools
import numbers
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from _qumulant.errors import InputError
from numeric.support import Array

from .coupling import OpenSystem

_DIGITS = 40  # so that a loop of any finesse leaves every digit of a double
_CANCELLED = Decimal("1e-15")  # a sum this small beside its terms is the rounding of doubles that were given
_RESONANT = Decimal("1e-12")  # and a loop whose round trip is this close to 1 has no solution


class Link(NamedTuple):
    """The numbers of two ports, counted through all the parts, and the link as the user wrote it."""

    output: int
    input: int
    text: str


class Arithmetic(NamedTuple):
    """How an entry is taken in, how terms are added, and whether a 2 × 2 I − G is singular."""

    number: Callable[[Any], Any]
    total: Callable[[Sequence[Array]], Array]
    is_resonant: Callable[[Array], bool]


def joined(
    systems: Sequence[OpenSystem], links: Sequence[Link], free: Mapping[int, int], arithmetic: Arithmetic
) -> OpenSystem:
    """The whole, not yet rounded. `free` has the input that goes with each output that is left, port by port."""
    n = sum(len(system.R) for system in systems)
    with decimal.localcontext(prec=_DIGITS):
        matrix = _stacked(systems, n, np.frompyfunc(arithmetic.number, 1, 1))
        waiting = list(links)
        while waiting:
            # With gain, an inner loop may be resonant until another has been closed.
            link = next((x for x in waiting if not arithmetic.is_resonant(_round_trip(matrix, x, n))), None)
            if link is None:
                raise InputError(
                    f"the loop that '{waiting[0].text}' closes has no solution: a field comes round it unchanged, with "
                    "no delay. Add a loss or a phase to the loop."
                )
            _close(matrix, link, n, arithmetic)
            waiting.remove(link)
        return _unstacked(matrix, n, free, arithmetic)


def _places(ports: Sequence[int], start: int) -> Array:
    """Where the q fields of these ports stand, and then their p fields. In the matrix, a port's two are neighbours."""
    q = start + 2 * np.array(ports, dtype=int)
    return np.concatenate([q, q + 1])


def _stacked(systems: Sequence[OpenSystem], n: int, number: Callable[[Array], Array]) -> Array:
    """[[K, MᵀS], [2J(M, β), S]] of the parts side by side. K leaves out MᵀJM, which adds nothing to R."""
    fields = sum(len(system.S) for system in systems)
    matrix = np.zeros((n + fields, n + 1 + fields), dtype=object)
    first_variable = 0
    first_port = 0
    for system in systems:
        R, drive, M, offset, S = map(number, system[:-1])
        inputs = _product(M.T, S) if system.N is None else system.N.T
        count = len(S) // 2
        ports = range(first_port, first_port + count)
        variables = np.arange(first_variable, first_variable + len(R))
        q, p = np.vsplit(np.column_stack([M, offset]), 2)
        own = np.block([[R, drive[:, None], inputs], [np.vstack([2 * p, -2 * q]), S]])
        rows = [*variables, *_places(ports, n)]
        columns = [*variables, n, *_places(ports, n + 1)]
        matrix[np.ix_(rows, columns)] = own
        first_variable += len(R)
        first_port += count
    return matrix


def _product(left: Array, right: Array) -> Array:
    """A product that passes over the zeros of `right`, which is often the identity."""
    product = np.zeros((len(left), right.shape[1]), dtype=object)
    for k, column in np.argwhere(right != 0):
        product[:, column] += left[:, k] * right[k, column]
    return product


def _round_trip(matrix: Array, link: Link, n: int) -> Array:
    """I − G, where G takes the link's input to its output."""
    gain = matrix[np.ix_(_places([link.output], n), _places([link.input], n + 1))]
    return np.asarray(np.eye(2, dtype=object) - gain)


def _close(matrix: Array, link: Link, n: int, arithmetic: Arithmetic) -> None:
    (a, b), (c, d) = _round_trip(matrix, link, n)
    inverse = np.array([[d, -b], [-c, a]]) / arithmetic.number(a * d - b * c)
    output = _places([link.output], n)
    fed = _places([link.input], n + 1)
    sources = matrix[output]
    targets = matrix[:, fed]
    for removed in (matrix[:, fed[0] : fed[1] + 1], matrix[output[0] : output[1] + 1]):
        removed[:] = 0
    sources[:, fed] = 0
    targets[output] = 0

    rows = np.flatnonzero((targets != 0).any(axis=1))
    columns = np.flatnonzero((sources != 0).any(axis=0))
    reached = np.ix_(rows, columns)
    gains = targets[rows] @ inverse
    paths = [np.outer(gains[:, k], sources[k, columns]) for k in range(2)]
    matrix[reached] = arithmetic.total([matrix[reached], *paths])


def _unstacked(matrix: Array, n: int, free: Mapping[int, int], arithmetic: Arithmetic) -> OpenSystem:
    half = arithmetic.number(0.5)
    K = matrix[:n, :n]
    R = np.zeros((n, n), dtype=object)
    is_used = K != 0
    upper = np.nonzero(np.triu(is_used | is_used.T))
    R[upper] = R.T[upper] = arithmetic.total([K[upper], K.T[upper]]) * half

    outputs = _places(list(free), n)
    q, p = np.vsplit(matrix[outputs, : n + 1], 2)
    L = np.vstack([-p, q]) * half
    inputs = _places(list(free.values()), n + 1)
    return OpenSystem(R, matrix[:n, n], L[:, :n], L[:, n], matrix[np.ix_(outputs, inputs)], matrix[:n, inputs].T)


# Numbers are joined in decimals, in which 0.6 × 0.8 is 0.48, and then rounded once.


def _decimal(value: Any) -> Decimal:
    if isinstance(value, Decimal):
        return value
    if isinstance(value, numbers.Rational):
        return Decimal(int(value.numerator)) / int(value.denominator)
    if isinstance(value, float | complex | np.number):
        return Decimal(repr(float(value.real)))
    return _evaluated(value)


@functools.lru_cache(maxsize=1024)
def _evaluated(expression: Any) -> Decimal:
    real, _ = expression.evalf(_DIGITS, chop=False).as_real_imag()
    return Decimal(str(real))


def _decimal_total(terms: Sequence[Array]) -> Array:
    """What cancels is zero, so that a dark port is dark."""
    total = functools.reduce(np.add, terms)
    size = functools.reduce(np.add, map(np.abs, terms))
    return np.where(abs(total) > _CANCELLED * size, total, 0)


def _is_nearly_resonant(round_trip: Array) -> bool:
    (a, b), (c, d) = round_trip
    size = abs(round_trip).max()
    # The determinant over the size is about the least singular value.
    return bool(abs(a * d - b * c) <= _RESONANT * size * (1 + size))


ROUNDED = Arithmetic(_decimal, _decimal_total, _is_nearly_resonant)


def exact_arithmetic() -> Arithmetic:
    """That of SymPy's numbers and symbols."""
    import sympy

    from symbolic.matrices import exact

    def total(terms: Sequence[Array]) -> Array:
        return np.asarray(np.frompyfunc(sympy.cancel, 1, 1)(functools.reduce(np.add, terms)))

    def is_resonant(round_trip: Array) -> bool:
        return bool(sympy.simplify(sympy.Matrix(round_trip).det()) == 0)

    return Arithmetic(functools.partial(exact, "a part"), total, is_resonant)
