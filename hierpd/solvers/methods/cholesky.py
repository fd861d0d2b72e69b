"""An upper Cholesky factor R of a Gram matrix, kept up to date as columns come and go.

`half` holds R⁻ᵀr for a right-hand side r, so that one back substitution gives the Newton step (RᵀR)⁻¹r.
"""

import ctypes
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, partial

import numpy as np
from numba.extending import get_cython_function_address

from hierpd.runtime.deadline import interruptibly
from hierpd.runtime.jit import inlined, inner, kernel, unsigned
from hierpd.runtime.threads import taking_threads_from_blas

_RIDGE = 1e-13
"""Added to the diagonal, relative to a column's size, so that a column which depends on the others can be
appended. The next Newton step is then very long, in a direction that leaves the fit unchanged. It is cut
short where the first coefficient reaches zero, and so the new column takes that one's place."""
_TINY = 1e-300
LAPACK_FROM = 200
"""Columns from which LAPACK makes a whole factor sooner than appending them one by one does."""
_WORTH_THREADS = 1500
"""Columns from which a factorisation gains more from threads than it loses to a second pool of them."""
_LONG_FACTORISATION = 3000
"""Columns from which that takes a good part of a second."""


def upper_factor(matrix: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """Of a symmetric `matrix` plus the diagonal `ridge`, which grows if rounding defeats it.

    The factor takes the place of the upper triangle.
    """
    diagonal = matrix.diagonal().copy()
    if not np.isfinite(diagonal).all():
        raise FloatingPointError("A Gram matrix overflowed.")
    matrix = np.require(matrix, float, ["C", "W"])
    factorise = partial(_factorise_in_place, matrix)
    # SciPy's BLAS has threads of its own, which would fight NumPy's for the cores.
    with taking_threads_from_blas() if len(matrix) < _WORTH_THREADS else nullcontext():
        while True:
            diagonal += ridge + _TINY
            np.fill_diagonal(matrix, diagonal)
            if interruptibly(factorise) if len(matrix) >= _LONG_FACTORISATION else factorise():
                return matrix
            matrix[:] = np.tril(matrix) + np.tril(matrix, -1).T
            ridge = 10 * ridge + _RIDGE * np.abs(diagonal)


def _factorise_in_place(matrix: np.ndarray) -> bool:
    """False unless it is positive definite. NumPy's copies would double the time, and SciPy's own wrapper
    holds the interpreter's lock."""
    size, failure = ctypes.c_int(len(matrix)), ctypes.c_int()
    _dpotrf()(b"L", size, matrix.ctypes.data, ctypes.c_int(max(len(matrix), 1)), failure)
    return failure.value == 0


@cache
def _dpotrf() -> Callable[..., None]:
    number = ctypes.POINTER(ctypes.c_int)
    signature = ctypes.CFUNCTYPE(None, ctypes.c_char_p, number, ctypes.c_void_p, number, number)
    return signature(get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf"))


@kernel
def solve_factored(factor: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Overwrites `vector` with (RᵀR)⁻¹·vector, and returns it."""
    forward_substitute(factor, len(factor), vector)
    back_substitute(factor, len(factor), vector, vector)
    return vector


def factor_of_sums(
    gram: np.ndarray, owners: np.ndarray, columns: np.ndarray, signs: np.ndarray, magnitudes: np.ndarray
) -> np.ndarray:
    """The whole factor for sums of columns. Entry t adds signs[t] × column columns[t] to sum owners[t]."""
    order = np.argsort(owners, kind="stable")
    matrix = _gram_of_sums(gram, owners[order], columns[order], signs[order], len(magnitudes))
    return upper_factor(matrix, _RIDGE * magnitudes)


@kernel
def _gram_of_sums(
    gram: np.ndarray, owners: np.ndarray, columns: np.ndarray, signs: np.ndarray, size: int
) -> np.ndarray:
    matrix, summed, t = np.zeros((size, size)), np.empty(len(gram)), 0
    for owner in range(size):
        for f in range(len(gram)):
            summed[f] = 0.0
        while t < len(owners) and owners[t] == owner:
            sign, row = signs[t], gram[columns[t]]
            for f in range(len(gram)):
                summed[f] += sign * row[f]
            t += 1
        for earlier in range(t):
            matrix[owner, unsigned(owners[earlier])] += signs[earlier] * summed[unsigned(columns[earlier])]
        for other in range(owner):
            matrix[other, owner] = matrix[owner, other]
    return matrix


@inner
def forward_substitute(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    """vector ← R⁻ᵀ·vector. Four rows at a time, which share the pass over `vector`."""
    in_fours = size - size % 4
    for top in range(0, in_fours, 4):
        a, b, c, d = unsigned(top), unsigned(top + 1), unsigned(top + 2), unsigned(top + 3)
        xa = vector[a] / factor[a, a]
        xb = (vector[b] - xa * factor[a, b]) / factor[b, b]
        xc = (vector[c] - xa * factor[a, c] - xb * factor[b, c]) / factor[c, c]
        xd = (vector[d] - xa * factor[a, d] - xb * factor[b, d] - xc * factor[c, d]) / factor[d, d]
        vector[a], vector[b], vector[c], vector[d] = xa, xb, xc, xd
        for j in range(unsigned(top + 4), unsigned(size)):
            vector[j] -= xa * factor[a, j] + xb * factor[b, j] + xc * factor[c, j] + xd * factor[d, j]
    for i in range(in_fours, size):
        vector[i] /= factor[i, i]
        for j in range(i + 1, size):
            vector[j] -= vector[i] * factor[i, j]


@inner
def back_substitute(factor: np.ndarray, size: int, half: np.ndarray, out: np.ndarray) -> None:
    """out ← R⁻¹·half, also four rows at a time."""
    in_fours = size - size % 4
    for i in range(size - 1, in_fours - 1, -1):
        total = half[i]
        for j in range(i + 1, size):
            total -= factor[i, j] * out[j]
        out[i] = total / factor[i, i]
    for top in range(in_fours - 4, -1, -4):
        a, b, c, d = unsigned(top), unsigned(top + 1), unsigned(top + 2), unsigned(top + 3)
        xa, xb, xc, xd = half[a], half[b], half[c], half[d]
        for j in range(unsigned(top + 4), unsigned(size)):
            xa, xb = xa - factor[a, j] * out[j], xb - factor[b, j] * out[j]
            xc, xd = xc - factor[c, j] * out[j], xd - factor[d, j] * out[j]
        xd /= factor[d, d]
        xc = (xc - factor[c, d] * xd) / factor[c, c]
        xb = (xb - factor[b, c] * xc - factor[b, d] * xd) / factor[b, b]
        xa = (xa - factor[a, b] * xb - factor[a, c] * xc - factor[a, d] * xd) / factor[a, a]
        out[a], out[b], out[c], out[d] = xa, xb, xc, xd


@inlined
def append_column(
    factor: np.ndarray, half: np.ndarray, size: int, products: np.ndarray, magnitude: float, residual: float
) -> None:
    """Uses up `products`: the new column's inner products with the others, then with itself."""
    forward_substitute(factor, size, products)
    pivot = products[size]
    for i in range(size):
        factor[i, size] = products[i]
        pivot -= products[i] * products[i]
        residual -= products[i] * half[i]
    factor[size, size] = np.sqrt(max(pivot, 0.0) + _RIDGE * magnitude + _TINY)
    half[size] = residual / factor[size, size]


@inner
def remove_column(factor: np.ndarray, half: np.ndarray, size: int, column: int) -> None:
    """Later columns move up by one, and Givens rotations restore the triangle."""
    last, one = unsigned(size - 1), unsigned(1)
    for i in range(unsigned(column + 1)):
        for j in range(unsigned(column), last):
            factor[i, j] = factor[i, j + one]
    for i in range(unsigned(column), last):
        below = i + one
        inverse = 1 / np.sqrt(factor[i, i] ** 2 + factor[below, below] ** 2)
        cosine, sine = factor[i, i] * inverse, factor[below, below] * inverse
        for j in range(i, last):
            upper, lower = factor[i, j], factor[below, j + one]
            factor[i, j], factor[below, j] = cosine * upper + sine * lower, cosine * lower - sine * upper
        half[i], half[below] = cosine * half[i] + sine * half[below], cosine * half[below] - sine * half[i]
