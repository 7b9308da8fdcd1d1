"""Every system on a set of tracks, as the rows of a table."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mircrf.experiments.beats.baselines import librosa_beats, network_baselines
from mircrf.experiments.beats.preparation import Job, prepare, recordings
from mircrf.experiments.cache import cached
from mircrf.experiments.figures import Confusion
from mircrf.experiments.plugins import Plugin
from mircrf.experiments.results import Row, ScoredTrack
from mircrf.features.rhythm import SAMPLE_RATE
from mircrf.io.beats import read_beats
from mircrf.music.beat import Beat
from mircrf.tasks.beats.analysis import Tracker
from mircrf.tasks.beats.evaluation import score_beats
from mircrf.tasks.beats.model import BeatModel
from mircrf.tasks.beats.training import Example

_WINDOW_SECONDS = 0.07


class Outcome(NamedTuple):
    """One track's scores by system.

    For the CRF, `beats` pairs each confidence with whether the beat is right, and `meters` has the
    true and the found beats in a bar.
    """

    job: Job
    scores: dict[str, dict[str, float]]
    beats: np.ndarray
    meters: tuple[int, int]


@dataclass(frozen=True)
class Systems:
    """What is scored beside the CRF. `given` is a model that the run did not train."""

    baselines: Sequence[str] = ()
    plugins: Mapping[str, Plugin] = field(default_factory=dict)
    given: Mapping[str, BeatModel] = field(default_factory=dict)

    def outcome(self, model: BeatModel, job: Job) -> Outcome:
        example = prepare(job)[0]
        estimates = {name: _as_beats(times) for name, times in self._times(model, job, example)}
        for name, tracked_by in {**self.given, "crf": model}.items():
            estimates[name] = list(Tracker(tracked_by).from_features(example.features))
        truth = _reference(example)
        scores = {name: score_beats(truth, estimate) for name, estimate in estimates.items()}
        beats = [
            (beat.confidence, np.abs(example.times - beat.time).min(initial=1) <= _WINDOW_SECONDS)
            for beat in estimates["crf"]
        ]
        meters = _meter(truth), _meter(estimates["crf"])
        return Outcome(job, scores, np.array(beats, float).reshape(-1, 2), meters)

    def _times(
        self, model: BeatModel, job: Job, example: Example
    ) -> Iterator[tuple[str, np.ndarray]]:
        if "librosa" in self.baselines:
            key = ("librosa beats", version("librosa"), job.key)
            entry = cached(job.cache, key, lambda: (librosa_beats(_samples(job)).tolist(), {}))
            yield "librosa", np.array(entry[0])
        # A classic model has no network, so these two may decode that of the given one.
        heard_by = next((one for one in (model, *self.given.values()) if one.networks), model)
        for name, track in network_baselines(heard_by).items():
            if name in self.baselines:
                yield name, track(example.features)
        for name, plugin in self.plugins.items():
            answer = plugin(_samples(job), SAMPLE_RATE)
            with plugin.blamed():
                times = np.unique(np.asarray_chkfinite(answer, float).reshape(len(answer)))
            yield name, times


def _samples(job: Job) -> np.ndarray:
    return next(recordings(job)).samples


def _as_beats(times: np.ndarray) -> list[Beat]:
    return list(map(Beat, times))


def _reference(example: Example) -> list[Beat]:
    return [Beat(t, p or None) for t, p in zip(example.times, example.positions, strict=True)]


def _meter(beats: Sequence[Beat]) -> int:
    """The commonest length of a whole bar, or 0."""
    lengths = np.diff([index for index, beat in enumerate(beats) if beat.position == 1])
    return int(np.bincount(lengths).argmax()) if len(lengths) else 0


def f_measure(model: BeatModel, jobs: Sequence[Job]) -> float:
    return float(
        np.mean([Systems().outcome(model, job).scores["crf"]["f_measure"] for job in jobs])
    )


def file_scores(job: Job, path: Path) -> dict[str, float]:
    return score_beats(_reference(prepare(job)[0]), read_beats(path))


def rows_of(data: str, outcomes: Sequence[Outcome], others: Sequence[Row]) -> Iterator[Row]:
    """Every system on the whole set, then librosa and the CRF on each genre."""
    scored = {
        system: [ScoredTrack(o.job.track.id, o.job.group, 1.0, o.scores[system]) for o in outcomes]
        for system in outcomes[0].scores
    }
    rows = [Row(data, system, tracks) for system, tracks in scored.items()]
    yield from (*rows[:-1], *others, rows[-1])
    genre_of = {outcome.job.track.id: outcome.job.track.genre for outcome in outcomes}
    genres = sorted(set(genre_of.values()) - {""})
    for genre in genres if len(genres) > 1 else ():
        for system in (name for name in ("librosa", "crf") if name in scored):
            own = [track for track in scored[system] if genre_of[track.id] == genre]
            yield Row(f"{data}/{genre}", system, own)


def meter_confusions(outcomes: Sequence[Outcome]) -> list[Confusion]:
    """In tracks, if any has bars."""
    pairs = Counter(outcome.meters for outcome in outcomes if outcome.meters[0])
    meters = sorted({meter for pair in pairs for meter in pair})
    counts = np.array([[pairs[true, found] for found in meters] for true in meters])
    labels = [str(meter or "none") for meter in meters]
    return [Confusion("beats in a bar", labels, counts)] if pairs else []
