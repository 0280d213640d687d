import json
import math

import numpy as np
import pytest
import scipy.sparse
import scipy.stats
from liouvillian import Liouvillian
from systems import CASES, case

from qumulant import InputError, LimitError, Model, load_model


def test_emission_from_a_thermal_cavity_is_a_birth_death_chain():
    expected = json.loads((CASES / "probabilities.json").read_text())["emission"]
    found = load_model("cavity").count_distribution(expected["weights"], expected["horizon"])
    np.testing.assert_allclose(found.probabilities[:12], expected["probabilities"], rtol=1e-9)
    assert found.counts[0] == 0
    assert -1e-13 < 1 - found.probabilities.sum() <= found.outside < 1e-11


@pytest.mark.parametrize("mean", [1e-12, 3, 1e6])
def test_a_driven_cavity_is_a_poisson_source(mean):
    found = load_model("cavity", kappa=2, nbar=0, drive=math.sqrt(mean)).count_distribution("a_out", 0.5)
    expected = scipy.stats.poisson.pmf(found.counts, mean)
    assert (abs(found.probabilities - expected) <= found.error + 1e-8 * expected).all()  # SciPy's own error
    assert found.error < 1e-7 * np.sort(expected)[-2]


def test_an_amplifier_against_a_number_resolved_master_equation():
    model = load_model("amplifier")
    oracle, most = Liouvillian(model, 30), 10
    jump = oracle.counted([1])
    resolved = scipy.sparse.kron(np.eye(most), oracle.L - jump) + scipy.sparse.kron(np.eye(most, k=-1), jump)
    states = scipy.sparse.linalg.expm_multiply(2 * resolved.tocsr(), np.kron(np.eye(most)[0], oracle.state))
    expected = (states.reshape(most, -1) @ oracle.identity.ravel()).real
    np.testing.assert_allclose(model.count_distribution([1], 2).probabilities[:most], expected, rtol=1e-8)


@pytest.mark.parametrize(("weights", "horizon"), [([1, -2], 3), ([-2, 0], 1e-3), ([1, 1], 1e3)])
def test_signed_weights_have_the_moments_of_the_cumulants(weights, horizon):
    model = Model(**case("driven/warm-driven"))
    found = model.count_distribution(weights, horizon, efficiency=0.8)
    mean = found.probabilities @ found.counts
    moments = [mean, *(found.probabilities @ (found.counts - mean) ** r for r in (2, 3))]
    np.testing.assert_allclose(
        moments, horizon * model.counts(weights, 3, horizon=horizon, efficiency=0.8).values, 1e-7
    )


def test_the_vacuum_never_clicks():
    found = load_model("cavity", nbar=0).count_distribution([1, -1], 5)
    assert found.probabilities[found.counts == 0] == 1
    assert found.probabilities.sum() == 1


def test_bad_requests():
    with pytest.raises(InputError, match="whole weights"):
        load_model("cavity").count_distribution([1, 0.5], 1)
    with pytest.raises(LimitError, match="limit is 100,000"):
        load_model("cavity").count_distribution([1, 0], 1e9)
