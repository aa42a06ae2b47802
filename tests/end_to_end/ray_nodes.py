"""Ray nodes for tests, which reach nothing but the address that they are given.

`ray start` finds its own address through a public DNS server, so this file is also its launcher.
"""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from selfplay_common.compiler.pipeline.cache import cache_environment


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def cluster_environment():
    """What the nodes of one cluster, and a trainer that joins it, must share."""
    return {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(16)}


def end_tree(process):
    with suppress(psutil.NoSuchProcess):
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


@contextmanager
def ray_node(shared, cpus, *, head=None, ip="127.0.0.1", prefix=()):
    """Start a head, or a worker if `head` is the head's address. Yields the head's address.

    `shared` is from `cluster_environment`, and `prefix` is a command such as `ip netns exec NAME`.
    """
    address = head or f"{ip}:{free_port()}"
    with tempfile.TemporaryDirectory(prefix="rn-", dir="/tmp", ignore_cleanup_errors=True) as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        environment = {
            **os.environ,
            **shared,
            **cache_environment(),
            "HOME": home,
            "RAY_TMPDIR": home,
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "disabled://",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_worker_niceness": "0",
            "RAY_enable_worker_prestart": "0",
            "RAY_health_check_period_ms": "1000",
            "RAY_health_check_timeout_ms": "2000",
            "RAY_health_check_failure_threshold": "5",
        }
        options = [f"--num-cpus={cpus}", "--num-gpus=0", '--resources={"TPU": 0}', "--block"]
        options += [f"--node-ip-address={ip}", f"--object-store-memory={100 << 20}"]
        if head:
            options.append(f"--address={head}")
        else:
            options += ["--head", f"--port={address.split(':')[1]}", "--include-dashboard=false"]
        log = Path(home, "log")
        with log.open("w") as output:
            process = subprocess.Popen(
                [*prefix, sys.executable, "-u", __file__, ip, *options],
                env=environment,
                stdout=output,
                stderr=output,
            )
        try:
            deadline = time.monotonic() + 120
            while "Ray runtime started" not in log.read_text():
                assert process.poll() is None, log.read_text()
                assert time.monotonic() < deadline, log.read_text()
                time.sleep(0.1)
            yield address
        finally:
            end_tree(process)


def launch(ip, options):
    from ray._private import ray_constants, services
    from ray.scripts.scripts import start

    ray_constants.ENABLE_RAY_CLUSTER = True
    services.get_node_ip_address = lambda address=None: ip
    start(options)


if __name__ == "__main__":
    launch(sys.argv[1], sys.argv[2:])
