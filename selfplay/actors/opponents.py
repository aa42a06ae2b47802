"""Whom the agent plays in training."""

from dataclasses import dataclass

from selfplay.matches.options import parse_options
from selfplay.matches.players.spec import PlayerSpec, parse_player
from selfplay_common.config.sections import LEAGUE, SELF, Config, Depth
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.needs import Need
from selfplay_common.settings import Settings


class OwnWeightsOptions(Settings):
    depth: Depth | None = None


@dataclass(frozen=True)
class OwnWeights:
    """An opponent with the agent's own weights, present or past. It explores as the agent does."""

    depth: int | None  # None to search as the agent does
    from_league: bool


Opponent = OwnWeights | PlayerSpec


def parse_opponent(config: Config, text: str) -> Opponent:
    name, _, options = text.partition(":")
    if name in (SELF, LEAGUE):
        depth = OwnWeightsOptions.parse(parse_options(options)).depth
        if depth and depth > 1 and getattr(config.value, "model_free", False):
            raise SelfplayError(
                f"{name}:depth={depth} cannot go with value.model_free: it needs {Need.MODEL.value}"
            )
        return OwnWeights(depth, from_league=name == LEAGUE)
    player = parse_player(load_game(config.game), text)
    if player.is_engine and config.learner.online:
        raise SelfplayError("learner.online cannot learn during a game against an outside program")
    return player
