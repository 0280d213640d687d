"""An open system and its statistics by the textbook formulas, in so many bits that nothing they cancel matters."""

from functools import cached_property, wraps

import flint
import numpy as np

BITS = 1200
STEP = 2.0**-200  # of a finite difference


def precisely(function):
    @wraps(function)
    def wrapped(*arguments, **options):
        with flint.ctx.workprec(BITS):
            return function(*arguments, **options)

    return wrapped


def balls(matrix):
    """An array of flint's complex numbers. A double is taken as it is."""
    return np.frompyfunc(flint.acb, 1, 1)(np.array(matrix).astype(object))


def _through_flint(method, *matrices):
    found = method(*(flint.acb_mat(balls(x).tolist()) for x in matrices)).mid()
    return np.array(found.tolist(), dtype=object) if isinstance(found, flint.acb_mat) else found


def solve(left, right):
    return _through_flint(lambda x, y: x.solve(y, algorithm="approx"), left, right)


def exponential(matrix):
    return _through_flint(flint.acb_mat.exp, matrix)


def conjugate(array):
    return np.frompyfunc(flint.acb.conjugate, 1, 1)(array)


def real(number):
    return float(number.real.mid())


@precisely
def meant(matrix, seed):
    """Numbers that round to these doubles. A symmetric matrix stays so."""
    shares = np.random.default_rng([seed, 33]).uniform(-1, 1, matrix.shape)
    if len(matrix) == matrix.shape[1]:
        shares = np.triu(shares) + np.triu(shares, 1).T
    return balls(matrix) + balls(matrix * shares * 2.0**-54)


def form(size):
    return np.eye(size, k=size // 2) - np.eye(size, k=-(size // 2))


class Precise:
    """dX = AX dt + B dW and dY = CX dt + D dW, with each field's q and p side by side."""

    def __init__(self, A, B, C, D, Theta):
        self.A, self.B, self.C, self.D, self.Theta = map(balls, (A, B, C, D, Theta))

    @classmethod
    @precisely
    def of(cls, R, M, Theta=None):
        """By (13)."""
        R, M, J = balls(R), balls(M), form(len(M))
        Theta = form(len(R)) / 2 if Theta is None else Theta
        pairs = np.arange(len(M)).reshape(2, -1).T.ravel()
        A, B, C = 2 * Theta @ (R + M.T @ J @ M), 2 * Theta @ M.T, 2 * J @ M
        return cls(A, B[:, pairs], C[pairs], np.eye(len(M)), Theta)

    @classmethod
    @precisely
    def static(cls, direct, mixing):
        """b_out = direct b + mixing b†, for b = i(q + ip)/2."""
        rows = np.kron(balls(direct), [[1, 1j]]) - np.kron(balls(mixing), [[1, -1j]])  # q + ip of each output
        D = np.stack([rows + conjugate(rows), (rows - conjugate(rows)) / 1j], axis=1).reshape(2 * len(rows), -1) / 2
        return cls(np.zeros((0, 0)), np.zeros((0, len(D))), np.zeros((len(D), 0)), D, np.zeros((0, 0)))

    @precisely
    def feeding(self, port, later):
        """One output enters the first port of `later`, whose outputs then come first."""
        linked = [2 * port, 2 * port + 1]
        free = np.delete(np.arange(len(self.D)), linked)

        def lower(first, coupling, second):
            return np.block([[first, np.zeros((len(first), second.shape[1]))], [coupling, second]])

        A = lower(self.A, later.B[:, :2] @ self.C[linked], later.A)
        B = lower(self.B, later.B[:, :2] @ self.D[linked], later.B[:, 2:])
        C = lower(self.C[free], later.D[:, :2] @ self.C[linked], later.C)
        D = lower(self.D[free], later.D[:, :2] @ self.D[linked], later.D[:, 2:])
        Theta = lower(self.Theta, np.zeros((len(later.A), len(self.A))), later.Theta)
        return Precise(A, B, np.roll(C, -len(free), axis=0), np.roll(D, -len(free), axis=0), Theta)

    def _lyapunov(self, right):
        identity = np.eye(len(self.A))
        operator = np.kron(self.A, identity) + np.kron(identity, self.A)
        return solve(operator, -right.reshape(-1, 1)).reshape(right.shape)

    @cached_property
    def P(self):
        return self._lyapunov(self.B @ self.B.T)

    @precisely
    def rates(self, Pi):
        """The mean and the variance of Theorem 2."""
        T = self._lyapunov(self.P @ Pi @ self.P + self.Theta @ Pi @ self.Theta)
        return np.array([real((Pi * self.P).sum()), 4 * real((Pi * T).sum())])

    def _logarithm(self, drift, diffusion, weight, t, P0):
        """∫⟨weight, P⟩ for P′ = drift P + P driftᵀ + diffusion + 2P weight P, which is linear for P = YX⁻¹."""
        n = len(drift)
        flow = exponential(np.block([[-drift.T, -2 * weight], [diffusion, drift]]) * t)
        X = flow[:n, :n] + flow[:n, n:] @ (self.P if P0 is None else P0)
        return -(_through_flint(flint.acb_mat.det, X).log() + t * drift.trace()) / 2

    def _weighted(self, Pi, theta, t, P0=None):
        weight = theta * balls(Pi)
        return self._logarithm(self.A, self.B @ self.B.T + 2 * self.Theta @ weight @ self.Theta, weight, t, P0)

    @precisely
    def time_ordered(self, Pi, theta, t):
        """The logarithm of the time-ordered exponential's mean, per unit time."""
        return real(self._weighted(Pi, theta, t)) / t

    @precisely
    def over_horizon(self, Pi, t, P0=None):
        """The mean and the variance of the cost, per unit time."""
        up, down = (self._weighted(Pi, theta, t, P0) for theta in (STEP, -STEP))
        return np.array([real((up - down) / (2 * STEP)), real((up + down) / STEP**2)]) / t

    def _jump(self, port):
        """The ℓ of c = ℓᵀX."""
        return (1j * self.C[2 * port] - self.C[2 * port + 1]) / 2

    def _counted(self, port, z, t, P0=None):
        """ln E (1 + z)^N."""
        jump = self._jump(port)
        H = np.outer(conjugate(jump), jump) * z
        weight, turn = (H + H.T) / 2, (H - H.T) / 2j
        diffusion = self.B @ self.B.T - 2 * self.Theta @ weight @ self.Theta
        drift = self.A + 2 * self.Theta @ turn
        return self._logarithm(drift, diffusion, weight, t, P0) - t * (turn * self.Theta).sum()

    @precisely
    def counts(self, port, t, P0=None):
        """The mean and the variance of the count, per unit time."""
        up, down = (self._counted(port, flint.acb(x).expm1(), t, P0) for x in (STEP, -STEP))
        return np.array([real((up - down) / (2 * STEP)), real((up + down) / STEP**2)]) / t

    @precisely
    def flux(self, port):
        jump = self._jump(port)
        return real(conjugate(jump) @ (self.P + 1j * self.Theta) @ jump)

    @precisely
    def light(self, port, lag):
        """The flux, g¹, g² and the waiting density."""
        jump, S = self._jump(port), self.P + 1j * self.Theta
        later = jump @ exponential(self.A * lag)
        flux = conjugate(jump) @ S @ jump
        u, v = later @ conjugate(S @ jump) / flux, later @ S @ jump / flux
        dark = [self._counted(port, -1, flint.acb(lag) + k * STEP).exp() for k in range(3)]
        waiting = (dark[0] - 2 * dark[1] + dark[2]) / STEP**2 / flux
        return real(flux), complex(u.mid()), real(1 + u * u.conjugate() + v * v.conjugate()), real(waiting)

    @precisely
    def spectra(self, port, frequency, angle):
        """By their names in `Spectra`."""
        K = self.D + self.C @ solve(-1j * frequency * np.eye(len(self.A)) - self.A, self.B)
        rows = K[2 * port : 2 * port + 2]
        from_creation = ([1, 1j] @ rows).reshape(-1, 2) @ [1, 1j] / 2
        gram = rows @ conjugate(rows).T
        (a, b), (_, c) = gram = (gram + gram.T) / 2
        gap = ((a - c) ** 2 / 4 + b * b).real.mid().sqrt()
        axis = np.array([flint.acb(angle).sin(), -flint.acb(angle).cos()])
        found = [from_creation @ conjugate(from_creation), (a + c) / 2 - gap, (a + c) / 2 + gap, axis @ gram @ axis]
        return dict(zip(["emission", "least", "greatest", "noise"], map(real, found), strict=True))
