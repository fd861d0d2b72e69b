"""Which products the testing half refits for each selected pair of columns: all, where the rows allow."""

from typing import NamedTuple

import numpy as np

from hierpd.inference.coding import Coding, Pair
from hierpd.problem.terms import MAIN, Terms

_MOST_UNSELECTED = 400
"""Coefficients that may be added to make one pair whole. The refit's cost grows with their square."""


class ProductBlock(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    suggested: np.ndarray
    """The selecting half's coefficients, (sets, products). Several classes are taken against the first."""
    is_whole: bool
    """Whether these are `Coding.products`, and not only the selected ones."""


def product_blocks(
    selected: Terms, coding: Coding, n_outputs: int, max_terms: int
) -> tuple[dict[Pair, ProductBlock], np.ndarray]:
    """The pairs' products, and the features that get a main effect. Small pairs are made whole first."""
    mains = np.unique(selected.first[selected.second == MAIN])
    products = selected.select(selected.second != MAIN)
    left, right = coding.source[products.first], coding.source[products.second]
    pairs = sorted({(i, j) for i, j in zip(left.tolist(), right.tolist(), strict=True) if i != j})
    n_products = len(set(zip(products.first.tolist(), products.second.tolist(), strict=True)))
    blocks = {}
    for pair in sorted(pairs, key=lambda pair: coding.sizes[pair[0]] * coding.sizes[pair[1]]):
        own = products.select((left == pair[0]) & (right == pair[1]))
        narrow, (first, second) = _selected_block(own, n_outputs), coding.products(pair)
        whole_mains = np.unique(np.concatenate([mains, *map(coding.features_of, pair)]))
        added = len(first) - len(narrow.first)
        fits = len(whole_mains) + n_products + added <= max_terms and added * n_outputs <= _MOST_UNSELECTED
        if added <= 0 or fits:
            mains, n_products = whole_mains, n_products + added
            blocks[pair] = ProductBlock(
                first, second, _against_references(narrow, pair, coding), is_whole=True
            )
        else:
            blocks[pair] = narrow
    return blocks, mains


def _selected_block(terms: Terms, n_outputs: int) -> ProductBlock:
    width = terms.second.max() + 1
    keys, place = np.unique(terms.first * width + terms.second, return_inverse=True)
    values = np.zeros((n_outputs, len(keys)))
    values[terms.output, place] = terms.value
    suggested = values[1:] - values[0] if n_outputs > 1 else values
    return ProductBlock(keys // width, keys % width, suggested, is_whole=False)


def _against_references(block: ProductBlock, pair: Pair, coding: Coding) -> np.ndarray:
    """The same interaction as coefficients of `coding.products(pair)`."""
    left, right = map(coding.features_of, pair)
    table = np.zeros((len(block.suggested), len(left), len(right)))
    table[:, block.first - left[0], block.second - right[0]] = block.suggested
    for axis, column, own in ((1, pair[0], left), (2, pair[1], right)):
        if column in coding.references:
            place = coding.references[column] - own[0]
            table = np.delete(table - table.take([place], axis), place, axis)
    return table.reshape(len(table), -1)
