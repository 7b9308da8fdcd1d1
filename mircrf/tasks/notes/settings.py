"""The keys of a note recipe."""

from dataclasses import dataclass, field
from typing import Literal

from mircrf.errors import InputError
from mircrf.experiments import settings
from mircrf.nn.trunk import NetworkSettings

Casting = Literal["arranged", "piano", "guitar", "soloists", "solo"]


@dataclass(frozen=True, kw_only=True)
class Source(settings.Source):
    """Recordings in the layout `unlabelled` are labelled by the network of the stage before."""

    layout: Literal[
        "folder", "unlabelled", "bands", "midi", "performances", "pop909", "when_in_rome"
    ] = "folder"
    played_by: tuple[Casting, ...] = ()  # render its notes; each take draws one of these
    takes: int = 1  # of each piece that is rendered for training

    def __post_init__(self) -> None:
        if bool(self.played_by) == (self.layout in ("folder", "unlabelled")):
            raise InputError("corpora of notes, and only those, need `played_by`")
        if self.layout == "unlabelled" and (self.split.train or self.split.test):
            raise InputError("unlabelled recordings can only be in a `pretrain` share")
        if not self.takes:
            raise InputError("takes cannot be 0")


@dataclass(frozen=True)
class Render:
    sound_fonts: tuple[str, ...] = ()  # or folders of patches; sought in --data, then the system's
    recordings: str | None = None  # a folder of SOURCE/INSTRUMENT/FILE, whose notes a sampler plays
    without: tuple[str, ...] = ()  # those of its sources that are never used
    held_out: tuple[str, ...] = ()  # fonts and sources that only the `train` and `test` shares hear
    seconds: float = 20.0  # the length of a take

    def __post_init__(self) -> None:
        if not self.seconds:
            raise InputError("seconds cannot be 0")


@dataclass(frozen=True, kw_only=True)
class Stage(NetworkSettings):
    """Of the network's training. Each goes on from the one before, and so has its `channels`."""

    mix: dict[str, float]  # each corpus's share of the excerpts, by name
    steps: int = 1000  # of eight two-second excerpts each

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (sum(self.mix.values()) and self.steps):
            raise InputError("mix and steps cannot be empty or 0")


@dataclass(frozen=True)
class Features:
    stages: tuple[Stage, ...] = ()  # without any, the shipped network is used as it is


@dataclass(frozen=True)
class ModelSettings:
    l2: float = 3.0  # the pull towards the starting weights
    max_iter: int = 60  # of L-BFGS


@dataclass(frozen=True, kw_only=True)
class Recipe(settings.Recipe):
    data: tuple[Source, ...]
    render: Render = field(default_factory=Render)
    features: Features = field(default_factory=Features)
    model: ModelSettings = field(default_factory=ModelSettings)

    def __post_init__(self) -> None:
        super().__post_init__()
        stages = self.features.stages
        self.check_data(name for stage in stages for name in stage.mix)
        if any(source.played_by for source in self.data) and not self.render.sound_fonts:
            raise InputError("`played_by` needs render.sound_fonts")
        for source in self.data:
            if source.layout == "unlabelled" and stages and source.name in stages[0].mix:
                raise InputError(f"the first stage has no network to label {source.name}")
