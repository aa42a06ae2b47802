"""The settings of the update rule."""

from typing import Annotated, Literal

from pydantic import Field

from selfplay_common.config.schedules import FractionSchedule, Schedule
from selfplay_common.episodes.search_trace import (
    BEST_LINE,
    EXACT_NODES,
    MAX_TRACED_PLIES,
    NO_TRACE,
    ROOT,
    WHOLE_TREE,
)
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game
from selfplay_common.settings import Settings
from selfplay_common.values.mlp import MLPSpec
from selfplay_common.values.spec import ValueSpec
from selfplay_common.values.table import TableSpec

RuleName = Literal[
    "lambda_return",
    "accumulating_traces",
    "replacing_traces",
    "true_online",
    "q_learning",
    "td_leaf",
    "searched_return",
    "tree_strap",
    "root_strap",
]
_TRACES = {
    "td_leaf": BEST_LINE,
    "searched_return": BEST_LINE,
    "tree_strap": WHOLE_TREE,
    "root_strap": ROOT,
}


class RuleConfig(Settings):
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
    bounds: bool = True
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
    """In a table, an entry's step size is divided by 1 + this × its earlier updates."""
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

    @property
    def tracing(self) -> int:
        """What the rule needs to be told of the actors' searches."""
        if self.rule == "tree_strap" and not self.bounds:
            return EXACT_NODES
        return _TRACES.get(self.rule, NO_TRACE)

    def check(self, game: Game, value: ValueSpec) -> None:
        """Raise SelfplayError if the rule makes no sense for this game and value function."""
        rule, network = self.rule, isinstance(value, MLPSpec)
        if self.tracing:
            check_search_rule(rule, game, value)
        elif value.per_player:
            raise SelfplayError(
                f"{rule} learns from no search, so value.per_player has no player to choose: "
                "use td_leaf, tree_strap or root_strap"
            )
        if self.discount < 1 and value.adds_points(game):
            raise SelfplayError(
                f"learner.discount must be 1, since {game.name} has points on the way"
            )
        if rule.endswith("_strap") and self.discount < 1:
            raise SelfplayError(
                f"{rule} learns from searches, which do not discount: set learner.discount = 1"
            )
        if self.summed and (self.online or rule == "true_online"):
            raise SelfplayError(
                f"{'learner.online' if self.online else rule} changes the weights after each move: "
                "set learner.summed = false"
            )
        if rule == "replacing_traces" and network:
            raise SelfplayError(
                "a network uses nearly all its weights in every position, so replacing_traces "
                "would keep no trace: use accumulating_traces"
            )
        if rule == "true_online" and (network or value.output != "linear"):
            raise SelfplayError(
                "true_online needs a function that is linear in its weights: "
                'no hidden layer, and value.output = "linear"'
            )
        if rule == "true_online" and self.coherence:
            raise SelfplayError(
                "true_online needs one step size for all the weights: set learner.coherence = 0"
            )
        if self.adaptation != "none":
            self._check_adaptation(game, value)
        if self.replay:
            self._check_replay(value)
        if self.visit_decay:
            self._check_visit_decay(value)
        if self.standardise:
            self._check_standardise(value)
        if self.online and not rule.endswith("_traces"):
            raise SelfplayError(
                f"{rule} cannot learn during a game, as learner.online asks: "
                "use accumulating_traces or replacing_traces"
            )
        if rule == "q_learning" and any(self.lam):
            raise SelfplayError("q_learning is a one-step rule: set learner.lambda = 0")
        if rule != "q_learning" and value.per_move:
            raise SelfplayError(
                f"{rule} learns the values of positions, and value.per_move keeps those of moves: "
                'set learner.rule = "q_learning"'
            )
        if self.exploratory == "skip" and not rule.endswith("_traces"):
            raise SelfplayError(
                f'{rule} cannot carry a trace past a move, as learner.exploratory = "skip" asks: '
                "use accumulating_traces or replacing_traces"
            )

    def _check_replay(self, value: ValueSpec) -> None:
        if self.rule.endswith("_traces") or self.rule in ("true_online", "q_learning"):
            raise SelfplayError(
                f"{self.rule} gives no target for a position, which learner.replay would keep: "
                "use lambda_return, or a rule that learns from searches"
            )
        if isinstance(value, TableSpec) or value.per_player:
            other = "value.per_player" if value.per_player else "a table"
            raise SelfplayError(f"learner.replay does not work with {other}: set it to 0")
        for name in ("coherence", "summed", "adaptation"):
            if getattr(self, name) not in (0, "none"):
                raise SelfplayError(
                    f"learner.replay takes its steps with Adam, so it excludes learner.{name}"
                )

    def _check_standardise(self, value: ValueSpec) -> None:
        others = "coherence", "summed", "adaptation", "replay"
        if not isinstance(value, MLPSpec) or value.tuples or value.view == "both":
            fault = "needs an mlp on a game's features, not on its tuples or planes"
        elif value.sides == 2:
            fault = "is for one network, and value.sides = 2 has two"
        elif self.rule.endswith("_traces"):
            fault = f"needs the inputs of each step, which {self.rule} mixes"
        elif used := [name for name in others if getattr(self, name) not in (0, "none")]:
            fault = f"excludes learner.{used[0]}"
        else:
            return
        raise SelfplayError(f"learner.standardise {fault}: set learner.standardise = false")

    def _check_visit_decay(self, value: ValueSpec) -> None:
        if not isinstance(value, TableSpec):
            raise SelfplayError(
                "learner.visit_decay needs a table: it counts the visits to entries"
            )
        if self.rule.endswith("_traces") or self.rule == "true_online":
            raise SelfplayError(
                f"{self.rule} also changes an entry between visits: set learner.visit_decay = 0"
            )
        if self.summed:
            raise SelfplayError(
                "learner.summed makes one update of all a game's visits to an entry: "
                "set learner.visit_decay = 0"
            )
        if self.coherence or self.adaptation != "none":
            other = "coherence" if self.coherence else "adaptation"
            raise SelfplayError(
                f"learner.visit_decay and learner.{other} both set the step sizes: choose one"
            )

    def _check_adaptation(self, game: Game, value: ValueSpec) -> None:
        name = self.adaptation
        if self.coherence:
            raise SelfplayError(
                f"{name} and temporal coherence both set the step sizes: choose one"
            )
        if value.outputs(game) > 1:
            raise SelfplayError(
                f"{name} follows the error of one output, not several probabilities"
            )
        if self.rule == "true_online" or self.summed:
            other = "learner.summed" if self.summed else self.rule
            raise SelfplayError(f"{name} needs steps that each follow one error, unlike {other}'s")


def check_search_rule(rule: str, game: Game, value: ValueSpec) -> None:
    if game.defines("outcomes"):
        raise SelfplayError(f"{rule} follows lines of play, which chance breaks in {game.name}")
    if game.max_plies > MAX_TRACED_PLIES:
        raise SelfplayError(f"{rule} needs games of at most {MAX_TRACED_PLIES:,} plies")
    if value.outputs(game) > 1:
        raise SelfplayError(f"{rule} learns a search's one number, not several probabilities")
