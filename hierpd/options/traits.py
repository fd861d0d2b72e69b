"""What each model and solver is like, so that other code asks for a trait and never for a name."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ModelTraits:
    title: str
    has_hierarchy: bool = False
    """Its penalty has the row terms that `constraint`, `r` and `q` choose."""
    has_pairs: bool = True
    has_squares: bool = True
    has_lambda2: bool = True
    is_sparse: bool = True
    """It selects terms, so it has a λ_max at which its path starts."""
    is_iterative: bool = True
    """It is solved by the `solver`, and not in closed form."""
    has_paper_mode: bool = True
    takes_plugins: bool = True
    keeps_factors_whole: bool = False
    """The levels of a column enter or leave together."""
    needs_intercept: bool = False
    """It centres its products, so without an intercept it cannot fit even a truth that has none."""
    has_curves: bool = False
    """Its terms are in a basis for each number, and a missing number is a value of its own."""
    only_loss: str | None = None


@dataclass(frozen=True)
class SolverTraits:
    title: str
    """Its name in figures. The automatic solver goes unnamed."""
    is_automatic: bool = False
    is_first_order: bool = False
    is_plugin: bool = False
    has_paper_mode: bool = True
    needs_polytope: bool = False
    """It pivots, so the row term must be piecewise linear."""
    own_options: tuple[str, ...] = ()
    """Those that it reads and some other solver does not."""
    options_if_symmetric: tuple[str, ...] = ()
    """Those that it reads only where Θ must be symmetric."""


MODELS = {
    "hierarchical": ModelTraits("Hierarchical", has_hierarchy=True),
    "ridge": ModelTraits(
        "Ridge", has_lambda2=False, is_sparse=False, is_iterative=False, only_loss="squared"
    ),
    "lasso": ModelTraits("Lasso"),
    "main-effects": ModelTraits("Main effects", has_pairs=False, has_squares=False, has_lambda2=False),
    "glinternet": ModelTraits(
        "glinternet",
        has_squares=False,
        has_lambda2=False,
        has_paper_mode=False,
        takes_plugins=False,
        keeps_factors_whole=True,
        needs_intercept=True,
    ),
    "curves": ModelTraits(
        "Curves",
        has_squares=False,
        has_lambda2=False,
        has_paper_mode=False,
        takes_plugins=False,
        keeps_factors_whole=True,
        needs_intercept=True,
        has_curves=True,
    ),
}

SOLVERS = {
    "auto": SolverTraits("", is_automatic=True, own_options=("tau", "sigma")),
    "pd": SolverTraits("PD", is_first_order=True, own_options=("tau", "sigma")),
    "fista": SolverTraits("FISTA", is_first_order=True, options_if_symmetric=("inner_iter",)),
    "admm": SolverTraits("ADMM", is_first_order=True, own_options=("rho", "inner_iter")),
    "active-set": SolverTraits("active-set", has_paper_mode=False, needs_polytope=True),
}


def traits_of_solver(name: str) -> SolverTraits:
    """Any other name is a plug-in's. A stored result has it whether or not the plug-in is loaded."""
    return SOLVERS.get(name) or SolverTraits(name, is_first_order=True, is_plugin=True)
