"""The baselines' weights, in pawns. They follow chess theory, and were not learned."""

import numpy as np

from selfplay_common.games.chess.features import MOST_MOVES, SQUARES, TERMS

Weights = dict[str, tuple[float, float]]  # in the middle game, and in the ending

_MATERIAL: Weights = {
    "pawn": (1, 1),
    "knight": (4, 4),
    "bishop": (4, 4),
    "rook": (6, 6),
    "queen": (12, 12),
}


def _places() -> Weights:
    weights: Weights = {}
    for i, square in enumerate(SQUARES):
        rank, file = divmod(i, 4)
        central = file + min(rank, 7 - rank) - 3  # −3 in a corner, 3 in the centre
        undeveloped = 0.1 * (rank == 0)
        weights[f"pawn on {square}"] = (0.1 * (file - 1) * (2 <= rank <= 4), 0.03 * (rank - 1))
        weights[f"knight on {square}"] = (0.09 * central - undeveloped, 0.07 * central)
        weights[f"bishop on {square}"] = (0.03 * central - undeveloped, 0.03 * central)
        weights[f"rook on {square}"] = (0.03 * file + 0.2 * (rank == 6), 0.15 * (rank == 6))
        weights[f"queen on {square}"] = (0.01 * central, 0.05 * central)
        weights[f"king on {square}"] = ((0.2, 0.35, 0.1, -0.1)[file] - 0.25 * rank, 0.12 * central)
    return weights


def _baseline_weights() -> Weights:
    weights = _places() | {
        "pawn": (0.9, 1.1),
        "knight": (3.3, 3.1),
        "bishop": (3.4, 3.3),
        "rook": (4.8, 5.4),
        "queen": (9.8, 10),
        "doubled pawn": (-0.1, -0.2),
        "isolated pawn": (-0.12, -0.12),
        "bishop pair": (0.3, 0.5),
        "rook on open file": (0.15, 0.03),
        "rook on half-open file": (0.12, 0.07),
        "open file by king": (-0.15, 0),
        "castling right": (0.2, 0),
        "piece attacked by pawn": (0.4, 0.3),
        "major piece attacked by minor": (0.3, 0.2),
        "king near bare king": (0.6, 0.6),
        "bare king near corner": (0.6, 0.6),
        "no pawns": (0, -0.7),
        "tempo": (0.1, 0.05),
    }
    for (kind, most), each in zip(MOST_MOVES.items(), (0.05, 0.05, 0.03, 0.015), strict=True):
        weights |= {f"{kind} with {n} moves": (each * (n - most / 2),) * 2 for n in range(most + 1)}
        weights[f"{kind} attack near king"] = (0.12, 0)
    for n, danger in enumerate((0, 0.03, 0.25, 0.6)):
        weights[f"king facing {n} attackers"] = (-danger, 0)
        weights[f"king with {n} shield pawns"] = (0.1 * n, 0)
    for rank, bonus in enumerate((0.05, 0.1, 0.25, 0.5, 0.9, 1.4), start=2):
        weights[f"connected pawn on rank {rank}"] = (0.04 + bonus / 5,) * 2
        weights[f"passed pawn on rank {rank}"] = (bonus / 2, bonus)
        weights[f"blocked passer on rank {rank}"] = (-bonus / 5, -bonus / 2)
        weights[f"king's lead to passer on rank {rank}"] = (0, bonus * 0.6)
    return weights


def _vector(weights: Weights) -> list[tuple[float, float]]:
    assert set(weights) <= set(TERMS)
    return [weights.get(term, (0, 0)) for term in TERMS]


HEURISTICS = {"heuristic": 2, "material": 2}
WEIGHTS = np.array([_vector(_baseline_weights()), _vector(_MATERIAL)], np.float32).reshape(
    len(HEURISTICS), -1
)
