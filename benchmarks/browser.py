"""The web page in headless Chromium, used as a visitor would use it. The tests share this."""

import json
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from selenium.webdriver import ActionChains, Chrome, ChromeOptions, ChromeService
from selenium.webdriver.common.by import By
from selenium.webdriver.remote.webelement import WebElement
from selenium.webdriver.support.select import Select

LAPTOP, PHONE = (1366, 768), (390, 844)
_FLAGS = (
    "--headless",
    "--no-sandbox",  # which cannot be used by root
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-proxy-server",
)
# What takes a move further: a choice that is offered, or else a cell, or else the list of moves.
_CLICKABLE = ("#choices button", "#board .next", "#moves button")


class Visitor:
    def __init__(self, driver: Chrome, downloads: Path) -> None:
        self.driver, self.downloads = driver, downloads

    def screen(self, size: tuple[int, int], scheme: str = "light") -> None:
        send, (width, height) = self.driver.execute_cdp_cmd, size
        metrics = {"width": width, "height": height, "mobile": size == PHONE}
        send("Emulation.setDeviceMetricsOverride", metrics | {"deviceScaleFactor": 1})
        send("Emulation.setTouchEmulationEnabled", {"enabled": size == PHONE})
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        send("Emulation.setEmulatedMedia", {"features": features})

    def open(self, url: str) -> None:
        self.driver.get(url)
        self.settle()

    def all(self, selector: str) -> list[WebElement]:
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def one(self, selector: str) -> WebElement:
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def read(self, selector: str, name: str = "textContent") -> list[Any]:
        """A property of each element, all at one instant."""
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e[arguments[1]])"
        return self.driver.execute_script(script, selector, name)

    def text(self, selector: str) -> str:
        return "".join(self.read(selector))

    def until(self, condition: Callable[[], Any], seconds: float = 240) -> Any:
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            if time.monotonic() > deadline:
                raise TimeoutError(f"the page shows: {self.one('body').text}")
            time.sleep(0.03)
        return value

    def settle(self) -> None:
        """Wait until the page has no more to ask the server."""
        self.until(lambda: self.read("#game", "ariaBusy") == ["false"])

    def click(self, target: str | WebElement) -> None:
        element = self.one(target) if isinstance(target, str) else target
        ActionChains(self.driver, duration=0).click(element).perform()
        self.settle()

    def click_cells(self, *names: str) -> None:
        for name in names:
            self.click(f'#board [data-key="{name}"]')

    def touch(self, *points: tuple[float, float]) -> None:
        """A finger comes down on the first point, and leaves from the last."""
        kinds = ["touchStart", *["touchMove"] * (len(points) - 1), "touchEnd"]
        for kind, fingers in zip(
            kinds, [*([{"x": x, "y": y}] for x, y in points), []], strict=True
        ):
            event = {"type": kind, "touchPoints": fingers}
            self.driver.execute_cdp_cmd("Input.dispatchTouchEvent", event)

    @contextmanager
    def blocking(self, pattern: str) -> Iterator[None]:
        """Requests for such addresses fail, as they do when the network does."""
        self.driver.execute_cdp_cmd("Network.setBlockedURLs", {"urls": [pattern]})
        try:
            yield
        finally:
            self.driver.execute_cdp_cmd("Network.setBlockedURLs", {"urls": []})

    def press(self, *keys: str) -> None:
        for key in keys:
            ActionChains(self.driver).send_keys(key).perform()
            self.settle()

    def enter(self, selector: str, text: str) -> None:
        self.one(selector).clear()
        self.one(selector).send_keys(text + "\n")
        self.settle()

    def choose(self, selector: str, text: str) -> None:
        Select(self.one(selector)).select_by_visible_text(text)
        self.settle()

    def click_on(self, rng: random.Random) -> bool:
        """One click toward a random move. False if there is none to make."""
        options = next(filter(None, map(self.all, _CLICKABLE)), None)
        if options:
            self.click(rng.choice(options))
        return bool(options)

    def download(self, selector: str) -> Path:
        for earlier in self.downloads.iterdir():
            earlier.unlink()
        self.click(selector)
        return self.until(lambda: next(filter(_is_whole, self.downloads.iterdir()), None), 60)

    def upload(self, path: Path) -> None:
        self.one("#file").send_keys(str(path))
        self.settle()

    def errors(self) -> list[str]:
        """The console's errors and warnings since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")]

    def requests(self) -> list[str]:
        """The addresses asked for since the last call."""
        events = (
            json.loads(one["message"])["message"] for one in self.driver.get_log("performance")
        )
        sent = (event for event in events if event["method"] == "Network.requestWillBeSent")
        return [event["params"]["request"]["url"] for event in sent]


def _is_whole(path: Path) -> bool:
    return path.suffix != ".crdownload" and not path.name.startswith(".")


@contextmanager
def visiting(
    chromium: str, chromedriver: str, downloads: Path, host: str = "127.0.0.1"
) -> Iterator[Visitor]:
    """Given both programs, Selenium fetches nothing. The browser can reach only `host`."""
    options = ChromeOptions()
    options.binary_location = chromium
    for flag in (
        *_FLAGS,
        f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {host}, EXCLUDE localhost",
    ):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING", "performance": "ALL"})
    with Chrome(options, ChromeService(chromedriver)) as driver:
        allowed = {"behavior": "allow", "downloadPath": str(downloads)}
        driver.execute_cdp_cmd("Browser.setDownloadBehavior", allowed)
        visitor = Visitor(driver, downloads)
        visitor.screen(LAPTOP)
        yield visitor
