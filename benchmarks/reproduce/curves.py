"""Learning curves against perfect play, from one actor that learns its own games at once."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from benchmarks.reproduce.bench import Settings, player_spec
from selfplay.actors.learning_actor import play_and_learn
from selfplay.actors.self_play_games import SelfPlayGames
from selfplay.matches.match import MatchSetup, open_workers, play_out
from selfplay.matches.players.spec import parse_player
from selfplay.matches.statistics.scores import summarise
from selfplay.service.runtime.interface import Opponents
from selfplay.service.setup.configure import configure
from selfplay_common.run.roles import Job, RoleReport
from selfplay_common.values.weights import Description, Weights
from selfplay_learner.past_weights import first_weights
from selfplay_learner.updater import Updater

BATCH = 50  # games


def curve(
    preset: str, settings: Settings, stops: Iterable[int], setup: MatchSetup
) -> Iterator[tuple[int, float]]:
    """The score after each of these numbers of games."""
    config = configure(preset, {**settings, "seed": setup.seed})
    weights = Weights(Description(game=config.game, value=config.value), first_weights(config))
    games = SelfPlayGames(Job(config, Path(), serial=True), 0, Opponents.load(config).training, 0)
    games.use(weights.vector, weights.vector)
    updater, report, played = Updater(config, weights.vector), RoleReport(), 0
    players = player_spec(weights), parse_player(weights.game, "perfect")
    with open_workers(weights.game, players, setup, 1) as workers:
        for stop in stops:
            while played < stop:
                batch, _ = play_and_learn(games, updater, BATCH, 0, played / config.games, report)
                played += batch.episodes.games
            scores = play_out(weights.game, workers, setup)
            yield stop, summarise(scores, paired=False, max_score=1).score
