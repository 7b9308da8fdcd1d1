"""Where and how a recipe is being run."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

from mircrf.crf import load_kernels
from mircrf.errors import InputError, MircrfError
from mircrf.experiments.cache import content_digest
from mircrf.experiments.memory import Overflow, machine_bytes
from mircrf.experiments.recipe import Settings, settings_from
from mircrf.experiments.settings import Evaluation
from mircrf.io.plugins import Plugin
from mircrf.parallel.workers import Workers, workers
from mircrf.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "mir_eval", "scikit-learn", "librosa", "torch")

Value = TypeVar("Value")


@dataclass(frozen=True)
class Run:
    recipe_path: Path
    recipe: dict[str, Any]
    data: Path
    output: Path
    cache: Path
    jobs: int
    scheduler: str | None = None
    memory: float | None = None  # bytes of features that one process may hold

    @property
    def seed(self) -> int:
        return int(self.recipe.get("seed", 0))

    @cached_property
    def evaluation(self) -> Evaluation:
        place = f"{self.recipe_path}: evaluation"
        return settings_from(Evaluation, self.recipe.get("evaluation", {}), place)

    @property
    def checkpoints(self) -> Path:
        """A cache for fits and scores that lasts until this recipe has run to its end."""
        return self.cache / f"unfinished-{content_digest([repr(self.recipe), __version__])}"

    @contextmanager
    def workers(self) -> Iterator[Workers]:
        """All load the kernels, or the last digits would depend on what each had done before."""
        load_kernels()
        if self.scheduler:
            self.cache.mkdir(parents=True, exist_ok=True)
        with workers(self.jobs, self.scheduler, [self.data, self.cache]) as started:
            yield replace(started, prelude=load_kernels)

    def plugin(self, reference: str) -> Plugin:
        """The user's own `module:name`, sought beside the recipe and in the current folder too."""
        return Plugin.find(reference, [self.recipe_path.parent, Path()])

    def located(self, name: str) -> Path:
        """A path from the data's folder, or else the recipe's, or else the current one."""
        for start in (self.data, self.recipe_path.parent, Path()):
            if (path := start / Path(name).expanduser()).exists():
                return path.absolute()
        places = f"{self.data}, beside the recipe or in the current folder"
        raise InputError(f"{name}: no such file or folder in {places}")

    def settings(self, kind: type[Settings]) -> Settings:
        return settings_from(kind, self.recipe, str(self.recipe_path))

    def allowance(self) -> float:
        """`--memory`, or else this process's share of half of the machine that it runs on."""
        if self.memory is not None:
            return self.memory
        return machine_bytes() / 2 / ((os.cpu_count() or 1) if self.scheduler else self.jobs)

    def held(self, values: Iterable[Value]) -> list[Value]:
        """With those of their arrays that exceed the allowance mapped from the cache's disk."""
        return list(map(Overflow(self.allowance(), self.cache).hold, values))

    def provenance(self, data: dict[str, Any]) -> dict[str, Any]:
        """The record that goes into the model and the results; `data` describes each corpus."""
        versions = {name: found for name in _LIBRARIES if (found := _version(name))}
        return {
            "recipe": self.recipe,
            "seed": self.seed,
            "data": data,
            "versions": {"mircrf": __version__, **versions},
        }


def require_torch() -> None:
    if find_spec("torch") is None:
        raise MircrfError("training networks needs PyTorch: pip install 'mircrf[train]'")


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None
