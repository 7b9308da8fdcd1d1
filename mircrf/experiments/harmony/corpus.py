"""A recipe's corpora: listed, split, parsed once and kept."""

import logging
from dataclasses import asdict, dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from mircrf.corpora.items import Item
from mircrf.corpora.registry import Use, usable_items
from mircrf.errors import InputError
from mircrf.experiments.cache import Entry, cached, content_digest
from mircrf.experiments.context import Run
from mircrf.experiments.harmony.matching import matched
from mircrf.experiments.harmony.settings import Recipe, Source
from mircrf.experiments.splits import split_groups
from mircrf.music.passage import Passage
from mircrf.music.timeline import Timeline
from mircrf.parallel.workers import Mapper
from mircrf.storage.model_file import nested, within
from mircrf.tasks.harmony.training import Example

_READER_VERSION = 2
_OPENING_NOTES = 40

logger = logging.getLogger("mircrf")


@dataclass(frozen=True)
class Corpus:
    """`parts` has the examples of each share, and `record` describes them for the provenance."""

    source: Source
    parts: dict[str, list[Example]]
    record: dict[str, Any]


def load_corpora(recipe: Recipe, run: Run, mapper: Mapper) -> list[Corpus]:
    listed = cache(_works)  # Several sources may be parts of one archive.
    chosen = []
    for source in recipe.data:
        works = listed(source.layout, folder := run.data / source.path)
        if not (kept := [work for work in works if work.id.startswith(source.only)]):
            raise InputError(f"{folder}: no analysed scores for {source.name!r}")
        chosen.append((source, kept))
    corpora = [_load(source, works, run.cache, recipe.seed, mapper) for source, works in chosen]
    _drop_copies(corpora)
    return corpora


def _drop_copies(corpora: list[Corpus]) -> None:
    """A piece that is held out must not be trained on under another name, or in another key."""
    held_out: set[bytes] = set()
    for side in ("test", "development", "train"):
        for corpus in corpora:
            kept = [example for example in corpus.parts[side] if _opening(example) not in held_out]
            corpus.parts[side] = kept
            corpus.record["tracks"][side] = len(kept)
        held_out |= {_opening(example) for corpus in corpora for example in corpus.parts[side]}


def _opening(example: Example) -> bytes:
    pitches = example.passage.pitches[np.lexsort((example.passage.pitches, example.passage.starts))]
    return (pitches[:_OPENING_NOTES] - pitches[0]).tobytes()


def _works(layout: str, folder: Path) -> list[Item]:
    return usable_items(layout, folder, Use.of("harmony", layout))


def _load(source: Source, works: list[Item], folder: Path, seed: int, mapper: Mapper) -> Corpus:
    shares = asdict(source.split)
    sides = split_groups((work.group() for work in works), shares, seed)
    works = [work for work in works if work.group() in sides]
    logger.info("reading %d pieces of %s", len(works), source.name)
    parts: dict[str, list[Example]] = {side: [] for side in shares}
    skipped = []
    for work, example in zip(works, mapper(partial(_example, folder), works), strict=True):
        if isinstance(example, str):
            logger.warning("skipped %s", example)
            skipped.append(work.id)
        else:
            parts[sides[work.group()]].append(example)
    digest = content_digest([work.digest("analysis") for work in works])
    return Corpus(source, parts, {"digest": digest, "tracks": {}, "skipped": skipped})


def _example(folder: Path, work: Item) -> Example | str:
    """Or the reason why there is none."""
    try:
        count, arrays = cached(
            folder, ["harmony", _READER_VERSION, work.digest("analysis")], partial(_read, work)
        )
    except InputError as error:
        return str(error)
    passage = Passage(**within("passage", arrays))
    first, *others = (matched(Timeline(**within(str(n), arrays)), passage) for n in range(count))
    if first is None:
        return f"{work.id}: the analysis does not fit the notes"
    return Example(work.id, work.group(), passage, [first, *filter(None, others)])


def _read(work: Item) -> Entry:
    passage, analyses = work.read("analysis")
    arrays = nested("passage", vars(passage))
    for number, analysis in enumerate(analyses):
        arrays |= nested(str(number), vars(analysis))
    return len(analyses), arrays
