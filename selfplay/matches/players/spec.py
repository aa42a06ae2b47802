"""From a PLAYER on the command line, such as `best.safetensors:depth=4`, to someone who plays."""

import importlib
import os
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path

from selfplay.matches.consent import is_trusted
from selfplay.matches.engines.interface import Engine
from selfplay.matches.options import PlayerOptions, split_options
from selfplay.search.player import (
    MAX_DEPTH,
    OUTSIDE,
    RANDOM,
    Exploration,
    Limits,
    Player,
    make_player,
    mcts_player,
)
from selfplay_common.errors import SelfplayError, excerpt, suggestion
from selfplay_common.files.paths import user_path
from selfplay_common.games import game_of_weights, is_available, is_file, load_game
from selfplay_common.games.interface import Game
from selfplay_common.run.folder import RunFolder
from selfplay_common.values.interface import Heuristic
from selfplay_common.values.weights import Weights, read_weights
from selfplay_learner import checkpoints

# Engines by name, as "module:class" in engines/. Each class takes the game and the text after
# the colon. They are imported only when asked for, because some need an optional extra.
ENGINES = {
    "gtp": "gtp:GtpEngine",
    "uci": "uci:UciEngine",
    "gnubg": "gnubg:Gnubg",
    "pubeval": "gnubg:Pubeval",
    "perfect": "perfect:Perfect",
}
MCTS, SIMULATIONS = "mcts", 1000


@dataclass(frozen=True)
class PlayerSpec:
    """A player as plain data, which can be sent to another node."""

    name: str
    depth: int
    epsilon: float = 0.0
    heuristic: int = 0
    weights: Weights | None = field(default=None, repr=False)
    limits: Limits = Limits()  # noqa: RUF009
    random_ties: bool = True
    selective: bool = False
    simulations: int = 0  # of a Monte Carlo tree search
    playouts: bool = False  # value its leaves
    # For an engine that has no name to start it by. Such a player stays in this process.
    make_engine: Callable[[Game], Engine] | None = field(default=None, repr=False)

    @property
    def is_engine(self) -> bool:
        return self.depth == OUTSIDE

    @property
    def is_program(self) -> bool:
        return self.is_engine and self.name.startswith(("gtp:", "uci:"))

    @property
    def values_moves(self) -> bool:
        """And not positions, which a selective search needs."""
        return bool(self.weights and self.weights.about.value.per_move)

    def player(self, game: Game, depth: int | None = None) -> Player:
        value = self.weights.value() if self.weights else Heuristic(self.heuristic)
        exploration = Exploration(self.epsilon, random_ties=self.random_ties)
        if self.simulations:
            return mcts_player(game, value, self.simulations, exploration, playouts=self.playouts)
        depth = depth or self.depth
        return make_player(game, value, depth, exploration, self.limits, selective=self.selective)

    def engine(self, game: Game) -> AbstractContextManager[Engine | None]:
        return closing(self.start(game)) if self.is_engine else nullcontext()

    def start(self, game: Game) -> Engine:
        if self.make_engine:
            return self.make_engine(game)
        name, _, argument = self.name.partition(":")
        module, attribute = ENGINES[name].split(":")
        kind = getattr(importlib.import_module(f"selfplay.matches.engines.{module}"), attribute)
        engine: Engine = kind(game, argument)
        return engine


def parse_player(game: Game, text: str) -> PlayerSpec:
    if text.partition(":")[0] in ENGINES:
        return PlayerSpec(text, OUTSIDE)
    name, given = split_options(text)
    try:
        options = PlayerOptions.parse(given)
        limits = _limits(game, options)
    except SelfplayError as error:
        raise SelfplayError(f"player {excerpt(text, 200)}: {error}") from None
    depth = options.depth or (MAX_DEPTH if options.nodes or options.movetime else None)
    random_ties = options.ties == "random"
    if name == "random":
        if options.simulations:
            raise SelfplayError(f"`random` does not search: name {MCTS}")
        if not random_ties:
            raise SelfplayError("`random` values no moves, so it has no ties to break")
        return PlayerSpec(text, RANDOM)
    selective = options.search == "selective" if options.search else depth != options.depth
    spec = PlayerSpec(text, depth or 1, options.epsilon, 0, None, limits, random_ties, selective)
    spec = replace(spec, simulations=options.simulations or 0)
    if name in game.heuristics:
        which = list(game.heuristics).index(name)
        return replace(spec, depth=depth or game.heuristics[name], heuristic=which)
    path = user_path(name)
    if name == MCTS and not (path.is_file() or RunFolder(path).settings.exists()):
        if depth or options.search or options.endgame:
            raise SelfplayError(
                f"{MCTS} is limited by simulations alone, as in mcts:simulations=100"
            )
        return replace(spec, simulations=options.simulations or SIMULATIONS, playouts=True)
    if not name or not os.path.exists(path):  # noqa: PTH110
        if path.suffix or len(path.parts) > 1:
            raise SelfplayError(f"{path}: No such file or directory")
        hint = suggestion(name, ["random", MCTS, *game.heuristics, *ENGINES])
        raise SelfplayError(f"{excerpt(name)} is not a player, weights file or run folder: {hint}")
    spec = replace(spec, weights=weights_for(game.name, path))
    if (options.search == "selective" or options.simulations) and spec.values_moves:
        raise SelfplayError(f"{path}: these weights value moves, so their search must be exact")
    return replace(spec, selective=selective and not spec.values_moves)


def _limits(game: Game, options: PlayerOptions) -> Limits:
    seconds = options.movetime and options.movetime / 1000
    limits = Limits(options.nodes or Limits().nodes, seconds or Limits().seconds, options.endgame)
    if options.simulations and (limits != Limits() or options.search or options.depth):
        raise SelfplayError("`simulations` takes the place of every other limit on a search")
    if (limits != Limits() or options.search) and game.defines("outcomes"):
        raise SelfplayError(f"{game.name} has chance, so limit a search by depth or by simulations")
    if options.endgame and not game.defines("moves_left"):
        raise SelfplayError(
            f"`endgame` needs to know the moves left, which {game.name} cannot tell"
        )
    return limits


def load_weights(path: Path) -> Weights:
    """From a weights file, or the latest of a run folder."""
    if not path.is_dir():
        return read_weights(path).for_play()
    folder = RunFolder(path)
    weights = checkpoints.find(folder, "latest", warnings.warn)
    name = weights.about.game
    digest = game_of_weights(name).digest if is_available(name) else ""
    if digest and digest != folder.game_digests(digest)[-1]:
        warnings.warn(f"the game has changed since {path} was trained", stacklevel=2)
    return weights


def open_weights(path: Path, game: str | None) -> Weights:
    """Also load their game. A run that was trained here may name its file."""
    if game is None and path.is_dir():
        config = (folder := RunFolder(path)).read_settings().get("config")
        game = str(config.get("game")) if isinstance(config, dict) else None
        if game and is_file(game) and not is_trusted(folder, game):
            raise SelfplayError(
                f"{path} was not trained here by this release, and its game is the file "
                f"{excerpt(game, 200)}: if you trust that code, name it with --game, "
                "or with game= in Python"
            )
    return weights_for(load_game(game, afresh=True).name if game else None, path)


def weights_for(game: str | None, path: Path) -> Weights:
    weights = load_weights(path)
    if (game or weights.game.name) != weights.about.game:
        raise SelfplayError(f"{path}: these weights are for {weights.about.game}, not {game}")
    try:
        weights.check_fit()
    except SelfplayError as error:
        raise SelfplayError(f"{path}: {error}") from None
    return weights
