from collections import Counter

import numpy as np
import pytest

from selfplay.records.reading import read_games
from selfplay.search.choice import rank_moves
from selfplay.search.player import make_player
from selfplay.service.setup.configure import configure
from selfplay_common.channels.interface import EXPORTED, LIVE
from selfplay_common.channels.serial import SerialChannel
from selfplay_common.episodes.batches import RECORDS, SELFPLAY, Batch, encode
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.run.folder import RunFolder
from selfplay_common.run.roles import Job
from selfplay_common.values.weights import read_weights
from selfplay_learner import checkpoints
from selfplay_learner.learner import Learner
from tests.support import random_episodes

GAME = load_game("tictactoe")
EPISODES = random_episodes(GAME, 10)


def start(folder, serial=True, **settings):
    options = {key.replace("__", "."): value for key, value in settings.items()}
    learner = Learner(Job(configure("tictactoe", options), folder, None, serial), SerialChannel())
    learner.step()
    return learner


def feed(learner, *batches):
    for batch in batches:
        learner.channel.send(batch if isinstance(batch, bytes) else encode(GAME, batch))
        learner.step()
    return drops(learner)


def drops(learner):
    counts = learner.take_report().counts
    return Counter({label: n for (name, label), n in counts.items() if name == "dropped_batches"})


def play_on(learner, batches, episodes=EPISODES):
    for _ in range(batches):
        version = learner.channel.poll().status.version
        assert not feed(learner, Batch(episodes, SELFPLAY, version, 99, learner.budget.games))


def test_a_batch_sent_twice_is_learned_once(tmp_path):
    learner = start(tmp_path)
    batch = Batch(EPISODES, SELFPLAY, producer=1)
    assert feed(learner, batch, batch, Batch(EPISODES, SELFPLAY, producer=2)) == {"duplicate": 1}
    assert learner.budget.games == 20


def test_a_batch_far_past_the_lag_budget_is_dropped(tmp_path):
    learner = start(tmp_path, learner__lag=40)
    play_on(learner, 10)
    assert not feed(learner, Batch(EPISODES, SELFPLAY, version=0, producer=1))
    play_on(learner, 10)
    assert feed(learner, Batch(EPISODES, SELFPLAY, version=0, producer=2)) == {"stale": 1}


def test_records_are_learned_in_order_without_gap_or_repeat(tmp_path):
    learner = start(tmp_path)
    batches = [Batch(EPISODES, RECORDS, sequence=first) for first in (0, 20, 0, 5)]
    assert feed(learner, *batches) == {"out_of_order": 1, "duplicate": 1}
    assert learner.budget.replayed == learner.budget.games == 15


def test_malformed_entries_are_counted_and_leave_the_weights_alone(tmp_path):
    learner, good = start(tmp_path), encode(GAME, Batch(EPISODES, SELFPLAY))
    othello = load_game("othello")
    entries = [
        b"",
        b"not arrow",
        good[: len(good) // 2],
        encode(othello, Batch(random_episodes(othello, 1), SELFPLAY)),
        encode(GAME, Batch(EPISODES._replace(moves=EPISODES.moves + 1000), SELFPLAY)),
        encode(GAME, Batch(EPISODES._replace(results=EPISODES.results + np.inf), SELFPLAY)),
        encode(GAME, Batch(EPISODES, "elsewhere")),
    ]
    assert feed(learner, *entries) == {"malformed": len(entries)}
    assert not learner.weights.any()


def test_no_damage_to_an_entry_crashes_the_learner(tmp_path):
    learner, rng = start(tmp_path), np.random.default_rng(0)
    dropped = Counter()
    for producer in range(1500):
        entry = bytearray(encode(GAME, Batch(EPISODES, SELFPLAY, producer=producer)))
        entry[rng.integers(len(entry))] = rng.integers(256)
        dropped += feed(learner, bytes(entry))
    assert dropped["malformed"] > 100
    assert np.abs(learner.weights[1::2]).max() <= 1


def test_the_budget_in_games_is_met_exactly(tmp_path):
    learner = start(tmp_path, games=25)
    play_on(learner, 4)
    assert learner.take_report().totals.finished
    assert checkpoints.newest(RunFolder(tmp_path)).about.games == 25


def test_divergence_stops_the_run_and_spoils_no_checkpoint(tmp_path):
    learner = start(tmp_path, learner__step_size=50)
    with pytest.raises(SelfplayError, match=r"diverged.*step_size"):
        play_on(learner, 100)
    learner.close()
    assert not checkpoints.newest(RunFolder(tmp_path)).vector.any()


def test_a_damaged_newest_checkpoint_gives_way_to_the_one_before(tmp_path):
    for _ in range(2):
        learner = start(tmp_path)
        play_on(learner, 3)
        learner.close()
    folder = RunFolder(tmp_path)
    *_, before, damaged = folder.versions()
    folder.checkpoint(damaged).write_bytes(b"damaged")
    folder.latest.unlink()
    learner = start(tmp_path)
    assert learner.budget.games == read_weights(folder.checkpoint(before)).about.games >= 30
    assert learner.version > damaged
    assert "damaged" in learner.take_report().warnings[0]


def test_a_run_with_only_damaged_checkpoints_does_not_start_over(tmp_path):
    start(tmp_path).close()
    for path in tmp_path.rglob("*.safetensors"):
        path.write_bytes(b"damaged")
    with pytest.raises(SelfplayError, match="no checkpoint can be used"):
        start(tmp_path)


def test_thinning_keeps_the_newest_three_and_the_first_of_each_doubling():
    versions = []
    for version in range(0, 100, 5):
        versions = sorted(checkpoints.kept([*versions, version]))
    assert versions == [0, 5, 10, 20, 35, 65, 85, 90, 95]


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_learn_every_game_and_find_the_known_values_of_random_play(tmp_path, threads):
    settings = {"learner__step_size": 0.002, "learner__lambda": 1, "learner__threads": threads}
    learner = start(tmp_path, serial=False, **settings)
    for seed in range(10):
        episodes = random_episodes(GAME, 4001, seed)
        version = learner.channel.poll().status.version
        learner.channel.send(encode(GAME, Batch(episodes, SELFPLAY, version, seed)))
        learner.step()
        assert learner.take_report().counts["td_error_updates", ""] == len(episodes.moves)
    player = make_player(GAME, learner.config.value.value(GAME, learner.weights), 1)
    values = dict(rank_moves(GAME.rules, player, Simulator(GAME).initial()))
    corner, edge, centre = 12 / 35, 1 / 5, 1 / 2
    expected = [corner, edge, corner, edge, centre, edge, corner, edge, corner]
    assert [values[cell] for cell in range(9)] == pytest.approx(expected, abs=0.12)


def test_the_average_is_exported_while_the_live_weights_are_played_and_resumed(tmp_path):
    learner = start(tmp_path, games=300, learner__average=0.5, learner__lag=4)
    expected = np.zeros_like(learner.weights, np.float64)
    for n in range(1, 31):
        play_on(learner, 1, random_episodes(GAME, 10, n))
        rate = np.where(expected == 0, 1, 1 - np.exp(-1 / (0.5 * n)))
        expected += rate * (learner.weights - expected)
    learner.close()
    live, exported = np.empty_like(learner.weights), np.empty_like(learner.weights)
    learner.channel.fetch(LIVE, live)
    learner.channel.fetch(EXPORTED, exported)
    np.testing.assert_array_equal(live, learner.weights)
    np.testing.assert_allclose(exported, expected, atol=1e-5)
    np.testing.assert_array_equal(checkpoints.newest(RunFolder(tmp_path)).vector, exported)
    np.testing.assert_array_equal(start(tmp_path, learner__average=0.5).weights, live)


def test_the_archive_keeps_the_newest_games_within_its_cap(tmp_path):
    learner = start(tmp_path, archive__megabytes=0.05, learner__lag=10**6)
    for seed in range(40):
        play_on(learner, 1, episodes := random_episodes(GAME, 200, seed))
    learner.close()
    assert 25_000 < sum(path.stat().st_size for path in (tmp_path / "archive").iterdir()) <= 50_000
    moves = np.concatenate([part.moves for part in read_games(GAME, [tmp_path / "archive"], print)])
    np.testing.assert_array_equal(moves[-len(episodes.moves) :], episodes.moves)
