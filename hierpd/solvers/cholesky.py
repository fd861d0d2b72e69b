"""An upper Cholesky factor R of a Gram matrix, kept up to date as columns come and go.

`half` holds R⁻ᵀr for a right-hand side r, so that one back substitution gives the Newton step (RᵀR)⁻¹r.
"""

import numpy as np

from hierpd.problem.jit import inner, unsigned

_RIDGE = 1e-13
"""Added to the diagonal, relative to a column's size. A column that depends on the others then gets a
huge step along the null direction, and the ratio test that cuts it short makes the swap it needs."""


@inner
def forward_substitute(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    """vector ← R⁻ᵀ·vector."""
    for i in range(unsigned(size)):
        solved = vector[i] = vector[i] / factor[i, i]
        for j in range(i + unsigned(1), unsigned(size)):
            vector[j] -= solved * factor[i, j]


@inner
def back_substitute(factor: np.ndarray, size: int, half: np.ndarray, out: np.ndarray) -> None:
    """out ← R⁻¹·half."""
    for i in range(size - 1, -1, -1):
        row, total = unsigned(i), 0.0
        for j in range(unsigned(i + 1), unsigned(size)):
            total += factor[row, j] * out[j]
        out[row] = (half[row] - total) / factor[row, row]


@inner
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
    factor[size, size] = np.sqrt(max(pivot, 0.0) + _RIDGE * magnitude + 1e-150)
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
