import pytest

import selfplay


@pytest.fixture(scope="session")
def tictactoe_run(tmp_path_factory):
    """The default tic-tac-toe run, serial. Tests must not change it."""
    return selfplay.train("tictactoe", run=tmp_path_factory.mktemp("run"), serial=True, quiet=True)
