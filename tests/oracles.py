"""Reference values that share no formula with the library's fast routes."""

from itertools import pairwise

import flint
import numpy as np

from symbolic import ExactOscillator, exact_rates


def rational_rates(matrices, order):
    """The exact rates, rounded once."""
    oscillator = ExactOscillator(matrices["R"], matrices["M"], matrices.get("Theta"), matrices.get("drive"))
    return np.array(exact_rates(oscillator, matrices["Pi"], order, linear=matrices.get("linear")).values, dtype=float)


def determinant(matrices):
    """(θ, λ) ↦ det(cos 2θK − Φ K⁻¹ sin 2θK), whose logarithm integrates to −4πΥ(θ). Call it at high precision."""
    exact = ExactOscillator(matrices["R"], matrices["M"], matrices.get("Theta"))
    n, m = exact.B.shape
    Pi = flint.acb_mat(np.array(matrices["Pi"], dtype=float).tolist())
    J = flint.acb_mat((np.eye(m, k=m // 2) - np.eye(m, k=-m // 2)).tolist())
    identity = flint.acb_mat(np.eye(n).tolist())
    A, B = (flint.acb_mat([[flint.fmpq(x.p, x.q) for x in row] for row in X.tolist()]) for X in (exact.A, exact.B))

    def at(theta, frequency):
        G = (identity * flint.acb(0, frequency) - A).solve(B, algorithm="approx") * flint.arb(2 * theta).sqrt()
        Phi, K = Pi * G * G.conjugate().transpose(), Pi * G * J * G.conjugate().transpose()
        square, term, total = -K * K, identity, identity - Phi
        for k in range(2, 120, 2):
            term = (term * square / (k * (k - 1))).mid()
            total += term - Phi * term / (k + 1)
        return total.mid().det().real.mid()

    return at


def precise_qef_rate(matrices, theta, poles):
    """Υ(θ) for θ > 0, in 200-bit arithmetic, on panels that double in width away from each pole."""
    edges = {0.0}
    for pole in poles:
        steps = -pole.real * 2.0 ** np.arange(-5, 80)
        edges |= {*(abs(pole.imag) + steps), *(abs(pole.imag) - steps), abs(pole.imag)}
    cutoff = 1e3 * max(abs(poles))
    edges = sorted(edge for edge in edges if 0 <= edge < cutoff)
    nodes, weights = np.polynomial.legendre.leggauss(9)
    with flint.ctx.workprec(200):
        at, total = determinant(matrices), flint.arb(0)
        for node, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
            for low, high in pairwise(edges):
                total += at(theta, flint.arb(low) + (high - low) * node).log() * (weight * (high - low))
            total += at(theta, edges[-1] / node).log() * (weight * edges[-1] / node**2)
        return -float(total) / (2 * np.pi)
