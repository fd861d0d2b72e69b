"""docs/experiments.md runs as printed, and names every key."""

import re
import shlex
from pathlib import Path

from hierpd.datasets.catalog import DATASETS
from hierpd.experiments.config.keys import Config

PAGE = (Path(__file__).parents[2] / "docs" / "experiments.md").read_text("utf-8")


def blocks(language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL))


def test_the_examples_run(cli):
    Path("mine.yaml").write_text(blocks("yaml"))
    for line in blocks("sh").splitlines():
        outcome = cli(*shlex.split(line, comments=True)[1:])
        assert outcome.status == 0, outcome.err
    names = {}
    exec(blocks("python"), names)
    assert len(names["cells"]) == 18


def test_every_key_is_named():
    own = [options for name, options in DATASETS.items() if name != "table"]  # That has a page of its own.
    keys = {key for section in (Config, *own) for key in section.key_names()} - {"solver_options"}
    assert [key for key in keys if f"`{key}`" not in PAGE] == []
