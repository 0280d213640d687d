"""The toolkit beside other libraries."""

import importlib
import itertools
import math
from collections import deque
from functools import partial
from pathlib import Path

import numpy as np
import scipy.optimize
from threadpoolctl import threadpool_limits
from timing import row, timed

import combinat
import numeric
import symbolic
from numeric.design.objectives import growth_rate, mean_rate
from qumulant import Model, design, load_model, load_part
from symbolic import dagger, ladder_operators


def against_sage():
    import sage.all__sagemath_combinat  # noqa: F401
    from sage.combinat.permutation import Permutations

    def count(gamma):
        return Permutations(descents=([k for k, bit in enumerate(gamma) if bit == "1"], len(gamma) + 1)).cardinality()

    patterns = [combinat.pattern_at(16, index) for index in range(2**14)]
    (ours, table), (theirs, counts) = timed(lambda: combinat.delta_table(16)), timed(lambda: list(map(count, patterns)))
    assert table.tolist() == counts
    yield row("`delta_table(16)`, exact", "SageMath, for each descent set", ours, theirs)
    gamma = "".join(map(str, np.random.default_rng(0).integers(2, size=999)))
    (ours, value), (theirs, expected) = timed(lambda: combinat.delta(gamma)), timed(lambda: count(gamma))
    assert value == expected
    yield row("one Δ at r = 1001, random γ", "SageMath", ours, theirs)


def against_the_walrus():
    import thewalrus.reference
    from thewalrus.quantum import photon_number_cumulant

    def list_pairings(r):
        importlib.reload(thewalrus.reference)  # or it replays what it has cached
        deque(thewalrus.reference.pmp(tuple(range(2 * r))), 0)

    theirs, _ = timed(lambda: list_pairings(7))
    ours, _ = timed(lambda: deque(combinat.regular_pairings(7), 0))
    yield row("all pairings at r = 7", "The Walrus, `pmp`", ours, theirs)
    theirs, _ = timed(lambda: list_pairings(8))
    ours, result = timed(lambda: symbolic.cancellation(8))
    assert result.cancels
    yield row("the cancellation at r = 8", "`pmp`, listing the pairings", ours, theirs)

    oscillator = load_model("paper").oscillator

    def photon_cumulant(order):
        return photon_number_cumulant(np.zeros(4), oscillator.P, [0] * order, hbar=1)

    photon_cumulant(2)
    theirs, expected = timed(lambda: photon_cumulant(8))
    S, Pi = oscillator.covariance(0), np.diag([0.5, 0, 0.5, 0])
    ours, result = timed(lambda: numeric.gaussian_cumulants(S, Pi, 8))
    gap = abs(result.values[7] / expected - 1)
    assert gap < 1e-10
    beside = f"The Walrus, `photon_number_cumulant` (equal to {gap:.0e})"
    yield row("`gaussian_cumulants`, order 8, two modes", beside, ours, theirs)


def two_warm_modes(a, b, dagger, drive=0.2):
    hamiltonian = 0.3 * dagger(a) * a + 0.5 * (dagger(a) * b + dagger(b) * a) + drive * (a + dagger(a))
    return hamiltonian, [a, math.sqrt(0.75) * b, 0.5 * dagger(b)]


def two_warm_matrices(drive=0.2):
    a, b = ladder_operators("a b")
    model = Model.from_operators([a, b], *two_warm_modes(a, b, dagger, drive), 0)
    return {key: x.astype(float) for key, x in model.matrices.items()}


def against_qutip():
    import qutip

    def counts():
        return Model(**matrices).counts([1, 0, 0], 3).values

    def by_qutip():
        modes = (qutip.destroy(8) & qutip.qeye(8), qutip.qeye(8) & qutip.destroy(8))
        hamiltonian, jumps = two_warm_modes(*modes, qutip.Qobj.dag)
        L = qutip.liouvillian(hamiltonian, jumps)
        return np.concatenate(
            [x.ravel() for x in qutip.countstat_current_noise(L, jumps[:1], rhoss=qutip.steadystate(L))]
        )

    matrices = two_warm_matrices()
    (ours, values), (theirs, expected) = timed(counts), timed(by_qutip)
    beside = f"QuTiP, `countstat_current_noise` at 8 levels ({abs(expected[2] / values[2] - 1):.1e} off at order 3)"
    yield row("counts, orders 1–3, two modes", beside, ours, theirs)

    ours, found = timed(lambda: load_model("cavity").count_distribution("a_out", 2))
    likeliest = found.probabilities.max()
    runs, c = round((1 - likeliest) / likeliest / 0.01**2), qutip.destroy(25)
    start, options = qutip.thermal_dm(25, 1), {"progress_bar": False}
    theirs, result = timed(
        lambda: qutip.mcsolve(0 * c, start, [0, 2], [2**0.5 * c, c.dag()], ntraj=runs, seeds=0, options=options)
    )
    hits = [which.count(0) == found.probabilities.argmax() for which in result.col_which]
    gap = abs(np.dot(hits, result.runs_weights) / likeliest - 1)
    assert gap < 0.05
    yield row(
        "the count distribution of `cavity`, t = 2",
        f"QuTiP, `mcsolve` with {runs:,} runs ({gap:.1%} off)",
        ours,
        theirs,
    )


def against_qutip_correlations():
    """QuTiP's time grows steeply with the quanta held, so there is a dim model and a brighter one."""
    yield g2_row(drive=0.2)
    yield g2_row(drive=0.6)


def g2_row(drive):
    """QuTiP gets the least cutoff at which every lag is within 1%, and one thread, as more can stall it."""
    import qutip

    lags = np.linspace(0, 10, 200)

    def by_qutip(levels):
        modes = (qutip.destroy(levels) & qutip.qeye(levels), qutip.qeye(levels) & qutip.destroy(levels))
        hamiltonian, jumps = two_warm_modes(*modes, qutip.Qobj.dag, drive)
        return qutip.coherence_function_g2(hamiltonian, None, lags, jumps, jumps[0])[0].real

    matrices = two_warm_matrices(drive)
    ours, g2 = timed(lambda: Model(**matrices).correlations("c1", lags, waiting=False).g2)
    for levels in itertools.count(2):
        with threadpool_limits(1):
            theirs, expected = timed(partial(by_qutip, levels), budget=1)
        gap = abs(expected / g2 - 1).max()
        if gap < 0.01:
            break
    model = Model(**matrices)
    quanta = (model.P.trace() + model.mean @ model.mean) / 2 - 1
    beside = f"QuTiP, `coherence_function_g2` at {levels} levels ({gap:.1%} off)"
    return row(f"g² at 200 lags, two modes with {quanta:.1f} quanta in all", beside, ours, theirs)


@threadpool_limits.wrap(1)
def against_differential_evolution():
    """It gets the search's own objective, a box twice as wide as the optimum needs, and a slope towards stability."""
    plant = load_part(Path(__file__).parent.parent / "tests/cases/plants/marginal.json")
    ours, found = timed(lambda: design(plant, "y", "u"), budget=5)
    assert found.value < 4.0802
    loop = found.problem.loop

    def objective(vector):
        closed = loop.closed(loop.controller(vector))
        rate = mean_rate(closed)
        return 1e6 * (1 + growth_rate(closed.A)) if rate is None else min(rate.value, 1e6)

    def evolved(seed):
        side = 2 * abs(loop.vector(found.problem.for_mean)).max()
        box = [(-side, side)] * len(loop.limits)
        options = {"rng": seed, "tol": 0, "maxiter": 3000, "polish": False}
        return scipy.optimize.differential_evolution(
            objective, box, callback=lambda intermediate_result: intermediate_result.fun <= 4.0802, **options
        )

    runs = [timed(partial(evolved, seed), budget=0.1) for seed in range(3)]
    theirs = float(np.median([time for time, _ in runs]))
    reached = sum(result.fun <= 4.0802 for _, result in runs)
    beside = f"`differential_evolution` to 4.0802 (median of 3 seeds, of which {reached} got there)"
    yield row("`design` of one mode for `marginal.json`, 10 starts", beside, ours, theirs)
