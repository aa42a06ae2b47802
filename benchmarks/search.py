"""The selective search: what each technique gains, and what they all gain at equal time."""

from dataclasses import replace
from pathlib import Path

from benchmarks import harness
from benchmarks.harness import RUNS, WEIGHTS, selfplay, show, with_elo
from selfplay.matches.match import MatchSetup, play_match
from selfplay.matches.openings import read_openings
from selfplay.matches.players.spec import parse_player
from selfplay.matches.statistics.scores import Scores
from selfplay.matches.statistics.sprt import Sprt
from selfplay.search.selective.techniques import NAMES
from selfplay_common.games import load_game
from selfplay_common.machine import cpu_count

SEED = 1
NODES, MOVETIME = 8000, 10  # for each move; the time is in milliseconds
ELO_BOUNDS, MOST_GAMES = (0, 25), 4000


def _setup(name: str, games: int) -> MatchSetup:
    game = load_game(name)
    if not game.openings:
        return MatchSetup(games, SEED, random_plies=6)
    book = read_openings(game, Path(next(iter(game.openings))), print)
    return MatchSetup(games, SEED, book, random_plies=2)


def _sequential_test(name: str, player: str, technique: str) -> None:
    game, test = load_game(name), Sprt(*ELO_BOUNDS)
    whole = parse_player(game, player)
    lacking = replace(whole, limits=whole.limits._replace(without=1 << NAMES.index(technique)))
    result = play_match(
        game,
        (whole, lacking),
        _setup(name, MOST_GAMES),
        cpu_count(),
        lambda buffers: test.watch(Scores.of(game, buffers)),
    )
    show(f"{name}: {technique}", f"{with_elo(result.model_dump())}; {test.result.verdict}")


def techniques() -> None:
    """The whole search against itself without each technique, until the SPRT decides."""
    for technique in NAMES:
        _sequential_test("chess", f"{WEIGHTS / 'chess.safetensors'}:nodes={NODES}", technique)


def _weights(name: str) -> Path:
    """From a short run, which is made only once."""
    folder = RUNS / f"{name}-search"
    options = "--seed", SEED, "--serial", "--games", 400_000, "--set", "evaluation.actors=0"
    selfplay("train", name, "--run", folder, *options)
    return folder


def equal_time() -> None:
    """The selective search against the exact one, in Othello and Connect-4."""
    for name in ("othello", "connect4"):
        game, player = load_game(name), f"{_weights(name)}:movetime={MOVETIME}"
        players = parse_player(game, player), parse_player(game, f"{player},search=exact")
        result = play_match(game, players, _setup(name, 400), cpu_count())
        show(name, with_elo(result.model_dump()))


if __name__ == "__main__":
    harness.main(techniques, equal_time)
