"""For a service of plain processes: it replaces a dead or frozen trainer, and keeps the logs short.

python -m deploy.supervisor STATE RUN COMMAND...
"""

import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from deploy.daemon import Daemon
from selfplay.service.monitoring.log import RunLog
from selfplay_common.run.folder import RunFolder, shorten_log

PAUSES = (1, 2, 4, 8, 16, 32)  # seconds before each restart in a row; then it gives up
RECOVERED_SECONDS = 30  # of learning, after which a failure counts as the first again
FROZEN_SECONDS = 30  # in which a running trainer uses no CPU time
_POLL_SECONDS = 0.5


def supervise(
    trainer: Daemon, run: RunFolder, command: Sequence[str], pauses: Sequence[float] = PAUSES
) -> None:
    """Return when the trainer has ended and is not to be started again."""
    learned, failures, log = _watch(trainer, run), 0, RunLog(trainer.log, print)
    if learned is None:  # `make up` reports a start that fails
        return
    while run.last_status().get("state") not in ("finished", "stopped"):
        if failures == len(pauses):
            advice = "mend the cause, then `make up`"
            log.record(f"supervisor: {failures} restarts in a row failed: {advice}")
            return
        log.record(f"supervisor: the trainer died: starting it again in {pauses[failures]} s")
        time.sleep(pauses[failures])
        try:
            trainer.start(command, {})
        except OSError as error:
            log.record(f"supervisor: the trainer cannot be started: {error}")
        failures = 0 if (_watch(trainer, run) or 0) >= RECOVERED_SECONDS else failures + 1


def _watch(trainer: Daemon, run: RunFolder) -> float | None:
    """Wait for the trainer to end. Returns the seconds for which it learned, if it ever did."""
    first = learned = None
    used, idle_polls = 0.0, 0  # polls and not seconds, since the whole machine may have slept
    while process := trainer.process():
        status = run.last_status()
        if status.get("state") == "running" and status["pid"] == process.pid:
            first = status["seconds"] if first is None else first
            learned = status["seconds"] - first
            with suppress(psutil.Error):
                before, used = used, sum(process.cpu_times()[:2])
                idle_polls = idle_polls + 1 if used == before else 0
                if idle_polls * _POLL_SECONDS >= FROZEN_SECONDS:
                    RunLog(trainer.log, print).record("supervisor: the trainer is frozen")
                    process.kill()
        for log in trainer.log.parent.glob("*.log"):
            with suppress(OSError):
                shorten_log(log)
        time.sleep(_POLL_SECONDS)
    return learned


if __name__ == "__main__":
    # As an exception, so that a trainer whose start is cut short is not left behind.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    supervise(Daemon(Path(sys.argv[1]), "trainer"), RunFolder(Path(sys.argv[2])), sys.argv[3:])
