"""The run folder: all that is needed to resume a run or to use its results.

Nothing here imports numba, so that `selfplay status` answers at once.
"""

import fcntl
import hashlib
import json
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from selfplay_common.errors import LaterReleaseError, SelfplayError, check_format
from selfplay_common.files.atomic import write_whole

FORMAT = 1
ACTIVE = ("starting", "running")
_NUMBERED = ("records-*.parquet", "records-*.json", "former-best-*.safetensors", ".*.lock")
MAX_LOG_BYTES = 4_000_000
_STALE_SECONDS = 20


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.settings = path / "run.json"
        self.status = path / "status.json"
        self.results = path / "results.jsonl"
        self.history = path / "history.jsonl"
        self.log = path / "log.txt"
        self.latest = path / "latest.safetensors"
        self.best = path / "best.safetensors"
        self.checkpoints = path / "checkpoints"
        self.archive = path / "archive"

    def checkpoint(self, version: int) -> Path:
        return self.checkpoints / f"{version:09d}.safetensors"

    def versions(self) -> list[int]:
        """Of the kept checkpoints, oldest first."""
        names = (path.stem for path in self.checkpoints.glob("*.safetensors"))
        return sorted(int(name) for name in names if name.isdecimal())

    def entries(self) -> list[Path]:
        """The files and folders that a run keeps, beside its settings, its log and its records."""
        files = self.status, self.results, self.history, self.latest, self.best
        return [*files, self.checkpoints, self.archive]

    def owns(self, path: Path) -> bool:
        """Whether a run is here and `path`, within it, is or may become one of its files."""
        name = path.relative_to(self.path).parts[0].lower()  # some disks ignore case
        if not self.settings.is_file():
            return False
        if self.path / name in (self.settings, self.log, *self.entries()):
            return True
        if any(fnmatch(name, pattern) for pattern in _NUMBERED):
            return True
        try:
            self.read_settings()
        except SelfplayError as error:  # a later release may keep other files
            return isinstance(error, LaterReleaseError) and path.exists()
        return False

    def require_run(self) -> None:
        if not self.settings.is_file():
            raise SelfplayError(f"{self.path} is not a run folder: it has no {self.settings.name}")

    def read_settings(self) -> dict[str, Any]:
        self.require_run()
        return _read_json(self.settings)

    def write_settings(self, settings: dict[str, Any]) -> None:
        _write_json(self.settings, settings)

    def identity(self) -> str:
        """Of the run, wherever its folder is moved. An older folder's follows from its start."""
        settings = self.read_settings()
        start = json.dumps([settings.get("config"), next(read_lines(self.history), None)])
        return str(settings.get("id") or hashlib.sha256(start.encode()).hexdigest()[:32])

    def origin(self) -> dict[str, Any] | None:
        """What the run's weights say of it. They travel, so the paths in it lose their folders."""
        from selfplay_common.settings import require_shallow  # pydantic takes a while to import

        if not self.settings.exists():
            return None
        stored = self.read_settings()
        require_shallow(stored)
        config = _without_folders(stored.get("config"))
        facts = {"run": self.identity()} | {key: stored.get(key) for key in ("release", "preset")}
        return facts | {"seed": isinstance(config, dict) and config.get("seed"), "settings": config}

    def game_digests(self, present: str) -> list[str]:
        """Of each version of a user's game that the run has trained on, or else `present`."""
        stored = self.read_settings().get("game_digests") if self.settings.exists() else None
        return stored if stored and isinstance(stored, list) else [present]

    def read_status(self) -> dict[str, Any]:
        """What the trainer last wrote, put right if it has since been killed or gone silent."""
        self.require_run()
        alive = self.is_locked("trainer")
        status = _read_json(self.status)
        if status.get("state") in ACTIVE and not alive:
            status |= {"state": "interrupted", "processes": [], "pid": None, "url": None}
        age = time.time() - self.status.stat().st_mtime if status.get("state") == "running" else 0
        if age > _STALE_SECONDS:
            old = f"the trainer has not reported for {age:.0f} seconds, so these figures are old"
            status |= {"trouble": old, "paused": False}
        return status

    def write_status(self, status: dict[str, Any]) -> None:
        _write_json(self.status, status)

    def last_status(self) -> dict[str, Any]:
        """The status, or nothing if it is missing or damaged: no run depends on it."""
        try:
            return self.read_status()
        except SelfplayError:
            return {}

    def locked(self, holder: str, timeout: float) -> AbstractContextManager[object]:
        """Be the only `holder`. The system frees the lock when its process ends."""
        from filelock import FileLock, Timeout  # `selfplay status` need not wait for it

        try:
            return FileLock(self.path / f".{holder}.lock", thread_local=False).acquire(timeout)
        except Timeout:
            raise SelfplayError(f"another {holder} is using {self.path}") from None

    def is_locked(self, holder: str) -> bool:
        """filelock has no way to ask that writes nothing, and lets others ask at once."""
        try:
            with (self.path / f".{holder}.lock").open() as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False


def append_line(path: Path, line: str) -> None:
    """Add a line, on a line of its own even if the last one was cut short."""
    with path.open("a+b") as file:
        if file.tell():
            file.seek(-1, 1)
            line = line if file.read(1) == b"\n" else f"\n{line}"
        file.write(f"{line}\n".encode(errors="backslashreplace"))


def shorten_log(path: Path) -> None:
    """Keep only the newest lines of a log that is over the limit, up to half of that limit.

    This works in place, so a program that has the file open for appending can go on writing.
    """
    if (size := path.stat().st_size) > MAX_LOG_BYTES:
        with path.open("r+b") as file:
            file.seek(size - MAX_LOG_BYTES // 2)
            newest = file.read().partition(b"\n")[2]
            file.seek(0)
            file.write(newest)
            file.truncate()


def read_lines(path: Path) -> Iterator[dict[str, Any]]:
    """The objects in a file of JSON lines, if there is one. A damaged line is passed over."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        for line in file:
            with suppress(ValueError, RecursionError):
                if isinstance(entry := json.loads(line), dict):
                    yield entry


def _without_folders(value: Any) -> Any:
    if isinstance(value, dict):
        return {_without_folders(key): _without_folders(one) for key, one in value.items()}
    if isinstance(value, list):
        return list(map(_without_folders, value))
    return value.rstrip("/").rpartition("/")[2] if isinstance(value, str) else value


def _write_json(path: Path, content: dict[str, Any]) -> None:
    write_whole(path, json.dumps({"format": FORMAT, **content}, indent=2).encode() + b"\n")


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = dict(json.loads(path.read_bytes()))
    except OSError as error:
        raise SelfplayError(f"{path}: {error.strerror}") from error
    except (ValueError, TypeError, RecursionError) as error:
        raise SelfplayError(f"{path} is damaged: it is not a JSON object") from error
    check_format(content.pop("format", None), FORMAT, str(path))
    return content
