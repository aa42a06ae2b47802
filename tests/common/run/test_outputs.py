import json
import os
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import safetensors.numpy

from selfplay_common.errors import SelfplayError
from selfplay_common.run.outputs import check_writable
from tests.support import cli_json, refusal

FORMATS = Path(__file__).parents[2] / "formats"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FORMATS / "run_v1", "run")
    shutil.copy("run/latest.safetensors", "weights")
    shutil.copy(FORMATS / "episodes_v2.parquet", "episodes")
    vector = {"weights": np.zeros(1, np.float32)}
    safetensors.numpy.save_file(vector, "foreign")
    safetensors.numpy.save_file(vector, "later", {"selfplay": json.dumps({"format": 99})})
    pq.write_table(pa.table({"a": [1]}, metadata={"selfplay.format": "99"}), "later.parquet")
    Path("later_run").mkdir()
    Path("later_run/run.json").write_text('{"format": 99}')
    for name in ("later_run/new", "text", "run/report.html"):
        Path(name).write_text("some earlier output")
    for link, target in {"loop": "loop", "link": "run/log.txt", "alias": "run"}.items():
        Path(link).symlink_to(target)


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("run/run.json", "belongs to the run"),
        ("run/history.jsonl", "belongs to the run"),  # which it has yet to write
        ("run/checkpoints/000000009.safetensors", "belongs to the run"),
        ("run/archive/000000000.parquet", "belongs to the run"),
        ("run/records-0123.parquet", "belongs to the run"),
        ("run/missing/../status.json", "belongs to the run"),
        ("alias/best.safetensors", "belongs to the run"),
        ("link", "belongs to the run"),
        ("later_run/new", "belongs to the run"),
        ("weights", "holds trained weights"),
        ("foreign", "holds trained weights"),
        ("later", "later release"),
        ("later.parquet", "later release"),
        ("run", "is a folder"),
        ("text/below", "Not a directory"),
        ("loop", "symbolic links"),
        ("loop/below", "symbolic links"),
        ("a\0b", "null"),
        ("x" * 300, "too long"),
    ],
)
def test_an_output_that_is_refused(output, cause):
    with pytest.raises(SelfplayError, match=cause):
        check_writable(Path(output))


@pytest.mark.parametrize("output", ["text", "episodes", "a/b/c", "run/report.html", os.devnull])
def test_an_ordinary_output_passes_and_nothing_is_written(output):
    before = sorted(Path().rglob("*"))
    check_writable(Path(output))
    assert sorted(Path().rglob("*")) == before


@pytest.mark.slow
@pytest.mark.parametrize("verb", ["pull --run run", "report run", "import othello text"])
@pytest.mark.parametrize("output", ["run/run.json", "foreign"])
def test_every_verb_checks_its_output(verb, output):
    before = Path(output).read_bytes()
    assert "choose another output" in refusal(*verb.split(), "-o", output)
    assert Path(output).read_bytes() == before


@pytest.mark.slow
def test_pull_replaces_its_own_runs_weights_and_no_others():
    assert "may be another run's" in refusal(
        "pull", "--run", "run", "--version", "0", "-o", "weights"
    )
    assert cli_json("pull", "--run", "run", "-o", "weights")["version"] == 4  # the very same ones
    assert cli_json("pull", "--run", "run", "--version", "0", "-o", "weights")["version"] == 0
    assert cli_json("pull", "--run", "run", "-o", "weights")["version"] == 4
    shutil.copy(FORMATS / "weights_v1_chess.safetensors", "chess")
    assert "another run's weights" in refusal("pull", "--run", "run", "-o", "chess")
    shutil.copytree(FORMATS / "run_v1_with_history", "other")
    assert "another run's weights" in refusal("pull", "--run", "other", "-o", "weights")
