"""What a system is trained on: excerpts of takes, in parts that are loaded one at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mircrf.crf import ChainCRF
from mircrf.errors import InputError
from mircrf.experiments.chords.preparation import Take
from mircrf.experiments.context import Run
from mircrf.experiments.fitting import Callback, fit_on_workers
from mircrf.parallel.workers import Workers
from mircrf.tasks.chords.model import ChordModel
from mircrf.tasks.chords.training import (
    NO_LABELS,
    Design,
    Example,
    TrainerSettings,
    choose_excerpts,
)

Excerpted = list[tuple[Take, list[slice]]]
# The parts depend on the data alone, never on the workers, or their sum would too.
_EXCERPTS_IN_A_PART = 64  # 25 minutes
_LEAST_PARTS = 4


@dataclass(frozen=True)
class Lesson:
    run: Run
    design: Design
    trainer: TrainerSettings
    l2: float
    takes: Sequence[Take]

    def examples(self) -> Iterator[Example]:
        return (take.for_training() for take in self.takes)

    def excerpts(self, most_minutes: float = np.inf) -> Excerpted:
        minutes = min(self.trainer.max_minutes or np.inf, most_minutes)
        chosen = choose_excerpts([take.frames for take in self.takes], minutes, self.run.seed)
        pairs = [(take, own) for take, own in zip(self.takes, chosen, strict=True) if own]
        if not any(take.labelled for take, _ in pairs):
            raise InputError(NO_LABELS)
        return pairs

    def parts(self) -> list[Excerpted]:
        pairs = self.excerpts()
        before = np.cumsum([0, *(len(own) for _, own in pairs)])
        count = max(-(-before[-1] // _EXCERPTS_IN_A_PART), _LEAST_PARTS)
        parts: dict[int, Excerpted] = {}
        for pair, place in zip(pairs, before[:-1] * count // before[-1], strict=True):
            parts.setdefault(place, []).append(pair)
        return list(parts.values())

    def data(
        self, excerpted: Excerpted, label_every: int = 1
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        loaded = ((take.for_training(), own) for take, own in excerpted)
        return self.design.data(loaded, label_every)

    def without_networks(self) -> "Lesson":
        return replace(self, design=replace(self.design, networks=()))


def train_crf(
    lesson: Lesson,
    workers: Workers,
    *,
    callback: Callback | None = None,
    checkpoint: object = None,
) -> ChordModel:
    parts, design = lesson.parts(), lesson.design
    crf = ChainCRF(l2=lesson.l2, max_iter=lesson.trainer.max_iter, **design.options())
    fit_on_workers(
        crf,
        lambda part: lesson.data(parts[part], lesson.trainer.label_every),
        len(parts),
        lesson.run,
        workers,
        initial_weights=design.start(),
        callback=callback,
        checkpoint=checkpoint,
    )
    return design.model(crf)
