"""What a recipe may choose about a chord model."""

from dataclasses import dataclass
from typing import Literal

from mircrf.errors import InputError


@dataclass(frozen=True)
class NetworkSettings:
    """`mix` gives each corpus its share of the excerpts that the network is fitted on."""

    mix: dict[str, float]
    spectrum: bool = False
    channels: int = 48
    steps: int = 4000
    learning_rate: float = 0.006
    weight_decay: float = 0.05

    def __post_init__(self) -> None:
        if not (sum(self.mix.values()) and self.channels and self.steps):
            raise InputError("mix, channels and steps cannot be empty or 0")


@dataclass(frozen=True)
class ModelSettings:
    type: Literal["chain"] = "chain"
    vocabulary: Literal["majmin", "sevenths", "full"] = "full"
    l2: float = 10.0


@dataclass(frozen=True)
class TrainerSettings:
    """With `max_minutes`, the CRF sees random excerpts of that total length; with `data`, only
    the corpora of those names.

    It is told the label of one frame in `label_every`, and sums the others out. With 1, it learns
    whole paths; a mistake that lasts then counts once per frame, which teaches it to distrust its
    features and to miss short chords. Labels a chord apart fit each frame's marginal instead.
    """

    type: Literal["lbfgs"] = "lbfgs"
    max_iter: int = 60
    max_minutes: float | None = None
    label_every: int = 16
    data: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if 0 in (self.max_iter, self.max_minutes, self.label_every):
            raise InputError("max_iter, max_minutes and label_every cannot be 0")
