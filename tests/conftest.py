"""Fixtures that every layer's tests share."""

import json
import os
import signal
from dataclasses import dataclass, replace
from pathlib import Path

import pytest

from hierpd.cli import collect_garbage_less_often, main
from hierpd.datasets import downloads


def pytest_configure():
    collect_garbage_less_often()


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_is_heard():
    """A shell starts background jobs with Ctrl-C ignored, and the tests of it would then wait for ever."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True, scope="session")
def _no_downloads():
    """No test may reach the real addresses."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(downloads, "FILES", [replace(file, addresses=()) for file in downloads.FILES])
        yield


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `hierpd` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return invoke


@pytest.fixture(scope="session")
def real_data():
    """The folder of the public data sets."""
    folder = Path(os.environ.get("HIERPD_DATA", "")).resolve()
    if "HIERPD_DATA" not in os.environ or not (folder / "hiv" / "NRTI_DATA.txt").is_file():
        pytest.skip("needs the public data sets: set HIERPD_DATA to their folder")
    return folder
