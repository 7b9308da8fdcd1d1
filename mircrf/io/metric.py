"""How a task's annotations are read and compared, for `mircrf evaluate` and for recipes alike."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import ClassVar, Generic, TypeVar

Annotation = TypeVar("Annotation")
Scores = dict[str, float]


class Metric(ABC, Generic[Annotation]):
    """A subclass's docstring is the help of its `evaluate` command."""

    task: ClassVar[str]
    suffixes: ClassVar[Sequence[str]]  # the first is preferred
    weight: ClassVar[str | None] = None  # among a track's scores, its share in a mean

    def __init__(self) -> None:
        self.mended: Counter[str] = Counter()  # the flaws that were met in files, by kind

    @abstractmethod
    def read(self, path: Path) -> Annotation: ...

    @abstractmethod
    def score(self, reference: Annotation, estimate: Annotation) -> Scores:
        """Each measure from 0 to 1."""

    def compare(self, truth: Path, guess: Path) -> Scores:
        return self.score(self.read(truth), self.read(guess))

    def mean(self, tracks: Sequence[Scores]) -> Scores:
        """Each measure over the tracks that have it."""
        means = {}
        for name in dict.fromkeys(name for track in tracks for name in track):
            if name != self.weight:
                own = [track for track in tracks if name in track]
                weights = [track[self.weight] if self.weight else 1.0 for track in own]
                means[name] = fmean([track[name] for track in own], weights)
        return means
