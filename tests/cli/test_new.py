from pathlib import Path

from xlins.cli.main import main

ROOT = Path(__file__).parents[2]


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("examples/**/*.csv")}


def test_the_examples_stand_where_the_manuals_commands_read_them(tmp_path):
    assert main(["new", "examples", str(tmp_path / "trial")]) == 0
    assert files(tmp_path / "trial") == files(ROOT) != {}


def test_no_example_is_written_over_a_users_file(tmp_path, capsys):
    mine = tmp_path / "examples" / "renewal" / "quotes.csv"
    mine.parent.mkdir(parents=True)
    mine.write_bytes(b"mine")
    assert main(["new", "examples", str(tmp_path)]) != 0
    assert "quotes.csv' already exists" in capsys.readouterr().err
    assert list(files(tmp_path).values()) == [b"mine"]
