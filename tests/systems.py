"""The models that drive the tests: reference cases, hard systems, and seeded random oscillators."""

import json
from pathlib import Path

import numpy as np

from numeric import InputError, Oscillator

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
DRIVEN = json.loads((CASES / "driven/expected.json").read_text())
J2 = np.array([[0.0, 1.0], [-1.0, 0.0]])


def case(name):
    """The matrices of a reference case."""
    return json.loads((CASES / f"{name}.json").read_text())


def build(matrices):
    """The oscillator and Π of a dictionary of matrices."""
    return Oscillator(matrices["R"], matrices["M"], matrices.get("Theta"), matrices.get("drive")), np.array(
        matrices["Pi"], dtype=float
    )


def amplifier(pump):
    """A degenerate amplifier whose threshold is at pump = 1."""
    return {"R": [[0, pump], [pump, 0]], "M": np.eye(2), "Pi": np.eye(2)}


def _cascade():
    """An amplifier feeds an equal one, so that every eigenvalue of A is double and defective."""
    R = np.array([[0, 0, 0.25, -1], [0, 0, 1, 0.25], [0.25, 1, 0, 0], [-1, 0.25, 0, 0]])
    return {"R": R, "M": [[1, 1, 0, 0], [0, 0, 1, 1]], "Pi": np.diag([0, 1, 0, 1])}


def _si_units():
    """A mirror in metres and kg·m/s beside a cavity, with decay rates of 2 and 2e6 per second."""
    hbar, q, p = 1e-34, 1e-15, 1e-19
    R = np.array([[1e6, 2e3, 0, 0], [2e3, 1e5, 0, 0], [0, 0, 1e6, 0], [0, 0, 0, 1e5]])
    M = np.array([[1e3, 0, 0, 0], [0, 1.25, 0, 0], [0, 0.75, 0, 0], [0, 0, 1e3, 0], [0, 0, 0, 1.25], [0, 0, 0, -0.75]])
    units = np.array([1, q, 1, p])
    Theta = np.kron(J2, np.diag([0.5, hbar / 2]))
    return {"R": R / np.outer(units, units), "M": M / units, "Theta": Theta, "Pi": np.diag([0, 1, 0, 0])}


HARD = {
    "quality factor 1e7": {
        "R": [[1.1, 0.3], [0.3, 0.9]],
        "M": [[2.6e-4, 0], [1e-4, 0], [0, 2.3e-4], [0, -1e-4]],
        "Pi": [[1, 0.2], [0.2, 3]],
    },
    "SI units": _si_units(),
    "defective": _cascade(),
    "near threshold": amplifier(0.9999),
    "weak pump": amplifier(1e-6),
    "high-q": case("high-q"),
}


def random_system(seed, modes=2, fields=2, definite=False):
    """A stable oscillator and a weight, indefinite unless `definite`."""
    generator, n = np.random.default_rng(seed), 2 * modes
    while True:
        R, M, root = (generator.standard_normal(shape) for shape in [(n, n), (2 * fields, n), (n, n)])
        try:
            oscillator = Oscillator((R + R.T) / 2, M)
        except InputError:
            continue
        if oscillator.poles[0].real < -0.05:
            return oscillator, root @ root.T if definite else root + root.T


def driven(matrices, seed):
    """The same with a random drive and linear term, in the variables' own units."""
    oscillator, Pi = build(matrices)
    spread, (mean, shift) = np.sqrt(oscillator.P.diagonal()), np.random.default_rng(seed).standard_normal((2, len(Pi)))
    return matrices | {
        "drive": oscillator.R @ (mean * spread) + oscillator.M.T @ oscillator.M @ (shift * spread),
        "linear": Pi @ (shift * spread),
    }


def chain(modes, lossy=False):
    """Modes coupled in a line and weakly squeezed, with a bath at each end, or if `lossy` at every mode."""
    hopping = 0.4 * (np.eye(modes, k=1) + np.eye(modes, k=-1))
    R = np.kron(np.eye(2), np.eye(modes) + hopping) + np.kron(np.diag([0.05, -0.05]), np.eye(modes))
    M = 0.3 * np.eye(2 * modes) if lossy else np.kron(np.eye(2), 0.7 * np.eye(modes)[[0, -1]])
    return {"R": R, "M": M, "Pi": np.eye(2 * modes)}


def hard_model(seed):
    """In turn: a random model, a high Q, a weak pump, nearly defective, mixed units, and near threshold."""
    generator, kind = np.random.default_rng([seed, 1]), seed % 6
    oscillator, Pi = random_system(seed, modes=1 + seed // 6 % 2, fields=1 + seed // 12 % 3, definite=seed % 5 > 1)
    R, M, n, small = oscillator.R, oscillator.M, oscillator.n, 10 ** generator.uniform(-7, -1)
    if kind == 1:
        return {"R": R @ R + np.eye(n), "M": np.eye(n) * small**0.5 * (1 + abs(M[:1])), "Pi": Pi}
    if kind == 2:
        return {
            "R": np.eye(n) + small * R,
            "M": np.kron(np.eye(2), np.diag(0.5 + abs(M[0, : n // 2]))),
            "Pi": np.eye(n),
        }
    if kind == 3:
        return _cascade() | {"R": _cascade()["R"] + small * np.diag(generator.standard_normal(4))}
    if kind == 4:
        units = 10.0 ** generator.integers(-12, 12, n)
        return {
            "R": R / np.outer(units, units),
            "M": M / units,
            "Theta": oscillator.Theta * np.outer(units, units),
            "Pi": Pi / np.outer(units, units),
        }
    return amplifier(1 - small) | {"Pi": Pi[:2, :2]} if kind == 5 else {"R": R, "M": M, "Pi": Pi}
