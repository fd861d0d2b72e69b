"""The data folder: public files, accepted only with the right SHA-256, however they arrive."""

import hashlib
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from hierpd import storage
from hierpd.errors import InputError, did_you_mean

STALL_SECONDS = 10.0
_MAX_BYTES = 5_000_000


@dataclass(frozen=True)
class PublicFile:
    dataset: str
    name: str
    sha256: str
    source: str  # where a person can get it
    addresses: tuple[str, ...]

    @property
    def path(self) -> Path:
        return data_folder() / self.dataset / self.name

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256

    def state(self) -> str:
        if not self.path.is_file():
            return "missing"
        return "present" if self.matches(self.path.read_bytes()) else "damaged"


_STANFORD = "https://hivdb.stanford.edu/_wrapper/pages/published_analysis/genophenoPNAS2006/DATA"
_GITHUB = "https://raw.githubusercontent.com"
_PRELIM = f"{_GITHUB}/svteichman/prelim/6a5c6d4e5c76edf168a4476b7e386264c35c1170/data"
FILES = [
    PublicFile(
        "hiv",
        "NRTI_DATA.txt",
        "0d3cb71bcc567257d6e985b18faa8902b8dad4fdd1170cb6a6083be844683eef",
        f"{_STANFORD}/NRTI_DATA.txt",
        (
            f"{_STANFORD}/NRTI_DATA.txt",
            f"{_GITHUB}/selective-inference/Python-software/e906fbb98946b129eb6713e8956bde7a080181f4"
            "/doc/learning_examples/HIV/NRTI_DATA.txt",
            f"{_PRELIM}/NRTI_DATA.txt",
        ),
    ),
    PublicFile(
        "hiv",
        "NNRTI_DATA.txt",
        "81a4d6265a3c20e42561e30c3e4ce38d9c61dbf99b5e3a19e8ffa375453624bb",
        f"{_STANFORD}/NNRTI_DATA.txt",
        (f"{_STANFORD}/NNRTI_DATA.txt", f"{_PRELIM}/NNRTI_DATA.txt"),
    ),
    PublicFile(
        "parkinson",
        "train_data.txt",
        "eb1cec4315f2b35b89aed015ee867eefa60d7b71aa333fb694b377f54137b84c",
        "the archive at https://archive.ics.uci.edu/dataset/301",
        (
            f"{_GITHUB}/cjacques4/Parkinson-Speech-Dataset-with-Multiple-Types-of-Sound-Recordings"
            "/61786f55bc3afa91488298c2c46c0b0962a293f8/train_data.txt",
        ),
    ),
]


def data_folder() -> Path:
    if named := os.environ.get("HIERPD_DATA"):
        return Path(named).expanduser()
    return Path("data") if Path("data").is_dir() else platformdirs.user_cache_path("hierpd")


def files_named(name: str | None) -> list[PublicFile]:
    """The files of one data set, or one file, or all of them."""
    found = [file for file in FILES if name is None or name.lower() in (file.dataset, file.name.lower())]
    if not found:
        names = [file.dataset for file in FILES] + [file.name for file in FILES]
        raise InputError(f"There is nothing to download for {name!r}. {did_you_mean(name, names)}")
    return found


def read(name: str) -> bytes:
    """The checked content of a public file, which is downloaded on first use."""
    (file,) = files_named(name)
    if file.state() == "damaged":
        raise InputError(
            f"{file.path} is not the published file: its SHA-256 differs. Replace it with "
            f"`hierpd data fetch {file.dataset}` or `hierpd data add FILE`."
        )
    fetch(file)
    return file.path.read_bytes()


def fetch(file: PublicFile) -> None:
    """Make `file` present, from the first address that gives the right content."""
    if file.state() == "present":
        return
    _prepare_folder(file)
    problems = []
    for address in file.addresses:
        try:
            content = _download(address, file.sha256)
        except OSError as error:
            problems.append(f"{address}: {error}")
        except ValueError:
            problems.append(f"{address}: the content has the wrong SHA-256")
        else:
            _store(file, content)
            return
    opening = f"{file.name} is not in {file.path.parent}, and could not be downloaded."
    advice = f"Get it from {file.source}, then run `hierpd data add {file.name}`."
    raise InputError("\n".join([opening, *problems, advice]))


def add(source: Path) -> PublicFile:
    """Copy in a file fetched by hand. It is known by its content, even if its line ends were changed."""
    try:
        with source.open("rb") as opened:
            given = opened.read(_MAX_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from error
    lines = given.removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n").splitlines()
    forms = [given] + [end.join(lines) + last for end in (b"\n", b"\r\n") for last in (end, b"")]
    for file in FILES:
        for content in filter(file.matches, forms):
            if file.state() != "present":
                _prepare_folder(file)
                _store(file, content)
            return file
    raise InputError(
        f"{source} has the SHA-256 of none of {', '.join(file.name for file in FILES)}. Download it again, "
        "unpacked and unedited. For a table of your own, use `hierpd fit`."
    )


def _prepare_folder(file: PublicFile) -> None:
    try:
        storage.prepare_folder(file.path.parent)
    except InputError as error:
        raise InputError(
            f"{file.name} is needed, from {file.source}.\n{error}\n"
            f"Set HIERPD_DATA to that place, then run this again or `hierpd data add {file.name}`."
        ) from error


def _store(file: PublicFile, content: bytes) -> None:
    if file.state() == "damaged":
        storage.set_aside(file.path)
    with storage.atomic_write(file.path) as output:
        output.write(content)


def _download(address: str, sha256: str) -> bytes:
    import pooch

    pooch.get_logger().setLevel("WARNING")
    downloader = pooch.HTTPDownloader(timeout=STALL_SECONDS)
    with tempfile.TemporaryDirectory() as folder:
        return Path(pooch.retrieve(address, sha256, path=folder, downloader=downloader)).read_bytes()
