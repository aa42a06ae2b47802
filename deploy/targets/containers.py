"""What Compose and Kubernetes share: the trainer is in a container, run by container/node.sh."""

import json
import re
import shlex
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from deploy.targets.interface import Target, own_error
from selfplay_common.errors import (
    LaterReleaseError,
    SelfplayError,
    excerpt,
    printable,
    suggestion,
)

if TYPE_CHECKING:
    from selfplay_common.values.weights import Weights

RUNS = "/runs"
USUAL_WORKERS = 2
_COPY_TRIES = 3
_PULL = """
file=$(mktemp)
trap 'rm "$file"' EXIT
selfplay pull "$@" -o "$file" >/dev/null
cat "$file"
"""
_REMEDIES = {
    "exec format error|no match for platform|no matching manifest": (
        "build the image with --platform, for the nodes' processor"
    ),
    "unauthorized|access denied|authoriz|credentials": "a private registry needs PULL_SECRET=",
}


class Containers(Target):
    @abstractmethod
    def _in_head(self, *command: str) -> bytes:
        """Run a command beside the trainer, and return its output."""

    @abstractmethod
    def _on_volume(self, *command: str) -> bytes:
        """The same, but in a container of its own if the trainer's is not running well."""

    def check_workers(self) -> None:
        if self.settings.fixes_actors:
            raise SelfplayError(
                "ARGS fixes the number of actors, so WORKERS and CPUS would not change it"
            )

    def status(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._in_head("selfplay", "status", self._run_option, "--json")))
        except (SelfplayError, ValueError):  # there is no container or run, or it was cut short
            return {}

    def weights(self, version: str) -> "Weights":
        """`exec` may lose the end of its output and still succeed; the checksum shows it."""
        from selfplay_common.values.weights import decode_weights  # it imports numba

        for _ in range(_COPY_TRIES):
            data = self._on_volume(
                "sh", "-ec", _PULL, "sh", self._run_option, f"--version={version}"
            )
            try:
                return decode_weights(data)
            except LaterReleaseError:
                raise
            except SelfplayError:
                continue
        raise SelfplayError(
            f"the weights came cut short or damaged {_COPY_TRIES} times, so nothing was written"
        )

    @property
    def _workers(self) -> int:
        return USUAL_WORKERS if self.settings.workers is None else self.settings.workers

    @property
    def _actors(self) -> str:
        """For the trainer's file of actors, by which it tells a pause from a loss of workers."""
        return "auto" if self._workers else "0"

    @property
    def _run(self) -> str:
        return self.settings.run or self.settings.preset

    @property
    def _run_option(self) -> str:
        return f"--run={RUNS}/{self._run}"

    def _check_run(self) -> None:
        """A slip should show before an image is built."""
        self._require_preset()
        if not re.fullmatch(r"\w[\w.-]{0,99}", self._run, re.ASCII):
            raise SelfplayError(
                f"in containers, RUN is a name such as second-try, not {excerpt(self._run)}"
            )

    def _require_preset(self) -> None:
        from selfplay.service.setup.presets import (  # slow, for it imports numba
            is_built_in,
            preset_names,
            stored_preset,
        )

        if is_built_in(stored_preset(preset := self.settings.preset)):
            return
        if Path(preset).suffix:
            raise SelfplayError(
                'containers do not see your files: use ON=local, or a preset and ARGS="--set ..."'
            )
        hint = suggestion(preset, preset_names())
        raise SelfplayError(f"unknown preset {excerpt(preset)}: {hint}")

    def _head_variables(self) -> dict[str, str]:
        return {
            "PRESET": self.settings.preset,
            "RUN": self._run,
            "ARGS": shlex.join(self.settings.options),
            "NEW_RUN_ARGS": shlex.join(self.settings.new_run_options),
        }


def ending(how: str, log: str) -> str:
    """Why a container ended, from the end of its log."""
    last = own_error(log) or log.strip().rpartition("\n")[2]
    return f"{how}: {last}" if last else how


def worded(obstacles: Iterable[tuple[str, str]]) -> list[str]:
    """A line for each program and cause, with the remedy if there is a known one."""
    lines = []
    for (name, cause), count in Counter(obstacles).items():
        remedies = [text for sign, text in _REMEDIES.items() if re.search(sign, cause.lower())]
        who = name if count == 1 else f"{count} {name}s"
        lines.append(printable("; ".join([f"{who} cannot start: {cause}", *remedies])))
    return lines
