"""What tags and emotion are told from: timbre, activity, chords and key, over stretches of time."""

import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np
import soxr

from mircrf.errors import InputError, MircrfWarning
from mircrf.features import FrontEnd, spectrum, timbre
from mircrf.features.rhythm import chroma_distance, means_between, moving_mean
from mircrf.features.sound import Audio, features_of, name_of
from mircrf.features.spectrum import nnls_chroma
from mircrf.music.chord import QUALITIES

SAMPLE_RATE = timbre.SAMPLE_RATE
COLUMNS, HARMONY_COLUMNS = 98, 35  # of a row of statistics; those of harmony come last

_CHROMA_WINDOW, _CHROMA_HOP = 4096, 1024
_CHROMA_RATE = spectrum.SAMPLE_RATE / _CHROMA_HOP
_CHORD_SECONDS, _KEY_SECONDS = 0.5, (4, 16)
_TRIADS = ("maj", "min", "dim", "aug", "sus4")
_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10, 11))
_ONSET_DECIBELS = (0.3, 1.5, 4)
_SILENCE = 2.0**-15  # the dither of a 16-bit recording
_VARYING = [timbre.NAMES.index(name) for name in (
    "mfcc1", "mfcc2", "mfcc3", "mfcc4", "centroid", "spread", "flatness", "crest", "flux",
    "level_change", "level_below_peak",
)]  # fmt: skip


@dataclass(frozen=True)
class MoodFrames:
    """`sound` has timbre and activity at `timbre.FRAME_RATE`; `harmony` has chords and key."""

    sound: np.ndarray
    harmony: np.ndarray
    silent: bool = False

    @property
    def seconds(self) -> float:
        return len(self.sound) / timbre.FRAME_RATE

    def between(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """A row of statistics for each stretch, in seconds."""

        def means(values: np.ndarray, rate: float) -> np.ndarray:
            first = np.clip(starts * rate, 0, len(values) - 1).astype(int)
            return means_between(values, first, np.maximum(ends * rate, first + 1).astype(int))

        sound = means(self.sound, timbre.FRAME_RATE)
        squares = means(self.sound[:, _VARYING] ** 2, timbre.FRAME_RATE)
        deviations = np.sqrt(np.maximum(squares - sound[:, _VARYING] ** 2, 0))
        return np.hstack([sound, deviations, means(self.harmony, _CHROMA_RATE)])

    def summary(self) -> np.ndarray:
        return self.between(np.zeros(1), np.array([self.seconds]))[0]


def mood_features(samples: np.ndarray) -> MoodFrames:
    """Analyse mono samples at `SAMPLE_RATE`, which it scales in place: the gain does not matter."""
    samples -= np.float32(samples.mean(dtype=float))
    level = float(np.sqrt(np.mean(samples**2, dtype=float)))
    samples /= max(level, _SILENCE)
    sound = np.hstack([timbre.timbre_features(samples), _activity(samples)], dtype=np.float32)
    return MoodFrames(sound, _harmony(_chroma(samples)), level < _SILENCE)


MOOD_FRONT_END = FrontEnd("mood", 1, mood_features, SAMPLE_RATE).register()


def mood_frames(
    audio: Audio, sr: float | None = None, front_end: FrontEnd[MoodFrames] | None = MOOD_FRONT_END
) -> MoodFrames:
    """Analyse a recording with a model's front end, which it lacks if it was fitted on a table."""
    if front_end is None:
        raise InputError("the model was fitted on a table of features, so it cannot analyse audio")
    frames, _ = features_of(audio, sr, front_end)
    if frames.silent:
        message = f"{name_of(audio)}: silent, so nothing can be told from it"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    return frames


def _activity(samples: np.ndarray) -> np.ndarray:
    """The level against the whole recording's, the rise of the spectrum, and its onsets."""
    filters = timbre.mel_filters(512, 40)
    blocks = spectrum.magnitude_blocks(samples, window=512, hop=timbre.HOP)
    mel = np.concatenate([block**2 @ filters for block in blocks])
    level = timbre.decibels(mel.sum(axis=1) + 1)
    rise = np.maximum(timbre.change(timbre.decibels(mel + 1)), 0).mean(axis=1)
    peak = rise * (rise == timbre.running_peak(rise, 2))
    excess = peak - moving_mean(rise, timbre.FRAME_RATE // 2)
    return np.column_stack([level, rise, *(excess > least for least in _ONSET_DECIBELS)])


def _chroma(samples: np.ndarray) -> np.ndarray:
    slow = soxr.resample(samples, SAMPLE_RATE, spectrum.SAMPLE_RATE)
    fine = spectrum.log_frequency_spectrum(slow, window=_CHROMA_WINDOW, hop=_CHROMA_HOP)
    return nnls_chroma(fine, spectrum.estimate_tuning(fine))


def _harmony(chroma: np.ndarray) -> np.ndarray:
    """The kind of chord, its intervals and how fast it changes; the mode and clarity of the key.

    Every column is the same in any transposition.
    """
    span = round(_CHORD_SECONDS * _CHROMA_RATE)
    bass, treble = np.split(moving_mean(chroma, span), 2, axis=1)
    shares, bass_shares = (
        part / (part.sum(axis=1, keepdims=True) + 1e-3) for part in (treble, bass)
    )
    fits = _best_fits(treble + bass / 2, tuple(QUALITIES[name] for name in _TRIADS))
    columns = [*fits.T, *(fits.argmax(axis=1) == kind for kind in range(3))]
    columns += [np.vecdot(shares, np.roll(shares, -step, axis=1)) for step in range(7)]
    columns += [np.vecdot(bass_shares, np.roll(shares, -step, axis=1)) for step in range(12)]
    for lag in (span // 2, 2 * span):
        columns.append(chroma_distance(treble, treble[np.maximum(np.arange(len(treble)) - lag, 0)]))
    for seconds in _KEY_SECONDS:
        notes = moving_mean(treble + bass, round(seconds * _CHROMA_RATE))
        major, minor = _best_fits(notes, _key_profiles()).T
        columns += [major - minor, np.tanh(10 * (major - minor)), np.maximum(major, minor)]
    return np.column_stack(columns).astype(np.float32)


def _key_profiles() -> tuple[tuple[int, ...], ...]:
    """A key is its scale, with the tonic triad counted again, and the tonic and fifth thrice."""
    return tuple((*scale, *scale[:5:2], 0, 7) for scale in _SCALES)


def _best_fits(chroma: np.ndarray, patterns: tuple[tuple[int, ...], ...]) -> np.ndarray:
    """(frames, patterns): the correlation with each pattern of notes, on the root that suits it."""
    return (_unit(chroma) @ _templates(patterns).T).reshape(len(chroma), -1, 12).max(axis=2)


@cache
def _templates(patterns: tuple[tuple[int, ...], ...]) -> np.ndarray:
    counts = [np.bincount(pattern, minlength=12) for pattern in patterns]
    return _unit(np.array([np.roll(one, root) for one in counts for root in range(12)], float))


def _unit(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-3)
