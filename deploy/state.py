"""The service's own folder, which only its owner can open: its settings, secrets and logs."""

import json
import os
import secrets
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path

from filelock import FileLock, Timeout

from deploy.settings import Settings
from selfplay_common.errors import SelfplayError
from selfplay_common.files.atomic import write_whole

FORMAT = 3
TOKEN = "SELFPLAY_TOKEN"
GRAFANA_PASSWORD = "GF_SECURITY_ADMIN_PASSWORD"
# By the variable in which a program is given each.
SECRET_FILES = {
    TOKEN: "weights-token",
    GRAFANA_PASSWORD: "grafana-password",
    "SELFPLAY_REDIS_PASSWORD": "redis-password",
    "RAY_AUTH_TOKEN": "ray-token",
}


class State:
    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().resolve()
        self._settings = self.path / "service.json"

    def recall(self) -> Settings | None:
        try:
            saved = dict(json.loads(self._settings.read_bytes()))
            if (version := saved.pop("format", None)) not in (1, 2, FORMAT):
                raise SelfplayError(
                    f"{self._settings} has format {version!r}; this release reads {FORMAT}"
                )
            if version == 1 and saved.get("on") in ("local", "ray"):
                saved.pop("workers", None)  # it was stored, but did not apply there
            return Settings(**saved)
        except FileNotFoundError:
            return None
        except (ValueError, TypeError):
            raise SelfplayError(f"{self._settings} is damaged: mend it or remove it") from None

    def remember(self, settings: Settings | None) -> None:
        if settings is None:
            self._settings.unlink(missing_ok=True)
        else:
            text = json.dumps({"format": FORMAT, **asdict(settings)}, indent=2)
            write_whole(self._settings, f"{text}\n".encode())

    def secret_file(self, variable: str) -> Path:
        return self.path / "secrets" / SECRET_FILES[variable]

    def secret(self, variable: str) -> str:
        """Generated the first time that it is wanted."""
        path = self.secret_file(variable)
        if path.exists() and (kept := path.read_text().strip()):
            return kept
        self.keep_secret(variable, generated := secrets.token_hex(24))
        return generated

    def keep_secret(self, variable: str, value: str) -> None:
        path = self.secret_file(variable)
        path.parent.mkdir(mode=0o700, exist_ok=True)
        write_private(path, value)

    def locked(self) -> AbstractContextManager[object]:
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            return FileLock(self.path / "lock").acquire(timeout=0)
        except Timeout:
            raise SelfplayError("another `make up`, `scale` or `down` is at work") from None


def write_private(path: Path, text: str) -> None:
    usual = os.umask(0o077)
    try:
        write_whole(path, text.encode())
    finally:
        os.umask(usual)
