"""What the families of class labels share."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from hierpd.errors import InputError
from hierpd.problem.array_checks import as_numbers, as_vector
from hierpd.problem.families.family import EVENTS_PER_TERM, Family, RowwiseLoss, Target, Training
from hierpd.runtime.memory import require_memory

UNKNOWN = -1
"""The code of a label that is not among the classes."""

# A target with more values than these, and few rows for each, is taken to be a quantity.
_MANY_LABELS, _ROWS_PER_LABEL = 20, 4
_MANY_FRACTIONS, _ROWS_PER_FRACTION = 10, 2


class TwoClassLoss(RowwiseLoss):
    """One coefficient set scores how far class 1 leads class 0."""

    def __init__(self, target: np.ndarray, weights: np.ndarray) -> None:
        super().__init__(target, weights)
        self.sign = 2.0 * target - 1


class ManyClassLoss(RowwiseLoss):
    """Each class has a coefficient set."""

    def __init__(self, target: np.ndarray, weights: np.ndarray, n_classes: int) -> None:
        super().__init__(target, weights)
        self.n_outputs = n_classes
        self.is_true = target == np.arange(n_classes)[:, None]
        self._true_places = target * len(target) + np.arange(len(target))

    def _lead(self, scores: np.ndarray) -> np.ndarray:
        """fₖ − f_y."""
        return scores - scores.take(self._true_places)

    def _balanced(self, wrong: np.ndarray) -> np.ndarray:
        """The residual that lowers each wrong class by `wrong` and raises the true one by their sum."""
        return self.weights * (self.is_true * wrong.sum(axis=0) - wrong)


class Classes(Family):
    classes: np.ndarray
    two_class_loss: ClassVar[type[TwoClassLoss]]
    many_class_loss: ClassVar[type[ManyClassLoss]]
    reports_score = True
    loss_floor = 1.0

    def check(self, y: Any, n_rows: int) -> np.ndarray:
        y = as_vector("y", y, n_rows)
        if y.dtype.kind == "f":
            as_numbers("y", y)
        return y

    def learn(self, target: Target) -> Self:
        """The classes that these rows have: sorted, unless the family already has an order for them."""
        if self.classes is not None:
            return replace(self, classes=self.classes[np.unique(self.kinds(target.y))])
        try:
            classes = np.unique(target.y)
            if any(label is None or label != label for label in classes):
                raise TypeError
        except TypeError:
            raise InputError(
                "y holds missing labels, or labels of mixed types. Give every row a label of one type."
            ) from None
        return replace(self, classes=classes)

    def require_fittable(self, target: Target) -> None:
        classes, n_rows = self.classes, len(target.y)
        if len(classes) < 2:
            raise InputError(
                f"The target has only one class, {classes.tolist()[0]!r}. It needs at least two."
            )
        most = max(_MANY_LABELS, n_rows / _ROWS_PER_LABEL)
        if classes.dtype.kind == "f" and (classes != np.round(classes)).any():
            most = min(_MANY_FRACTIONS, max(2, n_rows / _ROWS_PER_FRACTION))
        if len(classes) > most:
            raise InputError(
                f"The loss {self.name!r} is for classes, and the target has {len(classes)} distinct values "
                f"in {n_rows} rows. For a quantity, use the loss 'squared'."
            )
        hessian_bytes = 8 * len(classes) ** 2 * n_rows
        require_memory(4 * hessian_bytes, f"A loss with {len(classes)} classes", "Merge the rare classes.")

    def exact_score(self, target: Target, intercept: bool) -> float | None:
        return 0.0 if len(self.classes) == 1 else None

    def kinds(self, y: np.ndarray) -> np.ndarray:
        """Each label's position among the classes, or UNKNOWN."""
        order = np.argsort(self.classes)
        nearest = order[np.searchsorted(self.classes[order], y).clip(max=len(order) - 1)]
        return np.where(self.classes[nearest] == y, nearest, UNKNOWN)

    def max_terms(self, y: np.ndarray) -> int:
        sizes = np.unique(y, return_counts=True)[1]
        per_rarer_class = int(sizes.sum() - sizes.max()) // max(len(sizes) - 1, 1)
        return min(super().max_terms(y), per_rarer_class // EVENTS_PER_TERM)

    def loss(self, target: Target) -> RowwiseLoss:
        if len(self.classes) == 2:
            return self.two_class_loss(self.kinds(target.y), target.weights)
        return self.many_class_loss(self.kinds(target.y), target.weights, len(self.classes))

    def class_scores(self, scores: np.ndarray) -> np.ndarray:
        """One row for each class. With a single set for two classes, the first scores 0."""
        return np.vstack([np.zeros_like(scores), scores]) if len(scores) < len(self.classes) else scores

    def predict(self, scores: np.ndarray) -> np.ndarray:
        return self.classes[self.class_scores(scores).argmax(axis=0)]

    def held_out_losses(self, scores: np.ndarray, target: Target, training: Training) -> np.ndarray:
        """A class that training never saw is always missed. It costs no loss, as no λ could help it."""
        codes = self.kinds(target.y)
        loss = self.many_class_loss(codes.clip(min=0), target.weights, len(self.classes))
        return np.where(codes == UNKNOWN, 0.0, loss.row_losses(self.class_scores(scores)))

    def score(self, scores: np.ndarray, target: Target, whole: Target) -> float:
        """The accuracy."""
        return target.mean(self.predict(scores) == target.y)

    def class_evidence(self, scores: np.ndarray) -> np.ndarray:
        """For each class, what its ROC curve ranks the rows by: its lead over the best other class."""
        scores = self.class_scores(scores)
        return scores - [
            np.delete(scores, k, axis=0).max(axis=0, initial=-np.inf) for k in range(len(scores))
        ]

    def expected(self, scores: np.ndarray) -> np.ndarray:
        return np.diff(scores, axis=0) if len(scores) == 2 else scores

    def expected_names(self, target_name: str) -> list[str]:
        return [f"score of '{label}'" for label in self._scored_classes()]

    def _scored_classes(self) -> np.ndarray:
        """Of two classes, the second says it all."""
        return self.classes[1:] if len(self.classes) == 2 else self.classes

    def further_metrics(self, scores: np.ndarray, target: Target) -> dict[str, float]:
        """Both are plain means over the classes that these rows have. The AUC is of each against the rest."""
        labels = np.unique(target.y, return_inverse=True)[1]
        is_right = self.predict(scores) == target.y
        recalls = np.bincount(labels, target.weights * is_right) / np.bincount(labels, target.weights)
        metrics, codes = {"balanced_accuracy": float(recalls.mean())}, self.kinds(target.y)
        areas = [
            area_under_roc(codes == k, evidence, target.weights)
            for k, evidence in enumerate(self.class_evidence(scores))
            if len(self.classes) > 1 and 0 < (codes == k).sum() < len(codes)
        ]
        return metrics | ({"auc": float(np.mean(areas))} if areas else {})

    def trivial_metrics(self, target: Target) -> dict[str, float]:
        sizes = np.bincount(np.unique(target.y, return_inverse=True)[1], target.weights)
        return {"majority_accuracy": float(sizes.max() / sizes.sum())}


def area_under_roc(is_positive: np.ndarray, evidence: np.ndarray, weights: np.ndarray) -> float:
    """The chance that a positive row outranks a negative one. scikit-learn's costs `fit` 0.6 s to import."""
    ranks = np.unique(evidence, return_inverse=True)[1]
    positive, negative = np.bincount(ranks, weights * is_positive), np.bincount(ranks, weights * ~is_positive)
    return float(positive @ (np.cumsum(negative) - negative / 2) / (positive.sum() * negative.sum()))
