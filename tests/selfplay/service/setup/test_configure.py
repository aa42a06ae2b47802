import re
from pathlib import Path

import pytest

from selfplay.service.setup.configure import configure, parse_assignment
from selfplay.service.setup.presets import preset_file, preset_names
from selfplay_common.config.sections import Config
from selfplay_common.errors import SelfplayError
from selfplay_common.run.folder import RunFolder
from selfplay_common.values.weights import read_weights
from selfplay_learner.past_weights import first_weights

FILE = 'game = "othello"  # café\ngames = 50\n\n[play]\nopponents = { random = 1 }\n'


def configured(*assignments):
    return configure("othello", dict(map(parse_assignment, assignments)))


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_is_valid_and_survives_being_saved(name):
    config = configure(name, {})
    assert Config.parse(config.model_dump(mode="json")) == config


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_a_file_builds_on_its_games_preset_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "my.toml").write_bytes(FILE.replace("\n", "\r\n").encode(encoding))
    config, preset = configure(str(tmp_path / "my.toml"), {}), configured()
    assert (config.games, config.minutes, config.play.opponents) == (50, None, {"random": 1})
    assert (config.value, config.play.epsilon) == (preset.value, preset.play.epsilon)


def test_one_entry_of_a_table_can_be_set():
    before = configured().play.opponents
    assert configured("play.opponents.random=0.5").play.opponents == before | {"random": 0.5}


def test_an_opponent_is_added_beside_the_default_one():
    opponents = configure("connect4", {"play.opponents.random": 0.1}).play.opponents
    assert opponents == {"self": 1, "random": 0.1}


def test_a_run_of_another_game_than_its_presets_resumes(tmp_path):
    folder, options = RunFolder(tmp_path), {"game": "tictactoe4"}
    config = configure("tictactoe-q", options)
    folder.write_settings({"preset": "tictactoe-q", "config": config.model_dump(mode="json")})
    assert configure("tictactoe-q", options, folder) == config
    with pytest.raises(SelfplayError, match="cannot change its game"):
        configure("tictactoe-q", {"game": "tictactoe"}, folder)


def test_another_kind_of_value_function_drops_the_old_kinds_settings():
    value = configured("value.capacity=1024", "value.kind=table").value
    assert (value.kind, value.capacity, value.reward) == ("table", 1024, configured().value.reward)


def test_records_alone_run_for_their_epochs_unless_a_budget_is_given():
    alone = ("play.actors=0", 'records.files=["games"]')
    assert configured(*alone).minutes is None
    assert configured(*alone, "minutes=1").minutes == 1


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("learner.lamda=0.7", "did you mean 'learner.lambda'"),
        ("lerner.lambda=0.7", "did you mean 'learner'"),
        ("epsilon=0.1", "did you mean 'play.epsilon'"),
        ("value.stage=2", "did you mean 'value.stages'"),
        ("value.kind=tuples", "'ntuple'"),
        ("learner.lambda=2", "learner.lambda.*less than or equal to 1"),
        ("learner.step_size=nan", "finite"),
        ("learner.step_size=[1,2,3]", "one number, or two"),
        ("minutes=0", "minutes.*greater than 0"),
        ("play=3", "play"),
        ("play.actors=0", "nothing to learn from"),
        ("play.opponents={self=0}", "share above 0"),
        ('value.tuples=["a1 z9"]', "'z9' is not a cell"),
        (
            'value.tuples=["' + " ".join(f"{c}{r}" for c in "abcd" for r in "12345678") + '"]',
            "limit",
        ),
        ("no equals", "KEY=VALUE"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(assignment, cause):
    with pytest.raises(SelfplayError, match=cause):
        configured(assignment)


def test_the_manual_has_every_setting():
    manual = "".join(path.read_text() for path in Path(__file__).parents[4].glob("docs/**/*.md"))
    sections = {key.partition(".")[0] for key in Config.keys() if "." in key}  # noqa: SIM118
    assert set(Config.keys()) - sections - {"value"} <= set(re.findall(r"`([a-z_.]+)", manual))


@pytest.mark.parametrize("name", preset_names())
def test_a_presets_text_serves_as_a_users_file(tmp_path, name):
    (tmp_path / "my.toml").write_text(preset_file(name), encoding="utf-8")
    assert configure(str(tmp_path / "my.toml"), {}, warn=pytest.fail) == configure(name, {})


def test_replacing_a_files_optimiser_only_warns_of_its_settings(tmp_path):
    (file := tmp_path / "my.toml").write_text("game = 'nim'\n[learner]\nreplay = 99\nminibatch = 9")
    config = configure(str(file), {"learner.coherence": 1}, warn=(said := []).append)
    assert (config.learner.coherence, config.learner.replay) == (1, 0)
    assert [line.split()[0] for line in said] == ["learner.replay", "learner.minibatch"]


def test_another_kind_names_what_it_leaves_out_and_what_it_lacks():
    configure("connect4", {"value.kind": "table"}, warn=(said := []).append)
    assert "value.tuples" in said[0]
    with pytest.raises(SelfplayError, match=r"setting value\.tuples: field required"):
        configure("tictactoe", {"value.kind": "ntuple"})


def test_a_new_run_takes_no_number_after_its_preset():
    with pytest.raises(SelfplayError, match="unknown preset 'othello-v1': did you mean 'othello'"):
        configure("othello-v1", {})


@pytest.mark.parametrize(
    ("rule", "stored", "expected"),
    [
        ("tree_strap", {}, True),
        ("tree_strap", {"bounds": False}, False),
        ("td_leaf", {"bounds": True}, False),
    ],
)
def test_a_stored_run_learns_from_bounds_only_if_it_did(tmp_path, rule, stored, expected):
    config, folder = configure("chess", {}).model_dump(mode="json"), RunFolder(tmp_path)
    config["learner"] = {"rule": rule} | stored
    folder.write_settings({"preset": "chess", "config": config})
    assert configure("chess", {"learner.rule": "tree_strap"}, folder).learner.bounds == expected


def test_a_setting_of_another_kind_of_value_function_is_named_as_that():
    with pytest.raises(SelfplayError, match="`playable` is for the kind ntuple, not for mlp"):
        configure("backgammon", {"value.playable": True})


def test_a_run_takes_its_value_settings_from_the_weights_that_it_starts_from():
    path = Path(__file__).parents[3] / "formats/weights_v1_ntuple.safetensors"
    stored = read_weights(path)
    config = configure("othello", {"learner.start_from": str(path)})
    assert config.value == stored.about.value != configured().value
    assert first_weights(config).tolist() == stored.vector.tolist()


def test_a_new_n_tuple_network_is_symmetric_and_another_kind_is_not():
    tuples = {"value.kind": "ntuple", "value.tuples": ["lines 3"]}
    assert configure("tictactoe", tuples).value.symmetric
    assert not configure("tictactoe", tuples | {"value.symmetric": False}).value.symmetric
    assert not configured("value.kind=table").value.symmetric
