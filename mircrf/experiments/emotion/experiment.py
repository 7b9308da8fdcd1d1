"""An emotion recipe from end to end. Each corpus has its own scale, and so its own models."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mircrf.experiments.clips import Listed, described, folder_run, listed, outer_folds
from mircrf.experiments.context import Run
from mircrf.experiments.emotion.examples import Example, as_example
from mircrf.experiments.emotion.scoring import DECIMALS, HEADLINE, scored
from mircrf.experiments.emotion.settings import ModelSettings, Recipe, Source
from mircrf.experiments.emotion.systems import averaged, best_span, fit_crf, fit_regression
from mircrf.experiments.results import Results, Row, ScoredTrack
from mircrf.features.mood import MOOD_FRONT_END
from mircrf.parallel.workers import Mapper
from mircrf.tasks.emotion.model import SMOOTHERS, Regression, step_features

EVALUATION = ("folds", "l2", "inner_folds")
_FOLDER_PENALTIES = (10, 100, 300, 1000, 3000, 10000)

Trial = tuple[dict[str, list[ScoredTrack]], dict[str, float]]  # by system; the settings chosen

logger = logging.getLogger("mircrf")


class Corpus(NamedTuple):
    """`name` is that of its rows in the table; it is `heard` if its features come from audio."""

    name: str
    heard: bool
    examples: list[Example]
    skipped: list[str]

    def record(self) -> dict[str, Any]:
        ratings = sum(len(example.ratings.times) for example in self.examples)
        return {"clips": len(self.examples), "ratings": ratings, "skipped": self.skipped}


def run_experiment(run: Run) -> Results:
    recipe = run.settings(Recipe)
    clips = {source.name: _read(source, run) for source in recipe.data}
    return _results(clips, recipe.model, run, run.output / "emotion.model")


def train(folder: Path, labels: Path | None, output: Path, jobs: int = 1) -> Results:
    """Save a model of a user's folder, and return its scores beside those of the baselines."""
    clips = listed("emotion", "folder", folder, labels=labels)
    with folder_run(folder, clips, _FOLDER_PENALTIES, jobs) as run:
        results = _results({folder.resolve().name: clips}, ModelSettings(), run, output)
    # On a few recordings, errors say more than correlations, so they come first.
    return replace(results, headline=(*HEADLINE[2:], *HEADLINE[:2]))


def _read(source: Source, run: Run) -> list[Listed]:
    labels = run.located(source.labels) if source.labels else None
    return listed(
        "emotion",
        source.layout,
        run.data / source.path,
        labels=labels,
        group=source.group,
        features=source.features,
        published=source.published,
    )


def _results(
    clips: dict[str, list[Listed]], settings: ModelSettings, run: Run, path: Path
) -> Results:
    """The model that is saved is that of the first corpus with audio."""
    rows, chosen = [], {}
    with run.workers() as mapper:
        corpora = [_corpus(name, own, run, mapper) for name, own in clips.items()]
        for corpus in corpora:
            trials = _trials(corpus, settings, run, mapper)
            chosen[corpus.name] = [choices for _, choices in trials]
            for system in trials[0][0] if trials else ():
                tracks = [track for scores, _ in trials for track in scores[system]]
                rows.append(Row(corpus.name, system, tracks))
    provenance = run.provenance({corpus.name: corpus.record() for corpus in corpora})
    examples = next((corpus.examples for corpus in corpora if corpus.heard), None)
    if examples:
        regression, l2 = fit_regression(examples, run, settings.l2)
        model = fit_crf(regression, examples, settings.type)
        replace(model, provenance=provenance | {"l2": l2}, front_end=MOOD_FRONT_END).save(path)
    saved = path if examples else None
    return Results("emotion", saved, provenance, HEADLINE, rows, {"chosen": chosen}, DECIMALS)


def _corpus(name: str, clips: list[Listed], run: Run, mapper: Mapper) -> Corpus:
    usable, skipped = described(clips, step_features, run, mapper)
    shown = run.evaluation.folded(name) if run.evaluation.folds else name
    examples = [as_example(clip, features) for clip, features in usable]
    return Corpus(shown, isinstance(clips[0].source, Path), examples, skipped)


def _trials(corpus: Corpus, settings: ModelSettings, run: Run, mapper: Mapper) -> list[Trial]:
    if splits := outer_folds(corpus.examples, run):
        logger.info("comparing the systems on %s", corpus.name)
    return list(mapper(partial(_trial, settings, run, corpus.heard), splits))


def _trial(
    settings: ModelSettings, run: Run, heard: bool, split: tuple[list[Example], list[Example]]
) -> Trial:
    training, test = split
    regression, l2 = fit_regression(training, run, settings.l2)
    span = best_span(training, run, l2)
    means = {f"{name} (published)": [e.estimates[name] for e in test] for name in test[0].estimates}
    means["regression"] = [regression(example.source) for example in test]
    means["moving average"] = [averaged(regression, span, example.source) for example in test]
    scores = {system: scored(test, courses) for system, courses in means.items()}
    if heard:
        deaf, deaf_test = ([e.without_harmony() for e in part] for part in (training, test))
        other, _ = fit_regression(deaf, run, settings.l2)
        scores["crf without harmony"] = _crf_scores(other, deaf, deaf_test, settings.type)
    # The last row is the one that the others are tested against.
    for kind in sorted(SMOOTHERS, key=lambda kind: kind == settings.type):
        scores[f"{kind} crf"] = _crf_scores(regression, training, test, kind)
    return scores, {"l2": l2, "averaged_steps": span}


def _crf_scores(
    regression: Regression, training: list[Example], test: list[Example], kind: str
) -> list[ScoredTrack]:
    model = fit_crf(regression, training, kind)
    means, deviations = zip(*(model(example.source) for example in test), strict=True)
    return scored(test, means, deviations)
