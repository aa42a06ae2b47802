"""Send a run's curves to TensorBoard: python to_tensorboard.py RUN LOG_FOLDER"""

import sys

from tensorboardX import SummaryWriter

import selfplay

run, logs = sys.argv[1:]
with SummaryWriter(logs, purge_step=0) as writer:  # these curves replace any earlier ones
    for row in selfplay.history(run).to_pylist():
        games = row.pop("games")
        for name, value in row.items():
            if value is not None:
                writer.add_scalar(name.replace(" ", "/"), value, games)
