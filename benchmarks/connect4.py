"""Connect-4: a run's games and lag, and its strength against perfect play."""

import argparse
from functools import cache
from statistics import mean

from scipy.stats import binomtest

from benchmarks import harness
from benchmarks.harness import RUNS, data_folder, selfplay, show, with_interval
from selfplay import Agent, load
from selfplay.matches.players.spec import parse_player
from selfplay_common.games import load_game

SEEDS = [7, 8, 9]  # for the runs and the matches; the preset was tuned on others
PONS = {"opening": "Test_L1_R1", "middle game": "Test_L2_R1", "endgame": "Test_L3_R1"}


def train(preset: str, seed: int) -> None:
    """A run of the preset."""
    run = harness.train(f"{preset}-{seed}", preset, "--seed", seed)
    lags = [page["selfplay_lag_games"] for page in run.metrics if "selfplay_lag_games" in page]
    show(f"Seed {seed}: games learned", f"{run.status['games']:,}")
    show(f"Seed {seed}: lag in games, mean and highest", f"{mean(lags):,.0f} and {max(lags):,.0f}")


def strength(preset: str, seed: int) -> None:
    """The weights of `train`, moving first against bitbully with random tie-breaks."""
    for depth in (1, 4):
        agent = f"{RUNS / f'{preset}-{seed}'}:depth={depth}"
        setup = "--seat", 1, "--games", 1000, "--seed", seed
        result = selfplay("eval", "connect4", agent, "perfect", *setup)
        figure = f"{with_interval(result)}, {result['distinct_games']} distinct"
        show(f"Seed {seed}: against `perfect` at depth {depth}", figure)


def best_moves(preset: str, seed: int) -> None:
    """How often the weights of `train` keep the result, in Pascal Pons's test positions."""
    agent = load(RUNS / f"{preset}-{seed}")
    for phase, name in PONS.items():
        choices = moves_that_keep_the_result(name)
        kept = [agent.best_move(position) in moves for position, moves in choices.items()]
        low, high = binomtest(sum(kept), len(kept)).proportion_ci(method="wilson")
        figure = f"{mean(kept):.1%} ({low:.1%} to {high:.1%}) of {len(kept):,} positions"
        show(f"Seed {seed}: best moves in the {phase}", figure)


@cache
def moves_that_keep_the_result(name: str) -> dict[str, set[str]]:
    """For each position in the file in which some move would lose a win or a draw."""
    game = load_game("connect4")
    solver, choices = Agent(game, parse_player(game, "perfect")), {}
    for position in (data_folder() / "connect4" / name).read_text().split()[::2]:
        ranked = solver.rank(position)
        if ranked[-1]["value"] < (best := ranked[0]["value"]):
            choices[position] = {one["move"] for one in ranked if one["value"] == best}
    return choices


def main() -> None:
    parts = {part.__name__: part for part in (train, strength, best_moves)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="by default, all")
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS, metavar="SEED")
    parser.add_argument("--preset", default="connect4")
    options = parser.parse_args()
    for seed in options.seeds:
        for name in [options.part] if options.part else parts:
            parts[name](options.preset, seed)


if __name__ == "__main__":
    main()
