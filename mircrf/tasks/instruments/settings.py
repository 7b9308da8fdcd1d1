"""The keys of an instrument recipe."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from mircrf.errors import InputError
from mircrf.experiments import settings
from mircrf.nn.trunk import NetworkSettings
from mircrf.tasks.instruments.examples import Bands, TakeCounts
from mircrf.tasks.instruments.training import ModelSettings


@dataclass(frozen=True, kw_only=True)
class Source(settings.Source):
    name: str = "solos"
    layout: Literal["folder", "sources", "medley_solos_db", "irmas"] = "folder"
    instruments: tuple[str, ...] = ()  # keep only these
    group_by: Literal["source", "recording"] = "source"  # what a fold keeps together
    together: tuple[tuple[str, ...], ...] = ()  # lists of sources that count as one


@dataclass(frozen=True)
class NetworkStages(NetworkSettings):
    made_steps: int = 0  # on made sounds alone, which every fold can share
    steps: int = 1000  # then on all takes


@dataclass(frozen=True)
class FeatureSettings:
    timbre: bool = True  # the classic features
    shipped_networks: bool = False  # those of the shipped model, as they are
    networks: tuple[NetworkStages, ...] = ()  # to be trained, which needs PyTorch

    def __post_init__(self) -> None:
        if not (self.timbre or self.shipped_networks or self.networks):
            raise InputError("choose timbre, shipped_networks or [[features.networks]]")


@dataclass(frozen=True)
class Report:
    subset: tuple[str, ...] = ()  # also score the choice among these instruments alone
    hidden_states: tuple[int, ...] = ()  # also fit with each of these numbers
    turns: int = 10  # recordings in which instruments take turns, for each fold


@dataclass(frozen=True, kw_only=True)
class Recipe(settings.Recipe):
    data: Source = field(default_factory=Source)  # type: ignore[assignment]
    bands: tuple[Bands, ...] = ()
    takes: TakeCounts = field(default_factory=TakeCounts)
    features: FeatureSettings = field(default_factory=FeatureSettings)
    model: ModelSettings = field(default_factory=ModelSettings)
    report: Report = field(default_factory=Report)

    def __post_init__(self) -> None:
        if self.features.networks and not self.takes.recorded:
            raise InputError("networks learn from takes, so takes.recorded cannot be 0")
        made = self.takes.rendered or self.takes.sung
        if any(network.made_steps for network in self.features.networks) and not made:
            raise InputError("made_steps needs rendered or sung takes")

    @property
    def sources(self) -> Sequence[Source]:
        return [self.data]
