"""Exact counting: Wick pairings, their cycles, and the coefficients Δ. Brackets cite the paper's equations."""

from _qumulant.errors import InputError, LimitError, digits
from _qumulant.tables import Table

from .arithmetic import cyclotomic_divides, cyclotomic_factors, power_sums, residue_counts
from .coefficients import Envelope, delta, delta_envelope, delta_table, delta_window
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
from .refinements import delta_within, descent_polynomial, q_delta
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

__all__ = [
    "Component",
    "Envelope",
    "Extremes",
    "InputError",
    "LimitError",
    "Table",
    "cd_index",
    "components",
    "composition",
    "count_pairings",
    "count_pairings_of_type",
    "cycle_inversions",
    "cycle_type_counts",
    "cycles",
    "cyclotomic_divides",
    "cyclotomic_factors",
    "delta",
    "delta_envelope",
    "delta_table",
    "delta_table_from_pairings",
    "delta_table_from_permutations",
    "delta_window",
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
