"""The combinatorics as results that print and save: what `delta`, `pairings`, `permutations` and `structure` show."""

from .aspects import b_file, sequence, structure
from .coefficients import Coefficients, pattern_names
from .descents import relative, with_cyclic_descents, with_inverse, with_peaks
from .listing import Listing
from .lists import cycle_types, driven_pairings, images, pairings, permutations

__all__ = [
    "Coefficients",
    "Listing",
    "b_file",
    "cycle_types",
    "driven_pairings",
    "images",
    "pairings",
    "pattern_names",
    "permutations",
    "relative",
    "sequence",
    "structure",
    "with_cyclic_descents",
    "with_inverse",
    "with_peaks",
]
