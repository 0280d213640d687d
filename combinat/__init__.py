"""Exact counting: Wick pairings, their cycles, and the coefficients Δ. Brackets cite the paper's equations."""

from _qumulant.errors import InputError, LimitError, digits
from _qumulant.tables import Table

from .arithmetic import cyclotomic_divides, cyclotomic_factors, power_sums, residue_counts
from .coefficients import Envelope, delta, delta_envelope, delta_table, delta_window
from .cyclic import CyclicClass, count_with_cyclic_descents, cyclic_class, cyclic_classes
from .enumeration import delta_table_from_pairings, delta_table_from_permutations
from .pairings import (
    count_pairings,
    cycle_inversions,
    cycles,
    image,
    image_multiplicities,
    monocyclic_pairings,
    pairing_graph,
    regular_pairings,
)
from .paths import Component, components, driven_pairings
from .patterns import (
    composition,
    descent_set,
    inversion_indicator,
    pattern_at,
    pattern_index,
    pattern_of_composition,
    pattern_of_descents,
)
from .peaks import count_with_peaks, peak_counts
from .refinements import delta_cycles, delta_within, descent_polynomial, q_delta
from .sampling import pairings_with_cycle, permutations_with_pattern, sample_pairings, sample_permutations
from .structure import (
    Extremes,
    cd_index,
    count_pairings_of_type,
    cycle_type_counts,
    extremes,
    sums_by_inversions,
    symmetry_class,
    symmetry_classes,
    trace_class,
)
from .tableaux import count_descent_pairs, delta_with_inverse

__all__ = [
    "Component",
    "CyclicClass",
    "Envelope",
    "Extremes",
    "InputError",
    "LimitError",
    "Table",
    "cd_index",
    "components",
    "composition",
    "count_descent_pairs",
    "count_pairings",
    "count_pairings_of_type",
    "count_with_cyclic_descents",
    "count_with_peaks",
    "cycle_inversions",
    "cycle_type_counts",
    "cycles",
    "cyclic_class",
    "cyclic_classes",
    "cyclotomic_divides",
    "cyclotomic_factors",
    "delta",
    "delta_cycles",
    "delta_envelope",
    "delta_table",
    "delta_table_from_pairings",
    "delta_table_from_permutations",
    "delta_window",
    "delta_with_inverse",
    "delta_within",
    "descent_polynomial",
    "descent_set",
    "digits",
    "driven_pairings",
    "extremes",
    "image",
    "image_multiplicities",
    "inversion_indicator",
    "monocyclic_pairings",
    "pairing_graph",
    "pairings_with_cycle",
    "pattern_at",
    "pattern_index",
    "pattern_of_composition",
    "pattern_of_descents",
    "peak_counts",
    "permutations_with_pattern",
    "power_sums",
    "q_delta",
    "regular_pairings",
    "residue_counts",
    "sample_pairings",
    "sample_permutations",
    "sums_by_inversions",
    "symmetry_class",
    "symmetry_classes",
    "trace_class",
]
