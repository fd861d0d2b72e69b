"""Awkward names go from a user's table to every file, through both `fit` and `sweep`."""

import base64
import csv
import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from hierpd.cli import main
from hierpd.problem.terms import Terms
from hierpd.reports import formats
from hierpd.reports.document import Table
from hierpd.reports.figures import canvas, coefficients, graph

NAMES = [
    "<script>x()</script>",
    "$a_b$ 5%",
    "_a|b_",
    "[red](x)",
    "../up/..",
    "=SUM(A1)",
    "温度",
    "Рост \\$ *&lt;*",
]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.addresses = set(), set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.add(text)


def svg_texts(image):
    return {element.text for element in ElementTree.fromstring(image).findall(".//{*}text")}


@pytest.fixture(scope="module", params=["fit", "sweep"])
def folder(request, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(place := tmp_path_factory.mktemp("text"))
        X = np.random.default_rng(0).normal(size=(80, len(NAMES)))
        table = pd.DataFrame(X, columns=NAMES).assign(**{"</title><b>$": X.sum(axis=1) + X[:, 0] * X[:, 1]})
        table.to_csv("$_<i>.csv", index=False)
        Path("...yaml").write_text(
            "dataset: {name: table, path: '$_<i>.csv', target: 9}\nsweep: {lambda: [1]}"
        )
        source = ["$_<i>.csv", "--target", "9"] if request.param == "fit" else ["...yaml"]
        assert main([request.param, *source]) == 0
        assert main(["report"]) == 0
    (page,) = place.rglob("report.html")
    assert page.parent.parent == place / "results"
    return page.parent


def test_html_and_its_figures(folder):
    page = Page((folder / "report.html").read_text())
    assert page.texts >= set(NAMES)
    assert not page.tags & {"script", "b", "i", "link"}
    images = [address for address in page.addresses if not address.startswith("#")]
    assert all(address.startswith("data:image/svg+xml;base64,") for address in images)
    assert any(svg_texts(base64.b64decode(address.partition(",")[2])) >= set(NAMES) for address in images)


def test_markdown(folder):
    text = (folder / "report.md").read_text()
    page = Page(MarkdownIt().enable("table").render(text))
    assert page.texts >= set(NAMES)
    assert not page.tags & {"script", "b", "i", "a", "em"}
    assert "$" not in text.replace("\\$", "")  # some viewers read it as mathematics


def test_csv(folder):
    with (folder / "terms.csv").open(encoding="utf-8-sig", newline="") as file:
        terms = {row["term"] for row in csv.DictReader(file)}
    assert terms >= {*NAMES, "'=SUM(A1)"} - {"=SUM(A1)"}
    assert not any(term.startswith("=") for term in terms)


def test_latex_escapes():
    cells = ["[red] $a_b$ 5%", "\\input{x}", "a|b--<c>", "λ₂ 温度\n"]
    assert formats.as_latex(Table("t", "a\nb", "", [{"#": cell} for cell in cells])).splitlines()[4:-2] == [
        r"\# \\",
        r"\midrule",
        r"{[}red{]} \$a\_b\$ 5\% \\",
        r"\textbackslash{}input\{x\} \\",
        r"a\textbar{}b-{}-\textless{}c\textgreater{} \\",
        r"$\lambda$$_2$ 温度\textbackslash{}n \\",
    ]


def test_a_letter_in_no_font_is_named_and_a_control_character_is_spelt(monkeypatch):
    monkeypatch.setattr(canvas.font_manager, "findSystemFonts", list)
    index = np.array([0])
    model = coefficients.Coefficients("", Terms(index, index, index + 1, np.ones(1)), ["温", "a\x1b"])
    with pytest.warns(UserWarning, match="No installed font has 温.*--format svg"):
        canvas.render(lambda: graph.interaction_graph(model), "png")
    assert svg_texts(canvas.render(lambda: graph.interaction_graph(model), "svg")) >= {"温", "a\\x1b"}


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
@pytest.mark.parametrize("folder", ["fit"], indirect=True)
def test_a_browser_shows_the_names_as_text(folder, tmp_path):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path}", (folder / "report.html").as_uri()]
    page = Page(subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout)
    assert page.texts >= set(NAMES)
    assert "script" not in page.tags
