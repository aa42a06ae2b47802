"""From a PLAYER on the command line, such as `best.safetensors:depth=4`, to someone who plays."""

import importlib
import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from selfplay.common.config import Depth
from selfplay.common.errors import SelfplayError, excerpt, suggestion
from selfplay.common.games.interface import Game
from selfplay.common.run_folder import RunFolder
from selfplay.common.schedules import Fraction
from selfplay.common.search.player import OUTSIDE, RANDOM, Exploration, Player, make_player
from selfplay.common.settings import Settings
from selfplay.common.values.interface import Heuristic
from selfplay.common.values.weights import Weights, read_weights
from selfplay.learner import checkpoints
from selfplay.matches.engine import Engine

# Engines by name, as "module:class" in this package. Each class takes the game and the text after
# the colon. They are imported only when asked for, because some need an optional extra.
ENGINES = {
    "gtp": "gtp:GtpEngine",
    "gnubg": "gnubg:Gnubg",
    "pubeval": "gnubg:Pubeval",
    "perfect": "perfect:Perfect",
}
_OPTIONS = re.compile(r"(.+):(\w+=[^/]*)")


class PlayerOptions(Settings):
    depth: Depth | None = None
    epsilon: Fraction = 0.0


@dataclass(frozen=True)
class Contestant:
    """A player as plain data, which can be sent to another node."""

    name: str
    depth: int
    epsilon: float = 0.0
    heuristic: int = 0
    weights: Weights | None = field(default=None, repr=False)

    @property
    def is_engine(self) -> bool:
        return self.depth == OUTSIDE

    def player(self, game: Game) -> Player:
        value = self.weights.value() if self.weights else Heuristic(self.heuristic)
        return make_player(game, value, self.depth, Exploration(self.epsilon))

    @contextmanager
    def engine(self, game: Game) -> Iterator[Engine | None]:
        if not self.is_engine:
            yield None
            return
        name, _, argument = self.name.partition(":")
        module, attribute = ENGINES[name].split(":")
        kind = getattr(importlib.import_module(f"{__package__}.{module}"), attribute)
        with closing(kind(game, argument)) as engine:
            yield engine


def parse_options(text: str) -> dict[str, Any]:
    """`depth=4,epsilon=0.1` as a table; a colon separates options as well as a comma."""
    pairs = (option.partition("=") for option in re.split("[,:]", text) if option.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def parse_player(game: Game, text: str) -> Contestant:
    if text.partition(":")[0] in ENGINES:
        return Contestant(text, OUTSIDE)
    name, given = text, dict[str, Any]()
    while not os.path.exists(name) and (match := _OPTIONS.fullmatch(name)):  # noqa: PTH110
        name, given = match[1], parse_options(match[2]) | given
    try:
        options = PlayerOptions.parse(given)
    except SelfplayError as error:
        raise SelfplayError(f"player {excerpt(text, 200)}: {error}") from None
    if name == "random":
        return Contestant(text, RANDOM)
    if name in game.heuristics:
        depth = options.depth or game.heuristics[name]
        return Contestant(text, depth, options.epsilon, list(game.heuristics).index(name))
    path = Path(name).expanduser()
    if not name or not os.path.exists(path):  # noqa: PTH110
        if path.suffix or len(path.parts) > 1:
            raise SelfplayError(f"{path}: No such file or directory")
        hint = suggestion(name, ["random", *game.heuristics, *ENGINES])
        raise SelfplayError(f"{excerpt(name)} is not a player, weights file or run folder: {hint}")
    weights = load_weights(path)
    if weights.about.game != game.name:
        raise SelfplayError(f"{path}: these weights are for {weights.about.game}, not {game.name}")
    return Contestant(text, options.depth or 1, options.epsilon, weights=weights)


def load_weights(path: Path) -> Weights:
    """From a weights file, or the latest of a run folder."""
    if path.is_dir():
        return checkpoints.find(RunFolder(path), "latest")
    return read_weights(path).for_play()
