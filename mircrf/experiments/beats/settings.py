"""The tables of a beat recipe."""

from dataclasses import dataclass, field
from typing import Literal

from mircrf.errors import InputError
from mircrf.experiments.beats.sources import Source
from mircrf.experiments.recipe import suggestion
from mircrf.nn.trunk import NetworkSettings
from mircrf.tasks.beats.training import TrainerSettings


@dataclass(frozen=True)
class Lesson:
    """`mix` gives each corpus its share of the excerpts that a network is fitted on."""

    steps: int
    mix: dict[str, float]

    def __post_init__(self) -> None:
        if not (self.steps and any(self.mix.values())):
            raise InputError("steps and mix cannot be empty or 0")


@dataclass(frozen=True)
class Round:
    """Both networks go on from the round before, whose model labels any unlabelled audio.

    The CRFs are then fitted on the `train` shares. With `use_train`, those shares go to the
    networks too, and the CRFs stay as they are unless `refit_l2` is set. Then the beat CRF is
    fitted again, under that penalty on its distance from the weights of an HMM.
    """

    frame_network: Lesson
    bar_network: Lesson
    use_train: bool = False
    refit_l2: float = 0.0

    @property
    def corpora(self) -> list[str]:
        return list(self.frame_network.mix | self.bar_network.mix)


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
    """The CRFs have a few dozen weights, so a random `max_tracks` of a large corpus will do."""

    max_tracks: int = 0


@dataclass(frozen=True)
class Recipe:
    data: tuple[Source, ...]
    seed: int = 0
    features: Features = field(default_factory=Features)
    trainer: Trainer = field(default_factory=Trainer)

    def __post_init__(self) -> None:
        layouts = {source.name: source.layout for source in self.data}
        if len(layouts) < len(self.data):
            raise InputError("each [[data]] needs a name of its own")
        for index, item in enumerate(self.features.rounds):
            for name in item.corpora:
                if name not in layouts:
                    raise InputError(f"mix: unknown data {name!r}; {suggestion(name, layouts)}")
                if layouts[name] == "unlabelled" and not index:
                    raise InputError(f"mix: the first round has no model to label {name!r} with")
