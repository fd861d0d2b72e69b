"""No command replaces a file that hierpd did not write, however like its own that file looks."""

from pathlib import Path

import pytest

TESTS = Path(__file__).parents[1]
RUN = TESTS / "experiments" / "format_1" / "run.h5"
SMALL = ("--set", "dataset={features: 3, samples: 9}")
FIT = ("fit", "t.csv", "--target", "y", "--splits", 0, "--model", "lasso", "--lambda", 1)


@pytest.fixture
def table(cli):
    rows = [f"{i % 7},{i % 5},{i % 7 * (i % 5) + i % 3}.5\n" for i in range(40)]
    Path("t.csv").write_text("".join(["a,b,y\n", *rows]))
    Path("out").mkdir()


def contents():
    return {file: file.read_bytes() for file in Path("out").iterdir()}


@pytest.mark.parametrize(
    ("command", "name", "text"),
    [
        (("report", RUN, "--out", "out"), "report.md", "# My report\n"),
        (("report", RUN, "--out", "out"), "summary.csv", "a,b\n1,2\n"),
        (("generate", *SMALL, "--out", "out/data.csv"), "data.csv", "x1,y,split\n1.0,2.0,train\n"),
        (("generate", *SMALL, "--out", "out/data.csv"), "data.truth.csv", "name,coefficient\nx1,1.0\n"),
        (("generate", *SMALL, "--out", "out/data.h5"), "data.h5", "\x89HDF"),
        ((*FIT, "--held-out", "out/rows.csv"), "rows.csv", "row,fold,prediction\n1,1,0.5\n"),
        ((*FIT, "--out", "out/model.h5"), "model.h5", "mine"),
        (("config", "hiv", "--out", "out/mine.yaml"), "mine.yaml", "lambda: 1\n"),
    ],
)
def test_a_users_file_stops_the_command_before_it_writes_anything(cli, table, command, name, text):
    Path("out", name).write_text(text, "latin-1")
    before = contents()
    outcome = cli(*command)
    assert (outcome.status, f"{name} exists" in outcome.err, contents()) == (2, True, before), outcome.err


def test_predictions_are_replaced_until_they_are_edited(cli, table):
    cli(*FIT, "--out", "model.h5")
    predict = ("predict", "model.h5", "t.csv", "--out", file := Path("out/predictions.csv"))
    assert [cli(*predict).status, cli(*predict).status] == [0, 0]
    file.write_text(edited := file.read_text() + "1.5\n")
    assert (cli(*predict).status, file.read_text()) == (2, edited)


def test_a_figure_is_not_replaced_once_it_is_edited(cli):
    plot = ("plot", RUN, "--out", "out", "--format", "svg")
    assert cli(*plot).status == 0
    figure = max(Path("out").glob("*.svg"))
    figure.write_bytes(figure.read_bytes() + b"<!-- touched up -->")
    before = contents()
    assert (cli(*plot).status, contents()) == (2, before)
