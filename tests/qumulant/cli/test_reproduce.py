"""`reproduce` on workers. test_commands.py has the content of its files."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from qumulant import check, reproduce, reproduction
from qumulant.claims.checking import example_finding, report_of

PATIENCE = 100  # seconds, after which a command is taken to hang

# The command, but for a progress bar that tells the test when to send its signal, and names a worker.
PROGRAM = """
import contextlib, multiprocessing, sys
from qumulant.cli import checks, main

def progress(done, total):
    if done == 1:
        print(multiprocessing.active_children()[0].pid, flush=True)

checks.progress_bar = lambda description: contextlib.nullcontext(progress)
main(["reproduce", "--jobs", "2"])
"""


def test_claims_as_tasks_have_the_findings_of_check():
    report = check(refs=["(49)", "Table 1", "§9 quartic approximation"])
    found = report_of("paper", [example_finding(x.ref) for x in (*report.own_findings, *report.claims)])
    assert (found.claims, found.own_findings) == (report.claims, report.own_findings)
    assert found.own_findings


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_nothing_is_written_after_a_task_is_stopped(tmp_path, monkeypatch, error):
    def stop(*_):
        raise error

    monkeypatch.setattr(reproduction, "_image", stop)
    monkeypatch.setattr(reproduction, "all_claims", lambda with_own: [])
    with pytest.raises(error):
        reproduce(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_any_number_of_jobs_writes_the_same_files(run):
    def written(jobs):
        assert run("reproduce", "--out", jobs, "--jobs", jobs).status == 0
        return {path.name: path.read_bytes() for path in Path(jobs).iterdir()}

    alone = written("1")
    assert written("3") == alone
    assert alone["check.md"].decode().startswith(check().markdown())


def stopped(folder, stop):
    """The status and standard error. An orphaned worker would hold the pipes open, and so fail this."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen([sys.executable, "-c", PROGRAM], cwd=folder, start_new_session=True, **pipes) as process:
        try:
            stop(command=process.pid, worker=int(process.stdout.readline()))
            _, err = process.communicate(timeout=PATIENCE)
        except BaseException:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            raise
    assert not list(folder.iterdir())
    return process.returncode, err.strip()


@pytest.mark.slow
def test_ctrl_c_ends_the_workers_and_writes_nothing(tmp_path):
    assert stopped(tmp_path, lambda command, worker: os.killpg(command, signal.SIGINT)) == (130, "")


@pytest.mark.slow
def test_a_worker_that_dies_is_reported(tmp_path):
    outcome = stopped(tmp_path, lambda command, worker: os.kill(worker, signal.SIGKILL))
    assert outcome == (2, "Error: a worker process died, perhaps for lack of memory. Try fewer --jobs.")
