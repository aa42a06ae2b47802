"""Which roles a run has, as recipes that can be sent to the processes that will run them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

from selfplay.actors.aggregator import Aggregator
from selfplay.actors.evaluator import BestWeights, Evaluator
from selfplay.actors.learning_actor import LearningActor
from selfplay.actors.opponents import Opponent, parse_opponent
from selfplay.actors.replay import ReplayActor
from selfplay.actors.self_play import SelfPlayActor
from selfplay.matches.openings import training_openings
from selfplay.matches.players.spec import PlayerSpec, parse_player
from selfplay.matches.statistics.evaluations import AGENT
from selfplay_common.channels.interface import Channel
from selfplay_common.config.sections import Config
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.search_trace import WHOLE_TREE
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.run.roles import Job, Role, RoleReport
from selfplay_learner.learner import Learner
from selfplay_learner.rules import tracing

ROLES = (Learner.name, SelfPlayActor.name, ReplayActor.name, Evaluator.name, Aggregator.name)
MAX_FAILURES = 5  # in a row, of a process that does no work in between
TURN_SECONDS = 0.2
LAPTOP_CPUS = 16  # a machine with more is used whole, like a cluster
# How many actors one learner keeps up with: without search, with it, and with a replay buffer too.
_STREAM_ACTORS, _SEARCHING_STREAM_ACTORS, _REPLAYED_STREAM_ACTORS = 4, 32, 8
_STREAM_WEIGHTS = 25_000_000  # more take too long to broadcast whole


def needs_copies(config: Config, actors: int, *, serial: bool = False) -> bool:
    """Whether that many actors are to learn on local copies, or to stream their games."""
    if config.learner.online:  # whoever plays must learn
        return config.plays
    if not config.plays or config.learner.copies:
        return config.plays and config.learner.copies != 1
    if not serial and config.value.size(load_game(config.game)) > _STREAM_WEIGHTS:
        return True
    deep = config.play.depth > 1 or config.play.is_selective
    searches = deep and tracing(config) != WHOLE_TREE
    most = _SEARCHING_STREAM_ACTORS if searches else _STREAM_ACTORS
    most = min(most, _REPLAYED_STREAM_ACTORS) if config.learner.replay else most
    return actors > most * config.learner.threads


@dataclass(frozen=True)
class RoleSpec:
    role: str
    build: Callable[[Channel], Role]


@dataclass(frozen=True)
class Process:
    role: str
    node: str
    pid: int


@dataclass(frozen=True)
class RayState:
    """What Ray's driver tells the trainer at each turn."""

    node: str  # the trainer's, as Ray calls it
    on_copies: bool
    is_set_up: bool
    wanted_actors: int
    processes: list[Process]
    reports: list[RoleReport]


@dataclass(frozen=True)
class Opponents:
    """Read once, by the trainer, so that no other node needs their files."""

    training: list[Opponent]
    evaluation: dict[str, PlayerSpec]
    best_weights: BestWeights | None
    openings: Episodes | None = None  # from which the training games start

    @classmethod
    def load(
        cls,
        config: Config,
        best_weights: BestWeights | None = None,
        warn: Callable[[str], None] = lambda line: None,
    ) -> "Opponents":
        game, book = load_game(config.game), config.plays and config.play.openings
        if game.players == 1 and AGENT in config.evaluation.opponents:  # names its own score
            raise SelfplayError(f"evaluation.opponents: write ./{AGENT} for the file of that name")
        return cls(
            [parse_opponent(config, name) for name in config.play.opponents],
            {name: parse_player(game, name) for name in config.evaluation.opponents},
            best_weights,
            training_openings(game, Path(book), warn) if book else None,
        )

    def try_engines(self, config: Config) -> None:
        """Raise SelfplayError if one cannot be started. A failure later on stops nothing."""
        for one in [*self.training, *self.evaluation.values()]:
            if isinstance(one, PlayerSpec) and one.is_engine:
                one.start(load_game(config.game)).close()


def learner_spec(job: Job) -> RoleSpec:
    return RoleSpec(Learner.name, partial(Learner, job))


def fixed_role_specs(job: Job, opponents: Opponents) -> list[RoleSpec]:
    """Of the replay actor and the evaluators, whose number never changes."""
    specs = [RoleSpec(ReplayActor.name, partial(ReplayActor, job))] * bool(job.records)
    for index in range(job.config.evaluation.actors):
        build = partial(
            Evaluator,
            job,
            index=index,
            opponents=opponents.evaluation,
            best_weights=opponents.best_weights,
        )
        specs.append(RoleSpec(Evaluator.name, build))
    return specs


def actor_spec(job: Job, opponents: Opponents, index: int) -> RoleSpec:
    kind = LearningActor if job.on_copies else SelfPlayActor
    return RoleSpec(kind.name, partial(kind, job, index=index, opponents=opponents.training))


def aggregator_spec(job: Job) -> RoleSpec:
    return RoleSpec(Aggregator.name, partial(Aggregator, job))


class Runtime(Protocol):
    """The roles at work."""

    channel: Channel

    def advance(self) -> list[RoleReport]:
        """Let the roles work for a moment. Raises SelfplayError if the run cannot go on."""

    def processes(self) -> list[Process]: ...

    def wanted_actors(self) -> int | None:
        """None until it is known."""

    def close(self, role: str) -> list[RoleReport]:
        """Have one of this role finish up, and wait for it."""
