"""The backward pass over a game, which every rule with a λ-return shares (Sutton, 1988)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from selfplay_common.compiler.array_types import Floats, Structs, Words
from selfplay_common.compiler.intrinsics import load
from selfplay_common.compiler.jit import inline
from selfplay_common.games.interface import Game, Rules
from selfplay_common.values.head import discount, from_equity, turn_around
from selfplay_common.values.interface import GradientSink, LearnedValue
from selfplay_learner.rules.interface import Errors, Rates, evaluate, step_toward

# A ply with neither a state that learns nor a known worth is passed over.
_PLY = np.dtype(
    [
        ("learns", np.bool_),  # its state is moved toward the return
        ("cut", np.bool_),  # what follows says nothing about this ply and those before it
        ("searcher", np.int8),  # whose function values the state, if each player has its own
        ("worth", np.float32),  # to the state's mover, if that is known; NaN if it is V
    ],
    align=True,
)


class Series(NamedTuple):
    """A state for each ply of a game. A rule fills it, and `learn_backward` learns it."""

    states: Words  # [ply, word]
    plies: Structs  # [ply]
    luck: Floats  # [ply, output]: its mover's in the roll that followed, if the rule takes it out
    returns: NDArray[Any]  # [output]: G. It starts as the game's result, as side 0 sees it.
    target: Floats  # [output]
    steps: Floats  # [output]


def empty_series(
    game: Game, value: LearnedValue, precision: type = np.float32, *, has_luck: bool = False
) -> Series:
    return Series(
        states=np.empty((game.max_plies + 1, game.words), np.int64),
        plies=np.zeros(game.max_plies + 1, _PLY),
        luck=np.zeros((game.max_plies + 1, has_luck * len(value.outputs)), np.float32),
        returns=np.zeros(len(value.outputs), precision),
        target=np.empty_like(value.outputs),
        steps=np.empty_like(value.outputs),
    )


@inline
def mark(series: Series, at: int, learns: bool, cut: bool) -> None:
    ply = series.plies[at]
    ply.learns, ply.cut, ply.worth = learns, cut, np.nan


@inline
def learn_backward(
    rules: Rules, value: LearnedValue, sink: GradientSink, series: Series, count: int, rates: Rates
) -> Errors:
    """G[t] = (1 − λ) U[t] + λ γ G[t+1], from the last ply to the first; at a cut, G[t] = U[t].

    U is a state's known worth, and it then learns G[t]. Otherwise U is its V, and it learns
    γ G[t+1]. Each V is computed just before its step: computing all first makes n-tuples diverge.
    Any luck is taken out of G[t+1] first.
    """
    head, outputs, returns, target = value.head, value.outputs, series.returns, series.target
    squares, updates, side, cut = 0.0, 0, 0, False
    for at in range(count - 1, -1, -1):
        ply = series.plies[at]
        is_known, cut = not np.isnan(ply.worth), cut | ply.cut
        discount(head, rates.gamma, returns)
        if not (ply.learns or is_known):
            continue
        state = load(rules.initial(), series.states[at])
        if rules.to_move(state) != side:
            turn_around(head, returns)
            side = 1 - side
        for k in range(series.luck.shape[1]):
            returns[k] -= rates.gamma * series.luck[at, k]
        if is_known:
            from_equity(head, ply.worth, outputs)
            _blend(returns, outputs, rates.lam, cut)
        if ply.learns:
            value.take_side(ply.searcher)
            evaluate(rules, value, state)
            if is_known or not cut:
                for k in range(len(target)):
                    target[k] = returns[k]
                squares += step_toward(value, sink, state, target, rates.step, series.steps)
                updates += 1
        if not is_known:
            _blend(returns, outputs, rates.lam, cut)
        cut = False
    return squares, updates


@inline
def _blend(returns: NDArray[Any], outputs: Floats, lam: float, cut: bool) -> None:
    for k in range(len(returns)):
        returns[k] = outputs[k] if cut else (1 - lam) * outputs[k] + lam * returns[k]
