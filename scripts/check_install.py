"""Installs hierpd into a clean environment, and uses it there as a new user with no rights would.

    python -m scripts.check_install [--git] [--lowest]

The source is a wheel built from this checkout, or with --git the last commit by its git URL. With --lowest,
every dependency is held at the lower bound in pyproject.toml, and the whole test suite runs as well.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
SESSION = [
    "--version",
    "run",
    "config sweep --out mine.yaml",
    "sweep mine.yaml --set repeats=2 --set r=1 --set constraint=weak",
    "plot",
    "report",
    "generate --set dataset.features=6 --out table.csv",
    "fit table.csv --target y --ignore split --out model.h5",
    "predict model.h5 table.csv --out predictions.csv",
]


def call(*words, **settings):
    print("$", *words, flush=True)
    subprocess.run([str(word) for word in words], check=True, **settings)


def lower_bounds():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    needs = project["dependencies"] + extras["cluster"] + extras["test"]
    return [need.replace(">=", "==") for need in needs if ">=" in need]


def install(folder, from_git, pins):
    call(sys.executable, "-m", "venv", folder / "env")
    python, source = folder / "env/bin/python", f"git+{CHECKOUT.as_uri()}"
    if not from_git:
        call(python, "-m", "pip", "install", "--quiet", "build")
        call(python, "-m", "build", "--outdir", folder, CHECKOUT, stdout=subprocess.DEVNULL)
        source = next(folder.glob("*.whl"))
    call(python, "-m", "pip", "install", "--quiet", "--no-compile", source, *pins)


def use(folder):
    """In an empty folder, with a read-only install, a home that cannot be made, and a cache folder."""
    for name in ("work", "tmp", "cache"):
        (folder / name).mkdir()
    environment = {"PATH": os.environ["PATH"], "HOME": "/dev/null/home", "TMPDIR": str(folder / "tmp")}
    environment["XDG_CACHE_HOME"] = str(folder / "cache")
    environment["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")  # Compiling all of it would take minutes.
    # Permissions bind root only once it gives up the power to override them.
    unprivileged = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    call("chmod", "-R", "a-w", folder / "env")
    try:
        for line in SESSION:
            words = *unprivileged, folder / "env/bin/hierpd", *line.split()
            call(*words, cwd=folder / "work", env=environment, stdout=subprocess.DEVNULL)
    finally:
        call("chmod", "-R", "u+w", folder / "env")
    for pattern in (
        "work/**/*.png",
        "work/**/*.html",
        "work/predictions.csv",
        "env/**/hierpd/py.typed",
        "cache/**/*.nbi",
    ):
        if not any(folder.glob(pattern)):
            sys.exit(f"Nothing matches {pattern}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--git", action="store_true")
    parser.add_argument("--lowest", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        install(folder, given.git, lower_bounds() if given.lowest else [])
        use(folder)
        if given.lowest:
            call(folder / "env/bin/python", "-m", "pytest", "-q", cwd=CHECKOUT)
    print("The installed hierpd works.")


if __name__ == "__main__":
    main()
