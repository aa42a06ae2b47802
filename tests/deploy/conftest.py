import pytest

from deploy.daemon import Daemon
from deploy.settings import USUAL_PORTS
from tests.deploy.support import Service


@pytest.fixture
def service(tmp_path):
    service = Service(tmp_path)
    yield service
    for name in USUAL_PORTS:
        Daemon(service.state, name).stop()
