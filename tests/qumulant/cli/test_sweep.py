"""A sweep that is stopped by real signals, and one on a cluster."""

import contextlib
import csv
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace
from unittest import mock

import pytest

from qumulant.cli import workers

SHORT = ("sweep", "amplifier", "--vary", "epsilon=0.1,0.5,2", "--order", 2, "--json")
COUNT = 20_000
LONG = ("sweep", "cavity", "--vary", f"nbar=1:{COUNT}:{COUNT}", "--order", "1", "--out", "sweep.csv")
PATIENCE = 100  # seconds, after which a command is taken to hang

# The command, but for a progress bar that tells the test when to send its signal.
PROGRAM = """
import contextlib, sys
from qumulant.cli import main, sweeps, workers

def ready():
    print("ready", file=sys.stderr, flush=True)

def progress(done, total):
    if done == 3:
        ready()

if sys.argv[1] == "working":
    sweeps.progress_bar = lambda description: contextlib.nullcontext(progress)
else:
    start = workers._Worker.start
    def start_and_tell(self):
        start(self)
        workers._Worker.start = start
        ready()
    workers._Worker.start = start_and_tell
main(sys.argv[2:])
"""


def stopped(folder, number, *options, send=os.killpg, moment="working"):
    """The status and both outputs. An orphaned worker would hold the pipes open, and so fail this."""
    command = [sys.executable, "-c", PROGRAM, moment, *LONG, *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, cwd=folder, start_new_session=True, **pipes) as process:
        try:
            assert process.stderr.readline() == "ready\n"
            send(process.pid, number)
            out, err = process.communicate(timeout=PATIENCE)
        except BaseException:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            raise
    return process.returncode, out, err


def assert_is_saved(folder, status, out, err, at_least=3):
    rows = list(csv.DictReader((folder / "sweep.csv").read_text(encoding="utf-8").splitlines()))
    done = [row for row in rows if row["status"] != "skipped"]
    assert status == 130
    assert at_least <= len(done) < len(rows) == COUNT
    assert [float(row["order 1"]) for row in done] == pytest.approx([float(row["nbar"]) + 0.5 for row in done])
    assert f"Interrupted after {len(done):,} of 20,000 points" in out
    said = [line for line in err.splitlines() if not line.startswith("Warning: Interrupted")]
    assert said == [f"Interrupted: {len(done):,} of 20,000 points are done, and saved in sweep.csv."]


@pytest.mark.slow
@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_the_group_saves_what_is_done(tmp_path, number, jobs):
    assert_is_saved(tmp_path, *stopped(tmp_path, number, "--jobs", jobs))


@pytest.mark.slow
def test_a_signal_to_the_command_and_then_to_its_group(tmp_path):
    def send(pid, number):  # as `timeout` does
        os.kill(pid, number)
        os.killpg(pid, number)

    status, out, err = stopped(tmp_path, signal.SIGTERM, "--jobs", "2", "--json", send=send)
    assert_is_saved(tmp_path, status, out, err)
    assert json.loads(out)["interrupted"] is True


@pytest.mark.slow
def test_ctrl_c_while_the_workers_start(tmp_path):
    assert_is_saved(tmp_path, *stopped(tmp_path, signal.SIGINT, "--jobs", "4", moment="starting"), at_least=0)


@pytest.mark.slow
def test_the_workers_end_with_a_command_that_is_killed(tmp_path):
    status, _, _ = stopped(tmp_path, signal.SIGKILL, "--jobs", "2", send=os.kill)
    assert status == -signal.SIGKILL


def test_a_whole_sweep_says_so_and_gives_the_signals_back(run):
    before = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    assert run(*SHORT).json["interrupted"] is False
    assert (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)) == before


@pytest.mark.slow
def test_a_script_with_no_main_guard_can_start_workers(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("from qumulant.cli import main\nmain()\n")
    process = subprocess.run([sys.executable, script, *map(str, SHORT), "--jobs", "2"], capture_output=True, check=True)
    assert json.loads(process.stdout)["status"] == ["ok", "ok", "unstable"]
    assert not process.stderr


def assert_is_refused(outcome, reason):
    assert (outcome.status, outcome.out) == (2, "")
    assert reason in outcome.err


def test_a_scheduler_needs_dask_and_excludes_jobs(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert_is_refused(run(*SHORT, "--scheduler", ""), "--scheduler needs Dask")
    assert_is_refused(run(*SHORT, "--scheduler", "", "--jobs", 2), "--jobs and --scheduler cannot be combined")


@pytest.mark.slow
@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://:1", "tcp://127.0.0.1:x", "127.0.0.1:99999", "no://a:1"])
def test_a_malformed_address(run, monkeypatch, address):
    monkeypatch.setattr("distributed.Client", lambda *_, **__: pytest.fail("it tried to connect"))
    assert_is_refused(run(*SHORT, "--scheduler", address), "takes an address such as")


@pytest.mark.slow
@pytest.mark.parametrize("listens", [False, True])
def test_nothing_answers(run, monkeypatch, listens):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 1)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listens:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        assert_is_refused(run(*SHORT, "--scheduler", address), f"no Dask scheduler answers at {address}")


def local_cluster(count):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    return LocalCluster(n_workers=count, threads_per_worker=1, **options)


@pytest.mark.slow
def test_a_sweep_on_a_cluster_is_interrupted_and_the_next_is_whole(run, tmp_path):
    with local_cluster(1) as cluster:
        option = ("--scheduler", cluster.scheduler_address)
        assert_is_saved(tmp_path, *stopped(tmp_path, signal.SIGINT, *option))
        assert run(*SHORT, *option).json == run(*SHORT).json


@pytest.mark.slow
def test_a_cluster_with_no_workers(run):
    with local_cluster(0) as cluster:
        assert_is_refused(run(*SHORT, "--scheduler", cluster.scheduler_address), "has no workers")


@pytest.mark.slow
def test_a_workers_address_and_a_worker_with_another_qumulant_or_none(run):
    with local_cluster(1) as cluster, cluster.get_client() as client:
        option = ("--scheduler", cluster.scheduler_address)
        (worker,) = client.nthreads()
        assert_is_refused(run(*SHORT, "--scheduler", worker), "it is another part of the cluster")
        client.run(lambda: setattr(__import__("qumulant"), "__version__", "0.0"))
        assert_is_refused(run(*SHORT, *option), "has qumulant 0.0")
        client.run(lambda: __import__("sys").modules.update(qumulant=None))
        assert_is_refused(run(*SHORT, *option), "cannot import qumulant")


# It tells the test that it runs, by a pipe that stays open for as long as this Octave lives.
ENDLESS = """k = 0; A = -eye(2); D = 2*eye(2); Pi = eye(2);
if k > 0, pipe = fopen('pipe', 'w'); fprintf(pipe, '%d\\n', getpid()); fflush(pipe); while true, end, end
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs GNU Octave")
@pytest.mark.parametrize(
    ("command", "number", "send"),
    [
        ("sweep --vary k=0,1 --jobs 2", signal.SIGTERM, os.kill),
        ("sweep --vary k=0,1 --jobs 2", signal.SIGINT, os.killpg),
        ("sweep --vary k=0,1 --jobs 2", signal.SIGKILL, os.kill),
        ("rates --set k=1", signal.SIGTERM, os.kill),
    ],
)
def test_a_signal_leaves_no_octave_and_no_folder(tmp_path, command, number, send):
    (tmp_path / "model.m").write_text(ENDLESS)
    (tmp_path / "temporary").mkdir()
    os.mkfifo(tmp_path / "pipe")
    arguments = [sys.executable, "-m", "qumulant", *command.split(), "model.m", "--run", "--order", "1"]
    environment = os.environ | {"TMPDIR": str(tmp_path / "temporary")}
    with (
        subprocess.Popen(arguments, cwd=tmp_path, env=environment, start_new_session=True) as process,
        (tmp_path / "pipe").open() as pipe,
    ):
        octave = int(pipe.readline())
        send(process.pid, number)
        has_ended = select.select([pipe], [], [], PATIENCE)[0]
        if not has_ended:
            os.kill(octave, signal.SIGKILL)
    assert has_ended
    assert process.returncode == (-number if number == signal.SIGKILL else 130)
    assert not list((tmp_path / "temporary").iterdir())


@pytest.mark.slow
def test_a_users_module_in_the_current_folder_does_not_reach_the_workers(tmp_path):
    (tmp_path / "signal.py").write_text("raise SystemExit('the wrong signal')\n")
    script = tmp_path / "bin/start.py"  # like the installed command, which has its own folder on the path
    script.parent.mkdir()
    script.write_text("from qumulant.__main__ import main\nmain()\n")
    command = [sys.executable, script, *map(str, SHORT), "--jobs", "2"]
    process = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    assert (json.loads(process.stdout)["status"], process.stderr) == (["ok", "ok", "unstable"], b"")


def test_windows_gets_no_more_workers_than_it_takes(monkeypatch):
    pool = mock.Mock()
    monkeypatch.setattr("concurrent.futures.ProcessPoolExecutor", pool)
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    with workers.workers(256, None):
        assert pool.call_args.args[0] == 61


def test_ctrl_c_during_the_first_imports():
    program = """
import runpy, signal, sys
sys.addaudithook(lambda event, details: event == "import" and details[0] == "typer" and signal.raise_signal(2))
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("qumulant", run_name="__main__")
"""
    process = subprocess.run([sys.executable, "-c", program, "--version"], capture_output=True)
    assert (process.returncode, process.stdout, process.stderr) == (130, b"", b"")
