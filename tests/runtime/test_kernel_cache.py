"""The cache of compiled kernels saves time, and never changes or prevents a result."""

import errno
import runpy

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from hierpd.runtime import jit


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Defines the same kernel anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "doubling.py"
    source.write_text("from hierpd.runtime.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n")
    return lambda: runpy.run_path(str(source), run_name=__name__)["double"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_emptied_cache_file_is_compiled_and_stored_again(fresh_kernel, tmp_path, suffix):
    fresh_kernel()(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(b"")
    assert fresh_kernel()(2) == 4
    mended = fresh_kernel()
    assert mended(3) == 6
    assert mended.stats.cache_hits


def test_a_full_disk_does_not_stop_a_kernel(fresh_kernel, monkeypatch):
    def refuse(self, path):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", refuse)
    assert fresh_kernel()(2) == 4


def test_a_cache_depends_on_the_kernels_that_its_file_can_call(tmp_path, monkeypatch):
    package = tmp_path / "hierpd"
    (package / "room").mkdir(parents=True)
    monkeypatch.setattr(jit, "_PACKAGE", package)
    sources = {
        "top.py": "from hierpd.room import (\n    middle,\n)\n@kernel",
        "room/middle.py": "from hierpd.bottom import f\n@inner",
        "bottom.py": "@inner",
        "apart.py": "@kernel",
    }
    for name, text in sources.items():
        (package / name).write_text(text)
    for name, text in sources.items():
        before = jit._source_digest(package / "top.py")
        (package / name).write_text(text + "\n# edited")
        assert (jit._source_digest(package / "top.py") == before) == (name == "apart.py")
