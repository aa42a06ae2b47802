"""A run with a small network and a large one, which learn returns without luck."""

import numpy as np
import pyarrow.parquet as pq
import pytest

import selfplay
from selfplay.search.luck import with_luck
from selfplay.service.setup.configure import configure
from selfplay_common.episodes.batches import SELFPLAY, Batch, decode, encode
from selfplay_common.errors import SelfplayError
from selfplay_common.games.backgammon import GAME
from selfplay_learner.updater import Updater
from tests.selfplay.records.samples import same_episodes
from tests.support import random_episodes

SMALL = {"value.hidden": [32, 16], "value.proposer": 32, "learner.minibatch": 64}
CONFIG = configure("backgammon-strong", SMALL | {"learner.replay": 10_000})
LARGE = CONFIG.value.networks()[0].size(GAME)


@pytest.fixture(scope="module")
def games():
    plain = random_episodes(GAME, 4)
    value = CONFIG.value.value(GAME, CONFIG.value.initial_weights(GAME, 0))
    return plain, with_luck(GAME, value, plain)


def learned(episodes, progress, proposers_seed=0, **options):
    """The changes to the large network, and to the proposer."""
    first = CONFIG.value.initial_weights(GAME, 0)
    first[LARGE:] = CONFIG.value.initial_weights(GAME, proposers_seed)[LARGE:]
    Updater(CONFIG, weights := first.copy()).learn(episodes, progress, **options)
    return np.split(weights - first, [LARGE])


@pytest.mark.slow
def test_the_large_network_learns_only_games_with_luck_and_records(games):
    plain, lucky = games
    assert [part.any() for part in learned(plain, 0.0)] == [False, True]
    assert [part.any() for part in learned(lucky, 0.0)] == [True, True]
    assert [part.any() for part in learned(plain, 0.0, recorded=True)] == [True, True]


@pytest.mark.slow
@pytest.mark.parametrize(("progress", "leads"), [(0.2, True), (0.9, False)])
def test_the_large_networks_returns_have_the_proposers_values_while_it_leads(
    games, progress, leads
):
    one, other = (learned(games[1], progress, seed)[0] for seed in (0, 1))
    assert (one != other).any() == leads


@pytest.mark.slow
def test_luck_crosses_the_stream_whole_or_is_refused(games):
    lucky = games[1]
    for episodes in *games, lucky.between(1, 3), lucky.pick(np.array([3, 0])):
        sent = encode(GAME, Batch(episodes, SELFPLAY))
        assert same_episodes(decode(GAME, sent).episodes, episodes)
    with pytest.raises(SelfplayError, match="missing values"):
        decode(GAME, encode(GAME, Batch(lucky._replace(luck=lucky.luck * np.nan), SELFPLAY)))


@pytest.mark.slow
def test_backgammon_strong_goes_through_its_stages_and_resumes(tmp_path):
    settings = SMALL | {"proposer.alone": 0.8, "proposer.leads": 0.9, "archive.megabytes": 100}
    options = {"run": tmp_path, "serial": True, "quiet": True}
    settings |= {"evaluation.actors": 0, "learner.step_size": [0.004, 0]}
    for games in 2000, 8000:
        run = selfplay.train("backgammon-strong", games=games, settings=settings, **options)
        assert run.status["games"] == games
    luck = pq.read_table(tmp_path / "archive")["luck"]
    assert 0.2 < 1 - luck.null_count / 8000 < 0.3
    assert selfplay.evaluate("backgammon", tmp_path, "heuristic", games=400).ppg_interval[0] > 0
    assert selfplay.load(tmp_path).cube("4HPwATDgc/ABMA")["action"] == "no double, take"


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"value.proposer": 8, "learner.rule": "lambda_return"}, "needs luck_free_return"),
        ({"value.proposer": 8, "learner.replay": 0}, "needs learner.replay"),
        ({"value.proposer": 8, "value.sides": 2}, "one function for both sides"),
        ({"value.proposer": 0, "proposer.alone": 0.5}, "no effect"),
        ({"learner.exploratory": "learn"}, "no effect"),
    ],
)
def test_what_does_not_go_with_a_proposer_is_refused(settings, reason):
    with pytest.raises(SelfplayError, match=reason):
        configure("backgammon-strong", settings)


def test_a_game_without_chance_has_no_luck():
    with pytest.raises(SelfplayError, match="needs a game with chance"):
        configure("nim", {"learner.rule": "luck_free_return"})
