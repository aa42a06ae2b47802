"""Every setting of a run. The value function's own are in `values`."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from selfplay_common.config.schedules import Fraction, FractionSchedule, Schedule, cyclic, scheduled
from selfplay_common.episodes.search_trace import MAX_DEPTH
from selfplay_common.needs import Choice, Need
from selfplay_common.settings import Settings
from selfplay_common.values.kinds import AnyValueSpec

Depth = Annotated[int, Field(ge=1, le=MAX_DEPTH)]
Plies = Annotated[int, Field(ge=0, le=1000)]
Ties = Literal["random", "first"]
RuleName = Literal[
    "lambda_return",
    "luck_free_return",
    "accumulating_traces",
    "replacing_traces",
    "true_online",
    "q_learning",
    "td_leaf",
    "searched_return",
    "tree_strap",
    "root_strap",
]

SELF, LEAGUE = "self", "league"
MAX_ACTORS = 4096


class LearnerConfig(Settings):
    rule: RuleName = "lambda_return"
    """How an episode changes the weights. `lambda_return` is TD(λ) in one fast backward pass."""
    step_size: Schedule = (0.01, 0.001)
    """The step size α."""
    lam: Annotated[FractionSchedule, Field(alias="lambda")] = (0.5, 0.5)
    """0 is one-step TD, and 1 is Monte Carlo."""
    discount: Annotated[float, Field(gt=0, le=1)] = 1.0
    """γ: a reward is worth this much for each ply by which it is further off."""
    exploratory: Literal["cut", "skip", "learn"] = "cut"
    """An exploratory move is not learned and resets traces, or leaves them, or is learned."""
    bounds: bool = False
    """Whether `tree_strap` also learns from the nodes for which the search found only a bound."""
    summed: bool = False
    """The changes from a game are summed, and applied at its end."""
    coherence: Annotated[float, Field(ge=0, le=16)] = 0.0
    """β of temporal coherence, which slows weights whose changes cancel. 0 is off; 2.7 is usual."""
    adaptation: Literal["none", "idbd", "autostep"] = "none"
    """Learns a step size for each weight, starting from `step_size`."""
    meta_step_size: Annotated[float, Field(gt=0, le=1000)] = 0.01
    """How fast `adaptation` changes the step sizes."""
    visit_decay: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """A weight's step size is divided by 1 + this × its earlier updates."""
    standardise: bool = False
    """A network learns as if its features were centred and scaled, which takes fewer games."""
    online: bool = False
    """Learn after each move, so that the weights change during a game. It needs traces."""
    replay: Annotated[int, Field(ge=0, le=10**9)] = 0
    """Keep this many positions with their targets, and learn them in minibatches with Adam."""
    minibatch: Annotated[int, Field(ge=1, le=1 << 20)] = 1024
    """With `replay`: the positions in each step."""
    reuse: Annotated[float, Field(gt=0, le=1000)] = 8.0
    """With `replay`: how many times a position is learned, on average."""
    lag: Annotated[int, Field(ge=4, le=1_000_000)] = 1000
    """How many games may be learned between the weights that play a game and its update."""
    threads: Annotated[int, Field(ge=1, le=256)] = 1
    """Threads that update the weights without locks. `--serial` uses one."""
    copies: Annotated[int, Field(ge=1, le=MAX_ACTORS)] | None = None
    """Copies of the weights that learn apart and are merged. 1 streams the games to the learner."""
    average: Fraction = 0.0
    """Evaluate and export a moving average, over this part of the games learned; 0 for none."""
    start_from: str = ""
    """A weights file to start from, with the same value settings."""
    checkpoint_seconds: PositiveFloat = 10.0
    """The time between checkpoints."""


class ProposerConfig(Settings):
    alone: Fraction = 0.1
    """Up to this part of the budget, few games have their luck found, and the proposer learns."""
    leads: Fraction = 0.5
    """Up to this part, it plays, judges the rolls and gives the values for the other's returns."""
    step_size: Schedule = (0.03, 0.002)
    """Its own α, over the part that it is alone."""
    lam: Annotated[FractionSchedule, Field(alias="lambda")] = (0.4, 0.1)
    """Its own λ, over the same part."""


class PlayConfig(Settings):
    actors: Annotated[int, Field(ge=0, le=MAX_ACTORS)] | None = None
    """Self-play actors. Unset: one for each CPU, but up to 8 on a laptop (16 CPUs or fewer)."""
    opponents: dict[str, NonNegativeFloat] = Field(default={SELF: 1.0})
    """Whom the agent plays, in these proportions: `self`, `league` or a player."""
    league: Annotated[int, Field(ge=1, le=64)] = 6
    """How many earlier weights the `league` opponent takes turns among."""
    depth: Depth = 1
    """Plies that the agent looks ahead."""
    nodes: Schedule = (0.0, 0.0)
    """In place of `depth`: search selectively, and begin no new iteration after this many nodes."""
    endgame: Annotated[int, Field(ge=0, le=32)] = 0
    """With no more moves than this left in the game, the agent searches to its end."""
    epsilon: FractionSchedule = (0.0, 0.0)
    """The chance of a random move."""
    epsilon_decay: Schedule = (0.0, 0.0)
    """Within a game, that chance is divided by 1 + this × the plies played."""
    epsilon_plies: Plies | None = None
    """After this many plies of a game, that chance is 0."""
    ties: Ties = "random"
    """Which of equally good moves the agent takes: any, or the first that the game lists."""
    temperature: Schedule = (0.0, 0.0)
    """Of a softmax over the moves' values; 0 takes the best."""
    noise: Schedule = (0.0, 0.0)
    """Up to this much is added at random to each move's value, before any tanh."""
    openings: str = ""
    """A set of the game's openings, or a file of them. Each game starts with one at random."""
    random_plies: Plies = 0
    """A game opens with from 0 to this many random plies, after any opening."""

    @property
    def is_selective(self) -> bool:
        return any(self.nodes)

    @property
    def has_league(self) -> bool:
        return any(name.partition(":")[0] == LEAGUE for name in self.opponents)

    def choices(self) -> Iterator[Choice]:
        if [*self.opponents] != [SELF]:
            yield Choice("play.opponents", [Need.TWO_PLAYERS])
        if not self.has_league:
            yield Choice("play.opponents", ignores=["play.league"])
        if self.depth > 1:
            yield Choice("play.depth", [Need.MODEL])
        if self.endgame:
            yield Choice("play.endgame", [Need.MOVES_LEFT, Need.MODEL])
        if self.is_selective:
            needs = Need.NO_CHANCE, Need.TWO_PLAYERS, Need.STATE_VALUES
            yield Choice("play.nodes", needs, [Need.EXACT_SEARCH], ["play.depth"])
        if not any(self.epsilon):
            yield Choice("play.epsilon", ignores=["play.epsilon_decay", "play.epsilon_plies"])

    @model_validator(mode="after")
    def _can_play(self) -> Self:
        if not 0 < sum(self.opponents.values()) < math.inf:
            raise ValueError(
                "play.opponents needs a share above 0, and shares that can be added up"
            )
        if self.is_selective and not 1 <= min(self.nodes) <= max(self.nodes) <= 1e9:
            raise ValueError("play.nodes is 0, or from 1 to 1e9 throughout")
        return self


class RecordsConfig(Settings):
    files: list[str] = Field(default=[])
    """Game records to learn from: files or folders."""
    epochs: Annotated[int, Field(ge=1)] = 1
    """How many times each recorded game is learned."""
    share: Annotated[float, Field(gt=0, lt=1)] = 0.5
    """Beside self-play, the most that records make up of the games learned, until they run out."""
    rule: Literal["lambda_return", "comparison"] | None = None
    """In place of `learner.rule`. `comparison` learns to prefer the recorded moves."""
    temperature: NonNegativeFloat = 0.05
    """For `comparison`: of the softmax that draws the move to compare with the recorded one."""


class EvaluationConfig(Settings):
    actors: Annotated[int, Field(ge=0, le=256)] = 1
    """Evaluation actors."""
    opponents: list[str] = Field(default=["random", "heuristic"], min_length=1)
    """The baselines. The last is rated 0. In a game for one player, each plays alone."""
    ladder: bool = False
    """Each `mcts` baseline waits until a weaker one is beaten, and the last weights search too."""
    games: Annotated[int, Field(ge=2, le=1_000_000)] = 400
    """In each match."""
    depth: Depth = 1
    """Plies that the agent looks ahead."""
    random_plies: Plies = 0
    """Each pair of games opens with this many random plies."""
    seconds: NonNegativeFloat = 5.0
    """The least time between one evaluator's rounds of matches."""
    share: Annotated[float, Field(gt=0, le=1)] = 0.05
    """The most of one CPU that an evaluator takes."""


class ArchiveConfig(Settings):
    megabytes: Annotated[float, Field(ge=0, le=1e15)] = 0.0
    """Keep the most recent self-play games as Parquet, up to this size; 0 keeps none."""


class Config(Settings):
    game: str
    """The game's name, or the file of a user's own."""
    seed: Annotated[int, Field(ge=0, lt=1 << 63)] = 0
    """Of everything random."""
    minutes: PositiveFloat | None = None
    """The budget in time, from the first game learned, over all the times the run was resumed."""
    games: Annotated[int, Field(ge=1)] | None = None
    """The budget in games learned. With both budgets, the first to run out ends the run."""
    endless: bool = False
    """Go on improving after the budget, until stopped."""
    value: AnyValueSpec
    learner: LearnerConfig = LearnerConfig()
    proposer: ProposerConfig = ProposerConfig()
    play: PlayConfig = PlayConfig()
    records: RecordsConfig = RecordsConfig()
    evaluation: EvaluationConfig = EvaluationConfig()
    archive: ArchiveConfig = ArchiveConfig()

    @property
    def plays(self) -> bool:
        return self.play.actors != 0

    @property
    def has_proposer(self) -> bool:
        return bool(getattr(self.value, "proposer", 0))

    def proposer_is_alone(self, progress: float) -> bool:
        return self.has_proposer and progress < self.proposer.alone

    def proposer_leads(self, progress: float) -> bool:
        return self.has_proposer and progress < max(self.proposer.alone, self.proposer.leads)

    def step_size(self, progress: float) -> float:
        """When that many budgets are spent."""
        return (cyclic if self.has_cycles else scheduled)(self.learner.step_size, progress)

    @property
    def has_cycles(self) -> bool:
        """Whether the step size rises again each time that it has fallen."""
        return self.endless and self.learner.step_size[0] > self.learner.step_size[1]

    def choices(self) -> Iterator[Choice]:
        """Those under `proposer`, `play` and `records`."""
        yield from self.play.choices()
        if not self.has_proposer:
            unread = [f"proposer.{name}" for name in self.proposer.model_dump()]
            yield Choice("value.proposer", ignores=unread)
        if not self.records.files:
            names = RecordsConfig.model_fields.keys() - {"files"}
            yield Choice("records.files", ignores=[f"records.{name}" for name in sorted(names)])
        if self.records.rule != "comparison":
            yield Choice("records.rule", ignores=["records.temperature"])
        if not self.plays:
            yield Choice("play.actors", ignores=["records.share"])

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if not 1e-12 <= self.value.reward_scale <= 1e12:  # beyond, 32-bit weights learn nothing
            raise ValueError("value.reward_scale must be between 1e-12 and 1e12")
        if not self.plays and not self.records.files:
            raise ValueError("with no actors and no records there is nothing to learn from")
        if self.play.actors and self.play.actors < (self.learner.copies or 1):
            raise ValueError("each copy needs an actor: lower learner.copies, or raise play.actors")
        if self.plays and self.minutes is None and self.games is None:
            raise ValueError("the run needs a budget: set minutes or games")
        return self

    @classmethod
    def stored(cls, table: Any, **changes: Any) -> Self:
        """From a run folder. Older ones have `bounds` true or leave it out, whatever their rule."""
        config = cls.parse(table | changes if isinstance(table, dict) else table)
        bounds = config.learner.rule == "tree_strap" and table["learner"].get("bounds", True)
        return config.changed("learner.bounds", bounds)

    def changed(self, setting: str, value: Any) -> Self:
        """With another value for one setting of a section. It is not checked."""
        section, name = setting.split(".")
        return self.model_copy(
            update={section: getattr(self, section).model_copy(update={name: value})}
        )
