"""What replaces a file or a folder keeps its access, and interim folders are private."""

import os
import stat

import pyarrow as pa
import pytest

import strongsim
from strongsim.report.text_file import save
from strongsim.store.folders.drafts import publish
from strongsim.store.folders.files import LocalFiles
from strongsim.store.folders.leases import scratch_lease


@pytest.fixture(autouse=True)
def usual_umask():
    earlier = os.umask(0o022)
    yield
    os.umask(earlier)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def visible(folder):
    return [folder, *(path for path in folder.rglob("*") if not path.name.startswith((".", "_")))]


def test_a_replaced_file_keeps_its_mode_and_its_draft_is_private(tmp_path):
    def pieces():
        (draft,) = tmp_path.glob(".strongsim-*")
        yield oct(mode(draft))

    save(["first"], page := tmp_path / "page.html", overwrite=False)
    assert mode(page) == 0o644
    page.chmod(0o640)
    save(pieces(), page, overwrite=True)
    assert (mode(page), page.read_text()) == (0o640, "0o600")


def replace_a_restricted_result(folder, address, **settings):
    with strongsim.load(pa.table({"src": ["a"], "dst": ["b"]}), **settings) as graph:
        graph.match("(a)-->(b)").write(address)
        for path in visible(folder)[1:]:
            path.chmod(0o750 if path.is_dir() else 0o600)
        folder.chmod(0o711)
        graph.match("(a)-[e]->(b)", evidence=True).write(address, overwrite=True)
    assert (folder / "evidence").is_dir()
    assert mode(folder) == 0o711
    assert {(path.is_dir(), mode(path)) for path in visible(folder)[1:]} == {(True, 0o750), (False, 0o600)}


def test_a_replaced_result_keeps_the_modes_of_its_folders_and_files(tmp_path):
    replace_a_restricted_result(tmp_path / "out", tmp_path / "out", engine="local")


def test_so_does_one_on_a_hadoop_file_system(spark, remote, tmp_path):
    replace_a_restricted_result(tmp_path / "out", f"{remote}/out", spark=spark)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root may give a file away")
def test_a_replaced_file_keeps_its_owner_and_group(tmp_path):
    save(["first"], page := tmp_path / "page.html", overwrite=False)
    os.chown(page, 1234, 4321)
    save(["second"], page, overwrite=True)
    assert (page.stat().st_uid, page.stat().st_gid) == (1234, 4321)


def test_a_draft_is_private_and_a_new_output_follows_the_umask(tmp_path):
    with publish(LocalFiles(), str(tmp_path / "out"), "result", overwrite=False) as draft:
        assert [mode(path) for path in tmp_path.iterdir()] == [0o700]
        draft.finish({}, {})
    assert mode(tmp_path / "out") == 0o755


@pytest.mark.parametrize(
    ("umask", "are_shared", "expected"), [(0o022, True, 0o700), (0o002, True, 0o770), (0o002, False, 0o700)]
)
def test_scratch_is_open_only_to_executors_that_must_write_in_it(tmp_path, umask, are_shared, expected):
    os.umask(umask)
    lease = scratch_lease(LocalFiles(are_shared), str(tmp_path))
    assert mode(lease.folder) == expected
    lease.release()


def test_scratch_on_a_hadoop_file_system_is_private(spark, remote, tmp_path):
    with strongsim.load(pa.table({"src": ["a"], "dst": ["b"]}), spark=spark, scratch=remote):
        assert [mode(path) for path in tmp_path.glob(".strongsim-scratch-*")] == [0o700]
