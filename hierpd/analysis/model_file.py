"""The model file that `hierpd fit` writes. `load_model` gives all that predictions and reports need."""

import json
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hierpd import storage
from hierpd.analysis.class_curves import ClassCurves
from hierpd.analysis.effects.layout import Layout
from hierpd.analysis.effects.spans import Span
from hierpd.analysis.effects.surface import Mean, Surface
from hierpd.analysis.pair_results import PairResults
from hierpd.analysis.saved_model import SavedModel, stacked
from hierpd.modelling.bases import Bases
from hierpd.modelling.curve import Curve
from hierpd.modelling.features import Column, Features
from hierpd.modelling.fitted_model import FittedModel
from hierpd.modelling.prediction_intervals import Spread
from hierpd.modelling.scaling import Scaling
from hierpd.problem.families import family_of
from hierpd.problem.terms import MAIN, Terms

KIND = "model"
_FACTS = [field.name for field in fields(FittedModel) if field.type in (bool, int, float, str)]
_CURVES = ("curve", "main_effects_curve", "additive_curve")


def save_model(path: Path, saved: SavedModel) -> None:
    model = saved.model
    as_json = {
        "recipe": saved.recipe,
        "columns": [asdict(column) for column in model.features.columns],
        "tests": asdict(saved.tests),
        "class_curves": [asdict(curves) for curves in saved.class_curves],
        "metrics": saved.further_metrics,
        "spans": [[name, asdict(span)] for name, span in saved.spans.items()],
        "layouts": [asdict(layout) for layout in saved.layouts],
    }
    groups = {"scaling": model.scaling, "terms": model.terms, "spread": saved.spread}
    groups |= {name: getattr(saved, name) for name in _CURVES}
    with storage.create_hdf5(path, KIND, saved.config, saved.data_hash) as file:
        file.attrs.update({name: getattr(model, name) for name in _FACTS}, loss=model.loss, rows=saved.rows)
        file.attrs["why_this_model"] = saved.why_this_model
        file.update({name: json.dumps(value) for name, value in as_json.items()})
        storage.write_texts(file, "feature_names", model.features.names)
        storage.write_texts(file, "notes", saved.notes)
        # What the family has learnt, such as its classes or a baseline hazard.
        _write_arrays(file, {"intercepts": model.intercepts, **vars(model.family)})
        for name, part in groups.items():
            if part is not None:
                _write_arrays(file.create_group(name), vars(part))
        if model.bases:
            _write_arrays(file.create_group("bases"), model.bases.as_arrays())
        for name, sets in {"fold_terms": saved.fold_terms, "path_terms": saved.path_terms}.items():
            index, terms = stacked(sets)
            _write_arrays(file.create_group(name), {"index": index, **vars(terms)})
        surfaces = file.create_group("surfaces")
        for number, surface in enumerate(saved.surfaces):
            _write_surface(surfaces.create_group(str(number)), surface)


def load_model(path: Path) -> SavedModel:
    with storage.open_hdf5(Path(path), KIND) as file:
        header, model = storage.read_header(file), _read_model(file)
        curve = _read(Curve, file["curve"])
        return SavedModel(
            model=model,
            why_this_model=file.attrs["why_this_model"],
            spread=_read(Spread, file["spread"]) if "spread" in file else None,
            curve=curve,
            main_effects_curve=_read(Curve, file["main_effects_curve"]),
            fold_terms=_unstacked(file["fold_terms"], len(curve.fold_weights)),
            path_terms=_unstacked(file["path_terms"], len(curve.lams)),
            additive_curve=_read(Curve, file["additive_curve"]) if "additive_curve" in file else None,
            further_metrics=_json(file, "metrics"),
            class_curves=[ClassCurves(**curves) for curves in _json(file, "class_curves")],
            tests=PairResults(**_json(file, "tests")),
            spans={name: Span(**span) for name, span in _json(file, "spans")},
            surfaces=[
                _read_surface(file["surfaces"][number]) for number in sorted(file["surfaces"], key=int)
            ],
            layouts=[Layout(**layout) for layout in _json(file, "layouts")],
            rows=int(file.attrs["rows"]),
            recipe=_json(file, "recipe"),
            notes=storage.read_texts(file, "notes"),
            config=header.config,
            data_hash=header.data_hash,
            header=header,
        )


def _read_model(file: h5py.File) -> FittedModel:
    family = family_of(file.attrs["loss"])
    model = FittedModel(
        features=Features([Column(**column) for column in _json(file, "columns")]),
        scaling=_read(Scaling, file["scaling"]),
        terms=_read(Terms, file["terms"]),
        intercepts=file["intercepts"][()],
        bases=Bases.from_arrays({name: part[()] for name, part in file["bases"].items()})
        if "bases" in file
        else None,
        family=replace(family, **_read_arrays(type(family), file)),
        **{name: np.asarray(file.attrs[name]).item() for name in _FACTS if name in file.attrs},
    )
    _check_consistent(model)
    return model


def _write_surface(group: h5py.Group, surface: Surface) -> None:
    _write_arrays(group, vars(surface))
    rest = {name: value for name, value in vars(surface).items() if name not in group}
    group["about"] = json.dumps(rest)


def _read_surface(group: h5py.Group) -> Surface:
    about = _json(group, "about")
    return Surface(
        **about | {"means": [Mean(*mean) for mean in about["means"]]}, **_read_arrays(Surface, group)
    )


def _write_arrays(group: h5py.Group, values: dict[str, Any]) -> None:
    """Those of the values that are arrays."""
    for name, array in values.items():
        if isinstance(array, np.ndarray) and array.dtype.kind in "OU":
            storage.write_texts(group, name, array)
        elif isinstance(array, np.ndarray):
            group[name] = array


def _read_arrays(kind: Any, group: h5py.Group) -> dict[str, Any]:
    stored = {field.name: group[field.name] for field in fields(kind) if field.name in group}
    return {name: (data.asstr() if data.dtype.kind == "O" else data)[()] for name, data in stored.items()}


def _read(kind: Any, group: h5py.Group) -> Any:
    return kind(**_read_arrays(kind, group))


def _json(file: h5py.Group, name: str) -> Any:
    return json.loads(file[name][()])


def _unstacked(group: h5py.Group, n_sets: int) -> list[Terms]:
    terms, index = _read(Terms, group), group["index"][()]
    return [terms.select(index == k) for k in range(n_sets)]


def _check_consistent(model: FittedModel) -> None:
    """For a file that another program has edited; `open_hdf5` reports the error as damage."""
    n, terms, outputs = len(model.features.names), model.terms, len(model.intercepts)
    limits = [
        (terms.first, 0, model.n_functions),
        (terms.second, MAIN, model.n_functions),
        (terms.output, 0, outputs),
    ]
    if not (
        all(array.shape == (n,) for array in vars(model.scaling).values())
        and all(len(at) == len(terms) and ((low <= at) & (at < high)).all() for at, low, high in limits)
        and (outputs == 1 or (model.classes is not None and len(model.classes) == outputs))
    ):
        raise ValueError("the parts of the model do not fit together")
