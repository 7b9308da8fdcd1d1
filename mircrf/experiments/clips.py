"""What the experiments on tags and on emotion share: features, folds, and a user's own folder."""

import logging
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from mircrf.corpora.items import Item
from mircrf.corpora.registry import Use, usable_items
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.cache import cached
from mircrf.experiments.context import Run
from mircrf.experiments.splits import cross_validation
from mircrf.features.mood import MOOD_FRONT_END, MoodFrames, mood_frames
from mircrf.parallel.workers import Mapper

_FOLDS = 5

logger = logging.getLogger("mircrf")


class Placement(NamedTuple):
    id: str
    group: str
    fold: str = ""


class Listed(NamedTuple):
    placement: Placement
    source: Path | np.ndarray
    item: Item


def listed(task: str, layout: str, location: Path, **options: Any) -> list[Listed]:
    return [
        Listed(
            Placement(item.id, item.group(), item.split),
            item.path if "audio" in item.files else item.read("features"),
            item,
        )
        for item in usable_items(layout, location, Use.of(task, layout), **options)
    ]


class Clip(Protocol):
    @property
    def placement(self) -> Placement: ...
    @property
    def source(self) -> Path | np.ndarray: ...


AnyClip = TypeVar("AnyClip", bound=Clip)


def described(
    clips: Sequence[AnyClip], describe: Callable[[MoodFrames], np.ndarray], run: Run, mapper: Mapper
) -> tuple[list[tuple[AnyClip, np.ndarray]], list[str]]:
    """Each clip with its features; and the ids of those that could not be heard."""

    def features(source: Path | np.ndarray) -> np.ndarray | None:
        if isinstance(source, np.ndarray):
            return source
        try:
            key = describe.__qualname__, MOOD_FRONT_END.key, source
            _, arrays = cached(run.cache, key, lambda: (None, {"x": describe(mood_frames(source))}))
        except InputError as error:
            warnings.warn(f"skipped {error}", MircrfWarning, stacklevel=2)
            return None
        return arrays["x"]

    if recordings := sum(isinstance(clip.source, Path) for clip in clips):
        logger.info("listening to %d recordings", recordings)
    pairs = list(zip(clips, mapper(features, [clip.source for clip in clips]), strict=True))
    usable = [(clip, x) for clip, x in pairs if x is not None]
    if len(usable) < 2:
        raise InputError(f"{run.data}: learning needs two or more usable clips, not {len(usable)}")
    return usable, [clip.placement.id for clip, x in pairs if x is None]


def groups_of(clips: Sequence[Clip]) -> list[str]:
    return [clip.placement.group for clip in clips]


def outer_folds(clips: Sequence[AnyClip], run: Run) -> list[tuple[list[AnyClip], list[AnyClip]]]:
    """The corpus's own folds, if it has as many as the recipe asks for; else folds by group."""
    if not (count := run.evaluation.folds):
        return []
    own = sorted({clip.placement.fold for clip in clips})
    if len(own) != count or "" in own:
        return cross_validation(clips, groups_of(clips), count, run.seed)
    return [
        ([c for c in clips if c.placement.fold != n], [c for c in clips if c.placement.fold == n])
        for n in own
    ]


def check_names(names: Sequence[str]) -> None:
    if not names or max(Counter(names).values()) > 1:
        raise InputError("give one or more [[data]], each with a name of its own")


@contextmanager
def folder_run(
    folder: Path, clips: Sequence[Clip], penalties: Sequence[float], jobs: int
) -> Iterator[Run]:
    """A run without a recipe file, which cross-validates if there are enough groups for that."""
    recipe: dict[str, Any] = {}
    # Recordings may yet be skipped, so the folds are fewer than the groups.
    if (folds := min(len(set(groups_of(clips))) - 1, _FOLDS)) >= 4:
        recipe["evaluation"] = {"folds": folds, "l2": list(penalties)}
    else:
        message = "with fewer than 5 recordings or artists, the model cannot be tuned or measured"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    with tempfile.TemporaryDirectory() as scratch:
        yield Run(folder, recipe, folder, Path(scratch), Path(scratch), jobs)
