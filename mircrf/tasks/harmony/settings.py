"""What a recipe may choose."""

from dataclasses import dataclass
from typing import Literal

from mircrf.errors import InputError


@dataclass(frozen=True)
class FeatureSettings:
    """`notes` are weighed linearly. `learned` features put a network over them."""

    type: Literal["notes", "learned"] = "notes"
    channels: int = 48
    steps: int = 2000
    learning_rate: float = 0.006
    weight_decay: float = 0.1

    def __post_init__(self) -> None:
        if min(self.channels, self.steps) < 1:
            raise InputError("channels and steps must be at least 1")


@dataclass(frozen=True)
class TrainerSettings:
    """For the CRFs and the maximum-entropy models. `max_frames` bounds what each is fitted on."""

    l2: float = 3.0
    max_iter: int = 40
    max_frames: int = 12_000

    def __post_init__(self) -> None:
        if min(self.max_iter, self.max_frames) < 1:
            raise InputError("max_iter and max_frames must be at least 1")
