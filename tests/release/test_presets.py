"""A released preset keeps its settings, under a name with its version number."""

import json
from pathlib import Path

import pytest

from selfplay.service.setup.configure import configure
from selfplay_common.config.sections import Config
from selfplay_common.errors import SelfplayError

RELEASED = json.loads(Path(__file__).with_name("presets.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_preset_keeps_its_settings(name):
    assert configure(name, {}) == Config.parse(RELEASED[name])


def test_settings_that_fit_only_an_earlier_version_build_on_it_with_a_note():
    notes, settings = [], {"learner.rule": "lambda_return"}
    assert configure("nim-konen", settings, None, notes.append) == configure(
        "nim-konen-v1", settings
    )
    assert [note.partition(",")[0] for note in notes] == ["using nim-konen-v1"]
    with pytest.raises(SelfplayError, match="lambda_return cannot"):
        configure("nim-konen-v2", settings)


def test_the_note_names_what_else_changes_and_how_to_keep_the_newest_version():
    notes = []
    configure("backgammon", {"learner.replay": 1000}, None, notes.append)
    assert "value.hidden" in notes[0]
    assert "value.activation" not in notes[0]
    assert notes[0].endswith("set learner.standardise = false")


def test_a_setting_of_another_kind_of_value_function_is_named_as_that():
    with pytest.raises(SelfplayError, match="`win_in_one` is for the kind ntuple, not for mlp"):
        configure("backgammon", {"value.win_in_one": True})
