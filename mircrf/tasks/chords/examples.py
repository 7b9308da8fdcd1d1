"""A labelled recording, as training sees it."""

from dataclasses import dataclass

from mircrf.features.harmony import HarmonyFeatures
from mircrf.music.segment import Segment


@dataclass(frozen=True)
class Example:
    id: str
    group: str
    features: HarmonyFeatures
    chords: list[Segment]
