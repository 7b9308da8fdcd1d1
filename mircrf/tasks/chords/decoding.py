"""From features to each frame's posteriors, and on to the segments most likely to be right.

The single best path would favour a chord with few variants over a likelier one whose probability
is spread across sevenths and inversions. So we choose the path with the most expected credit,
where a label earns credit for each of its root, triad, quality and inversion that is right.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from mircrf.crf import best_path
from mircrf.features.chords import ATTACK_SECONDS, FRAME_SECONDS, ChordFeatures
from mircrf.features.rhythm import sums_from
from mircrf.music.chord import NO_CHORD, UNKNOWN_CHORD, Chord
from mircrf.music.segment import Segment
from mircrf.tasks.chords.context import cells_of
from mircrf.tasks.chords.feature_functions import Outputs, observations
from mircrf.tasks.chords.model import ChordModel
from mircrf.tasks.chords.states import (
    CHORDS,
    LABELS,
    NO_CHORD_STATE,
    STATE_COUNT,
    allowed_states,
    frame_masks,
    vocabulary_named,
)

_CHANGE_COST = 0.45  # frames of full credit, for each nat by which a change is unlikely
_RUNNERS_UP = 3
_TIMING_ERROR = 0.06  # seconds; the typical error of a change found from frames alone
_ATTACK_SHARPNESS = 4
_LONGEST_REST = 2.0  # seconds; a shorter gap in the music may keep its chord
_SLIVER = 2.5 * FRAME_SECONDS


def _triad(chord: Chord) -> frozenset[int]:
    return frozenset(tone for tone in chord.tones if tone <= 8)


_ASPECTS: tuple[tuple[float, Callable[[Chord], Hashable]], ...] = (
    (0.1, lambda chord: chord.root),
    (0.5, lambda chord: (chord.root, _triad(chord))),
    (0.2, lambda chord: (chord.root, chord.tones)),
    (0.2, lambda chord: (chord.root, _triad(chord), chord.bass)),
)


def allowed_mask(silent: np.ndarray, pins: Sequence[Segment]) -> np.ndarray:
    """(frames, states): what silence and the user's pinned chords allow. A pin overrules."""
    allowed = frame_masks(pins, len(silent))
    open_frames = np.asarray(allowed.all(axis=1))
    edges = np.flatnonzero(np.diff(silent, prepend=False, append=False))
    for first, stop in edges.reshape(-1, 2):
        if first == 0 or stop == len(silent) or (stop - first) * FRAME_SECONDS > _LONGEST_REST:
            allowed[first:stop][open_frames[first:stop]] = allowed_states(NO_CHORD)
    return allowed


def posteriors(
    model: ChordModel,
    features: ChordFeatures,
    allowed: np.ndarray | None = None,
    outputs: Outputs | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The CRF's marginals (frames, states) within `allowed`, and each frame's change feature."""
    vocabulary = vocabulary_named(model.vocabulary)
    masks = None if allowed is None else [vocabulary.merge(allowed)]
    observed = observations(features, model.networks, allowed, model.own, outputs)
    [marginals] = model.crf.predict_marginals([observed], masks)
    if len(vocabulary.states) == STATE_COUNT:
        return marginals.astype(np.float32, copy=False), observed[:, -1].copy()
    probabilities = np.zeros((len(features), STATE_COUNT), np.float32)
    probabilities[:, vocabulary.states] = marginals
    return probabilities, observed[:, -1].copy()


def decode(
    probabilities: np.ndarray,
    change: np.ndarray,
    states: np.ndarray,
    duration: float,
    grid: np.ndarray | None = None,
) -> list[Segment]:
    """Segments from 0 to `duration` that change only at the times of `grid`, if there is one.

    `probabilities` is (frames, len(states)), and `change` each frame's log odds of a new chord.
    """
    credits = _credit(tuple(states.tolist()))
    cost = _CHANGE_COST * np.logaddexp(0, -change)
    if grid is None:
        credit = probabilities @ credits
        path = _smoothest(credit, cost)
        starts = np.flatnonzero(np.diff(path, prepend=-1))
        times = [0.0, *(_crossing(credit, path, start) for start in starts[1:])]
    else:
        cells, cell_times = cells_of(grid, len(cost))
        credit = sums_from(probabilities, cells) @ credits
        cell_path = _smoothest(credit, np.minimum(cost, np.roll(cost, 1))[cells])
        changes = np.flatnonzero(np.diff(cell_path, prepend=-1))
        path = np.repeat(cell_path, np.diff(cells, append=len(cost)))
        starts, times = cells[changes], cell_times[changes].tolist()
    spans = zip(pairwise([*starts, len(path)]), pairwise([*times, duration]), strict=True)
    return [
        _segment(start, end, path[first], probabilities[first:stop].mean(axis=0), states)
        for (first, stop), (start, end) in spans
        if end > start
    ]


def snap_to_attacks(segments: list[Segment], attacks: np.ndarray) -> list[Segment]:
    """Move each change towards the strongest attack near it, by under half of either chord."""
    times = (np.arange(len(attacks)) + 0.5) * ATTACK_SECONDS
    edges = [segments[0].start]
    for before, after in pairwise(segments):
        back, ahead = (min(0.45 * (c.end - c.start), 3 * _TIMING_ERROR) for c in (before, after))
        near = slice(*np.searchsorted(times, [after.start - back, after.start + ahead]))
        if attacks[near].any():
            weights = (attacks[near] / attacks[near].max()) ** _ATTACK_SHARPNESS
            weights = weights * np.exp(-0.5 * ((times[near] - after.start) / _TIMING_ERROR) ** 2)
            edges.append(round(float(np.average(times[near], weights=weights)), 3))
        else:
            edges.append(after.start)
    spans = zip(segments, pairwise([*edges, segments[-1].end]), strict=True)
    return [replace(item, start=start, end=end) for item, (start, end) in spans if end > start]


@cache
def _credit(states: tuple[int, ...]) -> np.ndarray:
    """(true state, chosen state)."""
    credit = np.zeros((len(states), len(states)), np.float32)
    for weight, aspect in _ASPECTS:
        numbers: dict[Hashable, int] = {}
        values = (None if state == NO_CHORD_STATE else aspect(CHORDS[state]) for state in states)
        classes = np.array([numbers.setdefault(value, len(numbers)) for value in values])
        credit += weight * (classes[:, None] == classes)
    return credit


def _smoothest(credit: np.ndarray, change_cost: np.ndarray) -> np.ndarray:
    free_moves = np.zeros((credit.shape[1],) * 2, np.float32)
    stay = np.broadcast_to(change_cost[:, None], credit.shape)
    return best_path(credit, free_moves, stay=stay)[0]


def _crossing(credit: np.ndarray, path: np.ndarray, frame: int) -> float:
    """When, between the middles of two frames, the new chord overtakes the old."""
    before, after = credit[frame - 1 : frame + 1, path[frame - 1 : frame + 1]] @ [-1, 1]
    offset = np.clip(before / (before - after) - 0.5, -0.45, 0.45) if after > before else 0.0
    # The last frame may end early, so a change into it can only move back.
    offset = min(offset, 0.0) if frame == len(path) - 1 else offset
    return round(float((frame + offset) * FRAME_SECONDS), 3)


def _segment(
    start: float, end: float, column: int, means: np.ndarray, states: np.ndarray
) -> Segment:
    likeliest = np.argsort(-means)[: _RUNNERS_UP + 1]
    others = [other for other in likeliest.tolist() if other != column][:_RUNNERS_UP]
    alternatives = tuple((LABELS[states[other]], round(float(means[other]), 3)) for other in others)
    confidence = round(float(means[column]), 3)
    return Segment(start, end, LABELS[states[column]], confidence, alternatives=alternatives)


def with_pins(decoded: Sequence[Segment], pins: Sequence[Segment]) -> list[Segment]:
    """Put the pins in as the user wrote them, since decoding rounds their times and labels."""
    duration = decoded[-1].end
    pins = [
        Segment(pin.start, min(pin.end, duration), pin.label, 1.0)
        for pin in pins
        if pin.start < duration and pin.label != UNKNOWN_CHORD
    ]
    if not pins:
        return list(decoded)
    edges = [0.0, *(time for pin in pins for time in (pin.start, pin.end)), duration]
    gaps = list(pairwise(edges))[::2]
    between = [
        segment for start, end in gaps if end > start for segment in _fill(decoded, start, end)
    ]
    return sorted([*pins, *between], key=lambda segment: segment.start)


def _fill(decoded: Sequence[Segment], start: float, end: float) -> list[Segment]:
    """The decoded chords of a gap, without the slivers that rounding leaves beside a pin."""
    margin = min(_SLIVER, (end - start) / 3)
    inside = [item for item in decoded if item.end > start + margin and item.start < end - margin]
    inside[0] = replace(inside[0], start=start)
    inside[-1] = replace(inside[-1], end=end)
    return inside
