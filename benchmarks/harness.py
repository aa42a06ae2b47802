"""What the benchmarks share: running the real command, watching it, and printing figures."""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, build_opener

import psutil
from prometheus_client.parser import text_string_to_metric_families

from selfplay_common.errors import SelfplayError
from selfplay_common.run.folder import RunFolder

RUNS = Path("runs/benchmarks")
WEIGHTS = Path(__file__).with_name("weights")  # trained by this project, for the matches of engines
POSITIONS, SECONDS = "selfplay_positions_total selfplay", "seconds"
COMMAND = [sys.executable, "-m", "selfplay"]


def selfplay(*arguments: object) -> dict[str, Any]:
    """Run a command, and return its JSON."""
    command = [*COMMAND, *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def setting(*assignments: str) -> tuple[str, ...]:
    return tuple(word for one in assignments for word in ("--set", one))


def scrape(url: str) -> dict[str, float]:
    """Each metric by its name, followed by its labels' values: `selfplay_games_total records`."""
    with build_opener(ProxyHandler({})).open(f"{url}/metrics", timeout=10) as page:
        families = text_string_to_metric_families(page.read().decode())
        samples = [sample for family in families for sample in family.samples]
    return {" ".join([sample.name, *sample.labels.values()]): sample.value for sample in samples}


@dataclass
class Training:
    folder: Path
    status: dict[str, Any] = field(default_factory=dict)
    first_game_seconds: float | None = None  # from the command's start
    # Every few seconds while it learns: the metrics, and the memory of all its processes.
    metrics: list[dict[str, float]] = field(default_factory=list)
    resident_megabytes: list[float] = field(default_factory=list)  # counts shared pages many times
    proportional_megabytes: list[float] = field(default_factory=list)  # counts them once
    cpu_seconds: list[dict[int, tuple[str, float]]] = field(default_factory=list)  # with its name

    def late_rate(self, metric: str, per: str = SECONDS) -> float:
        """Over the run's second half, when the lag budget has grown."""
        middle, last = self.metrics[len(self.metrics) // 2], self.metrics[-1]
        return (last[metric] - middle[metric]) / (last[per] - middle[per])

    def late_cpu_seconds(self, name: str) -> float:
        """Of the processes with this name, over the same half, which leaves out their start."""
        middle, last = (
            sum(seconds for its, seconds in sample.values() if its == name)
            for sample in (self.cpu_seconds[len(self.cpu_seconds) // 2], self.cpu_seconds[-1])
        )
        return last - middle


def train(
    name: str,
    preset: str,
    *options: object,
    watch_seconds: float = 10,
    during: Callable[[int], None] | None = None,
) -> Training:
    """A fresh run in runs/benchmarks/NAME. `during` is given its process id, once."""
    training = Training(RUNS / name)
    shutil.rmtree(training.folder, ignore_errors=True)
    command = [*COMMAND, "train", preset, "--run", str(training.folder), "--port", "0", "--json"]
    started = time.monotonic()
    with subprocess.Popen([*command, *map(str, options)], stdout=subprocess.PIPE) as process:
        while process.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(watch_seconds if training.first_game_seconds else 0.2)
            with suppress(SelfplayError, OSError, psutil.Error):
                status = RunFolder(training.folder).read_status()
                if status["state"] == "running":
                    training.first_game_seconds = (
                        training.first_game_seconds or time.monotonic() - started
                    )
                    _sample(training, status, process.pid)
                    if during and len(training.metrics) == 3:
                        during(process.pid)
        if process.returncode:
            sys.exit(f"training {name} failed")
        training.status = json.load(process.stdout)
    return training


def _sample(training: Training, status: dict[str, Any], pid: int) -> None:
    page, minutes = scrape(status["url"]), status["budget"]["minutes"] or math.nan
    training.metrics.append(page | {SECONDS: 60 * minutes * page["selfplay_progress_ratio"]})
    family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    roles = {pid: "trainer"} | {process["pid"]: process["role"] for process in status["processes"]}
    training.cpu_seconds.append(
        {one.pid: (roles.get(one.pid) or one.name(), sum(one.cpu_times()[:2])) for one in family}
    )
    memory = [member.memory_full_info() for member in family]
    training.resident_megabytes.append(sum(each.rss for each in memory) / 1e6)
    training.proportional_megabytes.append(
        sum(getattr(each, "pss", each.uss) for each in memory) / 1e6
    )


def seconds_for(work: Callable[[], object], least: float = 1.0) -> float:
    work()
    calls, started = 0, time.perf_counter()
    while (spent := time.perf_counter() - started) < least:
        work()
        calls += 1
    return spent / calls


def data_folder() -> Path:
    return Path(os.environ.get("SELFPLAY_TEST_DATA") or sys.exit("set SELFPLAY_TEST_DATA"))


def program(name: str, package: str) -> str:
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/games")
    return found or sys.exit(f"install {package}")


def rhino(depth: int) -> str:
    """Debian's grhino as a PLAYER, without its opening book."""
    return f"gtp:{program('gtp-rhino', 'grhino')} -b 0 -m {depth} -e {depth} -w {depth}"


def with_interval(result: dict[str, Any], key: str = "score") -> str:
    low, high = result[f"{key}_interval"]
    return f"{result[key]:.3f} ({low:.3f} to {high:.3f}), {result['games']:,} games"


def with_elo(result: dict[str, Any]) -> str:
    scores = result["score"], *result["score_interval"]
    elos = [400 * math.log10(s / (1 - s)) if 0 < s < 1 else (s - 0.5) * math.inf for s in scores]
    return "{}; {:+.0f} Elo ({:+.0f} to {:+.0f})".format(with_interval(result), *elos)


def ratio(ours: float, theirs: float, unit: str) -> str:
    return f"{ours / theirs:.2f}× ({ours:,.0f} and {theirs:,.0f} {unit} a second)"


def show(label: str, figure: str) -> None:
    print(f"| {label} | {figure} |", flush=True)


def main(*parts: Callable[[], None]) -> None:
    """Run the parts that the command line names, or else all of them."""
    by_name = {part.__name__.strip("_"): part for part in parts}
    epilog = "\n".join(f"{name}: {part.__doc__}" for name, part in by_name.items())
    parser = argparse.ArgumentParser(epilog=epilog, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    for name in parser.parse_args().parts or by_name:
        if name not in by_name:
            parser.error(f"choose from {', '.join(by_name)}")
        by_name[name]()
