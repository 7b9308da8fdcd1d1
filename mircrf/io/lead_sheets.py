"""A chart for notation programs and sequencers: a MusicXML lead sheet, and MIDI."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any
from xml.etree import ElementTree

from mircrf.io.chord_kinds import KINDS, block_chord, degrees_of, harte_label, nearest_kind
from mircrf.io.formats import Format, Result
from mircrf.io.sheets import chordpro, plain_text, printable
from mircrf.music.chart import Chart, ChartBar
from mircrf.music.chord import parse_harte
from mircrf.music.chord_symbol import bass_name, root_name, symbol_parts
from mircrf.music.key import Key, alteration

_DIVISIONS = 16  # of a quarter note in MusicXML
_NOTE_TYPES = ("64th", "32nd", "16th", "eighth", "quarter", "half", "whole", "breve")
_BARS_PER_SYSTEM = 4

Element = ElementTree.Element


def chart_formats(chart_of: Callable[[Result], Chart]) -> dict[str, Format[Result]]:
    def of(write: Callable[[Chart], str | bytes]) -> Callable[[Result], str | bytes]:
        return lambda result: write(chart_of(result))

    return {
        "sheet": Format((".txt",), of(plain_text), joinable=True),
        "chordpro": Format((".cho", ".chordpro", ".chopro"), of(chordpro)),
        "musicxml": Format((".musicxml", ".xml"), of(musicxml)),
        "midi": Format((".mid", ".midi"), of(midi), binary=True),
    }


def musicxml(chart: Chart) -> str:
    """Chord symbols over a slash for each beat, with every bar written out."""
    score = Element("score-partwise", version="4.0")
    _add(score, {"work": {"work-title": printable(chart.title)}})
    about = ElementTree.SubElement(score, "identification")
    if chart.artist:
        ElementTree.SubElement(about, "creator", type="composer").text = printable(chart.artist)
    _add(about, {"encoding": {"software": "mircrf"}})
    listed = ElementTree.SubElement(
        ElementTree.SubElement(score, "part-list"), "score-part", id="P1"
    )
    ElementTree.SubElement(listed, "part-name", {"print-object": "no"}).text = "Chords"
    instrument = ElementTree.SubElement(listed, "score-instrument", id="P1-I1")
    _add(instrument, {"instrument-name": "Piano"})
    part = ElementTree.SubElement(score, "part", id="P1")
    sounding, in_system = None, 0
    for index, bar in enumerate(chart.bars):
        measure = ElementTree.SubElement(part, "measure", number=str(bar.number))
        if bar.quarters != Fraction(*bar.time_signature) * 4:
            measure.set("implicit", "yes")
        if in_system == _BARS_PER_SYSTEM or (bar.section and in_system):
            ElementTree.SubElement(measure, "print", {"new-system": "yes"})
            sounding, in_system = None, 0
        in_system += not bar.missing
        _add_signs(measure, chart, index)
        for label, words in zip(bar.chords, bar.words, strict=True):
            if label != sounding:
                _add_harmony(measure, sounding := label)
            _add_slash(measure, bar, words.strip())
        is_last = index + 1 == len(chart.bars)
        if is_last or (chart.bars[index + 1].section and not bar.missing):
            _add(measure, {"barline": {"bar-style": "light-heavy" if is_last else "light-light"}})
    return xml_text(score)


def xml_text(root: Element) -> str:
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _add(parent: Element, children: dict[str, Any]) -> None:
    for tag, content in children.items():
        child = ElementTree.SubElement(parent, tag)
        if isinstance(content, dict):
            _add(child, content)
        else:
            child.text = str(content)


def _add_signs(measure: Element, chart: Chart, index: int) -> None:
    """All that comes before a bar's first chord."""
    bar, key = chart.bars[index], chart.bars[index].key or Key(0)
    signs: dict[str, Any] = {} if index else {"divisions": _DIVISIONS}
    if not index or chart.changes_key(index):
        signs["key"] = {"fifths": key.sharps, "mode": key.mode}
    if not index or chart.changes_metre(index):
        signs["time"] = dict(zip(("beats", "beat-type"), bar.time_signature, strict=True))
    if signs:
        _add(measure, {"attributes": signs | ({} if index else {"clef": {"sign": "G", "line": 2}})})
    if bar.section:
        _add_direction(measure, {"rehearsal": printable(bar.section)})
    if not index and chart.tempo:
        name, is_dotted = _note_type(bar)
        mark: dict[str, Any] = {"beat-unit": name, **({"beat-unit-dot": {}} if is_dotted else {})}
        _add_direction(measure, {"metronome": mark | {"per-minute": round(chart.tempo)}})
        ElementTree.SubElement(measure[-1], "sound", tempo=f"{chart.tempo * bar.beat_length:.2f}")
    if not index and chart.capo:
        _add_direction(measure, {"words": f"Capo {chart.capo}"})


def _add_direction(measure: Element, content: dict[str, Any]) -> None:
    direction = ElementTree.SubElement(measure, "direction", placement="above")
    _add(direction, {"direction-type": content})


def _note_type(bar: ChartBar) -> tuple[str, bool]:
    """A beat's, and whether it is dotted."""
    duration = round(bar.beat_length * _DIVISIONS)
    return _NOTE_TYPES[min(max(duration.bit_length(), 1), len(_NOTE_TYPES)) - 1], duration % 3 == 0


def _add_slash(measure: Element, bar: ChartBar, words: str) -> None:
    name, is_dotted = _note_type(bar)
    # On a line that the key flattens, MuseScore would give each slash a natural sign.
    flats = -bar.key.sharps if bar.key else 0
    step, octave = ("B", 4) if flats <= 0 else ("C", 5) if flats < 6 else ("F", 4)
    note = {
        "unpitched": {"display-step": step, "display-octave": octave},
        "duration": round(bar.beat_length * _DIVISIONS),
        "type": name,
        **({"dot": {}} if is_dotted else {}),
        "stem": "none",
        "notehead": "slash",
        **({"lyric": {"text": words}} if words else {}),
    }
    _add(ElementTree.SubElement(measure, "note", dynamics="0"), note)


def _add_harmony(measure: Element, label: str) -> None:
    if (chord := parse_harte(label)) is None:
        _add_direction(measure, {"words": "N.C."})
    harmony = ElementTree.SubElement(measure, "harmony")
    if chord is None:
        # The schema wants a root even here, and MuseScore 3 would print it, so all is hidden.
        harmony.set("print-object", "no")
        root = ElementTree.SubElement(harmony, "root")
        ElementTree.SubElement(root, "root-step", text="").text = "C"
        ElementTree.SubElement(harmony, "kind", text="").text = "none"
        return
    name, plain = root_name(label), label.partition("/")[0]
    degrees = degrees_of(plain.partition(":")[2] or "maj")
    _add_note_name(harmony, "root", name)
    kind = ElementTree.SubElement(harmony, "kind")
    kind.text = nearest = nearest_kind(degrees)
    # Only the kind's own name: Verovio prints the degrees even if it is told not to.
    kind.set("text", symbol_parts(harte_label(name, KINDS[nearest]))[1])
    if chord.bass:
        _add_note_name(harmony, "bass", bass_name(chord, name))
    for change, value, alter in _changes(KINDS[nearest], degrees):
        content = {"degree-value": value, "degree-alter": alter, "degree-type": change}
        _add(harmony, {"degree": content})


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


def midi(chart: Chart) -> bytes:
    """Block chords over a bass note, in time with the recording; a capo does not lower them."""
    import mido

    from mircrf.io.midi_writing import TICKS, TempoMap, mark, midi_bytes

    tempo_map, key = TempoMap(chart.bars if chart.tempo else [], chart.chords[-1].end), None
    events = [mark(0, "track_name", name=printable(chart.title)), *tempo_map.events()]
    for tick, bar in zip(tempo_map.bar_ticks, tempo_map.bars, strict=True):
        if bar.key and bar.key != key:
            key, sounding = bar.key, bar.key.transposed(chart.capo)
            events.append(
                mark(tick, "key_signature", key=sounding.tonic_name + "m" * sounding.minor)
            )
        if bar.section:
            events.append(mark(tick, "marker", text=printable(bar.section)))
        for beat, words in enumerate(bar.words):
            if words:
                events.append(
                    mark(tick + round(beat * bar.beat_length * TICKS), "lyrics", text=words)
                )
    for chord in chart.chords:
        start, end = tempo_map.by_beats([chord.start, chord.end]).tolist()
        for kind, tick in (("note_on", start), ("note_off", end)) * (end > start):
            pitches = block_chord(chord.label, chart.capo)
            events += [(tick, mido.Message(kind, note=pitch, velocity=72)) for pitch in pitches]
    return midi_bytes([events], kind=0)
