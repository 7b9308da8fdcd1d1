"""Mean accuracy over the instruments: for each second, along the timeline, and of the verdict."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mircrf.experiments.figures import Confusion
from mircrf.experiments.instruments.folds import CRF, Outcome, Trial
from mircrf.experiments.results import Row, ScoredTrack
from mircrf.tasks.instruments.front_end import runs
from mircrf.tasks.instruments.smoothing import Posteriors, Smoother

_CALIBRATION_BINS = 5
# The labels chosen for a trial, as columns, among the columns allowed.
Decider = Callable[[Trial, np.ndarray], np.ndarray]
Tried = Sequence[tuple[Outcome, Smoother]]


def solo_rows(data: str, tried: Tried, subset: Sequence[str]) -> list[Row]:
    trials = [trial for outcome, _ in tried for trial in outcome.trials]
    timelines = {t.pool.id: timeline for outcome, timeline in tried for t in outcome.trials}

    def by_second(system: str) -> Decider:
        return lambda trial, allowed: np.where(allowed, trial.scores[system], -np.inf).argmax(
            axis=1
        )

    def along_timeline(trial: Trial, allowed: np.ndarray) -> np.ndarray:
        among = trial.opinions._replace(probabilities=_among(trial, allowed))
        return np.flatnonzero(allowed)[timelines[trial.pool.id].decode(among)]

    def verdict(trial: Trial, allowed: np.ndarray) -> np.ndarray:
        chances = timelines[trial.pool.id].verdict(_among(trial, allowed))
        return np.flatnonzero(allowed)[[chances.argmax()]]

    deciders = {system: by_second(system) for system in (trials[0].scores if trials else ())}
    deciders |= {"timeline": along_timeline, "verdict": verdict} if trials else {}
    return [_scored(data, system, trials, decide, subset) for system, decide in deciders.items()]


def _scored(
    data: str, system: str, trials: Sequence[Trial], decide: Decider, subset: Sequence[str]
) -> Row:
    untaught = {trial.pool.instrument for trial in trials if not trial.is_taught}
    scores = {}
    for trial in trials:
        pool, truth = trial.pool, trial.labels.index(trial.pool.instrument)
        own = {"accuracy": np.mean(decide(trial, np.ones(len(trial.labels), bool)) == truth)}
        if untaught and pool.instrument not in untaught:
            own["taught"] = own["accuracy"]
        if pool.instrument in subset:
            own["subset"] = np.mean(decide(trial, np.isin(trial.labels, subset)) == truth)
        scores[pool.id] = {measure: float(value) for measure, value in own.items()}
    return Row(data, system, weighted(trials, scores))


def weighted(trials: Sequence[Trial], scores: Mapping[str, dict[str, float]]) -> list[ScoredTrack]:
    """An instrument's recordings share a weight of 1 by their length."""
    totals: Counter[str] = Counter()
    for trial in trials:
        totals[trial.pool.instrument] += trial.pool.ticks
    tracks = []
    for pool in (trial.pool for trial in trials):
        group = f"{pool.source} {pool.instrument}" if pool.group != pool.id else pool.id
        weight = pool.ticks / totals[pool.instrument]
        tracks.append(ScoredTrack(pool.id, group, weight, scores[pool.id]))
    return tracks


def turn_rows(data: str, tried: Tried) -> list[Row]:
    """The share of the sounding time that has the right instrument, and the changes made."""
    tracks: dict[str, list[ScoredTrack]] = {CRF: [], "timeline": []}
    for fold, (outcome, timeline) in enumerate(tried):
        for index, (opinions, truth) in enumerate(outcome.turns):
            paths = opinions.probabilities.argmax(axis=1), timeline.decode(opinions)
            for system, path in zip(tracks, paths, strict=True):
                right = np.array(outcome.model.labels)[path] == truth
                scores = {"accuracy": float(right.mean()), "turns": float(len(runs(path)))}
                name = f"turns {fold + 1}.{index + 1}"
                tracks[system].append(ScoredTrack(name, name, len(truth), scores))
    return [Row(data, system, own) for system, own in tracks.items() if own]


def timeline_examples(
    outcome: Outcome, labels: Sequence[str]
) -> list[tuple[Posteriors, np.ndarray]]:
    """Solos and turns for `fit_smoother`, with a column for each of `labels`."""
    solos = [(t.opinions, np.repeat(t.pool.instrument, t.pool.ticks)) for t in outcome.trials]
    placed = np.equal.outer(np.array(outcome.model.labels), np.array(labels))
    return [
        (one._replace(probabilities=one.probabilities @ placed), np.searchsorted(labels, truth))
        for one, truth in solos + outcome.turns
    ]


def confusion(name: str, trials: Sequence[Trial]) -> Confusion:
    labels = sorted({label for trial in trials for label in trial.labels})
    counts = np.zeros((len(labels), len(labels)), int)
    for trial in trials:
        chosen = np.array(trial.labels)[trial.scores[CRF].argmax(axis=1)]
        np.add.at(counts[labels.index(trial.pool.instrument)], np.searchsorted(labels, chosen), 1)
    return Confusion(name, labels, counts)


def calibration_error(tried: Tried) -> float:
    """The mean gap between the probability of a verdict and how often such verdicts are right."""
    gaps, count = np.zeros(_CALIBRATION_BINS + 1), 0
    for outcome, timeline in tried:
        for trial in outcome.trials:
            chances = timeline.verdict(trial.opinions.probabilities)
            right = trial.labels[int(chances.argmax())] == trial.pool.instrument
            gaps[int(chances.max() * _CALIBRATION_BINS)] += chances.max() - right
            count += 1
    return float(np.abs(gaps).sum() / max(count, 1))


def _among(trial: Trial, allowed: np.ndarray) -> np.ndarray:
    kept = trial.opinions.probabilities[:, allowed] + 1e-30
    return kept / kept.sum(axis=1, keepdims=True)
