import subprocess
import sys

import pytest

SCRIPT = """
import pathlib, tempfile, time
from selfplay.service.runtime.cluster import private_ray

with tempfile.TemporaryDirectory(dir="/tmp") as scratch, private_ray(1, pathlib.Path(scratch)):
    import ray

    for _ in range(10):
        ray._private.utils.push_error_to_driver(ray._private.worker.global_worker, "test", "beware")
        time.sleep(0.3)
"""


@pytest.mark.slow
def test_rays_warnings_stay_out_of_standard_output():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert "beware" in done.stderr
