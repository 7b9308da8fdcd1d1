"""Audio in, beats out."""

import warnings
from collections import Counter

import numpy as np

from mircrf.errors import InputError, MircrfWarning
from mircrf.features.rhythm import FRAME_RATE, RhythmFeatures, seconds_of
from mircrf.features.sound import Audio, features_of, name_of
from mircrf.music.beat import Beat
from mircrf.storage.atomic import PathLike
from mircrf.tasks.beats.bar_crf import decode_bars
from mircrf.tasks.beats.beat_crf import find_beats
from mircrf.tasks.beats.model import BeatModel, Observations, load_model
from mircrf.tasks.beats.result import Beats
from mircrf.tasks.beats.states import MAX_BPM, METERS, MIN_BPM, PERIODS

SHORTEST_SECONDS = 2
_LONGEST_REST = 2 * FRAME_RATE  # beats are counted through shorter silences
_MARGIN = 2  # frames by which a beat may precede the first sound, or follow the last
_BPM_LEEWAY = 1.1


def track_beats(
    audio: Audio,
    *,
    sr: float | None = None,
    model: PathLike | None = None,
    bpm: float | None = None,
    min_bpm: float | None = None,
    max_bpm: float | None = None,
    meter: int | None = None,
) -> Beats:
    """Find the beats, downbeats and tempo of a recording.

    Silence, or less than two seconds of sound, gives no beats and a `MircrfWarning`.

    Parameters
    ----------
    audio
        An audio or video file, a `Sound`, or an array of samples with channels on either axis.
    sr
        The sample rate of an array.
    model
        A file from ``mircrf run``, in place of the shipped model.
    bpm
        The tempo, if you know it. The beats still follow the music, within about 10% of it.
    min_bpm, max_bpm
        In place of `bpm`, a range to search; by default 40 to 250, which is also the limit.
    meter
        The number of beats in a bar, from 2 to 7, if you know it.

    Raises
    ------
    InputError
        If a file, the array or an option cannot be used.

    Examples
    --------
    >>> beats = mircrf.track_beats("song.mp3")
    >>> round(beats.tempo), beats.meter
    (100, 4)
    >>> [round(beat.time, 1) for beat in beats if beat.position == 1][:3]
    [0.6, 3.0, 5.4]
    >>> beats.save("song.beats")
    """
    return Tracker(model, bpm=bpm, min_bpm=min_bpm, max_bpm=max_bpm, meter=meter).track(audio, sr)


class Tracker:
    """The options of `track_beats`, checked once for any number of recordings."""

    def __init__(
        self,
        model: BeatModel | PathLike | None = None,
        *,
        bpm: float | None = None,
        min_bpm: float | None = None,
        max_bpm: float | None = None,
        meter: int | None = None,
    ) -> None:
        if meter is not None and not (_is_number(meter) and meter in METERS):
            raise InputError(
                f"meter takes {METERS[0]} to {METERS[-1]} beats in a bar, not {meter!r}"
            )
        self._tempos, self._meter = _tempo_range(bpm, min_bpm, max_bpm), meter
        self._model = model if isinstance(model, BeatModel) else load_model(model)

    def track(self, audio: Audio, sr: float | None = None) -> Beats:
        features, duration = features_of(audio, sr, self._model.front_end)
        beats = self.from_features(features, duration)
        if not beats:
            cause = "too short to have a tempo" if features.audible.any() else "silent"
            message = f"{name_of(audio)}: {cause}, so it has no beats"
            warnings.warn(message, MircrfWarning, stacklevel=3)
        return beats

    def from_features(
        self, features: RhythmFeatures, duration: float | None = None, *, refine: bool = True
    ) -> Beats:
        """Without `refine`, times and confidences come from the beat CRF's marginals alone."""
        duration = len(features) / FRAME_RATE if duration is None else duration
        beats: list[Beat] = []
        meters, intervals = [], []
        if spans := sounding_spans(features.audible):
            observed = Observations(features, self._model.networks)
            evidence = observed.beat_evidence()
        for span in spans:
            found = find_beats(self._model.beats, evidence, span, self._tempos)
            frames, confidences = observed.refined(found) if refine else found
            if len(frames) < 2:
                continue
            times = seconds_of(frames).clip(0, duration)
            bars = decode_bars(self._model.bars, observed.bar_observations(times), self._meter)
            columns = times.round(3), bars[:, 1], confidences.astype(float).round(3)
            beats += map(Beat, *(column.tolist() for column in columns))
            meters += bars[:, 0].tolist()
            intervals += np.diff(times).tolist()
        return Beats(
            _items=tuple(beats),
            _duration=round(duration, 3),
            tempo=_prevailing_tempo(np.array(intervals)) if beats else None,
            meter=Counter(meters).most_common(1)[0][0] if beats else None,
        )


def sounding_spans(audible: np.ndarray) -> list[range]:
    """The frames between long silences, where there are enough of them to have a tempo."""
    frames = np.flatnonzero(audible)
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > _LONGEST_REST) + 1)
    return [
        range(max(run[0] - _MARGIN, 0), min(run[-1] + 1 + _MARGIN, len(audible)))
        for run in runs
        if len(run) and run[-1] + 1 - run[0] >= SHORTEST_SECONDS * FRAME_RATE
    ]


def _tempo_range(bpm: float | None, least: float | None, most: float | None) -> tuple[int, int]:
    """The fastest and the slowest tempo to search, as indices into `PERIODS`."""
    for name, value in {"bpm": bpm, "min_bpm": least, "max_bpm": most}.items():
        if value is not None and not (_is_number(value) and MIN_BPM <= value <= MAX_BPM):
            raise InputError(f"{name} takes a tempo from {MIN_BPM} to {MAX_BPM}, not {value!r}")
    if bpm is not None:
        if least is not None or most is not None:
            raise InputError("give either bpm, or min_bpm and max_bpm")
        least, most = bpm / _BPM_LEEWAY, bpm * _BPM_LEEWAY
    least, most = least or MIN_BPM, most or MAX_BPM
    if least > most:
        raise InputError(f"min_bpm ({least:g}) is more than max_bpm ({most:g})")
    fastest, slowest = (np.abs(60 * FRAME_RATE / PERIODS - end).argmin() for end in (most, least))
    return int(fastest), int(slowest)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.integer | np.floating)


def _prevailing_tempo(intervals: np.ndarray) -> float:
    """A mean, which is finer than a frame, of the intervals near the median."""
    median = np.quantile(intervals, 0.5, method="lower")
    return round(60 / float(intervals[np.abs(intervals / median - 1) < 0.15].mean()), 1)
