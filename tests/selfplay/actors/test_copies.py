"""Actors, an aggregator and the learner of a run on copies, in one process."""

import numpy as np
import pytest

import selfplay
from selfplay.service.runtime.interface import (
    Opponents,
    actor_spec,
    aggregator_spec,
    fixed_role_specs,
    learner_spec,
    needs_copies,
)
from selfplay.service.setup.configure import configure
from selfplay_common.channels.node_memory import GAMES
from selfplay_common.channels.serial import SerialChannel
from selfplay_common.episodes.batches import RECORDS, Batch, to_arrow
from selfplay_common.episodes.parquet import write_parquet
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.run.folder import RunFolder
from selfplay_common.run.roles import Job
from selfplay_learner import checkpoints
from selfplay_learner.copies import rounds
from tests.selfplay.records.samples import read_paths
from tests.support import lines_lost, random_episodes

QUIET = {"evaluation.actors": 0, "value.capacity": 1 << 14}
TUPLES = {"value.kind": "ntuple", "value.tuples": ["lines 3", "rectangles 2x2"]}


def train(folder, settings, preset="tictactoe", **options):
    settings = {"evaluation.actors": 0, "learner.copies": 4} | settings
    return selfplay.train(preset, run=folder, serial=True, quiet=True, settings=settings, **options)


def roles(folder, actors, copies, *, serial=True, settings=QUIET):
    config = configure("tictactoe", settings | {"learner.copies": copies})
    job, opponents = Job(config, folder, None, serial, True), Opponents.load(config)
    specs = [learner_spec(job), *fixed_role_specs(job, opponents), aggregator_spec(job)]
    specs += [actor_spec(job, opponents, index) for index in range(actors)]
    (channel := SerialChannel()).set_producers(actors)
    return [spec.build(channel) for spec in specs]


@pytest.mark.parametrize(
    ("settings", "actors", "expected"),
    [
        ({}, 2, False),
        ({}, 16, True),
        ({"play.depth": 3}, 16, False),
        ({"play.depth": 3}, 64, True),
        ({"value.kind": "table", "value.capacity": 20_000_000}, 1, True),
        ({"learner.copies": 1}, 64, False),
        ({"learner.copies": 2}, 2, True),
    ],
)
def test_copies_are_chosen_where_one_learner_would_not_keep_up(settings, actors, expected):
    assert needs_copies(configure("othello", settings), actors) == expected


def test_more_copies_than_actors_are_refused():
    with pytest.raises(SelfplayError, match="each copy needs an actor"):
        configure("othello", {"learner.copies": 4, "play.actors": 2})


@pytest.mark.parametrize(("actors", "copies"), [(3, 3), (5, 2)])
def test_whatever_their_order_each_game_is_merged_once_and_the_node_follows(
    tmp_path, actors, copies
):
    learner, aggregator, *others = everyone = roles(tmp_path, actors, copies)
    rng = np.random.default_rng(0)
    while learner.budget.games < 1500:
        everyone[rng.integers(len(everyone))].step()
    for role in [aggregator, learner] * 3 + [aggregator]:
        role.step()
    memory = aggregator._memory
    assert memory.base.tolist() == learner.weights.tolist()
    assert memory.slots["handed_in"][:, GAMES].sum() >= learner.budget.games
    assert aggregator._counted[:, GAMES].sum() == learner.budget.games
    assert len({actor._copy.owner for actor in others}) == copies


def test_a_stalled_actor_holds_up_one_round_and_a_stalled_learner_pauses_the_actors(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(rounds, "GRACE_SECONDS", 0.01)
    learner, aggregator, stalled, other = everyone = roles(tmp_path, 2, 2, serial=False)
    for working, games in ((everyone, 200), ([learner, aggregator, other], 1000)):
        while learner.budget.games < games:
            for role in working:
                role.step()
    assert aggregator._late.tolist() == [0]
    assert not all([role.step() for role in (aggregator, stalled, other) * 200][-2:])


def test_a_serial_run_on_copies_repeats_and_resumes(tmp_path):
    first, second = (train(tmp_path / name, QUIET, games=1000) for name in "ab")
    assert first.status["games"] == 1000
    assert (tmp_path / "a/latest.safetensors").read_bytes() == (
        second.path / "latest.safetensors"
    ).read_bytes()
    assert train(tmp_path / "a", QUIET, games=1500).status["games"] == 1500


@pytest.mark.parametrize(
    ("name", "optimiser"),
    [
        ("coherence", {"learner.coherence": 2.7}),
        ("adam", {"learner.replay": 999, "learner.minibatch": 8}),
        ("idbd", {"learner.adaptation": "idbd"}),
    ],
)
def test_a_checkpoint_holds_a_copys_optimiser_and_every_copy_resumes_from_it(
    tmp_path, name, optimiser
):
    settings = (
        TUPLES | optimiser | {"evaluation.actors": 0, "learner.step_size": 0.01, "games": 1000}
    )
    learner, aggregator, first, _ = everyone = roles(tmp_path, 2, 2, settings=settings)
    while learner.budget.games < 200:
        sampled = first._copy.optimiser.copy() if first._copy else None
        aggregator.step(), learner.step()
        for role in everyone[2:] * (learner.budget.games < 200):
            role.step()
    learner.close()
    saved = checkpoints.newest(RunFolder(tmp_path)).memory[name]
    assert saved.any()
    assert saved.tolist() == sampled.tolist()

    learner, aggregator, *actors = everyone = roles(tmp_path, 2, 2, settings=settings)
    for role in [learner, aggregator, *actors, aggregator]:
        role.step()
    for actor in actors:
        aggregator._memory.orders["allowance"] = 0  # so that it joins, but does not play
        actor.step()
        assert actor._copy.optimiser.tolist() == saved.tolist()


def test_records_are_mixed_in_and_the_archive_fills(tmp_path):
    game, records = load_game("tictactoe"), tmp_path / "games.parquet"
    write_parquet(game, records, [to_arrow(game, Batch(random_episodes(game, 300), RECORDS))])
    settings = QUIET | {"archive.megabytes": 1}
    train(tmp_path / "run", settings, games=2000, records=records)
    saved = selfplay.load(tmp_path / "run")
    archived = read_paths(game, tmp_path / "run/archive").episodes.games
    assert archived == pytest.approx((2000 - 300) / 4, rel=0.1)  # one actor's of the four
    assert len({move["value"] for move in saved.rank("X--------")}) > 1


@pytest.mark.slow
def test_a_table_on_copies_learns_perfect_play(tmp_path):
    train(tmp_path, {"learner.copies": 8})
    agent = selfplay.load(tmp_path)
    assert lines_lost(agent, "X") == lines_lost(agent, "O") == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        TUPLES | {"learner.step_size": 0.02, "learner.coherence": 2.7},
        TUPLES | {"learner.step_size": 0.01, "play.opponents": {"league": 1, "heuristic": 1}},
        TUPLES | {"learner.step_size": 0.01, "learner.rule": "td_leaf", "play.depth": 2},
        {"value.kind": "mlp", "value.output": "tanh", "learner.step_size": 0.02},
    ],
    ids=["coherence", "league and teacher", "search", "network"],
)
def test_every_way_of_learning_works_on_copies(tmp_path, settings):
    train(tmp_path, settings, games=20_000)
    agent = selfplay.load(tmp_path, depth=settings.get("play.depth", 1))
    # O must take the centre after a corner, and must block a line.
    assert agent.rank("X--------")[0]["move"] == "b2"
    assert agent.rank("XX--O----")[0]["move"] == "c1"
