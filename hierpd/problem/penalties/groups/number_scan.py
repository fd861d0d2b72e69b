"""Bounds the gradient's norm in every pair and surface of two numbers, a tile at a time."""

import math
from collections.abc import Iterator

import numpy as np

from hierpd.problem.designs.row_sums import sum_of_parts
from hierpd.problem.penalties.groups.columns import CONSTANT_PRODUCT
from hierpd.problem.penalties.groups.kinds import MAX_ORDER_PRODUCT, Norms
from hierpd.problem.penalties.groups.variables import Variables
from hierpd.runtime.deadline import check_deadline

_TILE_HEIGHT, _TILE_WIDTH, _ROW_BLOCK = 128, 1024, 1024
_CACHED_PAIRS = 2**26
"""The variances of this many products are kept. Those of the rest are computed again in every scan."""
_LARGEST_IN_SINGLE = 1e4
"""Single precision halves the cost, and with no larger entries it cannot overflow."""
_OTHER_ROUNDINGS, _ERROR_MARGIN = 16, 1.1
"""Roundings outside the sums over rows; and room for higher orders and for underflow."""


class NumberScan:
    def __init__(self, variables: Variables) -> None:
        self._variables, rows, n_numbers = variables, variables.design.features, variables.n_numbers
        is_single = max(rows.max(initial=0), -rows.min(initial=0)) <= _LARGEST_IN_SINGLE
        n_orders = min(1 + variables.n_waves.max(initial=0), MAX_ORDER_PRODUCT)
        self._functions = np.zeros(
            (n_orders, n_numbers, variables.n_rows), np.float32 if is_single else float
        )
        """The k-th function of each number, or zeros."""
        fourth_powers = np.zeros((n_orders, n_numbers))
        for k, functions in enumerate(self._functions):
            numbers = np.flatnonzero(variables.n_waves[:n_numbers] >= k)
            functions[numbers] = rows[variables.lines[numbers] + k]
            fourth_powers[k] = np.square(np.square(functions)).sum(axis=1, dtype=float)
        # After n roundings in a row, Σρxy errs by under n·ε·Σ|ρxy|, and Hölder's inequality splits that sum.
        roundings = min(variables.n_rows, _ROW_BLOCK) + variables.n_rows // _ROW_BLOCK + _OTHER_ROUNDINGS
        self._rounding = _ERROR_MARGIN * float(np.finfo(self._functions.dtype).epsneg)
        self._errors = np.sqrt(roundings * self._rounding * np.sqrt(fourth_powers))
        """Σρxy errs by less than the errors of x and y, times ‖ρ‖."""
        self._precisions: dict[tuple[int, int], np.ndarray] = {}
        self._room = _CACHED_PAIRS

    def strong_pairs(
        self, residual: np.ndarray, of_lines: np.ndarray, of_waves: np.ndarray, floor: np.ndarray
    ) -> Iterator[Norms]:
        """At least the groups whose strength tops `floor[0]`, which may rise meanwhile.

        `of_lines` and `of_waves` are the gradient's squared norms in each number's line and waves.
        """
        variables, dtype = self._variables, self._functions.dtype
        size = np.abs(residual).max()
        if size == 0:
            return
        # Centring the residual gives what centring every product of lines would.
        centred = (residual - variables.shares * residual.sum()) / size
        line_errors = (self._errors[0] * np.sqrt(np.linalg.norm(centred))).astype(dtype)
        of_lines, of_waves = (of_lines / size / size).astype(dtype), of_waves / size / size
        centred, residual = centred.astype(dtype), (residual / size).astype(dtype)
        for rows, columns in self._tiles():
            squares = np.abs(
                _weighted_products(self._functions[0, rows], centred, self._functions[0, columns])
            )
            squares += line_errors[rows, None] * line_errors[columns]
            squares *= squares
            squares *= self._tile_precisions(rows, columns)
            squares += of_lines[rows, None]
            squares += of_lines[columns]
            yield self._strong(squares, rows, columns, False, floor[0], size)
            if len(self._functions) > 1:
                squares = squares + self._wave_products(rows, columns, residual) ** 2
                yield self._strong(
                    squares + of_waves[rows, None] + of_waves[columns], rows, columns, True, floor[0], size
                )

    def _tiles(self) -> Iterator[tuple[slice, slice]]:
        n_numbers = self._variables.n_numbers
        n_hubs = int(self._variables.is_hub[:n_numbers].sum())
        for top in range(0, n_hubs, _TILE_HEIGHT):
            rows = slice(top, min(top + _TILE_HEIGHT, n_hubs))
            first_left = top
            if len(self._functions) > 1:  # Surfaces cost half in a square tile.
                yield rows, rows
                first_left = rows.stop
            for left in range(first_left, n_numbers, _TILE_WIDTH):
                check_deadline()
                yield rows, slice(left, min(left + _TILE_WIDTH, n_numbers))

    def _strong(
        self, squares: np.ndarray, rows: slice, columns: slice, is_curved: bool, floor: float, size: float
    ) -> Norms:
        variables, margin = self._variables, 1 + _OTHER_ROUNDINGS * self._rounding
        # No group in a row has a smaller weight than the row's number would have with a plain line.
        least = (3 + 2 * is_curved * variables.wave_squares[rows]) * (
            variables.costs[rows] * floor / size
        ) ** 2
        hits = np.flatnonzero(squares > (least / margin).astype(squares.dtype)[:, None])
        first, second = np.divmod(hits, squares.shape[1])
        first, second = first + rows.start, second + columns.start
        exists = first < second
        if is_curved:
            exists &= variables.n_waves[first] + variables.n_waves[second] > 0
        norms = np.sqrt(margin * squares.ravel()[hits[exists]].astype(float))
        return Norms(first[exists], second[exists], is_curved, size * norms)

    def _wave_products(self, rows: slice, columns: slice, residual: np.ndarray) -> np.ndarray:
        """A bound on the gradient's norm in each surface's own columns."""
        squares, squared_errors = self._with_later_functions(rows, columns, residual)
        if rows == columns:  # The products of each function with the earlier ones are then known as well.
            squares, squared_errors = squares + squares.T, squared_errors + squared_errors.T
        else:
            others, other_errors = self._with_later_functions(columns, rows, residual)
            squares, squared_errors = squares + others.T, squared_errors + other_errors.T
        return np.sqrt(squares) + np.sqrt(squared_errors) * np.linalg.norm(residual)

    def _with_later_functions(
        self, rows: slice, columns: slice, residual: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The squared gradient in a row's j-th function times a column's k-th, summed over k ≥ j, and the
        same for its squared error. Where k = j it counts half, since the other way round has it too."""
        squares, squared_errors = np.zeros((2, rows.stop - rows.start, columns.stop - columns.start))
        for j, functions in enumerate(self._functions[: math.isqrt(MAX_ORDER_PRODUCT)]):
            partners = slice(max(j, 1), MAX_ORDER_PRODUCT // (j + 1))
            products = _weighted_products(functions[rows], residual, self._functions[partners, columns])
            shares = np.where(np.arange(len(self._functions))[partners] == j, 0.5, 1.0)
            squares += np.tensordot(shares, np.square(products, dtype=float), 1)
            squared_errors += np.outer(
                self._errors[j, rows] ** 2, shares @ self._errors[partners, columns] ** 2
            )
        return squares, squared_errors

    def _tile_precisions(self, rows: slice, columns: slice) -> np.ndarray:
        """1/variance of each product of lines, or 0 for a constant one."""
        if (known := self._precisions.get((rows.start, columns.start))) is not None:
            return known
        variables = self._variables
        left, right = (variables.design.features[variables.lines[part]] for part in (rows, columns))
        variances = -(_weighted_products(left, variables.shares, right) ** 2)
        variances += _weighted_products(
            np.square(left, out=left), variables.shares, np.square(right, out=right)
        )
        variances[variances <= CONSTANT_PRODUCT] = np.inf
        precisions = (1 / variances).astype(self._functions.dtype)
        self._room -= precisions.size
        if self._room >= 0:
            self._precisions[rows.start, columns.start] = precisions
        return precisions


def _weighted_products(left: np.ndarray, weights: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Σ weight·x·y for each row x of `left` and y of `right`, which may be a stack of matrices."""

    def of_rows(part: slice) -> np.ndarray:
        return (left[:, part] * weights[part]) @ right[..., part].swapaxes(-1, -2)

    return sum_of_parts(of_rows, len(weights), _ROW_BLOCK, len(left) * right[..., 0].size)
