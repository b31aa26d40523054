"""This machine's memory and cores. Kernels and Arrow release the GIL, so threads are enough to use every core."""

import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
IS_SPARK_WORKER = "PYTHON_WORKER_FACTORY_SECRET" in os.environ
if IS_SPARK_WORKER and os.environ.get("OMP_NUM_THREADS", "").isdigit():
    CORES = max(1, int(os.environ["OMP_NUM_THREADS"]))  # a Spark task's share: the other cores run other tasks
_GRACE = 0.5  # seconds for threads to see that they are to stop; a longer kernel is left to end by itself

_thread = threading.local()  # `items` has each job that this thread works for, with the number of its item
# Starting threads takes as long as a small step. They are kept by process, since a fork leaves them behind.
_idle_threads: defaultdict[int, list[SimpleQueue["_Job"]]] = defaultdict(list)


def memory() -> int:
    """Bytes that this process may use: the machine's, or its container's."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        if os.access(name, os.R_OK) and (text := Path(name).read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def keep_freed_memory() -> None:
    """Spares small queries the page faults of new arrays, which can be half their time.

    glibc keeps up to twice as much free memory as the largest block that was freed, if that is below 32 MiB.
    """
    bytes(31 << 20)  # which is allocated without being touched, and freed at once


def side_by_side(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """Like map. After a failure or Ctrl-C, the items that have not started never do."""
    items = list(items)
    if len(items) < 2:
        return [work(item) for item in items]
    return _Job(work, items).run(min(CORES, len(items)))


def interruptibly(work: Callable[[], Answer]) -> Answer:
    """For work on memory alone. Python sees Ctrl-C only between calls, so the main thread waits and another works."""
    return _Job(lambda _: work(), [None]).run(1)[0] if _is_main() else work()  # type: ignore[no-any-return]


def checkpoint() -> None:
    """Ends this thread's work if nobody waits for it any more."""
    for job, number in getattr(_thread, "items", ()):
        if number >= job.end:
            raise KeyboardInterrupt


class _Job:
    """Items that several threads take in turn. Of several failures, that of the first item counts."""

    def __init__(self, work: Callable[[Any], Any], items: list[Any]) -> None:
        self._work, self._waiting, self.end = work, enumerate(items), len(items)
        self._outer = getattr(_thread, "items", ())
        self._answers: list[Any] = [None] * len(items)
        self._failures: dict[int, BaseException] = {}
        self.ended: SimpleQueue[None] = SimpleQueue()  # gets an item from each other thread

    def run(self, threads: int) -> list[Any]:
        others = threads - (not _is_main())
        try:
            for _ in range(others):
                _find_idle_thread().put(self)
            if others < threads:
                self.take_items()
            while others:
                self.ended.get()
                others -= 1
        except KeyboardInterrupt:
            self.end = 0
            with suppress(Empty):
                for _ in range(others):
                    self.ended.get(timeout=_GRACE)
            raise
        if self._failures:
            raise self._failures[min(self._failures)]
        return self._answers

    def take_items(self) -> None:
        for number, item in self._waiting:
            _thread.items = (*self._outer, (self, number))
            try:
                checkpoint()
                self._answers[number] = self._work(item)
            except BaseException as failure:
                self._failures[number], self.end = failure, min(self.end, number)
                break
        _thread.items = self._outer


def _is_main() -> bool:
    return threading.current_thread() is threading.main_thread()


def _find_idle_thread() -> SimpleQueue[_Job]:
    idle = _idle_threads[os.getpid()]

    def serve(jobs: SimpleQueue[_Job]) -> None:
        while True:
            (job := jobs.get()).take_items()
            ended, _thread.items = job.ended, ()
            del job  # with all that it holds
            idle.append(jobs)
            ended.put(None)

    try:
        return idle.pop()
    except IndexError:
        threading.Thread(target=serve, args=[jobs := SimpleQueue[_Job]()], daemon=True).start()
        return jobs
