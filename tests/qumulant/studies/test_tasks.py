from concurrent.futures import Executor, Future
from queue import Empty, SimpleQueue

from qumulant.studies import tasks


def test_no_wait_for_a_task_is_endless(monkeypatch):
    """Windows could not interrupt one. Here the task ends only after two waits have timed out."""
    future, waits = Future(), []

    class Idle(Executor):
        def submit(self, *_):
            return future

    class Watched(SimpleQueue):
        def get(self, timeout=None):
            waits.append(timeout)
            if len(waits) < 3:
                raise Empty
            future.set_result("done")
            return super().get()

    monkeypatch.setattr(tasks, "SimpleQueue", Watched)
    assert tasks.run_tasks(str, [1], Idle(), None).results == {0: "done"}
    assert None not in waits
