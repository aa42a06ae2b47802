"""What both alpha-beta searches do at the root: begin, rank the moves, and trace the best line.

Each move has a value in `Player.move_values`, and its line in the search's `best_lines`. Row 0 of
its `move_scores` has the moves' numbers, best first.
"""

from typing import Any

from selfplay.search.alphabeta import WIN_DISTANCE_BONUS
from selfplay.search.draws import ends_in_draw, recall_game
from selfplay.search.greedy import value_afterstates
from selfplay.search.interface import Player, Turn
from selfplay.search.tree import NO_MOVE, begin_line, copy_line
from selfplay_common.compiler.array_types import Doubles, Ints
from selfplay_common.compiler.intrinsics import clock
from selfplay_common.compiler.jit import compiled, inline
from selfplay_common.episodes.search_trace import EXACT, MAX_DEPTH, MAX_LEVEL, RESULT, WAYPOINT
from selfplay_common.games.interface import Rules, State


@inline
def enter_root(rules: Rules, tree: Any, turn: Turn) -> None:
    """Start the clock and the count of nodes, and note the positions that could be repeated."""
    info = tree.info[0]
    info.nodes, info.depth, info.halted, info.deadline = 0, 0, False, clock() + tree.most_seconds
    for level in range(len(tree.frames)):
        tree.frames[level].killer = NO_MOVE
    info.root_ply = recall_game(rules, turn, tree.past, len(tree.past) - MAX_LEVEL - 1)


@inline
def rank_without_search(rules: Rules, player: Player, state: State, count: int) -> None:
    value_afterstates(rules, player, state, count, True)
    for i in range(count):
        begin_line(player.search.best_lines[i], player.moves[0, i])
    demote_losses_in_one(rules, player, state, count)


@inline
def demote_losses_in_one(rules: Rules, player: Player, state: State, count: int) -> None:
    """For a search that was too short to see them."""
    for i in range(count):
        line = player.search.best_lines[i]
        if loses_in_one(rules, player, state, line):
            worth = abs(player.value.state_value(rules, end_of(rules, state, line)))
            player.move_values[i] = -worth - WIN_DISTANCE_BONUS * (MAX_LEVEL + MAX_DEPTH)
    rank_lines(player, count)


@compiled
def loses_in_one(rules: Rules, player: Player, state: State, frame: Any) -> bool:
    """Whether a reply to the line's first move wins all the points. It then ends the line."""
    child, side = rules.play(state, frame.line[0]), rules.to_move(state)
    if rules.to_move(child) == side or rules.is_over(child):
        return False
    if ends_in_draw(rules, player.search, child, 1):
        return False
    for i in range(rules.legal_moves(child, player.moves[1])):
        end = rules.play(child, player.moves[1, i])
        if points_of(rules, end, side) <= -player.search.max_score:
            frame.line[1], frame.length = player.moves[1, i], 2
            return True
    return False


@compiled
def end_of(rules: Rules, state: State, frame: Any) -> State:
    for level in range(frame.length):
        state = rules.play(state, frame.line[level])
    return state


@inline
def points_of(rules: Rules, state: State, side: int) -> float:
    """0 in an unfinished game."""
    return rules.score(state) * (1 - 2 * side) if rules.is_over(state) else 0


@inline
def rank_lines(player: Player, count: int) -> None:
    tree = player.search
    sort_moves(tree.move_scores[0, :count], player.move_values)
    copy_line(tree.frames[-1], tree.best_lines[tree.move_scores[0, 0]])


@inline
def sort_moves(order: Ints, move_values: Doubles) -> None:
    """Best first. Equal moves keep their order."""
    for end in range(1, len(order)):
        place, moving = end, order[end]
        while place and move_values[order[place - 1]] < move_values[moving]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = moving


@inline
def trace_best_line(rules: Rules, player: Player, turn: Turn) -> int:
    """Write the principal variation as a trace, whose last node has the search's value."""
    tree, state = player.search, turn.state
    line, drawn = tree.frames[-1], False
    if line.length >= len(turn.search_trace):
        return 0
    for level in range(line.length + 1):
        node = turn.search_trace[level]
        node.ply, node.level, node.kind = len(turn.past), level, WAYPOINT
        node.move, node.worth = line.line[level - 1] if level else 0, 0
        if level:
            state = rules.play(state, node.move)
            drawn = ends_in_draw(rules, tree, state, level)
    leaf, value = turn.search_trace[line.length], player.move_values[tree.move_scores[0, 0]]
    leaf.kind = RESULT if drawn or rules.is_over(state) else EXACT
    leaf.worth = value if rules.to_move(state) == rules.to_move(turn.state) else -value
    return int(line.length + 1)
