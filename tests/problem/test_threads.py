"""Calls that run side by side."""

from threading import Barrier, get_ident

import numpy as np
import pytest

from hierpd.problem import row_sums
from hierpd.runtime.threads import in_parallel


def test_results_keep_their_order_over_several_threads():
    all_at_work = Barrier(3, timeout=30)

    def call(number):
        if number < 3:
            all_at_work.wait()
        return number, get_ident()

    results = in_parallel(call, [(n,) for n in range(7)], threads=3)
    assert [n for n, _ in results] == list(range(7))
    assert len({thread for _, thread in results}) == 3


def test_an_error_in_a_helper_reaches_the_caller_and_the_helper_lives_on():
    caller, both_at_work = get_ident(), Barrier(2, timeout=30)

    def divide(in_helper):
        both_at_work.wait()
        return 1 / (1 if get_ident() == caller else in_helper)

    with pytest.raises(ZeroDivisionError):
        in_parallel(divide, [(0,), (0,)], threads=2)
    assert sorted(in_parallel(divide, [(2,), (2,)], threads=2)) == [0.5, 1]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("signs", [(-1, 0, 1), (1,), (-1,), (0,)])
def test_weighted_products_in_parts_against_the_whole(monkeypatch, threads, signs):
    monkeypatch.setattr(row_sums, "threads_taken", lambda: threads)
    rng = np.random.default_rng(0)
    features, rho = rng.normal(size=(7, 4999)), rng.exponential(size=4999) * rng.choice(signs, 4999)
    whole = np.einsum("il,l,jl->ij", features, rho, features)
    np.testing.assert_allclose(row_sums.weighted_square(features, rho), whole, atol=1e-9)
    np.testing.assert_allclose(row_sums.weighted_product(features[:3], rho, features), whole[:3], atol=1e-9)
