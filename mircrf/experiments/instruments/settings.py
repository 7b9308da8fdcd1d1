"""The tables of an instrument recipe."""

from dataclasses import dataclass, field
from typing import Literal

from mircrf.errors import InputError
from mircrf.nn.trunk import NetworkSettings
from mircrf.tasks.instruments.training import ModelSettings


@dataclass(frozen=True)
class Data:
    """Folds leave out whole sources, or whole recordings. Sources `together` count as one."""

    name: str = "solos"
    path: str = "."
    layout: Literal["folder", "sources", "medley_solos_db", "irmas"] = "folder"
    instruments: tuple[str, ...] = ()
    group_by: Literal["source", "recording"] = "source"
    together: tuple[tuple[str, ...], ...] = ()


@dataclass(frozen=True)
class Takes:
    """How many augmented takes of each kind to make of each instrument."""

    recorded: int = 0
    resampled: int = 0
    rendered: int = 0
    sung: int = 0
    sound_fonts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if bool(self.rendered) != bool(self.sound_fonts):
            raise InputError("`rendered` and `sound_fonts` go together")


@dataclass(frozen=True)
class Network(NetworkSettings):
    """Trained on made sounds alone, which every fold can share, and then on everything."""

    made_steps: int = 0
    steps: int = 1000


@dataclass(frozen=True)
class FeatureSettings:
    timbre: bool = True
    shipped_networks: bool = False
    networks: tuple[Network, ...] = ()

    def __post_init__(self) -> None:
        if not (self.timbre or self.shipped_networks or self.networks):
            raise InputError("choose timbre, shipped_networks or [[features.networks]]")


@dataclass(frozen=True)
class Report:
    subset: tuple[str, ...] = ()  # also score the choice among these instruments alone
    hidden_states: tuple[int, ...] = ()  # also fit with each of these numbers
    turns: int = 10  # recordings in which instruments take turns, for each fold


@dataclass(frozen=True)
class Recipe:
    data: Data = field(default_factory=Data)
    seed: int = 0
    takes: Takes = field(default_factory=Takes)
    features: FeatureSettings = field(default_factory=FeatureSettings)
    model: ModelSettings = field(default_factory=ModelSettings)
    report: Report = field(default_factory=Report)

    def __post_init__(self) -> None:
        if self.features.networks and not self.takes.recorded:
            raise InputError("networks learn from takes, so takes.recorded cannot be 0")
        made = self.takes.rendered or self.takes.sung
        if any(network.made_steps for network in self.features.networks) and not made:
            raise InputError("made_steps needs rendered or sung takes")
