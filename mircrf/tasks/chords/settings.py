"""The keys of a chord recipe."""

from dataclasses import dataclass, field
from typing import Literal

from mircrf.errors import InputError
from mircrf.experiments import settings
from mircrf.tasks.chords.training import ModelSettings, NetworkSettings, TrainerSettings

Layout = Literal[
    "folder", "accompanied", "billboard", "guitarset", "isophonics", "pop909", "rwc",
    "when_in_rome", "winterreise",
]  # fmt: skip


@dataclass(frozen=True)
class Render:
    """For a corpus of notes."""

    sound_fonts: tuple[str, ...]  # for training; sought in --data, then in the system's folders
    test_sound_font: str  # for the `test` share
    takes: int = 1  # performances of each training piece, each in its own sound, tempo and key
    seconds: float = 90.0  # the longest take
    min_agreement: float = 0.7  # skip a piece with less of its note time inside its chords

    def __post_init__(self) -> None:
        if not (self.sound_fonts and self.takes and self.seconds):
            raise InputError("sound_fonts, takes and seconds cannot be empty or 0")


@dataclass(frozen=True, kw_only=True)
class Source(settings.Source):
    layout: Layout = "folder"
    labels: str | None = None  # a CSV of id,start,end,label, in place of labels beside the audio
    realign: bool = False  # move training labels by up to 0.5 s, to where they fit the chroma
    render: Render | None = None  # for corpora of notes

    def __post_init__(self) -> None:
        has_notes = self.layout in ("accompanied", "pop909", "when_in_rome")
        if self.layout != "rwc" and has_notes != bool(self.render):  # RWC has recordings too
            raise InputError("corpora of notes, and only those, need a `render` table")
        if self.labels and self.layout != "folder":
            raise InputError("`labels` goes with the layout `folder`")


@dataclass(frozen=True)
class Features:
    type: Literal["chroma", "learned"] = "chroma"  # "learned" needs `networks`
    networks: tuple[NetworkSettings, ...] = ()  # for learned features; their outputs are averaged
    functions: tuple[str, ...] = ()  # your own feature functions, each as "module:name"

    def __post_init__(self) -> None:
        if (self.type == "learned") != bool(self.networks):
            raise InputError("learned features, and only those, need [[features.networks]]")


@dataclass(frozen=True, kw_only=True)
class Recipe(settings.Recipe):
    data: tuple[Source, ...]
    features: Features = field(default_factory=Features)
    model: ModelSettings = field(default_factory=ModelSettings)
    trainer: TrainerSettings = field(default_factory=TrainerSettings)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_data(name for network in self.features.networks for name in network.mix)
        self.check_data(self.trainer.data or ())
        if (self.model.adapt or self.model.type == "context") and not self.evaluation.model:
            key = "model.adapt" if self.model.adapt else "a context"
            raise InputError(f"{key} needs evaluation.model, the model to start from")
