"""From a preset or a TOML file, a saved run and the user's options, to the run's settings."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from selfplay.matches.consent import is_trusted, named_code
from selfplay.service.setup.presets import (
    find_preset,
    is_built_in,
    is_preset,
    preset_names,
    preset_text,
    short_name,
    stored_preset,
)
from selfplay_common.config.sections import Config, PlayConfig
from selfplay_common.errors import SelfplayError, excerpt, suggestion
from selfplay_common.files.paths import user_path
from selfplay_common.files.text import read_text
from selfplay_common.games import find_game, load_game
from selfplay_common.run.folder import RunFolder
from selfplay_common.settings import parse_toml, require_shallow
from selfplay_common.values.spec import ValueSpec
from selfplay_common.values.weights import read_weights
from selfplay_learner.choices import reconcile, require_effect

Table = dict[str, Any]
MAX_FILE_BYTES = 1 << 20
_BUDGETS = {"minutes", "games"}
_FIXED = ("game", "seed", "value")  # for the life of a run
_FOR_ANY_KIND = [name for name in ValueSpec.model_fields if name not in ("symmetric", "win_in_one")]


def parse_assignment(text: str) -> tuple[str, Any]:
    """KEY=VALUE, with the value in TOML. What is not TOML is taken as a string."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise SelfplayError(f"--set takes KEY=VALUE, not {excerpt(text)}")
    try:
        return key.strip(), parse_toml(f"value = {value}")["value"]
    except ValueError:
        return key.strip(), value.strip()


def configure(
    source: str,
    options: Mapping[str, Any],
    folder: RunFolder | None = None,
    warn: Callable[[str], None] = lambda _: None,
    varied: Collection[str] = (),
) -> Config:
    """Each overrides the last: the preset, the run saved in `folder`, the file, the options.

    Among the options, those that a sweep has `varied` come last.
    """
    require_shallow(dict(options))
    resumed = folder if folder and folder.settings.exists() else None
    preset, written = _read_source(source, resumes=bool(resumed))
    saved = _saved_config(resumed, preset) if resumed else None
    table = (
        _with_options(_merged(saved.model_dump(mode="json"), written), options)
        if saved
        else _new_table(preset, written, options)
    )
    if resumed:
        _require_consent(resumed, table, _with_options(_merged(_preset(preset), written), options))
    layers = enumerate((_names(written), _names(options), _names(dict.fromkeys(varied))), 1)
    ranks = {name: rank for rank, names in layers for name in names}
    config = reconcile(Config.parse(table), ranks, warn)
    require_effect(config, ranks, saved, warn)
    if not resumed and "value.kind" in ranks:
        inherited = _as_table(_merged(_preset(preset), written).get("value"))
        if left := [f"value.{key}" for key in inherited if key not in table["value"]]:
            warn(f"another value.kind leaves out {', '.join(left)}")
    if not resumed:
        find_game(config.game).require_own_name()
    for key in _FIXED:
        if resumed and getattr(config, key) != getattr(saved, key):
            raise SelfplayError(
                f"the run in {resumed.path} cannot change its {key} settings: "
                "choose another folder with --run"
            )
    return _with_absolute_paths(config)


def _saved_config(folder: RunFolder, preset: str) -> Config:
    saved = folder.read_settings()
    if stored_preset(str(saved.get("preset"))) != short_name(preset):
        raise SelfplayError(
            f"{folder.path} holds a run of {saved.get('preset')}, not {short_name(preset)}: "
            "choose another folder with --run"
        )
    moved = {} if is_built_in(preset) else {"game": preset}  # a user's game may move
    return Config.stored(saved.get("config"), **moved)


def _require_consent(folder: RunFolder, table: Table, given: Table) -> None:
    for code, setting in named_code(table).items():
        if code not in named_code(given) and not is_trusted(folder, code):
            how = "in place of the preset" if setting == "game" else f"with --set {setting}=…"
            raise SelfplayError(
                f"{folder.path} was not trained here by this release, and would run "
                f"{excerpt(code, 200)}: if you trust that code, name it {how}"
            )


def _new_table(preset: str, written: Table, options: Mapping[str, Any]) -> Table:
    # The default opponent is written out, so that an option can add another beside it.
    base = _merged({"play": {"opponents": PlayConfig().opponents}}, _preset(preset))
    table = _with_options(_merged(base, written), options)
    if start := _starting_value(table):
        table = _with_options(_merged(_merged(base, {"value": start}), written), options)
    # The setting's own default is that of stored files which leave it out.
    if _as_table(table.get("value")).get("kind") == "ntuple":
        table["value"] = {"symmetric": True} | table["value"]
    if _as_table(table.get("play")).get("actors") == 0:
        # Records alone run for their epochs, not for the preset's budget.
        table |= dict.fromkeys(_BUDGETS - {*written, *options})
    return table


def _names(given: Mapping[str, Any]) -> Iterator[str]:
    """Of the settings in a file or in options, as SECTION.KEY."""
    for key, value in given.items():
        for name in [f"{key}.{one}" for one in _as_table(value)] or [key]:
            yield ".".join(name.split(".")[:2])


def preset_config(name: str) -> Config:
    """Of a game that is already loaded."""
    return Config.parse(_preset(find_preset(name)))


def preset_of(source: str) -> str:
    return short_name(_read_source(source, resumes=True, afresh=False)[0])


def _read_source(source: str, *, resumes: bool, afresh: bool = True) -> tuple[str, Table]:
    """The preset to start from, and the settings of a file that builds on it."""
    is_settings = source.lower().endswith(".toml") or os.path.isfile(source)  # noqa: PTH113
    if is_preset(source) or not is_settings:
        return find_preset(stored_preset(source) if resumes else source, afresh=afresh), {}
    try:
        table = parse_toml(read_text(Path(source), MAX_FILE_BYTES))
    except ValueError as error:
        raise SelfplayError(f"{source} is not TOML: {error}") from None
    if not isinstance(preset := table.pop("preset", table.get("game")), str):
        raise SelfplayError(f'{source} must say what it builds on, as in: game = "othello"')
    folder, preset = Path(source).parent, stored_preset(preset) if resumes else preset
    if not is_preset(preset):
        hint = suggestion(stored_preset(preset), preset_names())
        raise SelfplayError(f"{source}: unknown game or preset {excerpt(preset)}: {hint}")
    if not is_built_in(preset):
        preset = table["game"] = find_preset(preset, folder, afresh=afresh)
    if start := _as_table(table.get("learner")).get("start_from"):
        table["learner"]["start_from"] = str(folder / user_path(str(start)))
    if isinstance(records := table.get("records"), dict) and isinstance(records.get("files"), list):
        records["files"] = [str(folder / user_path(str(file))) for file in records["files"]]
    if book := _as_table(table.get("play")).get("openings"):
        table["play"]["openings"] = _openings_in(folder, str(book), _preset(preset)["game"])
    return preset, table


def _openings_in(folder: Path, given: str, game: str) -> str:
    """The name of one of the game's sets, or else the whole path of a file."""
    if not given or given in load_game(game).openings:
        return given
    return str((folder / user_path(given)).absolute())


def _preset(name: str) -> Table:
    try:
        table = parse_toml(preset_text(name))
    except ValueError as error:
        raise SelfplayError(f"the preset in {name} is not TOML: {error}") from None
    return _merged(_preset(table.pop("preset")), table) if "preset" in table else table


def _starting_value(table: Table) -> Table:
    """The value settings of the weights in `learner.start_from`."""
    if not (path := _as_table(table.get("learner")).get("start_from")):
        return {}
    try:
        about = read_weights(user_path(str(path))).about
    except SelfplayError:  # the run says so, when it comes to read them
        return {}
    if about.game != load_game(str(table["game"])).name:
        return {}
    return about.value.model_dump(mode="json", exclude={"initial", "frozen"})


def _merged(base: Table, changes: Table) -> Table:
    """Sections are merged key by key. A table within a section is replaced whole."""
    table = deepcopy(base)
    if _BUDGETS & {*changes}:
        table |= dict.fromkeys(_BUDGETS)
    for key, change in changes.items():
        section = table.get(key)
        if isinstance(section, dict) and isinstance(change, dict):
            if change.get("kind", section.get("kind")) != section.get("kind"):
                section = {name: section[name] for name in _FOR_ANY_KIND if name in section}
            change = section | change
        table[key] = change
    return table


def _with_options(table: Table, options: Mapping[str, Any]) -> Table:
    changes: Table = {}
    for dotted, value in options.items():
        match dotted.split(".", 2):
            case [key]:
                changes[key] = value
            case [section, key]:
                changes[section] = _as_table(changes.get(section)) | {key: value}
            case [section, key, entry]:  # one entry of a table; the others stay
                given = _as_table(table.get(section)) | _as_table(changes.get(section))
                entries = _as_table(given.get(key)) | {entry.strip('"'): value}
                changes[section] = _as_table(changes.get(section)) | {key: entries}
    return _merged(table, changes)


def _as_table(value: Any) -> Table:
    return value if isinstance(value, dict) else {}


def _with_absolute_paths(config: Config) -> Config:
    files = [str(user_path(file).absolute()) for file in config.records.files]
    start = config.learner.start_from and str(user_path(config.learner.start_from).absolute())
    book = _openings_in(Path(), config.play.openings, config.game)
    return (
        config.changed("records.files", files)
        .changed("learner.start_from", start)
        .changed("play.openings", book)
    )
