"""This machine's memory and cores. Kernels and Arrow release the GIL, so threads are enough to use every core."""

import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
IS_SPARK_WORKER = "PYTHON_WORKER_FACTORY_SECRET" in os.environ
if IS_SPARK_WORKER and os.environ.get("OMP_NUM_THREADS", "").isdigit():
    CORES = max(1, int(os.environ["OMP_NUM_THREADS"]))  # a Spark task's share: the other cores run other tasks
_GRACE = 0.5  # seconds for threads to see that they are to stop; a longer kernel is left to end by itself

_thread = threading.local()  # `stops` has a flag for each call of `_in_threads` that this thread works for
# Starting threads takes as long as a small step. They are kept by process, since a fork leaves them behind.
_idle_pools: defaultdict[int, list[ThreadPoolExecutor]] = defaultdict(list)


def memory() -> int:
    """Bytes that this process may use: the machine's, or its container's."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        if os.access(name, os.R_OK) and (text := Path(name).read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def side_by_side(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """Like map. After a failure or Ctrl-C, the items that have not started never do."""
    items = list(items)
    return _in_threads(work, items) if len(items) > 1 else [work(item) for item in items]


def interruptibly(work: Callable[[], Answer]) -> Answer:
    """For work on memory alone. Python sees Ctrl-C only between calls, so the main thread waits and another works."""
    if threading.current_thread() is not threading.main_thread():
        return work()
    return _in_threads(lambda _: work(), [None])[0]


def checkpoint() -> None:
    """Ends this thread's work if nobody waits for it any more."""
    if any(stop.is_set() for stop in getattr(_thread, "stops", ())):
        raise KeyboardInterrupt


def _in_threads(work: Callable[[Item], Answer], items: list[Item]) -> list[Answer]:
    stop = threading.Event()
    stops = (*getattr(_thread, "stops", ()), stop)

    def run(item: Item) -> Answer:
        _thread.stops = stops
        checkpoint()
        return work(item)

    idle, futures = _idle_pools[os.getpid()], list[Future[Answer]]()
    try:
        pool = idle.pop()
    except IndexError:
        pool = ThreadPoolExecutor(CORES)
    try:
        futures.extend(pool.submit(run, item) for item in items)
        answers = [future.result() for future in futures]
    except BaseException as failure:
        stop.set()
        wait(futures, _GRACE if isinstance(failure, KeyboardInterrupt) else None)
        pool.shutdown(wait=False)
        raise
    idle.append(pool)
    return answers
