"""The keys of a harmony recipe."""

from dataclasses import dataclass, field
from typing import Literal

from mircrf.errors import InputError
from mircrf.tasks.harmony.training import FeatureSettings, TrainerSettings


@dataclass(frozen=True)
class Shares:
    """Of the groups: for the features; for the CRFs and every choice made; for scoring."""

    train: float = 0.0
    development: float = 0.0
    test: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < sum(vars(self).values()) < 1.000001:
            raise InputError("train, development and test must sum to more than 0 and at most 1")


@dataclass(frozen=True)
class Source:
    name: str
    path: str = "."
    layout: Literal["folder", "when_in_rome", "bps_fh", "pop909"] = "folder"
    split: Shares = field(default_factory=lambda: Shares(0.7, 0.15, 0.15))
    only: str = ""
    weight: float = 1.0
    pool: str | None = None

    def __post_init__(self) -> None:
        if not self.weight:
            raise InputError("weight must be more than 0")


@dataclass(frozen=True)
class Recipe:
    data: tuple[Source, ...]
    seed: int = 0
    features: FeatureSettings = field(default_factory=FeatureSettings)
    trainer: TrainerSettings = field(default_factory=TrainerSettings)

    def __post_init__(self) -> None:
        names = {source.name for source in self.data}
        if len(names) < len(self.data) or names & {source.pool for source in self.data}:
            raise InputError("each [[data]], and each pool, needs a name of its own")
