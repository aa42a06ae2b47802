"""The evaluation actor: it rates recent weights, in a bounded share of time.

They play the baselines, the best weights so far, and older ones. Weights that seem better than the
best must show it again on fresh games, since the highest of many noisy scores is mostly luck.
"""

import math
import time
from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from selfplay.matches.match import MatchSetup, play_in_parts
from selfplay.matches.players.spec import PlayerSpec
from selfplay.matches.statistics.evaluations import AGENT, Evaluation, Round, WithSearch
from selfplay.matches.statistics.means import MeanScore, mean_score
from selfplay.matches.statistics.scores import MatchResult, Scores, summarise
from selfplay.search.play import empty_buffers, play_games
from selfplay.search.player import make_player
from selfplay_common.channels.interface import EXPORTED, Channel
from selfplay_common.errors import SelfplayError
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.run.roles import Job, Role
from selfplay_common.run.stopwatch import Stopwatch
from selfplay_common.values.weights import Description, Weights

ADVANCE_SECONDS = 5.0  # of its share, which it may take at once so that first results come early
_EARNED = 0.6  # the score against one rung of a ladder that opens the next
_LADDER_SECONDS = 10.0  # for a match; after the run's first minutes, half of the share so far


@dataclass(frozen=True)
class BestWeights:
    weights: Weights
    score: float  # against the baselines


class Evaluator(Role):
    name = "evaluator"

    def __init__(
        self,
        job: Job,
        channel: Channel,
        index: int,
        opponents: Mapping[str, PlayerSpec],
        best_weights: BestWeights | None = None,
    ) -> None:
        super().__init__(job, channel)
        self._opponents, self._best, settings = opponents, best_weights, self.config.evaluation
        self._older: list[Weights] = []  # the last two to have doubled the games learned
        self._baselines: dict[str, MeanScore] = {}  # in a game for one player; measured once
        rungs = [name for name, one in opponents.items() if one.playouts and settings.ladder]
        self._ladder = sorted(rungs, key=lambda name: opponents[name].simulations)
        self._last: tuple[Weights, Round] | None = None  # the latest that were evaluated
        self._due = time.monotonic() + settings.seconds * index / settings.actors
        self._age, self._spent, self._last_cost = Stopwatch(), 0.0, 0.0
        self._round: Iterator[None] | None = None  # of matches, which is under way

    def compile(self) -> None:
        game, value = self.game, self.config.value
        own = value.value(game, np.zeros(value.size(game), np.float32))
        agent = make_player(game, own, self.config.evaluation.depth)
        buffers = empty_buffers(game, Simulator(game).initial(), 1, np.random.default_rng(0))
        for opponent in (agent, *(one.player(game) for one in self._opponents.values())):
            play_games(game.rules, agent, opponent, buffers, 0, 0)

    def step(self) -> bool:
        """A round begins once the last one's cost is saved up, and rests if it then takes more."""
        settings, stopwatch = self.config.evaluation, Stopwatch()
        credit = max(ADVANCE_SECONDS, settings.share * self._age.seconds) - self._spent
        if self._round is None:
            if time.monotonic() < self._due or credit < self._last_cost:
                return False
            if (weights := self._new_weights()) is None:
                self._due = time.monotonic() + 0.2
                return False
            self._round, self._last_cost = self._evaluate(weights), 0.0
            self._due = time.monotonic() + settings.seconds
        elif credit < 0:
            return False
        matches, self._round = self._round, None  # an exception ends it
        for _ in matches:
            if stopwatch.seconds > min(credit, 0.5):
                self._round = matches
                break
        self._spent += stopwatch.seconds
        self._last_cost += stopwatch.seconds
        return True

    def wait(self) -> None:
        time.sleep(0.1)

    def close(self) -> None:
        """The run's last weights get their matches too."""
        self._round = None
        for _ in self._evaluate(weights) if (weights := self._new_weights()) else ():
            pass
        if self._last and self.config.evaluation.ladder:
            try:
                list(self._play_with_search(*self._last))
            except SelfplayError as error:  # an outside engine failed, which must not fail the run
                self.report.warn(f"{error}; the match with search is lost")

    def _new_weights(self) -> Weights | None:
        vector = np.empty(self.config.value.size(self.game), np.float32)
        label = self.channel.fetch(EXPORTED, vector)
        evaluated = self._last[0].about.version if self._last else None
        if label is None or label[0] == evaluated or label[1] == 0:
            return None
        version, games = label
        about = Description(
            game=self.game.name, value=self.config.value, version=version, games=games
        )
        return Weights(about, vector)

    def _evaluate(self, weights: Weights) -> Iterator[None]:
        version, games = weights.about.version, weights.about.games
        opponents, fresh = [self._best.weights] if self._best else [], None
        try:
            first = yield from self._play_round(weights, [*opponents, *self._older[:1]], 0)
            if self._is_better(first):
                fresh = yield from self._play_round(weights, opponents, 1)
        except SelfplayError as error:  # an outside engine failed; the next round starts it afresh
            self.report.warn(f"{error}; this round of matches is lost")
            self.report.count("restarts", "engine")
            return
        crowned = fresh is not None and self._is_better(fresh)
        evaluation = Evaluation(
            version=version,
            games=games,
            matches=first.matches,
            means=first.means,
            rivals=first.rivals,
            unplayed=first.unplayed,
            rematch=fresh,
            crowned=crowned,
        )
        self.channel.submit(
            evaluation.model_dump_json().encode(), weights.encode() if crowned else b""
        )
        self._last = weights, first
        if fresh and crowned:
            self._best = BestWeights(weights, fresh.score)
        if not self._older or games >= 2 * self._older[-1].about.games:
            self._older = [*self._older[-1:], weights]

    def _play_round(
        self, weights: Weights, opponents: list[Weights], attempt: int
    ) -> Generator[None, None, Round]:
        version, depth = weights.about.version, self.config.evaluation.depth
        agent, setup = PlayerSpec(AGENT, depth, weights=weights), self._setup(version, attempt)
        if self.game.players == 1:
            for name, player in self._opponents.items():
                if name not in self._baselines:
                    self._baselines[name] = self._mean((yield from self._play(player, None, setup)))
            own = self._mean((yield from self._play(agent, None, setup)))
            return Round(means={AGENT: own} | self._baselines)
        matches, rivals = {}, {}
        for name, opponent in self._opponents.items():
            if name not in self._ladder:
                matches[name] = self._result((yield from self._play(agent, opponent, setup)))
        for name, above in zip_longest(self._ladder, self._ladder[1:]):
            scores = yield from self._play(agent, rung := self._opponents[name], setup)
            matches[name] = self._result(scores)
            longer = self._opponents[above].simulations / rung.simulations if above else 0
            if matches[name].score < _EARNED or longer * scores.seconds > self._match_seconds():
                break
        for number, one in {one.about.version: one for one in opponents}.items():
            if number != version:
                earlier = PlayerSpec("earlier", depth, weights=one)
                rivals[number] = self._result((yield from self._play(agent, earlier, setup)))
        matches = {name: matches[name] for name in self._opponents if name in matches}
        return Round(matches=matches, rivals=rivals, unplayed=len(self._opponents) - len(matches))

    def _play_with_search(self, weights: Weights, played: Round) -> Iterator[None]:
        """With as many simulations as the highest rung that was reached; or else a ply deeper."""
        reached = [name for name in self._ladder if name in played.matches]
        name = reached[-1] if reached else next(iter(played.matches), None)
        opponent = self._opponents[name] if name else None
        simulations = opponent.simulations if opponent else 0
        depth = self.config.evaluation.depth + 1
        agent = PlayerSpec(AGENT, depth, weights=weights, simulations=simulations)
        scores = yield from self._play(agent, opponent, self._setup(weights.about.version, 0))
        result = self._result(scores) if opponent else self._mean(scores)
        search = f"simulations={simulations}" if simulations else f"depth={depth}"
        facts = result.model_dump(include={"games", "score", "score_interval"})
        found = WithSearch(version=weights.about.version, search=search, opponent=name, **facts)
        self.channel.submit(found.model_dump_json().encode(), b"")

    def _setup(self, version: int, attempt: int) -> MatchSetup:
        settings = self.config.evaluation
        seed = int(np.random.default_rng([self.config.seed, version, attempt]).integers(1 << 63))
        return MatchSetup(settings.games, seed, random_plies=settings.random_plies)

    def _play(
        self, player: PlayerSpec, opponent: PlayerSpec | None, setup: MatchSetup
    ) -> Generator[None, None, Scores]:
        setup = setup if opponent else replace(setup, seat=0)
        return play_in_parts(self.game, (player, opponent or player), setup, self._match_seconds())

    def _match_seconds(self) -> float:
        settings = self.config.evaluation
        allowed = max(_LADDER_SECONDS, settings.share * self._age.seconds / 2)
        return allowed if settings.ladder else math.inf

    def _result(self, scores: Scores) -> MatchResult:
        return summarise(scores, paired=True, max_score=self.game.max_score)

    def _mean(self, scores: Scores) -> MeanScore:
        return mean_score(scores, self.game.max_score)

    def _is_better(self, played: Round) -> bool:
        """Than the best weights, over the baselines and their own match together."""
        if self._best is None:
            return True
        if played.means:
            return played.score > self._best.score
        if (head_to_head := played.rivals.get(self._best.weights.about.version)) is None:
            return False
        lead = (played.score - self._best.score) * played.baselines
        return lead + head_to_head.score - 0.5 >= 0
