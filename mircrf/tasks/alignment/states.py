"""The states: each lasts from one onset in the score to the next, and holds what sounds in it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mircrf.features.semitones import LOWEST_PITCH
from mircrf.music.score import Score
from mircrf.music.score_repeats import bar_routes
from mircrf.nn.note_network import PITCH_COUNT

_SIMULTANEOUS = 0.012  # seconds at the marked tempo
_MOST_SILENT_BARS = 512  # how far a step looks for the next bar with a note
_MOST_HELD_STATES = 256
_CHROMA_SHARE = 0.35


class Step(NamedTuple):
    """`marked` is false for a step that the signs allow only on a doubtful reading."""

    source: int
    target: int
    marked: bool


class Templates(NamedTuple):
    """(states, pitches): 1 for a note that starts, and the share of the state that each sounds."""

    struck: np.ndarray
    held: np.ndarray


def pitch_columns(pitches: np.ndarray) -> np.ndarray:
    """Pitches beyond the piano's range are heard in its outer octaves."""
    columns = pitches - LOWEST_PITCH
    columns = np.where(columns < 0, columns % 12, columns)
    return np.where(
        columns >= PITCH_COUNT, PITCH_COUNT - 12 + (columns - PITCH_COUNT) % 12, columns
    )


class States:
    """A score's concurrencies. Grace notes belong to a state, but are not in its templates."""

    def __init__(self, score: Score) -> None:
        self.score, self.routes = score, bar_routes(score.bars)
        quarters, self.graces, self.pitches, durations, _, fermatas = (
            np.array(column) for column in zip(*score.notes, strict=True)
        )
        starts, self._note_ends = score.seconds(quarters), score.seconds(quarters + durations)
        onsets: list[int] = []
        for note in np.flatnonzero(self.graces == 0).tolist():
            if not onsets or starts[note] - starts[onsets[-1]] > _SIMULTANEOUS:
                onsets.append(note)
        self.quarters, self.seconds = quarters[onsets], starts[onsets]
        self.bars = score.bar_indices(self.quarters)
        own = np.searchsorted(self.quarters, quarters + 1e-6) - 1
        following = np.minimum(np.searchsorted(self.quarters, quarters - 1e-6), len(self) - 1)
        self.of_note = np.where(self.graces == 0, own, following)

        # A state has no set length under a fermata, or if grace notes take their time from it.
        self.is_free = np.zeros(len(self), bool)
        self.is_free[np.maximum(self.of_note[self.graces < 0] - 1, 0)] = True
        last_held = np.searchsorted(self.seconds, self._note_ends[fermatas] - 1e-6) - 1
        self.is_free[last_held] = True

    def __len__(self) -> int:
        return len(self.quarters)

    def templates(self, transposition: int) -> Templates:
        main = self.graces == 0
        states, ends = self.of_note[main], self._note_ends[main]
        columns = pitch_columns(self.pitches[main] + transposition)
        struck, held = np.zeros((2, len(self), PITCH_COUNT), np.float32)
        struck[states, columns], held[states, columns] = 1, 0.5
        lengths = np.diff(self.seconds, append=max(ends.max(), self.seconds[-1] + _SIMULTANEOUS))
        for _ in range(_MOST_HELD_STATES):
            shares = np.minimum((ends - self.seconds[states]) / lengths[states], 1)
            np.maximum.at(held, (states, columns), shares.astype(np.float32))
            goes_on = (ends > self.seconds[states] + lengths[states] + 1e-3) & (
                states + 1 < len(self)
            )
            states, ends, columns = states[goes_on] + 1, ends[goes_on], columns[goes_on]
            if not len(states):
                break
        return Templates(struck, held)

    @property
    def bar_openings(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.bars, prepend=-1))

    def last_states(self) -> np.ndarray:
        """Those with which a whole performance may end."""
        found = np.searchsorted(self.bars, sorted(self.routes.last_bars), side="right") - 1
        return found[found >= 0]

    def steps(self) -> Iterator[Step]:
        for state in np.flatnonzero(np.diff(self.bars) == 0).tolist():
            yield Step(state, state + 1, True)
        openings = self.bar_openings.tolist()
        first_of_bar = dict(zip(self.bars[openings].tolist(), openings, strict=True))
        for bar, following in zip(first_of_bar, [*openings[1:], len(self)], strict=True):
            waiting = list(self.routes.steps[bar].items())
            seen: set[tuple[int, bool]] = set()
            while waiting and len(seen) < _MOST_SILENT_BARS:
                target, marked = step = waiting.pop(0)
                if target in first_of_bar:
                    yield Step(following - 1, first_of_bar[target], marked)
                elif step not in seen:
                    seen.add(step)
                    waiting += [(b, marked and m) for b, m in self.routes.steps[target].items()]

    def gaps(self, route: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quarters, and the seconds at the marked tempo, between the states of a route."""
        starts, lengths = np.array([bar[:2] for bar in self.score.bars]).T
        left, entered = self.bars[route[:-1]], self.bars[route[1:]]
        is_jump = np.diff(route) != 1
        exits, entries = is_jump * (starts + lengths)[left], is_jump * starts[entered]
        skipped_seconds = self.score.seconds(entries) - self.score.seconds(exits)
        return (
            np.diff(self.quarters[route]) - (entries - exits),
            np.diff(self.seconds[route]) - skipped_seconds,
        )


def unit(rows: np.ndarray, softness: float = 1e-6) -> np.ndarray:
    """Rows of length 1, except that those much shorter than `softness` stay near zero."""
    return rows / np.sqrt(np.einsum("ij,ij->i", rows, rows) + softness**2)[:, None]


def chroma(rows: np.ndarray) -> np.ndarray:
    return rows @ np.eye(12, dtype=np.float32)[np.arange(rows.shape[1]) % 12]


def with_chroma(rows: np.ndarray, softness: float = 1e-6) -> np.ndarray:
    """Pitches beside pitch classes, which forgive a wrong octave."""
    pitches, classes = unit(rows, softness), unit(chroma(rows), softness)
    return np.hstack([(1 - _CHROMA_SHARE) ** 0.5 * pitches, _CHROMA_SHARE**0.5 * classes])
