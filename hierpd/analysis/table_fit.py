"""`hierpd fit`: from a user's file to a cross-validated, tested and saved model."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from hierpd import storage
from hierpd.analysis import held_out_file, model_file
from hierpd.analysis.baseline_hazard import at_round_times
from hierpd.analysis.class_curves import class_curves
from hierpd.analysis.effects.collection import fitted_effects, reference_levels
from hierpd.analysis.effects.layout import Layout
from hierpd.analysis.effects.spans import column_spans
from hierpd.analysis.effects.surface import Surface
from hierpd.analysis.fit_request import FitRequest
from hierpd.analysis.pair_results import PairResults
from hierpd.analysis.privacy import storable_notes
from hierpd.analysis.saved_model import SavedModel
from hierpd.errors import InputError
from hierpd.inference.confirmation import Confirmation, confirm_pairs
from hierpd.messages.notes import Notes, quoted
from hierpd.modelling.cross_validation import SearchSpec, cross_validate
from hierpd.modelling.curve import Curve
from hierpd.modelling.data import Data
from hierpd.modelling.fitted_model import FittedModel
from hierpd.modelling.model_choice import ModelChoice, choose_model
from hierpd.modelling.model_spec import ModelSpec
from hierpd.modelling.prediction_intervals import Spread
from hierpd.modelling.splits import Folds, make_folds
from hierpd.problem.families.cox import Cox
from hierpd.tables.training import read_training_table


def fit_table(
    request: FitRequest,
    out: Path | None,
    held_out: Path | None,
    *,
    jobs: int,
    notes: Notes,
    progress: Callable[[str], None],
) -> tuple[SavedModel, Path]:
    """Writes the model, and each row's cross-validated prediction to `held_out`. Gives the model's file."""
    request.warn_of_idle_flags(notes)
    if out:
        storage.prepare_output(out, [request.path], kind=model_file.KIND)
    if held_out:
        held_out_file.prepare(held_out, request.path, out)
    data, recipe = read_training_table(request.path, request.reading, notes, request.keeps_factors_whole)
    task = data.task
    assert task
    assert data.features
    spec, references = request.spec(task, recipe, data.features), request.references(recipe, data)
    if first_class := references.pop(recipe.target, None):
        data = replace(data, classes=sorted(data.classes or (), key=lambda label: label != first_class))
    data_hash = _hash(data)
    if not out:
        out = request.default_output(data_hash)
        storage.prepare_output(out, [request.path], kind=model_file.KIND)

    steps = _Steps(request, data, spec, jobs, notes, progress)
    folds = steps.folds()
    choice = steps.model(folds)
    validated = choice.validated
    main_effects_curve = steps.baseline(folds, data, spec.main_effects_only(), "main effects alone")
    additive_curve = steps.baseline(folds, choice.data, choice.spec.additive(), "main effects that may bend")
    tests, confirmation = steps.tests(references, first_class)
    spans, surfaces, layouts = column_spans(data), list[Surface](), list[Layout]()
    if confirmation:
        references |= reference_levels(confirmation)
        progress("Fitting the effects without a penalty")
        surfaces, layouts = fitted_effects(confirmation, data, validated.model, spans)
    saved = SavedModel(
        model=_without_event_times(validated.model, data),
        why_this_model=choice.reason,
        spread=Spread.learn(validated.held_out),
        curve=validated.curve,
        main_effects_curve=main_effects_curve,
        additive_curve=additive_curve,
        fold_terms=validated.fold_terms,
        path_terms=[model.terms for model in validated.path],
        further_metrics=validated.metrics(),
        class_curves=class_curves(validated.held_out),
        tests=tests,
        spans=spans,
        surfaces=surfaces,
        layouts=layouts,
        rows=len(data),
        recipe=asdict(recipe),
        notes=storable_notes(notes.lines),
        config=request.config(task, choice.spec) | {"references": references},
        data_hash=data_hash,
    )
    model_file.save_model(out, saved)
    if held_out:
        held_out_file.write(held_out, validated.held_out)
    return saved, out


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

    def model(self, folds: Folds) -> ModelChoice:
        lam = self.request.searching.lam
        plan = replace(self.plan, lams=None if lam is None else [lam])
        search = (self.data, folds, self.spec, plan, lambda lam: self.progress(f"Fitting at λ = {lam:.3g}"))
        if self.request.may_take_curves:
            choice = choose_model(*search)
        else:
            choice = ModelChoice(self.data, self.spec, cross_validate(*search), reason="")
        for doubt in choice.validated.doubts:
            self.notes.warn(doubt)
        return choice

    def baseline(self, folds: Folds, data: Data, spec: ModelSpec, title: str) -> Curve:
        """On the model's folds, and relaxed if the model is, so that only the terms differ."""
        self.progress(f"Fitting {title}")
        return cross_validate(data, folds, spec, replace(self.plan, keeps_path=False)).curve

    def tests(
        self, references: dict[str, str], first_class: str | None
    ) -> tuple[PairResults, Confirmation | None]:
        """Where there can be no test, the results say why."""
        if (settings := self.request.pair_testing(references, first_class)) is None:
            return PairResults(why_untested="Interactions were not tested, as --splits is 0."), None
        try:
            result = confirm_pairs(self.data, self.spec, settings, self.jobs, self.progress)
        except InputError as error:
            self.notes.lines.append(str(error))  # Kept but not shown: the output opens with it.
            return PairResults(why_untested=str(error)), None
        for doubt in result.doubts:
            self.notes.warn(doubt)
        if result.method != "splits" and self.request.confirming.splits:
            self.notes.warn("--splits has no effect: the pairs were tested on all rows. See --test-method.")
        return PairResults.of(result), result


def _without_event_times(model: FittedModel, data: Data) -> FittedModel:
    if not isinstance(model.family, Cox):
        return model
    return replace(model, family=at_round_times(model.family, data.target))


def _hash(data: Data) -> str:
    assert data.features
    given = [part for part in (data.offset, data.strata) if part is not None]
    return storage.hash_arrays(data.features.names, data.X, data.y, data.weights, data.clusters, *given)
