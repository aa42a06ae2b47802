"""Everything that an outside program may rely on, as one line for each fact.

`python -m tests.release.surface` prints the lines. A release adds its own to `released.txt`.
"""

import dataclasses
import inspect
import re
import typing
from pathlib import Path

import typer

import selfplay
from selfplay import kit
from selfplay.cli import app
from selfplay.matches.options import PlayerOptions, ProgramOptions
from selfplay.matches.players.spec import ENGINES
from selfplay.service.monitoring.metrics import COUNTERS, GAUGES
from selfplay.service.setup.presets import preset_names
from selfplay_common.config.sections import Config
from selfplay_common.games import ENTRY_POINTS, game_names, load_game
from selfplay_common.games.interface import Rules
from selfplay_common.settings import Settings
from selfplay_common.values.kinds import AnyValueSpec

ROOT = Path(__file__).parents[2]
REQUIRED = "is required"


def parameters(name, function):
    """A parameter that may be passed by position keeps its position, and each keeps its default."""
    for position, one in enumerate(inspect.signature(function).parameters.values()):
        place = "" if one.kind == one.KEYWORD_ONLY else f" at {position}"
        if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL):
            yield f"{name} takes {one.name}{place}"
            default = REQUIRED if one.default is one.empty else f"defaults to {one.default!r}"
            yield f"{name} {one.name} {default}"


def members(name, kind):
    fields = (
        [one.name for one in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    for field in [*fields, *getattr(kind, "model_fields", ())]:
        yield f"{name} has {field}"
    for member, value in vars(kind).items():
        if not member.startswith(("_", "model_")) and isinstance(value, property):
            yield f"{name} has {member}"
        elif not member.startswith("_") and inspect.isfunction(value):
            yield from parameters(f"{name}.{member}", value)


def python_names():
    for module in (selfplay, kit):
        for export in module.__all__:
            name, value = f"{module.__name__}.{export}", getattr(module, export)
            yield f"python {name}"
            if inspect.isclass(value):
                yield from members(f"python {name}", value)
            if (module is selfplay and inspect.isfunction(value)) or value in (kit.Game, kit.Board):
                yield from parameters(f"python {name}", value)
    yield from members("rules of a game", Rules)
    yield from (f"rules of a game {method} {REQUIRED}" for method in Rules.__abstractmethods__)
    yield f"entry point {ENTRY_POINTS}"


def commands():
    for verb, command in typer.main.get_command(app).commands.items():
        name, position = f"command {verb}", 0
        yield name
        for one in command.params:
            labels = one.opts
            if one.param_type_name == "argument":
                labels, position = [f"argument {position}"], position + 1
            for label in labels:
                yield f"{name} takes {label}"
                default = REQUIRED if one.required else f"defaults to {one.default}"
                yield f"{name} {label} {default}"
    makefiles = (ROOT / "Makefile").read_text() + (ROOT / "deploy/deploy.mk").read_text()
    yield from (f"make {target}" for target in re.findall(r"^([a-z-]+):.*## ", makefiles, re.M))
    variables = re.findall(r"call option,\w+,([A-Z]+)\)|^(\w+) \?=", makefiles, re.M)
    yield from (f"make variable {one or other}" for one, other in variables)


def settings(name, table):
    for key, field in table.model_fields.items():
        key = f"{name}{field.alias or key}"
        yield key
        if isinstance(field.default, Settings):
            yield from settings(f"{key}.", type(field.default))
        elif typing.get_origin(field.annotation) is typing.Literal:
            yield from (f"{key} may be {choice}" for choice in typing.get_args(field.annotation))


def names():
    yield from settings("setting ", Config)
    for kind in typing.get_args(typing.get_args(AnyValueSpec)[0]):
        yield from settings(f"setting of {kind.model_fields['kind'].default} value.", kind)
    for options in (PlayerOptions, ProgramOptions):
        yield from settings("player option ", options)
    yield from (f"player {name}" for name in ENGINES)
    yield from (f"preset {name}" for name in preset_names())
    for game in map(load_game, game_names()):
        yield from (f"game {game.name} has the player {name}" for name in game.heuristics)
        yield from (f"game {game.name} has the features {name}" for name in game.feature_sets)
        yield from (f"game {game.name} has the openings {name}" for name in game.openings)
    for kind, table in (("counter", COUNTERS), ("gauge", GAUGES)):
        for name, _, label in table:
            yield f"metric {kind} {name}" + (f" by {label[0]}" if label else "")
            yield from (f"metric {name} counts {one}" for one in (label[1] if label else ()))


def surface():
    return {*python_names(), *commands(), *names()}


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
