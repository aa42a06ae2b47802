"""Running selfplay as a service: what stands behind `make up`, and the files that it deploys."""

from pathlib import Path

FILES = Path(__file__).absolute().parent
