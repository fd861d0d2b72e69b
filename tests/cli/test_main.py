import json
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest

import hierpd
from hierpd.cli import console, interrupts
from hierpd.errors import InputError


def test_help_loads_no_numeric_library():
    ended = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hierpd", "--help"], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in ended.stderr.splitlines()}
    assert ended.returncode == 0
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "pandas", "h5py", "matplotlib", "sklearn"}


def test_version_and_unknown_command(cli):
    assert cli("--version").out == f"hierpd {hierpd.__version__}\n"
    assert cli("nonsense").status == 2


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (InputError("bad [red]key"), 2, "Error: bad [red]key\n"),
        (OSError("the disk is full"), 1, "Error: the disk is full\n"),
        (ZeroDivisionError("oops"), 1, "--debug"),
        (KeyboardInterrupt(), 130, "Interrupted"),
    ],
)
def test_errors_become_one_message_and_a_status(cli, monkeypatch, error, status, said):
    def command(*_, **__):
        warnings.warn("look out", stacklevel=1)
        raise error

    monkeypatch.setattr("hierpd.cli.app", command)
    outcome = cli("anything")
    assert outcome.status == status
    assert outcome.err.startswith("Warning: look out\n")
    assert said in outcome.err
    assert "Traceback" not in outcome.err
    assert "Traceback" in cli("anything", "--debug").err


def test_an_interrupt_inside_a_finaliser_is_not_lost(cli, monkeypatch):
    class Unlucky:
        def __del__(self):
            raise KeyboardInterrupt

    def command(*_, **__):
        Unlucky()
        time.sleep(10)

    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)  # restored, as an interrupt mutes it
    monkeypatch.setattr("hierpd.cli.app", command)
    outcome = cli("anything")
    assert (outcome.status, outcome.err) == (130, "Interrupted.\n")


STUCK_IN_COMPILED_CODE = """
import numba

@numba.njit("float64(float64)", nogil=True)
def endless(x):
    while x > 0:
        x = 1 / (1 + x)
    return x

def command(*_, **__):
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    endless(1.0)
"""
DROPPED_IN_A_CALLBACK = """
def command(*_, **__):
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
    raise RuntimeError("the callback left its work undone")
"""
REPLACED_BY_ANOTHER_ERROR = """
def command(*_, **__):
    with contextlib.suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    raise ImportError("an extension did not load")
"""
INSIDE_A_CONSTRUCTOR = """
class Handle:
    def __init__(self):
        signal.raise_signal(signal.SIGINT)
        self.pointer = 1

    def __del__(self):
        del self.pointer

def command(*_, **__):
    Handle()
"""


@pytest.mark.parametrize(
    "command",
    [STUCK_IN_COMPILED_CODE, DROPPED_IN_A_CALLBACK, REPLACED_BY_ANOTHER_ERROR, INSIDE_A_CONSTRUCTOR],
    ids=["stuck", "dropped", "replaced", "half-built"],
)
def test_an_interrupt_is_reported_as_one_wherever_it_lands(command):
    code = (
        f"import contextlib, ctypes, os, signal, threading, hierpd.cli\n{command}\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "hierpd.cli.app = command\n"
        "raise SystemExit(hierpd.cli.main([]))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")


def test_users_text_is_neither_markup_nor_control(capsys):
    console.print_table(["[bold]name", "x"], [["[red]温度:smile:\x1b[2J\n", 0.123456]])
    console.say("[/oops]\u202e")
    out = capsys.readouterr().out
    for shown in ("[bold]name", r"[red]温度:smile:\x1b[2J\n", "0.12346", r"[/oops]\u202e"):
        assert shown in out


def test_json_is_strict(capsys):
    console.print_json({"gap": np.inf, "rows": np.int64(3), "ok": np.True_, "v": np.array([1.0, np.nan])})
    assert json.loads(capsys.readouterr().out) == {"gap": None, "rows": 3, "ok": True, "v": [1.0, None]}


@pytest.mark.parametrize("command", ["", "fit", "predict", "run", "data fetch"])
def test_help_shows_no_type_after_a_flag(cli, command):
    shown = cli(*command.split(), "--help").out
    assert "--help" in shown
    assert "bool" not in shown.lower()


def test_ctrl_c_inside_an_exec_still_ends_with_our_status(tmp_path):
    """Dataclasses, named tuples and numba all make their code that way."""
    (tmp_path / "unlucky.py").write_text(
        "import runpy, hierpd.cli\n"
        "hierpd.cli.app = lambda *_, **__: exec('raise KeyboardInterrupt')\n"
        "runpy.run_module('hierpd', run_name='__main__')\n"
    )
    ended = subprocess.run([sys.executable, "-m", "unlucky"], cwd=tmp_path, capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (130, "Interrupted.\n")


def test_on_windows_a_dropped_ctrl_c_is_raised_again_without_os_kill(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.delattr("os.kill")
    with pytest.raises(KeyboardInterrupt):
        interrupts._press_ctrl_c()
