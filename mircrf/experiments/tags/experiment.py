"""A tag recipe from end to end. Each corpus has its own tags, and so its own models."""

import logging
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.clips import Listed, described, folder_run, listed, outer_folds
from mircrf.experiments.context import Run
from mircrf.experiments.results import Results, Row, ScoredTrack
from mircrf.experiments.tags.fitting import Example, arrays, fit_graphs
from mircrf.experiments.tags.scoring import HEADLINE, scored
from mircrf.experiments.tags.settings import ModelSettings, Recipe, Source
from mircrf.features.mood import MOOD_FRONT_END, MoodFrames
from mircrf.parallel.workers import Mapper
from mircrf.tasks.tags.model import FEW_TAGS, Graph, TagModel

EVALUATION = ("folds", "l2", "inner_folds")
MAX_TAGS = 1000
_SYSTEMS: dict[Graph, str] = {"independent": "independent", "tree": "tree crf", "full": "full crf"}
_FOLDER_PENALTIES = (1, 3, 10, 30, 100, 300, 1000)

logger = logging.getLogger("mircrf")


class Corpus(NamedTuple):
    """`name` is that of its rows in the table."""

    name: str
    tags: list[str]
    training: list[Example]
    test: list[Example]
    skipped: list[str]

    def record(self) -> dict[str, Any]:
        return {"clips": len(self.training), "tags": len(self.tags), "skipped": self.skipped}


def run_experiment(run: Run) -> Results:
    recipe = run.settings(Recipe)
    if not all(run.evaluation.l2):
        raise InputError(f"{run.recipe_path}: evaluation: l2 must be above 0")
    # Reading every table first finds a wrong path before any long work.
    clips = {s.name: (_read(s, s.path, run), _read(s, s.test, run)) for s in recipe.data}
    heard = [index for index, source in enumerate(recipe.data) if source.layout == "folder"]
    with run.workers() as mapper:
        corpora = [_corpus(name, *clips[name], run, mapper) for name in clips]
        rows, penalties = [], {}
        for corpus in corpora:
            found, penalties[corpus.name] = _compare(corpus, _SYSTEMS, recipe.model, run, mapper)
            rows += found
    provenance = run.provenance({corpus.name: corpus.record() for corpus in corpora})
    path = run.output / "tags.model" if heard else None
    if path:
        _save(corpora[heard[0]], recipe.model, run, provenance, path)
    diagnostics = {"penalties": penalties}
    return Results("tags", path, provenance, HEADLINE, rows, diagnostics, {"log_likelihood": 2})


def train(folder: Path, labels: Path | None, output: Path, jobs: int = 1) -> Results:
    """Save a model of a user's folder, and return its scores beside those of independent tags."""
    clips, settings = listed("tags", "folder", folder, labels=labels), ModelSettings()
    with folder_run(folder, clips, _FOLDER_PENALTIES, jobs) as run, run.workers() as mapper:
        corpus = _corpus(folder.resolve().name, clips, [], run, mapper)
        graphs = {graph: _SYSTEMS[graph] for graph in ("independent", _graph(corpus, settings))}
        rows, _ = _compare(corpus, graphs, settings, run, mapper)
        provenance = run.provenance({corpus.name: corpus.record()})
        _save(corpus, settings, run, provenance, output)
    return Results("tags", output, provenance, HEADLINE, rows, decimals={"log_likelihood": 2})


def _read(source: Source, path: str | None, run: Run) -> list[Listed]:
    if path is None:
        return []
    labels = run.located(source.labels) if source.labels else None
    return listed("tags", source.layout, run.data / path, labels=labels, group=source.group)


def _corpus(
    name: str, training: list[Listed], test: list[Listed], run: Run, mapper: Mapper
) -> Corpus:
    tags = _learnable_tags(name, training)
    parts, skipped = [], []
    for clips in (training, test):
        usable, lost = described(clips, MoodFrames.summary, run, mapper) if clips else ([], [])
        parts.append(
            [Example(c.placement, x, np.isin(tags, c.item.read("tags"))) for c, x in usable]
        )
        skipped += lost
    if len({len(example.source) for part in parts for example in part}) > 1:
        raise InputError(f"{name}: path and test have different numbers of features")
    shown = run.evaluation.folded(name) if run.evaluation.folds and not test else name
    return Corpus(shown, tags, parts[0], parts[1], skipped)


def _learnable_tags(name: str, clips: Sequence[Listed]) -> list[str]:
    counts = Counter(tag for clip in clips for tag in clip.item.read("tags"))
    tags = sorted(tag for tag, count in counts.items() if 1 < count < len(clips))
    if not tags:
        raise InputError(f"{name}: no tag is on two or more recordings and missing from another")
    if len(tags) > MAX_TAGS:
        raise InputError(f"{name}: {len(tags)} tags are more than the limit of {MAX_TAGS}")
    if others := sorted(counts.keys() - set(tags)):
        message = f"left out {len(others)} tag(s) that are on one recording or on all"
        warnings.warn(f"{message}: {', '.join(others[:10])}", MircrfWarning, stacklevel=2)
    return tags


def _compare(
    corpus: Corpus, systems: dict[Graph, str], settings: ModelSettings, run: Run, mapper: Mapper
) -> tuple[list[Row], list[dict[str, Any]]]:
    """A row for each system, and the penalties that each fold chose."""

    def trial(split: tuple[list[Example], list[Example]]) -> dict[Graph, tuple[Any, Any]]:
        training, held_out = split
        placements = [example.placement for example in held_out]
        models = fit_graphs(training, corpus.tags, list(systems), settings, run)
        return {
            graph: (scored(model, placements, *arrays(held_out)), model.provenance)
            for graph, model in models.items()
        }

    splits = [(corpus.training, corpus.test)] if corpus.test else outer_folds(corpus.training, run)
    if not splits:
        return [], []
    logger.info("comparing %d systems on %s", len(systems), corpus.name)
    trials = list(mapper(trial, splits))
    rows = []
    for graph, system in systems.items():
        tracks: list[ScoredTrack] = [track for one in trials for track in one[graph][0]]
        rows.append(Row(corpus.name, system, tracks))
    return rows, [{graph: chosen for graph, (_, chosen) in one.items()} for one in trials]


def _graph(corpus: Corpus, settings: ModelSettings) -> Graph:
    if settings.graph != "auto":
        return settings.graph
    return "full" if len(corpus.tags) <= FEW_TAGS else "tree"


def _save(
    corpus: Corpus, settings: ModelSettings, run: Run, provenance: dict[str, Any], path: Path
) -> None:
    graph = _graph(corpus, settings)
    model: TagModel = fit_graphs(corpus.training, corpus.tags, [graph], settings, run)[graph]
    model = replace(model, front_end=MOOD_FRONT_END)
    replace(model, provenance=provenance | model.provenance | {"graph": graph}).save(path)
