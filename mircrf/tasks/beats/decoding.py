"""From a recording's features to its beats: the tempo, then the beats, then the bars."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from mircrf.features.rhythm import FRAME_RATE, RhythmFeatures, frame_of, seconds_of
from mircrf.music.beat import Beat
from mircrf.tasks.beats import pulse
from mircrf.tasks.beats.bar_crf import decode_bars
from mircrf.tasks.beats.beat_crf import Found, find_beats
from mircrf.tasks.beats.feature_functions import STEP
from mircrf.tasks.beats.model import BeatModel, Observations
from mircrf.tasks.beats.pins import Pins
from mircrf.tasks.beats.result import Beats
from mircrf.tasks.beats.states import PERIODS
from mircrf.tasks.beats.tempo_crf import allowed_tempos, find_tempos

ALL_TEMPOS = range(len(PERIODS))
_NO_PINS = Pins()
_SHORTEST_SOUND = 2 * FRAME_RATE  # that has a tempo
_LONGEST_REST = 2 * FRAME_RATE  # the beat CRF tracks through shorter silences
_LONGEST_STOP = 9 * FRAME_RATE  # and these are counted through, if the band comes back in time
_MARGIN = 2  # frames by which a beat may precede the first sound, or follow the last
_DOUBTFUL = 0.3  # a confidence
_IN_TIME, _ON_A_BEAT = 0.15, 0.3  # in beats: how far off a band may come back, and a pin may be


class Decoder:
    """One recording under one model. It keeps what new pins do not change."""

    def __init__(
        self,
        model: BeatModel,
        features: RhythmFeatures,
        harmony: np.ndarray | None = None,
        duration: float | None = None,
    ) -> None:
        self._model, self.observed = model, Observations(features, model.networks, harmony)
        self._duration = len(features) / FRAME_RATE if duration is None else duration
        self._tracked: dict[object, tuple[np.ndarray, list[Found]]] = {}

    def decode(
        self, tempos: range = ALL_TEMPOS, meter: int | None = None, pins: Pins = _NO_PINS
    ) -> Beats:
        """`tempos` are indices into `PERIODS`. A pin in applause makes all sound music."""
        model, observed = self._model, self.observed
        doubted = observed.features.audible & ~observed.sounding
        is_all_music = doubted.take((pins.times * FRAME_RATE).astype(int), mode="clip").any()
        starts, ends = pins.whole_beats()
        if (key := (tempos, starts.tobytes(), ends.tobytes(), is_all_music)) not in self._tracked:
            sounding = observed.features.audible if is_all_music else observed.sounding
            self._tracked[key] = self._track(sounding, tempos, starts, ends)
        allowed, runs = self._tracked[key]
        beats: list[Beat] = []
        meters, lines = [], []
        for found, own in _shared_out(runs, pins):
            frames, confidences = self._around(found, own, allowed)
            times = seconds_of(frames).clip(0, self._duration)
            known = np.zeros(len(times), int)
            known[np.searchsorted(times, own.times - 1e-6)] = own.positions
            bars = decode_bars(
                model.bars, observed.at_beats(times), meter, known, strict=bool(model.tempos)
            )
            columns = times.round(3), bars[:, 1], confidences.astype(float).round(3)
            beats += map(Beat, *(column.tolist() for column in columns))
            meters += bars[:, 0].tolist()
            lines.append(times)
        if not beats:
            return Beats(_items=(), _duration=round(self._duration, 3))
        meter = Counter(meters).most_common(1)[0][0]
        stretches = [stretch for times in lines for stretch in pulse.steady_stretches(times)]
        return Beats(
            _items=tuple(beats),
            _duration=round(self._duration, 3),
            tempo=pulse.prevailing_tempo(stretches) if model.tempos else _mean_tempo(lines),
            meter=meter,
            time_signature=pulse.time_signature(meter, max(lines, key=len), observed.features),
            tempo_changes=pulse.tempo_changes(stretches),
        )

    def _track(
        self, sounding: np.ndarray, tempos: range, starts: np.ndarray, ends: np.ndarray
    ) -> tuple[np.ndarray, list[Found]]:
        """The tempos allowed at each step, and each unbroken run of beats.

        `starts` and `ends` are those of the pinned beats.
        """
        model, observed = self._model, self.observed
        spans, searched = sounding_spans(sounding), np.isin(ALL_TEMPOS, tempos)
        steps = -(-len(observed.features) // STEP)
        allowed = np.tile(searched, (steps, 1))
        if model.tempos and spans:
            pinned = allowed_tempos(starts, ends, steps)
            allowed = find_tempos(model.tempos, observed.evidence, sounding, searched, pinned)
        runs: list[Found] = []
        for span in spans:
            found = observed.refined(find_beats(model.beats, observed.evidence, span, allowed))
            if len(found.frames) < 2:
                continue
            rests = model.tempos and runs and _counted_rests(runs[-1], found, sounding)
            runs.append(Found.join(runs.pop(), rests, found) if rests else found)
        return allowed, list(map(_without_loose_ends, runs)) if model.tempos else runs

    def _around(self, found: Found, pins: Pins, allowed: np.ndarray) -> Found:
        """A pin takes the place of the beat that it is on. From any other, tracking starts anew."""
        if not len(pins.times):
            return found
        period = float(np.median(np.diff(found.frames)))
        last = min(found.frames[-1] + 1, len(self.observed.features))
        pinned, (starts, _) = frame_of(pins.times), pins.whole_beats()
        parts = [found.between(-np.inf, pinned[0] - period / 2)]
        for time, (pin, stop) in zip(pins.times, pairwise([*pinned, np.inf]), strict=True):
            parts.append(Found(np.array([pin]), np.ones(1)))
            if time in starts:
                continue
            after, span = found, range(max(round(pin), 0), int(min(stop, last)))
            is_off = np.abs(found.frames - pin).min() > _ON_A_BEAT * period
            if is_off and len(span) > period:
                crf, evidence = self._model.beats, self.observed.evidence
                after = self.observed.refined(
                    find_beats(crf, evidence, span, allowed, on_beat=True)
                )
            parts.append(after.between(pin + period / 2, stop - period / 2))
        return Found.join(*parts)


def sounding_spans(sounding: np.ndarray) -> list[range]:
    """The frames between long silences, where there are enough of them to have a tempo."""
    frames = np.flatnonzero(sounding)
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > _LONGEST_REST) + 1)
    return [
        range(max(run[0] - _MARGIN, 0), min(run[-1] + 1 + _MARGIN, len(sounding)))
        for run in runs
        if len(run) and run[-1] + 1 - run[0] >= _SHORTEST_SOUND
    ]


def _counted_rests(before: Found, after: Found, sounding: np.ndarray) -> Found | None:
    """The beats of a stop, if the band comes back at its tempo and on the beat."""
    old, new = (np.median(np.diff(f)) for f in (before.frames[-12:], after.frames[:12]))
    first, last = before.frames[-1], after.frames[0]
    beats = (last - first) / ((old + new) / 2)
    silences = np.diff(np.flatnonzero(np.r_[True, sounding[int(first) : int(last)], True]))
    in_time = abs(np.log(old / new)) < 0.05 and abs(beats - round(beats)) < _IN_TIME
    if not in_time or silences.max() > _LONGEST_STOP:
        return None
    frames = np.linspace(first, last, round(beats) + 1)[1:-1]
    return Found(frames, np.zeros(len(frames)))


def _without_loose_ends(run: Found) -> Found:
    """The pulse would go on for a beat or two while the last chord rings, with nothing struck."""
    sure = np.flatnonzero(run.confidences >= _DOUBTFUL)
    if len(sure) < 2:
        return run
    kept = slice(min(sure[0], 2), max(sure[-1] + 1, len(run.frames) - 2))
    return Found(run.frames[kept], run.confidences[kept])


def _shared_out(runs: list[Found], pins: Pins) -> Iterator[tuple[Found, Pins]]:
    """Each run of beats, with the pins that are nearer to it than to any other."""
    middles = [float(seconds_of(a.frames[-1] + b.frames[0] + 0.5)) / 2 for a, b in pairwise(runs)]
    for run, (start, end) in zip(runs, pairwise([0, *middles, np.inf]), strict=False):
        yield run, pins.between(start, end)


def _mean_tempo(runs: list[np.ndarray]) -> float:
    """What a model without a tempo CRF has always reported: a mean near the median."""
    intervals = np.concatenate([np.diff(times) for times in runs])
    median = np.quantile(intervals, 0.5, method="lower")
    return round(60 / float(intervals[np.abs(intervals / median - 1) < 0.15].mean()), 1)
