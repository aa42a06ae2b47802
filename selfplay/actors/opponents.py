"""Whom the agent plays in training."""

from dataclasses import dataclass

from selfplay.matches.options import parse_options
from selfplay.matches.players.spec import Contestant, parse_player
from selfplay_common.config.sections import LEAGUE, SELF, Config, Depth
from selfplay_common.games import load_game
from selfplay_common.settings import Settings


class KinOptions(Settings):
    depth: Depth | None = None


@dataclass(frozen=True)
class Kin:
    """An opponent with the agent's own weights, present or past. It explores as the agent does."""

    depth: int
    from_league: bool


Opponent = Kin | Contestant


def parse_opponent(config: Config, text: str) -> Opponent:
    name, _, options = text.partition(":")
    if name in (SELF, LEAGUE):
        depth = KinOptions.parse(parse_options(options)).depth
        return Kin(depth or config.play.depth, from_league=name == LEAGUE)
    return parse_player(load_game(config.game), text)
