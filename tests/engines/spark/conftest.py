from collections import defaultdict

import pytest
from worlds import import_store

import strongsim
from strongsim.engines.spark import result_tables
from strongsim.engines.spark.row_jobs import ScratchRows
from strongsim.engines.spark.runtime import workspace
from strongsim.engines.spark.runtime.exchange import Messages
from strongsim.engines.spark.runtime.scans import StoreScans
from strongsim.engines.spark.runtime.supersteps import Superstep
from strongsim.engines.spark.sites import coordinator

from .in_process import (
    InProcessExchange,
    collect_without_job,
    only,
    read_without_job,
    write_without_job,
)


@pytest.fixture(scope="session")
def on_spark(spark, tmp_path_factory):
    """Opens a world on Spark. It is imported in this process, so that low limits bear on the query alone."""

    def load(world, fragments=3, partitioner="hash", **limits):
        folder = tmp_path_factory.mktemp("store")
        tables = world.tables() if hasattr(world, "tables") else world
        import_store(folder, *tables, engine="local", fragments=fragments, partitioner=partitioner)
        return strongsim.load(folder, spark=spark, **limits)

    return load


@pytest.fixture(scope="module")
def sent():
    """Runs the tasks of each superstep in this process, a hundred times sooner than Spark would.

    It lists what they send: for each scan or superstep, the messages with their senders.
    """
    supersteps, send = defaultdict(list), Superstep.send

    def watched(superstep, here, messages, *counting):
        messages = list(messages)
        supersteps[superstep.number] += [(here, each) for each in messages if len(each.rows)]
        return send(superstep, here, messages, *counting)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Superstep, "send", watched)
        patch.setattr(coordinator, "Exchange", InProcessExchange)
        patch.setattr(Messages, "only", only)
        patch.setattr(result_tables, "write_frame", write_without_job)
        patch.setattr(workspace, "write_frame", write_without_job)
        patch.setattr(ScratchRows, "frame", read_without_job)
        patch.setattr(StoreScans, "_driver_reads", lambda stored, _: stored._is_here)
        patch.setattr(result_tables, "to_arrow", collect_without_job)
        yield supersteps


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """A result as it reads back, which takes no Spark job."""

    def write(result):
        result.write(folder := tmp_path_factory.mktemp("result"))
        return strongsim.read_result(folder)

    return write
