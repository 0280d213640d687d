"""Ctrl-C and SIGTERM, within a block."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
INTERRUPTED = 130  # the exit status


@contextlib.contextmanager
def on_stop(handler: Callable[..., None] | signal.Handlers) -> Iterator[None]:
    """A block in which this handles both signals."""
    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():  # no other may set a handler
            for number in STOP_SIGNALS:
                if signal.getsignal(number) is not None:  # one that was not set from Python could not be put back
                    restore.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextlib.contextmanager
def stop_deferred() -> Iterator[None]:
    """A short block that must not be left half done. A signal takes effect at its end."""
    heard: list[int] = []
    with on_stop(lambda number, _: heard.append(number)):
        yield
    for number in heard:
        signal.raise_signal(number)
