from selfplay.service.runtime.scaling import ACTORS_FILE, requested_actors
from selfplay.service.setup.configure import configure


def test_the_last_number_stands_while_the_file_has_none(tmp_path, monkeypatch):
    config, file, found = configure("nim", {"play.actors": 5}), tmp_path / "actors", []
    monkeypatch.setenv(ACTORS_FILE, str(file))
    for text in "", "0\n", "abc", "", " 3 ", "-1", "auto\n", "":
        file.write_text(text)
        found.append(requested_actors(config))
    assert found == [5, 0, 0, 0, 3, 3, 5, 5]
