"""What the studies of tags and of emotion share: clips whose labels are each corpus's own."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mircrf.corpora.registry import Use, usable_items
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments import settings
from mircrf.experiments.cache import Entry, cached
from mircrf.experiments.results import Results
from mircrf.experiments.run import train_on_folder
from mircrf.experiments.study import Example, Findings, Model, Study, Track
from mircrf.features.mood import MoodFrames
from mircrf.parallel.workers import Workers

_MOST_FOLDS = 5


@dataclass(frozen=True, kw_only=True)
class ClipSource(settings.Source):
    labels: str | None = None  # the table, if it lies elsewhere or has another name
    group: str | None = None  # the column that a split keeps together


class ClipStudy(Study[Example, Model]):
    """A corpus has recordings or a table of features. Only recordings give a model to save."""

    separate_corpora, scored_together = True, None
    is_heard = True

    @property
    def front_end(self) -> Any:
        return super().front_end if self.is_heard else None

    def item_options(self, source: Any) -> dict[str, Any]:
        return {"labels": source.labels and self.run.located(source.labels), "group": source.group}

    def features(self, track: Track, describe: Callable[[MoodFrames], np.ndarray]) -> np.ndarray:
        def heard() -> Entry:
            return None, {"x": describe(self.front_end(track.item.read("audio", rate=rate)))}

        if "audio" not in track.item.files:
            return np.asarray(track.item.read("features"))
        rate = self.front_end.rate
        key = describe.__qualname__, self.front_end.key, track.item.digest("audio")
        return cached(self.run.cache, key, heard)[1]["x"]

    def set_up(self, tracks: list[Track], workers: Workers) -> list[Track]:
        if len(tracks) < 2:
            raise InputError(f"{tracks[0].data}: learning needs two or more usable clips, not 1")
        self.is_heard = "audio" in tracks[0].item.files
        return tracks

    def can_save(self) -> bool:
        return self.is_heard

    def folds(self, tracks: Sequence[Track], count: int) -> list[tuple[list[Track], list[Track]]]:
        """The corpus's own, if it has as many as the recipe asks for."""
        own = sorted({track.item.split for track in tracks})
        if len(own) != count or "" in own:
            return super().folds(tracks, count)
        return [
            ([t for t in tracks if t.item.split != n], [t for t in tracks if t.item.split == n])
            for n in own
        ]

    def record(self, tracks: Sequence[Track]) -> dict[str, Any]:
        return super().record(tracks) | {"clips": sum(t.share == "train" for t in tracks)}

    def name_record(self, findings: Findings[Example, Model]) -> str:
        """The provenance of these tasks calls a corpus what its rows do. Returns that name."""
        [(name, record)] = findings.records.items()
        if findings.folds and not findings.final.tests:
            findings.records = {(name := self.run.evaluation.folded(name)): record}
        return name


def train_on_clips(
    task: str,
    comparing: dict[str, Any],
    folder: Path,
    labels: Path | None,
    output: Path,
    jobs: int = 1,
) -> Results:
    """`mircrf train`, with folds and the evaluation `comparing` if there are enough groups."""
    data = {"name": folder.resolve().name} | ({"labels": str(labels.absolute())} if labels else {})
    with warnings.catch_warnings(action="ignore"):  # the run gives them
        items = usable_items("folder", folder, Use.of(task, "folder"), labels=labels)
    # Recordings may yet be skipped, so the folds are fewer than the groups.
    if (folds := min(len({item.group() for item in items}) - 1, _MOST_FOLDS)) >= 4:
        evaluation = {"folds": folds, **comparing}
    else:
        message = "with fewer than 5 recordings or artists, the model cannot be tuned or measured"
        warnings.warn(message, MircrfWarning, stacklevel=2)
        evaluation = {}
    tables = {"data": [data], "evaluation": evaluation}
    return train_on_folder(task, folder, output, tables, jobs=jobs)
