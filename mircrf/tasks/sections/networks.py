"""A recording cut into bars, and two small networks that hear which bars repeat which.

The networks are given chroma alone, so that they can learn from real songs whose audio we lack.
The first walks the diagonals of the bars' similarity matrices; the second walks the bars.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mircrf.features.chords import FRAME_SECONDS, ChordFeatures
from mircrf.features.rhythm import FRAME_RATE, RhythmFeatures, means_between
from mircrf.nn.trunk import NUMPY, Level, Network, Operations, Trunk, forward, log_softmax

FUNCTIONS = ("Intro", "Verse", "Pre-chorus", "Chorus", "Bridge", "Instrumental", "Outro")
BAR_SECONDS = (1.25, 3.2)  # shorter bars are joined, and longer ones divided
PITCH_BANDS, ONSET_BANDS = 14, 8
_KINDS = 8  # dimensions of a space in which the bars of one music lie close
PAIR_TRUNK = Trunk(25, 10, (Level(1, (1, 2, 4, 8)),), channels=16)
BAR_TRUNK = Trunk(72, 1 + len(FUNCTIONS) + _KINDS, (Level(1, (1, 2, 4, 8, 16, 1)),), channels=32)

_SLICES = 8  # of a bar
_MOST_BARS = 600  # every pair is compared, so the bars of a longer recording are joined
_HANDICAP = 0.1  # of a match that needs another key, or other bar lines


class Frames(NamedTuple):
    """On the chord front end's grid. A corpus that publishes only chroma has no `timbre`."""

    chroma: np.ndarray
    timbre: np.ndarray | None = None  # levels in `PITCH_BANDS`, then onsets in `ONSET_BANDS`

    @classmethod
    def of(cls, chords: ChordFeatures, rhythm: RhythmFeatures) -> Self:
        assert chords.spectrum is not None
        levels = chords.spectrum[..., 0].reshape(len(chords), PITCH_BANDS, -1).mean(axis=2)
        onsets = rhythm.onsets.reshape(len(rhythm), ONSET_BANDS, -1).mean(axis=2)
        edges = np.round(np.arange(len(chords) + 1) * FRAME_SECONDS * FRAME_RATE).astype(int)
        return cls(chords.chroma, np.hstack([levels, means_between(onsets, edges[:-1], edges[1:])]))

    def change(self, span: int) -> np.ndarray:
        """How far the `span` frames from each one differ in harmony from those before it."""
        return np.asarray(np.linalg.norm(step(self.chroma, span), axis=1))

    def bars(self, downbeats: Sequence[float] | np.ndarray) -> "Bars":
        """From the first sound to the last. Where downbeats are lacking, the pace is kept."""
        audible = np.flatnonzero(self.chroma.any(axis=1))
        first, last = FRAME_SECONDS * (audible[[0, -1]] + [0, 1] if len(audible) else np.r_[0, 1])
        inside = np.array([time for time in downbeats if first < time < last])
        usual = float(np.median(np.diff(inside))) if len(inside) > 2 else 2.0
        shortest = max(BAR_SECONDS[0], (last - first) / _MOST_BARS)
        if (joined := int(np.ceil(shortest / usual))) > 1:
            change = self.change(round(usual / FRAME_SECONDS))[(inside / FRAME_SECONDS).astype(int)]
            inside = inside[np.bincount(np.arange(len(inside)) % joined, change, 1).argmax() :]
        inside = inside[::joined]
        usual *= joined / np.ceil(usual / max(BAR_SECONDS[1], 2 * shortest))
        known = np.r_[first, inside[np.minimum(inside - first, last - inside) > usual / 2], last]
        counts = np.r_[0, np.round(np.diff(known) / usual).clip(min=1).cumsum()]
        return self.cut(np.interp(np.arange(counts[-1] + 1), counts, known))

    def cut(self, lines: np.ndarray) -> "Bars":
        places = np.arange(_SLICES * (len(lines) - 1) + 1) / _SLICES
        edges = np.round(np.interp(places, np.arange(len(lines)), lines) / FRAME_SECONDS)
        starts, stops = (one.astype(int).reshape(-1, _SLICES) for one in (edges[:-1], edges[1:]))
        stops = np.maximum(stops, starts + 1)
        timbre = None if self.timbre is None else means_between(self.timbre, starts, stops)
        return Bars(lines, means_between(self.chroma, starts, stops), timbre)


class Bars(NamedTuple):
    """The times of the bar lines, and `Frames` as (bars, slices, features)."""

    lines: np.ndarray
    chroma: np.ndarray
    timbre: np.ndarray | None = None


class Activations(NamedTuple):
    """What the networks say, in log odds unless noted."""

    opening: np.ndarray  # (bars,): a section opens here
    functions: np.ndarray  # (bars, FUNCTIONS): log probabilities
    same: np.ndarray  # (bars, bars): the two are in sections of the same music
    aligned: np.ndarray  # (bars, bars): and at the same place in them
    harmony: np.ndarray  # (bars, bars): the first of the `similarities`


@dataclass(frozen=True)
class Networks:
    pairs: Network
    bars: Network

    def __call__(self, bars: Bars) -> Activations:
        heard = self.logits(bars, NUMPY)
        return heard._replace(functions=log_softmax(heard.functions))

    def logits(self, bars: Bars, ops: Operations) -> Activations:
        similar, index = similarities(bars), np.arange(count := len(bars.chroma))
        # Diagonals that wrap round meet every pair within half as many lags as there are bars.
        partners = (index + np.arange(count // 2 + 1)[:, None]) % count
        diagonals = ops.constant(_pair_inputs(similar, partners))
        walked = forward(self.pairs.trunk, self.pairs.weights, diagonals, ops)
        places, numbers = np.empty((count, count), int), np.arange(partners.size)
        places[index, partners] = places[partners, index] = numbers.reshape(partners.shape)
        pairs = walked.reshape(partners.size, -1)[ops.constant(places)]

        # A bar learns of its strongest matches before and after it, and of how many it has.
        strengths = ops.relu(pairs + 1)
        sides = np.stack([index < index[:, None], index > index[:, None]], axis=1, dtype="f4")
        strongest = (ops.constant(sides) @ (strengths**2) ** 2 + 0.01) ** 0.25 / 3
        matches = strongest.reshape(count, -1), strengths.mean(1)
        inputs = ops.concat([ops.constant(_bar_inputs(bars, similar)), *matches], -1)
        own = forward(self.bars.trunk, self.bars.weights, inputs[None], ops)[0]
        kinds = own[:, -_KINDS:]
        same = pairs[..., 0] - ((kinds[:, None] - kinds) ** 2).sum(-1)
        return Activations(own[:, 0], own[:, 1:-_KINDS], same, pairs[..., 1], similar[0])

    def check(self) -> None:
        self.pairs.check_fits(PAIR_TRUNK)
        self.bars.check_fits(BAR_TRUNK)


def similarities(bars: Bars) -> np.ndarray:
    """(10, bars, bars): the first allows for a change of key and for misplaced bar lines."""
    best = _best_match(bars.chroma)
    centred = bars.chroma - bars.chroma.mean(axis=(0, 1))
    means, index = centred.mean(axis=1), np.arange(len(centred))
    # Bars of one music match the same bars, and those of one section match at the same lags.
    others = best * (index != index[:, None])
    repeats = means_between(by_lag(others).clip(min=0) ** 2, index - 1, index + 2)
    lags = np.maximum(repeats - np.quantile(repeats, 0.85, axis=1, keepdims=True), 0)
    kin = means_between(others.clip(min=0) ** 2, index - 2, index + 3)
    views = (
        centred[..., :12],  # the bass
        centred[..., 12:],
        centred - means[:, None],  # the tune and the rhythm, without the chord
        means,
        means_between(means, index - 1, index + 2),
        bars.chroma - bars.chroma.mean(),  # which shows whether the bars differ much at all
        _texture(bars),
        *(peaks - peaks.mean(axis=0) for peaks in (kin, lags)),
    )
    return np.stack([best, *(unit(view) @ unit(view).T for view in views)])


def _best_match(chroma: np.ndarray) -> np.ndarray:
    """The similarity under whichever transposition or slip suits the bars around each pair."""
    voices = chroma.reshape(len(chroma), _SLICES, 2, 12)
    voices = unit(voices - voices.mean(axis=3, keepdims=True)).reshape(voices.shape)
    moved = [np.roll(voices, semitones, axis=3) for semitones in range(12)]
    moved += [np.roll(voices, 24 * slip) for slip in (-4, -2, 2, 4)]
    matches = voices.reshape(len(chroma), -1) @ np.reshape(moved, (16, len(chroma), -1)).mT
    around = matches.copy()
    for lag in range(1, 4):
        around[:, lag:, lag:] += matches[:, :-lag, :-lag]
        around[:, :-lag, :-lag] += matches[:, lag:, lag:]
    around[0] += 7 * _HANDICAP
    return np.asarray(np.take_along_axis(matches, around.argmax(axis=0)[None], axis=0)[0])


def _pair_inputs(similar: np.ndarray, partners: np.ndarray) -> np.ndarray:
    count = partners.shape[1]
    index = np.arange(count)
    nearest = np.where(np.eye(count, dtype=bool), 0, similar).max(axis=2)
    own, lags = similar[:, index, partners], np.abs(index - partners)
    shortfall = own - (nearest[:, None] + nearest[:, partners]) / 2
    ends = np.minimum(index, partners) == 0, np.maximum(index, partners) == count - 1
    places = np.log1p(lags) / 2 - 1.5, lags % 2 == 0, lags % 4 == 0, *ends
    return np.stack([*(2 * own), *(3 * shortfall + 1), *places], axis=2, dtype=np.float32)


def _bar_inputs(bars: Bars, similar: np.ndarray) -> np.ndarray:
    """The chord, from the likeliest tonic; texture; novelty; and the place in the song."""
    means, texture = bars.chroma.mean(axis=1), _texture(bars)
    weights = means.mean(axis=0).reshape(2, 12).sum(axis=0)
    tonic = int((weights + np.roll(weights, -7) / 2).argmax())
    chords = np.roll(means.reshape(-1, 2, 12), -tonic, axis=2).reshape(-1, 24)
    novelty = [np.linalg.norm(step(x, n), axis=1) for x in (means, texture / 2) for n in (1, 4, 8)]
    novelty += [
        1 - np.r_[1, 1, similar[view].diagonal(3), 1][-len(means) :] for view in (0, -2, -1)
    ]
    seconds, before = np.diff(bars.lines), bars.lines[:-1] - bars.lines[0]
    after, usual = bars.lines[-1] - bars.lines[1:], np.median(seconds)
    place = before / seconds.sum() - 0.5, np.exp(-before / 15), np.exp(-after / 15)
    pace = np.full(len(seconds), np.log(usual / 2)), np.abs(seconds / usual - 1).clip(max=0.5) * 2
    columns = chords - chords.mean(axis=0), texture / 2, *novelty, *place, *pace
    return np.column_stack(columns).astype(np.float32)


def _texture(bars: Bars) -> np.ndarray:
    """What chroma betrays of the arrangement: how full and how restless each voice is."""
    voices = bars.chroma.reshape(-1, _SLICES, 2, 12)
    parts = voices, np.abs(np.diff(voices, axis=1))
    return standardised(np.hstack([part.mean(axis=(1, 3)) for part in parts]), 0.01)


def by_lag(matrix: np.ndarray) -> np.ndarray:
    """With its diagonals, which wrap round, as columns."""
    index = np.arange(len(matrix))
    return np.take_along_axis(matrix, (index[:, None] + index) % len(matrix), axis=1)


def step(values: np.ndarray, span: int) -> np.ndarray:
    """The mean of the `span` rows from each one, less that of those before it; 0 at the first."""
    index = np.arange(len(values))
    rise = means_between(values, index, index + span) - means_between(values, index - span, index)
    rise[0] = 0
    return np.asarray(rise)


def standardised(values: np.ndarray, floor: float) -> np.ndarray:
    """`floor` is a deviation too small to matter, and keeps it from being blown up."""
    scaled = (values - values.mean(axis=0)) / np.hypot(values.std(axis=0), floor)
    return np.asarray(scaled.clip(-4, 4))


def unit(values: np.ndarray) -> np.ndarray:
    """Each row flattened, and of length 1 unless it is faint."""
    flat = values.reshape(len(values), -1)
    return np.asarray(flat / np.hypot(np.linalg.norm(flat, axis=1, keepdims=True), 0.1))
