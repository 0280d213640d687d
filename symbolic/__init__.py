"""Exact algebra: the cancellation, the formulas written out, operators, and rates in closed form."""

from _qumulant.errors import InputError, LimitError

from .algebra import CCRAlgebra, Operator
from .cancelling import Cancellation, FollowedTerm, cancellation, cancellation_by_type, driven_cancellation, follow_term
from .dynamics import bilinear_commutator, commutator_matrix, drift_and_dispersion, generator, weyl_series
from .formulas import Formula, cumulant_formula, recurrence_words, word_sum
from .ladder import (
    Cost,
    Observable,
    build_cost,
    build_observable,
    build_oscillator,
    dagger,
    ladder_operators,
    squeezed_bath,
    thermal_bath,
)
from .moments import cost_moment, cumulant_polynomial, cycle_symbol
from .rates import ExactRates, exact_rates
from .states import ThermalState
from .system import ExactOscillator
from .tilted import exact_counts, exact_time_ordered

__all__ = [
    "CCRAlgebra",
    "Cancellation",
    "Cost",
    "ExactOscillator",
    "ExactRates",
    "FollowedTerm",
    "Formula",
    "InputError",
    "LimitError",
    "Observable",
    "Operator",
    "ThermalState",
    "bilinear_commutator",
    "build_cost",
    "build_observable",
    "build_oscillator",
    "cancellation",
    "cancellation_by_type",
    "commutator_matrix",
    "cost_moment",
    "cumulant_formula",
    "cumulant_polynomial",
    "cycle_symbol",
    "dagger",
    "drift_and_dispersion",
    "driven_cancellation",
    "exact_counts",
    "exact_rates",
    "exact_time_ordered",
    "follow_term",
    "generator",
    "ladder_operators",
    "recurrence_words",
    "squeezed_bath",
    "thermal_bath",
    "weyl_series",
    "word_sum",
]
