"""The learner of a run on copies, fed with changes that are made by hand."""

from collections import Counter

import numpy as np
import pytest

from selfplay.service.setup.configure import configure
from selfplay_common.channels import changes
from selfplay_common.channels.interface import LIVE
from selfplay_common.channels.serial import SerialChannel
from selfplay_common.run.roles import Job
from selfplay_learner.copies import rounds
from selfplay_learner.learner import Learner
from tests.learner.test_learner import drops

TUPLES = {"value.kind": "ntuple", "value.tuples": ["a1 b1"]}  # nine weights


def start(folder, settings=TUPLES):
    config = configure("tictactoe", {"learner.copies": 2, **settings})
    learner = Learner(Job(config, folder, None, True, True), SerialChannel())
    learner.step()
    return learner


def change(amounts, *, tags=None, size=9, **header):
    total = np.zeros(size, np.float32)
    total[list(amounts)] = list(amounts.values())
    rows = [total, total**2, *([np.full(size, tags, np.float32)] if tags else [])]
    header = changes.Change(**{"producer": 1, "games": 10, **header})
    return changes.encode(header, total != 0, rows)


def feed(learner, *entries):
    for entry in entries:
        learner.channel.send(entry)
    learner.step()
    return drops(learner)


def test_a_round_merges_the_nodes_and_broadcasts_only_what_changed(tmp_path):
    learner = start(tmp_path)
    feed(learner, change({0: 1, 2: 4}), change({2: 4, 5: -3}, producer=2))
    assert learner.weights.tolist() == pytest.approx([1, 0, 4, 0, 0, -3, 0, 0, 0])
    (data,) = learner.channel.receive_updates()
    update = changes.decode(changes.Update, data, 9, 1)
    assert (update.header.producers, update.indices.tolist()) == ([1, 2], [0, 2, 5])
    assert (learner.budget.games, update.header.base, update.header.version) == (20, 0, 1)


def test_a_change_sent_twice_is_merged_once(tmp_path):
    learner = start(tmp_path)
    assert feed(learner, change({0: 1}), change({0: 1})) == {"duplicate": 1}
    assert feed(learner, change({0: 1})) == {"duplicate": 1}
    assert (learner.weights[0], learner.budget.games) == (1, 10)


@pytest.mark.parametrize(("late", "share"), [(0, 1), (1, 1 / 2), (3, 1 / 4), (4, 0)])
def test_a_stale_change_is_damped_or_dropped(tmp_path, late, share):
    learner = start(tmp_path)
    for number in range(late):
        feed(learner, change({0: 1}, sequence=number, base=number))
    dropped = feed(learner, change({7: 1}, sequence=late, base=0))
    assert learner.weights[7] == pytest.approx(share)
    assert dropped == ({} if share else {"stale": 1})
    last = changes.decode(changes.Update, learner.channel.receive_updates()[-1], 9, 1)
    assert last.header.producers == [1]  # or the node would wait in vain


def test_a_round_waits_for_a_known_node_only_for_a_while(tmp_path, monkeypatch):
    learner = start(tmp_path)
    monkeypatch.setattr(rounds, "GRACE_SECONDS", 1000)
    feed(learner, change({0: 1}), change({1: 1}, producer=2))
    feed(learner, change({3: 1}, sequence=1, base=1))
    assert learner.weights[3] == 0
    monkeypatch.setattr(rounds, "GRACE_SECONDS", 0)
    feed(learner)
    feed(learner, change({4: 1}, sequence=2, base=2))
    assert learner.weights[3:5].tolist() == [1, 1]


def test_the_last_change_is_cut_down_to_the_budget(tmp_path):
    learner = start(tmp_path, TUPLES | {"games": 5})
    feed(learner, change({0: 1}))
    assert (learner.budget.games, learner.budget.finished, learner.weights[0]) == (5, True, 0.5)


def test_the_whole_weights_are_those_of_the_last_update(tmp_path):
    learner, into = start(tmp_path), np.zeros(9, np.float32)
    assert learner.channel.fetch(LIVE, into) == (0, 0)
    feed(learner, change({0: 1}))
    assert (learner.channel.fetch(LIVE, into), into[0]) == ((1, 10), 1)


def test_in_a_table_a_slot_goes_to_the_first_position_that_claims_it(tmp_path):
    learner = start(tmp_path, {"value.capacity": 16})
    first, second = (
        change({3: 1}, tags=70, size=16),
        change({3: 5, 4: 2}, tags=80, size=16, producer=2),
    )
    feed(learner, first, second)
    assert learner.weights[6:10].tolist() == pytest.approx([70, 1, 80, 2])


def test_malformed_changes_leave_the_weights_alone(tmp_path):
    learner, good = start(tmp_path), change({0: 1})
    bad = [good[:-1], good + bytes(4), b"{", good.replace(b'"games":10', b'"games":-1')]
    bad += [change({0: np.nan}), change({0: np.inf}), change({0: 1e9}), change({0: 1}, size=90)]
    assert feed(learner, *bad) == {"malformed": len(bad)}
    assert not learner.weights.any()


def test_no_damage_to_a_change_crashes_the_learner(tmp_path):
    learner, rng = start(tmp_path), np.random.default_rng(0)
    dropped = Counter()
    for number in range(500):
        entry = bytearray(change({0: 1, 4: 2}, sequence=number, base=learner.version))
        entry[rng.integers(1, len(entry))] = rng.integers(256)
        dropped += feed(learner, bytes(entry))
    assert 0 < dropped["malformed"] < 500
    assert np.isfinite(learner.weights).all()
