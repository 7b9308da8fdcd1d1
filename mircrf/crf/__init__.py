"""Conditional random fields on NumPy arrays. Nothing here knows about music.

Names are imported on first use, so a program pays only for the models that it touches.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mircrf.crf.inference.api import best_path, path_marginals
    from mircrf.crf.models.chain import ChainCRF

__all__ = ["ChainCRF", "best_path", "path_marginals"]

_MODULES = {
    "ChainCRF": "models.chain",
    "best_path": "inference.api",
    "path_marginals": "inference.api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
