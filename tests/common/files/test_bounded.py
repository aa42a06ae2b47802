"""Logs and scratch folders, which must not fill the disk."""

import shutil

from selfplay_common.files.scratch import scratch_folder
from selfplay_common.run.folder import MAX_LOG_BYTES, shorten_log


def test_a_long_log_keeps_its_newest_whole_lines_and_its_writer(tmp_path):
    path, lines = tmp_path / "log", [f"{number:0>98}" for number in range(MAX_LOG_BYTES // 90)]
    with path.open("a", buffering=1) as writer:
        print(*lines[:9], sep="\n", file=writer)
        shorten_log(path)
        assert path.read_text().split() == lines[:9]
        print("\n".join(lines[9:-1]), file=writer)
        shorten_log(path)
        print(lines[-1], file=writer)
    kept = path.read_text().split()
    assert kept == lines[-len(kept) :]
    assert 0.49 < path.stat().st_size / MAX_LOG_BYTES < 0.51


def test_only_scratch_folders_whose_owners_have_gone_are_swept(tmp_path):
    with scratch_folder(tmp_path) as in_use:
        shutil.copytree(in_use, tmp_path / "sp-killed")
        shutil.copytree(in_use, tmp_path / "kept")
        (tmp_path / "sp-link").symlink_to(tmp_path / "kept")
        (tmp_path / "sp-not-ours").mkdir()
        with scratch_folder(tmp_path):
            assert in_use.exists()
    assert {path.name for path in tmp_path.iterdir()} == {"kept", "sp-link", "sp-not-ours"}
