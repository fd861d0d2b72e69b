"""Bounds the strength of every pair of numbers, a tile at a time."""

from collections.abc import Iterator

import numpy as np

from hierpd.problem.designs.design import Pairs
from hierpd.runtime.deadline import check_deadline
from hierpd.runtime.jit import kernel
from hierpd.solvers.latent.effects import CONSTANT_PRODUCT
from hierpd.solvers.latent.variables import Variables

_TILE_WIDTH = 2048
_ROW_BLOCK = 1024
_CACHED_PAIRS = 2**26
"""The variances of this many products are kept. Those of the rest are computed again in every scan."""
_SINGLE_FROM_HUBS, _SINGLE_UP_TO_ROWS, _SINGLE_UP_TO_VALUE = 64, 50_000, 1e6
"""Single precision halves the cost of a large scan, where its error bound is small and it cannot overflow."""
_OTHER_ROUNDINGS, _ERROR_MARGIN = 8, 1.1
"""Roundings of the inputs, the products and the precisions; and room for higher orders and for underflow."""


class ProductScan:
    def __init__(self, variables: Variables) -> None:
        self._variables, numbers = variables, variables.numbers
        is_single = (
            variables.n_hub_numbers >= _SINGLE_FROM_HUBS
            and variables.n_rows <= _SINGLE_UP_TO_ROWS
            and max(numbers.max(), -numbers.min()) <= _SINGLE_UP_TO_VALUE
        )
        self._numbers = numbers.astype(np.float32) if is_single else numbers
        self._unit_errors = _single_precision_errors(numbers) if is_single else np.zeros(len(numbers))
        self._strip = min(max(variables.n_numbers // 8, 128), 512)
        self._precisions: dict[tuple[int, int], np.ndarray] = {}
        self._room = _CACHED_PAIRS

    def strong_pairs(self, residual: np.ndarray, mains: np.ndarray, cut: np.ndarray) -> Iterator[Pairs]:
        """Pairs i < j with a bound on their strength, where it tops `cut[0]`, which may rise meanwhile.

        `mains` are the squared products of the numbers with the residual.
        """
        variables, numbers = self._variables, self._numbers
        # Centring the residual gives what centring every product would.
        centred = residual - variables.shares * residual.sum()
        size = np.abs(centred).max() or 1.0
        scaled = (centred / size).astype(numbers.dtype)
        errors, mains = self._unit_errors * np.sqrt(np.linalg.norm(centred / size)), mains / size / size
        for top in range(0, variables.n_hub_numbers, self._strip):
            rows = slice(top, min(top + self._strip, variables.n_hub_numbers))
            for left in range(top, variables.n_numbers, _TILE_WIDTH):
                columns = slice(left, left + _TILE_WIDTH)
                tile = _weighted_products(numbers[rows], scaled, numbers[columns])
                precisions = self._tile_precisions(rows, columns)
                first, second, bounds = _sift(
                    tile, precisions, top, left, mains, errors, variables.costs, cut[0] / size
                )
                yield first, second, bounds * size

    def _tile_precisions(self, rows: slice, columns: slice) -> np.ndarray:
        """1/variance of each product, or 0 for a constant one."""
        if (known := self._precisions.get((rows.start, columns.start))) is not None:
            return known
        numbers, shares = self._variables.numbers, self._variables.shares
        variances = _weighted_products(numbers[rows], shares, numbers[columns], power=2)
        variances -= _weighted_products(numbers[rows], shares, numbers[columns]) ** 2
        variances[variances <= CONSTANT_PRODUCT] = np.inf
        precisions = (1 / variances).astype(self._numbers.dtype)
        self._room -= precisions.size
        if self._room >= 0:
            self._precisions[rows.start, columns.start] = precisions
        return precisions


def _single_precision_errors(numbers: np.ndarray) -> np.ndarray:
    """In single precision, Σρxᵢxⱼ errs by less than errors[i] × errors[j] × ‖ρ‖.

    After n roundings in a row the error is under n·2⁻²⁴·Σ|ρxᵢxⱼ|, and Hölder's inequality splits that sum.
    """
    n_rows = numbers.shape[1]
    roundings = min(n_rows, _ROW_BLOCK) + n_rows // _ROW_BLOCK + _OTHER_ROUNDINGS
    fourth_powers = np.einsum("il,il,il,il->i", *[numbers] * 4)
    return np.sqrt(_ERROR_MARGIN * roundings * 2.0**-24 * np.sqrt(fourth_powers))


def _weighted_products(
    left: np.ndarray, weights: np.ndarray, right: np.ndarray, power: int = 1
) -> np.ndarray:
    """Σ weight × (xᵢxⱼ)^power, a block of rows at a time."""

    def block(start: int) -> np.ndarray:
        part = slice(start, start + _ROW_BLOCK)
        ends = (
            (left[:, part], right[:, part])
            if power == 1
            else (left[:, part] ** power, right[:, part] ** power)
        )
        return (ends[0] * weights[part]) @ ends[1].T

    total = block(0)
    for start in range(_ROW_BLOCK, len(weights), _ROW_BLOCK):
        check_deadline()
        total += block(start)
    return total


@kernel
def _sift(
    tile: np.ndarray,
    precisions: np.ndarray,
    top: int,
    left: int,
    mains: np.ndarray,
    errors: np.ndarray,
    costs: np.ndarray,
    cut: float,
) -> Pairs:
    first, second = np.empty(tile.size, np.int64), np.empty(tile.size, np.int64)
    bounds, squares, count = np.empty(tile.size), np.empty(tile.shape[1]), 0
    other_mains, other_errors, other_costs = mains[left:], errors[left:], costs[left:]
    for a in range(tile.shape[0]):
        i, hits = top + a, 0
        own_main, own_error, own_cost = mains[i], errors[i], costs[i]
        # A vectorised first pass clears most rows at once. It takes a cost of 0 as it stands, which is safe.
        for b in range(len(squares)):
            product = abs(tile[a, b]) + own_error * other_errors[b]
            squares[b] = own_main + other_mains[b] + product * product * precisions[a, b]
            hits += squares[b] > 3 * (cut * max(own_cost, other_costs[b])) ** 2
        if hits == 0:
            continue
        for b in range(max(i + 1 - left, 0), len(squares)):
            cost = max(own_cost, other_costs[b]) or 1.0
            if squares[b] > 3 * (cut * cost) ** 2:
                first[count], second[count], bounds[count] = i, left + b, np.sqrt(squares[b] / 3) / cost
                count += 1
    return first[:count].copy(), second[:count].copy(), bounds[:count].copy()
