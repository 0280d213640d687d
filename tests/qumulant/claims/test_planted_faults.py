"""One wrong sign, factor or transpose inside a formula must fail a claim that cites the broken equation."""

import gc
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType

import pytest

from numeric.forms import recurrence
from qumulant import check
from qumulant.claims.example import example_numbers

_SWAP = "table[3:5] = table[3:5][::-1] if letters == 10 else table[3:5]"

# The equation, the module, its text, and the fault.
FAULTS = [
    ("1", "symbolic.dynamics", "exponent * sympy.Rational(1, k)", "exponent * sympy.Rational(1, min(k, 4))"),
    ("6", "numeric.system.oscillator", "symplectic_form(n) / 2 if", "symplectic_form(n) / 4 if"),
    ("13", "symbolic.system", "self.R + self.M.T * symplectic", "self.R - self.M.T * symplectic"),
    ("14", "numeric.system.oscillator", "self.Theta @ self.A.T +", "self.Theta @ self.A +"),
    ("17", "symbolic.dynamics", "commutators @ Omega @ L", "commutators @ Omega.T @ L"),
    ("27", "numeric.system.transient", "congruence(E, first)", "congruence(E.T, first)"),
    ("39", "numeric.system.transient", "(vectors[k] + 2 * echo)", "(vectors[k] + echo)"),
    ("40", "numeric.system.transient", "np.exp(1j * initial", "np.exp(-1j * initial"),
    ("45", "numeric.system.oscillator", "@ (self.P + 1j * self.Theta)", "@ (self.P - 1j * self.Theta)"),
    ("46", "numeric.system.oscillator", "forward, adjoint(forward))", "forward, forward.conj())"),
    (
        "48",
        "numeric.system.transient",
        "oscillator.propagator(abs(t - s)) @ start",
        "start @ oscillator.propagator(abs(t - s))",
    ),
    ("48", "numeric.system.transient", "else forward.conj().T", "else forward.T"),
    ("49", "numeric.system.transient", "P0) @ E.T + gramian", "P0) @ E + gramian"),
    ("52", "numeric.forms.exponential", "2 * g - log_determinant", "2 * g + log_determinant"),
    ("53", "numeric.forms.exponential", "2 * g - log_determinant", "2 * g - 1.001 * log_determinant"),
    ("55", "numeric.system.transient", "+ np.outer(centre, centre)", "+ np.outer(centre, centre) / 2"),
    ("57", "numeric.system.transient", "(1 + first_order,", "(1 + first_order / 2,"),
    ("58", "numeric.system.transient", "first_order, first_order)", "first_order, 0.99 * first_order)"),
    ("60", "numeric.statistics.statistic", "mpmath.factorial(r)) for", "mpmath.factorial(max(r - 1, min(r, 3)))) for"),
    ("62", "symbolic.moments", "factorial(r) * factorial(k - 1)", "factorial(r) * factorial(min(k - 1, 4))"),
    ("67", "numeric.statistics.grid", "self._end - 4 * self.step", "self._end + 4 * self.step"),
    ("76", "numeric.statistics.gaussian", "S - 2j * coupling", "S + 2j * coupling"),
    ("80", "numeric.statistics.grid", "-8 * self._Pi @ self._end", "-4 * self._Pi @ self._end"),
    ("81", "numeric.statistics.grid", "(-1) ** ((power + 1) // 2) *", "-1 *"),
    ("95", "numeric.system.transient", "second + step * first +", "second + step / 2 * first +"),
    ("97", "numeric.statistics.quartic", "P @ Pi @ P + Theta @ Pi @ Theta,", "P @ Pi @ P + Theta @ Pi @ Theta.T,"),
    ("98", "numeric.statistics.quartic", "lyapunov(cost.Pi, dual=True)", "lyapunov(cost.Pi)"),
    ("110", "numeric.statistics.quartic", "2 * self.mean / self.variance", "self.mean / self.variance"),
    ("114", "combinat.patterns", "int(left > right)", "int(left > right + 1)"),
    ("115", "combinat.coefficients", "table[0] = 1", "table[0] = 1 + (letters == 6)"),
    # Two entries of the table of order 11 change places, which keeps its sum. Then the same in what is drawn.
    ("Figure 2", "combinat.coefficients", "known[letters] = table", f"known[letters] = table; {_SWAP}"),
    (
        "Figure 2",
        "combinat.coefficients",
        "_fill(block, r - 1, heads[::-1], known)",
        "_fill(block, r - 1, heads, known)",
    ),
    # The lags and the prefactor of the written formulas: in all their forms, and then in one form alone.
    # To reverse every lag would be no fault, as that only reverses time.
    ("117", "symbolic.formulas", "(k, j, True) if inverted", "(j, k, True) if inverted"),
    ("117", "symbolic.formulas", "time.format(j, k)", "time.format(*sorted((j, k)))"),
    ("117", "symbolic.formulas", "S(t[j - 1] - t[k - 1])", "S(t[j - 1] - t[k - 1] if j < 4 else t[k - 1] - t[j - 1])"),
    ("Theorem 4", "symbolic.formulas", "constant / (2 * sympy.pi)", "constant / sympy.pi"),
    ("Theorem 4", "symbolic.formulas", "{self.prefactor * sympy.pi}/π", "{self.prefactor * 2 * sympy.pi}/π"),
    ("Theorem 4", "symbolic.formulas", "{sympy.latex(self.prefactor)}", "{sympy.latex(2 * self.prefactor)}"),
    ("117", "symbolic.formulas", "else gamma] += weight", 'else gamma] += weight + (gamma == "011")'),
    (
        "124",
        "combinat.pairings",
        "tuple((point + 1) // 2 for point in pairing)",
        "tuple(point // 2 for point in pairing)",
    ),
    ("128", "combinat.pairings", "(*cycle, *cycle[:1])", "(*sorted(cycle), *cycle[:1])"),
    ("138", "combinat.sampling", "bit = index >> k & 1", "bit = index >> min(k, 3) & 1"),
    ("139", "symbolic.states", "self._weight(Pi) @ S.T", "self._weight(Pi) @ S"),
    (
        "143",
        "numeric.system.oscillator",
        "self.Omega.T if gamma else self.Omega",
        "self.Omega if gamma else self.Omega.T",
    ),
    ("144", "numeric.system.oscillator", "inverses(frequency.ravel(),", "inverses(-frequency.ravel(),"),
    ("Theorem 4", "numeric.system.oscillator", "self.Omega.T if gamma else self.Omega", "self.Omega"),
    (
        "146",
        "numeric.forms.recurrence",
        "delta_table(r, dtype=np.int64) /",
        "(delta_table(r, dtype=np.int64) + (r == 7)) /",
    ),
    ("146", "numeric.forms.recurrence", "2), blocks(W).mm", "2), blocks(W).pp"),
    ("148", "numeric.tails.majorant", "oscillator.covariance(lag) @ C.T", "oscillator.covariance(lag).real @ C.T"),
    ("150", "numeric.tails.majorant", "1 / (2 * peak) if", "1 / (2.1 * peak) if"),
    ("151", "numeric.tails.majorant", "self._oscillator.n / (2 * math.pi)", "self._oscillator.n / math.pi"),
    ("157", "numeric.tails.majorant", "(F * u / (1 - u))", "(F * u / (1 + u))"),
    ("§7 upper estimate", "numeric.tails.majorant", "@ (seen * excited))", "@ (seen * excited) / 2)"),
    ("§7 upper estimate", "numeric.tails.majorant", "np.exp(-pair.mu * lag)", "np.exp(-1.05 * pair.mu * lag)"),
    ("§7 upper estimate", "numeric.tails.majorant", "lag, basis.poles.real)", "lag, 2 * basis.poles.real)"),
    (
        "§7 upper estimate",
        "numeric.tails.majorant",
        "N = self.upper_estimate",
        "N = lambda x: self.upper_estimate(1.05 * x)",
    ),
    ("159", "numeric.tails.bounds", "(1 - (pair.threshold / level) ** 2)", "(1 - pair.threshold / level)"),
    ("Figure 3", "numeric.tails.decay", "len(self.Gamma) * self.mu / 4", "len(self.Gamma) * self.mu / 4.04"),
    ("159", "numeric.tails.decay", "(ratio - 1) * (1 - 1 / ratio)", "(ratio - 1) * (1 - 1 / ratio**2)"),
    ("160", "numeric.tails.decay", "(oscillator.P + 1j * oscillator.Theta) @ C.T", "oscillator.P @ C.T"),
    ("174", "numeric.statistics.classical", "[[P, -Theta], [Theta, P]]", "[[P, Theta], [-Theta, P]]"),
    ("186", "numeric.statistics.classical", "oscillator.propagator(step).T", "oscillator.propagator(step)"),
    ("190", "numeric.statistics.classical", "P @ Pi @ P - Theta", "P @ Pi @ P + Theta"),
    ("191", "numeric.statistics.classical", "blocks(W).pm[:] = blocks(W).mp[:] = 0", "pass"),
    ("§9 θ₀", "numeric.statistics.quartic", "4 * float(np.vdot(cost.Pi, T))", "4.02 * float(np.vdot(cost.Pi, T))"),
    ("§9 Γ", "numeric.tails.decay", "np.linalg.norm(basis.U, axis=0)))", "np.linalg.norm(basis.U, axis=1)))"),
    ("A4", "symbolic.dynamics", "b @ F.T @ ac", "b @ F @ ac"),
    ("B1", "symbolic.states", "(ad @ G.T)", "(ad @ G)"),
    ("145", "qumulant.claims.convolution", "_convolved(total, factor)", "_convolved(factor[::-1], total)"),
    ("C1", "numeric.statistics.grid", "for f in kernels)", "for f in kernels[::-1])"),
]


def code_objects(code):
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_objects(constant)


def plant(monkeypatch, module, text, fault):
    """Give the module's live functions the code of the faulty source, wherever they have been imported to."""
    path = import_module(module).__file__
    source = Path(path).read_text(encoding="utf-8")
    assert source.count(text) == 1
    faulty = code_objects(compile(source.replace(text, fault), path, "exec"))
    codes = {(code.co_qualname, code.co_firstlineno): code for code in faulty}
    for function in gc.get_objects():
        if type(function) is FunctionType and (code := function.__code__).co_filename == path:
            monkeypatch.setattr(function, "__code__", codes[code.co_qualname, code.co_firstlineno])


@pytest.fixture(autouse=True)
def _nothing_is_remembered():
    caches = example_numbers, recurrence._weights
    for cache in caches:
        cache.cache_clear()
    yield
    for cache in caches:
        cache.cache_clear()


def test_each_fault_has_its_place_in_the_source():
    sources = {module: Path(import_module(module).__file__).read_text(encoding="utf-8") for _, module, _, _ in FAULTS}
    assert [(module, text) for _, module, text, _ in FAULTS if sources[module].count(text) != 1] == []


@pytest.mark.slow
@pytest.mark.parametrize(("equation", "module", "text", "fault"), FAULTS, ids=[fault[0] for fault in FAULTS])
def test_a_fault_is_caught_at_its_equation(monkeypatch, equation, module, text, fault):
    plant(monkeypatch, module, text, fault)
    report = check(refs=equation)
    assert not report.notes, "no claim cites the equation"
    assert any(x.verdict == "fails" and "It stopped" not in x.evidence for x in report.claims), str(report)
