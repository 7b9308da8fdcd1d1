"""The tables of a chord recipe."""

from dataclasses import dataclass, field
from typing import Literal

from mircrf.errors import InputError
from mircrf.experiments.chords.sources import Source
from mircrf.experiments.recipe import suggestion
from mircrf.tasks.chords.training import ModelSettings, NetworkSettings, TrainerSettings


@dataclass(frozen=True)
class Features:
    type: Literal["chroma", "learned"] = "chroma"
    networks: tuple[NetworkSettings, ...] = ()
    functions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if (self.type == "learned") != bool(self.networks):
            raise InputError("learned features, and only those, need [[features.networks]]")


@dataclass(frozen=True)
class Recipe:
    data: tuple[Source, ...]
    seed: int = 0
    features: Features = field(default_factory=Features)
    model: ModelSettings = field(default_factory=ModelSettings)
    trainer: TrainerSettings = field(default_factory=TrainerSettings)

    def __post_init__(self) -> None:
        names = [source.name for source in self.data]
        if len(set(names)) < len(names):
            raise InputError("each [[data]] needs a name of its own")
        mixed = [name for network in self.features.networks for name in network.mix]
        for name in (*mixed, *(self.trainer.data or ())):
            if name not in names:
                raise InputError(f"unknown data {name!r}; {suggestion(name, names)}")
