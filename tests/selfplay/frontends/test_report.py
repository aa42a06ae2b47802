import base64
import shutil
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

import selfplay
from tests.support import cli_json, refusal

NAME = '<img src=x onerror="a()">$\\frac{&é'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def train(folder, games, **settings):
    settings = {
        "evaluation.seconds": 0,
        "evaluation.share": 0.5,
        "evaluation.games": 20,
        **settings,
    }
    return selfplay.train(
        "tictactoe", run=folder, games=games, serial=True, quiet=True, settings=settings
    )


@pytest.mark.slow
def test_runs_are_overlaid_with_their_differences_and_names_stay_text(tmp_path, tictactoe_run):
    rival = shutil.copy(tictactoe_run.path / "latest.safetensors", tmp_path / "<b>$x^.safetensors")
    first = train(tmp_path / NAME, 3000, **{"evaluation.opponents": [str(rival), "heuristic"]})
    second = train(tmp_path / "plain", 3000, **{"learner.lambda": 0.25})
    cli_json("report", first.path, second.path, "-o", tmp_path / "page.html")
    page = Page(tmp_path / "page.html")

    assert NAME in page.texts
    assert f"Score against {rival} " in page.texts
    assert not {"b", "script", "link"} & {tag for tag, _ in page.tags}
    images = [attributes["src"].split(",") for tag, attributes in page.tags if tag == "img"]
    assert {kind for kind, _ in images} == {"data:image/svg+xml;base64"}
    assert len(images) == 2 * 4 + 4  # the rating and three opponents, by two axes; and training
    rating = ElementTree.tostring(ElementTree.fromstring(base64.b64decode(images[0][1])))
    assert b"#0072b2" in rating
    assert b"#d55e00" in rating
    differences = page.texts[
        page.texts.index("Where the settings differ") : page.texts.index("Strength")
    ]
    assert [text for text in differences if "." in text and text[0].islower()] == [
        "learner.lambda",
        "evaluation.opponents",
    ]


def test_history_is_one_table_across_resumes_and_a_damaged_line(tmp_path):
    train(tmp_path, 500)
    with (tmp_path / "history.jsonl").open("a") as file:
        file.write('[]\n{"games": "x"}\n{"format": 1, "seco')
    run = train(tmp_path, 2000)
    rows = selfplay.history(run).to_pylist()
    assert [row["games"] for row in rows] == sorted({row["games"] for row in rows})
    assert [row["games"] for row in rows if row["td_error"]][-1] == 2000
    assert 500 in [row["games"] for row in rows if row["td_error"]]
    last = rows[-1]
    assert last["score random"] == run.status["scores"]["random"]
    assert [last["elo_low"], last["elo_high"]] == pytest.approx(run.status["elo_interval"])


def test_a_run_with_no_history_file_has_its_scores(tmp_path):
    old = Path(__file__).parents[2] / "formats/run_v1"
    assert selfplay.history(old)["games"].to_pylist()[-1] == 60
    cli_json("report", old, "-o", tmp_path / "page.html")
    assert "Score against random " in Page(tmp_path / "page.html").texts


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    assert "not a run folder" in refusal("report", tmp_path, "-o", tmp_path / "page.html")
