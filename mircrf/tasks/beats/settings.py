"""The keys of a beat recipe."""

from dataclasses import dataclass, field
from typing import Literal

from mircrf.errors import InputError
from mircrf.experiments import settings
from mircrf.nn.trunk import NetworkSettings
from mircrf.tasks.beats.training import TrainerSettings

Layout = Literal[
    "folder", "unlabelled", "asap", "ballroom", "gtzan", "guitarset", "isophonics", "rwc", "pop909",
    "midi", "performances", "grooves", "bands",
]  # fmt: skip
_OF_NOTES = ("pop909", "midi", "performances", "grooves", "bands")


@dataclass(frozen=True)
class Render:
    """For a corpus of notes."""

    sound_fonts: tuple[str, ...]  # sought in --data, then in the system's folders
    seconds: float = 20.0  # the longest take

    def __post_init__(self) -> None:
        if not self.sound_fonts or self.seconds < 10:
            raise InputError("name a sound font, and render at least 10 seconds")


@dataclass(frozen=True, kw_only=True)
class Source(settings.Source):
    layout: Layout = "folder"
    count: int = 0  # of generated `grooves`
    takes: int = 1  # renders of a piece, or a recording and its copies at other speeds
    render: Render | None = None

    def __post_init__(self) -> None:
        if self.layout != "rwc" and (self.layout in _OF_NOTES) != bool(self.render):  # RWC has both
            raise InputError("corpora of notes, and only those, need a `render` table")
        if (self.layout == "grooves") != (self.count > 0):
            raise InputError("the layout `grooves`, and only that, needs a `count`")
        if self.layout == "unlabelled" and (self.split.train or self.split.test):
            raise InputError("unlabelled audio serves only to `pretrain` the networks")
        if not self.takes:
            raise InputError("takes cannot be 0")


@dataclass(frozen=True)
class Schedule:
    steps: int  # of the optimiser
    mix: dict[str, float]  # each corpus's share of the excerpts, by name

    def __post_init__(self) -> None:
        if not (self.steps and any(self.mix.values())):
            raise InputError("steps and mix cannot be empty or 0")


@dataclass(frozen=True)
class Round:
    """Both networks go on from the round before, whose model labels any unlabelled audio. The CRFs
    are then fitted on the `train` shares.
    """

    frame_network: Schedule
    bar_network: Schedule
    use_train: bool = False  # the networks get the `train` shares too, and the CRFs stay
    refit_l2: float = 0.0  # but refit the beat CRF, under this pull towards the weights of an HMM


@dataclass(frozen=True)
class Features:
    type: Literal["classic", "learned"] = "classic"
    frame_network: NetworkSettings = field(default_factory=NetworkSettings)
    bar_network: NetworkSettings = field(default_factory=NetworkSettings)
    rounds: tuple[Round, ...] = ()

    def __post_init__(self) -> None:
        if (self.type == "learned") != bool(self.rounds):
            raise InputError("learned features, and only those, need [[features.rounds]]")
        flags = [item.use_train for item in self.rounds]
        if flags and (flags[0] or flags != sorted(flags)):
            raise InputError("rounds with use_train come last, after at least one without")


@dataclass(frozen=True)
class Trainer(TrainerSettings):
    max_tracks: int = 0  # fit the CRFs, which have few weights, on this many random tracks


@dataclass(frozen=True, kw_only=True)
class Recipe(settings.Recipe):
    data: tuple[Source, ...]
    features: Features = field(default_factory=Features)
    trainer: Trainer = field(default_factory=Trainer)

    def __post_init__(self) -> None:
        super().__post_init__()
        for index, item in enumerate(self.features.rounds):
            self.check_data(mixed := item.frame_network.mix | item.bar_network.mix)
            for name in (s.name for s in self.data if s.layout == "unlabelled" and not index):
                if name in mixed:
                    raise InputError(f"mix: the first round has no model to label {name!r} with")
