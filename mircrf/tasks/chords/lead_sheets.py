"""Chords for notation programs and sequencers: a MusicXML lead sheet, and MIDI."""

import io
from typing import Any
from xml.etree import ElementTree

from mircrf.music.chord import parse_harte
from mircrf.music.chord_symbol import bass_name, root_name, to_symbol
from mircrf.music.key import Key, alteration
from mircrf.tasks.chords.result import Chords, bars, has_pickup
from mircrf.tasks.chords.sheets import tempo, title

_MUSICXML_KINDS = {
    "maj": "major",
    "min": "minor",
    "7": "dominant",
    "min7": "minor-seventh",
    "maj7": "major-seventh",
    "dim": "diminished",
    "aug": "augmented",
    "sus4": "suspended-fourth",
    "sus2": "suspended-second",
    "maj6": "major-sixth",
    "hdim7": "half-diminished",
    "min6": "minor-sixth",
    "dim7": "diminished-seventh",
    "minmaj7": "major-minor",
}
_TICKS_PER_SECOND = 960  # at MIDI's default tempo and resolution
_LOWEST_BASS, _LOWEST_TONE = 36, 55

Element = ElementTree.Element


def musicxml(chart: Chords) -> str:
    """Chord symbols over a slash for each beat."""
    score = Element("score-partwise", version="4.0")
    _add(score, {"work": {"work-title": title(chart)}})
    listed = ElementTree.SubElement(
        ElementTree.SubElement(score, "part-list"), "score-part", id="P1"
    )
    _add(listed, {"part-name": "Chords"})
    part = ElementTree.SubElement(score, "part", id="P1")
    all_bars = bars(chart)
    pickup = has_pickup(chart) and len(all_bars) > 1 and len(all_bars[0]) < len(all_bars[1])
    metre, sounding = 0, None
    for index, bar in enumerate(all_bars):
        measure = ElementTree.SubElement(part, "measure", number=str(index + 1 - pickup))
        beats = len(all_bars[1] if pickup and index == 0 else bar)
        time = {"time": {"beats": beats, "beat-type": 4}}
        if index == 0:
            measure.set("implicit", "yes" if pickup else "no")
            _add_opening(measure, chart, time)
        elif beats != metre:
            _add(measure, {"attributes": time})
        metre = beats
        for label in bar:
            if label != sounding:
                _add_harmony(measure, sounding := label)
            slash = {"duration": 1, "type": "quarter", "stem": "none", "notehead": "slash"}
            _add(
                measure,
                {"note": {"unpitched": {"display-step": "B", "display-octave": 4}, **slash}},
            )
    ElementTree.indent(score)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(score, "unicode")}\n'


def _add(parent: Element, children: dict[str, Any]) -> None:
    for tag, content in children.items():
        child = ElementTree.SubElement(parent, tag)
        if isinstance(content, dict):
            _add(child, content)
        else:
            child.text = str(content)


def _add_opening(measure: Element, chart: Chords, time: dict[str, Any]) -> None:
    key = Key.parse(chart.key or "C major")
    signature = {"key": {"fifths": key.sharps, "mode": key.mode}}
    _add(
        measure,
        {"attributes": {"divisions": 1, **signature, **time, "clef": {"sign": "G", "line": 2}}},
    )
    if tempo(chart):
        metronome = {"beat-unit": "quarter", "per-minute": tempo(chart)}
        _add(measure, {"direction": {"direction-type": {"metronome": metronome}}})
    if chart.capo:
        _add(measure, {"direction": {"direction-type": {"words": f"Capo {chart.capo}"}}})


def _add_harmony(measure: Element, label: str) -> None:
    harmony, chord = ElementTree.SubElement(measure, "harmony"), parse_harte(label)
    if chord is None:
        # The schema wants a root even where there is no chord; its empty text hides it.
        root = ElementTree.SubElement(harmony, "root")
        ElementTree.SubElement(root, "root-step", text="").text = "C"
        ElementTree.SubElement(harmony, "kind", text="N.C.").text = "none"
        return
    name, plain = root_name(label), label.partition("/")[0]
    quality = getattr(parse_harte(plain), "quality", None)
    _add(harmony, {"root": {"root-step": name[0], "root-alter": alteration(name)}})
    kind = ElementTree.SubElement(harmony, "kind", text=to_symbol(plain)[len(name) :])
    kind.text = _MUSICXML_KINDS.get(quality or "", "other")
    if chord.bass:
        bass = bass_name(chord, name)
        _add(harmony, {"bass": {"bass-step": bass[0], "bass-alter": alteration(bass)}})


def midi(chart: Chords) -> bytes:
    """Block chords over a bass note, in time with the recording; a capo does not lower them."""
    import mido

    track, written = mido.MidiTrack(), 0
    for segment in chart:
        if chord := parse_harte(segment.label):
            chord = chord.transposed(chart.capo)
            pitches = [_LOWEST_BASS + (chord.root + chord.bass) % 12]
            pitches += sorted(_LOWEST_TONE + (p - _LOWEST_TONE) % 12 for p in chord.pitch_classes)
            for kind, seconds in (("note_on", segment.start), ("note_off", segment.end)):
                tick = round(seconds * _TICKS_PER_SECOND)
                for pitch in pitches:
                    track.append(mido.Message(kind, note=pitch, velocity=72, time=tick - written))
                    written = tick
    buffer = io.BytesIO()
    mido.MidiFile(type=0, tracks=[track]).save(file=buffer)
    return buffer.getvalue()
