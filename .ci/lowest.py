"""Print the lowest version of each dependency that pyproject.toml allows, as pip constraints."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for dependency in project["dependencies"]:
    if not (match := re.match(r"([\w.-]+)(?:\[\w+\])?>=([\w.]+)", dependency)):
        raise SystemExit(f"pyproject.toml gives no lowest version for {dependency}")
    print(f"{match[1]}=={match[2]}")
