"""All that the package `qumulant` may use of `numeric` besides its public names. It is no promise to other programs."""

from .forms.critical import critical_columns as critical_columns
from .kernels.arrays import (
    EPSILON as EPSILON,
    ROUNDING as ROUNDING,
    Array as Array,
    Matrix as Matrix,
    Stack as Stack,
    Vector as Vector,
    adjoint as adjoint,
    deviations as deviations,
    equilibrium_scale as equilibrium_scale,
    is_semidefinite as is_semidefinite,
)
from .kernels.digits import (
    error_column as error_column,
    estimate_cell as estimate_cell,
    estimate_text as estimate_text,
    number_cell as number_cell,
    number_column as number_column,
    number_text as number_text,
    row_cell as row_cell,
)
from .kernels.quadrature import (
    Mesh as Mesh,
    gauss_rule as gauss_rule,
    graded_mesh as graded_mesh,
    integrate_function as integrate_function,
)
from .kernels.ranges import visible_span as visible_span
from .kernels.threads import one_thread as one_thread, threads_for as threads_for
from .statistics.distribution import count_distribution as count_distribution
from .statistics.grid import midpoints as midpoints
from .statistics.rates import checked_method as checked_method
from .statistics.results import (
    DEFAULT_RTOL as DEFAULT_RTOL,
    moment_columns as moment_columns,
    observable_mean as observable_mean,
)
from .statistics.statistic import AnyMethod as AnyMethod
from .system.oscillator import (
    require_zero_mean as require_zero_mean,
    with_coupling_loss as with_coupling_loss,
    without_initial_state as without_initial_state,
)
from .system.probes import propagation_error as propagation_error
from .system.realizability import require_realizable as require_realizable
from .system.symplectic import symplectic_form as symplectic_form
from .system.validation import (
    as_horizon as as_horizon,
    as_matrix as as_matrix,
    as_number as as_number,
    as_numbers as as_numbers,
    as_positive as as_positive,
    as_square as as_square,
    as_symmetric as as_symmetric,
    as_vector as as_vector,
)
from .tails.bounds import Tails as Tails
from .tails.probability import PROBABILITY_RTOL as PROBABILITY_RTOL, Side as Side
