"""`hierpd run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from hierpd.cli import console
from hierpd.cli.parameters import ConfigArgument, FolderOption, JsonOption, PluginOption, SetOption
from hierpd.cli.solver_notes import solver_notes
from hierpd.cli.with_plugins import with_plugins
from hierpd.messages.display import in_order, metric_name, metric_value
from hierpd.options.traits import MODELS, traits_of_solver

if TYPE_CHECKING:
    from hierpd.experiments.results.records import Record
    from hierpd.experiments.results.results_file import Results

_TERMS_SHOWN = 15
_IN_JSON = ["objective", "gap", "converged", "status", "iterations", "inner_iterations", "gradients"]
_IN_JSON += ["finishing_steps", "seconds", "metrics"]


def run(
    config: ConfigArgument = "synthetic",
    overrides: SetOption = None,
    out: FolderOption = Path("results"),
    as_json: JsonOption = False,
    plugins: PluginOption = None,
) -> None:
    """Run one experiment: print its errors, certificate and strongest terms, and store its trace."""
    with (
        console.progress_bar("Starting (the first run compiles the solvers)") as update,
        with_plugins(plugins),
    ):
        from hierpd.experiments.config.experiment import read_experiment

        experiment = read_experiment(config, overrides or ())
        experiment.config()  # a bad key is reported before the solvers load

        from hierpd.experiments.run.single import run_experiment

        results = run_experiment(experiment, out, update)
    if as_json:
        console.print_json(_as_json(results))
    else:
        _print(results)
    for warning in dict.fromkeys(text for record in results.records for text in record.warnings):
        console.warn(warning)
    unfinished = [record for record in results.records if not record.done]
    for record in unfinished:
        which = f"Repeat {record.repeat}" if len(results.records) > 1 else "The solver"
        console.warn(f"{which} {record.problem}. {record.advice}")
    if unfinished:
        raise typer.Exit(1)


def _as_json(results: "Results") -> dict[str, Any]:
    from hierpd.experiments.results.summary import mean_and_std

    first = results.records[0]
    mean, std = mean_and_std(results.records)
    return _fit_as_json(first) | {
        "converged": all(record.converged for record in results.records),
        "intercept": first.intercepts if len(first.intercepts) > 1 else first.intercepts[0],
        "terms": first.named_terms(),
        "columns": first.column_terms(),
        "repeats": [_fit_as_json(record) for record in results.records],
        "mean": mean,
        "std": std,
        "config": results.header.config,
        "output": results.file,
    }


def _fit_as_json(record: "Record") -> dict[str, Any]:
    chosen = {"solver": record.solver_used, "lambda": record.lam, "lambda2": record.lam2}
    return chosen | {"gamma": record.gamma_used} | {name: getattr(record, name) for name in _IN_JSON}


def _print(results: "Results") -> None:
    from hierpd.experiments.results.summary import mean_and_std

    first, repeats = results.records[0], len(results.records)
    mean, std = mean_and_std(results.records)
    console.say(f"{first.data_name}: {_model(first.config)}", "bold")
    for record in results.records:
        prefix = f"Repeat {record.repeat}: " if repeats > 1 else ""
        console.say(prefix + _penalty(record, chosen=bool(results.path)))
        console.say(" " * len(prefix) + _certificate(record))
        if _is_first_of_path(record, results.path):
            console.say(" " * len(prefix) + "No term that a smaller λ adds helps on validation data.")
    for note in solver_notes(results.records):
        console.say(note)
    console.say()
    metrics = in_order(first.metrics)
    values = [metric_value(key, mean[key], std[key]) for key in metrics]
    console.print_table([metric_name(key) for key in metrics], [values], text_columns=0)
    console.say()
    _print_terms(first, " in repeat 0" if repeats > 1 else "")
    console.say(f"Saved {results.file}")


def _is_first_of_path(record: "Record", path: list["Record"]) -> bool:
    lams = [tried.lam for tried in path if tried.repeat == record.repeat]
    return MODELS[record.config["model"]].is_sparse and [record.lam] == lams[:1]


def _model(config: dict[str, Any]) -> str:
    model = config["model"]
    if MODELS[model].has_hierarchy:
        norm = f"penalty {config['penalty']}" if config["penalty"] else _orders(config["q"], config["r"])
        model = f"{config['constraint']} hierarchy, {norm}"
    return f"{model}, {config['loss'].replace('_', ' ')} loss"


def _orders(q: float | str, r: float | str) -> str:
    return f"r = {r}" if q == "inf" else f"q = {q}" if q == r else f"q = {q}, r = {r}"


def _penalty(record: "Record", chosen: bool) -> str:
    weights = f"λ = {record.lam:g}" + ("" if record.lam2 is None else f", λ₂ = {record.lam2:g}")
    if record.config["relax"] or record.gamma_used < 1:
        weights += f", γ = {record.gamma_used:g}"
    judge = "held-out training rows" if record.config["holdout"] else "the validation set"
    if chosen:
        return f"{weights}, chosen on {judge}"
    return f"{weights}, the last chosen on {judge}" if record.config["relax"] else weights


def _certificate(record: "Record") -> str:
    manner = record.config["mode"] + (", alone" if record.config["finish"] is False else "")
    if traits_of_solver(record.config["solver"]).is_plugin:
        manner = "plug-in"
    ending = "converged" if record.converged else f"stopped ({record.status})"
    work = _counted(record.iterations, "iteration")
    work += f" ({record.inner_iterations:,} inner)" if record.inner_iterations else ""
    work += f", {_counted(record.gradients, 'gradient')}" if record.gradients else ""
    work += f", {_counted(record.finishing_steps, 'finishing step')}" if record.finishing_steps else ""
    return (
        f"{record.solver_used} ({manner}) {ending} after {work} and {record.seconds:.3g} s: "
        f"objective {record.objective:.8g}, relative gap {record.gap:.1e}"
    )


def _counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def _print_terms(record: "Record", where: str) -> None:
    """By column where the data has text columns. Their levels are in the JSON and the stored file."""
    terms = record.column_terms() if record.has_levels else record.named_terms()
    pairs = sum(term["is_pair"] for term in terms) if record.has_levels else record.sparsity["pairs"]
    if len(record.intercepts) == len(record.classes) == 2:  # the first class mirrors the second
        terms = [term for term in terms if term["class"] == record.classes[1]]
        pairs, where = pairs / 2, f" per class{where}"
    ending = ". The strongest:" if len(terms) > _TERMS_SHOWN else ":" if terms else "."
    counts = f"{_counted(len(terms) - pairs, 'main effect')} and {_counted(pairs, 'interaction')}"
    console.say(counts + where + ending)
    if terms:
        texts = {"name": "term"} | ({"class": "class"} if record.classes else {})
        by_column = {"terms": "coefficients", "coefficient": "the largest"}
        headers = texts | (by_column if record.has_levels else {"coefficient": "coefficient"})
        rows = [[term[key] for key in headers] for term in terms[:_TERMS_SHOWN]]
        console.print_table(list(headers.values()), rows, text_columns=len(texts))
    console.say()
