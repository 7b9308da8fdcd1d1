"""Run a recipe: hand it to its task, then save the results."""

from importlib import import_module
from pathlib import Path

from mircrf.errors import InputError
from mircrf.experiments.context import Run
from mircrf.experiments.recipe import read_recipe, suggestion
from mircrf.experiments.results import Results
from mircrf.storage.atomic import check_writable

# Each module has `run_experiment(run: Run) -> Results`, which also saves its model.
_EXPERIMENTS = {
    "alignment": "mircrf.experiments.alignment.experiment",
    "beats": "mircrf.experiments.beats.experiment",
    "chords": "mircrf.experiments.chords.experiment",
}


def run_recipe(
    path: Path, *, data: Path, output: Path, cache: Path | None = None, jobs: int = 1
) -> Results:
    recipe = read_recipe(path)
    task = str(recipe.get("task", ""))
    if task not in _EXPERIMENTS:
        raise InputError(f"{path}: unknown task {task!r}; {suggestion(task, _EXPERIMENTS)}")
    if not data.is_dir():
        raise InputError(f"{data}: no such folder")
    check_writable(output / "results.json")
    run = Run(path, recipe, data, output, cache or output / "cache", jobs)
    results: Results = import_module(_EXPERIMENTS[task]).run_experiment(run)
    results.save(output / "results.json")
    return results
