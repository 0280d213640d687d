"""Section 6, the combinatorics: pairings, cycles, Δ, and the cancellation."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import reduce
from itertools import pairwise, permutations, product
from operator import mul

import networkx
import numpy as np
import sympy

import combinat
import numeric
import symbolic

from ..listings.lists import cycles_text
from ..model import paper
from .declaration import EXACT, claim
from .sides import Sides
from .subject import Subject


def _word(letters: tuple[int, ...]) -> str:
    return "".join(map(str, letters))


def _pairs(entries: tuple[int, ...]) -> list[tuple[int, int]]:
    """A pairing κ or an image ν, two entries at a time."""
    return list(zip(entries[::2], entries[1::2], strict=True))


def _squeezed_state() -> tuple[symbolic.ThermalState, sympy.Matrix]:
    """Two modes of symbolic occupations, mixed so that ΠS and ΠSᵀ do not commute."""
    transform = [[1, 2, 0, 1], [0, 1, 1, 0], [1, 0, 2, -1], [0, -1, 1, 1]]
    return symbolic.ThermalState(sympy.symbols("n1 n2"), transform), sympy.diag(1, -2, 3, 1)


@claim(
    "(115)",
    "Δ counts the permutations with each inversion pattern",
    "exact, for r ≤ 9",
    ("by enumeration", "by the two recurrences"),
    covers="113 114",
    uses="combinat.delta combinat.delta_table combinat.delta_table_from_permutations combinat.inversion_indicator",
)
def coefficients(_: Subject) -> Sides:
    counted = [value for r in range(2, 10) for value in combinat.delta_table_from_permutations(r)]
    tables = [value for r in range(2, 10) for value in combinat.delta_table(r)]
    entries = [combinat.delta(combinat.pattern_at(r, index)) for r in range(2, 10) for index in range(2 ** (r - 2))]
    return Sides([counted] * 2, [tables, entries])


@claim(
    "(116)",
    "The Δ of order r sum to (r − 1)!",
    "exact, for r ≤ 18",
    ("the table's sum", "the factorial"),
    uses="combinat.delta_table",
)
def coefficient_sum(_: Subject) -> Sides:
    orders = range(2, 19)
    return Sides([combinat.delta_table(r).sum() for r in orders], [math.factorial(r - 1) for r in orders])


@claim(
    "(119)",
    "There are (2r − 1)!! regular permutations",
    "exact, for r ≤ 4",
    ("by testing all (2r)! permutations", "the double factorial"),
    covers="118",
    uses="combinat.regular_pairings combinat.count_pairings",
)
def regular_permutations(_: Subject) -> Iterator[Sides]:
    def is_regular(kappa: tuple[int, ...]) -> bool:
        return all(j < k for j, k in pairwise(kappa[::2])) and all(j < k for j, k in _pairs(kappa))

    found = [list(filter(is_regular, permutations(range(1, 2 * r + 1)))) for r in range(1, 5)]
    yield Sides(list(map(len, found)), [combinat.count_pairings(r) for r in range(1, 5)])
    routes = ("by that test", "generated")
    yield Sides(found[-1], list(combinat.regular_pairings(4)), case="The permutations themselves", routes=routes)


@claim(
    "(120)",
    "Wick's theorem: a product's mean is a sum over regular pairings",
    "symbolic, for two modes and r ≤ 3",
    ("by the operator algebra", "the sum"),
    uses="symbolic.ThermalState",
)
def wick(_: Subject) -> Sides:
    state, _weight = _squeezed_state()
    xi = state.X[[0, 2, 1, 3, 2, 1]]
    S = state.covariance(xi, xi)

    def term(kappa: tuple[int, ...]) -> symbolic.Operator:
        value: symbolic.Operator = reduce(mul, (S[j - 1, k - 1] for j, k in _pairs(kappa)))
        return value

    left = [state.mean(reduce(mul, xi[: 2 * r])) for r in (1, 2, 3)]
    return Sides(left, [sum(map(term, combinat.regular_pairings(r))) for r in (1, 2, 3)])


@claim(
    "(125)",
    "In an image, the pairs ascend by their first entries, and so does each pair",
    "exact, for r ≤ 5",
    ("each image", "the same, sorted"),
    uses="combinat.image",
)
def ordered_images(_: Subject) -> Sides:
    images = [combinat.image(kappa) for r in range(1, 6) for kappa in combinat.regular_pairings(r)]
    pairs = [sorted(map(sorted, _pairs(nu)), key=min) for nu in images]
    return Sides(np.concatenate(images), np.concatenate([np.ravel(pair) for pair in pairs]))


@claim(
    "Table 1",
    "The 15 regular permutations of order 3, and their images",
    EXACT,
    ("enumerated", "as printed"),
    covers="123 124",
    uses="combinat.regular_pairings combinat.image",
)
def table_1(_: Subject) -> Sides:
    return Sides(
        [(_word(kappa), _word(combinat.image(kappa))) for kappa in combinat.regular_pairings(3)], paper.TABLE_1
    )


@claim(
    "Table 2",
    "The 6 images of order 3, with their multiplicities and cycles",
    EXACT,
    ("enumerated", "as printed"),
    uses="combinat.image_multiplicities combinat.cycles",
)
def table_2(_: Subject) -> Sides:
    rows = [
        (_word(nu), count, cycles_text(combinat.cycles(nu))) for nu, count in combinat.image_multiplicities(3).items()
    ]
    return Sides(rows, paper.TABLE_2)


@claim(
    "Figure 1",
    "The fourth and fifth images are monocyclic, with a total multiplicity of 8",
    EXACT,
    ("connected graphs among the pairings of each image", "the caption, with Table 2"),
    uses="combinat.pairing_graph",
)
def figure_1(_: Subject) -> Sides:
    connected = [
        kappa for kappa in combinat.regular_pairings(3) if networkx.is_connected(combinat.pairing_graph(kappa))
    ]
    counts = Counter(map(combinat.image, connected))
    of_each_image = [counts[nu] for nu in combinat.image_multiplicities(3)]
    return Sides([*of_each_image, len(connected)], [0, 0, 0, 4, 4, 0, 8])


@claim(
    "(132)",
    "E φ^r is a sum over images of products of cycle integrals",
    "symbolic, for a constant S of two modes and r ≤ 4",
    ("by the operator algebra", "from the pairings"),
    covers="128",
    steps="121 122 126 127 129 130 131",
    uses="symbolic.cost_moment symbolic.cycle_symbol combinat.cycle_inversions",
)
def moments(_: Subject) -> Sides:
    state, Pi = _squeezed_state()
    weight = state.algebra.matrix(Pi)
    cost = state.X @ weight @ state.X
    S = state.covariance(state.X, state.X)
    orders = range(1, 5)
    traces = {symbolic.cycle_symbol("0"): (weight @ S).trace().expression()}
    for r in orders[1:]:
        for index, trace in enumerate(state.word_traces(Pi, r)):
            traces[symbolic.cycle_symbol(f"0{combinat.pattern_at(r, index)}1")] = trace
    left = [state.mean(reduce(mul, [cost] * r)).expression() for r in orders]
    return Sides(left, [symbolic.cost_moment(r).xreplace(traces).expand() for r in orders])


@claim(
    "(133)",
    "The cancellation: only monocyclic images contribute to a cumulant",
    "symbolic, for r ≤ 7",
    ("the moments (132) put into (62)", "2^(r−1) Σ Δ × cycle integral"),
    covers="62 115 132",
    uses="symbolic.cancellation",
)
def cancellation(_: Subject) -> Sides:
    results = [symbolic.cancellation(r) for r in range(2, 8)]
    return Sides([result.cumulant for result in results], [result.expected for result in results])


@claim(
    "(138)",
    "Each of the (r − 1)! cycles comes from 2^(r−1) regular permutations",
    "exact, for r ≤ 6",
    ("by enumeration", "the power of two"),
    steps="134 135 136 137",
    uses="combinat.monocyclic_pairings combinat.pairings_with_cycle",
)
def pairings_of_a_cycle(_: Subject) -> Iterator[Sides]:
    orders = range(2, 7)
    found = defaultdict(set)  # the pairings, by the tuple of their cycles
    for r in orders:
        for kappa in combinat.regular_pairings(r):
            found[combinat.cycles(combinat.image(kappa))].add(kappa)
    full_cycles = [(1, *rest) for r in orders for rest in permutations(range(2, r + 1))]
    yield Sides([len(found[(cycle,)]) for cycle in full_cycles], [2 ** (len(cycle) - 1) for cycle in full_cycles])
    built = [kappa for cycle in full_cycles for kappa in combinat.pairings_with_cycle(cycle)]
    listed = [kappa for r in orders for kappa in combinat.monocyclic_pairings(r)]
    enumerated = [kappa for cycle in full_cycles for kappa in found[(cycle,)]]
    # As text, pairings of different lengths fit in one array.
    left = sorted(map(str, enumerated))
    right = [sorted(map(str, built)), sorted(map(str, listed))]
    yield Sides([left] * 2, right, case="The pairings themselves", routes=("by enumeration", "generated"))


@claim(
    "(139)",
    "A cumulant is 2^(r−1) Σ Δ × the trace of a word",
    "symbolic, for a constant S of two modes and r ≤ 5",
    ("by the operator algebra, without Wick's theorem", "the sum over γ"),
    covers="115 140",
    uses="symbolic.ThermalState.cumulants symbolic.ThermalState.delta_formula numeric.gaussian_cumulants",
)
def weights(_: Subject) -> Iterator[Sides]:
    state, Pi = _squeezed_state()
    cumulants = state.cumulants(Pi, 5)
    yield Sides(cumulants[1:], [state.delta_formula(Pi, r) for r in range(2, 6)])

    occupations = dict(zip(sympy.symbols("n1 n2"), (0.25, 1.5), strict=True))
    S = [[complex(entry.expression().subs(occupations)) for entry in row] for row in state.covariance(state.X, state.X)]
    left = [float(value.subs(occupations)) for value in cumulants]
    right = [numeric.gaussian_cumulants(S, Pi, 5, method).values for method in ("delta-sum", "recurrence")]
    routes = ("by the operator algebra", "by the sum and by the recurrence")
    yield Sides([left] * 2, right, 1e-11, np.abs(left), case="In doubles", routes=routes)


def _by_inclusion_and_exclusion(r: int) -> list[int]:
    """The table of Δ, from the permutations that may descend only where γ has a 1, which a multinomial counts."""
    patterns = map("".join, product("01", repeat=r - 2))  # in the order of the integers that they encode
    counts = []
    for gamma in patterns:
        runs = [len(ascents) + 1 for ascents in gamma.split("1")]
        counts.append(math.factorial(r - 1) // math.prod(map(math.factorial, runs)))
    table = np.reshape(counts, (2,) * (r - 2))
    for axis in range(r - 2):
        table = np.diff(table, axis=axis, prepend=0)  # "must descend here" is "may" less "may not"
    return [int(count) for count in table.flat]


@claim(
    "Figure 2",
    "Δ of order 11, against the integer that γ encodes",
    "exact, for all 512 entries, in order",
    ("by inclusion and exclusion", "the table, its single entries, and the values that are drawn"),
    covers="115",
    uses="combinat.delta combinat.delta_table combinat.delta_envelope combinat.pattern_at",
)
def figure_2(_: Subject) -> Sides:
    r = 11
    counted = _by_inclusion_and_exclusion(r)
    entries = [combinat.delta(combinat.pattern_at(r, index)) for index in range(len(counted))]
    drawn = combinat.delta_envelope(r)
    return Sides([counted] * 4, [combinat.delta_table(r).tolist(), entries, drawn.minima, drawn.maxima])
