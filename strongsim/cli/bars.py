"""Draws the running step: as a spinner on a terminal and a line in a log, and with a bar once it takes long."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from strongsim import progress
from strongsim.progress import Step

PATIENCE = 2  # seconds before a step gets its bar
_BETWEEN_LINES = 10  # seconds, in a log
_WIDTH = 24

_STEPS = {
    "start": "Starting Spark",
    "load": "Loading the graph",
    "number": "Numbering the nodes",
    "sort": "Sorting the edges",
    "import": "Importing the graph",
    "changes": "Reading the changes",
    "update": "Applying the changes",
    "split": "Splitting the graph into fragments",
    "store": "Writing the fragments",
    "filter": "Filtering by simulation",
    "screen": "Screening centers",
    "settle": "Settling centers",
    "sample": "Estimating the result's size",
    "measure": "Measuring balls",
    "ship": "Shipping balls to their sites",
    "match": "Matching in each ball",
    "find": "Finding the bindings",
    "union": "Collecting the matches",
    "evidence": "Fetching the evidence",
    "reach": "Finding what the update reaches",
    "compare": "Comparing with the earlier result",
    "verify": "Verifying",
    "write": "Writing the result",
}


def describe(step: Step, now: float, job: Step | None = None) -> str:
    """`job` is the part of the step that Spark is running.

    >>> describe(Step("match", total=8, done=2, began=0), now=30)
    'Matching in each ball [######------------------] 25%, about 1 min 30 s left'
    >>> describe(Step("start", began=0), now=5), describe(Step("start", began=0), now=1)
    ('Starting Spark, 5 s so far', 'Starting Spark')
    """
    title, part = _STEPS[step.name], job or step
    if now - step.began < PATIENCE:
        return title
    if not part.total:
        return f"{title}, {_duration(now - step.began)} so far"
    share, left = min(part.done / part.total, 1), part.seconds_left(now)
    bar = ("#" * round(share * _WIDTH)).ljust(_WIDTH, "-")
    timing = f"about {_duration(left)} left" if left else f"{_duration(now - step.began)} so far"
    return f"{title}{f' ({job.name})' if job else ''} [{bar}] {int(100 * share)}%, {timing}"


@contextmanager
def shown_progress(say: Callable[[str], None]) -> Iterator[None]:
    display, over = _Terminal() if sys.stderr.isatty() else _Log(say), threading.Event()
    running: Step | None = None
    lock = threading.Lock()

    def watch(step: Step | None) -> None:
        nonlocal running
        if step is None or step.name in _STEPS:
            with lock:
                running = step
                display.begin(_STEPS[step.name] if step else None)

    def tick() -> None:
        while not over.wait(0.25):
            if (step := running) and time.monotonic() - step.began >= PATIENCE:
                job = progress.spark_job and progress.spark_job()
                with lock:
                    if step is running:
                        display.update(describe(step, time.monotonic(), job))

    progress.watcher = watch
    threading.Thread(target=tick, daemon=True).start()
    try:
        yield
    finally:
        over.set()
        progress.watcher = None
        watch(None)


class _Terminal:
    def __init__(self) -> None:
        self._status: Any = None

    def begin(self, title: str | None) -> None:
        if title and not self._status:
            from rich.console import Console
            from rich.live import Live
            from rich.spinner import Spinner

            self._spinner = Spinner("dots")
            self._status = Live(self._spinner, console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._status.start()
        if title:
            self.update(title)
        elif self._status:
            self._status.stop()
            self._status = None

    def update(self, text: str) -> None:
        from rich.text import Text

        self._spinner.update(text=Text(text))


class _Log:
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._due = say, 0.0

    def begin(self, title: str | None) -> None:
        self._due = 0.0
        if title:
            self._say(f"{title} ...")

    def update(self, text: str) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _BETWEEN_LINES
            self._say(text)


def _duration(seconds: float) -> str:
    minutes, rest = divmod(max(1, round(seconds)), 60)
    return f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min " * bool(minutes) + f"{rest} s"
