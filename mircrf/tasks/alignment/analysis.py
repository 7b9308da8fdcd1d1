"""From a recording and a score to the time of every note."""

import os
import warnings

import numpy as np

from mircrf.errors import InputError, MircrfWarning
from mircrf.features.semitones import FRAME_RATE, frame_seconds
from mircrf.features.sound import Audio, features_of, name_of
from mircrf.io.scores import read_score
from mircrf.nn.note_network import Activations, activations, sigmoid
from mircrf.storage.atomic import PathLike
from mircrf.tasks.alignment.charts import follow_chart, is_chart
from mircrf.tasks.alignment.model import AlignmentModel, load_model
from mircrf.tasks.alignment.result import AlignedNote, Alignment, TempoPoint
from mircrf.tasks.alignment.route import Route, find_route
from mircrf.tasks.alignment.states import States
from mircrf.tasks.alignment.timing import (
    Timing,
    confidence_cues,
    coverage,
    played_notes,
    time_notes,
    time_states,
)

DOUBTFUL_BELOW = 0.5
_MAX_TRANSPOSITION = 48
_TEMPO_REACH = 1.0  # quarters on either side
_SHORTEST_NOTE = 0.05


def align_score(
    audio: Audio,
    score: PathLike,
    *,
    sr: float | None = None,
    transposition: int | None = None,
    model: PathLike | None = None,
) -> Alignment:
    """Find when each note of a score is played, and which repeats are taken.

    Parameters
    ----------
    audio
        An audio or video file, a `Sound`, or an array of samples.
    score
        A MusicXML, .mxl, MEI, MIDI, kern or ABC file.
    sr
        The sample rate of an array.
    transposition
        Semitones by which the recording is above the score. Without it, up to 12 either way are
        tried.
    model
        A model from ``mircrf run``, in place of the shipped one.

    Warns
    -----
    MircrfWarning
        If the recording does not seem to be of this score, or the repeat signs are malformed.

    Examples
    --------
    >>> alignment = mircrf.align_score("song.mp3", "score.musicxml")
    >>> round(alignment[-1].seconds, 1), alignment[-1].bar
    (17.4, 8)
    >>> alignment.save("warped.mid")
    """
    return Aligner(score, transposition=transposition, model=model).align(audio, sr)


class Aligner:
    """Reads a score and a model once, for any number of recordings."""

    def __init__(
        self, score: PathLike, *, transposition: int | None = None, model: PathLike | None = None
    ) -> None:
        if transposition is not None and not (
            isinstance(transposition, int | np.integer) and abs(transposition) <= _MAX_TRANSPOSITION
        ):
            raise InputError(
                f"transposition: expected whole semitones from -{_MAX_TRANSPOSITION} to "
                f"{_MAX_TRANSPOSITION}, not {transposition!r}"
            )
        if not isinstance(score, str | os.PathLike):
            raise InputError(f"score: expected the path of a file, not {type(score).__name__}")
        self._model, self._transposition = load_model(model), transposition
        self._states = States(read_score(score))
        if flaws := self._states.routes.flaws:
            others = f" (and {len(flaws) - 1} more)" if len(flaws) > 1 else ""
            message = f"{score}: {flaws[0]}{others}; the recording decides what is repeated"
            warnings.warn(message, MircrfWarning, stacklevel=3)

    def align(self, audio: Audio, sr: float | None = None) -> Alignment:
        name, (spectra, _) = name_of(audio), features_of(audio, sr, self._model.front_end)
        if not spectra.long.any():
            raise InputError(f"{name}: is silent")
        heard, tuning = activations(self._model.network, spectra), spectra.tuning
        del spectra  # as large as the activations
        if is_chart(self._states.score):
            alignment = _align_chart(self._states, heard, self._transposition, tuning)
        else:
            route = find_route(self._states, heard, self._transposition)
            alignment = follow_route(self._model, self._states, route, heard, tuning)
        if alignment.confidence < DOUBTFUL_BELOW:
            message = (
                f"{name}: does not seem to be a recording of {self._states.score.name} "
                f"(confidence {alignment.confidence:.2f})"
            )
            warnings.warn(message, MircrfWarning, stacklevel=3)
        return alignment


def follow_route(
    model: AlignmentModel, states: States, route: Route, heard: Activations, tuning: float = 0.0
) -> Alignment:
    starts = time_states(model.states, states, route, heard)
    timed = time_notes(model.notes, states, route, starts.frames, heard)
    confidences = sigmoid(confidence_cues(states, route, starts, timed, heard) @ model.confidence)
    return _result(states, route, heard, starts, Timing(timed.frames, confidences), tuning)


def _align_chart(
    states: States, heard: Activations, transposition: int | None, tuning: float
) -> Alignment:
    """The finer passes listen for single notes, so they would only mislead here."""
    route, log_odds = follow_chart(states, heard, transposition)
    starts, places = Timing(route.frames, sigmoid(log_odds)), played_notes(states, route).places
    return _result(states, route, heard, starts, Timing(*(row[places] for row in starts)), tuning)


def _result(
    states: States, route: Route, heard: Activations, starts: Timing, notes: Timing, tuning: float
) -> Alignment:
    seconds, confidences = frame_seconds(notes.frames), notes.certainty
    warp = Warp(states, route, frame_seconds(starts.frames))
    return Alignment(
        _items=aligned_notes(states, route, seconds, confidences),
        _ends=warp.note_ends(seconds, len(heard.onset) / FRAME_RATE),
        _parts=tuple(states.score.notes[note].part for note in played_notes(states, route).notes),
        _tempo=warp.tempo_curve(),
        confidence=round(float(confidences.mean()) * coverage(states, route, starts, heard), 3),
        transposition=int(route.transposition),
        tuning=round(440 * 2 ** (tuning / 12), 1),
    )


def aligned_notes(
    states: States, route: Route, seconds: np.ndarray, confidences: np.ndarray
) -> tuple[AlignedNote, ...]:
    score = states.score
    notes = [score.notes[index] for index in played_notes(states, route).notes]
    bars = [score.bars[bar] for bar in score.bar_indices(np.array([n.quarter for n in notes]))]
    return tuple(
        AlignedNote(
            round(note.quarter, 6),
            note.pitch,
            round(time, 3),
            bar.number,
            round(1 + (note.quarter - bar.start + bar.missing) / bar.beat_length, 4),
            round(confidence, 3),
        )
        for note, bar, time, confidence in zip(
            notes, bars, seconds.tolist(), confidences.tolist(), strict=True
        )
    )


class Warp:
    """The map from quarters played so far, with repeats written out, to seconds."""

    def __init__(self, states: States, route: Route, starts: np.ndarray) -> None:
        self._states, self._route, self._seconds = states, route, starts
        self._quarters = np.append(0, np.cumsum(states.gaps(route.states)[0]))

    def tempo_curve(self) -> tuple[TempoPoint, ...]:
        if len(self._quarters) < 2:
            return ()
        low, high = (
            np.clip(self._quarters + reach, 0, self._quarters[-1])
            for reach in (-_TEMPO_REACH, _TEMPO_REACH)
        )
        tempos = 60 * (high - low) / np.maximum(self._at(high) - self._at(low), 0.01)
        columns = (self._seconds, self._states.quarters[self._route.states], tempos)
        rounded = (c.round(digits).tolist() for c, digits in zip(columns, (3, 6, 1), strict=True))
        return tuple(map(TempoPoint, *rounded))

    def note_ends(self, onsets: np.ndarray, duration: float) -> tuple[float, ...]:
        """Where each note's written length falls; releases are not listened for."""
        notes, places = played_notes(self._states, self._route)
        lengths = np.array([self._states.score.notes[index].duration for index in notes])
        ends = self._quarters[places] + lengths
        last = self._quarters[-1]
        recent = max(last - 4, 0)
        pace = (self._seconds[-1] - self._at(recent)) / (last - recent) if last else 0.5
        seconds = np.minimum(self._at(ends) + pace * np.maximum(ends - last, 0), duration)
        return tuple(np.maximum(seconds, onsets + _SHORTEST_NOTE).tolist())

    def _at(self, quarters: np.ndarray | float) -> np.ndarray:
        return np.asarray(np.interp(quarters, self._quarters, self._seconds))
