"""Adapting a chord model to a folder of labelled recordings, and measuring what that gains."""

import logging
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mircrf.corpora import folder
from mircrf.corpora.records import Recording
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.chords.scoring import HEADLINE, scored, transcribed
from mircrf.experiments.results import Results, Row, ScoredTrack
from mircrf.experiments.splits import split_groups
from mircrf.features.harmony import harmony_features
from mircrf.io.audio import audio_files
from mircrf.tasks.chords.examples import Example
from mircrf.tasks.chords.model import ChordModel
from mircrf.tasks.chords.settings import TrainerSettings
from mircrf.tasks.chords.training import adapt_model

_FOLDS = 3
_L2 = 10.0
_TRAINER = TrainerSettings(max_iter=20, max_minutes=30)

logger = logging.getLogger("mircrf")


def adapt(base: ChordModel, location: Path, output: Path) -> Results:
    """Save the adapted model, and return cross-validated scores from before and after."""
    examples = _examples(location)
    name, groups = location.resolve().name, {example.group for example in examples}
    before = [scored(example, transcribed(base, example)) for example in examples]
    rows = [Row(name, "before", before)]
    if len(groups) > 1:
        rows.append(Row(name, "after", list(_cross_validated(base, examples))))
        if rows[1].mean(HEADLINE[0]) < rows[0].mean(HEADLINE[0]):
            message = (
                f"adapting lowered {HEADLINE[0]} on held-out recordings; more of them may help"
            )
            warnings.warn(message, MircrfWarning, stacklevel=2)
    else:
        message = "with a single recording or group, the gain cannot be measured"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    logger.info("adapting on all %d recordings", len(examples))
    provenance = {"adapted_from": base.provenance, "data": {name: {"examples": len(examples)}}}
    replace(adapt_model(base, examples, _L2, _TRAINER), provenance=provenance).save(output)
    return Results("chords", output, provenance, HEADLINE, rows)


def _cross_validated(base: ChordModel, examples: list[Example]) -> Iterator[ScoredTrack]:
    groups = {example.group for example in examples}
    count = min(_FOLDS, len(groups))
    folds = split_groups(groups, {str(fold): 1 / count for fold in range(1, count + 1)}, seed=0)
    for fold in sorted(set(folds.values())):
        logger.info("cross-validating: fold %s of %d", fold, count)
        model = adapt_model(base, [e for e in examples if folds[e.group] != fold], _L2, _TRAINER)
        yield from (scored(e, transcribed(model, e)) for e in examples if folds[e.group] == fold)


def _examples(location: Path) -> list[Example]:
    if not location.is_dir():
        raise InputError(f"{location}: no such folder")
    tracks, examples = folder.tracks(location), []
    for track in tracks:
        try:
            recording = track.load()
        except InputError as error:
            warnings.warn(f"skipped {error}", MircrfWarning, stacklevel=2)
            continue
        if isinstance(recording, Recording) and isinstance(recording.sound, np.ndarray):
            features = harmony_features(recording.sound)
            examples.append(Example(track.id, track.group, features, recording.chords))
    if not examples:
        raise InputError(f"{location}: no usable audio with a .lab or .jams file of the same stem")
    if unlabelled := len(audio_files(location)) - len(tracks):
        message = f"skipped {unlabelled} audio file(s) with no labels of the same stem"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    return examples
