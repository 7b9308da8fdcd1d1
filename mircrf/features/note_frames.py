"""Cutting notes into frames, at the places where a chord might change."""

from dataclasses import replace

import numpy as np

from mircrf.music.passage import Passage

_EIGHTH = 0.5
_PULL = 0.1  # quarters: less than a demisemiquaver
_SPREAD = 0.12  # of a chord as it is played: 60 ms
_SHORTEST_FREE_FRAME = 0.3
_CHORD_NOTES = 3
_DIVISIONS = np.array([1, 2, 3, 4, 6, 8, 12])


def follows_its_bars(passage: Passage) -> bool:
    """Whether the notes keep to the beat. In a recording made with no click, the bars are idle."""
    offsets = passage.place_in_bar(np.unique(passage.starts))[0]
    agreement = np.cos(2 * np.pi * _DIVISIONS[:, None] * offsets).mean(axis=1).max()
    return bool(agreement > min(0.15 + 2 / np.sqrt(len(offsets)), 0.9))


def cut_frames(passage: Passage) -> tuple[Passage, np.ndarray]:
    """The passage with its timing tidied, and the bounds of its frames.

    A frame starts on each beat, on each quaver that has a note, and wherever a chord is struck.
    With no bars, the weightiest onsets that are not too near each other start one.
    """
    if not len(passage.bars):
        passage = _moved(passage, _chord_starts(passage.starts), passage.ends)
        return passage, np.append(_weighty_onsets(passage), passage.end)
    passage = _moved(passage, _pulled(passage, passage.starts), _pulled(passage, passage.ends))
    onsets, counts = np.unique(passage.starts, return_counts=True)
    on_quaver = is_multiple(passage.place_in_bar(onsets)[0], _EIGHTH)
    return passage, _bounds(passage, onsets[on_quaver | (counts >= _CHORD_NOTES)])


def cut_beats(passage: Passage) -> tuple[Passage, np.ndarray]:
    """As `cut_frames`, with a frame for each beat."""
    passage = cut_frames(passage)[0]
    return passage, _bounds(passage, np.empty(0))


def is_multiple(values: np.ndarray, unit: np.ndarray | float) -> np.ndarray:
    return np.abs(values - np.round(values / unit) * unit) < 1e-3


def runs(firsts: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each item's index once for each of its `counts`, and the numbers that run from its first."""
    items = np.repeat(np.arange(len(counts)), counts)
    return items, np.arange(len(items)) + (firsts - (np.cumsum(counts) - counts))[items]


def _bounds(passage: Passage, onsets: np.ndarray) -> np.ndarray:
    starts, downbeats, _, beats = passage.bars.T
    first, end = passage.starts.min(), passage.end
    spans = np.append(starts[1:], end) - downbeats
    beats = np.maximum(beats, _EIGHTH)
    bars, steps = runs(
        np.zeros(len(starts), int), np.ceil(spans / beats - 1e-3).clip(0).astype(int)
    )
    places = np.maximum(downbeats[bars] + steps * beats[bars], starts[bars])
    cuts = np.unique(np.round([*places, *onsets], 6))
    return np.array([first, *cuts[(cuts > first + 1e-3) & (cuts < end - 1e-3)], end])


def _pulled(passage: Passage, quarters: np.ndarray) -> np.ndarray:
    """What is a little off a quaver is put on it."""
    offsets = passage.place_in_bar(quarters)[0]
    gaps = np.round(offsets / _EIGHTH) * _EIGHTH - offsets
    return quarters + np.where(np.abs(gaps) <= _PULL, gaps, 0)


def _moved(passage: Passage, starts: np.ndarray, ends: np.ndarray) -> Passage:
    starts = starts.clip(0).round(6)
    return replace(passage, starts=starts, ends=np.maximum(ends, starts + _PULL).round(6))


def _chord_starts(starts: np.ndarray) -> np.ndarray:
    """Notes that are struck together, give or take, start with the first of them."""
    leaders = [-np.inf]
    for start in np.sort(starts).tolist():
        if start > leaders[-1] + _SPREAD:
            leaders.append(start)
    return np.array(leaders)[np.searchsorted(leaders, starts, side="right") - 1]


def _weighty_onsets(passage: Passage) -> np.ndarray:
    onsets, index = np.unique(passage.starts, return_inverse=True)
    lengths = np.minimum(passage.ends - passage.starts, 2)
    weights = np.bincount(index, (0.5 + lengths) * 2 ** ((60 - passage.pitches) / 18))
    weights[0] = np.inf
    near = np.searchsorted(onsets, onsets[:, None] + [-_SHORTEST_FREE_FRAME, _SHORTEST_FREE_FRAME])
    chosen, ruled_out = np.zeros((2, len(onsets)), bool)
    for onset in np.argsort(-weights, kind="stable").tolist():
        if not ruled_out[onset]:
            chosen[onset] = ruled_out[slice(*near[onset])] = True
    return onsets[chosen]
