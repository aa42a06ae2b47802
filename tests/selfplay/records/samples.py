"""Small records for the readers' tests, and ways to read and damage them."""

import io
import json
import struct
import zipfile
from dataclasses import dataclass

from selfplay.records.importing import import_records
from selfplay.records.reading import read_games
from selfplay_common.episodes.arrays import join
from selfplay_common.episodes.validation import validate_episodes
from selfplay_common.games import load_game
from tests.support import data_folder, turns

OTHELLO = load_game("othello")

WIPEOUT = "e6 f4 e3 f6 g5 d6 e7 f5 c5"  # black has every disc
WITH_PASS = "d3 c3 b3 b2 f5 a3 a1 c1 pass e3"
OPENING = "f5 d6 c3 d3"
GAMES = [WIPEOUT, WITH_PASS, OPENING]
START_BOARD = "-------- -------- -------- ---O*--- ---*O--- -------- -------- --------"


def signed(game):
    """Each move with its side, leaving out passes."""
    return [(ply % 2, move) for ply, move in enumerate(game.split()) if move != "pass"]


def transcripts(games):
    return "".join("".join(move for _, move in signed(game)) + "\n" for game in games)


def logistello(games):
    lines = ("".join("+-"[side] + move for side, move in signed(game)) for game in games)
    return "".join(f"{line}: +00 10\n" for line in lines)


def ggf(games, kind="8", board=f"8 {START_BOARD} *"):
    lines = (
        "".join(f"{'BW'[ply % 2]}[{move}/0.5/1.2]" for ply, move in enumerate(game.split()))
        for game in games
    )
    head = f"1 (;GM[Othello]PB[Zoë]PW[b]RB[1800]TY[{kind}]BO[{board}]"
    return "".join(f"{head}{line};)\n" for line in lines)


def pgn(games):
    text = ""
    for game in games:
        moves = game.replace("pass", "--").split()
        pairs = (f"{k // 2 + 1}. {' '.join(moves[k : k + 2])}" for k in range(0, len(moves), 2))
        text += f'[Event "Café"]\n[Result "*"]\n\n{" ".join(pairs)} *\n\n'
    return text


def wthor(games, size=8):
    data = struct.pack("<4BIHH4B", 20, 24, 1, 1, len(games), 0, 2024, size, 0, 22, 0)
    for game in games:
        codes = bytes(10 * int(move[1]) + "abcdefgh".index(move[0]) + 1 for _, move in signed(game))
        data += bytes(8) + codes.ljust(60, b"\0")
    return data


TEXT_FORMATS = [transcripts, logistello, ggf, pgn]


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


@dataclass
class Reading:
    episodes: object
    games: list  # each as its moves, in the game's own notation
    reports: list


def read_paths(game, *paths):
    reports = []
    episodes = join(list(read_games(game, paths, reports.append)))
    assert not validate_episodes(game, episodes, thorough=True).any()
    games = [
        " ".join(game.notation.format_move(at, move) for _, at, move, _ in turns(game, episodes, g))
        for g in range(episodes.games)
    ]
    return Reading(episodes, games, [line.removeprefix(f"{paths[0]}: ") for line in reports])


def read(game, folder, content):
    path = folder / "records"  # no suffix: the content must tell the format
    path.write_bytes(as_bytes(content))
    return read_paths(game, path)


def same_episodes(one, other):
    return all(a.tobytes() == b.tobytes() for a, b in zip(one, other, strict=True))


def real_files(game, folder):
    """Each real file's name, what importing it gives, and what other programs read from it."""
    expected = json.loads((data_folder() / "expected.json").read_text())
    names = [name for name in expected if name.startswith(f"{game.name}/")]
    assert names
    for name in names:
        summary = import_records(game, [data_folder() / name], folder / "out.parquet", print)
        yield name, summary, expected[name]
