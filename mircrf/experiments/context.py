"""What a task's experiment is given."""

from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mircrf.errors import MircrfError
from mircrf.experiments.recipe import Settings, settings_from
from mircrf.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "mir_eval", "torch")


@dataclass(frozen=True)
class Run:
    recipe_path: Path
    recipe: dict[str, Any]
    data: Path
    output: Path
    cache: Path
    jobs: int

    def settings(self, kind: type[Settings]) -> Settings:
        """The recipe, less the keys that all tasks share, as the dataclass `kind`."""
        own = {
            key: self.recipe[key] for key in self.recipe if key not in ("format_version", "task")
        }
        return settings_from(kind, own, str(self.recipe_path))

    def provenance(self, data: dict[str, Any]) -> dict[str, Any]:
        """The record that goes into the model and the results; `data` describes each corpus."""
        versions = {name: found for name in _LIBRARIES if (found := _version(name))}
        return {
            "recipe": self.recipe,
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
