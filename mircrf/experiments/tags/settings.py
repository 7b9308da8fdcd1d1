"""The tables of a tag recipe."""

from dataclasses import dataclass, field
from typing import Literal

from mircrf.errors import InputError
from mircrf.experiments.clips import check_names


@dataclass(frozen=True)
class Source:
    name: str
    path: str = "."
    layout: Literal["folder", "arff"] = "folder"
    test: str | None = None
    labels: str | None = None
    group: str | None = None

    def __post_init__(self) -> None:
        if self.layout == "arff" and (self.labels or self.group):
            raise InputError("labels and group are for the layout 'folder'")
        if self.labels and self.test:
            raise InputError("with test, each folder holds its own table, so leave out labels")


@dataclass(frozen=True)
class ModelSettings:
    graph: Literal["auto", "tree", "full"] = "auto"
    l2: float = 100.0
    pair_l2: tuple[float, ...] = (0.3, 1.0, 3.0, 10.0)

    def __post_init__(self) -> None:
        if not (self.l2 and self.pair_l2 and all(self.pair_l2)):
            raise InputError("l2 and pair_l2 must be above 0")


@dataclass(frozen=True)
class Recipe:
    data: tuple[Source, ...]
    seed: int = 0
    model: ModelSettings = field(default_factory=ModelSettings)

    def __post_init__(self) -> None:
        check_names([source.name for source in self.data])
