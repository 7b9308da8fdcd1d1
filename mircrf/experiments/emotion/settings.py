"""The tables of an emotion recipe."""

from dataclasses import dataclass, field
from typing import Literal

from mircrf.errors import InputError
from mircrf.experiments.clips import check_names


@dataclass(frozen=True)
class Source:
    name: str
    path: str = "."
    layout: Literal["folder", "table"] = "folder"
    labels: str | None = None
    group: str | None = None
    features: tuple[str, ...] = ()
    published: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.layout == "table" and (self.labels or not self.features):
            raise InputError("the layout 'table' needs features, and takes no labels")
        if self.layout == "folder" and (self.features or self.published):
            raise InputError("features and published are for the layout 'table'")


@dataclass(frozen=True)
class ModelSettings:
    type: Literal["continuous", "chain"] = "continuous"
    l2: float = 300.0


@dataclass(frozen=True)
class Recipe:
    data: tuple[Source, ...]
    seed: int = 0
    model: ModelSettings = field(default_factory=ModelSettings)

    def __post_init__(self) -> None:
        check_names([source.name for source in self.data])
