"""Songs that are written down, so that the writers can be tried without any audio."""

from dataclasses import replace

from mircrf import Beat, Beats, Chords, Keys, Sections, Segment, Song
from mircrf.music.chart import bars_of
from mircrf.music.chord_symbol import to_harte

VERSE = "G | D/F# | Em7 | Cmaj7 | G | D/F# | Em7 | Cmaj7"
CHORUS = "C | D | G . Bm7 . | Em | Am7 | C . . C#dim | Dsus4 | D7"
POP = {
    "Intro": "G | Cadd9 | G | Cadd9",
    "Verse": f"{VERSE} | {VERSE}",
    "Chorus": CHORUS,
    "Verse ": f"{VERSE} | Am . . . | D .",
    "Chorus ": CHORUS,
    "Bridge": "Eb | Bb/D | Cm | F#m7b5 . B7 . | Em | A7 | N.C. | Eb7",
    "Chorus in Ab major": "Db | Eb | Ab . Cm7 . | Fm | Bbm7 | Db . . Ddim | Ebsus4 | Eb7",
    "Outro": "Ab | Db | Ab | Db | Ab | Db | Ab | Db | Ab",
}


def written(sections=POP, key="G major", *, metre="4/4", per_bar=4, bpm=120, start=0.7, **fields):
    """A lone chord fills its bar, a dot holds one for a beat, and `_` is a beat before a pickup."""
    beats, chords, parts, keys = [], [], [], [(0.0, key)]
    time, period = start, 60 / bpm
    for name, text in sections.items():
        name, _, new_key = name.partition(" in ")
        parts += [(time, name.strip())] * bool(name)
        keys += [(time, new_key)] * bool(new_key)
        for cell in map(str.split, text.split("|")):
            for position, symbol in enumerate(cell * (per_bar if len(cell) == 1 else 1), start=1):
                if symbol == "_":
                    continue
                if symbol != "." and (not chords or chords[-1][1] != to_harte(symbol)):
                    chords.append((round(time, 3), to_harte(symbol)))
                beats.append(Beat(round(time, 3), position, 0.9))
                time += period

    def segments(starts):
        ends = [*(start for start, _ in starts[1:]), round(time, 3)]
        return tuple(Segment(a, b, label) for (a, label), b in zip(starts, ends, strict=False))

    song = Song(
        title="A Walk by the River",
        artist="The Marginals",
        beats=Beats(
            _items=tuple(beats), _duration=time, tempo=bpm, meter=per_bar, time_signature=metre
        ),
        keys=Keys(_items=segments(keys), _duration=time),
        sections=Sections(_items=segments(parts)),
        chords=Chords(_items=segments([(0.0, "N")] * (start > 0) + chords), key=key),
        _bars=bars_of([(beat.time, beat.position) for beat in beats], metre, per_bar),
    )
    return replace(song, **fields)
