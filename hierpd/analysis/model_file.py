"""The model file that `hierpd fit` writes. `load_model` gives all that predictions and reports need."""

import json
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from hierpd import storage
from hierpd.modelling.curve import Curve
from hierpd.modelling.features import Column, Features
from hierpd.modelling.fitted_model import FittedModel
from hierpd.modelling.scaling import Scaling
from hierpd.problem.families import family_of
from hierpd.problem.terms import MAIN, Terms

KIND = "model"
_FACTS = ("lam", "lam2", "objective", "gap", "converged", "iterations", "solver")


@dataclass(frozen=True)
class SavedModel:
    model: FittedModel
    curve: Curve
    main_effects_curve: Curve
    fold_terms: list[Terms]
    """What each fold selected at the chosen λ."""
    path_terms: list[Terms]
    """The standardised terms at each λ of `curve`, fitted on all rows."""
    rows: int
    recipe: dict[str, Any]
    """How the table was read; it has the `target`."""
    notes: list[str]
    """What the reader said about the table."""
    config: dict[str, Any]
    data_hash: str
    header: storage.Header | None = None
    """Versions and date, once loaded from a file."""

    def terms(self) -> pd.DataFrame:
        """name, [class,] first, second, coefficient, standardized and frequency; strongest first."""
        return self.model.term_table(self.fold_terms)

    def coefficient_path(self) -> pd.DataFrame:
        """One row per λ and non-zero term: name, [class,] first, second, lambda and standardized."""
        steps, terms = _stacked(self.path_terms)
        table = self.model.name_terms(list(zip(terms.output, terms.first, terms.second, strict=True)))
        return table.assign(**{"lambda": self.curve.lams[steps], "standardized": terms.value})

    def validation(self) -> pd.DataFrame:
        """The loss and score at the selected λ, with standard errors, for "model" and "main effects"."""
        curves = {"model": self.curve, "main effects": self.main_effects_curve}
        rows = [curve.table().iloc[curve.select(self.config["selection"])] for curve in curves.values()]
        return pd.DataFrame(rows, index=list(curves))

    @property
    def metric_names(self) -> tuple[str, str]:
        """What a curve's loss and score are."""
        return self.model.family.metric_names

    def metrics(self) -> dict[str, float]:
        return {
            f"{prefix}cv_{name}": float(row[column])
            for prefix, (_, row) in zip(("", "main_effects_"), self.validation().iterrows(), strict=True)
            for name, column in zip(self.metric_names, ("loss", "score"), strict=True)
        }

    def verdict(self) -> str:
        """Whether interactions help, by the loss that they save in each fold against its standard error."""
        selection, mains = self.config["selection"], self.main_effects_curve
        saving = (
            mains.fold_losses[mains.select(selection)] - self.curve.fold_losses[self.curve.select(selection)]
        )
        gain, error = self.curve.mean_and_error(saving)
        if (self.model.terms.second == MAIN).all():
            return "The model has no interactions."
        if abs(gain) <= error:
            return (
                "Interactions make no clear difference: the two are within one standard error, fold by fold."
            )
        change = f"{100 * abs(gain) / mains.loss[mains.select(selection)]:.2f}%"
        if gain > 0:
            return f"Interactions help: the held-out loss is {change} lower than with main effects alone."
        return f"Interactions do not help: the held-out loss is {change} higher. Try --model main-effects."


def save_model(path: Path, saved: SavedModel) -> None:
    model = saved.model
    with storage.create_hdf5(path, KIND, saved.config, saved.data_hash) as file:
        file.attrs.update({name: getattr(model, name) for name in _FACTS}, loss=model.loss, rows=saved.rows)
        file["recipe"] = json.dumps(saved.recipe)
        file["columns"] = json.dumps([asdict(column) for column in model.features.columns])
        storage.write_texts(file, "feature_names", model.features.names)
        storage.write_texts(file, "notes", saved.notes)
        if model.classes is not None:
            storage.write_texts(file, "classes", model.classes)
        file["intercepts"] = model.intercepts
        parts: dict[str, Any] = {"scaling": model.scaling, "terms": model.terms, "curve": saved.curve}
        for name, part in (parts | {"main_effects_curve": saved.main_effects_curve}).items():
            file.create_group(name).update({key: at for key, at in asdict(part).items() if at is not None})
        for name, sets in {"fold_terms": saved.fold_terms, "path_terms": saved.path_terms}.items():
            index, terms = _stacked(sets)
            file.create_group(name).update(asdict(terms), index=index)


def load_model(path: Path) -> SavedModel:
    with storage.open_hdf5(path, KIND) as file:
        header = storage.read_header(file)
        classes = np.array(storage.read_texts(file, "classes"), object) if "classes" in file else None
        model = FittedModel(
            features=Features([Column(**column) for column in json.loads(file["columns"][()])]),
            scaling=_read(Scaling, file["scaling"]),
            terms=_read(Terms, file["terms"]),
            intercepts=file["intercepts"][()],
            family=replace(family_of(file.attrs["loss"]), classes=classes),
            **{name: np.asarray(file.attrs[name]).item() for name in _FACTS},
        )
        _check_consistent(model)
        curve = _read(Curve, file["curve"])
        return SavedModel(
            model=model,
            curve=curve,
            main_effects_curve=_read(Curve, file["main_effects_curve"]),
            fold_terms=_unstacked(file["fold_terms"], len(curve.fold_weights)),
            path_terms=_unstacked(file["path_terms"], len(curve.lams)),
            rows=int(file.attrs["rows"]),
            recipe=json.loads(file["recipe"][()]),
            notes=storage.read_texts(file, "notes"),
            config=header.config,
            data_hash=header.data_hash,
            header=header,
        )


def _read(kind: Any, group: h5py.Group) -> Any:
    return kind(**{field.name: group[field.name][()] for field in fields(kind) if field.name in group})


def _stacked(sets: list[Terms]) -> tuple[np.ndarray, Terms]:
    """All the terms in one list, and for each the index of its set."""
    return np.repeat(np.arange(len(sets)), [len(terms) for terms in sets]), Terms.concatenate(sets)


def _unstacked(group: h5py.Group, n_sets: int) -> list[Terms]:
    terms, index = _read(Terms, group), group["index"][()]
    return [terms.select(index == k) for k in range(n_sets)]


def _check_consistent(model: FittedModel) -> None:
    """For a file that another program has edited; `open_hdf5` reports the error as damage."""
    n, terms, outputs = len(model.features.names), model.terms, len(model.intercepts)
    limits = [(terms.first, 0, n), (terms.second, MAIN, n), (terms.output, 0, outputs)]
    if not (
        all(array.shape == (n,) for array in vars(model.scaling).values())
        and all(len(at) == len(terms) and ((low <= at) & (at < high)).all() for at, low, high in limits)
        and (outputs == 1 or (model.classes is not None and len(model.classes) == outputs))
    ):
        raise ValueError("the parts of the model do not fit together")
