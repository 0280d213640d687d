"""A part's R and M as a Hamiltonian and Lindblad operators, in the spelling of a model file."""

import itertools
from collections.abc import Iterable

import numpy as np

from numeric.support import Matrix

_DIGITS = 9
_NEGLIGIBLE = 1e-9  # of the largest coefficient


def mode_names(count: int) -> list[str]:
    """Those of a controller's modes."""
    return ["a"] if count == 1 else [f"a{k + 1}" for k in range(count)]


def hamiltonian_text(R: Matrix) -> str:
    """½XᵀRX, less a constant, for X = (q₁, …, p₁, …) and a = (q + ip)/√2."""
    names = mode_names(len(R) // 2)
    of_a = _of_annihilators(len(names))
    hopping = of_a.conj().T @ R @ of_a
    pairing = of_a.T @ R @ of_a
    terms = [(hopping[j, k], f"dagger({a})*{b}") for (j, a), (k, b) in itertools.product(enumerate(names), repeat=2)]
    for (j, a), (k, b) in itertools.combinations_with_replacement(enumerate(names), 2):
        coefficient = pairing[j, k] / 2 if j == k else pairing[j, k]
        terms += [(coefficient, f"{a}*{b}"), (coefficient.conjugate(), f"dagger({a})*dagger({b})")]
    return _sum_text(terms, abs(R).max(initial=0))


def lindblad_texts(M: Matrix) -> list[str]:
    """The operator of each port, which is row k of M plus i times row k + m/2."""
    names = mode_names(M.shape[1] // 2)
    of_a = _of_annihilators(len(names))
    q, p = np.vsplit(M, 2)
    words = [*names, *(f"dagger({name})" for name in names)]
    rows = (q + 1j * p) @ np.hstack([of_a, of_a.conj()])
    return [_sum_text(zip(row, words, strict=True), abs(M).max(initial=0)) for row in rows]


def _of_annihilators(modes: int) -> Matrix:
    """The T in X = Ta + T̄a†."""
    return np.asarray(np.vstack([np.eye(modes), -1j * np.eye(modes)]) / np.sqrt(2))


def _sum_text(terms: Iterable[tuple[complex, str]], size: float) -> str:
    texts = []
    for coefficient, word in terms:
        real, imaginary = (x if abs(x) > _NEGLIGIBLE * size else 0.0 for x in (coefficient.real, coefficient.imag))
        if imaginary:
            texts.append(f"({real:.{_DIGITS}g}{imaginary:+.{_DIGITS}g}j)*{word}")
        elif real:
            texts.append(f"{real:.{_DIGITS}g}*{word}")
    return " + ".join(texts).replace("+ -", "- ") or "0"
