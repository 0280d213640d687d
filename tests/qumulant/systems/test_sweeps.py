import csv
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from qumulant import load_model, sweep

GRID = {"kappa": [2, -1, 4], "epsilon": [0.5, 1.5]}


def assert_is_the_sweep(result):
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


@pytest.mark.slow
def test_a_sweep_on_dask():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        assert_is_the_sweep(sweep("amplifier", GRID, order=2, executor=client))
