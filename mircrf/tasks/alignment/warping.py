"""From timed states and notes to what a user reads: bars, beats, note ends and tempo."""

import numpy as np

from mircrf.tasks.alignment.result import AlignedNote, TempoPoint
from mircrf.tasks.alignment.route import Route
from mircrf.tasks.alignment.states import States
from mircrf.tasks.alignment.timing import played_notes

_TEMPO_REACH = 1.0  # quarters on either side
_SHORTEST_NOTE = 0.05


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
