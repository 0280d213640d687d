"""A model's master equation in a truncated Fock space, with the tilts that count jumps or weigh a cost."""

import numpy as np
import scipy.linalg
import scipy.sparse.linalg
from scipy.sparse import csr_array, kron

from qumulant.claims.fock import Fock


class Liouvillian:
    def __init__(self, model, levels):
        oscillator, X = model.oscillator, Fock(model.oscillator.n // 2, levels).X
        self.identity, offset = np.eye(X.shape[-1]), model._offset
        self.cost = (X @ np.tensordot(model.Pi, X, 1)).sum(axis=0) + np.tensordot(model.linear, X, 1)
        q, p = np.split(np.tensordot(oscillator.M, X, 1) + offset[:, None, None] * self.identity, 2)
        drive = oscillator.drive - oscillator.M.T @ oscillator.J @ offset
        H, self.jumps = (X @ np.tensordot(oscillator.R, X, 1)).sum(axis=0) / 2 + np.tensordot(drive, X, 1), q + 1j * p
        self.L = self.both_sides(-1j * H - sum(c.conj().T @ c for c in self.jumps) / 2) + self.counted(np.ones(len(q)))
        normalised = self.L.toarray()
        normalised[0] = self.identity.ravel()
        self.state = scipy.linalg.solve(normalised, np.eye(len(normalised))[0])

    def both_sides(self, K):
        """ρ ↦ Kρ + ρK†."""
        return kron(csr_array(K), self.identity, "csr") + kron(self.identity, csr_array(K.conj()), "csr")

    def counted(self, z):
        """ρ ↦ Σ z_k c_k ρ c_k†."""
        return sum(x * kron(csr_array(c), csr_array(c.conj()), "csr") for x, c in zip(z, self.jumps, strict=True))

    def log_moment(self, tilt, time):
        return np.log(self.identity.ravel() @ scipy.sparse.linalg.expm_multiply(time * (self.L + tilt), self.state))
