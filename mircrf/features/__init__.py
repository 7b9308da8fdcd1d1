"""Front ends: music in, frames of features out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

Features = TypeVar("Features")
_REGISTERED: dict[tuple[str, int], "FrontEnd"] = {}


@dataclass(frozen=True)
class FrontEnd(Generic[Features]):
    """One version of a way to compute features, from mono samples at `rate` or else from notes.

    A model stores the name and version that it was fitted on, and is always given that one. So
    what a version computes never changes: register the next beside it, with the same kind of
    result on the same grid of frames.
    """

    name: str
    version: int
    extract: Callable[..., Features]
    rate: int = 0

    def __call__(self, *source: Any, **options: Any) -> Features:
        return self.extract(*source, **options)

    @property
    def key(self) -> tuple[str, int]:
        return self.name, self.version

    def register(self) -> "FrontEnd[Features]":
        if _REGISTERED.setdefault(self.key, self) is not self:
            raise ValueError(f"there is already a front end {self.key}")
        return self

    def get_state(self) -> tuple[dict[str, Any], dict]:
        return {"name": self.name, "version": self.version}, {}

    @staticmethod
    def from_state(header: dict[str, Any], arrays: dict) -> "FrontEnd":
        name, version = key = header["name"], header["version"]
        if key not in _REGISTERED:
            raise ValueError(f"it needs the features {name}, version {version}; upgrade mircrf")
        return _REGISTERED[key]
