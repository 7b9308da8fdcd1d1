"""Run a recipe, or one made for a user's folder, through its task's study."""

import shutil
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from mircrf.errors import InputError, suggestion
from mircrf.experiments.context import Run
from mircrf.experiments.exports import export
from mircrf.experiments.recipe import (
    FORMAT_VERSION,
    find_recipe,
    read_recipe,
    shipped_recipes,
    with_overrides,
)
from mircrf.experiments.results import Results
from mircrf.experiments.runner import run_study
from mircrf.storage.atomic import check_writable, write_bytes
from mircrf.tasks import TASKS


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
    if task not in TASKS:
        raise InputError(f"{path}: unknown task {task!r}; {suggestion(task, TASKS)}")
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
    results = _run(Run(path, recipe, data, output, cache, jobs, scheduler, memory))
    export(results, output, plots)
    return results


def train_on_folder(
    task: str, folder: Path, output: Path, *tables: dict[str, Any], jobs: int = 1
) -> Results:
    """Run a recipe of these `tables` on a user's folder, and keep only its model.

    Of several recipes, the one whose model has the highest sum of the table's measures is kept.
    """

    def merit(results: Results) -> float:
        ours = [row for row in results.rows if row.is_ours][:1]
        return sum(row.mean(m) for row in ours for m in results.headline if m in row.measures)

    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    with tempfile.TemporaryDirectory() as scratch:
        runs = []
        for number, own in enumerate(tables):
            recipe = {"format_version": FORMAT_VERSION, "task": task, **own}
            place = Path(scratch, str(number))
            with warnings.catch_warnings(action="ignore" if number else None):  # they are the same
                runs.append(_run(Run(folder, recipe, folder, place, Path(scratch), jobs)))
        best = max(runs, key=merit)
        assert best.model
        write_bytes(output, best.model.read_bytes())
    return replace(best, model=output)


def _run(run: Run) -> Results:
    study = import_module(f"mircrf.tasks.{run.recipe['task']}.study").STUDY
    results = run_study(study(run))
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
