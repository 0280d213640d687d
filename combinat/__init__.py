"""Exact counting: Wick pairings, their cycles, and the coefficients Δ. Brackets cite the paper's equations."""

from _qumulant.errors import InputError, LimitError, digits
from _qumulant.tables import Table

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
from .patterns import inversion_indicator, pattern_at, pattern_index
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
    "Envelope",
    "Extremes",
    "InputError",
    "LimitError",
    "Table",
    "cd_index",
    "count_pairings",
    "count_pairings_of_type",
    "cycle_inversions",
    "cycle_type_counts",
    "cycles",
    "delta",
    "delta_envelope",
    "delta_table",
    "delta_table_from_pairings",
    "delta_table_from_permutations",
    "delta_window",
    "digits",
    "extremes",
    "image",
    "image_multiplicities",
    "inversion_indicator",
    "monocyclic_pairings",
    "pairing_graph",
    "pairings_with_cycle",
    "pattern_at",
    "pattern_index",
    "permutations_with_pattern",
    "regular_pairings",
    "sample_pairings",
    "sample_permutations",
    "sums_by_inversions",
    "symmetry_class",
    "symmetry_classes",
    "trace_class",
]
