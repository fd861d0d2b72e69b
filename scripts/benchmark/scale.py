"""Whole paths on wide and tall data: time against one full gradient, growth, and peak memory."""

from functools import partial

from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import hierpd
from scripts.benchmark import cases
from scripts.benchmark.measure import RESULTS, Timing, median_seconds
from scripts.benchmark.worker import Worker

WIDTHS = (100, 300, 1000, 3000, 10_000)
HEIGHTS = (1000, 10_000, 100_000)
SHAPES = [(1000, n) for n in WIDTHS] + [(n_rows, 50) for n_rows in HEIGHTS]


def _path(X, y):
    if not all(fit.converged for fit in hierpd.path(X, y, n_lams=20, lam_min_ratio=0.01)):
        raise RuntimeError("The path did not converge.")


def full_gradient(X, rho):
    return X.T @ (rho[:, None] * X)


def paths(report):
    columns = (
        "rows",
        "features",
        "path",
        "one full gradient",
        "path in gradients",
        "time over a tenth the size",
    )
    report.table("A 20-λ path down to λ_max/100, strong r = 1", *columns)
    _path(*cases.synthetic(300))
    times = {}
    for n_rows, n in SHAPES:
        X, y = cases.synthetic(n, n_rows)
        path, unit = times[n_rows, n] = [median_seconds(partial(f, X, y)) for f in (_path, full_gradient)]
        cost, growth = f"{path / unit:.1f}", ""
        for smaller, limit in {(n_rows, n // 10): 100, (n_rows // 10, n): 12}.items():
            if smaller in times:
                ratio = path / times[smaller][0]
                growth = report.judged(f"{ratio:.1f}×", f"≤ {limit}", ratio <= limit)
        cost = report.judged(cost, "≤ 25", path <= 25 * unit) if n >= 1000 else cost
        report.row(f"{n_rows:,}", f"{n:,}", Timing(path), Timing(unit), cost, growth)
    _draw(times)
    report.say("\n![Time against the number of features and of rows](paths.png)")

    with threadpool_limits(2):
        both = median_seconds(partial(_path, *cases.synthetic(3000, 1000)))
    report.say(
        f"\nWith two threads, the path on 3,000 features is {times[1000, 3000][0] / both:.1f}× as fast."
    )


def _draw(times):
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    panels = [
        ("features N, with L = 1000", WIDTHS, [times[1000, n] for n in WIDTHS]),
        ("rows L, with N = 50", HEIGHTS, [times[n_rows, 50] for n_rows in HEIGHTS]),
    ]
    for axes, (label, sizes, pairs) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
        path, unit = zip(*pairs, strict=True)
        axes.loglog(sizes, path, "o-", color="#0072B2", label="certified 20-λ path")
        axes.loglog(sizes, unit, "s--", color="#777777", label="one full gradient")
        axes.set_xlabel(label)
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("seconds, one thread")
    figure.axes[0].legend(frameon=False)
    figure.savefig(RESULTS / "paths.png", dpi=130)


def memory(report):
    report.table("Peak memory of a process that fits that path with L = 1000, N = 10,000", "problem", "peak")
    for constraint, r in cases.VARIANTS:
        with Worker() as worker:
            run = worker.prepare("widest_path", constraint=constraint, r=r).run()
        peak = run.peak_megabytes
        report.row(
            f"{constraint} r = {r}".replace("inf", "∞"),
            report.judged(f"{peak:.0f} MB", "< 1000", run.converged and peak < 1000),
        )
