"""The page on an address that is not loopback, in a network namespace with nothing else in it.

The browser must be in there too, so this file is also the program that runs there.
"""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.browser import visiting
from selfplay_common.values.weights import read_weights
from tests.end_to_end.namespaces import ip, namespace
from tests.support import command, program

ADDRESS, TOKEN = "192.0.2.1", "open sesame"  # the address is one that is kept for examples


@pytest.mark.slow
def test_the_token_opens_a_page_that_is_not_on_loopback(tictactoe_run, tmp_path):
    arguments = [tictactoe_run.path, program("chromium"), program("chromedriver"), tmp_path]
    with namespace() as name:
        ip("-n", name, "address", "add", f"{ADDRESS}/32", "dev", "lo")
        inside = [program("ip"), "netns", "exec", name, sys.executable, "-m", __spec__.name]
        done = subprocess.run([*inside, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {
        "secure": False,
        "before": "",
        "refused": "That is not the token.",
        "played": ["a1", "b2"],
        "reloaded": ["a1", "b2"],
        "weights": "tictactoe",
        "leaks": [],
    }


def visit(url, visitor):
    visitor.driver.get(url)
    visitor.until(visitor.one("#token").is_displayed)
    seen = {"secure": visitor.driver.execute_script("return isSecureContext")}
    seen["before"] = visitor.text("#title, #facts, #board, #refused")
    visitor.one("#token").send_keys("barley\n")
    seen["refused"] = visitor.until(lambda: visitor.text("#refused"), 30)
    visitor.enter("#token", TOKEN)
    visitor.click_cells("a1")
    seen["played"] = visitor.read("#plies .name")
    visitor.open(url)
    seen["reloaded"] = visitor.read("#plies .name")
    seen["weights"] = read_weights(visitor.download("#download-best")).about.game
    places = [*visitor.requests(), *map(str, visitor.driver.get_cookies())]
    return seen | {"leaks": [one for one in places if "sesame" in one]}


def main(run, chromium, chromedriver, downloads):
    serve = command("serve", run, "--host", ADDRESS, "--port", 0, "--json")
    environment = os.environ | {"SELFPLAY_TOKEN": TOKEN}
    with subprocess.Popen(serve, stdout=subprocess.PIPE, env=environment) as server:
        try:
            with visiting(chromium, chromedriver, Path(downloads), ADDRESS) as visitor:
                print(json.dumps(visit(json.loads(server.stdout.readline())["url"], visitor)))
        finally:
            server.send_signal(signal.SIGTERM)


if __name__ == "__main__":
    main(*sys.argv[1:])
