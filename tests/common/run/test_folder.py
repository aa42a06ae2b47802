import os
import time

from selfplay_common.run.folder import RunFolder


def test_a_status_that_a_living_trainer_wrote_long_ago_says_so(tmp_path):
    (folder := RunFolder(tmp_path)).write_settings({})
    with folder.locked("trainer", 1):
        folder.write_status({"state": "running", "trouble": None})
        assert folder.read_status()["trouble"] is None
        os.utime(folder.status, (time.time() - 90,) * 2)
        assert "has not reported for 9" in folder.read_status()["trouble"]
