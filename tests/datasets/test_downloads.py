import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from hierpd.datasets import downloads

CONTENT = b"one,1\r\ntwo,2\r\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        if self.path == "/silent":
            self.server.closing.wait()
            return
        self.send_response(404 if self.path == "/gone" else 200)
        self.end_headers()
        self.wfile.write(CONTENT if self.path == "/good" else b"<html>")

    def log_message(self, *_):
        pass


@pytest.fixture
def publish(monkeypatch, tmp_path):
    """Make the one public file a small one, at these paths of a server on loopback."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.asked, server.closing = [], threading.Event()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("HIERPD_DATA", str(tmp_path / "store"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def at(*paths):
        addresses = tuple(f"http://127.0.0.1:{server.server_port}/{path}" for path in paths)
        sha256 = hashlib.sha256(CONTENT).hexdigest()
        file = downloads.PublicFile("parkinson", "train_data.txt", sha256, "the publisher", addresses)
        monkeypatch.setattr(downloads, "FILES", [file])
        return file, server.asked

    yield at
    server.closing.set()
    server.shutdown()
    server.server_close()


def test_addresses_are_tried_in_order_once(publish):
    _, asked = publish("gone", "wrong", "good", "never")
    assert downloads.read("train_data.txt") == downloads.read("train_data.txt") == CONTENT
    assert asked == ["/gone", "/wrong", "/good"]


@pytest.mark.parametrize(
    ("path", "reason"),
    [("gone", "404"), ("wrong", "wrong SHA-256"), ("silent", "timed out")],
)
def test_a_failure_says_which_file_where_and_how(cli, publish, monkeypatch, path, reason):
    if path == "silent":
        monkeypatch.setattr(downloads, "STALL_SECONDS", 0.3)
    file, _ = publish(path)
    outcome = cli("run", "parkinson")
    assert outcome.status == 2
    for part in (reason, "Get it from the publisher", "hierpd data add train_data.txt"):
        assert part in outcome.err
    assert not list(file.path.parent.iterdir())


def test_a_damaged_file_is_refused_until_it_is_fetched_again(cli, publish):
    file, _ = publish("good")
    assert "missing" in cli("data", "list").out
    assert cli("data", "fetch").status == 0
    file.path.write_bytes(b"edited")
    assert "damaged" in cli("data", "list").out
    assert "hierpd data fetch parkinson" in cli("run", "parkinson").err
    assert cli("data", "fetch", "Parkinson").status == 0
    assert file.path.read_bytes() == CONTENT
    assert file.path.with_suffix(".damaged").read_bytes() == b"edited"
    assert "Did you mean 'parkinson'" in cli("data", "fetch", "parkinsons").err


@pytest.mark.parametrize("content", [CONTENT, b"one,1\ntwo,2", b"\xef\xbb\xbf" + CONTENT])
def test_add_knows_a_file_by_its_content(cli, publish, tmp_path, content):
    file, _ = publish()
    (tmp_path / "download (1).txt").write_bytes(content)
    assert cli("data", "add", "download (1).txt").status == 0
    assert file.path.read_bytes() == CONTENT


def test_add_refuses_anything_else(cli, publish, tmp_path):
    file, _ = publish()
    (tmp_path / "train_data.txt").write_bytes(CONTENT[:-3])
    assert cli("data", "add", "train_data.txt").status == cli("data", "add", "absent").status == 2
    assert not file.path.exists()


def test_the_data_folder_and_a_home_that_cannot_be_written(cli, publish, monkeypatch, tmp_path):
    file, asked = publish("good")
    monkeypatch.delenv("HIERPD_DATA")
    (tmp_path / "home").write_text("a file, so that not even root can make a folder in it")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    assert "Set HIERPD_DATA" in cli("data", "fetch").err
    assert not asked
    (tmp_path / "data").mkdir()
    assert cli("data", "fetch").status == 0
    assert file.path.resolve() == tmp_path / "data" / "parkinson" / "train_data.txt"
