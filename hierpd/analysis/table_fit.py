"""`hierpd fit`: from a user's file to a cross-validated, tested and saved model."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from hierpd import storage
from hierpd.analysis import held_out_file, model_file
from hierpd.analysis.data_extent import PlotLayout, column_spans
from hierpd.analysis.fit_request import FitRequest
from hierpd.analysis.saved_model import ClassScores, PairResults, SavedModel
from hierpd.errors import InputError
from hierpd.messages.notes import Notes, quoted
from hierpd.modelling.cross_validation import SearchSpec, Validated, cross_validate
from hierpd.modelling.curve import Curve
from hierpd.modelling.data import Data
from hierpd.modelling.held_out import HeldOut
from hierpd.modelling.model_spec import ModelSpec
from hierpd.modelling.splits import Folds, make_folds
from hierpd.options.testing import PairTesting
from hierpd.tables.training import read_training_table


def fit_table(
    request: FitRequest,
    out: Path,
    held_out: Path | None,
    *,
    jobs: int,
    notes: Notes,
    progress: Callable[[str], None],
) -> SavedModel:
    """Writes the model to `out`, and each row's cross-validated prediction to `held_out`."""
    request.warn_of_idle_flags(notes)
    storage.prepare_output(out, [request.path], kind=model_file.KIND)
    if held_out:
        held_out_file.prepare(held_out, request.path, out)
    data, recipe = read_training_table(request.path, request.reading, notes, request.keeps_factors_whole)
    assert data.task
    assert data.features
    spec = request.spec(data.task, recipe, data.features)

    steps = _Steps(request, data, spec, jobs, notes, progress)
    folds = steps.folds()
    validated = steps.model(folds)
    main_effects_curve = steps.baseline(folds, spec.main_effects_only(), "main effects alone")
    additive_curve = steps.baseline(folds, spec.additive(), "main effects and squares")
    tests = steps.tests()
    saved = SavedModel(
        model=validated.model,
        curve=validated.curve,
        main_effects_curve=main_effects_curve,
        additive_curve=additive_curve,
        fold_terms=validated.fold_terms,
        path_terms=[model.terms for model in validated.path],
        further_metrics=validated.metrics(),
        class_scores=_class_scores(validated.held_out),
        tests=tests,
        spans=column_spans(data),
        layouts=[PlotLayout.of(data, row["first"], row["second"]) for row in tests.confirmed],
        rows=len(data),
        recipe=asdict(recipe),
        notes=notes.lines,
        config=request.config(data.task, spec),
        data_hash=_hash(data),
    )
    model_file.save_model(out, saved)
    if held_out:
        held_out_file.write(held_out, validated.held_out)
    return saved


@dataclass(frozen=True)
class _Steps:
    """The computations of one `fit`, each of which reports its progress and its doubts."""

    request: FitRequest
    data: Data
    spec: ModelSpec
    jobs: int
    notes: Notes
    progress: Callable[[str], None]

    def folds(self) -> Folds:
        data, n_folds = self.data, self.request.searching.folds
        units, noun = (len(data), "rows") if data.clusters is None else (len(set(data.clusters)), "groups")
        if 2 <= units < n_folds:
            self.notes.warn(f"There are only {units} {noun}, so there are {units} folds and not {n_folds}.")
            n_folds = units
        if rare := [label for label in data.classes or () if (data.y == label).sum() < n_folds]:
            self.notes.warn(
                f"Classes with fewer rows than the {n_folds} folds are barely tested: {quoted(rare)}."
            )
        rng = np.random.RandomState(self.request.searching.seed)
        kinds = data.family(self.spec.options.loss).kinds(data.y)
        return make_folds(len(data), n_folds, rng, data.clusters, kinds)

    @property
    def plan(self) -> SearchSpec:
        searching = self.request.searching
        return SearchSpec(selection=searching.selection, relax=searching.relax, n_jobs=self.jobs)

    def model(self, folds: Folds) -> Validated:
        lam = self.request.searching.lam
        plan = replace(self.plan, lams=None if lam is None else [lam])
        validated = cross_validate(
            self.data, folds, self.spec, plan, lambda lam: self.progress(f"Fitting at λ = {lam:.3g}")
        )
        for doubt in validated.doubts:
            self.notes.warn(doubt)
        return validated

    def baseline(self, folds: Folds, spec: ModelSpec, title: str) -> Curve:
        """On the model's folds, and relaxed if the model is, so that only the terms differ."""
        self.progress(f"Fitting {title}")
        return cross_validate(self.data, folds, spec, replace(self.plan, keeps_path=False)).curve

    def tests(self) -> PairResults:
        """Where there can be none, the fit is still delivered, and says why."""
        splits, alpha = self.request.confirming.splits, self.request.confirming.alpha
        if not splits:
            return PairResults(why_untested="Interactions were not tested, as --splits is 0.")
        from hierpd.inference.confirmation import confirm_pairs  # It imports SciPy.

        settings = PairTesting(splits=splits, alpha=alpha, seed=self.request.searching.seed)
        try:
            confirmation = confirm_pairs(self.data, self.spec, settings, self.jobs, self.progress)
        except InputError as error:
            self.notes.lines.append(str(error))  # Kept but not shown: the output opens with it.
            return PairResults(why_untested=str(error))
        for doubt in confirmation.doubts:
            self.notes.warn(doubt)
        return PairResults(splits, alpha, confirmation.table.to_dict("records"))


def _class_scores(held_out: HeldOut) -> ClassScores | None:
    if held_out.family.classes is None:
        return None
    codes = np.asarray(held_out.family.kinds(held_out.target.y))
    return ClassScores(held_out.scores, codes, held_out.target.weights)


def _hash(data: Data) -> str:
    assert data.features
    given = [part for part in (data.offset, data.strata) if part is not None]
    return storage.hash_arrays(data.features.names, data.X, data.y, data.weights, data.clusters, *given)
