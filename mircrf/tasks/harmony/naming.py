"""From the numbers of decoded frames to chords with names, numerals and places."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from mircrf.music.chord import NO_CHORD, UNKNOWN_CHORD, Chord, parse_harte
from mircrf.music.key import Key
from mircrf.music.numeral import name_numeral
from mircrf.music.passage import Passage
from mircrf.music.score import ChordSymbol, Score
from mircrf.music.spelling import note_name, spelled_near
from mircrf.tasks.harmony.decoding import Decoded, changes
from mircrf.tasks.harmony.result import ScoreChord
from mircrf.tasks.harmony.states import CHORDS, inverted

_LONG_REST = 8.0  # quarters; analysts let a chord hold through a shorter one


def name_chords(
    decoded: Decoded,
    passage: Passage,
    score: Score,
    to_quarters: Callable[[np.ndarray], np.ndarray],
    pinned: Key | None = None,
) -> Iterator[ScoreChord]:
    """`to_quarters` takes the passage's time to the score's. The result has no gaps.

    Where the score has chord symbols, they overrule the decoded chords. A `pinned` key overrules
    the decoded keys.
    """
    if pinned:
        keys = np.full_like(decoded.keys, 2 * pinned.tonic + pinned.minor)
        decoded = decoded._replace(keys=keys, key_confidence=np.ones(len(keys)))
    decoded, silent = _with_rests(decoded, passage)
    decoded, silent, labels = _as_written(decoded, silent, score.symbols)
    heard, written = ~silent, np.unique(labels, return_inverse=True)[1]
    firsts = changes(
        heard * (1 + decoded.chords), heard * decoded.inversions, decoded.keys, written
    )
    bounds = np.append(decoded.bounds[firsts], decoded.bounds[-1])
    quarters = to_quarters(bounds)
    seconds = score.seconds(quarters).round(3).tolist()
    sureness = [
        np.add.reduceat(values * np.diff(decoded.bounds), firsts) / np.diff(bounds)
        for values in (np.where(silent, 1, decoded.chord_confidence), decoded.key_confidence)
    ]
    chords = [inverted(int(decoded.chords[at]), int(decoded.inversions[at])) for at in firsts]
    tonics = _tonics(decoded, passage)
    if pinned and pinned.written:
        tonics = [pinned.sharps + 3 * pinned.minor] * len(tonics)
    for n, (at, index) in enumerate(zip(firsts, score.bar_indices(quarters), strict=False)):
        key, bar = _key(decoded.keys[at]), score.bars[index]
        following = next(
            (chord for chord in chords[n : n + 4] if chord.root != chords[n].root), None
        )
        figure, root = name_numeral(chords[n], key, following)
        label = str(labels[at]) or chords[n].harte(_plain_name(tonics[at] + root))
        yield ScoreChord(
            seconds[n],
            seconds[n + 1],
            NO_CHORD if silent[at] else label,
            round(float(sureness[0][n]), 3),
            key=f"{note_name(tonics[at])} {key.mode}",
            numeral=NO_CHORD if silent[at] else figure,
            key_confidence=round(float(sureness[1][n]), 3),
            bar=bar.number,
            beat=round(float(1 + max(quarters[n] - bar.start + bar.missing, 0) / bar.pulse), 3),
            quarter=round(float(quarters[n]), 6),
        )


def _with_rests(decoded: Decoded, passage: Passage) -> tuple[Decoded, np.ndarray]:
    """The frames, cut anew where long rests start and end, and whether each lies in one."""
    order = np.argsort(passage.starts)
    stops = np.maximum.accumulate(passage.ends[order])[:-1]
    resumptions = passage.starts[order][1:]
    long = resumptions - stops > _LONG_REST
    # A rest ends with the frame that the next note belongs to, which may start just before it.
    ends = decoded.bounds[np.searchsorted(decoded.bounds, resumptions[long] + 0.15) - 1]
    edges = np.column_stack(
        [[0, *stops[long]], [decoded.bounds[0], *np.maximum(ends, stops[long])]]
    )
    bounds = np.union1d(decoded.bounds, edges.round(6))
    frames = (np.searchsorted(decoded.bounds, bounds[:-1], side="right") - 1).clip(0)
    silent = np.searchsorted(edges.ravel(), (bounds[:-1] + bounds[1:]) / 2) % 2 == 1
    return Decoded(bounds, *(row[frames] for row in decoded[1:])), silent


def _as_written(
    decoded: Decoded, silent: np.ndarray, symbols: Sequence[ChordSymbol]
) -> tuple[Decoded, np.ndarray, np.ndarray]:
    """The frames cut anew, with the chords of the symbols; and each one's label, if it has one."""
    places = np.array([symbol.quarter for symbol in symbols]).clip(0, decoded.bounds[-1]).round(6)
    edges = np.searchsorted(bounds := np.union1d(decoded.bounds, places), places)
    frames = np.searchsorted(decoded.bounds, bounds[:-1], side="right") - 1
    decoded, silent = Decoded(bounds, *(row[frames] for row in decoded[1:])), silent[frames]
    labels = np.full(len(frames), "", object)
    for symbol, (first, end) in zip(symbols, pairwise([*edges, len(frames)]), strict=True):
        if first < end and symbol.label != UNKNOWN_CHORD:
            span, chord = slice(first, end), parse_harte(symbol.label)
            labels[span], silent[span], decoded.chord_confidence[span] = symbol.label, not chord, 1
            decoded.keys[span] = np.bincount(
                decoded.keys[span], np.diff(bounds[first : end + 1])
            ).argmax()
            if chord:
                decoded.chords[span], decoded.inversions[span] = _nearest_state(chord)
    return decoded, silent, labels


def _nearest_state(chord: Chord) -> tuple[int, int]:
    """The chord and inversion that its numeral is named for: a sixth counts as its triad."""
    kinds = [n for n, state in enumerate(CHORDS) if state.root == chord.root and state.quality]
    number = min(
        kinds,
        key=lambda n: (len(CHORDS[n].tones - chord.tones), len(chord.tones - CHORDS[n].tones)),
    )
    tones = sorted(CHORDS[number].tones)
    return number, tones.index(chord.bass) if chord.bass in tones else 0


def _key(number: int) -> Key:
    return Key(int(number) // 2, bool(number % 2))


def _tonics(decoded: Decoded, passage: Passage) -> list[int]:
    """Each frame's tonic, spelled as the score spells its notes, or else near the main key."""
    main = _key(int(np.bincount(decoded.keys, np.diff(decoded.bounds)).argmax()))
    firsts = changes(decoded.keys)
    tonics = []
    for first, end in zip(firsts, [*firsts[1:], len(decoded.keys)], strict=True):
        key = _key(decoded.keys[first])
        here = (passage.starts >= decoded.bounds[first]) & (passage.starts < decoded.bounds[end])
        written = passage.fifths[here & np.isfinite(passage.fifths)]
        # The notes of a key centre two fifths above the tonic of its signature.
        near = np.median(written) - 2 if len(written) else np.clip(main.sharps, -1, 1) / 2
        sharps = spelled_near(key.tonic + 3 * key.minor, near)
        tonics += [(sharps if abs(sharps) <= 7 else key.sharps) + 3 * key.minor] * (end - first)
    return tonics


def _plain_name(fifths: int) -> str:
    """Without a double sharp or flat, which few readers of chord labels take."""
    return note_name(fifths if -8 <= fifths <= 12 else spelled_near(7 * fifths, 2))
