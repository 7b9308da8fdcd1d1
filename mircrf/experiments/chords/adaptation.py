"""Adapting a chord model to a folder of labelled recordings, and measuring what that gains."""

import logging
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from mircrf.corpora.registry import CHORDS, find_items
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.chords.scoring import HEADLINE, scored, transcribed
from mircrf.experiments.results import Results, Row, ScoredTrack
from mircrf.experiments.splits import split_groups
from mircrf.features import FrontEnd
from mircrf.io.audio import audio_files
from mircrf.tasks.chords.model import ChordModel
from mircrf.tasks.chords.training import Example, TrainerSettings, adapt_model

_FOLDS = 3
# A habit that runs through a folder needs a weak pull; a few varied songs need a strong one.
_PENALTIES = (2.0, 30.0, 500.0)
_TRAINER = TrainerSettings(max_iter=12, max_minutes=15)

logger = logging.getLogger("mircrf")


def adapt(base: ChordModel, location: Path, output: Path) -> Results:
    """Save the adapted model, and return cross-validated scores from before and after."""
    examples = _examples(location, base.front_end)
    name, groups = location.resolve().name, {example.group for example in examples}
    before = [scored(example, transcribed(base, example)) for example in examples]
    rows = [Row(name, "before", before)]
    if len(groups) > 1:
        trials = {
            l2: Row(name, "after", [*_cross_validated(base, examples, l2)]) for l2 in _PENALTIES
        }
        penalty = max(trials, key=lambda l2: _overall(trials[l2]))
        rows.append(trials[penalty])
        if _overall(rows[1]) < _overall(rows[0]):
            message = "adapting lowered the scores on held-out recordings; more of them may help"
            warnings.warn(message, MircrfWarning, stacklevel=2)
    else:
        penalty = _PENALTIES[1]
        message = "with a single recording or group, the gain cannot be measured"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    logger.info("adapting on all %d recordings", len(examples))
    provenance = {
        "adapted_from": base.provenance,
        "l2": penalty,
        "data": {name: {"examples": len(examples)}},
    }
    replace(adapt_model(base, examples, penalty, _TRAINER), provenance=provenance).save(output)
    return Results("chords", output, provenance, HEADLINE, rows)


def _overall(row: Row) -> float:
    return sum(map(row.mean, HEADLINE))


def _cross_validated(base: ChordModel, examples: list[Example], l2: float) -> Iterator[ScoredTrack]:
    groups = {example.group for example in examples}
    count = min(_FOLDS, len(groups))
    folds = split_groups(groups, {str(fold): 1 / count for fold in range(1, count + 1)}, seed=0)
    for fold in sorted(set(folds.values())):
        logger.info("cross-validating l2 = %g: fold %s of %d", l2, fold, count)
        model = adapt_model(base, [e for e in examples if folds[e.group] != fold], l2, _TRAINER)
        yield from (scored(e, transcribed(model, e)) for e in examples if folds[e.group] == fold)


def _examples(location: Path, front_end: FrontEnd) -> list[Example]:
    if not location.is_dir():
        raise InputError(f"{location}: no such folder")
    tracks = [item for item in find_items("folder", location, CHORDS) if not CHORDS.lacks(item)]
    examples = []
    for item in tracks:
        try:
            chords, samples = item.read("chords"), item.read("audio", rate=front_end.rate)
        except InputError as error:
            warnings.warn(f"skipped {error}", MircrfWarning, stacklevel=2)
            continue
        examples.append(Example(item.id, item.group(), front_end(samples), chords))
    if not examples:
        raise InputError(f"{location}: no usable audio with a .lab or .jams file of the same stem")
    if unlabelled := len(audio_files(location)) - len(tracks):
        message = f"skipped {unlabelled} audio file(s) with no labels of the same stem"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    return examples
