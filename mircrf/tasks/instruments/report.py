"""What the instrument recipe makes of its held-out seconds: the smoother, its rows and figures."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mircrf.corpora.items import Item
from mircrf.experiments.figures import Confusion, Curve, Figure
from mircrf.experiments.results import Row, ScoredTrack
from mircrf.experiments.statistics import calibration, calibration_error
from mircrf.experiments.study import Findings, Study, Track, Trial
from mircrf.parallel.workers import Workers
from mircrf.tasks.instruments.analysis import classify
from mircrf.tasks.instruments.examples import taking_turns
from mircrf.tasks.instruments.front_end import runs
from mircrf.tasks.instruments.model import BAND, InstrumentModel
from mircrf.tasks.instruments.smoothing import Posteriors, Smoother, fit_smoother
from mircrf.tasks.instruments.training import Example

_CONFIDENCE_BOUNDS = (0.2, 0.4, 0.6, 0.8)


class _HeldOut(NamedTuple):
    """What a model makes of its tests. It knows the `untaught` from made sounds alone."""

    labels: Sequence[str]
    solos: list[tuple[Track, Posteriors]]
    turns: list[tuple[Posteriors, np.ndarray]]
    untaught: set[str]


_Smoothed = Sequence[tuple[_HeldOut, Smoother]]
_Study = Study[Example, InstrumentModel]


def with_states(count: int) -> str:
    return f"{count} hidden state{'s' * (count > 1)}"


def add_timelines(findings: Findings[Example, InstrumentModel], workers: Workers) -> None:
    """A fold's smoother learns from the other folds, and the saved one from them all."""
    study, trials = findings.final.training.study, [findings.final, *findings.folds]
    [name], notes = study.sources, findings.diagnostics
    final, *folds = workers(_held_out, trials)
    smoothers = [_smoother([one for one in folds if one is not own], final.labels) for own in folds]
    if findings.model:
        smoother = _smoother(folds, final.labels)
        findings.model = replace(findings.model, smoother=smoother)
        notes |= {"timeline": asdict(smoother), "l2": [trial.training.notes for trial in trials]}
    else:
        smoother = findings.final.training.model.smoother
        instruments = {track.summary.instrument for track in findings.tracks}
        notes["not known"] = sorted(instruments.difference(final.labels))

    sets = {
        study.run.evaluation.folded(name): list(zip(folds, smoothers, strict=True)),
        name: [(final, smoother)],
    }
    rows = []
    for ours in findings.ours():
        data, smoothed = ours.data, sets[ours.data]
        own = [_on_tracks_of(ours, row, study) for row in findings.rows if row.data == data]
        smoothed_rows, error = _smoothed_rows(study, data, smoothed)
        untaught = {name for held_out, _ in smoothed for name in held_out.untaught}
        rows += [_with_taught(row, untaught) for row in own + smoothed_rows]
        rows += _turn_rows(f"{data}, taking turns", smoothed)
        notes[f"calibration error, {data}" if findings.model else "calibration error"] = error
        findings.figures += [_confusion(ours, final.labels), *_curve(study, ours, own)]
    model = findings.model or findings.final.training.model
    for bands in (bands for bands in study.recipe.bands if bands.split.test):
        tracks = workers(partial(_as_band, model), bands.recordings(study.run.data))
        rows.append(Row(bands.name, "timeline", list(tracks)))
    measured = {"accuracy", *(measure for row in rows for measure in row.measures)}
    findings.rows, findings.headline = rows, [m for m in study.headline if m in measured]


def _as_band(model: InstrumentModel, item: Item) -> ScoredTrack:
    """Of all its time, as the command labels it."""
    found = classify(model, item.path)
    share = sum(one.end - one.start for one in found if one.label == BAND) / found[-1].end
    return ScoredTrack(item.id, item.group(), found[-1].end, {"accuracy": share, "as_band": share})


def _held_out(trial: Trial[Example, InstrumentModel]) -> _HeldOut:
    study, model, training = trial.training.study, trial.training.model, trial.training.share()
    tracks = [track for track in trial.tests if track.summary.instrument in model.labels]
    solos = [(track, model.posteriors(study.case(track).example.features)) for track in tracks]
    recordings, turns = [track.summary for track in tracks], []
    count, rng = study.recipe.report.turns * study.trains, np.random.default_rng(study.run.seed)
    for samples, truth in taking_turns(recordings, count, rng):
        if (features := model.front_end(samples, **model.encoder.needs)).sounding.any():
            turns.append((model.posteriors(features), truth[features.sounding]))
    taught = {track.summary.instrument for track in training or tracks}
    return _HeldOut(model.labels, solos, turns, {one.instrument for one in recordings} - taught)


def _on_tracks_of(ours: Row, row: Row, study: _Study) -> Row:
    """Another tool is not scored on the instruments that our model has no label for."""
    ids = {track.id for track in ours.tracks}
    if all(track.id in ids for track in row.tracks):
        return row
    return replace(row, tracks=study.combined([track for track in row.tracks if track.id in ids]))


def _smoothed_rows(study: _Study, data: str, smoothed: _Smoothed) -> tuple[list[Row], float | None]:
    """Along the timeline and of the verdict; and the verdict's calibration error."""
    scored, verdicts = defaultdict(list), []
    for held_out, smoother in smoothed:
        for track, posteriors in held_out.solos:
            case = study.case(track)
            for name in ("timeline", "verdict"):
                decide = partial(_smoothed, name, smoother, held_out.labels, posteriors)
                scored[name].append(study.measure(case, decide))
            chance = smoother.verdict(posteriors.probabilities).max()
            verdicts.append((chance, scored["verdict"][-1].scores["accuracy"]))
    bands = calibration(verdicts, _CONFIDENCE_BOUNDS, "verdicts")
    rows = [Row(data, name, study.combined(tracks)) for name, tracks in scored.items()]
    return rows, calibration_error(bands, "verdicts")


def _smoothed(
    how: str, smoother: Smoother, labels: Sequence[str], found: Posteriors, among: Sequence[str]
) -> np.ndarray:
    kept = found.probabilities[:, allowed := np.isin(labels, among or labels)] + 1e-30
    kept /= kept.sum(axis=1, keepdims=True)
    if how == "verdict":
        return np.array(labels)[allowed][[smoother.verdict(kept).argmax()]]
    return np.array(labels)[allowed][smoother.decode(found._replace(probabilities=kept))]


def _smoother(folds: Sequence[_HeldOut], labels: Sequence[str]) -> Smoother:
    examples = []
    for own_labels, solos, turns, _ in folds:
        placed = np.equal.outer(np.array(own_labels), np.array(labels))
        alone = [(one, np.repeat(t.summary.instrument, t.summary.ticks)) for t, one in solos]
        examples += [
            (one._replace(probabilities=one.probabilities @ placed), np.searchsorted(labels, truth))
            for one, truth in alone + turns
        ]
    return fit_smoother(examples) if any(fold.turns for fold in folds) else Smoother()


def _with_taught(row: Row, untaught: set[str]) -> Row:
    def scored(track: ScoredTrack) -> ScoredTrack:
        if not untaught or track.details["instrument"] in untaught:
            return track
        return replace(track, scores=track.scores | {"taught": track.scores["accuracy"]})

    return replace(row, tracks=list(map(scored, row.tracks)))


def _turn_rows(data: str, smoothed: _Smoothed) -> list[Row]:
    """The share of the sounding time that has the right instrument, and the changes made."""
    tracks: dict[str, list[ScoredTrack]] = {"crf": [], "timeline": []}
    for fold, (held_out, smoother) in enumerate(smoothed, start=1):
        for number, (posteriors, truth) in enumerate(held_out.turns, start=1):
            paths = posteriors.probabilities.argmax(axis=1), smoother.decode(posteriors)
            for system, path in zip(tracks, paths, strict=True):
                right, name = np.array(held_out.labels)[path] == truth, f"turns {fold}.{number}"
                scores = {"accuracy": float(right.mean()), "turns": float(len(runs(path)))}
                tracks[system].append(ScoredTrack(name, name, len(truth), scores))
    return [Row(data, name, own, is_ours=name == "crf") for name, own in tracks.items() if own]


def _confusion(ours: Row, labels: Sequence[str]) -> Confusion:
    counts = np.zeros((len(labels), len(labels)), int)
    for track in ours.tracks:
        found = [track.details["found"].get(label, 0) for label in labels]
        counts[labels.index(track.details["instrument"])] += found
    return Confusion(f"confusion {ours.data}", labels, counts)


def _curve(study: _Study, ours: Row, rows: Sequence[Row]) -> Iterator[Figure]:
    accuracy = {row.system: 100 * row.mean("accuracy") for row in rows if row.tracks}
    names = {count: with_states(count) for count in study.recipe.report.hidden_states}
    names[study.recipe.model.hidden_states] = ours.system
    if len(states := sorted(count for count in names if names[count] in accuracy)) > 1:
        series = {ours.system: [accuracy[names[count]] for count in states]}
        yield Curve(f"hidden states {ours.data}", "hidden states", "accuracy", states, series)
