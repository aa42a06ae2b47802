"""Starting a private Ray, or joining an existing one. Every use of Ray's internals is here.

Left to itself, Ray finds its address by way of a public DNS server, listens on the real interface,
and probes three cloud metadata services. A private Ray does none of that; a test traces it.
The patches that see to that must take hold, or Ray is not started. The others may be passed over.
Starting or joining changes the whole process, so only a driver does that.
"""

import logging
import os
import pkgutil
import secrets
import site
import socket
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from selfplay.service.network import is_loopback
from selfplay_common.compiler.pipeline.cache import cache_environment
from selfplay_common.errors import SelfplayError, excerpt, one_line
from selfplay_common.machine import KEEP_HEAP

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled://",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "RAY_ROTATION_MAX_BYTES": "2000000",  # each of Ray's logs could otherwise grow to 3 GB
    "RAY_ROTATION_BACKUP_COUNT": "1",
}
_LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # despite its name, on Linux too
_PRIVATE = {
    "RAY_AUTH_MODE": "token",
    "RAY_worker_niceness": "0",
    "RAY_enable_worker_prestart": "0",  # idle workers only take memory
    "RAY_task_events_report_interval_ms": "0",  # a history of calls would grow with the run
    "RAY_local_fs_capacity_threshold": "1",  # nothing is spilled to disk, however full it is
    "RAY_memory_monitor_refresh_ms": "0",  # other programs' memory is no reason to kill a role
    "OPENBLAS_NUM_THREADS": "1",
}
_DASHBOARD = "start_api_server"  # the process that probes the metadata services
_UNUSED_PROCESSES = (_DASHBOARD, "start_monitor", "start_log_monitor")
_OBJECT_STORE_BYTES = 100 << 20  # roles exchange only small reports through Ray
_KNOWN_GOOD = "2.61.0"
_REMOVED = (1, 3, 4)  # of NodeDeathInfo.Reason: shut down, preempted, or drained as idle


def private_ray(cpus: int, scratch: Path) -> None:
    """Start one on loopback. `scratch` has a short path."""
    # An empty cluster file in Ray's home folder is what stops the probes.
    (scratch / "ray_bootstrap_config.yaml").write_text("{}")
    os.environ |= {
        **_QUIET,
        **_LOOPBACK_ONLY,
        **_PRIVATE,
        **KEEP_HEAP,
        **cache_environment(),
        "HOME": str(scratch),
        "PYTHONUSERBASE": site.getuserbase(),  # or the new HOME would hide `pip install --user`
        "RAY_TMPDIR": str(scratch),
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
    }
    ray = _import_ray(loopback=True)
    _leave_out_unused_processes()
    _init(
        ray,
        address="local",
        num_cpus=cpus,
        num_gpus=0,
        resources={"TPU": 0},
        include_dashboard=False,
        object_store_memory=_OBJECT_STORE_BYTES,
    )
    _require_listening_on_loopback(psutil.Process().children(recursive=True))


def existing_ray(address: str, own: dict[str, Any] | None) -> None:
    """Join the cluster at HOST:PORT, this machine's with `auto`, or the program's `own`."""
    os.environ |= _QUIET | ({"RAY_AUTH_MODE": "token"} if _has_token() else {})
    options = own or {"address": address}
    ray = _import_ray(loopback=is_loopback(options["address"].rpartition(":")[0]))
    _init(ray, **options)
    if not own:
        _require_token_off_loopback(ray.get_runtime_context().gcs_address.rpartition(":")[0])


def own_ray() -> dict[str, Any] | None:
    """If the user's program has started or joined a Ray: how another process joins it."""
    if "ray" not in sys.modules or not sys.modules["ray"].is_initialized():
        return None
    context = sys.modules["ray"].get_runtime_context()
    return {"address": context.gcs_address, "runtime_env": dict(context.runtime_env)}


def check_address(address: str) -> None:
    """Fail at once for a cluster that is absent or unprotected. Ray would try for minutes."""
    if address == "auto":
        return
    host, _, port = address.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or int(port) > 65535:
        raise SelfplayError(f"--ray takes HOST:PORT or auto, not {excerpt(address)}")
    _require_token_off_loopback(host)
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=3).close()
    except (OSError, UnicodeError) as error:
        raise SelfplayError(f"Ray at {address} cannot be reached: {one_line(error)}") from None


def node_addresses() -> set[str]:
    return {node["NodeManagerAddress"] for node in sys.modules["ray"].nodes() if node["Alive"]}


def departed_nodes() -> dict[str, bool]:
    """The ids of the nodes that have left, and whether each was removed on purpose."""
    nodes = sys.modules["ray"].nodes()
    return {node["NodeID"]: node["DeathReason"] in _REMOVED for node in nodes if not node["Alive"]}


def _has_token() -> bool:
    named = os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH")
    return bool(named) or os.environ.get("RAY_AUTH_MODE") == "token"


def _require_token_off_loopback(host: str) -> None:
    if not is_loopback(host) and not _has_token():
        raise SelfplayError(
            f"Ray at {host} is not on loopback, so it needs its token: set RAY_AUTH_TOKEN, here "
            "and (with RAY_AUTH_MODE=token) on its nodes"
        )


def _init(ray: Any, **options: Any) -> None:
    # Unless a job is a client's, Ray puts the current folder first on its workers' import path,
    # where a user's redis.py or numpy.py would hide the real one.
    imported_from_here = Path(__file__).parents[3] == Path.cwd()
    try:
        options["job_config"] = ray.job_config.JobConfig(_client_job=not imported_from_here)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)
    except Exception as error:  # Ray raises many kinds, each with a page of advice
        cause = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise SelfplayError(f"Ray did not start: {cause}") from error


def _unsafe_ray(cause: str) -> SelfplayError:
    version = sys.modules["ray"].__version__
    return SelfplayError(
        f"Ray {version} cannot be kept private ({cause}): install ray=={_KNOWN_GOOD}, "
        "or train with --serial"
    )


def _import_ray(*, loopback: bool) -> Any:
    """Ray reads some settings once, so put them right in case a user's game imported it before."""
    import ray

    try:
        ray._raylet.Config.initialize("")
        ray._raylet.AuthenticationTokenLoader.instance().reset_cache()
        _patch(ray._private.ray_constants, "ENABLE_RAY_CLUSTER", not loopback)
    except (AttributeError, TypeError) as error:
        raise _unsafe_ray(one_line(error)) from error
    if loopback and not is_loopback(address := ray.util.get_node_ip_address()):
        raise _unsafe_ray(f"it would use {address}")
    return ray


def _leave_out_unused_processes() -> None:
    """Each is a Python that imports Ray, and `ray.init` has no option to leave it out."""
    for name in _UNUSED_PROCESSES:
        try:
            _patch(pkgutil.resolve_name("ray._private.node:Node"), name, lambda *_, **__: None)
        except (ImportError, AttributeError) as error:
            if name == _DASHBOARD:
                raise _unsafe_ray(one_line(error)) from error


def _patch(owner: object, name: str, value: object) -> None:
    getattr(owner, name)  # setting a name that Ray does not have would do nothing
    setattr(owner, name, value)


def _require_listening_on_loopback(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            for one in process.net_connections("tcp"):
                host = one.laddr.ip.removeprefix("::ffff:")
                if one.status == psutil.CONN_LISTEN and not is_loopback(host):
                    raise _unsafe_ray(f"it listens on {host}")


def last_line(error: Exception) -> str:
    """Ray's errors hold a whole traceback, which ends with the cause."""
    return str(error).strip().splitlines()[-1]
