"""Connect-4: a run's speed and lag, and its strength against perfect play."""

import argparse
from statistics import mean

from benchmarks import harness
from benchmarks.harness import RUNS, selfplay, show, with_interval

SEEDS = [7, 8, 9]  # for the runs and the matches; the preset was tuned on others


def train(preset: str, seed: int) -> None:
    """A run of the preset, between two timings of OpenSpiel's random games."""
    before = harness.openspiel_rate("connect_four")
    run = harness.train(f"{preset}-{seed}", preset, "--seed", seed)
    peer = mean([before, harness.openspiel_rate("connect_four")])
    rate = run.status["games_per_second"]
    lags = [page["selfplay_lag_games"] for page in run.metrics if "selfplay_lag_games" in page]
    show(f"Seed {seed}: games learned", f"{run.status['games']:,}")
    show(
        f"Seed {seed}: service ÷ OpenSpiel's random games",
        f"{rate / peer:.2f}× ({rate:,.0f} and {peer:,.0f} a second)",
    )
    show(f"Seed {seed}: lag in games, mean and highest", f"{mean(lags):,.0f} and {max(lags):,.0f}")


def strength(preset: str, seed: int) -> None:
    """The weights of `train`, moving first against bitbully with random tie-breaks."""
    for depth in (1, 4):
        agent = f"{RUNS / f'{preset}-{seed}'}:depth={depth}"
        setup = "--seat", 1, "--games", 1000, "--seed", seed
        result = selfplay("eval", "connect4", agent, "perfect", *setup)
        figure = f"{with_interval(result)}, {result['distinct_games']} distinct"
        show(f"Seed {seed}: against `perfect` at depth {depth}", figure)


def main() -> None:
    parts = {part.__name__: part for part in (train, strength)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="by default, both")
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS, metavar="SEED")
    parser.add_argument("--preset", default="connect4")
    options = parser.parse_args()
    for seed in options.seeds:
        for name in [options.part] if options.part else parts:
            parts[name](options.preset, seed)


if __name__ == "__main__":
    main()
