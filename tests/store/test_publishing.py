"""A folder is whole or absent, on each kind of file system. All of them are tried on file: paths."""

import json
import os
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from strongsim.engines.spark.runtime.connect_files import ConnectFiles
from strongsim.engines.spark.runtime.hadoop_files import HadoopFiles, MovingHadoopFiles
from strongsim.engines.spark.runtime.session import is_connect
from strongsim.errors import InputError, InputWarning
from strongsim.store.folders import stages
from strongsim.store.folders.drafts import check_output, holds, read_manifest
from strongsim.store.folders.drafts import publish as publish_draft
from strongsim.store.folders.files import LocalFiles, local_path

LOCAL = LocalFiles()
replacing = pytest.mark.parametrize("files", ["swapping", "renaming", "like-hdfs"], indirect=True)
in_place = pytest.mark.parametrize("files", ["like-object-store"], indirect=True)


@pytest.fixture(params=["swapping", "renaming", "like-hdfs", "like-object-store"])
def files(request, monkeypatch):
    if request.param == "renaming":
        monkeypatch.setattr(stages, "_exchange", lambda *folders: False)
    if not request.param.startswith("like"):
        return LOCAL
    spark = request.getfixturevalue("spark")
    if request.param == "like-object-store":
        return ConnectFiles(spark) if is_connect(spark) else HadoopFiles(spark)
    return pytest.skip("Connect cannot move") if is_connect(spark) else MovingHadoopFiles(spark)


@pytest.fixture
def output(tmp_path):
    return tmp_path / "an [odd] *name* {é}, 100%"


def fill(draft, run):
    LOCAL.write(f"{draft.folder}/nodes/{run}.parquet", run.encode())


def publish(files, output, run, overwrite=False, kind="result"):
    with publish_draft(files, str(output), kind, overwrite) as draft:
        fill(draft, run)
        draft.finish({"run": run}, rows={})


def run_in(files, output):
    manifest = read_manifest(files, str(output), "result")
    assert manifest["files"] == {f"nodes/{manifest['run']}.parquet": len(manifest["run"])}
    return manifest["run"]


def test_a_published_folder_reads_back_and_nothing_else_stays(files, output):
    publish(files, output, "first")
    assert run_in(files, output) == run_in(LOCAL, output) == run_in(LOCAL, output.as_uri()) == "first"
    assert holds(files, str(output), "result")
    assert not holds(files, str(output), "store")
    assert list(output.parent.iterdir()) == [output]


def test_a_failed_run_leaves_the_place_free(files, output):
    with pytest.raises(KeyboardInterrupt), publish_draft(files, str(output), "result", False) as draft:
        fill(draft, "failed")
        raise KeyboardInterrupt
    publish(files, output, "second")
    assert run_in(files, output) == "second"


@replacing
def test_overwrite_must_be_asked_for_and_keeps_what_the_user_added(files, output):
    publish(files, output, "first")
    LOCAL.write(str(output / "notes/todo.txt"), b"mine")
    with pytest.raises(InputError, match="--overwrite"):
        publish(files, output, "second")
    publish(files, output, "third", overwrite=True)
    assert run_in(files, output) == "third"
    assert (output / "notes/todo.txt").read_text() == "mine"
    assert list(output.parent.iterdir()) == [output]


@replacing
def test_overwrite_keeps_hidden_files_within_the_tables_but_not_sparks_markers(files, output):
    publish(files, output, "first")
    theirs = ["nodes/.notes", "nodes/_backup/old.parquet", "edges/.keep", ".git/HEAD"]
    theirs += ["nodes/_metadata", "nodes/_temporary/mine.txt", "_strongsim/notes.txt"]
    for name in [*theirs, "nodes/_SUCCESS"]:
        LOCAL.write(str(output / name), b"mine")
    publish(files, output, "second", overwrite=True)
    assert run_in(files, output) == "second"
    assert [(output / name).read_text() for name in theirs] == ["mine"] * len(theirs)
    assert not (output / "nodes/_SUCCESS").exists()


@replacing
def test_a_hidden_file_outlives_its_fragment_and_lets_it_come_back(files, output):
    publish(files, output, "fragment=3/first")
    LOCAL.write(str(output / "nodes/fragment=3/.DS_Store"), b"mine")
    for run in ("fragment=0/second", "fragment=3/third"):
        publish(files, output, run, overwrite=True)
        assert run_in(files, output) == run
        assert (output / "nodes/fragment=3/.DS_Store").read_text() == "mine"


@pytest.mark.parametrize("files", ["renaming", "like-hdfs"], indirect=True)
def test_an_earlier_output_that_cannot_go_back_is_kept(files, output, monkeypatch):
    publish(files, output, "first")
    local = isinstance(files, LocalFiles)
    owner, name = (Path, "rename") if local else (type(files), "move")
    move = getattr(owner, name)

    def move_and_intrude(*arguments):
        moved = move(*arguments)
        if str(arguments[-1]).endswith("/old"):
            LOCAL.write(str(output / "other.txt"), b"theirs")
        return moved

    monkeypatch.setattr(owner, name, move_and_intrude)
    with pytest.warns(InputWarning, match="cannot go back"), pytest.raises(InputError, match="Another run"):
        publish(files, output, "second", overwrite=True)
    with pytest.warns(InputWarning, match="cannot go back"):
        stages.stage_for(files, str(output)).recover()
    assert os.listdir(output) == ["other.txt"]
    assert run_in(LOCAL, next(output.parent.glob(".strongsim-*/old"))) == "first"


@pytest.fixture
def connect_files(spark):
    """They use only DataFrames, so any session serves."""
    return ConnectFiles(spark)


def test_a_failed_run_through_connect_leaves_the_hidden_entries_that_it_could_not_see(connect_files, output):
    theirs = [".git/HEAD", "_backup/nodes.csv", ".env"]
    for name in theirs:
        LOCAL.write(str(output / name), b"mine")
    with pytest.raises(KeyboardInterrupt), publish_draft(connect_files, str(output), "result", False) as draft:
        fill(draft, "failed")
        raise KeyboardInterrupt
    assert [(output / name).read_text() for name in theirs] == ["mine"] * len(theirs)
    publish(connect_files, output, "second")
    assert run_in(LOCAL, output) == "second"


def test_a_server_that_refuses_relative_paths_still_takes_absolute_ones(connect_files, spark, output, monkeypatch):
    """As Databricks does."""
    load = type(spark.read).load

    def strict(reader, path):
        if not path.startswith(("/", "file:")):
            raise ValueError(f"Path must be absolute: {path}")
        return load(reader, path)

    monkeypatch.setattr(type(spark.read), "load", strict)
    assert connect_files.absolute(f"{output}/a/../b/") == f"file:{output}/b"
    with pytest.raises(InputError, match=r"where result is \(Path must be absolute.*Give a full URI"):
        connect_files.absolute("result")
    with pytest.raises(InputError, match="neither a host nor a path"):
        connect_files.absolute("s3a://")


@pytest.mark.parametrize("hidden", ["nodes/.keep", "manifest.json/_backup/old.json"])
def test_through_connect_a_table_is_not_written_among_hidden_entries(connect_files, output, hidden):
    LOCAL.write(str(output / hidden), b"mine")
    with pytest.raises(InputError, match=f"already holds {hidden.partition('/')[0]}"):
        publish(connect_files, output, "first")
    assert (output / hidden).read_text() == "mine"


@in_place
def test_a_failed_run_leaves_what_was_added_while_it_wrote(files, output):
    with pytest.raises(KeyboardInterrupt), publish_draft(files, str(output), "result", False) as draft:
        fill(draft, "failed")
        LOCAL.write(str(output / "notes.txt"), b"mine")
        raise KeyboardInterrupt
    assert list(LOCAL.list(str(output))) == [str(output / "notes.txt")]


def test_a_folder_whose_files_lack_rows_is_not_published(files, output):
    def publish_two_rows(counted):
        with publish_draft(files, str(output), "result", False) as draft:
            (local_path(draft.folder) / "nodes").mkdir(parents=True, exist_ok=True)
            pq.write_table(pa.table({"id": [1, 2]}), local_path(draft.folder) / "nodes/part.parquet")
            draft.finish({}, rows={"nodes": counted, "edges": 0})

    with pytest.raises(InputError, match="3 rows of nodes were written, but the files there hold 2"):
        publish_two_rows(counted=3)
    assert not LOCAL.list(str(output))
    publish_two_rows(counted=2)
    assert list(read_manifest(files, str(output), "result")["files"]) == ["nodes/part.parquet"]


@replacing
def test_overwrite_replaces_only_the_same_kind_of_strongsim_folder(files, tmp_path):
    publish(files, tmp_path / "store", "first", kind="store")
    LOCAL.write(str(tmp_path / "theirs/manifest.json"), b'{"name": "a web app"}')
    for name, reason in [("store", "not a strongsim result"), ("theirs", "not a"), ("theirs/manifest.json", "a file")]:
        with pytest.raises(InputError, match=reason):
            publish(files, tmp_path / name, "second", overwrite=True)


@replacing
@pytest.mark.parametrize("overwrite", [False, True])
def test_two_runs_to_one_output_never_mix(files, output, overwrite):
    with publish_draft(files, str(output), "result", overwrite) as slow:
        fill(slow, "slow")
        publish(files, output, "quick", overwrite)
        if overwrite:
            slow.finish({"run": "slow"}, rows={})
        else:
            with pytest.raises(InputError, match="already exists"):
                slow.finish({"run": "slow"}, rows={})
    assert run_in(files, output) == ("slow" if overwrite else "quick")


@replacing
def test_the_move_itself_refuses_an_output_that_appears_after_the_last_check(files, output):
    stage = stages.stage_for(files, str(output))
    LOCAL.write(f"{stage.open([])}/late", b"")
    publish(files, output, "quick")
    with pytest.raises(InputError, match="Another run"):
        stage.commit(lambda: None)
    stage.close()
    assert run_in(files, output) == "quick"


@in_place
def test_without_moves_a_folder_is_claimed_unreadable_until_whole_and_never_replaced(files, output):
    with publish_draft(files, str(output), "result", False) as draft:
        with pytest.raises(InputError, match=r"already exists|Another run"):
            publish(files, output, "second")
        fill(draft, "first")
        with pytest.raises(InputError, match=r"no manifest\.json"):
            run_in(files, output)
        draft.finish({"run": "first"}, rows={})
    with pytest.raises(InputError, match="--overwrite is not safe"):
        publish(files, output, "third", overwrite=True)
    assert run_in(files, output) == "first"


@pytest.mark.parametrize("files", ["like-hdfs"], indirect=True)
def test_an_output_may_lie_directly_under_a_root_but_not_be_one(files):
    check_output(files, "file:/strongsim-test-result", "result", False)
    with pytest.raises(InputError, match="is a root"):
        check_output(files, "file:/", "result", False)


def test_an_empty_folder_is_free(files, output):
    output.mkdir()
    publish(files, output, "first")
    assert run_in(files, output) == "first"


def set_version(folder, version):
    manifest = folder / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": version}))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "nodes/first.parquet").unlink(), "missing nodes/first.parquet"),
        (lambda folder: os.truncate(folder / "nodes/first.parquet", 2), "nodes/first.parquet has 2 bytes instead of 5"),
        (lambda folder: (folder / "nodes/more.parquet").write_text("x"), "did not write: nodes/more.parquet"),
        (lambda folder: (folder / "manifest.json").unlink(), "no manifest.json"),
        (lambda folder: os.truncate(folder / "manifest.json", 20), "manifest.json is cut off"),
        (lambda folder: set_version(folder, 2), "format version 2"),
    ],
)
@pytest.mark.parametrize("files", ["swapping", "like-object-store"], indirect=True)
def test_a_damaged_folder_is_refused_by_name(files, output, damage, message):
    publish(LOCAL, output, "first")
    damage(output)
    with pytest.raises(InputError, match=message):
        run_in(files, output)


@pytest.mark.parametrize(
    ("output", "source", "relation"),
    [
        ("data", "data/edges.csv", "holds"),
        ("data", "*/edges.csv", "holds"),
        ("data", "link/edges.csv", "holds"),
        ("link", "data", "is"),
        ("data/../data/result", "data", "lies inside"),
    ],
)
def test_an_output_must_lie_apart_from_the_inputs(tmp_path, output, source, relation):
    LOCAL.write(str(tmp_path / "data/edges.csv"), b"src,dst\n")
    (tmp_path / "link").symlink_to("data")
    with pytest.raises(InputError, match=f"{relation} the input"):
        check_output(LOCAL, str(tmp_path / output), "result", True, [str(tmp_path / source)])
    check_output(LOCAL, str(tmp_path / "data-result"), "result", True, [str(tmp_path / source)])


def test_every_file_system_lists_alike(files, tmp_path):
    for name in ("a.csv", "empty.csv", "_SUCCESS", ".a.csv.swp", "day=1/b c.csv", "_temporary/c.csv"):
        LOCAL.write(str(tmp_path / name), b"" if name == "empty.csv" else b"12")

    def listed(pattern):
        found = files.list(str(tmp_path / pattern))
        return {str(Path(local_path(file)).relative_to(tmp_path)): size for file, size in found.items()}

    assert listed("") == {"a.csv": 2, "day=1/b c.csv": 2, "empty.csv": 0}
    assert listed("*.csv") == {"a.csv": 2, "empty.csv": 0}
    assert listed("a.csv") == {"a.csv": 2}
    assert listed("none") == listed("none*") == {}
    assert files.read(str(tmp_path / "a.csv")) == b"12"
    with pytest.raises(InputError, match="Cannot read"):
        files.read(str(tmp_path / "none"))
