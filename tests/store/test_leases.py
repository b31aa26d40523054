"""Temporary folders are swept, and a stranger's folder that only has such a name is not."""

import os

from strongsim.store.folders.files import LocalFiles
from strongsim.store.folders.leases import Lease, mark_dated, sweep_dated, sweep_leases


def test_a_sweep_takes_abandoned_folders_and_leaves_live_and_unmarked_ones(tmp_path):
    live, abandoned = Lease(LocalFiles(), tmp_path, "work-"), Lease(LocalFiles(), tmp_path, "work-")
    (abandoned.folder / "table").write_text("ours")
    abandoned.release(remove=False)
    theirs, empty = tmp_path / "work-0123456789ab", tmp_path / "work-ba9876543210"
    LocalFiles().write(str(theirs / "notes.txt"), b"mine")
    empty.mkdir()
    for folder in (theirs, empty):
        os.utime(folder, (0, 0))
    sweep_leases(tmp_path, "work-")
    assert set(tmp_path.iterdir()) == {live.folder, theirs}
    assert (theirs / "notes.txt").read_text() == "mine"


def test_a_remote_sweep_takes_only_old_folders_that_are_marked(tmp_path):
    names = old, _young, _theirs = [f"work-{date}-0123456789ab" for date in (10**9, 9 * 10**9, 10**9 + 1)]
    for name in names:
        LocalFiles().write(str(tmp_path / name / "table"), b"rows")
    for name in names[:2]:
        mark_dated(LocalFiles(), str(tmp_path / name))
    sweep_dated(LocalFiles(), str(tmp_path), "work-")
    assert set(os.listdir(tmp_path)) == set(names) - {old}
