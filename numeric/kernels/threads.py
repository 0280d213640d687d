"""BLAS on one thread wherever more would hurt. docs/performance.md has the measurements.

BLAS threads spin while they wait. On small matrices they wait most of the time, and two jobs at once then stall. NumPy
and SciPy each have their own, so code that calls the two in turn stalls itself, even on large matrices.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, which must be loaded to be found)
from threadpoolctl import LibController, ThreadpoolController

THREADS_PAY_FROM = 120  # the order of the matrices
_MAX_WORKERS = 8  # each holds a chunk of memory

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_setting = threading.Lock()  # held from reading the counts to changing them


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """A block, or as a decorator a function, in which BLAS has one thread.

    The setting may belong to the whole process. So only a caller that lowered it gives it back: one that overlaps with
    another would otherwise restore the other's 1.
    """
    lowered = {}
    try:
        with _setting:
            for library in _libraries().lib_controllers:
                if (count := library.num_threads) != 1:
                    lowered[library] = count
                    _set_threads(library, 1)
        yield
    finally:
        with _setting:
            for library, count in lowered.items():
                _set_threads(library, count)


def _set_threads(library: LibController, count: int) -> None:
    """From any thread. In threadpoolctl 3.8, OpenBLAS heeds only the thread that set it first, until it is cleared."""
    clear = getattr(library, "clear_controlling_thread", lambda force: None)
    clear(force=True)
    library.set_num_threads(count)
    clear(force=True)  # or the caller's own limits would be ignored


def threads_for(order: int, pay_from: int = THREADS_PAY_FROM) -> contextlib.AbstractContextManager[None]:
    """`one_thread` for work on small matrices, and the caller's setting for large ones."""
    return one_thread() if order < pay_from else contextlib.nullcontext()


def in_parallel(function: Callable[[_Task], _Result], tasks: Sequence[_Task]) -> Iterator[_Result]:
    """`map`, on as many threads as BLAS has now. These sleep when they wait, so two jobs at once do not stall."""
    workers = 1
    if len(tasks) > 1:
        workers = min((library.num_threads for library in _libraries().lib_controllers), default=1)
    if workers <= 1:
        yield from map(one_thread()(function), tasks)
        return
    with one_thread(), ThreadPoolExecutor(min(workers, _MAX_WORKERS)) as pool:
        # Some libraries have a setting for each thread. `map` cancels the rest on an interrupt.
        yield from pool.map(one_thread()(function), tasks)
