import csv
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context

import numpy as np
import pytest

from qumulant import AccuracyWarning, load_model, sweep
from qumulant.studies import tasks

GRID = {"kappa": [2, -1, 4], "epsilon": [0.5, 1.5]}


def assert_is_the_sweep(result):
    assert not result.interrupted
    assert result.status.tolist() == [["ok", "unstable"], ["failed", "failed"], ["ok", "ok"]]
    expected = [[2 / 3, np.nan], [np.nan, np.nan], [8 / 15, 8 / 7]]
    np.testing.assert_allclose(result.values[..., 0], expected, rtol=1e-13)
    assert "not Hurwitz" in result.messages[0, 1]


def test_a_sweep_keeps_every_good_point(tmp_path):
    seen = []
    result = sweep("amplifier", GRID, order=2, progress=lambda *counts: seen.append(counts))
    assert_is_the_sweep(result)
    assert seen == [(k, 6) for k in range(1, 7)]
    result.save(tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    np.testing.assert_array_equal([float(row["order 2"]) for row in rows], result.values[..., 1].ravel())
    with ThreadPoolExecutor(2) as executor:
        assert_is_the_sweep(sweep("amplifier", GRID, order=2, executor=executor))


def test_a_sweep_of_the_functional_with_a_function_that_raises():
    result = sweep(lambda x: load_model("amplifier", epsilon=1 / x), {"x": [0, 2]}, theta=[0.1, 5])
    assert result.messages[0].startswith("ZeroDivisionError")
    assert result.values[1].tolist() == pytest.approx([load_model("amplifier").qef(0.1).values[0], np.inf], rel=1e-13)


def test_a_sweep_keeps_rates_past_the_range_of_a_double():
    result = sweep("amplifier", {"epsilon": [0.9, 2]}, order=130)
    assert result.values[0, -1] > 10**400
    assert abs(result.values[0, -1] / load_model("amplifier", epsilon=0.9).rates(130).values[-1] - 1) < 1e-12
    assert "e+4" in result.table().csv()


def interrupted_sweep(model="cavity", count=4, **options):
    """A sweep of the cavity, whose mean rate is nbar + 1/2."""
    nbar = np.arange(count)
    with pytest.warns(AccuracyWarning, match="Interrupted") as warned:
        result = sweep(model, {"nbar": nbar}, order=1, **options)
    is_done = result.status == "ok"
    assert result.interrupted
    assert set(result.status[~is_done]) == {"skipped"}
    np.testing.assert_allclose(result.values[:, 0], np.where(is_done, nbar + 0.5, np.nan))
    assert result.notes[0].startswith(f"Interrupted after {is_done.sum():,} of {count:,} points")
    assert [str(warning.message) for warning in warned] == [result.notes[0]]
    return result


def interrupt_at_the_second(done, total):
    if done == 2:
        raise KeyboardInterrupt


class Scripted(Executor):
    """Each task in turn is run, left waiting, lost with its worker, or refused with an exception."""

    def __init__(self, *fates):
        self.fates = iter(fates)
        self.futures = []

    def submit(self, function, item):
        fate = next(self.fates)
        if not isinstance(fate, str):
            raise fate
        future = Future()
        self.futures.append(future)
        if fate == "run":
            future.set_result(function(item))
        elif fate == "lost":
            future.set_exception(BrokenProcessPool())
        return future


@pytest.mark.parametrize("is_wrapped", [False, True])
@pytest.mark.parametrize("in_a_thread", [False, True])
def test_an_interrupt_inside_a_point_keeps_the_earlier_ones(is_wrapped, in_a_thread):
    def build(nbar):
        try:
            if nbar >= 2:
                raise KeyboardInterrupt
        except KeyboardInterrupt as error:
            if is_wrapped:
                raise ImportError("initialization failed") from error
            raise
        return load_model("cavity", nbar=nbar)

    with ThreadPoolExecutor(1) as pool:
        result = interrupted_sweep(build, executor=pool if in_a_thread else None)
    assert result.status.tolist() == ["ok", "ok", "skipped", "skipped"]


def test_an_interrupt_while_submitting_cancels_the_rest_and_fails_no_point():
    executor = Scripted("run", "lost", "waiting", KeyboardInterrupt)
    assert interrupted_sweep(executor=executor).status.tolist() == ["ok", "skipped", "skipped", "skipped"]
    assert executor.futures[2].cancelled()


def test_a_point_that_a_worker_finished_is_kept_before_its_turn():
    def finish_the_first_and_interrupt(*counts):
        executor.futures[0].set_result(executor.first())
        raise KeyboardInterrupt

    class Late(Scripted):
        def submit(self, function, item):
            if not self.futures:
                self.first = lambda: function(item)
            return super().submit(function, item)

    executor = Late("waiting", "run")
    result = interrupted_sweep(executor=executor, progress=finish_the_first_and_interrupt)
    assert result.status.tolist() == ["ok", "ok", "skipped", "skipped"]


def test_a_pool_that_breaks_loses_no_point_that_is_done():
    result = sweep("cavity", {"nbar": [0, 1, 2]}, order=1, executor=Scripted("run", "lost", BrokenProcessPool))
    assert result.status.tolist() == ["ok", "failed", "failed"]
    assert not result.interrupted


def test_a_cluster_that_goes_away_loses_no_point_that_is_done():
    class Gone(Scripted):
        def get_executor(self, pure):
            return self

        def shutdown(self, wait):
            raise OSError("the client is closed")

    result = sweep("cavity", {"nbar": [0, 1]}, order=1, executor=Gone("run", OSError))
    assert result.status.tolist() == ["ok", "failed"]


def test_only_so_many_tasks_wait_at_once(monkeypatch):
    def task(index):
        time.sleep(0.001)
        return index - len(seen)

    monkeypatch.setattr(tasks, "_MAX_PENDING", 3)
    seen = []
    with ThreadPoolExecutor(20) as pool:
        finished = tasks.run_tasks(task, range(20), pool, lambda done, total: seen.append(done))
    assert sorted(finished.results) == list(range(20))
    assert max(finished.results.values()) < 3


@pytest.mark.slow
def test_an_interrupt_in_a_process_pool():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        result = interrupted_sweep(count=5000, executor=pool, progress=interrupt_at_the_second)
    assert np.sum(result.status == "ok") >= 2


@pytest.mark.slow
def test_a_sweep_on_dask(monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(tasks, "_MAX_PENDING", 50)  # so that most points cannot be done before the interrupt
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        result = interrupted_sweep(count=500, executor=client, progress=interrupt_at_the_second)
        assert np.sum(result.status == "ok") >= 2
        assert not client.futures
        assert_is_the_sweep(sweep("amplifier", GRID, order=2, executor=client))


def test_a_sweep_is_saved_as_csv_under_any_other_name(tmp_path):
    found = sweep("cavity", {"nbar": [1]}, order=1)
    for name in ("s.csv", "s.dat", "s"):
        found.save(tmp_path / name)
        assert (tmp_path / name).read_text(encoding="utf-8").startswith("nbar,status,order 1,")
