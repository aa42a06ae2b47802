import pytest

from selfplay.service.setup.configure import configure
from selfplay_common.config.schedules import cycle
from selfplay_common.run.folder import RunFolder
from selfplay_common.values.weights import read_weights
from tests.learner.test_learner import play_on, start


def test_cycles_last_whole_budgets_and_grow_with_the_run():
    found = [cycle(progress) for progress in (0, 0.9, 1, 7.5, 8, 9, 16.5)]
    assert found == [(0, 1), (0, 1), (1, 2), (7, 8), (8, 9), (9, 11), (15, 17)]


def test_the_step_size_follows_its_schedule_and_then_falls_again_in_each_cycle():
    settings = {"learner.step_size": [0.5, 0.1]}
    ending, endless = (configure("nim", settings | {"endless": one}) for one in (False, True))
    points = 0, 0.5, 1, 1.5, 10
    assert [ending.step_size(at) for at in points] == pytest.approx([0.5, 0.3, 0.1, 0.1, 0.1])
    assert [endless.step_size(at) for at in points] == pytest.approx([0.5, 0.3, 0.5, 0.2, 0.2])


@pytest.mark.parametrize("average", [0, 0.5])
def test_latest_is_from_the_end_of_a_cycle_also_across_a_resume(tmp_path, average):
    def latest(folder, *batches):
        for count in batches:
            learner = start(tmp_path / folder, games=100, endless=True, **settings)
            play_on(learner, count)
            learner.close()
        weights = read_weights(RunFolder(tmp_path / folder).latest)
        return weights.about.games, weights.about.version, weights.vector.tolist()

    settings = {"learner__step_size": [0.5, 0.1], "learner__average": average}
    for folder in "abc":
        (tmp_path / folder).mkdir()
    assert latest("a", 10) == latest("a", 3, 3) == latest("b", 19)
    assert latest("b")[:2] == (100, 10)
    assert latest("a", 4) == latest("c", 20) != latest("b")
