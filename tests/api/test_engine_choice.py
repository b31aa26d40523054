import os

import pytest
from worlds import World

from strongsim import machine
from strongsim.engines.spark.runtime import session


@pytest.fixture(autouse=True)
def no_session_at_hand(monkeypatch):
    monkeypatch.setattr(session, "is_expected", lambda: False)


def test_auto_stays_local_on_a_system_without_sysconf(monkeypatch):
    machine.memory()  # psutil's part for this system may use it as it loads
    monkeypatch.delattr(os, "sysconf")
    assert World.of("a b", "a>b").load("auto").engine == "local"


def test_auto_takes_spark_for_a_graph_that_may_not_fit(spark, monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 100)
    with World.of("a b", "a>b").load("auto") as graph:
        assert graph.engine == "spark"
