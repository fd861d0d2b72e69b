"""A plug-in penalty in configs and sweeps."""

from pathlib import Path

import pytest

import hierpd
from tests.experiments.sweeps import SMALL, sweep

ROUND = """import hierpd

@hierpd.register_penalty("round")
class Round:
    def value(self, v, row):
        return (v * v + row @ row) ** 0.5

    dual = value

    def prox(self, v, row, step):
        share = max(1 - step / self.value(v, row), 0)
        return share * v, share * row
"""
GRID = SMALL + "q: 2\nlambda: 5\nsweep: {penalty: [null, round]}\n"


def test_a_sweep_compares_it_with_q_2_and_solves_it_again_after_an_edit(cli):
    Path("mine.py").write_text(ROUND)
    assert sweep(cli, GRID, "--plugin", "mine.py", "--jobs", "2").json["solved"] == 2
    cells = hierpd.load_sweep()
    assert cells.penalty.fillna("").tolist() == ["", "round"]
    assert cells.objective[1] == pytest.approx(cells.objective[0], rel=2e-6)
    Path("mine.py").write_text(ROUND + "# edited\n")
    again = sweep(cli, GRID, "--plugin", "mine.py").json
    assert (again["solved"], again["reused"]) == (1, 1)
