"""Whether interactions help, in a sentence."""

from hierpd.analysis.saved_model import SavedModel
from hierpd.modelling.curve import Curve
from hierpd.options.traits import MODELS

# With five folds a standard error is itself uncertain, and by chance alone a saving often exceeds one.
_CLEAR_STANDARD_ERRORS = 2


def verdict(saved: SavedModel) -> str:
    """The tests decide, since the folds are random and could contradict them. Without tests the folds do."""
    tests = saved.tests
    if tests.why_untested:
        return _by_held_out_loss(saved)
    helps = (
        "Interactions help"
        if tests.unexplained or tests.unexplained_joint
        else "Interactions are not shown to help"
    )
    return f"{helps} to explain {saved.recipe['target']}. {saved.answer()[0]}"


def _by_held_out_loss(saved: SavedModel) -> str:
    if not saved.columns["kind"].isin(["interaction", "surface"]).any():
        return "The model has no interactions."
    if saved.additive_curve is None:
        return "This file has no baseline with squares to judge interactions by. Fit again for one."
    rival = min(("main effects", "additive"), key=lambda name: saved.curves[name].loss.min())
    saving, title = _clear_saving(saved.curve, saved.curves[rival]), saved.curve_titles[rival]
    if saving > 0:
        sentences = [f"Interactions help: the held-out loss is {saving:.2%} lower than with {title}."]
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


def _lacks_useful_squares(saved: SavedModel) -> bool:
    config = saved.config
    assert saved.additive_curve
    if config["model"] == "curves":
        return False
    is_restricted = config["interact_with"] or config["pairs"]
    has_every_square = config["squares"] and MODELS[config["model"]].has_squares and not is_restricted
    return not has_every_square and _clear_saving(saved.additive_curve, saved.main_effects_curve) > 0
