"""Paper mode is the printed iteration, and reaches the same optimum."""

import warnings

import numpy as np
import pytest

import hierpd
from scripts.benchmark.oracle import optimum
from tests.solvers.tasks import PENALTIES, make_task


def project(point, r):
    """The closed forms, with a full sort."""
    s, u = point[0] + point[1], point[2:]
    if np.linalg.norm(u, r) <= s:
        return point
    sums, k = np.cumsum(np.sort(np.abs(u))[::-1]), np.arange(1, len(u) + 1)
    if r == 1:
        alpha = max(((sums - s) / (k + 2)).max(), -s / 2)
        return np.r_[point[:2] + alpha, u - u.clip(-alpha, alpha)]
    t = max(((s + 2 * sums) / (1 + 2 * k)).max(), 0)
    return np.r_[point[:2] + (t - s) / 2, u.clip(-t, t)]


def printed_iteration(task, n_sets, iterations, steps=None):
    """Algorithms 2 to 4, line by line, with one coefficient set for each class."""
    X, n, lam2, strong = task.X, task.X.shape[1], task.pair_weight, task.constraint == "strong"
    norms = (X**2).sum(axis=1)
    beta = (2 * norms + norms**2).sum() if n_sets == 1 else 4 * (n_sets - 1) * (norms + norms**2).sum()
    tau = 1.9 / beta
    sigma = (1 / tau - beta / 2) / (2 if strong else 1)
    tau, sigma = steps or (tau, sigma)
    w, dual, l1_dual = np.zeros((n_sets, n, n + 2)), np.zeros((n_sets, n, n + 2)), np.zeros((n_sets, n, n))
    for _ in range(iterations):
        scores = np.array([[x @ (part[:, 0] - part[:, 1]) + x @ part[:, 2:] @ x for x in X] for part in w])
        b = task.y - scores
        if n_sets > 1:
            short = np.maximum(1 - (scores * task.truth).sum(axis=0) + scores, 0) * (1 - task.truth)
            b = 2 * (task.truth * short.sum(axis=0) - short)
        new = np.empty_like(w)
        new[..., 0] = np.maximum(w[..., 0] + tau * (b @ X - task.lam - dual[..., 0]), 0)
        new[..., 1] = np.maximum(w[..., 1] + tau * (-b @ X - task.lam - dual[..., 1]), 0)
        theta = w[..., 2:] + tau * (np.einsum("kl,li,lj->kij", b, X, X) - dual[..., 2:] - l1_dual)
        new[..., 2:] = (
            (theta + theta.swapaxes(1, 2)) / 2 if strong else theta - theta.clip(-tau * lam2, tau * lam2)
        )
        l1_dual = (l1_dual + sigma * (2 * new - w)[..., 2:]).clip(-lam2, lam2) * strong
        dual += sigma * (2 * new - w)
        dual -= sigma * np.apply_along_axis(project, 2, dual / sigma, task.r)
        w = new
    return np.squeeze(w[..., 0] - w[..., 1]), np.squeeze(w[..., 2:])


@pytest.mark.parametrize(("constraint", "r"), PENALTIES[:4])
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_pd_takes_the_printed_steps(constraint, r, n_classes):
    loss = "squared_hinge" if n_classes else "squared"
    task = make_task(
        shape=(12, 3), constraint=constraint, r=r, n_classes=n_classes, loss=loss, reduction="sum"
    )
    fit = hierpd.solve(**task.arguments, solver="pd", mode="paper", tol=0, max_iter=40)
    v, theta = printed_iteration(task, max(n_classes, 1), 40)
    assert fit.iterations == 40
    assert np.abs(theta).max() > 0.01
    np.testing.assert_allclose(fit.v, v, atol=1e-12)
    np.testing.assert_allclose(fit.theta, theta, atol=1e-12)


@pytest.mark.parametrize("solver", ["pd", "fista", "admm"])
@pytest.mark.parametrize(
    "settings",
    [
        *({"constraint": constraint, "r": r} for constraint, r in PENALTIES),
        {"model": "lasso", "squares": False},
        {"model": "main-effects", "fit_intercept": True},
        {"loss": "squared_hinge", "n_classes": 3, "r": np.inf},
        {"loss": "logistic", "n_classes": 2, "fit_intercept": True},
        {"penalty_factor": [0, 2, 0.5], "r": 1},
        {"penalty_factor": [3, 0, 1], "interact_with": [2], "r": 2, "constraint": "weak"},
    ],
    ids=str,
)
def test_paper_mode_reaches_the_optimum(solver, settings):
    task = make_task(shape=(30, 3), share=0.1, **settings)
    fit = hierpd.solve(**task.arguments, solver=solver, mode="paper")
    assert fit.converged
    assert fit.objective == pytest.approx(optimum(task), rel=2e-6)


def test_the_trace_holds_what_the_convergence_figures_need():
    task = make_task(shape=(30, 3))
    limit = hierpd.solve(**task.arguments, tol=1e-12)
    fit = hierpd.solve(**task.arguments, solver="admm", mode="paper", tol=0, max_iter=20, track_limit=True)
    trace = fit.trace
    assert trace["iteration"].tolist() == list(range(21))
    assert trace["inner_iterations"][-1] == fit.inner_iterations > 20
    assert (np.diff(trace["seconds"]) > 0).all()
    assert trace["asymmetry"].max() > 0
    assert trace["excess"][-1] == pytest.approx(fit.objective - limit.objective)
    distance = np.hypot(np.linalg.norm(fit.v - limit.v), np.linalg.norm(fit.theta - limit.theta))
    assert trace["distance"][-1] == pytest.approx(distance)
    assert trace["score_distance"][-1] == pytest.approx(
        np.linalg.norm(fit.predict(task.X) - limit.predict(task.X))
    )


def test_recording_is_left_out_of_solver_time(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("hierpd.solvers.driver.clock", lambda: now[0])

    def slow_display(progress):
        now[0] += 100

    fit = hierpd.solve(**make_task().arguments, mode="paper", tol=0, max_iter=5, progress=slow_display)
    assert (fit.seconds, now[0]) == (0, 600)


def test_rho_changes_admm():
    runs = [
        hierpd.solve(**make_task().arguments, solver="admm", mode="paper", tol=0, max_iter=9, rho=rho)
        for rho in (1, 100)
    ]
    assert runs[1].trace["asymmetry"][-1] < runs[0].trace["asymmetry"][-1]


def capped(task, max_iter=30, **options):
    return hierpd.solve(**task.arguments, mode="paper", tol=0, max_iter=max_iter, **options)


def split_columns(X):
    return np.column_stack([X, -X, np.einsum("li,lj->lij", X, X).reshape(len(X), -1)])


def top_eigenvalue(columns):
    return np.linalg.norm(columns, 2) ** 2


@pytest.mark.parametrize("solver", ["pd", "fista", "admm"])
@pytest.mark.parametrize(
    ("loss", "n_classes", "curvature"),
    [("squared", 0, 1), ("squared_hinge", 2, 2), ("logistic", 2, 1 / 4), ("logistic", 3, 1 / 2)],
)
def test_the_exact_beta_is_the_lipschitz_constant(solver, loss, n_classes, curvature):
    task = make_task(shape=(20, 3), share=0.1, loss=loss, n_classes=n_classes, reduction="sum")
    beta = curvature * top_eigenvalue(split_columns(task.X))
    with warnings.catch_warnings(action="error"):
        exact, given, printed = (capped(task, 5, solver=solver, beta=b) for b in ("exact", beta, "printed"))
    np.testing.assert_allclose(exact.theta, given.theta, atol=1e-8)
    assert np.abs(exact.theta - printed.theta).max() > 1e-4


@pytest.mark.parametrize("constraint", ["weak", "strong"])
def test_pd_takes_the_steps_that_it_is_given(constraint):
    task = make_task(shape=(12, 3), constraint=constraint, r=1)
    beta = top_eigenvalue(split_columns(task.X))
    with warnings.catch_warnings(action="error"):
        fit = capped(task, solver="pd", tau=1 / beta, sigma=beta / 5)
    np.testing.assert_allclose(fit.theta, printed_iteration(task, 1, 30, (1 / beta, beta / 5))[1], atol=1e-12)


def test_the_condition_counts_both_duals_under_strong_hierarchy():
    weak, strong = (make_task(shape=(12, 3), constraint=name) for name in ("weak", "strong"))
    beta = top_eigenvalue(split_columns(weak.X))
    with warnings.catch_warnings(action="error"):
        capped(weak, solver="pd", tau=1 / beta, sigma=beta / 2)
    with pytest.warns(UserWarning, match="1/τ − 2σ ≥ β/2"):
        capped(strong, solver="pd", tau=1 / beta, sigma=beta / 2)


@pytest.mark.parametrize(
    "steps",
    [
        *({"solver": solver, "beta": 0.5} for solver in ("pd", "fista", "admm")),
        *({"solver": "pd", "tau": tau} for tau in (1, 1e200)),
    ],
    ids=str,
)
def test_steps_that_are_too_long_get_a_warning_and_a_status(steps):
    with pytest.warns((UserWarning, hierpd.ConvergenceWarning)) as caught:
        fit = capped(make_task(shape=(30, 3)), 10_000, **steps)
    assert "convergence condition" in str(caught[0].message)
    assert not any(issubclass(each.category, RuntimeWarning) for each in caught)
    assert (fit.status, fit.converged) == ("diverged", False)
    assert fit.iterations < 100
    assert np.isfinite([fit.objective, *fit.theta.ravel()]).all()


def test_gradients_count_inner_steps_of_admm_but_not_of_dykstra():
    task = make_task(shape=(30, 3))
    pd, admm = capped(task, solver="pd"), capped(task, solver="admm", inner_iter=2)
    fista, cut_short = (capped(task, solver="fista", inner_iter=cap) for cap in (100, 1))
    assert (pd.gradients, fista.gradients, admm.gradients) == (30, 30, 60)
    assert admm.trace["gradients"].tolist() == admm.trace["inner_iterations"].tolist()
    assert fista.inner_iterations > cut_short.inner_iterations == 30


@pytest.mark.parametrize("solver", ["pd", "fista", "admm"])
def test_a_loss_with_no_bound_on_its_curvature_needs_a_number(solver):
    X = np.random.default_rng(0).uniform(-1, 1, (30, 3))
    problem = {
        "X": X,
        "y": np.exp(1 + X[:, 0]).round(),
        "lam": 0.05,
        "loss": "poisson",
        "fit_intercept": True,
    }
    for beta in ("printed", "exact"):
        with pytest.raises(hierpd.InputError, match="Set beta to a number"):
            hierpd.solve(**problem, solver=solver, mode="paper", beta=beta)
    fit = hierpd.solve(**problem, solver=solver, mode="paper", beta=10)
    assert fit.objective == pytest.approx(hierpd.solve(**problem).objective, rel=2e-6)
