"""Ray's driver, in a child process.

When a part of Ray dies, a driver's calls may block for ever, or Ray may end the driver's process.
It also needs its own environment and signal handlers. So no user's process is ever a driver.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any, TypeVar

import psutil

from selfplay.service.runtime import cluster
from selfplay.service.runtime.child import Child, LostError, Parent, Patience, Watch, end_with
from selfplay_common.errors import SelfplayError
from selfplay_common.files.scratch import scratch_folder, scratch_parent

Item = TypeVar("Item")
_START_SECONDS = 120.0
_PULSE, _PULSE_SECONDS = "pulse", 1.0
_VITAL = ("raylet", "gcs_server")  # a private Ray's own processes


class Driver(Child):
    def __init__(self, address: str | None, cpus: int, work: Callable[[Parent], None]) -> None:
        """Without an `address`, it starts a private Ray with that many CPUs."""
        self._scratch = ExitStack()
        if address is None:
            scratch = self._scratch.enter_context(scratch_folder(scratch_parent()))
            connect: Any = partial(cluster.private_ray, cpus, scratch)
        else:
            connect = partial(cluster.existing_ray, address, cluster.own_ray())
        # A private Ray has pages to say of each fault, for which the trainer has one line.
        super().__init__(partial(_drive, connect, work), {}, quiet=address is None)
        self._patience, self._parts = Patience(_START_SECONDS), dict[int, Watch]()
        self._pulses = 0

    def receive(self) -> Iterator[Any]:
        if self._pulses < 2:  # until it is sure to have started them
            with suppress(psutil.Error):
                for one in psutil.Process(self.pid).children():
                    if one.name() in _VITAL:
                        self._parts.setdefault(one.pid, Watch(one.pid, f"its {one.name()}"))
        alive = False
        for message in super().receive():
            if message == _PULSE:
                alive, self._patience = True, Patience()
                self._pulses += 1
            else:
                yield message
        for part in () if self.is_done else self._parts.values():
            part.check()
        if self._patience.has_run_out(alive=alive):
            raise LostError("it does not answer")

    def close(self) -> None:
        with self._scratch:
            super().close()


def on_ray(address: str | None, cpus: int, work: Callable[[], Iterable[Item]]) -> Iterator[Item]:
    """What `work` yields, in a driver."""
    with closing(Driver(address, cpus, partial(_send_each, work))) as driver:
        try:
            while not driver.is_done:
                yield from driver.receive()
                time.sleep(0.05)
        except LostError as lost:
            raise SelfplayError(f"Ray was lost: {lost}") from None


def _send_each(work: Callable[[], Iterable[object]], parent: Parent) -> None:
    for item in work():
        parent.send(item)


def _drive(connect: Any, work: Callable[[Parent], None], parent: Parent) -> None:
    def pulse() -> None:
        while node not in cluster.departed_nodes():
            parent.send(_PULSE)
            time.sleep(_PULSE_SECONDS)
        parent.send(LostError("this machine's node has left the cluster"))

    threading.Thread(target=end_with, args=[parent], daemon=True).start()
    connect()
    node = sys.modules["ray"].get_runtime_context().get_node_id()
    threading.Thread(target=pulse, daemon=True).start()
    work(parent)
