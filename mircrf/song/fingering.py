"""How to play a chord on the guitar, the ukulele or the piano, and where a capo helps."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise, product

from mircrf.io.chord_kinds import degrees_of
from mircrf.music.chart import Shape
from mircrf.music.chord import Chord, degree_semitones, parse_harte

TUNINGS = {"guitar": (40, 45, 50, 55, 59, 64), "ukulele": (67, 60, 64, 69)}
INSTRUMENTS = (*TUNINGS, "piano")
_MUTED = -1
_REACH = 4  # frets under one hand
_HIGHEST_POSITION = 11
_HIGHEST_CAPO = 7
_CAPO_COST = 0.025  # for each fret, as a share of the song's beats that have a barre chord
_MIDDLE_C = 60


@lru_cache(maxsize=4096)
def shape(label: str, instrument: str) -> Shape | None:
    """The easiest way to play a Harte label; None for no chord, or if no hand can."""
    if (chord := parse_harte(label)) is None:
        return None
    degrees = {"1", *degrees_of(label.partition("/")[0].partition(":")[2] or "maj")}
    needed = degrees - _dispensable(degrees, 4 if instrument == "ukulele" else 5)
    tones, essential = (
        {(chord.root + degree_semitones(degree)) % 12 for degree in some}
        for some in (degrees, needed)
    )
    bass = (chord.root + chord.bass) % 12
    if instrument == "piano":
        played = {bass} | (tones if len(tones | {bass}) <= 5 else essential)
        return Shape(tuple(sorted(_MIDDLE_C + bass + (tone - bass) % 12 for tone in played)))
    tuning = TUNINGS[instrument]
    # The ukulele's strings do not rise, and it has no bass.
    choices = _strummed(tuning, tones, bass) if instrument == "guitar" else _frets(tuning, tones)
    found = []
    for frets in choices:
        pitches = tuple(s + fret for s, fret in zip(tuning, frets, strict=True) if fret != _MUTED)
        sounded = {pitch % 12 for pitch in pitches}
        if essential <= sounded and (fingers := _fingers(frets)):
            one = Shape(pitches, frets, fingers)
            if instrument == "ukulele" or pitches[0] == min(pitches):
                found.append((_effort(one) + 0.7 * len(tones - sounded), one))
    return min(found)[1] if found else None


def _dispensable(degrees: set[str], most: int) -> set[str]:
    """As players leave them out: the fifth, lower tensions, and at last the root."""
    spare = {"5"} if len(degrees) > 3 else set()
    spare |= {"9", "11"} if "13" in degrees else {"9"} if "11" in degrees else set()
    return spare | ({"1"} if len(degrees - spare) > most else set())


def _frets(
    strings: tuple[int, ...], tones: set[int], position: int | None = None
) -> Iterator[tuple[int, ...]]:
    """Each way to sound a tone on every string, with the hand at a position or at any."""
    for first in [position] if position else range(1, _HIGHEST_POSITION + 1):
        reach = (0, *range(first, first + _REACH))
        yield from product(*([f for f in reach if (s + f) % 12 in tones] for s in strings))


def _strummed(tuning: tuple[int, ...], tones: set[int], bass: int) -> set[tuple[int, ...]]:
    """From the bass up. A finger may damp the string beside the bass, or the top one."""
    found = set()
    for position, low in product(range(1, _HIGHEST_POSITION + 1), range(3)):
        for (lowest,) in _frets(tuning[low : low + 1], {bass}, position):
            for inner, top in product((0, 1) if lowest else (0,), (0, 1)):
                strings = tuning[low + 1 + inner : len(tuning) - top]
                before = (_MUTED,) * low + (lowest,) + (_MUTED,) * inner
                if len(strings) >= 3:
                    uppers = _frets(strings, tones | {bass}, position)
                    found |= {before + upper + (_MUTED,) * top for upper in uppers}
    return found


def _fingers(frets: tuple[int, ...]) -> tuple[int, ...] | None:
    """Higher frets take higher fingers. The first lies across the strings if it is of use."""
    stopped = sorted((fret, string) for string, fret in enumerate(frets) if fret > 0)
    fingers = [0] * len(frets)
    if not stopped:
        return tuple(fingers)
    lowest = stopped[0][0]
    under = [string for fret, string in stopped if fret == lowest]
    is_barre = len(stopped) > 3 and len(under) > 1 and min(frets[under[0] :]) > 0
    finger = 0
    for index, (fret, string) in enumerate(stopped):
        if is_barre and fret == lowest:
            finger = 1
        else:  # a finger to a fret, as far as enough are left
            wanted = finger + fret - stopped[max(index - 1, 0)][0]
            finger = max(finger + 1, min(wanted, 5 - len(stopped) + index))
        fingers[string] = finger
    if finger > 4:
        return None
    placed = sorted({(fingers[string], fret) for fret, string in stopped})
    # Only the first finger stretches two frets from its neighbour.
    fits = all(b - a <= two - one + (one == 1) for (one, a), (two, b) in pairwise(placed))
    return tuple(fingers) if fits else None


def _effort(shape: Shape) -> float:
    """Its weights are set so that the usual shapes come first."""
    pitches, frets, fingers = shape
    stopped = [fret for fret in frets if fret > 0] or [0]
    span, used = max(stopped) - min(stopped), len(set(fingers) - {0})
    effort = 0.45 * max(stopped) + 0.4 * used + 0.3 * span
    is_barre = fingers.count(1) > 1
    if len(frets) == len(TUNINGS["ukulele"]):
        is_mixed = 0 in frets and max(stopped) > 4
        return effort + 0.5 * (is_barre + (span > 2)) + 1.0 * is_mixed
    played = [string for string, fret in enumerate(frets) if fret != _MUTED]
    low = [string for string, fret in enumerate(frets) if fret == min(stopped)]
    is_full, is_high_on_top = used == 4 and 0 in frets, max(stopped) in frets[-2:]
    drawbacks = (
        (0.9, played[0]),  # a thin sound
        (1.0, pitches[1] - pitches[0] < 3),  # a muddy one
        (1.45, is_barre),
        (1.5, len(frets) - played[0] - len(played)),  # strings to damp
        (1.0, _MUTED in frets[played[0] : played[-1]]),
        (2.5, span > 2),
        (4.0, 0 in frets and max(stopped) > 3),
        # The hand is cramped, must reach over its first finger, or must arch over open strings.
        (3.0, not is_barre and span > 1 and low[-1] - low[0] > 1),
        (1.5, frets[played[0]] > min(stopped) + 1 and (is_barre or is_high_on_top)),
        (2.5, is_full and frets[0] > 0 and (is_high_on_top or frets[0] == min(stopped))),
    )
    return effort + sum(cost * count for cost, count in drawbacks)


def easiest_capo(triads: Iterable[str], instrument: str) -> int:
    """The fret that leaves the fewest beats with a chord that has no open string."""
    counts = [(chord, n) for label, n in Counter(triads).items() if (chord := parse_harte(label))]
    total = max(sum(n for _, n in counts), 1)

    def cost(capo: int) -> float:
        hard = sum(n for chord, n in counts if not _has_open_string(chord, capo, instrument))
        return hard / total + _CAPO_COST * capo

    return min(range(_HIGHEST_CAPO + 1), key=cost)


@lru_cache(maxsize=4096)
def _has_open_string(chord: Chord, capo: int, instrument: str) -> bool:
    found = shape(chord.transposed(-capo).harte(), instrument)
    return found is not None and 0 in found.frets
