"""Calls that run side by side."""

from threading import get_ident

import pytest

from hierpd.problem.threads import in_parallel


def test_results_keep_their_order_over_several_threads():
    results = in_parallel(lambda n: (n, get_ident()), [(n,) for n in range(7)], threads=3)
    assert [n for n, _ in results] == list(range(7))
    assert len({thread for _, thread in results}) == 3


def test_an_error_in_a_helper_reaches_the_caller_and_the_helper_lives_on():
    with pytest.raises(ZeroDivisionError):
        in_parallel(lambda n: 1 / n, [(1,), (0,)], threads=2)
    assert in_parallel(lambda n: 1 / n, [(1,), (2,)], threads=2) == [1, 0.5]
