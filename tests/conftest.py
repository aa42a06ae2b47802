import signal

import pytest

import selfplay

# A shell's background job ignores Ctrl-C, and so would every command that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def tictactoe_run(tmp_path_factory):
    """The default tic-tac-toe run, serial. Tests must not change it."""
    return selfplay.train("tictactoe", run=tmp_path_factory.mktemp("run"), serial=True, quiet=True)
