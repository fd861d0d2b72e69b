"""The cache of compiled kernels saves time, and its absence prevents nothing."""

import runpy

import numba
import pytest
from numba.core.caching import _CacheLocator


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Defines the same kernel anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "doubling.py"
    source.write_text("from hierpd.runtime.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n")
    return lambda: runpy.run_path(str(source), run_name=__name__)["double"]


def test_a_kernel_is_compiled_once(fresh_kernel):
    fresh_kernel()(1)
    again = fresh_kernel()
    assert again(3) == 6
    assert again.stats.cache_hits


def test_a_kernel_runs_where_no_folder_can_be_written(fresh_kernel, monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(_CacheLocator, "ensure_cache_path", refuse)
    assert fresh_kernel()(2) == 4
