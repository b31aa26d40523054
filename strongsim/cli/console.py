"""Progress, notes and warnings, on standard error."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from strongsim.cli.progress_bar import show_progress
from strongsim.errors import InputWarning, log, printable, without_secrets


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
