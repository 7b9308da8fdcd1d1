"""The keys of a beat recipe."""

from dataclasses import dataclass, field
from typing import Literal

from mircrf.errors import InputError
from mircrf.experiments import settings
from mircrf.nn.trunk import NetworkSettings
from mircrf.tasks.beats.training import TrainerSettings

Layout = Literal[
    "folder", "unlabelled", "asap", "ballroom", "gtzan", "guitarset", "isophonics", "rwc", "pop909",
    "midi", "performances", "grooves", "bands", "billboard",
]  # fmt: skip
_OF_NOTES = ("pop909", "midi", "performances", "grooves", "bands")


@dataclass(frozen=True)
class Render:
    """For a corpus of notes."""

    sound_fonts: tuple[str, ...]  # sought in --data, then in the system's folders
    seconds: float = 20.0  # the longest take
    whole: bool = False  # but play each piece of the `train` and `test` shares once, to its end
    test_sound_font: str | None = None  # for the `test` share, in place of the others

    def __post_init__(self) -> None:
        if not self.sound_fonts or self.seconds < 10:
            raise InputError("name a sound font, and render at least 10 seconds")


@dataclass(frozen=True, kw_only=True)
class Source(settings.Source):
    layout: Layout = "folder"
    count: int = 0  # of generated `grooves`
    takes: int = 1  # renders of a piece, or a recording and its copies at other speeds
    audience: float = 0.0  # the share of altered takes that get applause or speech around them
    render: Render | None = None

    def __post_init__(self) -> None:
        if self.layout != "rwc" and (self.layout in _OF_NOTES) != bool(self.render):  # RWC has both
            raise InputError("corpora of notes, and only those, need a `render` table")
        if (self.layout == "grooves") != (self.count > 0):
            raise InputError("the layout `grooves`, and only that, needs a `count`")
        if self.layout == "unlabelled" and (self.split.train or self.split.test):
            raise InputError("unlabelled audio serves only to `pretrain` the networks")
        if self.layout == "billboard" and self.split.test:
            raise InputError("Billboard has chroma but no audio, so it has no `test` share")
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
    """The networks go on from the round before, whose model labels any unlabelled audio. The
    CRFs are then fitted on the `train` shares.
    """

    frame_network: Schedule
    bar_network: Schedule
    harmony_network: Schedule | None = None  # finds bars in what the chord model hears
    use_train: bool = False  # the networks get the `train` shares too, and the CRFs stay
    refit_l2: float = 0.0  # fit the beat CRF even so, under this pull towards the weights of an HMM


@dataclass(frozen=True)
class FrameNetworkSettings(NetworkSettings):
    batch: int = 8  # excerpts of ten seconds in a step
    bfloat16: bool = False  # faster on a processor that has it, and far slower on others


@dataclass(frozen=True)
class Features:
    type: Literal["classic", "learned"] = "classic"
    frame_network: FrameNetworkSettings = field(default_factory=FrameNetworkSettings)
    bar_network: NetworkSettings = field(default_factory=NetworkSettings)
    harmony_network: NetworkSettings = field(default_factory=NetworkSettings)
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
            schedules = item.frame_network, item.bar_network, item.harmony_network
            self.check_data(mixed := {name: 1 for one in schedules if one for name in one.mix})
            if item.harmony_network and not self.features.rounds[0].harmony_network:
                raise InputError("harmony_network: it must be trained from the first round on")
            for name in (s.name for s in self.data if s.layout == "unlabelled" and not index):
                if name in mixed:
                    raise InputError(f"mix: the first round has no model to label {name!r} with")
