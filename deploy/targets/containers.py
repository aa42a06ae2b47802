"""What Compose and Kubernetes share: the trainer is in a container, run by container/node.sh."""

import json
import shlex
from abc import abstractmethod
from pathlib import Path
from typing import Any

from deploy.targets.interface import Target
from selfplay_common.errors import SelfplayError, excerpt, suggestion
from selfplay_common.files.atomic import write_whole
from selfplay_common.run.outputs import check_writable

RUNS = "/runs"
USUAL_WORKERS = 2
_PULL = """
file=$(mktemp)
trap 'rm "$file"' EXIT
selfplay pull "$@" -o "$file" >/dev/null
cat "$file"
"""


class Containers(Target):
    @abstractmethod
    def _in_head(self, *command: str) -> bytes:
        """Run a command beside the trainer, and return its output."""

    def check_workers(self) -> None:
        if self.settings.fixes_actors:
            raise SelfplayError("ARGS fixes the number of actors, so WORKERS would not change it")

    def status(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._in_head("selfplay", "status", self._run_option, "--json")))
        except SelfplayError:  # the container or the run is not there yet
            return {}

    def pull(self, version: str, output: Path) -> None:
        if not self.is_up():
            raise SelfplayError("the weights are in the service's volume: `make up` first")
        check_writable(output, over_weights=True)
        options = [self._run_option, f"--version={version}"]
        write_whole(output, self._in_head("sh", "-ec", _PULL, "sh", *options))

    @property
    def _workers(self) -> int:
        return USUAL_WORKERS if self.settings.workers is None else self.settings.workers

    @property
    def _run_option(self) -> str:
        return f"--run={RUNS}/{self.settings.preset}"

    def _require_preset(self) -> None:
        """A slip should show before an image is built."""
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
            "ARGS": shlex.join(self.settings.options),
            "NEW_RUN_ARGS": shlex.join(self.settings.new_run_options),
        }
