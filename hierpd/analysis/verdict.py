"""Whether interactions help to predict, by the held-out loss that they save in each fold."""

from typing import TYPE_CHECKING

from hierpd.modelling.curve import Curve
from hierpd.options.traits import MODELS

if TYPE_CHECKING:
    from hierpd.analysis.saved_model import SavedModel

BASELINE_TITLES = {"main effects": "main effects alone", "additive": "main effects and squares"}
# With five folds a standard error is itself uncertain, and by chance alone a saving often exceeds one.
_CLEAR_STANDARD_ERRORS = 2


def prediction_verdict(saved: "SavedModel") -> str:
    if not (saved.columns["kind"] == "interaction").any():
        return "The model has no interactions."
    if saved.additive_curve is None:
        return "This file has no baseline with squares to judge interactions by. Fit again for one."
    rival = min(BASELINE_TITLES, key=lambda name: saved.curves[name].loss.min())
    saving, title = _clear_saving(saved.curve, saved.curves[rival]), BASELINE_TITLES[rival]
    if saving > 0:
        sentences = [f"Interactions help: the held-out loss is {saving:.2%} lower than with {title}."]
        if saved.tests.splits and not saved.tests.confirmed:
            sentences.append(
                "With no pair confirmed, the cause may be many small ones, "
                "or curves that squares cannot follow."
            )
    elif _lacks_useful_squares(saved):
        sentences = [
            "The model predicts no better than main effects and squares. That says little about "
            "interactions, as the data have curves and these options leave squares out."
        ]
    elif saving < 0:
        sentences = [
            f"Interactions do not help: the held-out loss is {-saving:.2%} higher than with {title}."
        ]
        if _clear_saving(saved.main_effects_curve, saved.curve) > 0:
            sentences.append("Try --model main-effects.")
    else:
        sentences = [
            "Interactions make no clear difference to prediction: fold by fold, the held-out loss is within "
            f"two standard errors of that with {title}."
        ]
    if saved.config["selection"] != "best":
        sentences.append("Each model is judged at its best λ.")
    return " ".join(sentences)


def _clear_saving(curve: Curve, baseline: Curve) -> float:
    """As a share of the baseline's loss, and 0 if chance could explain it.

    Each is at its best λ, since a sparser one gives away some loss whatever the terms.
    """
    own, other = (each.fold_losses[each.select("best")] for each in (curve, baseline))
    saving, error = curve.mean_and_error(other - own)
    if abs(saving) <= _CLEAR_STANDARD_ERRORS * error or not baseline.loss.min():
        return 0.0
    return saving / baseline.loss.min()


def _lacks_useful_squares(saved: "SavedModel") -> bool:
    config = saved.config
    assert saved.additive_curve
    is_restricted = config["interact_with"] or config["pairs"]
    has_every_square = config["squares"] and MODELS[config["model"]].has_squares and not is_restricted
    return not has_every_square and _clear_saving(saved.additive_curve, saved.main_effects_curve) > 0
