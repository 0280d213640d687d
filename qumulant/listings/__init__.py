"""The combinatorics as results that print and save: what `delta`, `pairings`, `permutations` and `structure` show."""

from .aspects import structure
from .coefficients import Coefficients
from .listing import Listing
from .lists import cycle_types, images, pairings, permutations

__all__ = ["Coefficients", "Listing", "cycle_types", "images", "pairings", "permutations", "structure"]
