"""What travels with a computed number: its power of two, and the parts of its error."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from _qumulant.errors import LimitError

from .arrays import EPSILON, Array

_COMPLEX_STEP = 2.0**-80  # as a share of θ
_ANALYTIC_ROUNDINGS = 128  # units of rounding that are allowed for a function given to `Curve.of_analytic`
_EXPONENT_OF_ZERO = -(1 << 28)  # below that of any number, so that a zero never sets a common exponent


class Scaled(NamedTuple):
    """The numbers mantissa · 2^exponent, which neither overflow nor underflow."""

    mantissas: Array
    exponents: Array

    @classmethod
    def of(cls, values: Array) -> "Scaled":
        """Doubles, as they are."""
        return cls(values, np.zeros(values.shape, dtype=np.int32))

    def aligned(self, axis: int) -> "Scaled":
        """The same numbers with one exponent along `axis`, that of the largest. The exponents lose that axis."""
        _, own_exponents = np.frexp(self.mantissas)
        sizes = np.where(self.mantissas == 0, _EXPONENT_OF_ZERO, self.exponents + own_exponents)
        common = sizes.max(axis=axis, keepdims=True)
        return Scaled(np.ldexp(self.mantissas, self.exponents - common), common.squeeze(axis))


class ErrorParts(NamedTuple):
    """Absolute errors by their cause: the discretisation, the computation's rounding, and that of the input."""

    truncation: Array
    rounding: Array
    conditioning: Array

    @classmethod
    def of_probes(cls, samples: Array, rounding: Array) -> "ErrorParts":
        """From a row of results that round by so much, and then a row for each rounding of their input."""
        return cls(np.zeros_like(rounding), rounding, 2 * spread(samples))

    @property
    def noise(self) -> Array:
        """What no finer discretisation would remove."""
        return np.asarray(self.rounding + self.conditioning)

    @property
    def total(self) -> Array:
        """The whole estimate."""
        return np.asarray(self.truncation + self.noise)

    def map(self, function: Callable[[Array], Array]) -> "ErrorParts":
        """The same function of each part."""
        return ErrorParts(*map(function, self))

    def plus_rounding(self, more: Array) -> "ErrorParts":
        """These errors, after a step that rounds by `more`."""
        return self._replace(rounding=self.rounding + more)


class Estimate(NamedTuple):
    """Values and their errors, both in units of 2^exponents."""

    values: Array
    errors: ErrorParts
    exponents: Array

    @classmethod
    def of_probes(cls, samples: Scaled, orders: Array) -> "Estimate":
        """From a row of results of these orders, and then a row for each rounding of their input."""
        rows, exponents = samples.aligned(axis=0)
        values = rows[0]
        errors = ErrorParts(
            truncation=np.zeros_like(values),
            rounding=4 * EPSILON * orders * abs(values),
            conditioning=2 * spread(rows),
        )
        return cls(values, errors, exponents)

    def plus(self, other: "Estimate", factor: float = 1.0) -> "Estimate":
        """These values plus `factor` times the other's."""
        own = Scaled(np.array([self.values, *self.errors]), self.exponents)
        added = Scaled(np.array([other.values, *other.errors]), other.exponents)
        common = np.maximum(own.aligned(axis=0).exponents, added.aligned(axis=0).exponents)
        own_rows = np.ldexp(own.mantissas, own.exponents - common)
        added_rows = np.ldexp(added.mantissas, added.exponents - common)
        values, *errors = own_rows + factor * added_rows
        return Estimate(values, ErrorParts(*errors), common)

    def unscaled(self, divisor: float = 1.0) -> "Estimate":
        """The same over `divisor`, with the exponents applied."""

        def expand(mantissas: Array) -> Array:
            return np.asarray(np.ldexp(mantissas, self.exponents) / divisor)

        return Estimate(expand(self.values), self.errors.map(expand), np.zeros_like(self.exponents))

    def select(self, which: int | slice) -> "Estimate":
        """One of the values, or some."""
        return Estimate(self.values[which], self.errors.map(lambda part: part[which]), self.exponents[which])


class Curve(NamedTuple):
    """A function of θ and its slope, with the errors of each. The value is NaN where a blow-up was met."""

    values: Array
    slopes: Array
    errors: ErrorParts
    slope_errors: Array

    @classmethod
    def of_probes(cls, values: Array, slopes: Array, theta: Array, roundings: float) -> "Curve":
        """From a row of each, and then a row for each rounding of the input. The rest loses so many `roundings`."""
        rounding = roundings * EPSILON * abs(slopes[0])
        # Where only a probe blows up, no digit is certain.
        conditioning = np.nan_to_num(2 * spread(values), nan=np.inf)
        slope_conditioning = np.nan_to_num(2 * spread(slopes), nan=np.inf)
        # A function that levels off, as for the chance of no click, is larger than θ times its slope.
        value_rounding = np.maximum(abs(theta) * rounding, roundings * EPSILON * abs(values[0]))
        errors = ErrorParts(np.zeros_like(theta), value_rounding, conditioning)
        return cls(values[0], slopes[0], errors, rounding + slope_conditioning)

    @classmethod
    def of_analytic(cls, functions: Sequence[Callable[[Array], Array]], theta: Array, unit: float) -> "Curve":
        """From a function, and then the same on rounded input. `unit` is a θ that is not large for it.

        The slope is by a complex step, which cancels nothing, and so can be far shorter than the way to any blow-up.
        """
        step = _COMPLEX_STEP * np.where(theta == 0, unit, abs(theta))
        samples = np.array([function(theta + 1j * step) for function in functions])
        values = np.where(theta == 0, 0.0, samples.real)
        return cls.of_probes(values, samples.imag / step, theta, roundings=_ANALYTIC_ROUNDINGS)

    def plus(self, other: "Curve") -> "Curve":
        """The sum, and the sum of the errors."""
        errors = ErrorParts(*np.add(self.errors, other.errors))
        return Curve(
            self.values + other.values, self.slopes + other.slopes, errors, self.slope_errors + other.slope_errors
        )


def vanishes(samples: Array) -> bool:
    """Whether every entry of the first result is zero, within how far those on rounded input are from it."""
    return bool((abs(samples[0]) <= spread(samples)).all())


def spread(samples: Array) -> Array:
    """How far the results on rounded input are from the first."""
    return np.asarray(abs(samples[1:] - samples[0]).max(axis=0))


def require_numbers(*results: Array) -> None:
    """No result is ever NaN."""
    if any(np.isnan(result).any() for result in results):
        raise LimitError(
            "doubles cannot give this result: the model's time scales, or the sizes of its entries, are too far apart. "
            "Move to a rotating frame, change the units, or use exact rates."
        )


def require_converged(subject: str, *, converged: bool) -> None:
    """No result comes from a solver that reports a failure."""
    if not converged:
        raise LimitError(
            f"the search for {subject} did not converge, as rounding makes it too rough for this model. Move to a "
            "rotating frame, or change the units."
        )
