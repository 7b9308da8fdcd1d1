"""Run a recipe, or one made for a user's folder, through its task's study."""

import shutil
import tempfile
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
from mircrf.experiments.runner import AnyStudy, run_study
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
    run = Run(path, recipe, data, output, cache, jobs, scheduler, memory)
    results = run_study(study_of(task)(run))
    export(results, output, plots)
    shutil.rmtree(run.checkpoints, ignore_errors=True)
    return results


def train_on_folder(
    task: str,
    folder: Path,
    output: Path,
    tables: dict[str, Any],
    *,
    jobs: int = 1,
    study: type[AnyStudy] | None = None,
) -> Results:
    """Run a recipe of these `tables` on a user's folder, and keep only its model."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    recipe = {"format_version": FORMAT_VERSION, "task": task, **tables}
    with tempfile.TemporaryDirectory() as scratch:
        run = Run(folder, recipe, folder, Path(scratch), Path(scratch), jobs)
        results = run_study((study or study_of(task))(run))
        assert results.model
        write_bytes(output, results.model.read_bytes())
    return replace(results, model=output)


def study_of(task: str) -> type[AnyStudy]:
    study: type[AnyStudy] = import_module(f"mircrf.tasks.{task}.study").STUDY
    return study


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
