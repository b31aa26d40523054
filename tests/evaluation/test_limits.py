import multiprocessing
import os
import signal

import pytest

from strongsim.evaluation.time_limits import Died, TimedOut, run_limited


def test_work_that_never_returns_to_python_is_stopped():
    with pytest.raises(TimedOut, match=r"after 0\.1 s"):
        run_limited(lambda: sum(range(10**15)), 0.1)
    assert not multiprocessing.active_children()


def test_an_error_in_the_work_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_limited(lambda: 1 / 0, 60)


def test_a_killed_process_is_no_timeout():
    with pytest.raises(Died, match="-9"):
        run_limited(lambda: os.kill(os.getpid(), signal.SIGKILL), 60)
