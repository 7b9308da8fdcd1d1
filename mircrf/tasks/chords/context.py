"""Chords in context: a chain CRF over the beats, above what the chord model hears in each frame.

It knows what the networks cannot: where the bars fall, each chord's degree in the key, and what
was played when the same section came round before. Its states are the vocabulary `sevenths`,
counted from the key. Within a state, inversions and rarer chords keep the odds that were heard.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mircrf.crf import ChainCRF
from mircrf.features.chords import FRAME_SECONDS, ChordFeatures
from mircrf.features.rhythm import sums_from
from mircrf.music.key import Key
from mircrf.music.segment import Segment
from mircrf.tasks.chords.states import vocabulary_named

_STATES = vocabulary_named("sevenths")
_COUNT, _CUES = len(_STATES.states), 5
OBSERVATION_SHAPE = (2 * _COUNT + _CUES, _COUNT)
_FLOOR = 1e-4
_RETURNS = 6  # the nearest are heard, which keeps the cost linear in the length
_SLACK = 8  # beats by which a section's start may be off
_BAR = 5  # beats that are compared around each
_RETURN_VOTES, _PIN_VOTES = 2.0, 10.0
_SAME = 0.25  # a return that is this alike takes a pin


def cells_of(grid: np.ndarray, frame_count: int) -> tuple[np.ndarray, np.ndarray]:
    """The first frame and the start time of each stretch between grid points."""
    times = np.append(0.0, np.sort(grid[grid > 0]))
    frames, first = np.unique(np.round(times / FRAME_SECONDS).astype(int), return_index=True)
    return frames[frames < frame_count], times[first][frames < frame_count]


@dataclass(frozen=True)
class Context:
    """A recording, cut at its beats.

    `positions` has each beat's place in its bar, or 0 if that is unknown. `pinned` marks the frames
    whose `marginals` the user has fixed.
    """

    features: ChordFeatures
    marginals: np.ndarray
    change: np.ndarray
    times: np.ndarray
    positions: np.ndarray
    keys: Sequence[Segment]
    sections: Sequence[Segment] = ()
    pinned: np.ndarray | None = None

    def probabilities(self, crf: ChainCRF) -> np.ndarray:
        """In place of `marginals`."""
        [marginals] = crf.predict_marginals([self.observations()])
        pooled = self._heard[1]
        joint = pooled * (marginals / (_STATES.merge(pooled) + 1e-9))[:, _STATES.column_of]
        joint = _turned(joint / joint.sum(axis=1, keepdims=True), -self._tonics)
        return joint.astype(np.float32).repeat(self._lengths, axis=0)

    def observations(self) -> np.ndarray:
        """Each state's score on the beat alone and with its returns, then the cues to a change."""
        scores = [np.log(_STATES.merge(heard) + _FLOOR) for heard in self._heard]
        change = np.maximum(self.change, np.roll(self.change, 1))[self._firsts].clip(-8, 8) / 2
        beats = np.searchsorted(self.times, (self._firsts + 0.5) * FRAME_SECONDS)
        places = np.append(0, self.positions)[beats].astype(int).clip(0)
        bars = np.cumsum(places == 1)
        metre = np.column_stack([places == 1, 2 * (places - 1) == np.bincount(bars)[bars]])
        opens = np.isin(np.arange(len(places)), [first for first, _, _ in self._spans])
        # How often this piece changes chord at this place in the bar: a hymn does on every beat.
        triads = np.sqrt(vocabulary_named("majmin").merge(self._heard[0]))
        moved = np.append(0, 1 - np.vecdot(triads[1:], triads[:-1]))
        habit = ((np.bincount(places, moved) + 0.1) / (np.bincount(places) + 1))[places]
        # Centred, so that unknown bars say nothing.
        cues = change, metre - metre.mean(axis=0), opens, 4 * (habit - 0.15)
        return np.column_stack([*scores, *cues]).astype(np.float32)

    def allowed(self, masks: np.ndarray) -> np.ndarray:
        """From what labels allow in each frame, what they allow in the middle of each beat."""
        return _turned(_STATES.merge(masks[self._firsts + self._lengths // 2]), self._tonics)

    @cached_property
    def _firsts(self) -> np.ndarray:
        return cells_of(self.times, len(self.marginals))[0]

    @cached_property
    def _lengths(self) -> np.ndarray:
        return np.diff(self._firsts, append=len(self.marginals))

    @cached_property
    def _middles(self) -> np.ndarray:
        return (self._firsts + self._lengths / 2) * FRAME_SECONDS

    @cached_property
    def _tonics(self) -> np.ndarray:
        """A minor key counts as its relative major."""
        keys = [Key.parse(key.label) for key in self.keys]
        places = np.searchsorted([key.start for key in self.keys], self._middles) - 1
        return np.array([key.tonic + 3 * key.minor for key in keys])[places]

    @cached_property
    def _spans(self) -> list[tuple[int, int, str]]:
        edges = (np.searchsorted(self._middles, [s.start, s.end]) for s in self.sections)
        spans = zip(edges, self.sections, strict=True)
        return [(first, stop, one.label) for (first, stop), one in spans if stop > first]

    def _on_beats(self, frames: np.ndarray) -> np.ndarray:
        return (
            sums_from(frames.astype(np.float32, copy=False), self._firsts) / self._lengths[:, None]
        )

    @cached_property
    def _heard(self) -> tuple[np.ndarray, np.ndarray]:
        """(beats, all states) from the key: on each beat alone, and pooled with its returns."""
        own, returns = _turned(self._on_beats(self.marginals), self._tonics), list(self._returns())
        if self.pinned is not None:
            fixed = self._on_beats(self.pinned[:, None])[:, 0] > 0.5
            pins = [
                (here, there, (alike > _SAME) & fixed[there] & ~fixed[here])
                for here, there, alike in returns
            ]
            own = _pooled(own, pins, _PIN_VOTES)
        return own, _pooled(own, returns, _RETURN_VOTES)

    def _returns(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The beats of a section, those of a return, and from 0 to 1 how alike each two are.

        Both the bar and the beat itself must sound alike, so a different ending is left alone.
        """
        bands = self._on_beats(self.features.chroma).reshape(-1, 2, 12)
        degrees = (np.arange(12) + self._tonics[:, None, None]) % 12
        chroma = np.take_along_axis(bands, degrees, axis=2).reshape(-1, 24)
        chroma -= chroma.mean(axis=0)
        chroma /= np.linalg.norm(chroma, axis=1, keepdims=True) + 1e-6
        for first, stop, label in self._spans:
            here = np.arange(first, stop)
            lags = [other - first for other, _, name in self._spans if name == label]
            for lag in sorted(lags, key=abs)[1 : 1 + _RETURNS]:
                there = here + lag + np.arange(-_SLACK, _SLACK + 1)[:, None]
                elsewhere = (
                    (there >= 0) & (there < len(chroma)) & ((there < first) | (there >= stop))
                )
                there = there.clip(0, len(chroma) - 1)
                alike = np.vecdot(chroma[here], chroma[there]) * elsewhere
                best = alike.sum(axis=1).argmax()
                bar = np.convolve(alike[best], np.ones(_BAR) / _BAR)[_BAR // 2 :][: len(here)]
                yield here, there[best], bar.clip(0) * alike[best].clip(0)


def _pooled(rows: np.ndarray, returns: Sequence[Sequence[np.ndarray]], votes: float) -> np.ndarray:
    pooled = rows.copy()
    for here, there, weights in returns:
        pooled[here] += votes * weights[:, None] * rows[there]
    return pooled / pooled.sum(axis=1, keepdims=True)


def _turned(rows: np.ndarray, semitones: np.ndarray) -> np.ndarray:
    """Each row with its chords that much lower. The last column is no chord."""
    turned, step = rows.copy(), rows.shape[1] // 12
    for shift in np.unique(semitones):
        turned[semitones == shift, :-1] = np.roll(rows[semitones == shift, :-1], -step * shift, 1)
    return turned


def context_crf(
    l2: float, max_iter: int, *, by_degree: bool = True
) -> tuple[ChainCRF, dict[str, np.ndarray]]:
    """Not yet fitted; and the weights to start from, which leave what was heard nearly as it is."""
    own, triads = np.eye(_COUNT, dtype=int), vocabulary_named("majmin").column_of[_STATES.states]
    moves = 2 + triads[:, None] * _COUNT + triads if by_degree else -1
    observation = np.vstack([own - 1, 2 * own - 1, np.full((_CUES, _COUNT), -1)])
    crf = ChainCRF(
        labels=range(_COUNT),
        l2=l2,
        max_iter=max_iter,
        observation_tying=observation,
        transition_tying=np.where(triads[:, None] == triads, own, moves),
        stay_features=range(2 * _COUNT, 2 * _COUNT + _CUES),
        stay_tying=np.arange(_CUES)[:, None],
        bias_tying=-1,
        start_tying=-1,
        end_tying=-1,
    )
    return crf, {"observation": 0.45 * (observation >= 0), "transition": 0.5 * own}
