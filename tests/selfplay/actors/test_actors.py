from collections import Counter

import numpy as np
import pytest

from selfplay.actors import replay
from selfplay.actors.replay import Epochs
from selfplay.service.runtime.interface import Opponents, actor_spec, fixed_role_specs, learner_spec
from selfplay.service.setup.configure import configure
from selfplay_common.channels.interface import LEAGUE
from selfplay_common.channels.serial import SerialChannel
from selfplay_common.episodes.batches import RECORDS, Batch, decode, to_arrow
from selfplay_common.episodes.parquet import EpisodeFile, write_parquet
from selfplay_common.games import load_game
from selfplay_common.run.roles import Job
from tests.support import random_episodes

GAME = load_game("tictactoe")


def transcripts(episodes):
    return [moves.tobytes() for moves in np.split(episodes.moves, episodes.offsets[1:-1])]


def roles(folder, settings, actors=1, records=None):
    config = configure("tictactoe", {"evaluation.actors": 0, **settings})
    job, opponents, channel = (
        Job(config, folder, records, True),
        Opponents.load(config),
        SerialChannel(),
    )
    channel.set_producers(actors)
    specs = [learner_spec(job), *fixed_role_specs(job, opponents)] + [
        actor_spec(job, opponents, i) for i in range(actors)
    ]
    return [spec.build(channel) for spec in specs]


@pytest.fixture
def records(tmp_path):
    episodes = random_episodes(GAME, 5000)
    write_parquet(GAME, tmp_path / "games.parquet", [to_arrow(GAME, Batch(episodes, RECORDS))])
    return tmp_path / "games.parquet", Counter(transcripts(episodes))


def test_each_epoch_has_every_game_once_in_a_new_order(records, monkeypatch):
    monkeypatch.setattr(replay, "WINDOW_GROUPS", 2)
    epochs, seen = Epochs(EpisodeFile(GAME, records[0]), 0), []
    while len(seen) < 10_000:
        seen += transcripts(epochs.read(len(seen), 777))
    assert Counter(seen[:5000]) == Counter(seen[5000:]) == records[1]
    assert seen[:5000] != seen[5000:]
    assert transcripts(epochs.read(4500, 3)) == seen[4500:4503]


def test_records_take_their_share_beside_self_play_until_they_run_out(tmp_path, records):
    settings = {"records.files": [str(records[0])], "records.share": 0.25, "learner.lag": 400}
    runtime = roles(tmp_path, settings, records=records[0])
    budget = runtime[0].budget
    for games, share in ((10_000, 0.25), (50_000, 0.1)):
        while budget.games < games:
            assert any([role.step() for role in runtime]) or not budget.games  # noqa: C419
        assert budget.replayed / budget.games == pytest.approx(share, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("actors", [1, 3, 200])
def test_actors_keep_within_the_lag_budget_whatever_their_order(tmp_path, actors):
    learner, *others = roles(tmp_path, {"learner.lag": 400}, actors)
    rng, lags = np.random.default_rng(0), []
    while learner.budget.games < 6000:
        for index in rng.integers(actors, size=rng.integers(3 * actors)):
            others[index].step()
        learner.step()
        counts = learner.take_report().counts
        assert not any(name == "dropped_batches" for name, _ in counts)
        lags.append(counts["lag", ""] / max(counts["games", "selfplay"], 1))
    assert max(lags) <= 400


def test_actors_wait_for_a_learner_that_does_not_read(tmp_path):
    learner, actor = roles(tmp_path, {})
    learner.step()
    assert [actor.step() for _ in range(3)] == [True, False, False]


def test_opponents_are_met_in_their_proportions(tmp_path, tictactoe_run):
    """Moving first counts for much between random players, and for little against a good one."""
    advantage = []
    for share in (0, 0.5, 1):
        opponents = {"random": share, str(tictactoe_run.path): 1 - share}
        settings = {"play.opponents": opponents, "play.random_plies": 0, "learner.step_size": 0}
        learner, actor = roles(tmp_path / str(share), {**settings, "play.epsilon": 1})
        results = []
        while len(results) < 5000:
            learner.step()
            actor.step()
            (entry,) = learner.channel.receive()
            learner.channel.send(entry)
            results += decode(GAME, entry).episodes.results.tolist()
        advantage.append(np.mean(results))
    # Between random players X wins 58.5% and O 28.8%.
    assert advantage[2] == pytest.approx(0.297, abs=0.04)
    assert advantage[1] == pytest.approx((advantage[0] + advantage[2]) / 2, abs=0.04)


def test_the_league_is_the_weights_of_earlier_times(tmp_path):
    learner, actor = roles(tmp_path, {"play.opponents": {"league": 1}, "play.league": 3})
    earlier, met = {}, set()
    member = np.empty_like(learner.weights)
    while learner.budget.games < 20_000:
        learner.step()
        actor.step()
        earlier.setdefault(learner.weights.tobytes(), learner.budget.games)
        if learner.channel.fetch(LEAGUE, member) and learner.budget.games > 5000:
            met.add(earlier[member.tobytes()])
    assert len(met) >= 3
    assert min(met) > 5000 / 1.5**4
