"""Which step is running, and how far it has come. The work says so here, and the command line draws it."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from strongsim.machine import checkpoint


@dataclass
class Progress:
    name: str
    total: float = 0  # in any unit; 0 where nothing is known
    done: float = 0
    began: float = field(default_factory=time.monotonic)


watcher: Callable[[Progress | None], None] | None = None  # is told when a step begins, and when the last has ended
spark_job: Callable[[], Progress | None] | None = None  # while there is a session: the tasks of its running job

_step = Progress("")
_lock = threading.Lock()


def begin(name: str, total: float = 0) -> None:
    global _step
    checkpoint()
    _step = Progress(name, total)
    if watcher:
        watcher(_step)


def expect(work: float) -> None:
    """Adds to what the step has to do."""
    with _lock:
        _step.total += work


def advance(work: float = 1) -> None:
    """Counts some work as done. A run that is being stopped ends here."""
    checkpoint()
    with _lock:
        _step.done += work


def end() -> None:
    """Takes the display away, before anything goes to standard output."""
    if watcher:
        watcher(None)
