import pyarrow as pa
import pytest
from worlds import import_store

import strongsim
from strongsim.spark.runtime import post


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
    """Runs each round's tasks in this process, a hundred times sooner than Spark would, and lists their letters.

    An item is a round: its handler's name, and each letter with its sender.
    """
    rounds = []

    def deliver(_, work, handle, mail, tasks):
        letters = []

        def watched(here, inbox):
            for letter in handle(here, inbox):
                letters.append((here, letter))
                yield letter

        inboxes = post.from_files(mail)
        batches = [batch for here in mail.sizes() for batch in post.to_file(work.folder, watched, here, inboxes(here))]
        rounds.append((getattr(handle, "func", handle).__name__, letters))
        return post.Sack(work, pa.Table.from_batches(batches))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(post.FilePost, "_round", deliver)
        yield rounds
