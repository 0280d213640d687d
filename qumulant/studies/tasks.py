"""A function over a list of inputs, in this process or on workers. An interrupt loses nothing that is done."""

from __future__ import annotations

import contextlib
import operator
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future
from dataclasses import dataclass, field
from functools import partial
from queue import Empty, SimpleQueue
from typing import Generic, Protocol, TypeVar, runtime_checkable

from _qumulant.errors import Progress, require_type
from _qumulant.remedies import is_command, spelt_for
from _qumulant.signals import stop_deferred

_Input = TypeVar("_Input")
_Result = TypeVar("_Result")

_MAX_PENDING = 4096  # enough to keep a cluster busy, and few enough to cancel at once
_WAIT_SECONDS = 0.2  # Windows hears Ctrl-C only between waits


@runtime_checkable
class Client(Protocol):
    """A Dask client."""

    def get_executor(self, *, pure: bool) -> Executor: ...


@dataclass
class Finished(Generic[_Result]):
    """The tasks that came to an end, each under the index of its input.

    Attributes:
        results: What the function returned.
        errors: What it raised, or why it could not be run. Empty after an interrupt, which may have caused them.
        interrupted: Whether a KeyboardInterrupt stopped the work. If not, each index has a result or an error.
    """

    results: dict[int, _Result] = field(default_factory=dict)
    errors: dict[int, BaseException] = field(default_factory=dict)
    interrupted: bool = False


def run_tasks(
    function: Callable[[_Input], _Result],
    inputs: Sequence[_Input],
    executor: Executor | Client | None,
    progress: Progress | None,
) -> Finished[_Result]:
    """Call `function` on each input, until all are done or a KeyboardInterrupt comes. The rest are then cancelled."""
    require_type("executor", executor, (Executor, Client, type(None)), "a concurrent.futures.Executor or a Dask client")
    finished: Finished[_Result] = Finished()
    pending: dict[Future[_Result], int] = {}
    with contextlib.ExitStack() as cleanup:
        if isinstance(executor, Client):
            executor = executor.get_executor(pure=False)  # or a second run could be given the first's cancelled tasks
            cleanup.callback(_cancel_on_cluster, executor)
        else:
            cleanup.callback(_cancel, pending)
        try:
            for count, future in enumerate(_as_done(function, inputs, executor, pending), start=1):
                _record(finished, pending[future], future)
                del pending[future]
                if progress:
                    progress(count, len(inputs))
        except KeyboardInterrupt:
            finished.interrupted = True
            finished.errors.clear()
    for future, index in pending.items():
        if future.done() and _error_of(future) is None:  # a worker finished it, and the interrupt came before its turn
            finished.results[index] = future.result()
    return finished


def all_results(
    tasks: Sequence[Callable[[], _Result]], executor: Executor | Client | None, progress: Progress | None
) -> list[_Result]:
    """What each task returns, in order, for work of which a part is no use. An interrupt or an error is raised."""
    finished = run_tasks(operator.call, tasks, executor, progress)
    if finished.interrupted:
        raise KeyboardInterrupt
    if finished.errors:
        raise finished.errors[min(finished.errors)]
    return [finished.results[index] for index in range(len(tasks))]


def _as_done(
    function: Callable[[_Input], _Result],
    inputs: Sequence[_Input],
    executor: Executor | None,
    pending: dict[Future[_Result], int],
) -> Iterator[Future[_Result]]:
    """Start each task and enter it in `pending`. Yield each as it ends, for the caller to take out."""
    done: SimpleQueue[Future[_Result]] = SimpleQueue()  # unlike `as_completed`, it holds no lock when interrupted
    for index, item in enumerate(inputs):
        # An interrupt within an executor's own code could leave one of its locks held.
        with contextlib.nullcontext() if executor is None else stop_deferred():
            future = _started(function, item, executor)
            pending[future] = index
            future.add_done_callback(done.put)
        while len(pending) >= _MAX_PENDING or not done.empty():
            yield _next_of(done)
    while pending:
        yield _next_of(done)


def _next_of(done: SimpleQueue[Future[_Result]]) -> Future[_Result]:
    while True:
        with contextlib.suppress(Empty):
            return done.get(timeout=_WAIT_SECONDS)


def _started(function: Callable[[_Input], _Result], item: _Input, executor: Executor | None) -> Future[_Result]:
    future: Future[_Result] = Future()
    try:
        if executor is not None:
            return executor.submit(partial(_for_caller, function, command=is_command()), item)
        future.set_result(function(item))
    except Exception as error:  # the function's own, or that of a pool or a cluster that has broken down
        future.set_exception(error)
    return future


def _for_caller(function: Callable[[_Input], _Result], item: _Input, *, command: bool) -> _Result:
    """A worker spells its remedies as the caller would."""
    with spelt_for(command=command):
        return function(item)


def _record(finished: Finished[_Result], index: int, future: Future[_Result]) -> None:
    error = _error_of(future)
    if error is None:
        finished.results[index] = future.result()
    elif isinstance(error, KeyboardInterrupt):  # Ctrl-C reaches the workers of a pool too
        raise error
    else:
        finished.errors[index] = error


def _error_of(future: Future[_Result]) -> BaseException | None:
    return CancelledError("the executor cancelled the task") if future.cancelled() else future.exception()


def _cancel(pending: dict[Future[_Result], int]) -> None:
    for future in pending:
        future.cancel()


def _cancel_on_cluster(executor: Executor) -> None:
    """One message cancels every task, where each future's own `cancel` would wait for a reply."""
    with contextlib.suppress(Exception):  # a cluster that has gone must not take the results with it
        executor.shutdown(wait=False)
