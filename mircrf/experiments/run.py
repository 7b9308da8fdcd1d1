"""Run a recipe: hand it to its task, then save the results."""

import shutil
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from mircrf.errors import InputError
from mircrf.experiments.context import Run
from mircrf.experiments.exports import export
from mircrf.experiments.overrides import with_overrides
from mircrf.experiments.recipe import find_recipe, read_recipe, shipped_recipes, suggestion
from mircrf.experiments.results import Results
from mircrf.storage.atomic import check_writable

# Each module has `run_experiment(run: Run) -> Results`, which also saves its model, and
# `EVALUATION`, the keys of a recipe's `[evaluation]` table that it honours.
_EXPERIMENTS = {
    "alignment": "mircrf.experiments.alignment.experiment",
    "beats": "mircrf.experiments.beats.experiment",
    "chords": "mircrf.experiments.chords.experiment",
    "emotion": "mircrf.experiments.emotion.experiment",
    "harmony": "mircrf.experiments.harmony.experiment",
    "instruments": "mircrf.experiments.instruments.experiment",
    "tags": "mircrf.experiments.tags.experiment",
    "trees": "mircrf.experiments.trees.experiment",
}


def run_recipe(
    path: Path | str,
    *,
    data: Path | None = None,
    output: Path,
    cache: Path | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    overrides: Sequence[str] = (),
    memory: float | None = None,
    plots: str | None = None,
) -> Results:
    """`path` may be the name of a shipped recipe; `plots` is their format, such as "png"."""
    path = find_recipe(path)
    recipe = with_overrides(read_recipe(path), overrides)
    task = str(recipe.get("task", ""))
    if task not in _EXPERIMENTS:
        raise InputError(f"{path}: unknown task {task!r}; {suggestion(task, _EXPERIMENTS)}")
    if data is None and not _is_demo(path, task):
        raise InputError(f"{path.stem} needs --data DIR, the folder where its paths start")
    if data is not None and not data.is_dir():
        raise InputError(f"{data}: no such folder")
    check_writable(output / "results.json")
    cache = cache or output / "cache"
    check_writable(cache / "entry")
    data = data or _demo_corpus(task, cache)
    if scheduler:  # its workers have a current folder of their own
        path, data, cache = path.absolute(), data.absolute(), cache.absolute()
    run = Run(path, recipe, data, output, cache, jobs, scheduler, memory)
    experiment = import_module(_EXPERIMENTS[task])
    _check_evaluation(run, task, getattr(experiment, "EVALUATION", ()))
    results: Results = experiment.run_experiment(run)
    export(results, output, plots)
    shutil.rmtree(run.checkpoints, ignore_errors=True)
    return results


def _is_demo(path: Path, task: str) -> bool:
    """The task's demo recipe, or a copy of it that names the same data."""
    demo = shipped_recipes().get(f"{task}-demo")
    if demo is None or path.stem == demo.stem:
        return demo is not None
    tables = read_recipe(path).get("data")
    return tables is not None and tables == read_recipe(demo).get("data")


def _demo_corpus(task: str, cache: Path) -> Path:
    """Written afresh, so that a run that was stopped cannot leave half of one."""
    folder = cache / f"demo-corpus-of-{task}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)
    import_module(f"mircrf.tasks.{task}.demo").write(folder)
    return folder


def _check_evaluation(run: Run, task: str, honoured: Sequence[str]) -> None:
    for key in run.evaluation.keys_in_use():
        if key not in honoured:
            others = f"; it has {', '.join(honoured)}" if honoured else ""
            raise InputError(f"{run.recipe_path}: evaluation: {task} has no {key!r}{others}")
