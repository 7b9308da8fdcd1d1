"""Small scores for the tests, written as block chords."""

import mido
import numpy as np

from mircrf.music.spelling import fifths_of, letter_and_alter

CADENCE = [
    *("C3 G3 E4 C5", "A2 A3 E4 C5", "F2 A3 F4 D5", "G2 G3 D4 B4"),
    *("E3 G3 G4 C5", "F#3 A3 D4 C5", "G2 B3 F4 D5", "C3 G3 E4 C5"),
]
NUMERALS = ["I", "vi", "ii6", "V", "I6", "V65/V", "V7", "I"]
LABELS = ["C:maj", "A:min", "D:min/b3", "G:maj", "C:maj/3", "D:7/3", "G:7", "C:maj"]
OPENING = "<divisions>2</divisions><time><beats>4</beats><beat-type>4</beat-type></time>"


def notes_of(chord, fifths=0):
    """Each note's pitch and spelling, moved along the line of fifths."""
    for name in chord.split():
        alter = name.count("#") - name.count("b")
        pitch = 12 * (int(name[-1]) + 1) + 7 * fifths_of(name[0]) % 12 + alter
        yield pitch + (7 * fifths + 6) % 12 - 6, fifths_of(name[0], alter) + fifths


def block(chord, quavers=4, fifths=0, within=""):
    notes = []
    for pitch, spelling in notes_of(chord, fifths):
        step, alter = letter_and_alter(spelling)
        name = (
            f"<step>{step}</step><alter>{alter}</alter><octave>{(pitch - alter) // 12 - 1}</octave>"
        )
        length = f"<duration>{quavers}</duration>"
        notes.append(
            f"<note>{'<chord/>' * bool(notes)}<pitch>{name}</pitch>{length}{within}</note>"
        )
    return "".join(notes)


def cadence_bars(**options):
    blocks = [block(chord, **options) for chord in CADENCE]
    return dict(enumerate(map("".join, zip(blocks[::2], blocks[1::2], strict=True)), start=1))


def musicxml(path, attributes="", **parts):
    """A part is its bars by number, as a dict or as pairs. `attributes` go to the last one."""
    listed = body = ""
    for name, bars in parts.items():
        listed += f'<score-part id="{name}"><part-name>{name}</part-name></score-part>'
        opening = f"<attributes>{OPENING}{attributes * (name == list(parts)[-1])}</attributes>"
        pairs = bars.items() if isinstance(bars, dict) else bars
        measures = [
            f'<measure number="{number}">{opening * (index == 0)}{content}</measure>'
            for index, (number, content) in enumerate(pairs)
        ]
        body += f'<part id="{name}">{"".join(measures)}</part>'
    path.write_text(f"<score-partwise><part-list>{listed}</part-list>{body}</score-partwise>")
    return path


def midi(path, starts=None, jitter=0.0, tempo=500_000, **other_tracks):
    """The cadence with a chord at each of `starts`, in quarters. Other tracks list their notes."""
    starts, rng = np.arange(0, 18, 2) if starts is None else starts, np.random.default_rng(0)
    piano = [
        (start + jitter * rng.random(), min(0.9 * (end - start), 3), pitch, 0)
        for chord, start, end in zip(CADENCE * 4, starts, starts[1:], strict=False)
        for pitch, _ in notes_of(chord)
    ]
    file = mido.MidiFile(tracks=[mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=tempo)])])
    for name, notes in {"piano": piano, **other_tracks}.items():
        events = sorted(
            (round(480 * (start + length * (not velocity))), velocity, pitch, channel)
            for start, length, pitch, channel in notes
            for velocity in (80, 0)
        )
        track, now = file.add_track(name), 0
        for tick, velocity, pitch, channel in events:
            track.append(
                mido.Message(
                    "note_on", note=pitch, velocity=velocity, channel=channel, time=tick - now
                )
            )
            now = tick
    file.save(path)
    return path
