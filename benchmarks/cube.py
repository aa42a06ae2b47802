"""Backgammon's cube decisions, against those of GNU Backgammon at 2 plies. Needs `gnubg`."""

import math
from collections.abc import Sequence

import numpy as np

from benchmarks import harness
from benchmarks.backgammon import DEFAULT_RUN, SEED
from benchmarks.harness import RUNS, data_folder, program, selfplay, show, with_interval
from selfplay.frontends.reports.cube_review import recorded_games
from selfplay.matches.players.cube import CubeDecision, CubePlayer
from selfplay.matches.players.spec import parse_player
from selfplay_common.games.backgammon import GAME
from selfplay_common.games.backgammon.cube import Cube
from selfplay_common.games.backgammon.notation import parse_with_cube
from tests.selfplay.matches.gnubg_cube import gnubg_decisions


def agreement() -> None:
    """The weights of `benchmarks.backgammon default`, wherever people could have doubled."""
    folders = [data_folder() / "backgammon" / name for name in ("studio", "dialects")]
    games, doubled = {}, set()  # each position's first game, and those in which people doubled
    for number, game in enumerate(recorded_games(GAME, folders, lambda _: None)):
        for _, state, _, action in game.actions:
            games.setdefault(position := GAME.notation.format_position(state), number)
            doubled |= {position} if action == "double" else set()
    right = dict(zip(games, gnubg_decisions(program("gnubg", "gnubg"), list(games)), strict=True))
    groups = {
        "All": list(games),
        "Close": [position for position, one in right.items() if one.is_close],
        "Doubled by people": sorted(doubled),
    }
    ours = {"Never double, always take": dict.fromkeys(games, CubeDecision(0, 0))}
    for depth in (1, 2):
        player = CubePlayer(GAME, parse_player(GAME, f"{RUNS / DEFAULT_RUN}:depth={depth}"))
        ours[f"Depth {depth}"] = {
            one: player.decide(parse_with_cube(one)[0], Cube()) for one in games
        }
    print("| Positions | Player | Double | Take | Both | Equity lost |")
    for group, positions in groups.items():
        for name, decisions in ours.items():
            rows = np.array([compare(decisions[one], right[one]) for one in positions])
            cells = [mean(column, [games[one] for one in positions]) for column in rows.T]
            show(f"{group}: {len(positions):,} | {name}", " | ".join(cells))


def compare(ours: CubeDecision, right: CubeDecision) -> tuple[bool, bool, bool, float]:
    double, take = ours.double == right.double, ours.take == right.take
    return double, take, double and take, sum(map(right.loss, ours.actions))


def mean(figures: np.ndarray, games: Sequence[int]) -> str:
    """With a 95% interval in which the positions of one game are one sample."""
    excess = np.bincount(games, figures - figures.mean())
    return f"{figures.mean():.4f} ± {1.96 * math.hypot(*excess) / len(figures):.4f}"


def strength() -> None:
    """The same weights in money play with the cube."""
    match = "eval", "backgammon", RUNS / DEFAULT_RUN, "gnubg", "--games", 2000, "--seed", SEED
    show("Against `gnubg` (ppg)", with_interval(selfplay(*match, "--cube"), "ppg"))


if __name__ == "__main__":
    harness.main(agreement, strength)
