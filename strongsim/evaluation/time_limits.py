"""Time limits that also hold for compiled code, which no Python exception can interrupt."""

import multiprocessing
import signal
import time
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import TypeVar

T = TypeVar("T")

QUICK = 0.05  # seconds; a forked process spends a good part of that on first touching its memory


class TimedOut(Exception):
    """The work was stopped at its time limit."""


class Died(RuntimeError):
    """The work's process ended without an answer."""


def run_limited(work: Callable[[], T], seconds: float) -> tuple[T, float]:
    """The value of `work()` and the seconds that it took.

    The work runs in a forked process, which shares the graph without copying it. The operating system ends that
    process at the limit, even if this one is gone by then. Quick work runs twice, and the shorter time counts.
    """

    def timed() -> tuple[T, float]:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        start = time.perf_counter()
        value = work()
        taken = time.perf_counter() - start
        signal.setitimer(signal.ITIMER_REAL, 0)
        return value, taken

    def serve(sender: Connection) -> None:
        receiver.close()
        for each in (signal.SIGALRM, signal.SIGINT, signal.SIGTERM):
            signal.signal(each, signal.SIG_DFL)
        try:
            value, taken = timed()
            sender.send((value, min(taken, timed()[1]) if taken < min(QUICK, seconds / 10) else taken))
        except Exception as error:
            sender.send(error)

    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=serve, args=(sender,))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)  # the other threads are idle pools
        child.start()
    sender.close()
    try:
        answer = receiver.recv()
    except EOFError:
        child.join()
        if child.exitcode == -signal.SIGALRM:
            raise TimedOut(f"timed out after {seconds:g} s") from None
        raise Died(f"ended with status {child.exitcode}, perhaps for lack of memory") from None
    finally:
        child.kill()
        child.join()
        receiver.close()
    if isinstance(answer, Exception):
        raise answer
    return answer
