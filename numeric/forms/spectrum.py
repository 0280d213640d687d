"""The forms W(λ) of an oscillator and a weight Π, by the cheaper route where that is accurate, and their integrals."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np

from ..kernels.arrays import INPUT_NOISE, Matrix, Stack, Vector, adjoint, real_product
from ..kernels.estimates import Estimate, Scaled
from ..kernels.quadrature import FINE, Mesh, Nodes, Plan, graded_mesh, integrate
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator
from ..system.probes import jitter
from .blocks import fewest_modes, half_trace, quadratic_form
from .paths import Paths
from .routes import PROBES, ResidueRoute, SchurRoute

_QUADRATURE_TOLERANCE = 1e-13
_MAX_SPLITS = 4000
_CHUNK_BYTES = 1 << 23
_HAND_OVER = 1e-9  # the relative error of the residues past which the Schur route takes over
_COSTLY_FROM = 400  # from so many variables, that route takes minutes,
_COSTLY_HAND_OVER = 1e-7  # and takes over only past this error
_PROBED_FORMS = 2 + PROBES  # the stacks that `probed_forms` gives


class Spectrum:
    """W(λ) = U* G(iλ)* Π G(iλ) U at any frequencies. Only the variables that Π weighs are computed.

    For several costs, a stack of forms has a second axis that counts them. With C, the cost is one of CX.
    """

    is_centred = False  # whether the mean is to come from `mean`, as ½ Tr W is not its density

    def __init__(self, oscillator: Oscillator, cost: QuadraticCost, C: Matrix | None = None) -> None:
        self.oscillator = oscillator
        self.cost = cost
        weighed = cost.weighed()
        self._C = (np.eye(oscillator.n) if C is None else C)[weighed]
        self._weight = cost.of_variables(weighed).Pi
        self.form_size = min(oscillator.m, 2 * len(weighed))

        modes = oscillator.dynamics.modes
        # The Gramian's response is m × m, which is no larger than G once Π weighs m variables.
        self._by_gramian = C is None and modes is not None and len(weighed) >= oscillator.m
        self.route: SchurRoute | ResidueRoute
        if modes is None:
            self.route = SchurRoute(oscillator, self._C)
        elif self._by_gramian:
            self.route = ResidueRoute(oscillator, modes, weights=cost.Pi.reshape(-1, *cost.Pi.shape[-2:]))
        else:
            self.route = ResidueRoute(oscillator, modes, C=self._C)
        self.mesh = graded_mesh(self.route.poles)
        self.last_mesh = self.mesh  # as the latest integral refined it, for the gradient of that integral

    @cached_property
    def paths(self) -> Paths | None:
        """What a drive or a linear term adds, if there is one. It comes from λ = 0 alone."""
        if not (self.oscillator.drive.any() or self.cost.linear.any()):
            return None
        weighed = self.cost.weighed(linearly=True)
        G, means = self.oscillator.dynamics.static
        cost = self.cost.of_variables(weighed)
        return Paths.of_response(fewest_modes(G[:, weighed]), cost.Pi, cost.about(means[:, weighed]))

    @cached_property
    def _probed_weights(self) -> list[Matrix]:
        """The Π for each stack of `probed_forms`. The first two have the input as it was given."""
        generator = np.random.default_rng(1)
        weight = self._weight
        noisy = (weight + INPUT_NOISE * jitter(weight, generator, symmetric=True) for _ in range(PROBES))
        return [weight, weight, *noisy]

    def hand_over(self, values: Vector, errors: Vector) -> bool:
        """Change to the Schur route if the residues gave results with these errors and that is too much.

        A zero beside results that are not is put down to a symmetry. That route could not make more of it.
        """
        if isinstance(self.route, SchurRoute):
            return False
        allowed = _HAND_OVER if self.oscillator.n < _COSTLY_FROM else _COSTLY_HAND_OVER
        is_poor = errors > allowed * abs(values)
        is_zero = abs(values) < errors
        all_are_zero = (abs(values) <= errors).all()
        if not np.any(is_poor & (~is_zero | all_are_zero)):
            return False
        self.route = SchurRoute(self.oscillator, self._C)
        self._by_gramian = False
        return True

    def forms(self, origins: Vector, offsets: Vector) -> Stack:
        """A W of order `form_size` for each frequency origin + offset."""
        return self._form(self.route.responses(origins, offsets), 0)

    def probed_forms(self, origins: Vector, offsets: Vector) -> list[Stack]:
        """W; then W with noise as large as each step's rounding; then W for each of PROBES roundings of the input."""
        return [self._form(G, probe) for probe, G in enumerate(self.route.probed(origins, offsets))]

    def _form(self, G: Stack, probe: int) -> Stack:
        """W from the route's response."""
        if self._by_gramian:
            T = G.reshape(len(G), *self._weight.shape[:-2], self.form_size, self.form_size)
            return self._finished(T + adjoint(T))
        G = fewest_modes(G if self.cost.number == 1 else G[:, None])
        return self._finished(quadratic_form(G, real_product(self._probed_weights[probe], G)))

    def _finished(self, W: Stack) -> Stack:
        """W as it is. The classical process has a form of its own, made from this one."""
        return W

    def mean(self, width: int = 1) -> Estimate:
        """∫ ½ Tr W dλ over λ ≥ 0 for each cost, and then zeros up to `width`.

        ‖W‖² decides the route, as a mean may vanish by symmetry.
        """

        def integrand(W: Stack) -> Scaled:
            means = half_trace(W).reshape(len(W), -1)
            padded = np.pad(means, [(0, 0), (0, max(width - self.cost.number, 0))])
            squares = (abs(W) ** 2).reshape(len(W), -1).sum(axis=1)
            return Scaled.of(np.column_stack([padded, squares]))

        bytes_per_form = 48 * self.cost.number * self.form_size**2 + 8 * width
        integrals = self.integrate(integrand, bytes_per_form=bytes_per_form, smooth=True, judged=slice(-1, None))
        return integrals.select(slice(-1))

    def nodes_at_once(self, bytes_per_form: int) -> int:
        """How many frequencies make a chunk, if the work on each form takes so much memory."""
        return max(_CHUNK_BYTES // (self.route.bytes_per_node + bytes_per_form), 1)

    def integrate(
        self,
        integrand: Callable[[Stack], Scaled],
        *,
        bytes_per_form: int,
        rtol: float = _QUADRATURE_TOLERANCE,
        smooth: bool = False,
        refine: bool = True,
        mesh: Mesh | None = None,
        judged: slice = slice(None),
    ) -> Estimate:
        """∫ integrand(W(λ)) dλ over λ ≥ 0. The integrand gives a row for each W. With no `refine`, the mesh stays.

        The errors of the `judged` integrals decide the route.
        """
        step = self.nodes_at_once(bytes_per_form)

        def sample(fine: Nodes, coarse: Nodes) -> Scaled:
            parts = [integrand(W) for W in _joined(self._groups(fine, coarse, step), step)]
            mantissas, exponents = map(np.concatenate, zip(*parts, strict=True))
            return Scaled(_by_panel(mantissas, fine, coarse), _by_panel(exponents, fine, coarse))

        max_splits = _MAX_SPLITS if refine else 0
        while True:  # a second time only after a hand-over
            forms_per_panel = FINE + _PROBED_FORMS * self.route.coarse
            panels_at_once = max(step // forms_per_panel, 1)
            plan = Plan(rtol, max_splits, panels_at_once, self.route.coarse, smooth)
            estimate, self.last_mesh = integrate(sample, mesh or self.mesh, plan)
            if not self.hand_over(estimate.values[judged], estimate.errors.noise[judged]):
                return estimate

    def _groups(self, fine: Nodes, coarse: Nodes, step: int) -> Iterator[Stack]:
        """The forms at the fine nodes, in chunks, and then each probe's at the coarse ones."""
        origins = fine.origins.ravel()
        offsets = fine.offsets.ravel()
        for start in range(0, len(origins), step):
            yield self.forms(origins[start : start + step], offsets[start : start + step])
        yield from self.probed_forms(coarse.origins.ravel(), coarse.offsets.ravel())


def _by_panel(rows: Matrix, fine: Nodes, coarse: Nodes) -> Stack:
    """Rows in the order of `Spectrum._groups`, indexed by panel, sample and integrand, as the quadrature takes them."""
    panels = len(fine.offsets)
    probe_starts = fine.offsets.size + coarse.offsets.size * np.arange(_PROBED_FORMS)
    return np.hstack([group.reshape(panels, -1, group.shape[-1]) for group in np.split(rows, probe_starts)])


def _joined(stacks: Iterable[Stack], most: int) -> Iterator[Stack]:
    """The same matrices, with short stacks joined up to `most`."""
    waiting: list[Stack] = []
    for stack in stacks:
        if waiting and sum(map(len, waiting)) + len(stack) > most:
            yield np.concatenate(waiting)
            waiting = []
        waiting.append(stack)
    yield np.concatenate(waiting)
