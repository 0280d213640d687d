import json
from typing import NamedTuple

import pytest
import scipy.linalg  # noqa: F401 (loads its BLAS, so that the limit below finds it)
from threadpoolctl import threadpool_limits

from qumulant import load_model
from qumulant.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return invoke


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    """The tests' own matrices are small too."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def load(tmp_path):
    """Writes a model file, and reads it."""

    def write_and_load(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_model(tmp_path / name)

    return write_and_load
