"""Where a long command does its work, and how it ends when it is interrupted."""

import contextlib
import logging
import math
import multiprocessing
import os
import pkgutil
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from importlib import import_module
from multiprocessing.context import SpawnContext, SpawnProcess
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from _qumulant.signals import INTERRUPTED, STOP_SIGNALS, on_stop, stop_deferred
from qumulant import InputError, __version__

from .options import at_most_one

if TYPE_CHECKING:
    from concurrent.futures import Executor

_MAX_JOBS = 256
_MAX_JOBS_ON_WINDOWS = 61  # a pool takes no more there
_MOST_BY_DEFAULT = 4  # more would each load the libraries, and then wait for the longest task

Jobs = Annotated[int, typer.Option(min=1, max=_MAX_JOBS, help="The number of processes.")]
JobsOrCores = Annotated[
    int | None,
    typer.Option(
        min=1, max=_MAX_JOBS, help=f"The number of processes. By default one a core, up to {_MOST_BY_DEFAULT}."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address, as tcp://HOST:8786.")
]

_ECHO_SECONDS = 2  # signals this close are one request: a key pressed twice, or a process and then its group
_CONNECT_SECONDS = 5
_PORTS = range(1, 2**16)


def default_jobs() -> int:
    """One for each core that this process may use. A batch system may allow fewer than the machine has."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


@contextlib.contextmanager
def workers(jobs: int, scheduler: str | None, *, preload: str | None = None) -> Iterator[Any]:
    """The executor that the options ask for: None, a pool or a Dask client. In the block, SIGTERM acts as Ctrl-C.

    With a module to `preload`, a pool's processes start at once, and so import it while this one does.
    """
    at_most_one(jobs=jobs > 1, scheduler=scheduler)
    with interruptible():
        if scheduler is not None:
            with _cluster(scheduler) as client:
                yield client
        elif jobs > 1:
            with _pool(jobs, preload) as pool:
                yield pool
        else:
            yield None


def interruptible() -> contextlib.AbstractContextManager[None]:
    """A block in which SIGTERM acts as Ctrl-C."""
    last_stop = -math.inf

    def stop(*_: object) -> None:
        nonlocal last_stop
        if time.monotonic() - last_stop > _ECHO_SECONDS:
            last_stop = time.monotonic()
            raise KeyboardInterrupt

    return on_stop(stop)


def uninterrupted() -> contextlib.AbstractContextManager[None]:
    """A block that Ctrl-C and SIGTERM do not stop, in which to save long work."""
    return on_stop(signal.SIG_IGN)


def exit_interrupted(done: str, out: Path | None) -> NoReturn:
    """End a command that has delivered a part of its work. `done` says how much, as "3 of 8 points"."""
    where = f"saved in {out}" if out else "printed but not saved, as there is no --out"
    print(f"Interrupted: {done} are done, and {where}.", file=sys.stderr)
    raise typer.Exit(INTERRUPTED)


@contextlib.contextmanager
def _script_hidden() -> Iterator[None]:
    """A new process would run the caller's script again, and with it the command. No task needs that script."""
    script = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


@contextlib.contextmanager
def _folder_hidden() -> Iterator[None]:
    """A new process would look for Python's own modules in the current folder first, and find a user's signal.py."""
    before = os.environ.get("PYTHONSAFEPATH", "")  # empty means unset
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        os.environ["PYTHONSAFEPATH"] = before


class _Worker(SpawnProcess):
    """A process that is deaf to the signals sent to its group. The command alone hears them, and then ends it."""

    @_script_hidden()
    def start(self) -> None:
        if sys.platform == "win32":  # which has no signal masks
            super().start()
            return
        with stop_deferred():  # a process that is half started could not be ended
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)  # inherited, so it covers the imports too
            try:
                super().start()
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def kill(self) -> None:
        super().kill()
        _kill_group(self.pid)

    def terminate(self) -> None:
        self.kill()


def _kill_group(worker: int | None) -> None:
    """End what a worker has started, such as Octave."""
    if worker and sys.platform != "win32":
        with contextlib.suppress(ProcessLookupError, PermissionError):  # nothing of it is left
            os.killpg(worker, signal.SIGKILL)


def _prepare_worker(folder: str) -> None:
    """A worker is killed with no time to tidy up. So it has a process group, and a folder that the command removes."""
    if sys.platform != "win32":
        os.setpgid(0, 0)
    tempfile.tempdir = folder
    threading.Thread(target=_end_with_parent, args=[folder], daemon=True).start()


def _end_with_parent(folder: str) -> None:
    """A command that is killed outright cannot end its workers."""
    if parent := multiprocessing.parent_process():
        parent.join()
        shutil.rmtree(folder, ignore_errors=True)
        _kill_group(os.getpid())
        os._exit(INTERRUPTED)


class _WorkerContext(SpawnContext):
    Process = _Worker


@contextlib.contextmanager
def _pool(jobs: int, preload: str | None) -> Iterator["Executor"]:
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    if sys.platform == "win32":
        jobs = min(jobs, _MAX_JOBS_ON_WINDOWS)
    with _folder_hidden(), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        pool = ProcessPoolExecutor(jobs, _WorkerContext(), _prepare_worker, (folder,))
        try:
            if preload:
                for _ in range(jobs):  # a process starts only when there is a task for it
                    pool.submit(_load, preload)
            yield pool
        except BrokenExecutor:
            raise InputError("a worker process died, perhaps for lack of memory. Try fewer --jobs.") from None
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for process in multiprocessing.active_children():
                if isinstance(process, _Worker):
                    process.kill()  # its task may have hours to go
                    process.join()


def _load(module: str) -> None:
    import_module(module)  # and returns nothing, as a module cannot be sent back


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Any]:
    client = _connected(address)
    logging.getLogger("tornado.application").disabled = True  # it would give a traceback for each cancelled task
    try:
        versions = client.run(pkgutil.resolve_name, "qumulant:__version__", on_error="return")
        if not versions:
            raise InputError(f"the cluster at {address} has no workers. Start one with: dask worker {address}")
        for worker, version in versions.items():
            if version != __version__:
                found = f"has qumulant {version}" if isinstance(version, str) else "cannot import qumulant"
                raise InputError(f"the worker at {worker} {found}. Install qumulant {__version__} on every worker.")
        yield client
    finally:
        with contextlib.suppress(OSError):  # a cluster that is slow to let go must not take the results with it
            client.close()


def _connected(address: str) -> Any:
    import asyncio

    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        host, port = distributed.comm.get_address_host_port(address)
    except (ValueError, NotImplementedError):
        host, port = "", 0
    if not host or port not in _PORTS:
        raise InputError(f"--scheduler takes an address such as tcp://HOST:8786, got '{address}'")

    async def is_scheduler() -> bool:
        """A `Client` would wait for ever on a port that is open and silent, whatever its timeout."""
        security = distributed.Security().get_connection_args("client")
        async with distributed.rpc(address, connection_args=security) as server, asyncio.timeout(_CONNECT_SECONDS):
            identity = await server.identity()
        return bool(identity["type"] == "Scheduler")

    reason = "it is another part of the cluster"
    try:
        if asyncio.run(is_scheduler()):
            return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # Dask raises many kinds, as for TLS with no certificate or a server of another sort
        reason = str(error) or f"waited {_CONNECT_SECONDS} s"
    raise InputError(
        f"no Dask scheduler answers at {address} ({reason}). Give the address that `dask scheduler` prints."
    )
