"""Calls that run side by side."""

from threading import Barrier, get_ident

import pytest

from hierpd.problem.threads import in_parallel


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
