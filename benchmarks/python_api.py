"""The speed of `Agent.values`, beside a loop over `rank` and beside the kernel that plays games."""

import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import selfplay
from benchmarks import harness
from selfplay.matches.players.spec import PlayerSpec
from selfplay.search.play import empty_buffers, play_games
from selfplay.service.setup.configure import configure
from selfplay_common.episodes.batches import RECORDS, Batch, to_arrow
from selfplay_common.episodes.parquet import write_parquet
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.weights import Description, Weights
from selfplay_learner.past_weights import first_weights

GAMES, SAMPLE, ROUNDS = 2000, 2000, 5


def values() -> None:
    """Othello's default n-tuples, untrained. The medians of CPU times that are taken in turn."""
    game = load_game("othello")
    config = configure("othello", {})
    weights = Weights(Description(game=config.game, value=config.value), first_weights(config))
    spec = PlayerSpec("untrained", 1, weights=weights)
    agent, player = selfplay.Agent(game, spec), spec.player(game)
    buffers = empty_buffers(game, Simulator(game).initial(), GAMES, np.random.default_rng(0))

    def play() -> int:
        buffers.lengths[:] = 0
        play_games(game.rules, player, player, buffers, 0, GAMES)
        return int(buffers.lengths.sum())

    play()
    with TemporaryDirectory() as folder:
        path = Path(folder) / "games.parquet"
        write_parquet(game, path, [to_arrow(game, Batch(buffers.episodes(), RECORDS))])
        states = selfplay.read_positions("othello", path)["state"]
        texts = [str(selfplay.new_game("othello", one)) for one in states[:SAMPLE].to_pylist()]
        jobs: dict[str, Callable[[], int]] = {
            "A loop over `rank`": lambda: len([agent.rank(text) for text in texts]),
            "`values` of strings": lambda: len(agent.values(texts)),
            "`values` of a `state` column": lambda: len(agent.values(states)),
            "The same with `search=False`": lambda: len(agent.values(states, search=False)),
            "The kernel that plays matches": play,
        }
        rates = np.median([list(map(_rate, jobs.values())) for _ in range(ROUNDS)], axis=0)
    for name, rate in zip(jobs, rates, strict=True):
        harness.show(name, harness.ratio(rate, rates[0], "positions"))


def _rate(job: Callable[[], int]) -> float:
    started = time.process_time()
    return job() / (time.process_time() - started)


if __name__ == "__main__":
    harness.main(values)
