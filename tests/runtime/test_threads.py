"""Calls that run side by side."""

from threading import Barrier, Event, Thread, get_ident

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from hierpd.problem.designs import row_sums
from hierpd.runtime.threads import _blas, in_parallel, n_threads, one_blas_thread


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


def test_blas_gets_its_threads_back_when_the_first_of_two_overlapping_limits_ends_first():
    has_entered, may_leave = Event(), Event()

    def second():
        with one_blas_thread:
            has_entered.set()
            may_leave.wait(30)

    n_threads()  # Loads SciPy's BLAS, so that the limit below reaches it.
    with threadpool_limits(2):
        with one_blas_thread:
            (thread := Thread(target=second)).start()
            has_entered.wait(30)
        while_second_is_inside = n_threads()
        may_leave.set()
        thread.join()
        assert (while_second_is_inside, n_threads()) == (1, 2)


def test_another_packages_serial_blas_does_not_take_our_threads():
    pytest.importorskip("sparsediffpy")
    _blas.cache_clear()
    n_threads()
    with threadpool_limits(2):
        assert n_threads() == 2


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("signs", [(-1, 0, 1), (1,), (-1,), (0,)])
def test_weighted_products_in_parts_against_the_whole(monkeypatch, threads, signs):
    monkeypatch.setattr(row_sums, "threads_taken", lambda: threads)
    rng = np.random.default_rng(0)
    features, rho = rng.normal(size=(7, 4999)), rng.exponential(size=4999) * rng.choice(signs, 4999)
    whole = np.einsum("il,l,jl->ij", features, rho, features)
    np.testing.assert_allclose(row_sums.weighted_square(features, rho), whole, atol=1e-9)
    np.testing.assert_allclose(row_sums.weighted_product(features[:3], rho, features), whole[:3], atol=1e-9)
