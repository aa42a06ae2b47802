"""A GTP engine for tic-tac-toe that takes the first empty cell, until a given game.

Usage: toy_gtp.py DEED GAME. From that game on, counted from 1, it does DEED when asked to move.
"""

import os
import sys
import time
from pathlib import Path

deed, first_bad_game = sys.argv[1], int(sys.argv[2])
empty, game = [], 0
for line in sys.stdin:
    verb, *words = line.split()
    answer = ""
    if verb == "quit":
        break
    if verb == "clear_board":
        empty, game = [column + row for row in "123" for column in "abc"], game + 1
    elif verb == "play":
        empty.remove(words[1])
    elif verb == "genmove" and game < first_bad_game:
        answer = empty.pop(0)
    elif verb == "genmove":
        print("noise\n" * 50_000 + "\x1b[2Jout of ideas", file=sys.stderr, flush=True)
        if deed == "crash":
            sys.exit(7)
        if deed == "hang":
            Path(f"hanging-{os.getpid()}").touch()
            time.sleep(600)
        answer = deed
    print(f"= {answer}\n", flush=True)
