"""`chess-strong` and `checkers-strong` as engines, on clocks of 5 s + 0.05 s a move.

The matches use the weights in benchmarks/weights/, each from its preset on seed 1. A match of 400
games takes about 90 minutes of one core. SELFPLAY_MATCH_GAMES sets another number. With
SELFPLAY_GAMES_A_CORE=2 it takes half as long, and both sides play as on a machine half as fast.
"""

import os

from benchmarks import harness
from benchmarks.clocks import Engine, checkers_referee, chess_referee, match, ours
from benchmarks.harness import RUNS, WEIGHTS, program, selfplay, show, with_elo
from selfplay_common.run.folder import RunFolder
from selfplay_common.values.weights import read_weights

SEED = 1
GAMES = int(os.environ.get("SELFPLAY_MATCH_GAMES", 400))
SHARING = int(os.environ.get("SELFPLAY_GAMES_A_CORE", 1))
LINEAR, NETWORK = WEIGHTS / "chess.safetensors", WEIGHTS / "chess-strong.safetensors"


def _chess(label: str, first: Engine, second: Engine) -> None:
    show(label, match(chess_referee, (first, second), GAMES, sharing=SHARING))


def train() -> None:
    """The hour of `chess-strong`. Its weights replace those in benchmarks/weights/."""
    run = harness.train("chess-strong", "chess-strong", "--seed", SEED)
    show("Games learned", f"{run.status['games']:,}")
    NETWORK.unlink(missing_ok=True)
    selfplay("pull", "--run", run.folder, "-o", NETWORK)


def curve() -> None:
    """That run's checkpoints against the linear function, at 5,000 nodes a move."""
    setup = "--games", 200, "--openings", "main-lines", "--random-plies", 2, "--seed", SEED
    paths = sorted(RunFolder(RUNS / "chess-strong").checkpoints.glob("*.safetensors"))
    by_minute = {round(read_weights(path).training["seconds"] / 60): path for path in paths}
    for minutes, path in by_minute.items():
        if minutes:
            players = (f"{one}:nodes=5000" for one in (path, LINEAR))
            show(f"{minutes} minutes", with_elo(selfplay("eval", "chess", *players, *setup)))


def search() -> None:
    """The selective search against the exact one, both with the linear function."""
    _chess("Selective against exact", ours(LINEAR), ours(f"{LINEAR}:search=exact"))


def network() -> None:
    """The network against the linear function, both with the selective search."""
    _chess("Network against linear", ours(NETWORK), ours(LINEAR))


def gnuchess() -> None:
    """The network against Debian's GNU Chess, without its book."""
    other = Engine([program("gnuchess", "gnuchess"), "--uci"], {"OwnBook": False})
    _chess("Against GNU Chess", ours(NETWORK), other)


def glaurung() -> None:
    """The network against Debian's Glaurung, on one thread and without its book."""
    other = Engine([program("glaurung", "glaurung")], {"OwnBook": False, "Threads": 1})
    _chess("Against Glaurung", ours(NETWORK), other)


def threads() -> None:
    """The network on two threads against itself on one. Each game has two cores to itself."""
    players = ours(NETWORK, Threads=2), ours(NETWORK)
    show("Two threads against one", match(chess_referee, players, GAMES, threads=2))


def fast() -> None:
    """The linear function against itself, on clocks of 0.5 s + 0.005 s, to count its faults."""
    show("Fast games", match(chess_referee, (ours(LINEAR), ours(LINEAR), 0.5, 0.005), 1000))


def checkers() -> None:
    """`checkers-strong` against `checkers`, both with the selective search."""
    players = [str(WEIGHTS / f"{name}.safetensors") for name in ("checkers-strong", "checkers")]
    show("Against `checkers`", match(checkers_referee, players, GAMES, sharing=SHARING))


if __name__ == "__main__":
    harness.main(train, curve, search, network, gnuchess, glaurung, threads, fast, checkers)
