"""The music21 baseline: its `chordify`, its names for chords, and its key finders.

As it comes, that names every passing note's slice and finds one key. The tuned form pools the
slices of a span and finds a key for each bar, with the settings that do best on the development
share.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mircrf.experiments.cache import Entry, cached
from mircrf.music.chord import UNKNOWN_CHORD, Chord
from mircrf.music.passage import Passage
from mircrf.music.spelling import letter_and_alter
from mircrf.music.timeline import Timeline
from mircrf.tasks.harmony.evaluation import score_analysis
from mircrf.tasks.harmony.front_end import cut_beats, is_multiple
from mircrf.tasks.harmony.training import Example

_FINDERS = (
    "AardenEssen",
    "KrumhanslSchmuckler",
    "BellmanBudge",
    "TemperleyKostkaPayne",
    "SimpleWeights",
)
_SPANS = ("slice", "beat", "half bar", "bar")
_LEAST_SHARES = (0.0, 0.3, 0.55)
_REACHES = (1, 2, 4, 8, 16, 10**6)


class Options(NamedTuple):
    """The defaults are music21's own.

    In a `span`, a note counts if it lasts `least_share` as long as the longest. With `hold`, what
    is no triad or seventh keeps the chord before it. A key is found from `reach` bars either way.
    """

    span: str = "slice"
    least_share: float = 0.0
    hold: bool = False
    finder: str = _FINDERS[0]
    reach: int = _REACHES[-1]


class Slices(NamedTuple):
    """What `chordify` gives: for each slice and pitch class, its lowest pitch and its spelling."""

    bounds: np.ndarray
    lowest: np.ndarray  # infinite where it is silent
    fifths: np.ndarray


def chordified(passage: Passage, folder: Path) -> Slices:
    return Slices(**cached(folder, ("chordify", 1, passage), lambda: _chordify(passage))[1])


def analyse(passage: Passage, slices: Slices, options: Options) -> Timeline:
    starts, labels = _chords(passage, slices, options)
    bars = np.searchsorted(passage.bars[:, 0], starts + 1e-6) - 1
    keys = find_keys(passage, options.finder, options.reach)[bars]
    return Timeline(np.append(starts, slices.bounds[-1]), keys, labels)


def tuned(examples: Sequence[Example], folder: Path) -> Options:
    """The span for the best chords, and then the key finder for the best keys."""
    pieces = [(example, chordified(example.passage, folder)) for example in examples]
    analysed = cache(lambda n, options: analyse(pieces[n][0].passage, pieces[n][1], options))

    def total(options: Options, measure: str) -> float:
        marks = (
            score_analysis(e.analyses[0], analysed(n, options)) for n, e in enumerate(examples)
        )
        return sum(scores["quarters"] * scores.get(measure, 0) for scores in marks)

    def right_keys(finder: str, reach: int) -> float:
        right = 0.0
        for example in examples:
            quarters = np.arange(0.25, example.passage.end)
            bars = np.searchsorted(example.passage.bars[:, 0], quarters) - 1
            found = find_keys(example.passage, finder, reach)[bars]
            right += (found == example.analyses[0].at(quarters)[0]).sum()
        return right

    pooled = [Options(span, share, True) for span in _SPANS[1:] for share in _LEAST_SHARES]
    best = max([Options(), Options(hold=True), *pooled], key=lambda one: total(one, "chord"))
    finder, reach = max(product(_FINDERS, _REACHES), key=lambda pair: right_keys(*pair))
    return best._replace(finder=finder, reach=reach)


def find_keys(passage: Passage, finder: str, reach: int) -> np.ndarray:
    """Each bar's key, as `analyze` would find it in the bars around, but for all bars at once."""
    bars = np.searchsorted(passage.bars[:, 0], passage.starts + 1e-6) - 1
    durations = np.zeros((len(passage.bars) + 1, 12))
    np.add.at(durations, (bars + 1, passage.pitches % 12), passage.ends - passage.starts)
    sums, index = durations.cumsum(axis=0), np.arange(len(passage.bars))
    around = sums[(index + reach + 1).clip(max=len(index))] - sums[(index - reach).clip(0)]
    return (around @ _profiles(finder)).argmax(axis=1)


@cache
def _profiles(finder: str) -> np.ndarray:
    """(12, keys), standardised so that the greatest product is the best correlation."""
    from music21.analysis import discrete

    modes = [np.array(getattr(discrete, finder)().getWeights(m)) for m in ("major", "minor")]
    modes = [(weights - weights.mean()) / weights.std() for weights in modes]
    return np.column_stack([np.roll(weights, tonic) for tonic in range(12) for weights in modes])


def _chordify(passage: Passage) -> Entry:
    from music21 import note, stream

    # music21 quantises MIDI, which has no spellings, as it reads it.
    grid = 24 if np.isfinite(passage.fifths).any() else 4
    starts, ends = (np.round(times * grid) / grid for times in (passage.starts, passage.ends))
    notes = stream.Stream()
    for start, end, pitch in zip(starts, ends, passage.pitches.tolist(), strict=True):
        notes.coreInsert(start, note.Note(pitch, quarterLength=max(end - start, 1 / grid)))
    notes.coreElementsChanged()
    slices = list(notes.chordify(addTies=False, copyPitches=False).notesAndRests)
    bounds = np.array(
        [*(item.offset for item in slices), max(ends.max(), starts.max() + 1 / grid)], float
    )
    lowest, fifths = np.full((len(slices), 12), np.inf), np.full((len(slices), 12), np.nan)
    for row, item in zip(lowest, slices, strict=True):
        for pitch in sorted((head.midi for head in item.pitches), reverse=True):
            row[pitch % 12] = pitch
    # Each pitch class is spelled as it last was in the score.
    struck = np.searchsorted(bounds[:-1], starts + 1e-6) - 1
    fifths[struck, passage.pitches % 12] = passage.fifths
    latest = np.maximum.accumulate(np.isfinite(fifths) * np.arange(len(slices))[:, None])
    return None, {"bounds": bounds, "lowest": lowest, "fifths": fifths[latest, np.arange(12)]}


def _chords(passage: Passage, slices: Slices, options: Options) -> tuple[np.ndarray, np.ndarray]:
    starts = slices.bounds[:-1] if options.span == "slice" else _spans(passage, options.span)
    edges = np.union1d(slices.bounds, starts[starts < slices.bounds[-1]]).round(6)
    edges = np.unique(edges[edges >= slices.bounds[0] - 1e-6])
    source = np.searchsorted(slices.bounds, edges[:-1] + 1e-5).clip(1, len(slices.lowest)) - 1
    firsts = np.unique(np.searchsorted(edges[:-1], starts - 1e-5).clip(max=len(source) - 1))
    lowest = slices.lowest[source]
    durations = np.add.reduceat(np.isfinite(lowest) * np.diff(edges)[:, None], firsts)
    basses = np.minimum.reduceat(lowest, firsts)
    spellings = slices.fifths[source[np.append(firsts[1:], len(source)) - 1]]
    labels = [UNKNOWN_CHORD]
    for weights, heights, fifths in zip(
        durations, basses.tolist(), spellings.tolist(), strict=True
    ):
        count = int(np.count_nonzero(weights > options.least_share * weights.max()))
        longest = np.lexsort((heights, -weights))[:count].tolist()
        # Dropping the shortest notes, one at a time, may leave a chord.
        label = labels[-1]
        for size in range(min(count, 4), 1, -1) if options.hold else [count] * bool(count):
            kept = sorted(longest[:size], key=heights.__getitem__)
            names = (_name(p, fifths[p]) for p in (kept[0], *sorted(kept[1:])))
            found, is_common = _named(tuple(names))
            if (is_common and (size > 2 or count == 2)) or not options.hold:
                label = found
                break
        labels.append(label)
    return edges[firsts], np.array(labels[1:])


def _spans(passage: Passage, span: str) -> np.ndarray:
    beats = cut_beats(passage)[1][:-1]
    offsets, full, _ = passage.place_in_bar(beats)
    chosen = is_multiple(offsets, full / (2 if span == "half bar" else 1)) | (span == "beat")
    return np.union1d(beats[0], beats[chosen])


def _name(pitch_class: int, fifths: float) -> str | int:
    if fifths != fifths or abs(fifths) > 15:  # NaN
        return pitch_class
    letter, alter = letter_and_alter(int(fifths))
    return letter + "#" * alter + "-" * -alter


@cache
def _named(notes: tuple[str | int, ...]) -> tuple[str, bool]:
    """The label of notes with the bass first, and whether it is a triad or a seventh."""
    from music21 import chord, pitch

    heads = [pitch.Pitch(note) for note in notes]
    for height, head in enumerate(heads):
        head.octave = 4 if height else 2
    found = chord.Chord(heads)
    if isinstance(notes[0], int):
        found = found.simplifyEnharmonics()
    root, tones = found.root().pitchClass, {head.pitchClass for head in heads}
    if found.isIncompleteMajorTriad() or found.isIncompleteMinorTriad():
        tones.add((root + 7) % 12)
    elif found.isAugmentedSixth():
        root = heads[0].pitchClass
    named = Chord(
        root, frozenset((t - root) % 12 for t in tones), (heads[0].pitchClass - root) % 12
    )
    if named.tones in ({0, 4, 10}, {0, 3, 10}, {0, 4, 11}) and not found.isAugmentedSixth():
        named = Chord(root, named.tones | {7}, named.bass)
    is_tertian = named.quality is not None and "sus" not in named.quality
    return named.harte(), is_tertian or found.isAugmentedSixth()
