"""Which roles a run has, as recipes that can be sent to the processes that will run them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from selfplay.actors.evaluator import Champion, Evaluator
from selfplay.actors.opponents import Opponent, parse_opponent
from selfplay.actors.replay import ReplayActor
from selfplay.actors.self_play import SelfPlayActor
from selfplay.matches.players.spec import Contestant, parse_player
from selfplay_common.channels.interface import Channel
from selfplay_common.config.sections import Config
from selfplay_common.games import load_game
from selfplay_common.run.roles import Job, Report, Role
from selfplay_learner.learner import Learner

ROLES = (Learner.name, SelfPlayActor.name, ReplayActor.name, Evaluator.name)


@dataclass(frozen=True)
class Post:
    role: str
    build: Callable[[Channel], Role]

    @property
    def needs_folder(self) -> bool:
        return self.role in (Learner.name, ReplayActor.name)


@dataclass(frozen=True)
class Process:
    role: str
    node: str
    pid: int


@dataclass(frozen=True)
class Opponents:
    """Read once, by the trainer, so that no other node needs their files."""

    training: list[Opponent]
    evaluation: dict[str, Contestant]
    champion: Champion | None

    @classmethod
    def load(cls, config: Config, champion: Champion | None = None) -> "Opponents":
        game = load_game(config.game)
        return cls(
            [parse_opponent(config, name) for name in config.play.opponents],
            {name: parse_player(game, name) for name in config.evaluation.opponents},
            champion,
        )

    def try_engines(self, config: Config) -> None:
        """Raise SelfplayError if one cannot be started. A failure later on stops nothing."""
        for one in [*self.training, *self.evaluation.values()]:
            if isinstance(one, Contestant) and one.is_engine:
                one.start(load_game(config.game)).close()


def standing_posts(job: Job, opponents: Opponents) -> list[Post]:
    """The learner, then all others but the self-play actors, whose number may change."""
    posts = [Post(Learner.name, partial(Learner, job))]
    if job.records:
        posts.append(Post(ReplayActor.name, partial(ReplayActor, job)))
    for index in range(job.config.evaluation.actors):
        build = partial(
            Evaluator, job, index=index, opponents=opponents.evaluation, champion=opponents.champion
        )
        posts.append(Post(Evaluator.name, build))
    return posts


def actor_post(job: Job, opponents: Opponents, index: int) -> Post:
    build = partial(SelfPlayActor, job, index=index, opponents=opponents.training)
    return Post(SelfPlayActor.name, build)


class Crew(Protocol):
    """The roles at work."""

    channel: Channel

    def advance(self) -> list[Report]:
        """Let the roles work for a moment. Raises SelfplayError if the run cannot go on."""

    def processes(self) -> list[Process]: ...

    def wanted_actors(self) -> int: ...

    def close(self, role: str) -> list[Report]:
        """Have one of this role finish up, and wait for it."""
