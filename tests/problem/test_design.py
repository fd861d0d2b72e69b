"""The operator against the explicit L × N² matrix."""

import numpy as np
import pytest
from scipy import sparse

from hierpd.problem.penalties.rows.gradient import full_gradient
from hierpd.problem.problem import design_of
from hierpd.problem.structure import Structure
from hierpd.problem.terms import MAIN, Terms

FORMS = pytest.mark.parametrize("form", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])


def sample(n_rows, n_features):
    rng = np.random.default_rng(n_rows)
    X = rng.normal(size=(n_rows, n_features)) * (rng.random((n_rows, n_features)) < 0.5)
    return rng, X, rng.normal(size=n_rows)


@FORMS
@pytest.mark.parametrize("n_rows", [1, 7, 2500])
def test_sparse_terms_match_explicit_columns(form, n_rows):
    rng, X, rho = sample(n_rows, 5)
    terms = Terms(
        rng.integers(0, 2, 600), rng.integers(0, 5, 600), rng.integers(MAIN, 5, 600), rng.random(600)
    )
    columns = terms.value * X[:, terms.first] * np.where(terms.second == MAIN, 1, X[:, terms.second])
    design, weights, some = design_of(form(X)), rng.random(n_rows), terms.select(slice(3))

    per_output = [columns[:, terms.output == k].sum(axis=1) for k in (0, 1)]
    np.testing.assert_allclose(design.scores(terms, 2), per_output, atol=1e-10)
    np.testing.assert_allclose(design.correlate(terms, rho[None])[:, 0], rho @ columns, atol=1e-10)
    gram = (columns.T * weights) @ columns
    np.testing.assert_allclose(design.gram(terms, terms, weights), gram, atol=1e-10)
    np.testing.assert_allclose(design.gram(some, terms, weights), gram[:3], atol=1e-10)
    scales = rng.random((2, n_rows))
    scaled = columns * scales[terms.output].T
    np.testing.assert_allclose(design.scaled_gram(terms, scales), scaled.T @ scaled, atol=1e-10)


@FORMS
@pytest.mark.parametrize("n_rows", [9, 2500])
def test_the_full_gradient_is_the_adjoint(form, n_rows):
    rng, X, rho = sample(n_rows, 6)
    v, theta, design = rng.normal(size=6), rng.normal(size=(6, 6)), design_of(form(X))
    scores = design.all_scores(v, theta)
    np.testing.assert_allclose(scores, [x @ v + x @ theta @ x for x in X], atol=1e-10)
    assert scores @ rho == pytest.approx(v @ (rho @ X) + np.vdot(theta, design.all_correlations(rho)))


@FORMS
@pytest.mark.parametrize("n_features", [40, 300, 2100], ids=["double", "single precision", "several tiles"])
@pytest.mark.parametrize("shares", [(0.0, 0.0), (0.5, 0.0), (0.0, 1.0)])
def test_no_pair_above_the_floor_is_missed(form, n_features, shares):
    rng, X, rho = sample(20, n_features)
    X *= 10.0 ** rng.integers(-4, 5, n_features)
    groups = rng.integers(-3, 3, n_features)
    gradient = full_gradient(design_of(form(X)), rho[None], Structure(groups), shares, 1.0, 100)

    g, G = np.abs(rho @ X), np.abs((X.T * rho) @ X)
    np.testing.assert_allclose(gradient.pair, G[gradient.first, gradient.second], rtol=1e-9)
    strength = G + shares[0] * np.add.outer(g, g) + shares[1] * np.maximum.outer(g, g)
    wanted = np.triu((groups[:, None] != groups) | (groups < 0)) & (G > 0)
    assert wanted[gradient.first, gradient.second].all()
    assert 50 <= len(gradient.pair) <= 200
    wanted[gradient.first, gradient.second] = False
    assert strength[wanted].max() <= gradient.floor * (1 + 1e-12)
