"""What more cores and more hours buy. Runs are kept in runs/benchmarks, and are made only once."""

import json
import math
import shutil
import statistics
from pathlib import Path
from typing import Any

from benchmarks import harness
from benchmarks.harness import RUNS, selfplay, setting, show, with_interval
from selfplay import train
from selfplay.matches.statistics.scores import student_t
from selfplay.service.runtime.interface import Opponents
from selfplay.service.runtime.serial import SerialRuntime
from selfplay.service.setup.configure import configure
from selfplay_common.machine import cpu_count
from selfplay_common.run.folder import RunFolder
from selfplay_common.run.roles import Job
from selfplay_learner.copies.rounds import Rounds
from selfplay_learner.learner import Learner
from selfplay_learner.past_weights import first_weights

# About what five minutes on two cores give.
GAMES = {"othello": 3_000_000, "connect4": 6_000_000}
# The games of a match, and the random plies that open them.
MATCHES = {"othello": (20_000, 8), "connect4": (20_000, 6)}
SIMULATED_GAMES, MORE_GAMES = 2_400_000, 4_400_000
PROJECTED_GAMES = 10_000_000
ENDLESS_BUDGET = 400_000
# Where it is stopped, and the games of its opponent. The second stop is just before a cycle ends.
ENDLESS_STOPS = {SIMULATED_GAMES: SIMULATED_GAMES, 4_300_000: MORE_GAMES, MORE_GAMES: MORE_GAMES}
LUCK_GAMES = 30_000
LUCK_STAGES = (  # the preset's last two
    "proposer.alone=0",
    "proposer.leads=0.7",
    "learner.step_size=[0.002, 0]",
    "learner.copies=1",
    "evaluation.actors=0",
)
NODES_GAMES = 1_000_000
LARGE = (  # 6 × 10 × 3¹³ weights
    "value.stages=6",
    'value.tuples=["walks 10x13 seed 1"]',
    "value.playable=false",
    "play.opponents={self=0.8, league=0.2}",
)
LARGE_GAMES = 100_000, 200_000
RESUMED_SEEDS = 4
RESUMED = {
    "temporal coherence": (
        "othello",
        60_000,
        {"learner.coherence": 2.7, "learner.step_size": 0.01},
    ),
    "Adam": (
        "othello-perceptron",
        20_000,
        {"learner.replay": 100_000, "learner.step_size": [0.003, 0.0001], "learner.reuse": 2},
    ),
}
SEED = ("--seed", 1)  # the settings were chosen on seed 0


def trained(name: str, game: str, games: int, *options: object) -> dict[str, Any]:
    """A run's folder, its status, its last metrics, and each process's CPU time."""
    record = RUNS / f"{name}.json"
    if not record.exists():
        run = harness.train(name, game, "--games", games, *SEED, *options, watch_seconds=5)
        facts = {"metrics": run.metrics[-1], "cpu": list(run.cpu_seconds[-1].values())}
        record.write_text(json.dumps({"folder": str(run.folder), "status": run.status, **facts}))
    return json.loads(record.read_text())


def on_ray(game: str, games: int, actors: int, copies: int) -> dict[str, Any]:
    options = "--actors", actors, "--set", f"learner.copies={copies}"
    return trained(f"{game}-{games}-{actors}-{copies}", game, games, *options)


def in_one_process(games: int, copies: int) -> dict[str, Any]:
    options = "--serial", "--set", f"learner.copies={copies}", "--set", "evaluation.actors=0"
    return trained(f"othello-serial-{games}-{copies}", "othello", games, *options)


def match(game: str, first: object, second: object) -> dict[str, Any]:
    games, plies = MATCHES[game]
    return selfplay("eval", game, first, second, "--games", games, "--random-plies", plies)


def compare(game: str) -> None:
    stream, copies = on_ray(game, GAMES[game], 2, 1), on_ray(game, GAMES[game], 16, 16)
    result = match(game, copies["folder"], stream["folder"])
    show(f"{game}: 16 copies against one learner", with_interval(result))
    actors = _cpu(copies, "actor")
    others = sorted(((s, name) for name, s in copies["cpu"] if name != "actor"), reverse=True)
    ratios = ", ".join(f"{name} {actors / seconds:.0f}" for seconds, name in others[:5])
    show(f"{game}: the actors' CPU time ÷ each other process's", ratios)
    metrics, status = copies["metrics"], copies["status"]
    traffic = sum(n for name, n in metrics.items() if name.startswith("selfplay_redis_bytes_total"))
    show(f"{game}: MB a second to and from Redis", f"{traffic / status['seconds'] / 1e6:.1f}")
    show(f"{game}: rounds; games a CPU second", f"{status['version']}; {GAMES[game] / actors:,.0f}")


def othello() -> None:
    """16 actors on 16 copies, against 2 actors and one learner, on Ray and Redis."""
    compare("othello")


def connect4() -> None:
    """The same for Connect-4."""
    compare("connect4")


def backgammon() -> None:
    """16 actors that find the luck of their games and stream them, against 2 with as many games."""
    start = harness.train(
        "proposer", "backgammon", "--minutes", 1, *SEED, *setting("proposer.alone=1")
    )
    settings = f"learner.start_from={RunFolder(start.folder).latest}", *LUCK_STAGES

    def with_luck(actors: int, reuse: int) -> Path:
        options = "--games", LUCK_GAMES, "--actors", actors, *SEED
        options += setting(*settings, f"learner.reuse={reuse}")
        run = harness.train(f"luck-{actors}-{reuse}", "backgammon", *options, watch_seconds=5)
        room = run.late_cpu_seconds("actor") / run.late_cpu_seconds("learner")
        show(f"{actors} actors, reuse {reuse}: their CPU time ÷ the learner's", f"{room:.1f}")
        return run.folder

    two = with_luck(2, 10)
    for reuse in (10, 2):
        setup = "--games", 5000, "--judge", two, *SEED
        result = selfplay("eval", "backgammon", with_luck(16, reuse), two, *setup)
        figure = with_interval(result | result["luck_free"], "ppg")
        show(f"16 actors, reuse {reuse}: against 2 actors", figure)


def simulated() -> None:
    """Othello on 64 and 256 copies in one process, against one learner with as many games."""
    stream = in_one_process(SIMULATED_GAMES, 1)["folder"]
    for games, copies in ((MORE_GAMES, 1), (SIMULATED_GAMES, 64), (SIMULATED_GAMES, 256)):
        result = match("othello", in_one_process(games, copies)["folder"], stream)
        show(f"{games:,} games on {copies} copies", with_interval(result))


def projection() -> None:
    """Minutes until Othello is as strong as after 10 million games of one learner."""

    def lead(first: dict[str, Any], second: dict[str, Any]) -> float:
        return match("othello", first["folder"], second["folder"])["score"] - 0.5

    short, target = SIMULATED_GAMES, PROJECTED_GAMES
    stream, copies = on_ray("othello", short, 2, 1), on_ray("othello", short, 16, 16)
    one, many = in_one_process(short, 1), in_one_process(short, 64)
    per_doubling = lead(in_one_process(MORE_GAMES, 1), one) / math.log2(MORE_GAMES / short)
    leads = {16: lead(copies, stream)}
    leads |= {cores: lead(in_one_process(short, cores), one) for cores in (64, 256)}
    # Whatever the cores, each round passes over every copy, and through the shared processes.
    rounds = copies["status"]["version"]
    passes = (_cpu(many) - _cpu(one)) / 64 / many["status"]["version"]
    a_round = passes + _cpu(copies, "learner", "aggregator", "valkey-server") / rounds
    a_game = (_cpu(copies, "actor") - 16 * passes * rounds) / short
    show("CPU time of a game; of a round", f"{a_game * 1e6:.0f} µs; {a_round * 1e3:.0f} ms")
    show("Cores", "A game's worth | Rounds | Minutes")
    show("2", f"1.00 | | {_cpu(stream) / short * target / 2 / 60:.1f}")
    for cores, ahead in leads.items():
        worth = min(2 ** (ahead / per_doubling), 1)
        rounds = _rounds(round(target / worth), cores)
        seconds = a_game * target / worth / cores + a_round * rounds
        show(str(cores), f"{worth:.2f} | {rounds} | {seconds / 60:.1f}")


def _rounds(games: int, copies: int) -> int:
    """How many an Othello run has."""
    rounds, learned, count = Rounds(len(first_weights(configure("othello", {})))), 0, 0
    rounds.copies = copies
    while learned < games:
        learned, count = learned + rounds.games(learned), count + 1
    return count


def _cpu(run: dict[str, Any], *names: str) -> float:
    """The seconds of the processes with these names, or of all."""
    return float(sum(seconds for name, seconds in run["cpu"] if name in names or not names))


def curve() -> None:
    """For a machine with many cores: two minutes of Othello on 2, 4, 8, ... of them."""
    for actors in (2**n for n in range(1, cpu_count().bit_length())):
        run = harness.train(f"curve-{actors}", "othello", "--minutes", 2, "--actors", actors, *SEED)
        score = with_interval(match("othello", run.folder, RUNS / "curve-2"))
        show(f"{actors} actors", f"{run.status['games']:,} games | against 2 actors: {score}")


def endless() -> None:
    """An endless run with a small budget, against runs that were given all its games."""
    stops = [RUNS / f"endless-{games}.safetensors" for games in ENDLESS_STOPS]
    if not stops[-1].exists():
        _train_endless(RUNS / "endless", dict(zip(ENDLESS_STOPS, stops, strict=True)))
    for games, weights in zip(ENDLESS_STOPS, stops, strict=True):
        result = match("othello", weights, in_one_process(ENDLESS_STOPS[games], 1)["folder"])
        show(f"stopped after {games:,} games", with_interval(result))


def _train_endless(folder: Path, stops: dict[int, Path]) -> None:
    """Stop at each number of games, keep `latest`, and resume."""
    shutil.rmtree(folder, ignore_errors=True)
    settings = {"games": ENDLESS_BUDGET, "endless": True, "seed": SEED[1], "evaluation.actors": 0}
    job = Job(configure("othello", settings), folder, serial=True)
    for games, path in stops.items():
        runtime, learned = SerialRuntime(job, Opponents.load(job.config)), 0
        while learned < games:
            learned = max(report.totals.games for report in runtime.advance() if report.totals)
        runtime.close(Learner.name)
        shutil.copy(RunFolder(folder).latest, path)


def nodes() -> None:
    """Three nodes with 20 ms of delay, of which one is killed as another joins. Needs root."""
    from tests.end_to_end.three_nodes import ADDRESSES, nodes_of, three_nodes

    options = "--games", NODES_GAMES, *SEED, "--set", "learner.copies=6"
    calm, disturbed = (RUNS.absolute() / name for name in ("nodes-calm", "nodes-disturbed"))
    for folder in (calm, disturbed):
        shutil.rmtree(folder, ignore_errors=True)
        with three_nodes(folder, "othello", *options, cpus=2) as (trainer, cluster):
            if folder == disturbed:
                trainer.until(lambda status: status["progress"] > 0.15)
                cluster.kill(1)
                cluster.start(3)
                trainer.until(lambda status: ADDRESSES[3] in nodes_of(status, "aggregator"))
                show("the new node joined at", f"{trainer.status()['progress']:.0%} of the run")
            trainer.process.wait()
    show("disturbed against calm", with_interval(match("othello", disturbed, calm)))


def large() -> None:
    """Nearly 400 MB of weights and a league, through a Redis with the deployed limit; resumed."""
    from tests.end_to_end.service import RedisServer

    folder = RUNS.absolute() / "large"
    shutil.rmtree(folder, ignore_errors=True)
    options = setting(*LARGE)
    with RedisServer(RUNS.absolute(), "--maxmemory", "4gb") as server:
        for games in LARGE_GAMES:
            arguments = "--games", games, "--redis", server.url, "--actors", 2, *SEED, *options
            status = selfplay("train", "othello", "--run", folder, *arguments)
            show("games; versions", f"{status['games']:,}; {status['version']}")
        show("Redis's peak, GB", f"{server.client().info()['used_memory_peak'] / 1e9:.1f}")
    sizes = {path.stat().st_size // 10**6 for path in folder.rglob("*.safetensors")}
    show("MB of each kind of file", ", ".join(map(str, sorted(sizes))))
    result = selfplay("eval", "othello", folder, "random", "--games", 1000)
    show("against random", with_interval(result))
    shutil.rmtree(folder)


def _stopped(folder: Path, preset: str, games: int, stops: int, **options: Any) -> Path:
    """A run on four copies in one process, that is stopped that many times on its way."""
    shutil.rmtree(folder, ignore_errors=True)
    for part in range(1, stops + 2):
        until = games * part / (stops + 1)
        train(
            preset,
            run=folder,
            games=games,
            serial=True,
            quiet=True,
            callback=lambda status, until=until: status["games"] >= until,
            **options,
        )
    return folder


def resumed() -> None:
    """Runs on copies that were stopped twice, against runs that were not."""
    for name, (preset, games, settings) in RESUMED.items():
        settings = settings | {"learner.copies": 4, "evaluation.actors": 0}
        scores = []
        for seed in range(1, RESUMED_SEEDS + 1):
            pair = (
                _stopped(
                    RUNS / f"resumed-{stops}", preset, games, stops, seed=seed, settings=settings
                )
                for stops in (2, 0)
            )
            scores.append(match("othello", *pair)["score"])
        margin = student_t(len(scores) - 1) * statistics.stdev(scores) / math.sqrt(len(scores))
        each = ", ".join(f"{score:.3f}" for score in scores)
        show(f"{name}: stopped twice", f"{statistics.mean(scores):.3f} ± {margin:.3f} ({each})")


if __name__ == "__main__":
    RUNS.mkdir(parents=True, exist_ok=True)
    comparisons = othello, connect4, backgammon, simulated
    harness.main(*comparisons, projection, endless, resumed, nodes, large, curve)
