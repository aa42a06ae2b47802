"""Where people and other programs meet selfplay.

protocols/   UCI and GTP                 terminal.py   play at the keyboard
web/         the page in a browser       runs.py       runs as Python programs hold them
reports/     what commands write up      own_game.py   starting and checking a user's game
export/      ONNX and bullet files       templates/    the games that `new-game` writes

game_folder.py saves the games that the terminal and the protocols play.
"""
