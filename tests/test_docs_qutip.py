"""The advice to QuTiP users in docs/notation.md gives what QuTiP gives."""

import doctest
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import simpson

PAGE = Path(__file__).parent.parent / "docs/notation.md"


@pytest.mark.slow
def test_the_example_agrees_with_qutip():
    import qutip

    page = {}
    for example in doctest.DocTestParser().get_examples(PAGE.read_text(encoding="utf-8")):
        exec(example.source, page)
    model = page["model"]

    a = qutip.destroy(20)
    H = a.dag() * a + 0.5 * (a + a.dag())
    c_ops = [1.0 * a, 0.5 * a.dag()]
    rho = qutip.steadystate(H, c_ops)
    photons = qutip.expect(a.dag() * a, rho)
    assert page["mean"] + float(model.constant) == pytest.approx(photons, rel=1e-5)

    lags = np.linspace(0, 40, 2001)
    centred = a.dag() * a - photons
    covariance = qutip.correlation_2op_1t(H, rho, lags, c_ops, centred, centred)
    assert page["variance"] == pytest.approx(2 * simpson(covariance.real, x=lags), rel=1e-4)

    currents, noise, *_ = qutip.countstat_current_noise(qutip.liouvillian(H, c_ops), c_ops, rhoss=rho)
    assert model.counts("loss", 2).values == pytest.approx([currents[0], noise[0, 0, 0]], rel=1e-4)

    light = model.correlations("loss", lag=[0, 1])
    assert light.g1 == pytest.approx(qutip.coherence_function_g1(H, rho, [0, 1], c_ops, a)[0].conj(), rel=1e-4)
    assert light.g2 == pytest.approx(qutip.coherence_function_g2(H, rho, [0, 1], c_ops, a)[0], rel=1e-4)
    emission = qutip.spectrum(H, [-1, 0.5], c_ops, a.dag(), a)
    assert model.spectrum("loss", [-1, 0.5]).emission == pytest.approx(emission, rel=1e-4)
