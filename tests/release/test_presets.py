"""A released preset keeps its settings, under a name with its version number."""

import json
from pathlib import Path

import pytest

from selfplay.service.setup.configure import configure
from selfplay_common.config.sections import Config

RELEASED = json.loads(Path(__file__).with_name("presets.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_preset_keeps_its_settings(name):
    assert configure(name, {}) == Config.parse(RELEASED[name])
