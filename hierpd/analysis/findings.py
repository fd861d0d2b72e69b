"""What a fit found, in the words and tables that the terminal and the report share."""

from hierpd.analysis.listing import Listing
from hierpd.analysis.pair_results import name_of
from hierpd.analysis.saved_model import SavedModel
from hierpd.analysis.surface_listings import SurfaceListings
from hierpd.analysis.tested_listings import TestedListings
from hierpd.messages.display import metric_name, metric_value, percent
from hierpd.messages.notes import listing

_SERIAL_SCORES = (
    "As rows resemble their neighbours, these scores hold only for rows between known ones, and flatter the "
    "more flexible models. To hold out whole periods or places, name their column with --group."
)


def findings(saved: SavedModel) -> list[Listing]:
    """Those that have rows."""
    tested, drawn = TestedListings(saved), SurfaceListings(saved)
    pairs = [drawn.untested_pairs()] if saved.tests.why_untested else [tested.confirmed(), tested.pairs()]
    effects = tested if saved.tests.effects else drawn
    every = [
        *pairs,
        tested.within(),
        drawn.ranges(),
        effects.main_effects(),
        drawn.shapes(),
        effects.covariate_effects(),
    ]
    return [finding for finding in every if finding.rows]


def further_scores(saved: SavedModel) -> list[str]:
    """A sentence on the held-out metrics that the table of scores lacks, if there are any."""
    shown = [
        f"{metric_name(name)} {metric_value(name, value)}" for name, value in saved.further_scores.items()
    ]
    sentences = [f"The model, on held-out rows: {', '.join(shown)}."] if shown else []
    if (majority := saved.further_metrics.get("majority_accuracy")) is not None:
        sentences.insert(0, f"Always predicting the commonest class has an accuracy of {majority:.2%}.")
    return [" ".join(sentences)] if sentences else []


def about_the_model(saved: SavedModel) -> list[str]:
    """Which model predicts, who solved it and how well, and what that does not cover."""
    model, lines = saved.model, [_SERIAL_SCORES] if saved.tests.is_serial else []
    if saved.why_this_model:
        lines.append(saved.why_this_model)
    if lacking := [row for row in saved.tests.unexplained if not saved.has_pair(row["first"], row["second"])]:
        lines.append(
            f"At this λ, `hierpd predict` leaves out {listing(map(name_of, lacking))}. "
            "A smaller --lambda lets more terms in."
        )
    credit = "" if model.solver == "none" else f" Solver: {model.solver}"
    if credit:
        credit += ", helped by the finishing step." if model.finishing_steps else "."
    ending = "Converged" if model.converged else "Not converged"
    lines.append(f"{ending}: relative duality gap {model.gap:.1e}.{credit} {model.advice}".strip())
    if model.gamma < 1:
        shares = f"{percent(model.gamma)} the penalised fit and {percent(1 - model.gamma)} "
        lines.append(
            f"Relaxed with γ = {model.gamma:g}: the model is {shares if model.gamma else ''}an unpenalised "
            "refit of the selected terms. The gap certifies the penalised fit, not the blend."
        )
    elif saved.config.get("relax"):
        lines.append("Cross-validation chose γ = 1, so the model is the penalised fit, not relaxed.")
    return lines
