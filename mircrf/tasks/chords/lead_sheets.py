"""Chords for notation programs and sequencers: a MusicXML lead sheet, and MIDI."""

import io
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from mircrf.io.scores.symbols import KINDS, block_chord, degrees_of, nearest_kind
from mircrf.music.chord import parse_harte
from mircrf.music.chord_symbol import bass_name, root_name, to_symbol
from mircrf.music.key import Key, alteration
from mircrf.tasks.chords.result import Chords, bars, has_pickup
from mircrf.tasks.chords.sheets import tempo, title

_TICKS_PER_SECOND = 960  # at MIDI's default tempo and resolution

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
    degrees = degrees_of(plain.partition(":")[2] or "maj")
    _add_note_name(harmony, "root", name)
    kind = ElementTree.SubElement(harmony, "kind")
    kind.text = nearest = nearest_kind(degrees)
    if is_named := ":" not in (symbol := to_symbol(plain)):
        kind.set("text", symbol[len(name) :])
    if chord.bass:
        _add_note_name(harmony, "bass", bass_name(chord, name))
    for change, value, alter in _changes(KINDS[nearest], degrees):
        content = {"degree-value": value, "degree-alter": alter, "degree-type": change}
        _add(harmony, {"degree": content})
        if is_named:  # The kind's text says it already.
            harmony[-1].set("print-object", "no")


def _add_note_name(harmony: Element, tag: str, name: str) -> None:
    """Some programs print a natural sign for an alteration of 0."""
    alter = {f"{tag}-alter": alteration(name)} if alteration(name) else {}
    _add(harmony, {tag: {f"{tag}-step": name[0], **alter}})


def _changes(kind: frozenset[str], wanted: frozenset[str]) -> Iterator[tuple[str, int, int]]:
    """What MusicXML does to a kind's degrees. It counts added ones from a dominant chord's."""
    spare, added = (
        sorted((int(d.lstrip("b#")), d.count("#") - d.count("b")) for d in degrees)
        for degrees in (kind - wanted, wanted - kind)
    )
    removed = dict(spare)
    for value, alter in added:
        if value in removed:
            yield "alter", value, alter - removed.pop(value)
        else:
            yield "add", value, alter + (value == 7)
    yield from (("subtract", value, 0) for value in removed)


def midi(chart: Chords) -> bytes:
    """Block chords over a bass note, in time with the recording; a capo does not lower them."""
    import mido

    track, written = mido.MidiTrack(), 0
    for segment in chart:
        for kind, seconds in (("note_on", segment.start), ("note_off", segment.end)):
            tick = round(seconds * _TICKS_PER_SECOND)
            for pitch in block_chord(segment.label, chart.capo):
                track.append(mido.Message(kind, note=pitch, velocity=72, time=tick - written))
                written = tick
    buffer = io.BytesIO()
    mido.MidiFile(type=0, tracks=[track]).save(file=buffer)
    return buffer.getvalue()
