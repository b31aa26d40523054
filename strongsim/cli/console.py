"""Progress, notes and warnings, on standard error. A step that takes long gets a bar, or in a log a line."""

import logging
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from strongsim import progress
from strongsim.errors import InputWarning, log, printable, without_secrets
from strongsim.progress import Progress

PATIENCE = 2  # seconds before a step gets its bar
_BETWEEN_LINES = 10  # seconds, in a log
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


def say(message: str) -> None:
    print("\n".join(map(printable, without_secrets(message).split("\n"))), file=sys.stderr, flush=True)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def report_to_console() -> Iterator[None]:
    said = set()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"warning: {message}")

    handler, level, propagate = _Notes(), log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        with warnings.catch_warnings(), show_progress(say):
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = show
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate


@contextmanager
def show_progress(say: Callable[[str], None]) -> Iterator[None]:
    display, over = _Display(say), threading.Event()

    def tick() -> None:
        while not over.wait(0.25):
            display.update()

    progress.watcher = display.begin
    threading.Thread(target=tick, daemon=True).start()
    try:
        yield
    finally:
        over.set()
        progress.watcher = None
        display.begin(None)


class _Display:
    """Rich draws the bar and estimates the time left. A log gets the same columns as a line of text."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._lock, self._is_terminal = say, threading.Lock(), sys.stderr.isatty()
        self._step: Progress | None = None
        self._title, self._line_due = "", 0.0

    def begin(self, step: Progress | None) -> None:
        if step and step.name not in _STEPS:
            return
        with self._lock:
            if self._is_terminal and self._step and not step:
                self._bar.stop()
            self._step, self._title, self._line_due = step, "", 0.0
            if step and self._is_terminal:
                self._show(_STEPS[step.name], Progress(step.name))
                self._bar.start()
            elif step:
                self._say(f"{_STEPS[step.name]} ...")

    def update(self) -> None:
        if not (step := self._step) or time.monotonic() - step.began < PATIENCE:
            return
        job = progress.spark_job and progress.spark_job()
        with self._lock:
            if step is not self._step:
                return
            self._show(_STEPS[step.name] + (f" ({job.name})" if job else ""), job or step)
            if not self._is_terminal and time.monotonic() >= self._line_due:
                self._line_due, (task,) = time.monotonic() + _BETWEEN_LINES, self._bar.tasks
                share, so_far, left = (str(column.render(task)).strip() for column in self._bar.columns[3:])
                parts = [task.total and share, f"{so_far} so far", task.time_remaining and f"{left} left"]
                self._say(", ".join(filter(None, [self._title, *parts])))

    def _show(self, title: str, part: Progress) -> None:
        if title != self._title:
            for earlier in self._bar.task_ids:
                self._bar.remove_task(earlier)
            self._title = title
            self._bar.add_task(title, total=None)
            self._bar.tasks[0].start_time = part.began
        self._bar.update(self._bar.task_ids[0], total=part.total or None, completed=min(part.done, part.total))

    @cached_property
    def _bar(self) -> Any:
        from rich import progress as rich
        from rich.console import Console

        columns = rich.SpinnerColumn(), "{task.description}", rich.BarColumn(24), rich.TaskProgressColumn()
        times = rich.TimeElapsedColumn(), rich.TimeRemainingColumn()
        return rich.Progress(*columns, *times, console=Console(stderr=True), transient=True, redirect_stdout=False)
