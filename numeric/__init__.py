"""The oscillator, its cumulant rates, the functional and its tails, in floating point with error estimates."""

from _qumulant.errors import AccuracyWarning, InputError, LimitError, UnstableError

from .forms.critical import CriticalTheta
from .statistics.classical import (
    ClassicalCost,
    classical_covariance,
    classical_critical_theta,
    classical_qef_rate,
    classical_rates,
    classical_variance,
    simulate_classical,
)
from .statistics.correlations import Correlations, output_correlations
from .statistics.counts import Detector
from .statistics.distribution import CountDistribution
from .statistics.gaussian import gaussian_cumulants, gaussian_qef, modified_covariance
from .statistics.gradients import Gradient
from .statistics.grid import HistoryForm, TimeGrid, cyclic_integral, extrapolate, multipoint_covariance
from .statistics.paper import PaperCost, critical_theta, cumulant_rates, qef_rate, qef_series
from .statistics.quartic import QuarticTerms, cost_variance, quartic_terms
from .statistics.results import Cumulants, ExponentialMoments, PartialSums
from .statistics.spectra import Spectra, output_spectra
from .statistics.statistic import Statistic
from .statistics.time_ordered import TimeOrderedCost, time_ordered_critical_theta, time_ordered_qef, time_ordered_rates
from .system.oscillator import Oscillator
from .system.transient import (
    LowerBounds,
    characteristic_function,
    commutator,
    gramian,
    mean_cost,
    qef_lower_bounds,
    transient_covariance,
)
from .tails.bounds import TailBound, TailBounds, sharp_tail, tail_bounds, theorem5_tail, theorem6_tail
from .tails.decay import DecayPair, best_pair, decay_pair, eigenvector_pair
from .tails.majorant import Majorant, covariance_norm
from .tails.probability import Probabilities, tail_probability, tail_quantile

__all__ = [
    "AccuracyWarning",
    "ClassicalCost",
    "Correlations",
    "CountDistribution",
    "CriticalTheta",
    "Cumulants",
    "DecayPair",
    "Detector",
    "ExponentialMoments",
    "Gradient",
    "HistoryForm",
    "InputError",
    "LimitError",
    "LowerBounds",
    "Majorant",
    "Oscillator",
    "PaperCost",
    "PartialSums",
    "Probabilities",
    "QuarticTerms",
    "Spectra",
    "Statistic",
    "TailBound",
    "TailBounds",
    "TimeGrid",
    "TimeOrderedCost",
    "UnstableError",
    "best_pair",
    "characteristic_function",
    "classical_covariance",
    "classical_critical_theta",
    "classical_qef_rate",
    "classical_rates",
    "classical_variance",
    "commutator",
    "cost_variance",
    "covariance_norm",
    "critical_theta",
    "cumulant_rates",
    "cyclic_integral",
    "decay_pair",
    "eigenvector_pair",
    "extrapolate",
    "gaussian_cumulants",
    "gaussian_qef",
    "gramian",
    "mean_cost",
    "modified_covariance",
    "multipoint_covariance",
    "output_correlations",
    "output_spectra",
    "qef_lower_bounds",
    "qef_rate",
    "qef_series",
    "quartic_terms",
    "sharp_tail",
    "simulate_classical",
    "tail_bounds",
    "tail_probability",
    "tail_quantile",
    "theorem5_tail",
    "theorem6_tail",
    "time_ordered_critical_theta",
    "time_ordered_qef",
    "time_ordered_rates",
    "transient_covariance",
]
