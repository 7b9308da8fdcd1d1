"""A chart for notation programs and sequencers: a MusicXML lead sheet, and MIDI."""

import io
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from math import ceil
from typing import Any
from xml.etree import ElementTree

import numpy as np

from mircrf.io.chord_kinds import KINDS, block_chord, degrees_of, harte_label, nearest_kind
from mircrf.io.formats import Format, Result
from mircrf.io.sheets import chordpro, plain_text, printable
from mircrf.music.chart import Chart, ChartBar, steady_runs
from mircrf.music.chord import parse_harte
from mircrf.music.chord_symbol import bass_name, root_name, symbol_parts
from mircrf.music.key import Key, alteration

_DIVISIONS = 16  # of a quarter note in MusicXML
_NOTE_TYPES = ("64th", "32nd", "16th", "eighth", "quarter", "half", "whole", "breve")
_BARS_PER_SYSTEM = 4
_TICKS = 480  # of a quarter note in MIDI
_SLOWEST_TEMPO = 2**24 - 1  # microseconds to the quarter note
_TEMPO_TOLERANCE = 0.02  # seconds by which a beat of the tempo map may miss the recording's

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
        if _quarters(bar) != Fraction(*bar.time_signature) * 4:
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


def _quarters(bar: ChartBar) -> float:
    return (len(bar.times) - 1) * bar.beat_length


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

    bars = list(_from_time_zero(chart.bars)) if chart.tempo else []
    ticks, times = _beats(bars, chart.chords[-1].end)
    events: list[tuple[int, Any]] = []

    def mark(tick: int, kind: str, **content: Any) -> None:
        events.append((tick, mido.MetaMessage(kind, **content)))

    mark(0, "track_name", name=printable(chart.title))
    for first, last in pairwise(steady_runs(ticks, times, _TEMPO_TOLERANCE)):
        quarter = _TICKS * (times[last] - times[first]) / (ticks[last] - ticks[first])
        mark(ticks[first], "set_tempo", tempo=min(round(1e6 * quarter), _SLOWEST_TEMPO))
    tick, metre, key = 0, None, None
    for bar in bars:
        # MIDI knows no pickups, so each bar has the time signature of what is played.
        notes = Fraction(_quarters(bar)) * bar.time_signature[1] / 4
        own = notes.numerator, notes.denominator * bar.time_signature[1]
        if own != metre:
            click = min(round(24 * bar.beat_length), 255)
            metre = own
            mark(
                tick, "time_signature", numerator=own[0], denominator=own[1], clocks_per_click=click
            )
        if bar.key and bar.key != key:
            key, sounding = bar.key, bar.key.transposed(chart.capo)
            mark(tick, "key_signature", key=sounding.tonic_name + "m" * sounding.minor)
        if bar.section:
            mark(tick, "marker", text=printable(bar.section))
        for beat, words in enumerate(bar.words):
            if words:
                mark(tick + round(beat * bar.beat_length * _TICKS), "lyrics", text=words)
        tick += round(_quarters(bar) * _TICKS)
    # A change on a beat goes to that beat's tick, which the tempo map may miss by a little.
    for chord in chart.chords:
        start, end = np.interp([chord.start, chord.end], times, ticks).round().astype(int)
        for kind, tick in (("note_on", int(start)), ("note_off", int(end))) * int(end > start):
            pitches = block_chord(chord.label, chart.capo)
            events += [(tick, mido.Message(kind, note=pitch, velocity=72)) for pitch in pitches]
    events.sort(key=lambda event: event[0])
    for (before, _), (tick, message) in pairwise(events):
        message.time = tick - before
    track = mido.MidiTrack(message for _, message in events)
    file = mido.MidiFile(type=0, ticks_per_beat=_TICKS, charset="utf-8", tracks=[track])
    file.save(file=(buffer := io.BytesIO()))
    return buffer.getvalue()


def _from_time_zero(bars: Sequence[ChartBar]) -> Iterator[ChartBar]:
    """The bars, with others that count through the time before them and any gap between."""
    clock = 0.0
    for bar in bars:
        gap, period = bar.times[0] - clock, (bar.times[-1] - bar.times[0]) / (len(bar.times) - 1)
        if count := round(gap / period):
            times = np.linspace(clock, bar.times[0], count + 1).tolist()
            full = len(bar.times) - 1 + bar.missing
            edges = sorted({0, *range(count, 0, -full)})
            for first, last in pairwise(edges):
                yield ChartBar(0, tuple(times[first : last + 1]), *bar[2:4], key=bar.key)
        elif gap > _TEMPO_TOLERANCE:
            yield ChartBar(0, (clock, bar.times[0]), (1, 16), 0.25, key=bar.key)
        else:
            bar = bar._replace(times=(clock, *bar.times[1:]))
        yield bar
        clock = bar.times[-1]


def _beats(bars: Sequence[ChartBar], duration: float) -> tuple[list[int], list[float]]:
    """The tick and the time of every beat. After the last, its tempo holds to the end."""
    steps = [round(bar.beat_length * _TICKS) for bar in bars for _ in bar.times[1:]] or [_TICKS]
    times = [0.0, *([time for bar in bars for time in bar.times[1:]] or [0.5])]
    if (count := ceil((duration - times[-1]) / (period := times[-1] - times[-2]))) > 0:
        steps.append(count * steps[-1])
        times.append(times[-1] + count * period)
    return [0, *accumulate(steps)], times
