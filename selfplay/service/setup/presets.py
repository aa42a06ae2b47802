"""The presets: the built-in ones, and that of a user's game, which goes by the game's file."""

import json
import re
from pathlib import Path

from selfplay.service.setup.starter import starter_text
from selfplay_common.errors import SelfplayError, excerpt, suggestion
from selfplay_common.files.paths import user_path
from selfplay_common.games import game_names, installed_names, is_available, is_file, load_game

_FILES = {path.stem: path for path in (Path(__file__).parents[2] / "presets").rglob("*.toml")}


def preset_names() -> list[str]:
    return sorted(_FILES)


def is_built_in(given: str) -> bool:
    return given in _FILES


def stored_preset(name: str) -> str:
    """Older run folders and services may have a number after their preset's name."""
    plain = re.sub(r"-v\d+$", "", name)
    return plain if is_built_in(plain) and not is_preset(name) else name


def is_preset(given: str) -> bool:
    return is_built_in(given) or is_file(given) or is_available(given)


def find_preset(given: str, folder: Path = Path(), *, afresh: bool = False) -> str:
    """Its name; or for a user's game, which this loads, the whole path from `folder`."""
    if is_built_in(given):
        return given
    if not is_preset(given):
        hint = suggestion(stored_preset(given), [*preset_names(), *installed_names()])
        raise SelfplayError(f"unknown preset {excerpt(given)}: {hint}")
    given = str((folder / user_path(given)).absolute()) if is_file(given) else given
    load_game(given, afresh=afresh)
    return given


def short_name(preset: str) -> str:
    return preset if is_built_in(preset) else load_game(preset).name


def preset_text(preset: str) -> str:
    if is_built_in(preset):
        return _FILES[preset].read_text(encoding="utf-8")
    game = load_game(preset)
    return f"game = {json.dumps(preset, ensure_ascii=False)}\n{game.preset or starter_text(game)}"


def preset_file(given: str) -> str:
    """A file to start from: it builds on this preset, and repeats its settings."""
    text = preset_text(find_preset(given))
    if not is_built_in(given) or given in game_names():
        return text
    return re.sub(r'^(game|preset) = ".*"', f'preset = "{given}"', text, count=1, flags=re.M)
