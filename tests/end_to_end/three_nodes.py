"""A run on copies, over three nodes in network namespaces, with a distant Redis."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.end_to_end.namespaces import inside, namespace, switch
from tests.end_to_end.ray_nodes import cluster_environment, free_port, ray_node
from tests.end_to_end.service import RedisServer, training

ADDRESSES = [f"10.77.0.{number}" for number in range(1, 5)]
DELAY_SECONDS = 0.02  # there and back


@contextmanager
def distant_redis(folder, prefix):
    """Yields its URL."""
    host, port = ADDRESSES[0], free_port()
    with RedisServer(folder, "--bind", host, "--requirepass", "sesame", prefix=prefix) as server:
        relay = [Path(__file__).with_name("delay.py"), host, port, server.port, DELAY_SECONDS / 2]
        command = [*prefix, sys.executable, *map(str, relay)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            try:
                process.stdout.readline()
                yield f"redis://{host}:{port}"
            finally:
                process.kill()


class Cluster:
    def __init__(self, stack, cpus):
        self._stack, self._cpus, self.shared = stack, cpus, cluster_environment()
        self.names = [stack.enter_context(namespace()) for _ in ADDRESSES]
        switch(stack.enter_context(namespace()), dict(zip(self.names, ADDRESSES, strict=True)))
        self.head, self._nodes = None, {}

    def start(self, number):
        node = ray_node(
            self.shared,
            self._cpus,
            head=self.head,
            ip=ADDRESSES[number],
            prefix=inside(self.names[number]),
        )
        self._nodes[number] = self._stack.enter_context(ExitStack())
        self.head = self._nodes[number].enter_context(node)

    def kill(self, number):
        self._nodes.pop(number).close()


@contextmanager
def three_nodes(folder, preset, *options, cpus=1):
    """Yields the trainer and the cluster, whose node 3 has not been started."""
    with ExitStack() as stack:
        cluster = Cluster(stack, cpus)
        prefix = inside(cluster.names[0])
        url = stack.enter_context(distant_redis(folder.parent, prefix))
        for number in range(3):
            cluster.start(number)
        options = ("--ray", cluster.head, "--redis", url, *options)
        env = {**cluster.shared, "SELFPLAY_REDIS_PASSWORD": "sesame"}
        with training(folder, *options, preset=preset, prefix=prefix, env=env) as trainer:
            yield trainer, cluster


def nodes_of(status, role):
    return {process["node"] for process in status["processes"] if process["role"] == role}
