import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from systems import build, chain
from threadpoolctl import threadpool_info, threadpool_limits

import numeric
from numeric.forms.exponential import Exponential
from numeric.forms.spectrum import Spectrum
from numeric.kernels.threads import THREADS_PAY_FROM, in_parallel, one_thread, threads_for
from qumulant import load_model, sweep


def threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def _caller_has_two():
    with threadpool_limits(2):
        if threads() != {2}:
            pytest.skip("this BLAS has no setting for its threads")
        yield


@pytest.mark.parametrize(
    "work",
    [
        lambda model: numeric.cumulant_rates(oscillator=model.oscillator, Pi=model.Pi, order=2),
        lambda model: model.qef(0.01),
        lambda model: model.critical_theta(),
    ],
)
def test_small_work_has_one_thread_and_gives_the_setting_back(monkeypatch, work):
    seen, forms = set(), Spectrum.forms
    monkeypatch.setattr(Spectrum, "forms", lambda *arguments: seen.update(threads()) or forms(*arguments))
    work(load_model("amplifier"))
    assert (seen, threads()) == ({1}, {2})


def test_the_setting_comes_back_after_an_error():
    with pytest.raises(numeric.InputError):
        numeric.cumulant_rates(numeric.Oscillator(np.eye(2), np.eye(2)), np.eye(4), 2)
    assert threads() == {2}


def test_large_work_keeps_the_threads_except_in_a_sweep():
    seen = []

    def model_at(x):
        with threads_for(THREADS_PAY_FROM):
            seen.append(threads())
        return load_model("cavity", nbar=x)

    model_at(1)
    sweep(model_at, {"x": [1]}, order=1)
    assert seen == [{2}, {1}]


def test_overlapping_callers_give_the_setting_back():
    """The first to enter is not the last to leave."""
    entered, first_left = threading.Event(), threading.Event()

    def second():
        with one_thread():
            entered.set()
            first_left.wait(10)

    with ThreadPoolExecutor(1) as pool:
        with one_thread():
            inside = pool.submit(second)
            entered.wait(10)
        first_left.set()
    inside.result()
    assert threads() == {2}


def test_parallel_chunks_keep_their_order_and_give_blas_one_thread():
    with threadpool_limits(2):
        assert list(in_parallel(lambda task: (task, threads()), range(9))) == [(task, {1}) for task in range(9)]
        assert threads() == {2}


@pytest.mark.parametrize(
    "work",
    [
        lambda oscillator, Pi: numeric.qef_rate(oscillator, Pi, -1, horizon=1).values,
        lambda oscillator, _: (
            numeric.Detector(oscillator, [1, 0]).generating_function(np.arange(5) / 99, horizon=0.1).values
        ),
    ],
)
@pytest.mark.slow
def test_a_large_doubling_has_one_thread_and_the_same_values(monkeypatch, work):
    """It calls NumPy's BLAS and SciPy's in turn, whose threads would spin against each other."""
    system = build(chain(THREADS_PAY_FROM // 2))
    with one_thread():
        expected = work(*system)
    seen, states = set(), Exponential.states
    monkeypatch.setattr(Exponential, "states", lambda *arguments: seen.update(threads()) or states(*arguments))
    assert work(*system) == pytest.approx(expected, rel=1e-9)
    assert (seen, threads()) == ({1}, {2})


def test_a_worker_thread_can_lower_the_setting():
    """The main thread has set it, and is still within that block."""
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(one_thread()(threads)).result() == {1}
        assert threads() == {2}
        with threadpool_limits(1):  # and the main thread has not lost its say
            assert threads() == {1}


def test_of_callers_that_enter_together_only_one_changes_the_setting(monkeypatch):
    """The second reads 2 before the first has lowered it, unless it is kept waiting. It then leaves last."""
    counts, first_left = [], threading.Event()

    class Library:
        count = 2

        @property
        def num_threads(self):
            return self.count

        def set_num_threads(self, count):
            counts.append(count)
            if len(counts) == 1:
                second.start()
                second.join(0.05)  # its chance to get in
            self.count = count

    libraries = SimpleNamespace(lib_controllers=[Library()])
    monkeypatch.setattr("numeric.kernels.threads._libraries", lambda: libraries)
    entered = threading.Event()
    second = threading.Thread(target=one_thread()(lambda: entered.set() or first_left.wait(10)))
    with one_thread():
        entered.wait(10)
    first_left.set()
    second.join()
    assert counts == [1, 2]
