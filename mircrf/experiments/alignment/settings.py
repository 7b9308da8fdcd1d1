"""The tables of an alignment recipe."""

from dataclasses import dataclass, field
from typing import Literal

from mircrf.errors import InputError
from mircrf.experiments.splits import Split
from mircrf.nn.note_training import NetworkSettings

Structure = Literal["markov", "semi-markov", "hidden-tempo"]


@dataclass(frozen=True)
class Source:
    """`rows` keeps those with this `split` in the index; `takes` is per training piece."""

    name: str
    split: Split
    path: str = "."
    rows: str | None = None
    takes: int = 1
    layout: Literal["folder", "asap", "bach10", "vienna4x22"] = "folder"
    group_by: str | None = None

    def __post_init__(self) -> None:
        if not self.takes:
            raise InputError("takes cannot be 0")


@dataclass(frozen=True)
class Rendering:
    """The fonts are for performances that come as MIDI; `seconds` cuts recordings too."""

    sound_fonts: tuple[str, ...] = ()
    test_sound_font: str = ""
    seconds: float = 25.0

    def __post_init__(self) -> None:
        if self.seconds < 1:
            raise InputError("seconds must be at least 1")
        if self.test_sound_font in self.sound_fonts:
            raise InputError("test_sound_font cannot be one of the training sound_fonts")


@dataclass(frozen=True)
class Model:
    """`type` is saved; the structures in `compare` are trained and scored beside it."""

    type: Structure = "hidden-tempo"
    compare: tuple[Structure, ...] = ()
    l2: float = 1.0


@dataclass(frozen=True)
class Trainer:
    type: Literal["lbfgs", "cg"] = "lbfgs"
    max_iter: int = 60


@dataclass(frozen=True)
class Recipe:
    data: tuple[Source, ...]
    render: Rendering = field(default_factory=Rendering)
    seed: int = 0
    features: NetworkSettings = field(default_factory=NetworkSettings)
    model: Model = field(default_factory=Model)
    trainer: Trainer = field(default_factory=Trainer)

    def __post_init__(self) -> None:
        if len({source.name for source in self.data}) < len(self.data):
            raise InputError("each [[data]] needs a name of its own")
