"""Monte Carlo tree search: UCT (Kocsis and Szepesvári, 2006) with proofs (Winands et al., 2008).

A simulation goes down to a leaf, always by the move with the highest mean + width × √(ln N / n).
It values the leaf, and adds that value to each node on the way. Chance is sampled. Values in the
tree are side 0's.

A leaf is valued by a random playout, or else by a value function. In that case each of its moves
gets its afterstate's value as a first sample, and the leaf gets the best of those.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from selfplay.search.draws import ends_in_draw, recall_game
from selfplay.search.interface import Player, Turn
from selfplay.search.static_values import is_draw
from selfplay_common.compiler.array_types import Doubles, Ints, Structs, Words
from selfplay_common.compiler.interrupts import is_interrupted, new_interrupt
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import compiled, inline
from selfplay_common.compiler.rng import below, split, uniform
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.games.tools.simulator import sample_outcome

MAX_NODES = 1 << 24  # then the tree stops growing, and the simulations go on
_MAX_PATH = 1024
# The width is this many times half the range of the playouts' results, or this many times the root
# mean square by which a leaf's value differs from its first sample. So it needs no unit.
_PLAYOUT_WIDTH, _VALUE_WIDTH = 0.8, 1.5
_LEAST_WIDTH = 1e-6
_PROOF_BONUS = 1e-9  # puts a proven result beyond a mean that equals it, and a quick proof first

_NODE = np.dtype(
    [
        ("total", np.float64),
        ("proven", np.float64),  # its exact value, or NaN
        ("visits", np.int32),
        ("move", np.int32),  # or the outcome of chance
        ("first", np.int32),  # of its children
        ("count", np.int32),
    ]
)
_INFO = np.dtype(
    [
        ("nodes", np.int64),
        ("win", np.float64),  # the value of the best result, once one has been seen
        ("lowest", np.float64),
        ("highest", np.float64),
        ("squares", np.float64),
        ("leaves", np.int64),
        ("root_ply", np.int64),
    ]
)


class Mcts(NamedTuple):
    simulations: int
    playouts: bool
    counts_wins: bool  # a playout's result is then 1, 0 or −1, whatever the score
    max_score: int
    max_plies: int
    interrupt: Structs
    info: Structs  # [1]
    nodes: Structs  # the root first
    path: Ints  # [level]: the nodes of this simulation
    signs: Ints  # [level]: 1 or −1 for the side that chooses there, or 0 for chance
    overrides: Doubles  # [level]: a proven move's value that is backed up from there; or NaN
    past: Words  # [ply]: fingerprints of the game, then of this simulation's path

    def value_moves(self, rules: Rules, player: Player, turn: Turn, count: int, exact: bool) -> int:
        """If `exact`, each move gets its mean or its proven value. If not, only the best does."""
        info, state = self.info[0], turn.state
        info.nodes, info.leaves, info.squares = 1, 0, 0.0
        info.win, info.lowest, info.highest = math.inf, math.inf, -math.inf
        info.root_ply = recall_game(rules, turn, self.past, self.max_plies)
        root, sign = self.nodes[0], 1 - 2 * rules.to_move(state)
        player.value.take_side(rules.to_move(state))
        player.value.prepare_children(rules, state)
        _clear(root, 0)
        _add_moves(rules, player, root, state, player.moves[0, :count])
        _prove(self, root, sign)
        key, number = split(split(turn.game, len(turn.past)), rules.fingerprint(state)), 0
        while not (is_interrupted(self.interrupt, count) or _is_enough(self, sign, number, exact)):
            root.proven = math.nan  # its other moves still need values
            _simulate(rules, player, state, self.max_plies - len(turn.past), split(key, number))
            number += 1
        _report(player, count, sign, exact)
        return 0


def mcts(game: Game, simulations: int, *, playouts: bool) -> Mcts:
    widest = game.max_moves + 255 * game.defines("outcomes")
    return Mcts(
        simulations=simulations,
        playouts=playouts,
        counts_wins=playouts and game.players == 2,
        max_score=game.max_score,
        max_plies=game.max_plies,
        interrupt=new_interrupt(),
        info=np.zeros(1, _INFO),
        nodes=np.empty(min((simulations + 2) * widest, MAX_NODES), _NODE),
        path=np.zeros(_MAX_PATH, np.int32),
        signs=np.zeros(_MAX_PATH, np.int32),
        overrides=np.zeros(_MAX_PATH),
        past=np.zeros(game.max_plies + _MAX_PATH + 1, np.int64),
    )


@compiled
def _simulate(rules: Rules, player: Player, state: State, plies: int, key: int) -> None:
    tree, level, played = player.search, 0, 0
    while True:
        node, tree.overrides[level] = tree.nodes[tree.path[level]], math.nan
        if math.isnan(node.proven) and (rules.is_over(state) or rules.is_drawn(state)):
            node.proven = _result(rules, player, state)
        value = node.proven
        if not math.isnan(value):
            break
        outcomes = rules.outcomes(state)
        if node.count == 0:
            needed = outcomes if outcomes else player.moves.shape[1]
            has_room = tree.info[0].nodes + needed <= len(tree.nodes) and level < _MAX_PATH - 1
            if not has_room or (tree.playouts and node.visits == 0):
                value = _leaf_value(rules, player, state, plies - played, split(key, -1))
                break
            if outcomes:
                _add_children(tree, node, outcomes)
            else:
                moves = player.moves[1]
                value = _add_moves(
                    rules, player, node, state, moves[: rules.legal_moves(state, moves)]
                )
                if not tree.playouts:
                    tree.signs[level] = 1 - 2 * rules.to_move(state)
                    _prove(tree, node, tree.signs[level])
                    _note_surprise(tree, level, value)
                    break
        tree.signs[level] = 0 if outcomes else 1 - 2 * rules.to_move(state)
        if outcomes:
            child = sample_outcome(rules, state, uniform(split(key, level)))
            state = rules.roll(state, child)
        else:
            child = _select(tree, level, split(key, level))
            state, played = rules.play(state, tree.nodes[node.first + child].move), played + 1
            if ends_in_draw(rules, tree, state, played) and not rules.is_over(state):
                tree.nodes[node.first + child].proven = 0.0
        level += 1
        tree.path[level] = node.first + child
    _back_up(tree, level, value)


@inline
def _select(tree: Any, level: int, key: int) -> int:
    """An unproven move; of equals, the first after a random one.

    If a proven move is better, its value goes up the tree, and the simulation still explores.
    """
    info, node, sign = tree.info[0], tree.nodes[tree.path[level]], tree.signs[level]
    if tree.playouts:
        width = _PLAYOUT_WIDTH * (info.highest - info.lowest) / 2
    else:
        width = _VALUE_WIDTH * math.sqrt(info.squares / max(info.leaves, 1))
    bonus = max(width, _LEAST_WIDTH) * math.sqrt(math.log(node.visits + 2))
    best, highest, proven, start = 0, -math.inf, -math.inf, below(key, node.count)
    for step in range(start, start + node.count):
        i = step - node.count * (step >= node.count)
        child = tree.nodes[unsigned(node.first + i)]
        if child.visits == 0:
            return int(i)
        bound = (sign * child.total + bonus * math.sqrt(child.visits)) / child.visits
        if not math.isnan(child.proven):
            proven = max(proven, sign * child.proven)
        elif bound > highest:
            best, highest = i, bound
    if proven > highest:
        tree.overrides[level] = sign * proven
    return best


@inline
def _back_up(tree: Any, last: int, value: float) -> None:
    info, proven = tree.info[0], False
    info.lowest, info.highest = min(info.lowest, value), max(info.highest, value)
    for level in range(last, -1, -1):
        node = tree.nodes[tree.path[level]]
        value = value if math.isnan(tree.overrides[level]) else tree.overrides[level]
        node.total += value
        node.visits += 1
        if proven and tree.signs[level]:
            _prove(tree, node, tree.signs[level])
        proven = not math.isnan(node.proven)


@inline
def _prove(tree: Any, node: Any, sign: int) -> None:
    """A node is proven once all its moves are, or one is a proven win."""
    best, unknown = -math.inf, False
    for i in range(node.first, node.first + node.count):
        value = sign * tree.nodes[unsigned(i)].proven
        unknown |= math.isnan(value)
        best = value if value > best else best
    if not unknown or best >= tree.info[0].win:
        node.proven = sign * best


@inline
def _note_surprise(tree: Any, level: int, value: float) -> None:
    move = tree.nodes[tree.path[level if tree.signs[level - 1] else level - 1]]
    tree.info[0].squares += (value - move.total / move.visits) ** 2
    tree.info[0].leaves += 1


@inline
def _clear(node: Any, move: int) -> None:
    node.total, node.proven, node.visits, node.move, node.count = 0.0, math.nan, 0, move, 0


@inline
def _add_children(tree: Any, node: Any, count: int) -> None:
    node.first, node.count = tree.info[0].nodes, count
    tree.info[0].nodes += count
    for i in range(count):
        _clear(tree.nodes[unsigned(node.first + i)], i)


@compiled
def _add_moves(rules: Rules, player: Player, node: Any, state: State, moves: Ints) -> float:
    """With a value function, returns the best of the moves' first samples."""
    tree, sign, best = player.search, 1 - 2 * rules.to_move(state), -math.inf
    _add_children(tree, node, len(moves))
    if not tree.playouts:
        player.value.approach_children(rules, state)
    for i in range(len(moves)):
        child = tree.nodes[unsigned(node.first + i)]
        child.move = moves[i]
        if not tree.playouts:
            after = rules.play(state, moves[i])
            if rules.is_over(after) or rules.is_drawn(after):
                child.total = child.proven = _result(rules, player, after)
            else:
                child.total = _estimate(rules, player, after)
            child.visits, best = 1, max(best, sign * child.total)
    return sign * best


@inline
def _estimate(rules: Rules, player: Player, state: State) -> float:
    return float(player.value.state_value(rules, state) * (1 - 2 * rules.to_move(state)))


@compiled
def _result(rules: Rules, player: Player, state: State) -> float:
    tree = player.search
    points = 0 if is_draw(rules, state) else rules.score(state)
    value = float(np.sign(points) if tree.counts_wins else points)
    if not (tree.playouts or is_draw(rules, state)):
        value = _estimate(rules, player, state)
    if points and (tree.counts_wins or abs(points) >= tree.max_score):
        tree.info[0].win = abs(value)
    return value


@compiled
def _leaf_value(rules: Rules, player: Player, state: State, plies: int, key: int) -> float:
    """A playout that is cut off is a draw, or for one player has its points so far."""
    if not player.search.playouts:
        return _estimate(rules, player, state)
    moves = player.moves[1]
    for ply in range(plies):
        if rules.outcomes(state):
            state = rules.roll(state, sample_outcome(rules, state, uniform(split(key, -1 - ply))))
            if rules.is_over(state):
                return _result(rules, player, state)
        count = rules.legal_moves(state, moves)
        state = rules.play(state, moves[unsigned(below(split(key, ply), count))])
        if rules.is_over(state) or rules.is_drawn(state):
            return _result(rules, player, state)
    return 0.0 if player.search.counts_wins else float(rules.points_so_far(state))


@inline
def _is_enough(tree: Any, sign: int, number: int, exact: bool) -> bool:
    """To rank all moves, each is tried. It may take as long again to test a lucky mean."""
    root = tree.nodes[0]
    if not exact:
        return number >= tree.simulations or not math.isnan(root.proven)
    tried, budget = _most_tried(tree, sign), max(tree.simulations, root.count)
    if tried < 0 or number >= 2 * budget:
        return True
    if number < budget:
        return False
    for i in range(root.count):
        is_open = math.isnan(tree.nodes[root.first + i].proven)
        if is_open and _measured(tree, i, sign) > _measured(tree, tried, sign):
            return False
    return True


@inline
def _measured(tree: Any, i: int, sign: int) -> float:
    """The value of one of the root's moves to the mover; −∞ if it has none."""
    child = tree.nodes[tree.nodes[0].first + i]
    if not math.isnan(child.proven):
        return float(sign * child.proven)
    return float(sign * child.total / child.visits) if child.visits else -math.inf


@inline
def _most_tried(tree: Any, sign: int) -> int:
    """Of the root's unproven moves; −1 if there is none."""
    tried, most = -1, (-1, -math.inf)
    for i in range(tree.nodes[0].count):
        child = tree.nodes[tree.nodes[0].first + i]
        if math.isnan(child.proven) and (child.visits + 0, _measured(tree, i, sign)) > most:
            tried, most = i, (child.visits + 0, _measured(tree, i, sign))
    return tried


@inline
def _report(player: Player, count: int, sign: int, exact: bool) -> None:
    """The move to play is the one that was tried most, unless a proven one is better."""
    tree, values = player.search, player.move_values
    tried = _most_tried(tree, sign)
    for i in range(count):
        child, values[i] = tree.nodes[tree.nodes[0].first + i], _measured(tree, i, sign)
        if not math.isnan(child.proven):
            values[i] += np.sign(values[i]) * _PROOF_BONUS / (1 + child.visits)
        elif not exact and i != tried:
            values[i] = -math.inf
