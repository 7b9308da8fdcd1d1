"""The key of a song, from its chords."""

from collections.abc import Sequence

from mircrf.music.chord import Chord, parse_harte
from mircrf.music.key import Key
from mircrf.music.segment import Segment

# How well a triad on each semitone above the tonic suits a key, by (minor key, minor triad).
_SUITABILITY = {
    (False, False): {0: 5, 5: 3, 7: 3, 10: 1.5, 2: 1, 3: 0.5, 4: 1, 8: 0.5, 9: 0.5},
    (False, True): {2: 3, 9: 2.5, 4: 2.5, 5: 1, 7: 1, 11: 1},
    (True, False): {7: 3, 8: 3, 10: 2.5, 3: 2, 5: 2, 1: 1, 0: 1},
    (True, True): {0: 5, 5: 3, 7: 2.5, 2: 2, 11: 1},
}
_ENDS_BONUS = 0.15  # for opening or closing on the tonic, per second of the song


def find_key(segments: Sequence[Segment]) -> Key | None:
    timed = [
        (chord, item.end - item.start) for item in segments if (chord := parse_harte(item.label))
    ]
    if not timed:
        return None
    total = sum(seconds for _, seconds in timed)

    def fit(key: Key) -> float:
        ends = [chord for chord, _ in (timed[0], timed[-1])]
        on_tonic = sum((chord.root, 3 in chord.tones) == (key.tonic, key.minor) for chord in ends)
        inside = sum(seconds * _suitability(chord, key) for chord, seconds in timed)
        return inside + _ENDS_BONUS * total * on_tonic

    return max((Key(tonic, minor) for minor in (False, True) for tonic in range(12)), key=fit)


def _suitability(chord: Chord, key: Key) -> float:
    return _SUITABILITY[key.minor, 3 in chord.tones].get((chord.root - key.tonic) % 12, 0)
