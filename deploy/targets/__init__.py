"""The places where a service can run."""

from deploy.settings import Settings
from deploy.state import State
from deploy.targets.compose import Compose
from deploy.targets.interface import Target
from deploy.targets.kubernetes import Kubernetes
from deploy.targets.machine import Machine, RayMachine
from selfplay_common.errors import SelfplayError, excerpt, suggestion

TARGETS: dict[str, type[Target]] = {
    "local": Machine,
    "ray": RayMachine,
    "compose": Compose,
    "k8s": Kubernetes,
}


def target_of(settings: Settings, state: State) -> Target:
    if settings.on not in TARGETS:
        raise SelfplayError(
            f"unknown ON={excerpt(settings.on)}: {suggestion(settings.on, TARGETS)}"
        )
    return TARGETS[settings.on](settings, state)
