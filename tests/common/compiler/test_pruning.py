import os
import time

from selfplay_common.compiler import pruning


def test_old_and_surplus_kernels_go_and_other_files_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(pruning, "MOST_FOLDERS", 2)

    def kept(**days):
        for name, age in days.items():
            (folder := tmp_path / f"{name}-0123456789abcdef").mkdir()
            (folder / ("notes.txt" if name == "Mine" else "play.kernel")).touch()
            os.utime(folder, (time.time() - age * 86400,) * 2)
        pruning.prune(tmp_path)
        return {folder.name.partition("-")[0] for folder in tmp_path.iterdir()}

    assert kept(Old=31, Recent=29, Mine=99) == {"Recent", "Mine"}
    assert kept(A=0.1, B=0.2, C=0.9, D=1.1) == {"A", "B", "C", "Mine"}
