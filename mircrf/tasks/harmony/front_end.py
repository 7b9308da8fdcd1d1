"""The harmony front end: frames where a chord might change, and what their notes say.

The features are (frames, 12, channels), and transposing the music only rolls their second axis.
The last `TIMING_CHANNELS` describe the frame itself, and are the same for all twelve.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mircrf.features import FrontEnd
from mircrf.music.passage import Passage

Cutter = Callable[[Passage], tuple[Passage, np.ndarray]]

_EIGHTH = 0.5
_PULL = 0.1  # quarters: less than a demisemiquaver
_SPREAD = 0.12  # of a chord as it is played: 60 ms
_SHORTEST_FREE_FRAME = 0.3
_CHORD_NOTES = 3
_DIVISIONS = np.array([1, 2, 3, 4, 6, 8, 12])
CHANNELS, TIMING_CHANNELS = 37, 11
METRE = [27, 28, 29]  # the channels of the downbeat, the half bar and the beat
_NO_NOTE = 128
_NEIGHBOURHOODS = ((-1.5, 1.5), (-8, 0), (0, 8), (-32, 32), (-np.inf, np.inf))  # quarters
_LEGATO = 0.3  # the most by which a note may miss the start of the next in its line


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


def note_features(passage: Passage, bounds: np.ndarray) -> np.ndarray:
    """For the frames between `bounds`, which must span the notes."""
    table = _Table(passage, bounds)
    sounding = table.total(table.shares)
    channels = [
        sounding.clip(max=1),
        np.log1p(sounding),
        *_attacks(table),
        *_registers(table),
        *_melodic_roles(table),
        _sharpness(table),
        *_surroundings(sounding.clip(max=1), bounds),
    ]
    features = np.empty((len(bounds) - 1, 12, CHANNELS), np.float32)
    features[..., :-TIMING_CHANNELS] = np.stack(channels, axis=-1)
    features[..., -TIMING_CHANNELS:] = _timing(table)[:, None]
    return features


class _Table:
    """A row for each frame of each note."""

    def __init__(self, passage: Passage, bounds: np.ndarray) -> None:
        self.passage, self.bounds, self.size = passage, bounds, len(bounds) - 1
        first = np.searchsorted(bounds[:-1], passage.starts + 1e-4) - 1
        end = np.searchsorted(bounds[:-1], passage.ends - 1e-4)
        self.notes, self.frames = runs(first, np.maximum(end - first, 1))
        self.pitches = passage.pitches[self.notes]
        opening, closing = bounds[self.frames], bounds[self.frames + 1]
        starts, ends = passage.starts[self.notes], passage.ends[self.notes]
        self.delays, self.remaining = starts - opening, ends - opening
        self.shares = (np.minimum(ends, closing) - np.maximum(starts, opening)) / (
            closing - opening
        )
        self._cells = 12 * self.frames + self.pitches % 12

    def total(self, values: np.ndarray) -> np.ndarray:
        """(frames, 12): the sum of a value over the rows of each pitch class."""
        return np.bincount(self._cells, values, 12 * self.size).reshape(-1, 12)

    def most(self, values: np.ndarray) -> np.ndarray:
        """The same for the greatest value, or 0."""
        greatest = np.zeros(12 * self.size)
        np.maximum.at(greatest, self._cells, values.astype(float))
        return greatest.reshape(-1, 12)


def _attacks(table: _Table) -> list[np.ndarray]:
    """Struck with the frame, held over, or struck later; and how long the note has yet to run."""
    struck, held = np.abs(table.delays) < 1e-3, table.delays <= -1e-3
    later = ~struck & ~held
    return [*map(table.most, (struck, held, later)), np.log1p(table.most(table.remaining)) / 2]


def _registers(table: _Table) -> list[np.ndarray]:
    """The bass as the frame opens, within it, around it and at the end; the top; the heights."""
    opening = table.delays < 1e-3
    lowest = _NO_NOTE - table.most(_NO_NOTE - table.pitches)
    present, bass = lowest < _NO_NOTE, lowest.min(axis=1, keepdims=True)
    padded = np.pad(lowest, [(2, 1), (0, 0)], constant_values=_NO_NOTE)
    nearby = np.minimum.reduce([padded[shift : shift + table.size] for shift in range(4)])
    final_bass = _winner(_NO_NOTE - lowest[-3:].min(axis=0, keepdims=True))
    return [
        _winner(table.most((_NO_NOTE - table.pitches) * opening)),
        _winner(_NO_NOTE - lowest),
        _winner(_NO_NOTE - nearby),
        np.broadcast_to(final_bass, lowest.shape),
        _winner(table.most((table.pitches + 1) * opening)),
        present * (lowest - 60) / 18,
        present * np.exp((bass - lowest) / 9),
    ]


def _winner(values: np.ndarray) -> np.ndarray:
    return (values == values.max(axis=1, keepdims=True)) & (values > 0)


def _melodic_roles(table: _Table) -> list[np.ndarray]:
    """Signs of non-chord tones: passing and neighbour notes, suspensions and appoggiaturas."""
    passage = table.passage
    falls, rises, approached = np.zeros((3, len(passage.starts)), bool)
    # With the pitches laid end to end in time, one search finds the next note at any pitch.
    stride = passage.end + 10
    places = passage.pitches * stride + passage.starts
    order = np.argsort(places)
    places = np.append(places[order], np.inf)
    earliest = np.maximum(passage.ends - _LEGATO, (passage.starts + passage.ends) / 2)
    for step in (-2, -1, 1, 2):
        line = (passage.pitches + step) * stride
        following = np.searchsorted(places, line + earliest)
        found = places[following] < line + passage.ends + _LEGATO
        (rises if step > 0 else falls)[found] = True
        approached[order[following[found]]] = True
    leaves = falls | rises
    roles = (falls, rises, approached, approached & leaves, ~approached & ~leaves)
    shares = [table.total(table.shares * role[table.notes]).clip(max=1) for role in roles]
    return [*shares, table.most(falls[table.notes] & (table.delays <= -1e-3))]


def _sharpness(table: _Table) -> np.ndarray:
    """How far a note is spelled to the sharp side of those around it: G# is not Ab."""
    fifths = table.passage.fifths[table.notes]
    known, fifths = ~np.isnan(fifths), np.nan_to_num(fifths)
    counts, sums = table.total(known), table.total(fifths)
    around = [_within(part.sum(axis=1), table.bounds, -8, 8) for part in (sums, counts)]
    centre = around[0] / np.maximum(around[1], 1)
    return ((sums - counts * centre[:, None]) / np.maximum(counts, 1) / 4).clip(-3, 3)


def _surroundings(sounding: np.ndarray, bounds: np.ndarray) -> list[np.ndarray]:
    """Each pitch class's share of the time, from the nearest beats up to the whole piece."""
    durations = sounding * np.diff(bounds)[:, None]
    totals = [_within(durations, bounds, *reach) for reach in _NEIGHBOURHOODS]
    # The root brings out rare notes, such as the leading note of a new key.
    shares = [np.sqrt(total / (total.sum(axis=1, keepdims=True) + 1e-6)) for total in totals]
    last_heard = np.maximum.accumulate(np.where(sounding > 0, bounds[1:, None], -np.inf))
    return [*(3 * share - 0.7 for share in shares), np.exp((last_heard - bounds[1:, None]) / 6)]


def _within(values: np.ndarray, bounds: np.ndarray, before: float, after: float) -> np.ndarray:
    """For each frame, the sum over the frames that start in a window around its own start."""
    starts = bounds[:-1]
    sums = np.cumsum(np.insert(values, 0, 0, axis=0), axis=0)
    first, end = (np.searchsorted(starts, starts + reach - 1e-3) for reach in (before, after))
    return sums[end] - sums[first]


def _timing(table: _Table) -> np.ndarray:
    passage, starts = table.passage, table.bounds[:-1]
    metre = np.zeros((6, table.size))
    if len(passage.bars):
        offsets, full, beat = passage.place_in_bar(starts)
        on_beat = is_multiple(offsets, beat)
        metre[:] = [
            np.ones(table.size),
            is_multiple(offsets, full),
            is_multiple(offsets, full / 2) & on_beat,
            on_beat,
            is_multiple(offsets, 0.5),
            np.log2(full / 3).clip(-2, 2),
        ]
    others = [
        np.log2(np.diff(table.bounds) / 0.5).clip(-2, 3) / 2,
        table.most(passage.fermatas[table.notes]).max(axis=1),
        np.exp((starts[0] - starts) / 4),
        np.exp((starts - starts[-1]) / 4),
        np.full(table.size, np.isfinite(passage.fifths).any()),
    ]
    return np.column_stack([*metre, *others])


def framed_notes(passage: Passage, cut: Cutter = cut_frames) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of the frames, and their features."""
    passage, bounds = cut(passage)
    return bounds, note_features(passage, bounds)


NOTE_FRONT_END = FrontEnd("notes", 1, framed_notes).register()
