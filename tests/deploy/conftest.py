import json
import re

import pytest

from deploy.daemon import Daemon
from deploy.settings import USUAL_PORTS
from tests.deploy.clients import COMPOSE, calls, started
from tests.deploy.support import Service


@pytest.fixture
def service(tmp_path):
    service = Service(tmp_path)
    yield service
    for name in ("supervisor", *USUAL_PORTS):
        Daemon(service.state, name).stop()


@pytest.fixture(scope="session")
def composed(tmp_path_factory):
    """compose.yaml's services, with the variables that `make up` gave to Docker put in."""
    service = started(tmp_path_factory.mktemp("compose"))
    given = next(call["env"] for call in calls(service) if "up" in call["argv"])
    given["COMPOSE_PROJECT_NAME"] = "selfplay"
    text = json.dumps(COMPOSE["services"])
    return json.loads(re.sub(r"\$\{(\w+)[^}]*\}", lambda m: json.dumps(given[m[1]])[1:-1], text))
