"""Make chart.png: compose a song, render it, and draw the chart that mircrf hears in it.

`python docs/chart_picture.py` needs FluidSynth and the sound font TimGM6mb.
"""

from dataclasses import replace
from pathlib import Path

import mircrf
from mircrf.music.chord import parse_harte
from mircrf.music.chord_symbol import to_harte
from mircrf.music.note import DRUMS, Note
from mircrf.synthesis.rendering import find_sound_font, render

RATE, BEAT, LEAD_IN = 22050, 60 / 104, 0.5
# Each part's chords, bar by bar; its tune, as steps of each chord; and how hard it is played.
INTRO = ("Bb | Eb | Bb | Eb", (), 0)
VERSE = ("Bb | F/A | Gm | Eb | Bb | F/A | Gm | Eb", (0, 0, 1, None, 1, 0, None, None), 1)
CHORUS = ("Eb | F | Bb Dm | Gm | Cm7 | Eb | F | F7", (2, None, 2, 3, 4, None, 3, 2), 2)
BRIDGE = ("Gm | Dm | Eb | Bb | Cm7 | D7 | Gm Eb | F", (3, None, None, 2, 1, None, 2, None), 1)
OUTRO = ("Bb | Eb | Bb | Bb", (), 0)
FORM = (INTRO, VERSE, CHORUS, VERSE, CHORUS, BRIDGE, CHORUS, OUTRO)


def bar_notes(start, names, tune, force):
    for eighth in range(8):
        chord, time = (
            parse_harte(to_harte(names[eighth * len(names) // 8])),
            start + eighth * BEAT / 2,
        )
        tones = [pitch for pitch in range(53, 90) if pitch % 12 in chord.pitch_classes]
        end, is_beat = time + BEAT / 2, eighth % 2 == 0
        for string, pitch in enumerate(tones[:5] if is_beat or force == 2 else tones[2:5]):
            yield Note(time + 0.008 * string, end, pitch, 55 + 15 * is_beat + 8 * force, 25)
        if is_beat:
            yield Note(time, end + BEAT / 3, 34 + (chord.root + chord.bass - 10) % 12, 95, 33, 1)
        if tune and tune[eighth] is not None:
            yield Note(time, end + BEAT / 4, tones[3 + tune[eighth]], 75 + 12 * force, 53, 2)
        if force == 2 and eighth % 4 == 0:
            yield from (Note(time, time + 2 * BEAT, pitch, 75, 48, 3) for pitch in tones[3:7])
        if force:
            hits = [42 if force == 1 else 51, *[(36, 38)[eighth // 2 % 2]] * is_beat]
            yield from (Note(time, end, pitch, 50 + 22 * force, DRUMS, 4) for pitch in hits)


def main():
    bars = [(bar.split(), *rest) for chords, *rest in FORM for bar in chords.split("|")]
    notes = [note for n, bar in enumerate(bars) for note in bar_notes(LEAD_IN + 4 * BEAT * n, *bar)]
    samples = render(sorted(notes), find_sound_font("TimGM6mb.sf2"), rate=RATE)
    song = replace(mircrf.analyse_song(samples, sr=RATE), title="A Walk by the River")
    song = song.arranged(capo="auto", diagrams="guitar")
    print(song)
    song.plot(Path(__file__).with_name("chart.png"))


if __name__ == "__main__":
    main()
